#include "ctl/survey.h"

#include "ctl/commands.h"

static int compare_links(const void *a, const void *b)
{
    return strverscmp(((const struct surveyed_link *)a)->interface.name,
                      ((const struct surveyed_link *)b)->interface.name);
}

static bool gather_links(struct survey *survey, const char *only, struct problem *problem)
{
    survey->links = calloc(survey->ownership.entries.count + 1, sizeof(*survey->links));
    if (survey->links == NULL)
        return complain(problem, "out of memory");
    for (size_t i = 0; i < survey->ownership.entries.count; i++) {
        const struct registry_entry *entry = ownership_neighbour(&survey->ownership, i);
        struct surveyed_link *link = &survey->links[survey->count];

        /* A link whose interface has gone is about to leave. */
        if (entry == NULL ||
            !interface_get(survey->socket, entry->status.ifindex, NULL, &link->interface,
                           problem) ||
            (only != NULL && strcmp(only, link->interface.name) != 0))
            continue;
        link->entry = entry;
        link->status = &entry->status;
        link->readable =
            accept_report_read(&survey->registry, entry->id, link->accept, &link->trouble) &&
            route_report_read(&survey->registry, entry, &link->routes, &link->trouble);
        survey->count++;
    }
    qsort(survey->links, survey->count, sizeof(*survey->links), compare_links);
    return only == NULL || survey->count > 0 ||
           complain(problem, "no pppd with mplscp.so runs \"%s\" in this network namespace", only);
}

static void note_route(const struct fib_route *found, void *context)
{
    struct survey *survey = context;
    uint64_t key = route_key(&found->route);

    if (!digest_set_has(&survey->wanted_keys, key))
        return;
    digest_set_add(&survey->present_keys, key);
    digest_set_add(&survey->present, route_digest(&found->route));
}

static bool find_routes(struct survey *survey, struct problem *problem)
{
    for (size_t i = 0; i < survey->count; i++) {
        const struct route_report *routes = survey->links[i].routes.items;

        for (size_t j = 0; j < survey->links[i].routes.count; j++)
            digest_set_add(&survey->wanted_keys, routes[j].key);
    }
    if (!fib_dump(survey->socket, AF_UNSPEC, ROUTE_PROTOCOL, note_route, survey, problem))
        return false;
    /* The whole table may be large: read it only if someone else's route could matter. */
    if (survey->present_keys.count < survey->wanted_keys.count &&
        !fib_dump(survey->socket, AF_UNSPEC, ANY_PROTOCOL, note_route, survey, problem))
        return false;
    return !(survey->wanted_keys.failed || survey->present_keys.failed || survey->present.failed) ||
           complain(problem, "out of memory");
}

static bool take(struct survey *survey, const char *only, struct problem *problem)
{
    if (!registry_open(&survey->registry, problem))
        return false;
    if (!ownership_survey(&survey->ownership, &survey->registry, "", NULL))
        return complain(problem, "%s", survey->ownership.problem.text);
    registry_read_held(&survey->registry, HELPER_NAME, HELPER_COUNTERS, &survey->helper,
                       sizeof(survey->helper), &survey->helper_runs);
    survey->socket = netlink_open(problem);
    return survey->socket != NULL && gather_links(survey, only, problem) &&
           find_routes(survey, problem);
}

bool survey_take(struct survey *survey, const char *only)
{
    struct problem problem;

    *survey = (struct survey){0};
    if (take(survey, only, &problem))
        return true;
    fail("%s", problem.text);
    survey_free(survey);
    return false;
}

void survey_free(struct survey *survey)
{
    for (size_t i = 0; i < survey->count; i++)
        route_report_free(&survey->links[i].routes);
    free(survey->links);
    digest_set_free(&survey->wanted_keys);
    digest_set_free(&survey->present_keys);
    digest_set_free(&survey->present);
    ownership_free(&survey->ownership);
    registry_close(&survey->registry);
    nl_socket_free(survey->socket);
}

bool survey_has_link_up(const struct survey *survey)
{
    for (size_t i = 0; i < survey->count; i++)
        if (survey->links[i].status->up)
            return true;
    return false;
}

const char *survey_why_missing(const struct survey *survey, const struct surveyed_link *link,
                               const struct route_report *route)
{
    if (digest_set_has(&survey->present, route->digest))
        return link->interface.up || route->route.hop_count > 1 || !route->route.hops->over_link
                   ? NULL
                   : "the interface is down";
    if (route->reason[0] != '\0')
        return route->reason;
    if (!link->status->up)
        return "MPLSCP is not up";
    if (digest_set_has(&survey->present_keys, route->key))
        return "another route has replaced it";
    return "it has gone from the kernel";
}
