#include "kernel-glue/routes/route-blockers.h"

#include <errno.h>

#include "kernel-glue/routes/label-preference.h"
#include "kernel-glue/routes/old-routes.h"
#include "kernel-glue/routes/route-match.h"
#include "kernel-glue/routes/route-places.h"

enum {
    INSPECTIONS_MAX = 5, /* of one route: its blocker may have gone, or an IPv6 dump skipped it */
};

/* What one dump has shown at a blocked route's key. */
struct blockers {
    enum {
        FIRST_NONE,
        FIRST_OLD,
        FIRST_PLAIN,
    } first;
    bool gateway_changes; /* the old route has one and its successor has none, or the reverse */
    bool replanned;
};

struct inspection {
    struct route_sync *sync;
    struct blockers *blockers; /* one for each route of the goal */
};

static bool has_gateway(const struct route *route)
{
    return route->hops[0].via.family != AF_UNSPEC;
}

static bool is_plain_by_link(const struct route_sync *sync, const struct route_state *state,
                             const struct route *found)
{
    int link = sync->planner.link->index;

    return found->family != AF_MPLS && found->hop_count == 1 && found->hops[0].out.depth == 0 &&
           found->hops[0].ifindex == link && route_plan_uses(&state->plan, link);
}

static void refuse_as_owned(struct route_sync *sync, struct route_state *state,
                            const struct fib_route *found)
{
    struct problem why;
    int owner = ownership_name_owner(sync->ownership, found, &why);

    if (state->owner_ifindex == 0) /* or label_preference_contest() has picked one of several */
        state->owner_ifindex = owner;
    state->blocker_ifindex = found->route.hops[0].ifindex;
    route_state_refuse(sync, state, why.text);
}

static void refuse_as_shared(struct route_sync *sync, struct route_state *state,
                             const struct old_route *old)
{
    char name[LINK_NAME_TEXT_SIZE];
    struct problem why;

    ownership_note_awaited(sync->ownership, old->digest);
    ownership_name_link(old->dissenter, name);
    complain(&why,
             "%s shares the route that it changes; to change that for all links, run "
             "\"mplscpctl reload --all\"",
             name);
    state->owner_ifindex = old->dissenter->status.ifindex;
    state->blocker_ifindex = old->route.hops[0].ifindex;
    route_state_refuse(sync, state, why.text);
}

static void inspect_plain(struct route_sync *sync, struct route_state *state,
                          struct blockers *blockers, const struct fib_route *found)
{
    const struct route *written = route_state_route(sync, state);

    if (blockers->first == FIRST_NONE)
        blockers->first = FIRST_PLAIN;
    if (route_plan_outrank(&state->plan, written, &found->route))
        blockers->replanned = true;
    else if (written->family == AF_INET6 && blockers->first == FIRST_PLAIN && !blockers->replanned)
        refuse_as_owned(sync, state, found); /* no lower metric is to be had */
}

/* Returns false unless the route found is one that another link made from the same line. */
static bool share_multipath(struct route_sync *sync, struct route_state *state,
                            const struct old_route *old, const struct route *found)
{
    const struct route *written = route_state_route(sync, state);
    struct ownership *ownership = sync->ownership;
    const struct registry_entry *holder;
    struct route_buffer whole;

    if (written->hop_count == 1)
        return false;
    holder =
        old != NULL ? old->dissenter : ownership_next_holder(ownership, route_digest(found), NULL);
    route_plan_apply_without(&state->plan, written, 0, &whole);
    if (holder == NULL || !route_has_hops_of(&whole.route, found) ||
        !digest_set_has(&ownership_claims_of(ownership, holder)->digests,
                        route_written_digest(written)))
        return false;
    state->awaited_digest = state->digest;
    state->owner_ifindex = holder->status.ifindex;
    route_state_adopt_hops(sync, state, found);
    ownership_note_shared(ownership, state->awaited_digest);
    ownership_note_awaited(ownership, state->digest);
    return true;
}

static void inspect_first(struct route_sync *sync, struct route_state *state,
                          struct blockers *blockers, const struct fib_route *found)
{
    uint64_t digest = route_digest(&found->route);
    bool ours = found->protocol == ROUTE_PROTOCOL;
    struct old_route *old = ours ? old_routes_find(sync, &found->route, digest) : NULL;
    enum label_contest contest = CONTEST_UNDECIDED;
    struct route_buffer planned;

    if (route_state_adopt(sync, state, &found->route))
        return;
    if (ours && share_multipath(sync, state, old, &found->route))
        return;
    /* A link that shares the route found keeps using it, until all agree on its successor. */
    if (ours && found->route.family == AF_MPLS && old == NULL)
        contest = label_preference_contest(sync, state, &found->route);
    if (contest == CONTEST_STANDBY)
        return;
    if (contest == CONTEST_WON) {
        blockers->first = FIRST_OLD;
    } else if (old != NULL && old->dissenter != NULL) {
        refuse_as_shared(sync, state, old);
    } else if (old != NULL || (ours && digest_set_has(&sync->altered, digest))) {
        blockers->first = FIRST_OLD;
        route_plan_apply(&state->plan, route_state_route(sync, state), &planned);
        blockers->gateway_changes = has_gateway(&found->route) != has_gateway(&planned.route);
    } else if (!ours && is_plain_by_link(sync, state, &found->route)) {
        inspect_plain(sync, state, blockers, found);
    } else {
        refuse_as_owned(sync, state, found);
        /* A label has one route, so an old one of ours has been overwritten since it was listed. */
        old = found->route.family == AF_MPLS ? old_routes_find(sync, &found->route, 0) : NULL;
        if (old != NULL)
            old->done = true;
    }
}

static void inspect(const struct fib_route *found, void *context)
{
    const struct inspection *inspection = context;
    struct route_sync *sync = inspection->sync;
    struct route_state *state = route_state_find(sync, &found->route);
    struct blockers *blockers;

    if (state == NULL || state->standing != ROUTE_BLOCKED)
        return;
    blockers = &inspection->blockers[state - sync->states];
    if (blockers->first == FIRST_NONE)
        inspect_first(sync, state, blockers, found);
    else if (found->protocol == ROUTE_PROTOCOL || blockers->replanned)
        return;
    else if (is_plain_by_link(sync, state, &found->route))
        inspect_plain(sync, state, blockers, found);
    /* IPv6 replaces the first route that is like the new one in having a gateway or not. */
    if (found->route.family == AF_INET6 && found->protocol != ROUTE_PROTOCOL &&
        blockers->gateway_changes && !blockers->replanned && state->standing == ROUTE_BLOCKED)
        refuse_as_owned(sync, state, found);
}

static bool is_blocked(const struct route_sync *sync, size_t index, int family)
{
    return sync->states[index].standing == ROUTE_BLOCKED &&
           sync->goal.set->routes[index].route.family == family;
}

/* Returns how many routes of the family are blocked, and forgets what was seen of them. */
static size_t start_dump(const struct inspection *inspection, int family)
{
    size_t count = 0;

    for (size_t i = 0; i < inspection->sync->goal.count; i++) {
        if (!is_blocked(inspection->sync, i, family))
            continue;
        inspection->blockers[i] = (struct blockers){0};
        count++;
    }
    return count;
}

static bool inspect_labels(struct inspection *inspection, struct problem *problem)
{
    struct route_sync *sync = inspection->sync;

    if (start_dump(inspection, AF_MPLS) > LABELS_ASKED_SINGLY)
        return fib_dump(sync->socket, AF_MPLS, ANY_PROTOCOL, inspect, inspection, problem);
    for (size_t i = 0; i < sync->goal.count; i++)
        if (is_blocked(sync, i, AF_MPLS) &&
            !fib_find_label(sync->socket, sync->goal.set->routes[i].route.label, inspect,
                            inspection))
            return complain(problem, "cannot read a label route: %s", strerror(errno));
    return true;
}

/*
 * The whole table may be the Internet's, so our own protocol is tried first. But only the whole
 * table shows that a replacement would hit our route and not another with the same key.
 */
static bool inspect_family(struct inspection *inspection, int family, struct problem *problem)
{
    static const uint8_t protocols[] = {ROUTE_PROTOCOL, ANY_PROTOCOL};

    for (size_t i = 0; i < COUNT_OF(protocols) && start_dump(inspection, family) > 0; i++)
        if (!fib_dump(inspection->sync->socket, family, protocols[i], inspect, inspection, problem))
            return false;
    return true;
}

static void unblock(struct route_sync *sync, struct route_state *state,
                    const struct blockers *blockers)
{
    state->standing = ROUTE_MISSING;
    state->placement = FIB_EXCLUSIVE;
    state->inspections++;
    if (blockers->replanned) {
        route_state_claim(sync, state);
    } else if (blockers->first == FIRST_OLD) {
        state->placement = FIB_REPLACE;
    } else if (blockers->first == FIRST_PLAIN) {
        state->placement = FIB_PREPEND;
    } else if (state->inspections >= INSPECTIONS_MAX) {
        state->transient = true;
        route_state_refuse(sync, state, strerror(EEXIST));
    }
}

bool route_blockers_inspect(struct route_sync *sync, struct problem *problem)
{
    struct inspection inspection = {sync, calloc(sync->goal.count, sizeof(struct blockers))};
    bool inspected;

    if (inspection.blockers == NULL)
        return complain(problem, "out of memory");
    inspected = inspect_labels(&inspection, problem);
    if (inspected)
        inspected = inspect_family(&inspection, AF_INET, problem);
    if (inspected)
        inspected = inspect_family(&inspection, AF_INET6, problem);
    for (size_t i = 0; inspected && i < sync->goal.count; i++)
        if (sync->states[i].standing == ROUTE_BLOCKED)
            unblock(sync, &sync->states[i], &inspection.blockers[i]);
    sync->blocked = 0;
    free(inspection.blockers);
    return inspected;
}
