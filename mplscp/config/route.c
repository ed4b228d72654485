#include "mplscp/config/route.h"

#include <string.h>

#include "mplscp/hash.h"
#include "mplscp/wire.h"

static void format_push(const struct route *route, char *text)
{
    /* Beside an IPv6 gateway, "default" would not say IPv4. */
    if (route->family == AF_INET && route->prefix_length == 0 && route->via.family != AF_INET6) {
        text_append(text, ROUTE_TEXT_SIZE, "default");
    } else {
        address_append(text, ROUTE_TEXT_SIZE, &route->destination);
        text_append(text, ROUTE_TEXT_SIZE, "/%u", route->prefix_length);
    }
    text_append(text, ROUTE_TEXT_SIZE, " encap mpls ");
    label_stack_append(text, ROUTE_TEXT_SIZE, &route->out);
    if (route->ttl != 0)
        text_append(text, ROUTE_TEXT_SIZE, " ttl %u", route->ttl);
}

static void format_switch(const struct route *route, char *text)
{
    text_append(text, ROUTE_TEXT_SIZE, "%u", route->label);
    if (route->out.depth > 0) {
        text_append(text, ROUTE_TEXT_SIZE, " as ");
        label_stack_append(text, ROUTE_TEXT_SIZE, &route->out);
    }
}

static void format_next_hop(const struct route *route, char *text)
{
    bool has_via = route->via.family != AF_UNSPEC;

    if (has_via) {
        text_append(text, ROUTE_TEXT_SIZE, " via %s ",
                    route->via.family == AF_INET ? "inet" : "inet6");
        address_append(text, ROUTE_TEXT_SIZE, &route->via);
    }
    if (route->device[0] != '\0')
        text_append(text, ROUTE_TEXT_SIZE, " dev %s", route->device);
    else if (route->over_link && (has_via || (route->family == AF_MPLS && route->out.depth == 0)))
        text_append(text, ROUTE_TEXT_SIZE, " dev $IFNAME");
    if (route->onlink)
        text_append(text, ROUTE_TEXT_SIZE, " onlink");
}

void route_format(const struct route *route, char text[ROUTE_TEXT_SIZE])
{
    text[0] = '\0';
    if (route->family == AF_MPLS)
        format_switch(route, text);
    else
        format_push(route, text);
    format_next_hop(route, text);
    if (route->table != ROUTE_TABLE_MAIN)
        text_append(text, ROUTE_TEXT_SIZE, " table %u", route->table);
    if (route->metric != (route->family == AF_INET6 ? ROUTE_IPV6_METRIC : 0))
        text_append(text, ROUTE_TEXT_SIZE, " metric %u", route->metric);
    if (route->source.family != AF_UNSPEC) {
        text_append(text, ROUTE_TEXT_SIZE, " src ");
        address_append(text, ROUTE_TEXT_SIZE, &route->source);
    }
    if (route->mtu != 0)
        text_append(text, ROUTE_TEXT_SIZE, " mtu %s%u", route->mtu_locked ? "lock " : "",
                    route->mtu);
    if (route->ttl_propagate != TTL_PROPAGATE_DEFAULT)
        text_append(text, ROUTE_TEXT_SIZE, " ttl-propagate %s",
                    route->ttl_propagate == TTL_PROPAGATE_ENABLED ? "enabled" : "disabled");
}

static uint64_t mix_address(uint64_t hash, const struct address *address)
{
    for (size_t at = 0; at < address_size(address->family); at += 4)
        hash = hash_mix(hash, get32(address->bytes + at));
    return hash_mix(hash, (uint32_t)address->family);
}

uint64_t route_key(const struct route *route)
{
    uint64_t hash = hash_mix(hash_mix(1, (uint32_t)route->family), route->label);

    hash = hash_mix(mix_address(hash, &route->destination), route->prefix_length);
    return hash_mix(hash_mix(hash, route->table), route->metric);
}

uint64_t route_digest(const struct route *route, int ifindex)
{
    uint64_t hash = hash_mix(hash_mix(route_key(route), (uint32_t)ifindex), route->out.depth);

    for (uint32_t i = 0; i < route->out.depth; i++)
        hash = hash_mix(hash, route->out.labels[i]);
    hash = mix_address(mix_address(hash, &route->via), &route->source);
    hash = hash_mix(hash_mix(hash_mix(hash, route->ttl), route->mtu), route->ttl_propagate);
    return hash_mix(hash_mix(hash, route->onlink), route->mtu_locked);
}

bool route_equal(const struct route *a, const struct route *b)
{
    return route_digest(a, 0) == route_digest(b, 0) && a->over_link == b->over_link &&
           strcmp(a->device, b->device) == 0;
}
