/*
 * Reads network interfaces, their addresses and their counters over rtnetlink. An interface's name
 * can change at any time; its index changes only when it moves to another namespace.
 */
#ifndef KERNEL_GLUE_NETLINK_INTERFACE_H
#define KERNEL_GLUE_NETLINK_INTERFACE_H

#include <linux/mpls.h>

#include "kernel-glue/netlink/netlink.h"
#include "mplscp/config/route.h"
#include "mplscp/vector.h"

enum {
    LOOPBACK_INDEX = 1, /* in every network namespace */
    LINK_ADDRESS_MAX = 8,
};

struct link_address {
    uint8_t bytes[LINK_ADDRESS_MAX];
    uint8_t length;
};

struct interface {
    int index;
    char name[DEVICE_NAME_SIZE];
    uint32_t mtu;
    int master;         /* such as its VRF; 0 if none */
    uint32_t vrf_table; /* 0 unless it is a VRF */
    bool up;
    bool carrier;
    bool ethernet; /* frames start with an Ethernet header */
    bool ppp;
    bool from_other_namespace; /* for PPP: its pppd runs in another */
    bool gives_back;           /* ifb, which shapes a packet and returns it to where it was */
    bool has_neighbours;       /* unlike lo, a dummy or a point-to-point link */
    struct link_address address;
};

struct interface_address {
    int ifindex;
    struct address address;
};

/*
 * Whether a pppd of this namespace made it. Linux numbers new interfaces in a cycle, so what takes
 * the index of one that has left is in practice moved in or made by hand, and fails this test.
 */
static inline bool interface_is_local_ppp(const struct interface *interface)
{
    return interface->ppp && !interface->from_other_namespace;
}

/* From an RTM_NEWLINK message. */
bool interface_read(struct nlmsghdr *message, struct interface *interface);

/* From an RTM_NEWNETCONF message. Returns false unless it tells of MPLS input. */
bool interface_input_read(struct nlmsghdr *message, int *ifindex, bool *input);

/* The bytes that fit beneath `depth` outgoing labels on this interface; 0 if it cannot carry any.
 */
uint32_t interface_room(const struct interface *interface, uint32_t depth);

/* By name or alternative name, or by index if name is NULL. errno is ENODEV if there is none. */
bool interface_get(struct nl_sock *socket, int index, const char *name, struct interface *interface,
                   struct problem *problem);

/* Fills an empty vector with a struct interface for each. */
bool interface_list(struct nl_sock *socket, struct vector *interfaces, struct problem *problem);

/* Fills an empty vector with a struct interface_address for each that is usable and global. */
bool interface_global_addresses(struct nl_sock *socket, struct vector *addresses,
                                struct problem *problem);
bool interface_raise(struct nl_sock *socket, int index, struct problem *problem);

/* All zeros if there is no such interface. */
struct rtnl_link_stats64 interface_counters(struct nl_sock *socket, int index);
bool interface_mpls_counters(struct nl_sock *socket, int index, struct mpls_link_stats *counters);

/* Empty if it is too long for a packet socket. */
struct link_address link_address_from(const void *bytes, size_t length);

#endif
