/* Asks the kernel where a packet would go, and from which address. `vrf` is an interface, or 0. */
#ifndef KERNEL_GLUE_NETLINK_LOOKUP_H
#define KERNEL_GLUE_NETLINK_LOOKUP_H

#include "kernel-glue/netlink/fib.h"
#include "mplscp/echo/message.h"

enum reach_kind {
    REACH_NONE, /* or it is a broadcast or multicast address */
    REACH_REMOTE,
    REACH_CONNECTED,
    REACH_OWN,
};

struct reach {
    enum reach_kind kind;
    uint32_t length; /* of the route's prefix */
};

struct found_route {
    struct reach reach;
    struct address within; /* an address that takes this route */
    struct route_buffer whole;
};

/* Finds the most specific route that covers the whole prefix. `source` may be none. */
void lookup_prefix(struct nl_sock *socket, int vrf, const struct address *source,
                   const struct address *prefix, uint32_t length, struct found_route *found);

/* The one next hop and the source that the kernel picks for an address. */
bool lookup_hop(struct nl_sock *socket, int vrf, const struct address *source,
                const struct address *address, struct route_buffer *picked);

/* Whether IP input would take such a packet by this interface. */
bool lookup_admits(struct nl_sock *socket, int ifindex, const struct address *source,
                   const struct address *destination);

/* Its neighbour is the peer of a point-to-point link, or else the hop's gateway. */
struct downstream lookup_downstream(struct nl_sock *socket, const struct next_hop *hop,
                                    const struct interface *device);

/* The VRF that an interface is, or is in. */
int lookup_vrf(struct nl_sock *socket, int ifindex);

/* A global address in the VRF: of one interface, or else the loopback, the other, or any. */
bool lookup_own_address(struct nl_sock *socket, int family, int vrf, int best_ifindex,
                        int other_ifindex, struct address *address);

struct neighbour {
    struct link_address address; /* empty until it is resolved */
    bool stale;
};

struct neighbour lookup_neighbour(struct nl_sock *socket, int ifindex,
                                  const struct address *address);

/* Has the kernel resolve the address. Needs CAP_NET_ADMIN. */
bool lookup_solicit(struct nl_sock *socket, int ifindex, const struct address *address,
                    struct problem *problem);

#endif
