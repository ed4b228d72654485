/* Routes as the kernel holds them. */
#ifndef KERNEL_GLUE_NETLINK_FIB_H
#define KERNEL_GLUE_NETLINK_FIB_H

#include "kernel-glue/netlink/interface.h"

enum {
    ROUTE_PROTOCOL = 181, /* "mplscp" in rt_protos.d */
    ANY_PROTOCOL = 0,
};

/* One next hop of a route. route.device and route.over_link mean nothing here. */
struct fib_route {
    struct route route;
    int ifindex;
    uint8_t protocol;
    bool multipath;
    bool dead;
    struct link_address via_link;
};

typedef void fib_reader(const struct fib_route *route, void *context);

/* Of one family, or of all three for AF_UNSPEC. */
bool fib_dump(struct nl_sock *socket, int family, uint8_t protocol, fib_reader *reader,
              void *context, struct problem *problem);

/* The interface by which the host would reach an address. */
bool fib_device_for(struct nl_sock *socket, const struct address *address, int *ifindex,
                    struct problem *problem);

/*
 * Requests; NULL if memory is short. An addition never replaces a route.
 * `crowded` says that the link has many IPv4 routes: see scope_for().
 */
struct nl_msg *fib_addition(const struct route *route, int ifindex, bool crowded);
struct nl_msg *fib_deletion(const struct route *route, int ifindex);

#endif
