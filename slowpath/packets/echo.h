/*
 * Answers MPLS echo requests (RFC 8029 section 4.4) from the kernel's tables.
 * Like exception.h, it makes no system call.
 */
#ifndef SLOWPATH_PACKETS_ECHO_H
#define SLOWPATH_PACKETS_ECHO_H

#include "kernel-glue/netlink/lookup.h"
#include "mplscp/echo/message.h"
#include "slowpath/packets/exception.h"

enum {
    ECHO_GROWTH_MAX = 256, /* bytes by which a reply may exceed its request */
};

struct echo_host {
    const struct host *host;
    /* Returns how many next hops the label has, up to ECHO_MAPPINGS_MAX. */
    size_t (*find_downstreams)(uint32_t label, struct downstream *hops);
    struct reach (*find_reach)(int vrf, const struct address *prefix, uint32_t length);
    /* Whether IP input would take such a packet, as rp_filter may not. */
    bool (*admits)(int ifindex, const struct address *source, const struct address *destination);
    uint64_t (*timestamp)(void);
};

/*
 * For a packet that came by a link with mpls-echo. Returns false if it is no request
 * that stops here, and so is left to exception_handle().
 */
bool echo_handle(const struct echo_host *echo, const struct arrival *arrival, bool labelled);

#endif
