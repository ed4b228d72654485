#include "ctl/survey.h"

#include "ctl/commands.h"
#include "kernel-glue/ipc/daemon.h"

static int compare_links(const void *a, const void *b)
{
    return strverscmp(((const struct surveyed_link *)a)->interface.name,
                      ((const struct surveyed_link *)b)->interface.name);
}

/* Returns false for a link of an earlier release whose interface has gone. */
static bool find_interface(const struct survey *survey, const struct registry_entry *entry,
                           struct surveyed_link *link)
{
    struct problem gone;

    interface_get(survey->socket, entry->status.ifindex, NULL, &link->interface, &gone);
    link->away = entry->status.away || !interface_is_local_ppp(&link->interface);
    if (link->away) {
        link->interface = (struct interface){0};
        memcpy(link->interface.name, entry->status.interface, sizeof(link->interface.name) - 1);
    }
    return !link->away || entry->status.uses_daemon;
}

static bool gather_links(struct survey *survey, const char *only, struct problem *problem)
{
    survey->links = calloc(survey->ownership.entries.count + 1, sizeof(*survey->links));
    if (survey->links == NULL)
        return complain(problem, "out of memory");
    for (size_t i = 0; i < survey->ownership.entries.count; i++) {
        const struct registry_entry *entry = ownership_neighbour(&survey->ownership, i);
        struct surveyed_link *link = &survey->links[survey->count];

        if (entry == NULL || !find_interface(survey, entry, link) ||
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

static void read_helper(const struct survey *survey, const char *name,
                        struct surveyed_helper *helper)
{
    registry_read_held(&survey->registry, name, HELPER_COUNTERS, &helper->counters,
                       sizeof(helper->counters), &helper->runs);
}

bool survey_helper_is_ready(const struct survey *survey)
{
    struct surveyed_helper helper = {0};

    read_helper(survey, DAEMON_NAME, &helper);
    return helper.runs && helper.counters.pid != 0;
}

static bool take(struct survey *survey, const char *only, struct problem *problem)
{
    if (!registry_open(&survey->registry, problem))
        return false;
    if (!ownership_survey(&survey->ownership, &survey->registry, "", NULL))
        return complain(problem, "%s", survey->ownership.problem.text);
    read_helper(survey, DAEMON_NAME, &survey->helper);
    read_helper(survey, HELPER_NAME_IN_EARLIER_RELEASES, &survey->old_helper);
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
