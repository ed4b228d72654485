#include "kernel-glue/routes/route-sync.h"

#include <errno.h>

#include "kernel-glue/routes/route-match.h"

enum {
    CROWDED_ROUTES = 256,
    TAG_DELETION = 1 << 30, /* other tags are an index into the goal */
    DUMPS_FOR_BLOCKER = 8,
};

uint64_t route_label_key(uint32_t label)
{
    return route_key(&(struct route){.family = AF_MPLS, .label = label, .table = ROUTE_TABLE_MAIN});
}

static const struct route *route_at(const struct route_sync *sync, size_t index)
{
    return &sync->goal.set->routes[index].route;
}

void route_sync_planned(const struct route_sync *sync, size_t index, struct route_buffer *planned)
{
    route_plan_apply(&sync->states[index].plan, route_at(sync, index), planned);
}

static void refuse(struct route_sync *sync, struct route_state *state, const char *reason)
{
    state->standing = ROUTE_REFUSED;
    state->reason = strdup(reason);
    sync->refused++;
}

bool route_sync_plan(struct route_sync *sync, struct nl_sock *socket, struct ownership *ownership,
                     const struct interface *link, struct route_goal goal, struct problem *problem)
{
    size_t ipv4_routes = 0;

    *sync = (struct route_sync){
        .socket = socket,
        .ownership = ownership,
        .goal = goal,
        .planner = {.socket = socket, .link = link, .max_datagram = goal.max_datagram},
        .states = calloc(goal.count + 1, sizeof(*sync->states)),
    };
    if (sync->states == NULL)
        return complain(problem, "out of memory");
    for (size_t i = 0; i < goal.count; i++) {
        struct route_state *state = &sync->states[i];
        struct route_buffer planned;
        struct problem why;

        if (!route_plan(&sync->planner, route_at(sync, i), &state->plan, &why))
            refuse(sync, state, why.text);
        route_sync_planned(sync, i, &planned);
        ipv4_routes += planned.route.family == AF_INET;
        state->key = route_key(&planned.route);
        if (state->standing == ROUTE_REFUSED)
            continue;
        state->digest = claims_add(&sync->wanted, &planned.route);
    }
    sync->crowded = ipv4_routes > CROWDED_ROUTES;
    return true;
}

static struct route_state *state_by_key(const struct route_sync *sync, uint64_t key)
{
    const struct placed_route *wanted = route_set_find(sync->goal.set, key);
    size_t index = wanted != NULL ? (size_t)(wanted - sync->goal.set->routes) : SIZE_MAX;

    return index < sync->goal.count ? &sync->states[index] : NULL;
}

/* A table may have been named by its number or by its VRF. */
static struct route_state *state_for(const struct route_sync *sync, const struct route *found,
                                     enum route_standing standing)
{
    struct route_state *state = state_by_key(sync, route_key(found));
    const char *vrf;
    struct route in_vrf = *found;

    if (state != NULL && state->standing == standing)
        return state;
    vrf = route_planner_vrf(&sync->planner, found->table);
    if (vrf == NULL)
        return NULL;
    in_vrf.table = 0;
    memcpy(in_vrf.vrf, vrf, sizeof(in_vrf.vrf));
    state = state_by_key(sync, route_key(&in_vrf));
    return state != NULL && state->standing == standing ? state : NULL;
}

static bool take_if_serving(struct route_sync *sync, struct route_state *state,
                            const struct route *found)
{
    uint64_t digest = route_digest(found);
    struct route_buffer planned;

    if (digest != state->digest) {
        route_sync_planned(sync, (size_t)(state - sync->states), &planned);
        if (!route_serves_for(found, &planned.route, state->plan.device_mtu))
            return false;
    }
    if (!digest_set_has(&sync->ownership->released.digests, digest))
        ownership_note_shared(sync->ownership, digest);
    state->standing = ROUTE_IN_PLACE;
    state->digest = digest;
    return true;
}

/* The point of several next hops is to outlast one of them. */
static bool take_if_remnant(struct route_sync *sync, struct route_state *state,
                            const struct route *found)
{
    struct route_buffer planned;

    route_sync_planned(sync, (size_t)(state - sync->states), &planned);
    if (!claims_cover(&sync->ownership->released, found) ||
        !route_remains_of(found, &planned.route))
        return false;
    claims_add(&sync->wanted, found);
    sync->refused--;
    state->standing = ROUTE_IN_PLACE;
    state->incomplete = true;
    state->digest = route_digest(found);
    return true;
}

static void doom(struct route_sync *sync, const struct route *route)
{
    size_t count = sync->doomed.count;
    struct route copy;

    if (!route_copy(&copy, route)) {
        sync->doomed.failed = true;
        return;
    }
    vector_add(&sync->doomed, &copy, sizeof(copy));
    if (sync->doomed.count == count)
        route_free(&copy);
}

/* The sets hold keys of the IPv6 routes that are claimed. */
struct comparison {
    struct route_sync *sync;
    struct digest_set claimed;
    struct digest_set accounted; /* what is there is in place, doomed, or another link's */
    struct digest_set altered;   /* what is there has our protocol, but matches no claim */
};

static bool doom_if_released(struct route_sync *sync, const struct route *found)
{
    bool any = ownership_may_delete(sync->ownership, found);

    if (any) {
        doom(sync, found);
    } else if (found->family == AF_INET6 && found->hop_count > 1 &&
               !ownership_is_kept(sync->ownership, route_digest(found))) {
        /* Each hop is a route of its own to the kernel, and the rest may be someone else's. */
        for (size_t i = 0; i < found->hop_count; i++) {
            struct route leg = route_leg(found, i);

            if (ownership_may_delete(sync->ownership, &leg)) {
                doom(sync, &leg);
                any = true;
            }
        }
    }
    return any;
}

static void compare(const struct fib_route *listed, void *context)
{
    struct comparison *comparison = context;
    struct route_sync *sync = comparison->sync;
    const struct route *found = &listed->route;
    struct route_state *missing = state_for(sync, found, ROUTE_MISSING);
    struct route_state *unplanned =
        sync->refused > 0 ? state_for(sync, found, ROUTE_REFUSED) : NULL;
    uint64_t key = found->family == AF_INET6 ? route_key(found) : 0;
    bool accounted;

    if (listed->protocol != ROUTE_PROTOCOL || digest_set_has(&comparison->accounted, key))
        return; /* another program's, or listed twice */
    accounted = (missing != NULL && take_if_serving(sync, missing, found)) ||
                (unplanned != NULL && take_if_remnant(sync, unplanned, found)) ||
                doom_if_released(sync, found);
    if (!accounted && !digest_set_has(&comparison->claimed, key))
        return;
    accounted = accounted || ownership_is_kept(sync->ownership, route_digest(found));
    digest_set_add(accounted ? &comparison->accounted : &comparison->altered, key);
}

static uint64_t key_of_claim(const struct ipv6_claim *claim, struct route_buffer *buffer)
{
    ipv6_claim_route(claim, buffer);
    return route_key(&buffer->route);
}

/* A deletion names the protocol, the interface and the gateway, so it hits no one else's route. */
static void doom_unseen(const struct comparison *comparison)
{
    struct route_sync *sync = comparison->sync;
    const struct vector *claims = &sync->ownership->released.ipv6;

    for (size_t i = 0; i < claims->count; i++) {
        const struct ipv6_claim *claim = (const struct ipv6_claim *)claims->items + i;
        struct route_buffer claimed;
        uint64_t key = key_of_claim(claim, &claimed);

        if (digest_set_has(&comparison->accounted, key))
            continue;
        if (digest_set_has(&sync->wanted.digests, claim->digest)
                ? digest_set_has(&comparison->altered, key)
                : !ownership_is_kept(sync->ownership, claim->digest))
            doom(sync, &claimed.route);
    }
}

static bool find_difference(struct route_sync *sync, const struct route_places *places,
                            struct problem *problem)
{
    const struct vector *ipv6 = &sync->ownership->released.ipv6;
    struct comparison comparison = {.sync = sync};
    struct route_buffer claimed;
    bool compared;

    for (size_t i = 0; i < ipv6->count; i++)
        digest_set_add(&comparison.claimed,
                       key_of_claim((const struct ipv6_claim *)ipv6->items + i, &claimed));
    /* The places say nothing of routes that are new, or a dead link's. */
    compared =
        sync->goal.count == 0 && !sync->ownership->any_dead && places->known
            ? route_places_visit(places, sync->socket, compare, &comparison, problem)
            : fib_dump(sync->socket, AF_UNSPEC, ROUTE_PROTOCOL, compare, &comparison, problem);
    doom_unseen(&comparison);
    sync->doomed.failed |= comparison.claimed.failed || comparison.accounted.failed;
    digest_set_free(&comparison.claimed);
    digest_set_free(&comparison.accounted);
    digest_set_free(&comparison.altered);
    return compared;
}

/* Claims what is wanted, and what was claimed for as long as that may still be there. */
static bool write_claims(const struct route_sync *sync, bool with_released, struct problem *problem)
{
    const struct ownership *ownership = sync->ownership;
    struct claims both = {0};
    bool written;

    if (!with_released)
        return claims_write(&sync->wanted, ownership->registry, ownership->own_id, problem);
    claims_merge(&both, &sync->wanted);
    claims_merge(&both, &ownership->released);
    written = claims_write(&both, ownership->registry, ownership->own_id, problem);
    claims_free(&both);
    return written;
}

bool route_sync_compare(struct route_sync *sync, const struct route_places *places,
                        struct problem *problem)
{
    const struct digest_set *released = &sync->ownership->released.digests;

    /* With nothing claimed there is nothing to delete, and an addition finds what is there. */
    if (released->count > 0 && !find_difference(sync, places, problem))
        return false;
    sync->freed_any = ownership_lets_go(sync->ownership, &sync->wanted);
    if (sync->ownership->failed)
        return complain(problem, "%s", sync->ownership->problem.text);
    if (sync->doomed.failed)
        return complain(problem, "out of memory");
    /* Removal needs no new claim, and so works on a full file system. */
    return sync->goal.count == 0 || sync->ownership->needs_the_rest ||
           write_claims(sync, sync->doomed.count > 0, problem);
}

bool route_sync_has_work(const struct route_sync *sync)
{
    return sync->next_doomed < sync->doomed.count || sync->next_missing < sync->goal.count;
}

static void hear_refusal(uint32_t tag, int error, const struct problem *why, void *context)
{
    struct route_sync *sync = context;

    /* A deletion fails when the route has gone by itself, with its interface. */
    if (tag >= sync->goal.count)
        return;
    sync->added--;
    if (error == EEXIST)
        sync->states[tag].standing = ROUTE_BLOCKED;
    else
        refuse(sync, &sync->states[tag], why->text);
}

static bool queue_next(struct route_sync *sync, struct netlink_batch *batch)
{
    uint32_t tag = TAG_DELETION;
    struct nl_msg *request;

    if (sync->next_doomed < sync->doomed.count) {
        request = fib_deletion((struct route *)sync->doomed.items + sync->next_doomed++);
        sync->removed++;
    } else {
        struct route_buffer planned;

        tag = (uint32_t)sync->next_missing++;
        if (sync->states[tag].standing != ROUTE_MISSING)
            return true;
        route_sync_planned(sync, tag, &planned);
        request = fib_addition(&planned.route, sync->crowded);
        sync->states[tag].standing = ROUTE_IN_PLACE; /* unless the kernel objects */
        sync->added++;
    }
    if (request != NULL)
        netlink_batch_add(batch, request, tag);
    return request != NULL;
}

bool route_sync_step(struct route_sync *sync, struct problem *problem)
{
    struct netlink_batch batch;

    batch.length = batch.count = 0;
    while (netlink_batch_has_room(&batch) && route_sync_has_work(sync))
        if (!queue_next(sync, &batch))
            return complain(problem, "out of memory");
    return netlink_batch_send(sync->socket, &batch, hear_refusal, sync, problem);
}

/* Someone else's route that does just what ours would will serve. */
static void inspect_blocker(const struct fib_route *found, void *context)
{
    struct route_sync *sync = context;
    struct route_state *state = state_for(sync, &found->route, ROUTE_BLOCKED);
    struct problem why;

    if (state == NULL || take_if_serving(sync, state, &found->route))
        return;
    state->held_by_link = ownership_name_holder(sync->ownership, found, &why);
    state->blocker_ifindex = found->route.hops[0].ifindex;
    refuse(sync, state, why.text);
}

static size_t count_blocked(const struct route_sync *sync, int family)
{
    size_t count = 0;

    for (size_t i = 0; i < sync->goal.count; i++)
        count += sync->states[i].standing == ROUTE_BLOCKED && route_at(sync, i)->family == family;
    return count;
}

/* Asks for as little as will do: a family's whole table may be the Internet's. */
static bool explain_family(struct route_sync *sync, int family, struct problem *problem)
{
    bool singly = family == AF_MPLS && count_blocked(sync, family) <= LABELS_ASKED_SINGLY;
    int dumps = family == AF_INET6 ? DUMPS_FOR_BLOCKER : 2;

    for (size_t i = 0; singly && i < sync->goal.count; i++)
        if (sync->states[i].standing == ROUTE_BLOCKED && route_at(sync, i)->family == family)
            fib_find_label(sync->socket, route_at(sync, i)->label, inspect_blocker, sync);
    for (int dump = 0; dump < dumps && count_blocked(sync, family) > 0; dump++)
        if (!fib_dump(sync->socket, family, dump % 2 == 0 ? ROUTE_PROTOCOL : ANY_PROTOCOL,
                      inspect_blocker, sync, problem))
            return false;
    return true;
}

bool route_sync_finish(struct route_sync *sync, struct problem *problem)
{
    if (!explain_family(sync, AF_MPLS, problem) || !explain_family(sync, AF_INET, problem) ||
        !explain_family(sync, AF_INET6, problem))
        return false;
    /* What blocked these has gone since. The watch has not missed that, or brings another pass. */
    for (size_t i = 0; i < sync->goal.count; i++)
        if (sync->states[i].standing == ROUTE_BLOCKED)
            refuse(sync, &sync->states[i], strerror(EEXIST));
    if (sync->goal.count == 0)
        registry_remove(sync->ownership->registry, sync->ownership->own_id, REGISTRY_CLAIMS);
    else if (sync->doomed.count > 0 && !write_claims(sync, false, problem))
        return false;
    return ownership_settle(sync->ownership, problem);
}

void route_sync_note_places(const struct route_sync *sync, struct route_places *places)
{
    *places = (struct route_places){.known = true};
    for (size_t i = 0; i < sync->goal.count && places->known; i++)
        route_places_add(places, route_at(sync, i), sync->states[i].plan.ifindexes[0]);
}

const char *route_sync_reason(const struct route_sync *sync, size_t index)
{
    const struct route_state *state = &sync->states[index];

    if (state->standing != ROUTE_REFUSED)
        return NULL;
    return state->reason != NULL ? state->reason : "refused";
}

void route_sync_free(struct route_sync *sync)
{
    for (size_t i = 0; sync->states != NULL && i < sync->goal.count; i++)
        free(sync->states[i].reason);
    for (size_t i = 0; i < sync->doomed.count; i++)
        route_free((struct route *)sync->doomed.items + i);
    free(sync->states);
    vector_free(&sync->doomed);
    claims_free(&sync->wanted);
    route_planner_free(&sync->planner);
    *sync = (struct route_sync){0};
}
