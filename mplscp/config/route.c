#include "mplscp/config/route.h"

#include <stdlib.h>
#include <string.h>

#include "mplscp/hash.h"
#include "mplscp/wire.h"

void route_buffer_fill(struct route_buffer *buffer, const struct route *route)
{
    buffer->route = *route;
    buffer->route.hop_count = smaller(route->hop_count, ROUTE_HOPS_MAX);
    buffer->route.hops =
        memcpy(buffer->hops, route->hops, buffer->route.hop_count * sizeof(*route->hops));
}

bool route_copy(struct route *copy, const struct route *route)
{
    struct next_hop *hops = malloc(route->hop_count * sizeof(*hops));

    if (hops == NULL)
        return false;
    *copy = *route;
    copy->hops = memcpy(hops, route->hops, route->hop_count * sizeof(*hops));
    return true;
}

void route_free(struct route *route)
{
    free(route->hops);
    route->hops = NULL;
}

struct route route_leg(const struct route *route, size_t hop)
{
    struct route leg = *route;

    leg.hops += hop;
    leg.hop_count = 1;
    leg.lists_hops = false;
    return leg;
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
    for (const char *at = route->vrf; route->table == 0 && *at != '\0'; at++)
        hash = hash_mix(hash, (uint8_t)*at);
    return hash_mix(hash_mix(hash, route->table), route->metric);
}

static uint64_t mix_hop(uint64_t hash, const struct route *route, const struct next_hop *hop)
{
    hash = hash_mix(hash_mix(hash, (uint32_t)hop->ifindex), hop->out.depth);
    for (uint32_t i = 0; i < hop->out.depth; i++)
        hash = hash_mix(hash, hop->out.labels[i]);
    hash = mix_address(mix_address(hash, &hop->via), &route->source);
    hash = hash_mix(hash_mix(hash_mix(hash, hop->ttl), route->mtu), route->ttl_propagate);
    hash = hash_mix(hash_mix(hash, hop->onlink), route->mtu_locked);
    return route->hop_count > 1 ? hash_mix(hash, hop->extra_weight) : hash;
}

uint64_t route_digest(const struct route *route)
{
    uint64_t hash = route_key(route);

    for (size_t i = 0; i < route->hop_count; i++)
        hash = mix_hop(hash, route, &route->hops[i]);
    return hash;
}

bool route_equal(const struct route *a, const struct route *b)
{
    bool equal = a->hop_count == b->hop_count && route_digest(a) == route_digest(b);

    for (size_t i = 0; equal && i < a->hop_count; i++)
        equal = a->hops[i].over_link == b->hops[i].over_link &&
                strcmp(a->hops[i].device, b->hops[i].device) == 0;
    return equal;
}
