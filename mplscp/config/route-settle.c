#include "mplscp/config/route-settle.h"

static bool settle_default(struct route *route, const struct route_wording *wording,
                           struct problem *problem)
{
    int family =
        wording->command.family != AF_UNSPEC ? wording->command.family : route->source.family;

    if (family == AF_UNSPEC && wording->has_via_inet6 && !wording->command.present)
        return complain(problem,
                        "\"default\" with \"via inet6\" is ambiguous: ip prints IPv4 routes so, "
                        "but reads it as IPv6; allowed: 0.0.0.0/0 or ::/0");
    for (size_t i = 0; family == AF_UNSPEC && i < route->hop_count; i++)
        family = route->hops[i].via.family;
    route->family = route->destination.family = family != AF_UNSPEC ? family : AF_INET;
    return true;
}

static bool refuse_family(const struct route *route, const char *keyword,
                          const struct address *address, struct problem *problem)
{
    char text[ADDRESS_TEXT_SIZE] = "";

    address_append(text, sizeof(text), address);
    return complain(problem, "bad %s \"%s\" for this prefix; allowed: an %s address", keyword, text,
                    route->family == AF_INET ? "IPv4" : "IPv6");
}

static bool check_push_hop(const struct route *route, const struct next_hop *hop,
                           struct problem *problem)
{
    if (hop->out.depth == 0 && hop->ttl != 0)
        return complain(problem, "\"ttl %u\" needs a label, and implicit-null pushes none",
                        hop->ttl);
    if (hop->onlink && hop->via.family == AF_UNSPEC)
        return complain(problem, "\"onlink\" needs \"via ADDRESS\"");
    if (route->family == AF_INET6 && hop->via.family == AF_INET)
        return refuse_family(route, "via", &hop->via, problem);
    return true;
}

static bool check_selectors(const struct route *route, struct problem *problem)
{
    const struct route_extras *extras = route_extras(route);

    if (route->family == AF_INET6 && extras->from.family == AF_INET)
        return refuse_family(route, "from", &extras->from, problem);
    if (route->family == AF_INET6 && extras->tos != 0)
        return complain(problem, "Linux has no \"tos\" for an IPv6 route; allowed: on IPv4 only, "
                                 "or in an ip rule that picks a table");
    if (route->family != AF_INET6 && extras->from_length != 0)
        return complain(problem,
                        "Linux ignores the \"from\" of an IPv4 route, which would then take "
                        "every source; allowed: on IPv6, or in an ip rule that picks a table");
    return true;
}

/* ip takes a realm for IPv6 and a pref for IPv4, and the kernel keeps neither. */
static void drop_unkept(struct route_buffer *buffer)
{
    for (size_t i = 0; buffer->route.family == AF_INET6 && i < buffer->route.hop_count; i++)
        buffer->hops[i].realms = 0;
    if (buffer->route.family == AF_INET && buffer->route.extras != NULL)
        route_buffer_extras(buffer)->preference = PREFERENCE_MEDIUM;
}

static bool finish_push(struct route_buffer *buffer, const struct route_wording *wording,
                        struct problem *problem)
{
    struct route *route = &buffer->route;

    if (route->family == AF_UNSPEC && !settle_default(route, wording, problem))
        return false;
    if (route->family == AF_INET6 && route->metric == 0)
        route->metric = ROUTE_IPV6_METRIC;
    drop_unkept(buffer);
    if (!wording->has_encap)
        return complain(problem, "a route for a prefix needs \"encap mpls LABELS\"");
    if (route->source.family != AF_UNSPEC && route->source.family != route->family)
        return refuse_family(route, "src", &route->source, problem);
    for (size_t i = 0; i < route->hop_count; i++)
        if (!check_push_hop(route, &route->hops[i], problem))
            return false;
    return check_selectors(route, problem);
}

static bool settle_table(struct route *route, struct problem *problem)
{
    if (route->vrf[0] != '\0' && route->family == AF_MPLS)
        return complain(problem,
                        "bad vrf \"%s\" for a label route, of which there is one table; to pop "
                        "into it, write \"dev %s\"",
                        route->vrf, route->vrf);
    if (route->vrf[0] != '\0' && route->table != 0)
        return complain(problem, "\"vrf %s\" and \"table %u\" each name a table; allowed: one",
                        route->vrf, route->table);
    if (route->vrf[0] == '\0' && route->table == 0)
        route->table = ROUTE_TABLE_MAIN;
    if (route->family == AF_MPLS && route->table != ROUTE_TABLE_MAIN)
        return complain(problem, "bad table \"%u\" for a label route; allowed: main", route->table);
    return true;
}

/* A next hop with neither "dev" nor "via" leaves by the PPP link. */
static bool settle_hops(struct route *route, const struct route_wording *wording,
                        struct problem *problem)
{
    for (size_t i = 0; i < route->hop_count; i++) {
        struct next_hop *hop = &route->hops[i];

        if (hop->over_link || hop->device[0] != '\0' || hop->via.family != AF_UNSPEC)
            continue;
        if (wording->nhid != NULL)
            return complain(problem,
                            "\"nhid %.64s\" names a next hop that the route does not show; "
                            "allowed: with its via and dev, as \"ip nexthop\" lists them",
                            wording->nhid);
        if (route->lists_hops && hop->out.depth == 0)
            return complain(problem, "\"nexthop\" needs labels, via or dev after it");
        hop->over_link = true;
    }
    return true;
}

bool route_settle(struct route_buffer *buffer, const struct route_wording *wording,
                  struct problem *problem)
{
    struct route *route = &buffer->route;

    if (!settle_table(route, problem))
        return false;
    if (!settle_hops(route, wording, problem))
        return false;
    if (route->family == AF_MPLS)
        return true;
    return finish_push(buffer, wording, problem);
}
