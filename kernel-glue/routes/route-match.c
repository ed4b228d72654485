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

uint64_t route_prefix_key(const struct route *route)
{
    struct route any_metric = *route;

    any_metric.metric = 0;
    return route_key(&any_metric);
}

bool route_serves_for(const struct route *found, const struct route *wanted)
{
    if (route_digest(found) == route_digest(wanted))
        return true;
    /* The kernel lists the IPv6 routes that others append as further hops of ours. */
    return wanted->family == AF_INET6 && found->hop_count > wanted->hop_count &&
           has_every_leg(found, wanted);
}

bool route_remains_of(const struct route *found, const struct route *wanted)
{
    return wanted->hop_count > 1 && has_every_leg(wanted, found);
}
