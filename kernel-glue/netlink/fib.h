/* Reads the kernel's IPv4, IPv6 and MPLS routes, and builds the requests that change them. */
#ifndef KERNEL_GLUE_NETLINK_FIB_H
#define KERNEL_GLUE_NETLINK_FIB_H

#include "kernel-glue/netlink/interface.h"

enum {
    ROUTE_PROTOCOL = 181, /* "mplscp" in rt_protos.d */
    ANY_PROTOCOL = 0,
};

/* Valid until the fib_reader returns. The hops have an ifindex, but no `device` or `over_link`. */
struct fib_route {
    struct route route;
    uint8_t protocol;
    bool has_live_hop;                    /* one that is neither "dead" nor "linkdown" */
    const struct link_address *link_vias; /* for each hop, its "via link" address; else empty */
};

typedef void fib_reader(const struct fib_route *route, void *context);

/* From an RTM_NEWROUTE or RTM_DELROUTE message. */
void fib_read(struct nlmsghdr *message, fib_reader *reader, void *context);

/*
 * Lists the routes of one family, or of all three for AF_UNSPEC. While another program changes the
 * IPv6 table, the kernel may list an IPv6 route twice or not at all, and does not say so.
 */
bool fib_dump(struct nl_sock *socket, int family, uint8_t protocol, fib_reader *reader,
              void *context, struct problem *problem);

/* The same for one family, and only the routes that leave by this interface unless it is 0. */
bool fib_dump_by(struct nl_sock *socket, uint8_t family, uint8_t protocol, int ifindex,
                 fib_reader *reader, void *context, struct problem *problem);

/* Calls the reader if the label has a route. Returns false, with errno, if it cannot tell. */
bool fib_find_label(struct nl_sock *socket, uint32_t label, fib_reader *reader, void *context);

struct fib_way {
    int ifindex;
    uint32_t table;
    bool has_gateway;
};

/*
 * How the host would reach an address, from the VRF with this index or, for 0, from none.
 * Sets errno.
 */
bool fib_way_to(struct nl_sock *socket, const struct address *address, int vrf, struct fib_way *way,
                struct problem *problem);

/* A host route leads to the address by this interface, as one does to a PPP peer. Sets errno. */
bool fib_is_peer(struct nl_sock *socket, const struct address *address, int ifindex,
                 struct problem *problem);

struct protocol_name {
    char text[16];
};

/* For messages: the route with its interfaces' names, and ip's name for a protocol number. */
void fib_route_format(const struct fib_route *found, char text[ROUTE_TEXT_SIZE]);
struct protocol_name fib_protocol_name(uint8_t protocol);

/* What an addition does if the kernel has a route with the same key. */
enum fib_placement {
    FIB_EXCLUSIVE, /* fails with EEXIST */
    FIB_REPLACE,   /* replaces the first, whoever made it */
    FIB_PREPEND,   /* goes ahead of it; IPv4 only */
};

/*
 * Requests; NULL if memory is short.
 * `crowded` says that the link has many IPv4 routes: see scope_for().
 */
struct nl_msg *fib_addition(const struct route *route, enum fib_placement placement, bool crowded);
struct nl_msg *fib_deletion(const struct route *route);

/* Of a refused deletion: the kernel has no such route, or no such table. */
bool fib_error_means_absent(int error);

/* The same request may succeed later, with nothing else changed. */
bool fib_error_may_pass(int error);

#endif
