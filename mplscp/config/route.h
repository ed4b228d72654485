/* A push route (IPv4 or IPv6) or a label route, in iproute2's syntax. */
#ifndef MPLSCP_CONFIG_ROUTE_H
#define MPLSCP_CONFIG_ROUTE_H

#include "mplscp/address.h"
#include "mplscp/label.h"

enum {
    ROUTE_LINE_MAX = 4096,
    ROUTE_TEXT_SIZE = 512,
    ROUTE_TABLE_MAIN = 254,
    ROUTE_IPV6_METRIC = 1024, /* what the kernel makes of no metric */
    DEVICE_NAME_SIZE = 16,
};

enum ttl_propagation {
    TTL_PROPAGATE_DEFAULT,
    TTL_PROPAGATE_ENABLED,
    TTL_PROPAGATE_DISABLED,
};

struct route {
    /* What the kernel files the route under. */
    int family; /* AF_INET, AF_INET6 or AF_MPLS */
    uint32_t label;
    struct address destination;
    uint32_t prefix_length;
    uint32_t table;
    uint32_t metric;

    /* What it does. With neither device nor over_link, via picks the device. */
    struct label_stack out;
    struct address via;
    struct address source;
    char device[DEVICE_NAME_SIZE];
    uint32_t ttl;
    uint32_t mtu;
    enum ttl_propagation ttl_propagate;
    bool over_link;
    bool onlink;
    bool mtu_locked;
};

/* True for a line that holds only white space and a comment. */
bool route_line_is_blank(const char *line);
bool route_parse(const char *line, struct route *route, struct problem *problem);

/* The shortest text that parses back to the same route. */
void route_format(const struct route *route, char text[ROUTE_TEXT_SIZE]);

/* Equal for routes that cannot both be in the kernel. */
uint64_t route_key(const struct route *route);

/*
 * Equal for routes that the kernel cannot tell apart, given the index of the
 * device. Daemons of different releases compare these, so it must not change.
 */
uint64_t route_digest(const struct route *route, int ifindex);

bool route_equal(const struct route *a, const struct route *b);

#endif
