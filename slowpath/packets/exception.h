/*
 * Handles one labelled packet from the helper's capture socket. The kernel has its own copy, so
 * exception_handle() first repeats mpls_forward()'s lookups, and acts only if those end in a drop;
 * otherwise the packet would be forwarded twice. It then sends an ICMP error, fragments the packet,
 * or forwards it past a Router Alert or a pop for this host.
 *
 * This code makes no system call. It reaches the kernel through struct host, which the unit tests
 * and the fuzzer replace.
 */
#ifndef SLOWPATH_PACKETS_EXCEPTION_H
#define SLOWPATH_PACKETS_EXCEPTION_H

#include <sys/uio.h>

#include "kernel-glue/ipc/outcomes.h"
#include "kernel-glue/netlink/lookup.h"
#include "slowpath/packets/label-route.h"
#include "slowpath/packets/offload.h"

struct arrival {
    uint8_t *bytes; /* from the top label */
    size_t length;
    int ifindex;
    bool by_opened_link;
    bool input_is_off; /* MPLS input, on that interface */
    bool pops_return;  /* it came by a link, so hand_back() returns what a local pop uncovers */
    bool keeps_class;
    struct offload offload;
};

enum send_result {
    SEND_DONE,
    SEND_UNROUTABLE,
    SEND_FAILED,
};

/* A labelled packet is passed as two parts: the stack, and what lies under it. */
struct host {
    bool (*find_route)(uint32_t label, struct label_route *route);
    int (*vrf_of)(int ifindex); /* the VRF's interface, or 0 */
    bool (*own_address)(int family, int vrf, int in_ifindex, int out_ifindex,
                        struct address *address);
    bool (*may_send_error)(int in_ifindex);
    void (*log_alert)(int in_ifindex, uint32_t label_beneath);
    enum send_result (*route_ip)(int vrf, const struct address *to, const uint8_t *packet,
                                 size_t length);
    /*
     * Reinjects a labelled packet as if it had just arrived. `ttl_raised` says that we have added 1
     * to its top TTL.
     */
    bool (*switch_again)(const struct arrival *arrival, bool ttl_raised,
                         const struct iovec parts[2]);
    bool (*transmit)(const struct label_route *route, const struct iovec parts[2]);
    uint64_t *outcomes; /* by enum helper_outcome */

    /* For echo.h. The first returns how many next hops the label has, up to ECHO_MAPPINGS_MAX. */
    size_t (*find_downstreams)(uint32_t label, struct downstream *hops);
    struct reach (*find_reach)(int vrf, const struct address *prefix, uint32_t length);
    /* Whether IP input would take such a packet, as rp_filter may not. */
    bool (*admits)(int ifindex, const struct address *source, const struct address *destination);
    uint64_t (*timestamp)(void);
};

void exception_handle(const struct host *host, const struct arrival *arrival);

#endif
