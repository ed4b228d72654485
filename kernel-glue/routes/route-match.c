#include "kernel-glue/routes/route-match.h"

#include "mplscp/hash.h"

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

bool route_has_hops_of(const struct route *whole, const struct route *part)
{
    for (size_t i = 0; i < part->hop_count; i++)
        if (!has_leg(whole, part, i))
            return false;
    return true;
}

uint64_t route_prefix_key(const struct route *route)
{
    struct route any_metric = *route;

    any_metric.metric = 0;
    return route_key(&any_metric);
}

uint64_t route_written_digest(const struct route *route)
{
    uint64_t digest = route_digest(route);

    for (size_t i = 0; i < route->hop_count; i++)
        for (size_t at = 0; at < DEVICE_NAME_SIZE; at++)
            digest = hash_mix(digest, (uint8_t)route->hops[i].device[at]);
    return digest;
}
