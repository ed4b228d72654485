/* A route as text. */
#include "mplscp/config/route.h"

#define APPEND(...) text_append(text, ROUTE_TEXT_SIZE, __VA_ARGS__)

void route_selectors_append(char *out, size_t size, const struct route *route)
{
    const struct route_extras *extras = route_extras(route);

    if (extras->from_length != 0) {
        text_append(out, size, " from ");
        address_append(out, size, &extras->from);
        text_append(out, size, "/%u", extras->from_length);
    }
    if (extras->tos != 0)
        text_append(out, size, " tos 0x%02x", extras->tos);
}

static void format_destination(const struct route *route, char *text)
{
    bool by_ipv6 = false;

    for (size_t i = 0; i < route->hop_count; i++)
        by_ipv6 |= route->hops[i].via.family == AF_INET6;
    if (route->family == AF_MPLS) {
        APPEND("%u", route->label);
    } else if (route->family == AF_INET && route->prefix_length == 0 && !by_ipv6) {
        APPEND("default"); /* beside an IPv6 gateway, that would not say IPv4 */
    } else {
        address_append(text, ROUTE_TEXT_SIZE, &route->destination);
        APPEND("/%u", route->prefix_length);
    }
    route_selectors_append(text, ROUTE_TEXT_SIZE, route);
}

static void format_hop(const struct route *route, const struct next_hop *hop, char *text)
{
    bool has_via = hop->via.family != AF_UNSPEC;
    bool only_pops = route->family == AF_MPLS && hop->out.depth == 0;

    if (!only_pops) {
        APPEND(route->family == AF_MPLS ? " as " : " encap mpls ");
        label_stack_append(text, ROUTE_TEXT_SIZE, &hop->out);
    }
    if (hop->ttl != 0)
        APPEND(" ttl %u", hop->ttl);
    if (has_via) {
        APPEND(" via %s ", hop->via.family == AF_INET ? "inet" : "inet6");
        address_append(text, ROUTE_TEXT_SIZE, &hop->via);
    }
    if (hop->device[0] != '\0')
        APPEND(" dev %s", hop->device);
    else if (hop->over_link && (has_via || only_pops || route->lists_hops))
        APPEND(" dev $IFNAME");
    if (hop->onlink)
        APPEND(" onlink");
    if (hop->realms > UINT16_MAX)
        APPEND(" realms %u/%u", hop->realms >> 16, hop->realms & UINT16_MAX);
    else if (hop->realms != 0)
        APPEND(" realm %u", hop->realms);
    if (hop->extra_weight != 0)
        APPEND(" weight %u", hop->extra_weight + 1U);
}

static void format_settings(const struct route *route, char *text)
{
    if (route->vrf[0] != '\0')
        APPEND(" vrf %s", route->vrf);
    else if (route->table != ROUTE_TABLE_MAIN)
        APPEND(" table %u", route->table);
    if (route->metric != (route->family == AF_INET6 ? ROUTE_IPV6_METRIC : 0))
        APPEND(" metric %u", route->metric);
    if (route->source.family != AF_UNSPEC) {
        APPEND(" src ");
        address_append(text, ROUTE_TEXT_SIZE, &route->source);
    }
    if (route->extras != NULL) {
        metrics_append(text, ROUTE_TEXT_SIZE, &route->extras->metrics);
        if (route->extras->preference != PREFERENCE_MEDIUM)
            APPEND(" pref %s", route->extras->preference == PREFERENCE_HIGH ? "high" : "low");
    }
    if (route->ttl_propagate != TTL_PROPAGATE_DEFAULT)
        APPEND(" ttl-propagate %s",
               route->ttl_propagate == TTL_PROPAGATE_ENABLED ? "enabled" : "disabled");
}

void route_format(const struct route *route, char text[ROUTE_TEXT_SIZE])
{
    text[0] = '\0';
    format_destination(route, text);
    if (!route->lists_hops)
        format_hop(route, &route->hops[0], text);
    format_settings(route, text);
    for (size_t i = 0; route->lists_hops && i < route->hop_count; i++) {
        APPEND(" nexthop");
        format_hop(route, &route->hops[i], text);
    }
}
