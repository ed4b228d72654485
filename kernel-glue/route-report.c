#include "kernel-glue/route-report.h"

bool route_report_write(const struct dataplane *plane, const struct route_set *set,
                        const struct route_sync *sync, struct problem *problem)
{
    struct route_report *reports = calloc(set->count + 1, sizeof(*reports));
    bool written;

    if (reports == NULL)
        return complain(problem, "out of memory");
    for (size_t i = 0; i < set->count; i++) {
        const char *reason;

        reports[i].route = set->routes[i].route;
        if (sync == NULL || i >= sync->goal.count)
            continue;
        reports[i].digest = sync->states[i].digest;
        reason = route_sync_reason(sync, i);
        if (reason != NULL)
            STATUS_SET(reports[i].reason, reason);
    }
    written = registry_write(&plane->registry, plane->id, REGISTRY_ROUTES, reports,
                             set->count * sizeof(*reports), problem);
    free(reports);
    return written;
}

bool route_report_read(const struct registry *registry, const struct registry_entry *entry,
                       struct vector *reports, struct problem *problem)
{
    if (entry->status.report_size != sizeof(struct route_report))
        return complain(problem, "pppd %d runs another release of mplscp; restart it",
                        entry->status.pid);
    return registry_read(registry, entry->id, REGISTRY_ROUTES, sizeof(struct route_report), reports,
                         problem);
}

bool accept_report_write(const struct dataplane *plane, const struct accept_list *list,
                         struct problem *problem)
{
    char text[ACCEPT_TEXT_SIZE];

    if (!list->restricted) {
        registry_remove(&plane->registry, plane->id, REGISTRY_ACCEPT);
        return true;
    }
    accept_list_format(list, text);
    return registry_write(&plane->registry, plane->id, REGISTRY_ACCEPT, text, strlen(text) + 1,
                          problem);
}

bool accept_report_read(const struct registry *registry, const struct registry_entry *entry,
                        struct vector *text, struct problem *problem)
{
    if (!registry_read(registry, entry->id, REGISTRY_ACCEPT, 1, text, problem))
        return false;
    if (text->count > 0)
        ((char *)text->items)[text->count - 1] = '\0';
    return true;
}
