#include "kernel-glue/routes/route-sync.h"

#include <errno.h>

#include "kernel-glue/routes/label-preference.h"
#include "kernel-glue/routes/old-routes.h"
#include "kernel-glue/routes/route-blockers.h"
#include "kernel-glue/routes/route-compare.h"

enum {
    CROWDED_ROUTES = 256,
    TAG_DELETION = 1 << 30, /* with an index into sync->old; other tags are one into the goal */
};

static void note_incomplete(struct route_state *state, const char *why)
{
    struct problem reason;

    complain(&reason, "without a next hop: %s", why);
    state->reason = strdup(reason.text);
    state->incomplete = true;
}

bool route_sync_plan(struct route_sync *sync, struct nl_sock *socket, struct ownership *ownership,
                     const struct interface *link, struct route_goal goal, struct problem *problem)
{
    size_t ipv4_routes = 0;

    *sync = (struct route_sync){
        .socket = socket,
        .ownership = ownership,
        .goal = goal,
        .planner = {.socket = socket,
                    .link = link,
                    .max_datagram = goal.max_datagram,
                    .addresses_pending = goal.addresses_pending,
                    .dormant = goal.dormant},
        .states = calloc(goal.count + 1, sizeof(*sync->states)),
    };
    if (sync->states == NULL)
        return complain(problem, "out of memory");
    for (size_t i = 0; i < goal.count; i++) {
        const struct route *route = &goal.set->routes[i].route;
        struct route_state *state = &sync->states[i];
        struct problem why;

        if (!route_plan(&sync->planner, route, &state->plan, &why))
            route_state_refuse(sync, state, why.text);
        else if (state->plan.unusable_hops != 0)
            note_incomplete(state, why.text);
        if (sync->planner.error != 0)
            return complain(problem, "cannot look up a route's interface: %s",
                            strerror(sync->planner.error));
        route_state_claim(sync, state);
        ipv4_routes += route->family == AF_INET;
    }
    sync->crowded = ipv4_routes > CROWDED_ROUTES;
    return true;
}

/* Claims what is wanted and, until the deletions are done, what was claimed before. */
static bool write_claims(const struct route_sync *sync, bool with_old, const struct vector *ranks,
                         struct problem *problem)
{
    struct ownership *ownership = sync->ownership;
    const struct claims *claims = &sync->wanted;
    struct vector pending = {0};
    struct claims both = {0};
    bool written;

    if (!ownership_publish(ownership, problem))
        return false;
    for (const struct route_state *state = sync->states; state < sync->states + sync->goal.count;
         state++) {
        uint64_t digest = state->standing == ROUTE_IN_PLACE ? state->awaited_digest : state->digest;

        if (digest != 0)
            vector_add(&pending, &digest, sizeof(digest));
    }
    if (with_old && sync->old.count > 0) {
        claims_merge(&both, &sync->wanted);
        claims_merge(&both, ownership_own_claims(ownership));
        claims = &both;
    }
    written =
        claims_write(claims, &pending, ranks, ownership->registry, ownership->own_id, problem);
    claims_free(&both);
    vector_free(&pending);
    return written;
}

/* Removal needs no new claim, and so works on a full file system. */
static bool claim_missing_routes(const struct route_sync *sync, struct problem *problem)
{
    const struct ownership *ownership = sync->ownership;

    if (ownership->failed)
        return complain(problem, "%s", ownership->problem.text);
    for (size_t i = 0; i < sync->goal.count && !ownership->needs_the_rest; i++)
        if (sync->states[i].standing == ROUTE_MISSING || sync->states[i].standing == ROUTE_BLOCKED)
            return write_claims(sync, true, &ownership_own_claims(ownership)->ranks, problem);
    return true;
}

static void find_lost_routes(struct route_sync *sync)
{
    for (const struct route_state *state = sync->states; state < sync->states + sync->goal.count;
         state++) {
        if (state->standing == ROUTE_IN_PLACE ||
            !ownership_owned_before(sync->ownership, state->digest))
            continue;
        sync->lost_any = true;
        ownership_list_waiters(sync->ownership, state->digest);
    }
}

bool route_sync_compare(struct route_sync *sync, const struct route_places *places,
                        struct problem *problem)
{
    /* With nothing claimed there is nothing to delete, and an addition finds what is there. */
    if (sync->ownership->released.digests.count > 0 && !route_compare(sync, places, problem))
        return false;
    find_lost_routes(sync);
    old_routes_pair(sync);
    label_preference_yield(sync);
    sync->freed_any = ownership_lets_go(sync->ownership, &sync->wanted);
    return claim_missing_routes(sync, problem);
}

bool route_sync_has_work(const struct route_sync *sync)
{
    return !sync->deleting || sync->next_old < sync->old.count;
}

static void on_addition_refused(struct route_sync *sync, struct route_state *state, int error,
                                const struct problem *why)
{
    state->added = false;
    sync->added--;
    sync->removed -= state->placement == FIB_REPLACE;
    if (error == EEXIST && state->placement == FIB_EXCLUSIVE) {
        state->standing = ROUTE_BLOCKED;
        sync->blocked++;
        return;
    }
    state->transient = fib_error_may_pass(error);
    route_state_refuse(sync, state, why->text);
    /* Other links may be refused the same route, and whichever is first will add it for all. */
    if (!route_plan_uses(&state->plan, sync->planner.link->index))
        ownership_note_shared(sync->ownership, state->digest);
}

static void on_deletion_refused(struct route_sync *sync, struct old_route *old, int error,
                                const struct problem *why)
{
    sync->removed--;
    if (fib_error_means_absent(error))
        return;
    sync->undeleted++;
    sync->deletion_error = *why;
    if (old->own)
        old_route_keep(sync, old);
}

static void on_refusal(uint32_t tag, int error, const struct problem *why, void *context)
{
    struct route_sync *sync = context;

    if (tag < sync->goal.count && sync->states[tag].added)
        on_addition_refused(sync, &sync->states[tag], error, why);
    else if (tag >= TAG_DELETION && tag - TAG_DELETION < sync->old.count)
        on_deletion_refused(sync, (struct old_route *)sync->old.items + (tag - TAG_DELETION), error,
                            why);
}

static bool queue_deletion(struct route_sync *sync, struct old_route *old,
                           struct netlink_batch *batch)
{
    struct nl_msg *request = fib_deletion(&old->route);

    if (request == NULL)
        return false;
    netlink_batch_add(batch, request,
                      TAG_DELETION + (uint32_t)(old - (struct old_route *)sync->old.items));
    old->done = true;
    sync->removed++;
    return true;
}

static bool queue_next_addition(struct route_sync *sync, struct netlink_batch *batch)
{
    struct route_state *state = &sync->states[sync->next_state];
    struct route_buffer planned;
    struct nl_msg *request;
    struct old_route *old;

    if (state->standing != ROUTE_MISSING) {
        sync->next_state++;
        return true;
    }
    route_sync_planned(sync, sync->next_state, &planned);
    /* Behind the plain route it carries nothing, and a later deletion could hit its successor. */
    old = state->placement == FIB_PREPEND ? old_routes_find(sync, &planned.route, 0) : NULL;
    if (old != NULL && !old->done && !old->shared)
        return queue_deletion(sync, old, batch);
    request = fib_addition(&planned.route, state->placement, sync->crowded);
    if (request == NULL)
        return false;
    netlink_batch_add(batch, request, (uint32_t)sync->next_state++);
    state->standing = ROUTE_IN_PLACE;
    state->added = true;
    sync->added++;
    sync->removed += state->placement == FIB_REPLACE;
    return true;
}

static bool add_batch(struct route_sync *sync, struct problem *problem)
{
    struct netlink_batch batch;

    batch.length = batch.count = 0;
    while (netlink_batch_has_room(&batch) && sync->next_state < sync->goal.count)
        if (!queue_next_addition(sync, &batch))
            return complain(problem, "out of memory");
    return netlink_batch_send(sync->socket, &batch, on_refusal, sync, problem);
}

static bool delete_batch(struct route_sync *sync, struct problem *problem)
{
    struct netlink_batch batch;

    batch.length = batch.count = 0;
    while (netlink_batch_has_room(&batch) && sync->next_old < sync->old.count) {
        struct old_route *old = (struct old_route *)sync->old.items + sync->next_old++;

        if (!old->done && !queue_deletion(sync, old, &batch))
            return complain(problem, "out of memory");
    }
    return netlink_batch_send(sync->socket, &batch, on_refusal, sync, problem);
}

bool route_sync_step(struct route_sync *sync, struct problem *problem)
{
    if (sync->deleting)
        return delete_batch(sync, problem);
    if (!add_batch(sync, problem))
        return false;
    if (sync->next_state < sync->goal.count)
        return true;
    if (sync->blocked > 0) {
        sync->next_state = 0;
        if (!route_blockers_inspect(sync, problem))
            return false;
        return claim_missing_routes(sync, problem);
    }
    old_routes_decide(sync);
    sync->deleting = true;
    return delete_batch(sync, problem);
}

static bool write_final_claims(struct route_sync *sync, struct problem *problem)
{
    struct ownership *ownership = sync->ownership;
    const struct vector *before = &ownership_own_claims(ownership)->ranks;
    struct vector ranks = {0};
    bool written = true;

    label_preference_list_ranks(sync, &ranks);
    /* The links that wait for this one must look again at a change of rank, too. */
    if (ranks.count != before->count ||
        (ranks.count > 0 &&
         memcmp(ranks.items, before->items, ranks.count * sizeof(uint64_t)) != 0))
        sync->freed_any = true;
    if (sync->goal.count == 0 && !sync->keeps_old_routes)
        registry_remove(ownership->registry, ownership->own_id, REGISTRY_CLAIMS);
    else
        written = write_claims(sync, false, &ranks, problem);
    vector_free(&ranks);
    return written;
}

bool route_sync_finish(struct route_sync *sync, struct problem *problem)
{
    struct ownership *ownership = sync->ownership;

    if (sync->freed_any)
        sync->freed_any = ownership_lets_go(ownership, &sync->wanted);
    if (!write_final_claims(sync, problem))
        return false;
    /* The claims of the dead stay too, for the next try. */
    if (sync->undeleted > 0)
        return complain(problem, "cannot delete %zu route%s: %s", sync->undeleted,
                        sync->undeleted == 1 ? "" : "s", sync->deletion_error.text);
    ownership_settle(ownership);
    return true;
}

void route_sync_note_places(const struct route_sync *sync, struct route_places *places)
{
    *places = (struct route_places){.known = !sync->keeps_old_routes};
    for (size_t i = 0; i < sync->goal.count && places->known; i++)
        route_places_add(places, &sync->goal.set->routes[i].route,
                         sync->states[i].plan.ifindexes[0]);
}

const char *route_sync_reason(const struct route_sync *sync, size_t index)
{
    const struct route_state *state = &sync->states[index];

    if (state->standing == ROUTE_IN_PLACE || state->reason != NULL)
        return state->reason;
    return "refused";
}

void route_sync_free(struct route_sync *sync)
{
    for (size_t i = 0; sync->states != NULL && i < sync->goal.count; i++)
        free(sync->states[i].reason);
    free(sync->states);
    old_routes_free(sync);
    digest_set_free(&sync->altered);
    claims_free(&sync->wanted);
    route_planner_free(&sync->planner);
    *sync = (struct route_sync){0};
}
