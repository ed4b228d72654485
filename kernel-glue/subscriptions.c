#include "kernel-glue/subscriptions.h"

#include "kernel-glue/netlink/event-keys.h"

static void want_index(struct digest_set *keys, enum event_kind kind, int ifindex)
{
    digest_set_add(keys, event_key(kind, (uint32_t)ifindex));
}

static void want_prefix(struct digest_set *keys, enum event_kind kind, uint32_t table,
                        const struct address *address, uint32_t length)
{
    digest_set_add(keys, event_key_of_prefix(kind, table, address, length));
}

static void want_address(struct digest_set *keys, enum event_kind kind,
                         const struct address *address)
{
    if (address->family != AF_UNSPEC)
        want_prefix(keys, kind, 0, address, (uint32_t)address_size(address->family) * 8);
}

static void want_name(struct digest_set *keys, const char name[DEVICE_NAME_SIZE])
{
    if (name[0] != '\0')
        digest_set_add(keys, event_key_of_name(name));
}

static void want_route_gone(struct digest_set *keys, const struct route *route, uint32_t table)
{
    if (route->family == AF_MPLS)
        digest_set_add(keys, event_key(EVENT_ROUTE_GONE, route->label));
    else
        want_prefix(keys, EVENT_ROUTE_GONE, table, &route->destination, route->prefix_length);
}

/* Linux sends no RTM_DELROUTE for IPv4 routes that go with their interface or its last address. */
static void want_device(struct digest_set *keys, int family, int ifindex)
{
    if (ifindex == 0 || ifindex == LOOPBACK_INDEX)
        return;
    want_index(keys, EVENT_INTERFACE, ifindex);
    if (family == AF_INET)
        want_index(keys, EVENT_ADDRESS_GONE, ifindex);
}

static void want_installed(struct digest_set *keys, const struct route *route,
                           const struct route_plan *plan)
{
    want_route_gone(keys, route, plan->table);
    want_address(keys, EVENT_LOCAL_ROUTE_GONE, &route->source);
    for (size_t i = 0; i < route->hop_count; i++) {
        want_device(keys, route->family, plan->ifindexes[i]);
        if (plan->ppp_hops >> i & 1)
            want_index(keys, EVENT_INPUT_OFF, plan->ifindexes[i]);
    }
}

static void want_awaited(struct digest_set *keys, const struct route *route,
                         const struct route_state *state)
{
    /* The link that owns the route repairs it, and sends CONTROL_RETRY when it gives it up. */
    if (state->owner_ifindex != 0) {
        want_index(keys, EVENT_INTERFACE_GONE, state->owner_ifindex);
        if (!state->predecessor_stays && !state->incomplete)
            return;
    }
    want_route_gone(keys, route, route->table);
    want_device(keys, route->family, state->blocker_ifindex);
    want_address(keys, EVENT_PREFIX_NEW, &route->source);
    want_name(keys, route->vrf);
    for (const struct next_hop *hop = route->hops; hop < route->hops + route->hop_count; hop++) {
        uint32_t bits = (uint32_t)address_size(hop->via.family) * 8;

        if (hop->ifindex != LOOPBACK_INDEX)
            want_name(keys, hop->device);
        if (state->plan.closed_hops >> (hop - route->hops) & 1)
            want_index(keys, EVENT_INPUT_ON, hop->ifindex);
        for (uint32_t length = 0; bits > 0 && length <= bits; length++)
            want_prefix(keys, EVENT_PREFIX_NEW, 0, &hop->via, length);
    }
}

bool subscriptions_send(const struct subscriptions *subscriptions, struct daemon_client *daemon,
                        int ifindex)
{
    const struct digest_set *sets[] = {&subscriptions->installed, &subscriptions->awaited};
    struct vector keys = {0};
    bool sent = false;

    for (size_t i = 0; i < COUNT_OF(sets); i++) {
        keys.failed |= sets[i]->failed;
        for (size_t j = 0; j < sets[i]->capacity; j++)
            if (sets[i]->slots[j] != 0)
                vector_add(&keys, &sets[i]->slots[j], sizeof(uint64_t));
    }
    if (!keys.failed)
        sent = daemon_client_subscribe(daemon, ifindex, &keys);
    vector_free(&keys);
    return sent;
}

bool subscriptions_for_routes(struct subscriptions *subscriptions, int ifindex,
                              const struct route_sync *sync)
{
    struct digest_set *keys = &subscriptions->installed;

    digest_set_free(keys);
    want_index(keys, EVENT_INTERFACE, ifindex);
    want_index(keys, EVENT_INTERFACE_DOWN, ifindex);
    want_index(keys, EVENT_INPUT_OFF, ifindex);
    want_index(keys, EVENT_INPUT_OFF, LOOPBACK_INDEX);
    want_index(keys, EVENT_HOOK_FAULT, ifindex);
    want_index(keys, EVENT_HOOK_FAULT, 0);
    want_index(keys, EVENT_TABLE_SHRUNK, 0);
    for (size_t i = 0; i < sync->goal.count; i++)
        if (!digest_set_has(&subscriptions->owned_by_links, sync->states[i].key))
            want_installed(keys, &sync->goal.set->routes[i].route, &sync->states[i].plan);
    return !keys->failed;
}

bool subscriptions_for_refusals(struct subscriptions *subscriptions, const struct route_sync *sync)
{
    struct digest_set awaited = {0}, owned = {0};
    bool changed;

    for (size_t i = 0; i < sync->goal.count; i++) {
        struct route_buffer planned;

        if (sync->states[i].standing == ROUTE_IN_PLACE && !sync->states[i].incomplete)
            continue;
        route_plan_apply_without(&sync->states[i].plan, &sync->goal.set->routes[i].route, 0,
                                 &planned);
        want_awaited(&awaited, &planned.route, &sync->states[i]);
        if (sync->states[i].owner_ifindex != 0 && !sync->states[i].incomplete)
            digest_set_add(&owned, sync->states[i].key);
    }
    changed = !digest_set_covers(&subscriptions->awaited, &awaited) ||
              !digest_set_covers(&subscriptions->owned_by_links, &owned) ||
              owned.count != subscriptions->owned_by_links.count;
    digest_set_free(&subscriptions->owned_by_links);
    subscriptions->owned_by_links = owned;
    digest_set_free(&subscriptions->awaited);
    subscriptions->awaited = awaited;
    return changed;
}

void subscriptions_for_return(struct subscriptions *subscriptions)
{
    subscriptions_free(subscriptions);
    want_index(&subscriptions->installed, EVENT_PPP_ARRIVED, 0);
}

bool subscriptions_are_empty(const struct subscriptions *subscriptions)
{
    return subscriptions->installed.count == 0;
}

void subscriptions_free(struct subscriptions *subscriptions)
{
    digest_set_free(&subscriptions->installed);
    digest_set_free(&subscriptions->awaited);
    digest_set_free(&subscriptions->owned_by_links);
}
