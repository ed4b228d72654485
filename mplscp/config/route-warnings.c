#include "mplscp/config/route-warnings.h"

static bool ends_with(const struct label_stack *stack, uint32_t label)
{
    return stack->depth > 0 && stack->labels[stack->depth - 1] == label;
}

/* RFC 4182 section 2. What a label route sends may have more labels, so only a push is judged. */
static bool has_wrong_null(const struct route *route, const struct next_hop *hop,
                           struct problem *warning)
{
    bool ipv4 = route->family == AF_INET;
    int right = ipv4 ? LABEL_IPV4_NULL : LABEL_IPV6_NULL;
    int wrong = ipv4 ? LABEL_IPV6_NULL : LABEL_IPV4_NULL;

    if (!ends_with(&hop->out, (uint32_t)wrong))
        return false;
    complain(warning,
             "label %d at the bottom of a stack is IPv%d Explicit NULL, so the router that pops it "
             "drops this route's IPv%d packets; use label %d",
             wrong, ipv4 ? 6 : 4, ipv4 ? 4 : 6, right);
    return true;
}

static bool describe_small_mtu(const char *whose, uint32_t mtu, uint32_t needed,
                               struct problem *warning)
{
    uint32_t depth = (needed - IPV6_LINK_MTU_MIN) / LABEL_ENTRY_SIZE;

    if (mtu >= needed)
        return false;
    complain(warning,
             "an MTU of %u loses IPv6 packets of %d bytes under %u label%s, and hosts ignore a "
             "report of less; %s needs an MTU of %u, and %d more for each further label",
             mtu, IPV6_LINK_MTU_MIN, depth, depth == 1 ? "" : "s", whose, needed, LABEL_ENTRY_SIZE);
    return true;
}

bool route_has_warning(const struct route *route, struct problem *warning)
{
    uint32_t mtu = route_mtu(route);

    for (size_t i = 0; route->family != AF_MPLS && i < route->hop_count; i++) {
        const struct next_hop *hop = &route->hops[i];

        if (has_wrong_null(route, hop, warning))
            return true;
        if (mtu != 0 &&
            describe_small_mtu("this route", mtu, route_hop_ipv6_mtu(route, hop), warning))
            return true;
    }
    return false;
}

uint32_t route_hop_ipv6_mtu(const struct route *route, const struct next_hop *hop)
{
    if (route->family == AF_INET || hop->out.depth == 0 ||
        (route->family == AF_MPLS && ends_with(&hop->out, LABEL_IPV4_NULL)))
        return 0;
    return IPV6_LINK_MTU_MIN + hop->out.depth * LABEL_ENTRY_SIZE;
}

bool link_mtu_has_warning(uint32_t mtu, uint32_t needed, struct problem *warning)
{
    return describe_small_mtu("this link", mtu, needed, warning);
}
