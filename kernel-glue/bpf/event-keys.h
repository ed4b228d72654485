/*
 * Which netlink events concern a link. An event has a few keys, and a link wants
 * some keys. A Bloom filter of those stands on the link's socket, so that the
 * events of other links and of routing daemons do not wake it. The plugin then
 * tests what gets through exactly, with this same code.
 */
#ifndef KERNEL_GLUE_BPF_EVENT_KEYS_H
#define KERNEL_GLUE_BPF_EVENT_KEYS_H

#include <stdbool.h>

#include <linux/netconf.h>
#include <linux/rtnetlink.h>

enum {
    EVENT_KEYS_MAX = 3,
    EVENT_BITS = 8192,
    EVENT_NAME_WORDS = 4, /* of an address or an interface's name */

    /* Their own headers need the C library's. */
    EVENT_AF_MPLS = 28,
    EVENT_ARPHRD_PPP = 512,
};

/* Those that have events with keys, but for RTNLGRP_TC, which only kernels without tcx need. */
#define EVENT_GROUPS                                                                               \
    RTNLGRP_LINK, RTNLGRP_MPLS_NETCONF, RTNLGRP_MPLS_ROUTE, RTNLGRP_IPV4_ROUTE,                    \
        RTNLGRP_IPV4_IFADDR, RTNLGRP_IPV6_ROUTE

enum event_kind {
    EVENT_INTERFACE = 1,    /* by index: changed or gone */
    EVENT_INTERFACE_GONE,   /* by index */
    EVENT_INTERFACE_NAMED,  /* by name */
    EVENT_OTHER_INTERFACE,  /* a new one, that is no PPP link */
    EVENT_ADDRESS_GONE,     /* by index */
    EVENT_INPUT_OFF,        /* by index */
    EVENT_TRAFFIC_CONTROL,  /* by index */
    EVENT_ROUTE_GONE,       /* or replaced; by table and prefix, or by label */
    EVENT_PREFIX_NEW,       /* by prefix, in any table */
    EVENT_LOCAL_ROUTE_GONE, /* by address */
};

/* By the socket's cookie. */
struct event_filter {
    __u32 own_port; /* what the link itself asked for is no news */
    __u8 bits[EVENT_BITS / 8];
};

struct event_attribute {
    __u16 length, type;
    __u32 value;
};

/* The start of an event, padded with zeros. The kernel writes these attributes first. */
struct event {
    struct nlmsghdr header;
    union {
        struct {
            struct ifinfomsg header; /* address and tc messages have the index in its place */
            __u16 name_length, name_type;
            __u32 name[EVENT_NAME_WORDS];
        } link;
        struct {
            struct rtmsg header;
            struct event_attribute table_or_label;
            __u16 prefix_length, prefix_type;
            __u32 prefix[EVENT_NAME_WORDS];
        } route;
        struct {
            __u32 family;
            struct event_attribute ifindex, input;
        } netconf;
    };
};

static inline __u64 event_key(__u64 kind, __u32 value)
{
    __u64 key = (kind << 32 ^ kind >> 32 ^ value) * 0x9e3779b97f4a7c15U;

    return (key ^ key >> 29) | 1;
}

/* By as many whole words as hold `size` bytes; the rest of the last is zero. */
static inline __u64 event_key_of_name(__u64 kind, const __u32 *words, __u32 size)
{
    for (__u32 i = 0; i < EVENT_NAME_WORDS; i++)
        kind = event_key(kind, i * 4 < size ? words[i] : 0);
    return kind;
}

static inline __u64 event_key_of_prefix(enum event_kind kind, __u32 family, __u32 table,
                                        const __u32 *prefix, __u32 length)
{
    return event_key_of_name(event_key(kind << 16 | family << 8 | length, table), prefix,
                             (length + 7) / 8);
}

/* Each key has two bits in the filter. */
static inline __u32 event_bit(__u64 key, int which)
{
    return (__u32)(key >> (which == 0 ? 1 : 40)) % EVENT_BITS;
}

static inline void route_event_keys(const struct event *event, __u64 keys[EVENT_KEYS_MAX])
{
    const struct rtmsg *route = &event->route.header;
    __u32 first = event->route.table_or_label.value;
    bool added = event->header.nlmsg_type == RTM_NEWROUTE;
    bool displaces = !added || (event->header.nlmsg_flags & NLM_F_REPLACE);

    if (route->rtm_family == EVENT_AF_MPLS) {
        keys[0] = displaces ? event_key(EVENT_ROUTE_GONE, first) : 0;
        return;
    }
    if (displaces)
        keys[0] = event_key_of_prefix(EVENT_ROUTE_GONE, route->rtm_family, first,
                                      event->route.prefix, route->rtm_dst_len);
    if (added || route->rtm_type == RTN_LOCAL)
        keys[1] =
            event_key_of_prefix(added ? EVENT_PREFIX_NEW : EVENT_LOCAL_ROUTE_GONE,
                                route->rtm_family, 0, event->route.prefix, route->rtm_dst_len);
}

/* The keys start as zeros, and 0 is no key. */
static inline void event_keys(const struct event *event, __u64 keys[EVENT_KEYS_MAX])
{
    const struct ifinfomsg *link = &event->link.header;
    __u32 index = (__u32)link->ifi_index;

    switch (event->header.nlmsg_type) {
    case RTM_NEWROUTE:
    case RTM_DELROUTE:
        route_event_keys(event, keys);
        break;
    case RTM_NEWLINK:
        keys[0] = event_key(EVENT_INTERFACE, index);
        keys[1] = event_key_of_name(EVENT_INTERFACE_NAMED, event->link.name,
                                    event->link.name_length - 4U);
        if (link->ifi_type != EVENT_ARPHRD_PPP && link->ifi_change == ~0U)
            keys[2] = event_key(EVENT_OTHER_INTERFACE, 0);
        break;
    case RTM_DELLINK:
        keys[0] = event_key(EVENT_INTERFACE, index);
        keys[1] = event_key(EVENT_INTERFACE_GONE, index);
        break;
    case RTM_DELADDR:
        keys[0] = event_key(EVENT_ADDRESS_GONE, index);
        break;
    case RTM_NEWNETCONF:
        if (event->netconf.input.type == NETCONFA_INPUT && event->netconf.input.value == 0)
            keys[0] = event_key(EVENT_INPUT_OFF, event->netconf.ifindex.value);
        break;
    case RTM_NEWQDISC:
    case RTM_DELQDISC:
    case RTM_NEWTFILTER:
    case RTM_DELTFILTER:
        keys[0] = event_key(EVENT_TRAFFIC_CONTROL, index);
        break;
    default:
        break;
    }
}

#endif
