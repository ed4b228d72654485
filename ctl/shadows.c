/*
 * Dumps the IPv4 and IPv6 routing tables, and records each route of a link for whose prefix the
 * kernel prefers another route.
 */
#include "ctl/shadows.h"

#include "kernel-glue/routes/route-match.h"

/* A dump lists the routes of one prefix together, by rising metric. */
struct search {
    struct digest_set wanted;
    struct vector *shadows;
    uint64_t prefix_key;
    struct route_buffer best; /* of that prefix, so far */
    uint64_t best_digest;
    uint8_t best_protocol;
};

static void note_shadowed(struct search *search, uint64_t digest)
{
    const struct fib_route best = {.route = search->best.route, .protocol = search->best_protocol};
    struct shadow shadow = {digest, NULL, best.route.metric, best.protocol,
                            best.route.hops[0].ifindex};
    size_t count = search->shadows->count;
    char text[ROUTE_TEXT_SIZE];

    if (digest == search->best_digest || !digest_set_has(&search->wanted, digest))
        return;
    fib_route_format(&best, text);
    shadow.route = strdup(text);
    if (shadow.route != NULL)
        vector_add(search->shadows, &shadow, sizeof(shadow));
    if (search->shadows->count > count)
        return;
    free(shadow.route);
    search->shadows->failed = true;
}

/* Among IPv6 routes of one metric, the preference goes before the order. */
static int preference_of(const struct route *route)
{
    uint16_t preference = route_extras(route)->preference;

    return (preference == PREFERENCE_HIGH) - (preference == PREFERENCE_LOW);
}

static void inspect(const struct fib_route *found, void *context)
{
    struct search *search = context;
    const struct route *route = &found->route, *best = &search->best.route;
    uint64_t prefix_key = route_prefix_key(route), former_best = 0;

    if (prefix_key == search->prefix_key) {
        if (route->metric != best->metric || preference_of(route) <= preference_of(best)) {
            note_shadowed(search, route_digest(route));
            return;
        }
        former_best = search->best_digest;
    }
    search->prefix_key = prefix_key;
    route_buffer_fill(&search->best, route);
    search->best_digest = route_digest(route);
    search->best_protocol = found->protocol;
    note_shadowed(search, former_best);
}

static int compare_digests(const void *a, const void *b)
{
    uint64_t first = ((const struct shadow *)a)->digest;
    uint64_t second = ((const struct shadow *)b)->digest;

    return (first > second) - (first < second);
}

static bool search_family(const struct snapshot *snapshot, int family, struct vector *shadows,
                          struct problem *problem)
{
    struct search search = {.shadows = shadows};
    bool searched = true;

    for (size_t i = 0; i < snapshot->count; i++) {
        const struct route_report *routes = snapshot->links[i].routes.items;

        for (size_t j = 0; j < snapshot->links[i].routes.count; j++)
            if (routes[j].route.family == family)
                digest_set_add(&search.wanted, routes[j].digest);
    }
    if (search.wanted.count > 0)
        searched = fib_dump(snapshot->socket, family, ANY_PROTOCOL, inspect, &search, problem);
    shadows->failed |= search.wanted.failed;
    digest_set_free(&search.wanted);
    return searched;
}

bool shadows_find(const struct snapshot *snapshot, struct vector *shadows, struct problem *problem)
{
    bool searched = search_family(snapshot, AF_INET, shadows, problem);

    if (searched)
        searched = search_family(snapshot, AF_INET6, shadows, problem);
    if (shadows->count > 0)
        qsort(shadows->items, shadows->count, sizeof(struct shadow), compare_digests);
    if (shadows->failed)
        return complain(problem, "out of memory");
    return searched;
}

const struct shadow *shadow_of(const struct vector *shadows, const struct route_report *route)
{
    const struct shadow key = {.digest = route->digest};

    if (shadows->count == 0)
        return NULL;
    return bsearch(&key, shadows->items, shadows->count, sizeof(key), compare_digests);
}

void shadows_free(struct vector *shadows)
{
    for (size_t i = 0; i < shadows->count; i++)
        free(((struct shadow *)shadows->items)[i].route);
    vector_free(shadows);
}
