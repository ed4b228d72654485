#include "kernel-glue/routes/route-match.h"

/* A hop of `in` that is the same as this one, but for an interface that is not known. */
static bool has_leg(const struct route *in, const struct route *of, size_t hop)
{
    struct route leg = route_leg(of, hop);

    for (size_t i = 0; i < in->hop_count; i++) {
        struct route other = route_leg(in, i);
        struct next_hop placed = in->hops[i];

        if (placed.ifindex == 0)
            placed.ifindex = leg.hops->ifindex;
        other.hops = &placed;
        if (route_digest(&other) == route_digest(&leg))
            return true;
    }
    return false;
}

static bool has_every_leg(const struct route *in, const struct route *of)
{
    for (size_t i = 0; i < of->hop_count; i++)
        if (!has_leg(in, of, i))
            return false;
    return true;
}

bool route_serves_for(const struct route *found, const struct route *wanted, uint32_t device_mtu)
{
    struct route_buffer edited;

    route_buffer_fill(&edited, wanted);
    /* The kernel lowers an IPv6 route's MTU with its interface's, and rightly. */
    if (wanted->family == AF_INET6 && route_mtu(wanted) > device_mtu &&
        route_mtu(found) == device_mtu)
        route_buffer_extras(&edited)->metrics.values[METRIC_MTU] = device_mtu;
    if (route_digest(found) == route_digest(&edited.route))
        return true;
    /* It lists the IPv6 routes that others append as further hops of ours. */
    return wanted->family == AF_INET6 && found->hop_count > wanted->hop_count &&
           has_every_leg(found, &edited.route);
}

bool route_remains_of(const struct route *found, const struct route *wanted)
{
    return wanted->hop_count > 1 && has_every_leg(wanted, found);
}
