#include "kernel-glue/routes/route-state.h"

#include "kernel-glue/routes/route-match.h"

uint64_t route_label_key(uint32_t label)
{
    return route_key(&(struct route){.family = AF_MPLS, .label = label, .table = ROUTE_TABLE_MAIN});
}

const struct route *route_state_route(const struct route_sync *sync,
                                      const struct route_state *state)
{
    return &sync->goal.set->routes[state - sync->states].route;
}

void route_sync_planned(const struct route_sync *sync, size_t index, struct route_buffer *planned)
{
    route_plan_apply(&sync->states[index].plan, &sync->goal.set->routes[index].route, planned);
}

/* The state of the route that was written with one key, if it is planned with the other. */
static struct route_state *find_by_keys(const struct route_sync *sync, uint64_t written,
                                        uint64_t planned)
{
    const struct placed_route *wanted = route_set_find(sync->goal.set, written);
    size_t index = wanted != NULL ? (size_t)(wanted - sync->goal.set->routes) : SIZE_MAX;

    if (index >= sync->goal.count || sync->states[index].key != planned)
        return NULL;
    return &sync->states[index];
}

/* A table may have been named by its number or by its VRF. */
static struct route_state *find_in_table(const struct route_sync *sync, struct route written,
                                         uint64_t planned)
{
    struct route_state *state = find_by_keys(sync, route_key(&written), planned);
    const char *vrf = state == NULL ? route_planner_vrf(&sync->planner, written.table) : NULL;

    if (vrf == NULL)
        return state;
    written.table = 0;
    memcpy(written.vrf, vrf, sizeof(written.vrf));
    return find_by_keys(sync, route_key(&written), planned);
}

struct route_state *route_state_find(const struct route_sync *sync, const struct route *found)
{
    struct route written = *found;
    struct route_state *state;
    uint64_t key;

    if (sync->goal.count == 0)
        return NULL;
    key = route_key(found);
    state = find_in_table(sync, written, key);
    if (state != NULL || found->family != AF_INET6)
        return state;
    written.metric++; /* see route_plan_outrank() */
    return find_in_table(sync, written, key);
}

void route_state_claim(struct route_sync *sync, struct route_state *state)
{
    const struct route *route = route_state_route(sync, state);
    struct route_buffer planned;

    route_plan_apply(&state->plan, route, &planned);
    state->key = route_key(&planned.route);
    if (state->standing == ROUTE_REFUSED)
        return;
    state->digest = claims_add(&sync->wanted, &planned.route);
    if (route->hop_count > 1)
        digest_set_add(&sync->wanted.digests, route_written_digest(route));
}

void route_state_refuse(struct route_sync *sync, struct route_state *state, const char *reason)
{
    state->standing = ROUTE_REFUSED;
    free(state->reason);
    state->reason = strdup(reason);
    sync->refused++;
}

void route_state_adopt_hops(struct route_sync *sync, struct route_state *state,
                            const struct route *found)
{
    state->standing = ROUTE_IN_PLACE;
    state->incomplete = true;
    state->digest = claims_add(&sync->wanted, found);
    /* The route may go unannounced with such an interface, so the link must subscribe to it. */
    for (size_t i = 0; i < found->hop_count; i++)
        if (!route_plan_uses(&state->plan, found->hops[i].ifindex))
            state->blocker_ifindex = found->hops[i].ifindex;
    if (!ownership_owned_before(sync->ownership, state->digest))
        ownership_note_shared(sync->ownership, state->digest);
}

/* The kernel skips a next hop whose interface is down, and uses it again by itself. */
static bool differs_in_dead_hops(const struct route_plan *plan, const struct route *route,
                                 const struct route *planned, const struct route *found)
{
    struct route_buffer with_dead_hops;

    if (plan->unusable_hops == 0 || found->hop_count <= planned->hop_count)
        return false;
    route_plan_apply_without(plan, route, plan->closed_hops, &with_dead_hops);
    return route_has_hops_of(found, planned) && route_has_hops_of(&with_dead_hops.route, found);
}

static bool is_claimed(const struct route_sync *sync, uint64_t digest)
{
    return digest_set_has(&sync->ownership->released.digests, digest) ||
           ownership_is_kept(sync->ownership, digest);
}

bool route_state_adopt(struct route_sync *sync, struct route_state *state,
                       const struct route *found)
{
    const struct route *route = route_state_route(sync, state);
    uint64_t digest = route_digest(found);
    struct route_buffer planned;

    if (digest != state->digest) {
        route_plan_apply(&state->plan, route, &planned);
        if (differs_in_dead_hops(&state->plan, route, &planned.route, found)) {
            route_state_adopt_hops(sync, state, found);
            return true;
        }
        /* IPv6 lists the routes that others append as further hops of ours. */
        if (found->family != AF_INET6 || found->hop_count <= planned.route.hop_count ||
            !route_has_hops_of(found, &planned.route) || is_claimed(sync, digest))
            return false;
    }
    if (!ownership_owned_before(sync->ownership, state->digest))
        ownership_note_shared(sync->ownership, digest);
    state->standing = ROUTE_IN_PLACE;
    state->digest = digest;
    return true;
}
