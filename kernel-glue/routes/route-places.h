/* Where a link's few routes are, so that its ending need not list those of a thousand others. */
#ifndef KERNEL_GLUE_ROUTES_ROUTE_PLACES_H
#define KERNEL_GLUE_ROUTES_ROUTE_PLACES_H

#include "kernel-glue/netlink/fib.h"

enum {
    LABELS_ASKED_SINGLY = 32,
};

struct route_places {
    bool known; /* false once there are too many */
    size_t label_count;
    uint32_t labels[LABELS_ASKED_SINGLY];
    struct {
        bool any;
        int ifindex; /* by which they all leave, or 0 */
    } families[2];   /* IPv4, IPv6 */
};

/* `ifindex` is that of its first next hop. */
void route_places_add(struct route_places *places, const struct route *route, int ifindex);

/* Gives the reader at least those routes in these places that have our protocol number. */
bool route_places_visit(const struct route_places *places, struct nl_sock *socket,
                        fib_reader *reader, void *context, struct problem *problem);

#endif
