/* The helper's copy of the kernel's interfaces, addresses and label routes. */
#ifndef SLOWPATH_MIRROR_H
#define SLOWPATH_MIRROR_H

#include "mplscp/vector.h"
#include "slowpath/label-route.h"

struct port {
    struct interface interface;
    bool input;
    bool opened;
};

struct mirror {
    struct vector ports;     /* struct port, by index */
    struct vector routes;    /* struct label_route, by label */
    struct vector addresses; /* struct interface_address */
};

/* Reads it all anew. `opened` holds an int for each link whose MPLSCP is Opened. */
bool mirror_refresh(struct mirror *mirror, struct nl_sock *socket, const struct vector *opened,
                    struct problem *problem);

const struct port *mirror_port(const struct mirror *mirror, int ifindex);
const struct label_route *mirror_route(const struct mirror *mirror, uint32_t label);

/* The address that names this hop best: the incoming interface's, else lo's, else any. */
bool mirror_own_address(const struct mirror *mirror, int family, int in_ifindex, int out_ifindex,
                        struct address *address);

#endif
