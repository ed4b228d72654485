/*
 * Remembers a link's labels, and the interface of its IP routes. On teardown the link then asks the
 * kernel for just those, instead of dumping the routes of every other link on a server.
 */
#ifndef KERNEL_GLUE_ROUTES_ROUTE_PLACES_H
#define KERNEL_GLUE_ROUTES_ROUTE_PLACES_H

#include "kernel-glue/netlink/fib.h"

enum {
    LABELS_ASKED_SINGLY = 32,
};

struct route_places {
    bool known; /* false if there are too many labels, or no sync has finished */
    size_t label_count;
    uint32_t labels[LABELS_ASKED_SINGLY];
    struct {
        bool any;
        int ifindex; /* by which they all leave, or 0 */
    } families[2];   /* IPv4, IPv6 */
};

/* `ifindex` is that of its first next hop. */
void route_places_add(struct route_places *places, const struct route *route, int ifindex);

/* Calls the reader for each route of our protocol in these places, and maybe for others. */
bool route_places_visit(const struct route_places *places, struct nl_sock *socket,
                        fib_reader *reader, void *context, struct problem *problem);

#endif
