/*
 * Finds kernel routes that have the plugin's protocol number but that no running link owns, such as
 * those of a pppd that was killed.
 */
#include "ctl/doctor/checks.h"
#include "ctl/doctor/findings.h"

struct search {
    const struct snapshot *snapshot;
    struct ownership ownership;
    struct digest_set suspects;
};

static bool has_live_owner(struct search *search, const struct route *route)
{
    if (ownership_is_kept(&search->ownership, route_digest(route)))
        return true;
    if (claims_cover(&search->ownership.kept, route))
        return true;
    /* The kernel edits IPv6 routes in place, after which no claim matches. */
    return route->family == AF_INET6 && !claims_cover(&search->ownership.released, route) &&
           digest_set_has(&search->snapshot->wanted_keys, route_key(route));
}

static void note_suspect(const struct fib_route *found, void *context)
{
    struct search *search = context;

    if (!has_live_owner(search, &found->route))
        digest_set_add(&search->suspects, route_digest(&found->route));
}

static void report_suspect(const struct fib_route *found, void *context)
{
    struct search *search = context;
    const struct route *route = &found->route;
    char prefix[sizeof("/128 from /128") + ADDRESS_TEXT_SIZE + ADDRESS_TEXT_SIZE] = "";
    const char *lead = claims_cover(&search->ownership.released, route)
                           ? "a killed pppd left a route"
                           : "no link owns the route with protocol mplscp";

    if (!digest_set_has(&search->suspects, route_digest(route)) || has_live_owner(search, route))
        return;
    if (route->family == AF_MPLS) {
        doctor_finding("%s for label %u", lead, route->label);
        doctor_fix("ip -M route del %u", route->label);
        return;
    }
    address_append(prefix, sizeof(prefix), &route->destination);
    text_append(prefix, sizeof(prefix), "/%u", route->prefix_length);
    route_selectors_append(prefix, sizeof(prefix), route);
    doctor_finding("%s for %s", lead, prefix);
    doctor_fix("ip route del %s table %u metric %u proto %d", prefix, route->table, route->metric,
               ROUTE_PROTOCOL);
}

/* Opens the registry anew, since the first link may have made it after the snapshot. */
static bool compare_with_claims(struct search *search, fib_reader *reader, struct problem *problem)
{
    struct registry registry;
    bool dumped;

    if (!registry_open(&registry, problem))
        return false;
    /* If the claims cannot be read, every route counts as owned; examine_link() says why. */
    ownership_read(&search->ownership, &registry, "", NULL);
    dumped = fib_dump(search->snapshot->socket, AF_UNSPEC, ROUTE_PROTOCOL, reader, search, problem);
    ownership_free(&search->ownership);
    registry_close(&registry);
    return dumped;
}

/*
 * doctor takes no lock, so the route of a link that is starting or ending can briefly seem to have
 * no owner. Report only a route that has none in two successive dumps.
 */
void examine_leftovers(const struct snapshot *snapshot)
{
    struct search search = {.snapshot = snapshot};
    struct problem problem;
    bool compared = compare_with_claims(&search, note_suspect, &problem);

    if (compared && search.suspects.count > 0)
        compared = compare_with_claims(&search, report_suspect, &problem);
    if (!compared)
        doctor_finding("cannot read the kernel's routes: %s", problem.text);
    digest_set_free(&search.suspects);
}
