#include "mplscp/config/route.h"

#include <stdlib.h>
#include <string.h>

#include "mplscp/hash.h"
#include "mplscp/wire.h"

/* In a hash, a metric's tag is its number. */
enum {
    TAG_TOS = 1000,
    TAG_REALMS,
    TAG_PREFERENCE,
};

const struct route_extras *route_extras(const struct route *route)
{
    static const struct route_extras none;

    return route->extras != NULL ? route->extras : &none;
}

uint32_t route_mtu(const struct route *route)
{
    return route_extras(route)->metrics.values[METRIC_MTU];
}

struct route_extras *route_buffer_extras(struct route_buffer *buffer)
{
    if (buffer->route.extras != &buffer->extras)
        buffer->extras = *route_extras(&buffer->route);
    buffer->route.extras = &buffer->extras;
    return &buffer->extras;
}

void route_buffer_fill(struct route_buffer *buffer, const struct route *route)
{
    buffer->route = *route;
    buffer->route.hop_count = smaller(route->hop_count, ROUTE_HOPS_MAX);
    buffer->route.hops =
        memcpy(buffer->hops, route->hops, buffer->route.hop_count * sizeof(*route->hops));
    if (route->extras != NULL)
        route_buffer_extras(buffer);
}

bool route_copy(struct route *copy, const struct route *route)
{
    size_t extras_size = route->extras != NULL ? sizeof(*route->extras) : 0;
    struct next_hop *hops = malloc(route->hop_count * sizeof(*hops) + extras_size);

    if (hops == NULL)
        return false;
    *copy = *route;
    copy->hops = memcpy(hops, route->hops, route->hop_count * sizeof(*hops));
    if (route->extras != NULL)
        copy->extras = memcpy(hops + route->hop_count, route->extras, extras_size);
    return true;
}

void route_free(struct route *route)
{
    free(route->hops);
    route->hops = NULL;
    route->extras = NULL;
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

/* A value that is not set leaves the hash as it is in releases that lack the setting. */
static uint64_t mix_if_set(uint64_t hash, uint32_t tag, uint32_t value)
{
    return value != 0 ? hash_mix(hash_mix(hash, tag), value) : hash;
}

uint64_t route_key(const struct route *route)
{
    const struct route_extras *extras = route->extras;
    uint64_t hash = hash_mix(hash_mix(1, (uint32_t)route->family), route->label);

    hash = hash_mix(mix_address(hash, &route->destination), route->prefix_length);
    for (const char *at = route->vrf; route->table == 0 && *at != '\0'; at++)
        hash = hash_mix(hash, (uint8_t)*at);
    hash = hash_mix(hash_mix(hash, route->table), route->family != AF_MPLS ? route->metric : 0);
    if (extras == NULL)
        return hash;
    if (extras->from_length != 0)
        hash = hash_mix(mix_address(hash, &extras->from), extras->from_length);
    return mix_if_set(hash, TAG_TOS, extras->tos);
}

static uint64_t mix_hop(uint64_t hash, const struct route *route, const struct next_hop *hop)
{
    const uint32_t *metrics = route_extras(route)->metrics.values;

    hash = hash_mix(hash_mix(hash, (uint32_t)hop->ifindex), hop->out.depth);
    for (uint32_t i = 0; i < hop->out.depth; i++)
        hash = hash_mix(hash, hop->out.labels[i]);
    hash = mix_address(mix_address(hash, &hop->via), &route->source);
    hash = hash_mix(hash_mix(hash_mix(hash, hop->ttl), metrics[METRIC_MTU]), route->ttl_propagate);
    hash = hash_mix(hash_mix(hash, hop->onlink), metrics[METRIC_LOCKS] >> METRIC_MTU & 1);
    hash = mix_if_set(hash, TAG_REALMS, hop->realms);
    return route->hop_count > 1 ? hash_mix(hash, hop->extra_weight) : hash;
}

/* The MTU and its lock are mixed with each hop. */
static uint64_t mix_extras(uint64_t hash, const struct route_extras *extras)
{
    const struct metrics *metrics = &extras->metrics;

    hash = mix_if_set(hash, METRIC_LOCKS, metrics->values[METRIC_LOCKS] & ~(1U << METRIC_MTU));
    for (uint32_t metric = METRIC_MTU + 1; metric < METRIC_SLOTS; metric++)
        hash = mix_if_set(hash, metric, metrics->values[metric]);
    for (size_t i = 0; i < sizeof(metrics->congestion_control); i++)
        hash = mix_if_set(hash, METRIC_CONGESTION_CONTROL, (uint8_t)metrics->congestion_control[i]);
    return mix_if_set(hash, TAG_PREFERENCE, extras->preference);
}

uint64_t route_digest(const struct route *route)
{
    uint64_t hash = route_key(route);

    for (size_t i = 0; i < route->hop_count; i++)
        hash = mix_hop(hash, route, &route->hops[i]);
    return route->extras != NULL ? mix_extras(hash, route->extras) : hash;
}

bool route_equal(const struct route *a, const struct route *b)
{
    bool equal = a->hop_count == b->hop_count && a->metric == b->metric &&
                 route_digest(a) == route_digest(b);

    for (size_t i = 0; equal && i < a->hop_count; i++)
        equal = a->hops[i].over_link == b->hops[i].over_link &&
                strcmp(a->hops[i].device, b->hops[i].device) == 0;
    return equal;
}
