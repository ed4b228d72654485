/* A label's route in the kernel, reduced to what the helper needs. */
#ifndef SLOWPATH_PACKETS_LABEL_ROUTE_H
#define SLOWPATH_PACKETS_LABEL_ROUTE_H

#include "kernel-glue/netlink/interface.h"

struct label_route {
    uint32_t label;
    enum label_action action;
    bool by_opened_link; /* leaves by a link whose MPLSCP is Opened */

    /*
     * The bytes that may follow the label. Of several next hops we cannot tell
     * which the kernel picks: only past the most is a packet surely dropped, and
     * only within the least does it surely pass.
     */
    uint32_t most_room, least_room;

    /* The first next hop. */
    int ifindex;
    bool ethernet;
    bool keeps_class;
    struct label_stack out;
    struct address via;
    struct link_address via_link; /* if via is none */
};

#endif
