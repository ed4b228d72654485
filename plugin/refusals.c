#include "plugin/refusals.h"

#include "mplscp/config/route-warnings.h"
#include "mplscp/hash.h"
#include "plugin/compat.h"

enum {
    LINES_MAX = 20,

    /* Keys in `logged`, which otherwise has the digests of refused routes. */
    HOOK_FAULT = 1,
    CLASS_FAULT,
    ROUTE_WARNING,
    MTU_WARNING,
};

static struct digest_set logged;
static size_t refusals_logged;
static bool others_are_reloading;

/* `reason` is NULL for a route that had one, and is now installed whole. */
static void log_route(const struct placed_route *wanted, enum route_standing standing,
                      const char *reason)
{
    char where[PLACE_TEXT_SIZE];
    char text[ROUTE_TEXT_SIZE];

    place_format(wanted->place, where);
    route_format(&wanted->route, text);
    if (reason == NULL)
        notice("MPLSCP: %s: route \"%s\" is now installed", where, text);
    else if (standing == ROUTE_STANDBY)
        info("MPLSCP: %s: route \"%s\" is on standby: %s", where, text, reason);
    else if (standing == ROUTE_IN_PLACE)
        notice("MPLSCP: %s: route \"%s\" is installed %s", where, text, reason);
    else
        error("MPLSCP: %s: route \"%s\" refused: %s", where, text, reason);
}

static bool needs_an_address(const struct route *route)
{
    bool needs = route->source.family != AF_UNSPEC;

    for (size_t i = 0; i < route->hop_count; i++)
        needs |= route->hops[i].via.family != AF_UNSPEC;
    return needs;
}

/* Returns true if the last reconcile did not log this. `now` collects what this one finds. */
static bool is_news(struct digest_set *now, uint64_t digest)
{
    digest_set_add(now, digest);
    return !digest_set_has(&logged, digest);
}

static void log_hook_faults(const struct link_status *status, struct digest_set *now)
{
    if (status->hook_fault[0] != '\0' && is_news(now, HOOK_FAULT))
        warn("MPLSCP: %s; what the peer sends under a popped label enters on lo, where a firewall "
             "may trust it",
             status->hook_fault);
    if (status->class_fault[0] != '\0' && is_news(now, CLASS_FAULT))
        warn("MPLSCP: the traffic class is not carried everywhere: %s", status->class_fault);
}

static void log_route_warnings(const struct route_goal *goal, struct digest_set *now)
{
    int fresh = 0;

    for (size_t i = 0; i < goal->count; i++) {
        const struct placed_route *wanted = &goal->set->routes[i];
        char where[PLACE_TEXT_SIZE];
        char text[ROUTE_TEXT_SIZE];
        struct problem warning;

        if (!route_has_warning(&wanted->route, &warning))
            continue;
        if (!is_news(now, hash_mix(route_digest(&wanted->route), ROUTE_WARNING)))
            continue;
        if (++fresh > LINES_MAX)
            continue;
        place_format(wanted->place, where);
        route_format(&wanted->route, text);
        warn("MPLSCP: %s: route \"%.400s\": %s", where, text, warning.text);
    }
    if (fresh > LINES_MAX)
        warn("MPLSCP: %d more routes lose packets; mplscpctl check lists them", fresh - LINES_MAX);
}

static void log_mtu_warning(const struct route_sync *sync, const struct interface *link,
                            struct digest_set *now)
{
    struct problem warning;
    uint32_t needed = 0;

    for (size_t i = 0; i < sync->goal.count; i++) {
        const struct route *route = &sync->goal.set->routes[i].route;

        for (size_t hop = 0; hop < route->hop_count; hop++) {
            uint32_t mtu = route_hop_ipv6_mtu(route, &route->hops[hop]);

            if (sync->states[i].plan.ifindexes[hop] == link->index && mtu > needed)
                needed = mtu;
        }
    }
    if (link->index == 0 || !link_mtu_has_warning(link->mtu, needed, &warning))
        return;
    if (is_news(now, hash_mix(hash_mix(hash_mix(0, MTU_WARNING), link->mtu), needed)))
        warn("MPLSCP: %s: %s", link->name, warning.text);
}

/* A refusal is noted by the route's digest, and a standby or a missing next hop by its complement.
 */
static bool was_logged(const struct route *route)
{
    uint64_t digest = route_digest(route);

    return digest_set_has(&logged, digest) || digest_set_has(&logged, ~digest);
}

struct route_tally refusals_log(const struct reconciler *reconciler, bool addresses_pending)
{
    const struct route_sync *sync = &reconciler->sync;
    struct route_tally count = {.wanted = sync->goal.count,
                                .installed = sync->goal.count - sync->refused - sync->standby,
                                .standby = sync->standby,
                                .takes_over_later = sync->takes_over_later};
    struct digest_set now = {0};
    int fresh = 0, fresh_remarks = 0, recovered = 0;
    size_t refusals, remarks = 0;

    for (size_t i = 0; i < sync->goal.count; i++) {
        const struct placed_route *wanted = &sync->goal.set->routes[i];
        const struct route_state *state = &sync->states[i];
        const char *reason = route_sync_reason(sync, i);

        if (reason == NULL) {
            if (logged.count > 0 && was_logged(&wanted->route) && ++recovered <= LINES_MAX)
                log_route(wanted, state->standing, NULL);
            continue;
        }
        if (state->standing != ROUTE_REFUSED) {
            remarks++;
            if (is_news(&now, ~route_digest(&wanted->route)) && ++fresh_remarks <= LINES_MAX)
                log_route(wanted, state->standing, reason);
            continue;
        }
        count.missing += !state->predecessor_stays;
        if (addresses_pending && needs_an_address(&wanted->route)) {
            count.awaiting_addresses++;
            continue;
        }
        count.refused += !state->predecessor_stays;
        count.refused_for_now += !state->predecessor_stays && state->transient;
        if (others_are_reloading && state->predecessor_stays && state->owner_ifindex != 0)
            continue;
        if (is_news(&now, route_digest(&wanted->route)) && ++fresh <= LINES_MAX)
            log_route(wanted, state->standing, reason);
    }
    if (fresh > LINES_MAX)
        error("MPLSCP: %d more routes refused; mplscpctl lists them", fresh - LINES_MAX);
    refusals = now.count > remarks ? now.count - remarks : 0;
    /* One line clears the alert, also when a reload has taken the refused route out. */
    if (refusals_logged > 0 && sync->refused == 0 && reconciler->goal.input)
        notice("MPLSCP: %s has all its routes again", reconciler->entry.status.interface);
    else if (refusals == 0 && sync->refused > 0)
        refusals = refusals_logged; /* those that remain await an address or another link */
    log_route_warnings(&sync->goal, &now);
    log_mtu_warning(sync, &reconciler->entry.link, &now);
    /* A link that has failed to come up takes no labelled packet, and logs its own reason. */
    if (reconciler->input_on || !reconciler->outcome.failed)
        log_hook_faults(&reconciler->entry.status, &now);
    refusals_forget();
    logged = now;
    refusals_logged = refusals;
    return count;
}

void refusals_await_other_links(bool awaits)
{
    others_are_reloading = awaits;
}

void refusals_forget(void)
{
    digest_set_free(&logged);
    refusals_logged = 0;
}
