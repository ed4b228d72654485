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
    struct route_buffer planned;

    route_plan_apply(&state->plan, route_state_route(sync, state), &planned);
    state->key = route_key(&planned.route);
    if (state->standing != ROUTE_REFUSED)
        state->digest = claims_add(&sync->wanted, &planned.route);
}

void route_state_refuse(struct route_sync *sync, struct route_state *state, const char *reason)
{
    state->standing = ROUTE_REFUSED;
    state->reason = strdup(reason);
    sync->refused++;
}

bool route_state_adopt(struct route_sync *sync, struct route_state *state,
                       const struct route *found)
{
    uint64_t digest = route_digest(found);
    struct route_buffer planned;

    if (digest != state->digest) {
        route_plan_apply(&state->plan, route_state_route(sync, state), &planned);
        if (!route_serves_for(found, &planned.route))
            return false;
    }
    if (!ownership_owned_before(sync->ownership, state->digest))
        ownership_note_shared(sync->ownership, digest);
    state->standing = ROUTE_IN_PLACE;
    state->digest = digest;
    return true;
}
