/*
 * One route. A push route has an IPv4 or IPv6 prefix, and puts labels on the packets for it. A
 * label route has an incoming label, and swaps or pops it. The same struct holds a route as it was
 * written in the options and as the kernel lists it.
 */
#ifndef MPLSCP_CONFIG_ROUTE_H
#define MPLSCP_CONFIG_ROUTE_H

#include "mplscp/address.h"
#include "mplscp/config/metrics.h"
#include "mplscp/label.h"

enum {
    ROUTE_LINE_MAX = 4096,
    ROUTE_TEXT_SIZE = 8192, /* for all the lines of one route */
    ROUTE_HOPS_MAX = 16,
    ROUTE_TABLE_MAIN = 254,
    ROUTE_IPV6_METRIC = 1024, /* what the kernel makes of no metric */
    DEVICE_NAME_SIZE = 16,
};

enum ttl_propagation {
    TTL_PROPAGATE_DEFAULT,
    TTL_PROPAGATE_ENABLED,
    TTL_PROPAGATE_DISABLED,
};

/* RFC 4191 section 2.1. */
enum router_preference {
    PREFERENCE_MEDIUM = 0,
    PREFERENCE_HIGH = 1,
    PREFERENCE_LOW = 3,
};

/* It leaves by `device`, by the PPP link (over_link) or, with neither, by the way to `via`. */
struct next_hop {
    struct label_stack out; /* the labels that it pushes */
    struct address via;
    char device[DEVICE_NAME_SIZE];
    int32_t ifindex; /* 0 until the kernel has been asked */
    uint8_t ttl;
    uint8_t extra_weight; /* the weight less one, as the kernel keeps it */
    bool over_link;
    bool onlink;
    uint32_t realms;
};

/* Rare attributes. They are kept apart, so that routes without them are cheap to copy and hash. */
struct route_extras {
    /* These are part of the route's key too: `from` for IPv6, and `tos` for IPv4. */
    struct address from; /* none if its length is 0 */
    uint8_t from_length;
    uint8_t tos;

    uint16_t preference; /* enum router_preference */
    struct metrics metrics;
};

struct route {
    /* The key, by which the kernel finds the route. */
    int family; /* AF_INET, AF_INET6 or AF_MPLS */
    uint32_t label;
    struct address destination;
    uint32_t prefix_length;
    uint32_t table;  /* 0 for a VRF whose table is not known yet */
    uint32_t metric; /* for a label, the kernel has none: it says which link is preferred */
    char vrf[DEVICE_NAME_SIZE];

    /* What it does. */
    struct address source;
    enum ttl_propagation ttl_propagate;
    bool lists_hops; /* it is written with "nexthop", as it must be if there are several */
    size_t hop_count;
    struct next_hop *hops;
    const struct route_extras *extras; /* NULL is as all zeros: read it by route_extras() */
};

/* A route with room for all its parts. It points into itself, so it cannot be assigned. */
struct route_buffer {
    struct route route;
    struct next_hop hops[ROUTE_HOPS_MAX];
    struct route_extras extras;
};

const struct route_extras *route_extras(const struct route *route);
uint32_t route_mtu(const struct route *route);

void route_buffer_fill(struct route_buffer *buffer, const struct route *route);

/* Returns the buffer's own extras, which the caller may change. */
struct route_extras *route_buffer_extras(struct route_buffer *buffer);

/* The copy has its parts on the heap, until route_free(). */
bool route_copy(struct route *copy, const struct route *route);
void route_free(struct route *route);

/* The same route with only one of its hops. */
struct route route_leg(const struct route *route, size_t hop);

bool route_parse(const char *line, struct route_buffer *parsed, struct problem *problem);

/* The shortest text that parses back to the same route. */
void route_format(const struct route *route, char text[ROUTE_TEXT_SIZE]);

/* Adds a push route's "from" or "tos" clause, if it has one. */
void route_selectors_append(char *out, size_t size, const struct route *route);

/* A hash of the key. The kernel refuses a second route with the same key under NLM_F_EXCL. */
uint64_t route_key(const struct route *route);

/*
 * A hash of the key and of all that the route does, with its interfaces by index. It is equal for a
 * route as we ask for it and as the kernel lists it. Links of different releases compare digests in
 * one another's claims, so the way it is computed must not change.
 */
uint64_t route_digest(const struct route *route);

bool route_equal(const struct route *a, const struct route *b);

#endif
