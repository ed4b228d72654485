#include "kernel-glue/routes/old-routes.h"

#include "kernel-glue/routes/route-match.h"

#define OLD_ROUTE_STAYS "; the old route stays"

void old_routes_add(struct route_sync *sync, const struct route *route, uint64_t digest,
                    enum old_route_evidence evidence)
{
    const struct claims *own = ownership_own_claims(sync->ownership);
    struct old_route old = {
        .key = route_key(route),
        .digest = digest,
        .evidence = evidence,
        .own = digest_set_has(&own->digests, digest) || claims_cover(own, route),
        .shared = ownership_is_kept(sync->ownership, digest),
    };
    size_t count = sync->old.count;

    if (old.shared && !old.own)
        return;
    if (old.shared && !ownership_owned_before(sync->ownership, digest))
        ownership_note_shared(sync->ownership, digest);
    if (!route_copy(&old.route, route)) {
        sync->old.failed = true;
        return;
    }
    vector_add(&sync->old, &old, sizeof(old));
    if (sync->old.count == count)
        route_free(&old.route);
}

static struct old_route *end_of(const struct route_sync *sync)
{
    return (struct old_route *)sync->old.items + sync->old.count;
}

static int compare_prefix_keys(const void *a, const void *b)
{
    uint64_t first = ((const struct old_route *)a)->prefix_key;
    uint64_t second = ((const struct old_route *)b)->prefix_key;

    return (first > second) - (first < second);
}

/* The first with this prefix key, or else the first with a higher one. */
static struct old_route *first_for_prefix(const struct route_sync *sync, uint64_t prefix_key)
{
    struct old_route *low = sync->old.items, *high = end_of(sync);

    while (low < high) {
        struct old_route *middle = low + (high - low) / 2;

        if (middle->prefix_key < prefix_key)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

struct old_route *old_routes_find(const struct route_sync *sync, const struct route *route,
                                  uint64_t digest)
{
    uint64_t prefix_key = route_prefix_key(route), key = route_key(route);

    if (sync->old.count == 0)
        return NULL;
    for (struct old_route *old = first_for_prefix(sync, prefix_key);
         old < end_of(sync) && old->prefix_key == prefix_key; old++)
        if (old->key == key && (digest == 0 || old->digest == digest))
            return old;
    return NULL;
}

static bool has_successor_at_key(const struct old_route *old)
{
    return old->successor != NULL && old->successor->key == old->key;
}

static bool is_better_successor(const struct old_route *old, const struct route_state *state)
{
    if (old->successor == NULL || state->key == old->key)
        return true;
    return !has_successor_at_key(old) && state->plan.metric < old->successor->plan.metric;
}

static void find_successors(struct route_sync *sync)
{
    for (struct route_state *state = sync->states; state < sync->states + sync->goal.count;
         state++) {
        struct route planned = *route_state_route(sync, state);
        uint64_t prefix_key;

        planned.table = state->plan.table;
        prefix_key = route_prefix_key(&planned);
        for (struct old_route *old = first_for_prefix(sync, prefix_key);
             old < end_of(sync) && old->prefix_key == prefix_key; old++)
            if (is_better_successor(old, state))
                old->successor = state;
    }
}

/* It is shared, is to be replaced, and no link is yet known to object. */
static bool awaits_agreement(const struct old_route *old)
{
    return old->shared && old->dissenter == NULL && has_successor_at_key(old) &&
           old->successor->digest != 0;
}

static void find_dissent(const struct registry_entry *link, const struct claims *claims,
                         void *context)
{
    const struct route_sync *sync = context;

    for (struct old_route *old = sync->old.items; old < end_of(sync); old++)
        if (awaits_agreement(old) && digest_set_has(&claims->digests, old->digest) &&
            !digest_set_has(&claims->pending, old->successor->digest))
            old->dissenter = link;
}

void old_routes_pair(struct route_sync *sync)
{
    bool any_shared = false;

    if (sync->goal.count == 0 || sync->old.count == 0)
        return;
    for (struct old_route *old = sync->old.items; old < end_of(sync); old++)
        old->prefix_key = route_prefix_key(&old->route);
    qsort(sync->old.items, sync->old.count, sizeof(struct old_route), compare_prefix_keys);
    find_successors(sync);
    for (struct old_route *old = sync->old.items; old < end_of(sync); old++) {
        any_shared |= awaits_agreement(old);
        if (old->evidence == OLD_LISTED && has_successor_at_key(old) &&
            old->successor->standing == ROUTE_MISSING) {
            old->successor->standing = ROUTE_BLOCKED;
            sync->blocked++;
        }
    }
    if (!any_shared)
        return;
    ownership_visit_neighbours(sync->ownership, find_dissent, sync);
    for (struct old_route *old = sync->old.items; old < end_of(sync); old++) {
        if (old->shared && has_successor_at_key(old))
            ownership_note_shared(sync->ownership, old->successor->digest);
        if (awaits_agreement(old))
            sync->ownership->needs_the_rest |= sync->ownership->partial;
    }
}

void old_route_keep(struct route_sync *sync, struct old_route *old)
{
    claims_add_as(&sync->wanted, &old->route, old->digest);
    sync->keeps_old_routes = true;
    old->done = true;
}

/* The end of the reason survives the cut to REASON_SIZE. */
static void note_predecessor(struct route_state *state)
{
    struct problem reason;

    if (state->predecessor_stays)
        return;
    state->predecessor_stays = true;
    complain(&reason, "%.*s" OLD_ROUTE_STAYS, (int)(REASON_SIZE - sizeof(OLD_ROUTE_STAYS)),
             state->reason != NULL ? state->reason : "refused");
    free(state->reason);
    state->reason = strdup(reason.text);
}

/* A deletion is matched loosely, and would now hit the successor. Only IPv4 can hold both. */
static bool is_displaced(const struct old_route *old)
{
    if (!has_successor_at_key(old) || old->successor->standing != ROUTE_IN_PLACE)
        return false;
    return old->route.family != AF_INET || old->successor->added ||
           old->successor->digest == old->digest;
}

/* The successor is a multipath route, and its plan shows that the old route can carry nothing. */
static bool has_only_closed_hops(const struct old_route *old)
{
    const struct route_plan *plan = &old->successor->plan;

    for (size_t i = 0; i < old->route.hop_count; i++) {
        bool closed = false;

        for (size_t j = 0; j < ROUTE_HOPS_MAX; j++)
            closed |=
                (plan->closed_hops >> j & 1) && plan->ifindexes[j] == old->route.hops[i].ifindex;
        if (!closed)
            return false;
    }
    return true;
}

static void decide(struct route_sync *sync, struct old_route *old)
{
    const struct digest_set *accepted = sync->goal.accepted_labels;

    if (old->done || is_displaced(old)) {
        old->done = true;
    } else if (old->own && old->evidence != OLD_ALTERED && old->successor != NULL &&
               old->successor->standing == ROUTE_REFUSED && !has_only_closed_hops(old)) {
        old_route_keep(sync, old);
        if (old->evidence == OLD_LISTED)
            note_predecessor(old->successor);
    } else if (old->own && accepted != NULL && digest_set_has(accepted, old->key)) {
        old_route_keep(sync, old);
        sync->deferred++;
    } else {
        old->done = old->shared && !(old->evidence == OLD_ALTERED &&
                                     digest_set_has(&sync->wanted.digests, old->digest));
    }
}

void old_routes_decide(struct route_sync *sync)
{
    if (sync->old.count == 0)
        return;
    find_successors(sync); /* again, since route_plan_outrank() may have changed a key */
    for (struct old_route *old = sync->old.items; old < end_of(sync); old++)
        decide(sync, old);
}

void old_routes_free(struct route_sync *sync)
{
    for (size_t i = 0; i < sync->old.count; i++)
        route_free(&((struct old_route *)sync->old.items)[i].route);
    vector_free(&sync->old);
}
