#include "kernel-glue/routes/route-compare.h"

#include "kernel-glue/routes/old-routes.h"

/* The sets are of IPv6 routes. */
struct comparison {
    struct route_sync *sync;
    struct digest_set claimed_keys;
    struct digest_set claimed_hops; /* digests of ipv6_claim_route() */
    struct digest_set accounted;    /* keys: what is there is in place, old, or another link's */
    struct digest_set altered;      /* keys: what is there matches no claim */
};

static bool adopt(struct route_sync *sync, const struct route *found)
{
    struct route_state *state = route_state_find(sync, found);

    return state != NULL && state->standing == ROUTE_MISSING &&
           route_state_adopt(sync, state, found);
}

static bool add_if_claimed(struct route_sync *sync, const struct route *found)
{
    if (!claims_cover(&sync->ownership->released, found))
        return false;
    old_routes_add(sync, found, route_digest(found), OLD_LISTED);
    return true;
}

/* Returns true if the route is a wanted one or an old one, and is now marked as that. */
static bool account_for(struct route_sync *sync, const struct route *found)
{
    if (adopt(sync, found))
        return true;
    return add_if_claimed(sync, found);
}

/* Each hop of an IPv6 route is a route of its own to the kernel, and some may be someone else's. */
static bool add_claimed_hops(struct route_sync *sync, const struct route *found)
{
    bool any = false;

    if (found->hop_count == 1 || ownership_is_kept(sync->ownership, route_digest(found)))
        return false;
    for (size_t i = 0; i < found->hop_count; i++) {
        struct route leg = route_leg(found, i);

        any |= add_if_claimed(sync, &leg);
    }
    return any;
}

static bool has_only_claimed_hops(const struct comparison *comparison, const struct route *found)
{
    for (size_t i = 0; i < found->hop_count; i++) {
        struct ipv6_claim claim = ipv6_claim_of(found, i, 0);
        struct route_buffer hop;

        ipv6_claim_route(&claim, &hop);
        if (!digest_set_has(&comparison->claimed_hops, route_digest(&hop.route)))
            return false;
    }
    return true;
}

static void compare_ipv6(struct comparison *comparison, const struct route *found)
{
    struct route_sync *sync = comparison->sync;
    uint64_t key = route_key(found);
    bool accounted;

    if (digest_set_has(&comparison->accounted, key))
        return; /* listed twice */
    accounted = account_for(sync, found);
    if (!accounted)
        accounted = add_claimed_hops(sync, found);
    if (accounted) {
        digest_set_add(&comparison->accounted, key);
        return;
    }
    if (!digest_set_has(&comparison->claimed_keys, key))
        return;
    if (ownership_is_kept(sync->ownership, route_digest(found))) {
        digest_set_add(&comparison->accounted, key);
        return;
    }
    /* It may be the route of a link that was not read, with the same next hop as our claim. */
    sync->ownership->needs_the_rest |= sync->ownership->partial;
    digest_set_add(&comparison->altered, key);
    if (has_only_claimed_hops(comparison, found))
        digest_set_add(&sync->altered, route_digest(found));
}

static void compare(const struct fib_route *listed, void *context)
{
    struct comparison *comparison = context;

    if (listed->protocol != ROUTE_PROTOCOL)
        return;
    if (listed->route.family == AF_INET6)
        compare_ipv6(comparison, &listed->route);
    else
        account_for(comparison->sync, &listed->route);
}

/* A deletion names the protocol, the interface and the gateway, so it hits no one else's route. */
static void add_if_unaccounted(struct comparison *comparison, const struct ipv6_claim *claim)
{
    struct route_sync *sync = comparison->sync;
    struct route_buffer claimed;
    uint64_t key;

    ipv6_claim_route(claim, &claimed);
    key = route_key(&claimed.route);
    if (digest_set_has(&comparison->accounted, key))
        return;
    if (digest_set_has(&comparison->altered, key))
        old_routes_add(sync, &claimed.route, claim->digest, OLD_ALTERED);
    else if (!digest_set_has(&sync->wanted.digests, claim->digest))
        old_routes_add(sync, &claimed.route, claim->digest, OLD_UNLISTED);
}

bool route_compare(struct route_sync *sync, const struct route_places *places,
                   struct problem *problem)
{
    const struct vector *ipv6 = &sync->ownership->released.ipv6;
    const struct ipv6_claim *claims = ipv6->items;
    struct comparison comparison = {.sync = sync};
    struct digest_set *sets[] = {&comparison.claimed_keys, &comparison.claimed_hops,
                                 &comparison.accounted, &comparison.altered};
    bool compared;

    for (size_t i = 0; i < ipv6->count; i++) {
        struct route_buffer claimed;

        ipv6_claim_route(&claims[i], &claimed);
        digest_set_add(&comparison.claimed_keys, route_key(&claimed.route));
        digest_set_add(&comparison.claimed_hops, route_digest(&claimed.route));
    }
    /* The places say nothing of routes that are new, or a dead link's. */
    if (sync->goal.count == 0 && !sync->ownership->any_dead && places->known)
        compared = route_places_visit(places, sync->socket, compare, &comparison, problem);
    else
        compared = fib_dump(sync->socket, AF_UNSPEC, ROUTE_PROTOCOL, compare, &comparison, problem);
    for (size_t i = 0; i < ipv6->count; i++)
        add_if_unaccounted(&comparison, &claims[i]);
    for (size_t i = 0; i < COUNT_OF(sets); i++) {
        sync->old.failed |= sets[i]->failed;
        digest_set_free(sets[i]);
    }
    if (compared && (sync->old.failed || sync->altered.failed))
        return complain(problem, "out of memory");
    return compared;
}
