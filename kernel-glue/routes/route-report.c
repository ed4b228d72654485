#include "kernel-glue/routes/route-report.h"

#include <stdio.h>

#include "mplscp/wire.h"

/*
 * The file holds this for each route, then the route's hops, then its reason. A change
 * to any of these structures needs a new ROUTE_REPORT_FORMAT, and a reader for this one.
 */
struct stored_route {
    struct route route;
    uint64_t key, digest;
    uint32_t action, reason_length;
};

/* What release 0.1 writes. It gives the size of this as its format. */
struct old_report {
    struct {
        int family;
        uint32_t label;
        struct address destination;
        uint32_t prefix_length, table, metric;
        struct label_stack out;
        struct address via, source;
        char device[DEVICE_NAME_SIZE];
        uint32_t ttl, mtu;
        enum ttl_propagation ttl_propagate;
        bool over_link, onlink, mtu_locked;
    } route;
    uint64_t digest;
    char reason[REASON_SIZE];
};

static void store(FILE *file, const struct placed_route *wanted, const struct route_state *state,
                  const char *reason)
{
    struct stored_route stored = {.route = wanted->route, .key = wanted->key};
    char escaped[REASON_SIZE] = "";

    if (state != NULL) {
        stored.key = state->key;
        stored.digest = state->digest;
        stored.action = state->plan.action;
    }
    if (reason != NULL)
        STATUS_SET(escaped, reason);
    stored.route.hops = NULL; /* everyone may read the file */
    stored.reason_length = (uint32_t)strlen(escaped);
    fwrite_unlocked(&stored, sizeof(stored), 1, file);
    fwrite_unlocked(wanted->route.hops, sizeof(struct next_hop), wanted->route.hop_count, file);
    fwrite_unlocked(escaped, 1, stored.reason_length, file);
}

bool route_report_write(const struct registry *registry, const char *id,
                        const struct route_set *set, const struct route_sync *sync,
                        struct problem *problem)
{
    size_t dealt_with = sync != NULL ? sync->goal.count : 0;
    FILE *file = registry_begin(registry, id, problem);

    if (file == NULL)
        return false;
    for (size_t i = 0; i < set->count; i++)
        store(file, &set->routes[i], i < dealt_with ? &sync->states[i] : NULL,
              i < dealt_with ? route_sync_reason(sync, i) : NULL);
    return registry_commit(registry, id, REGISTRY_ROUTES, file, problem);
}

static bool take(const uint8_t **at, const uint8_t *end, void *out, size_t size)
{
    if ((size_t)(end - *at) < size)
        return false;
    memcpy(out, *at, size);
    *at += size;
    return true;
}

static bool read_present(const uint8_t **at, const uint8_t *end, struct route_report *report,
                         struct next_hop *hops)
{
    struct stored_route stored;

    if (!take(at, end, &stored, sizeof(stored)))
        return false;
    *report = (struct route_report){stored.route, stored.key, stored.digest, stored.action, ""};
    report->route.hops = hops;
    return stored.route.hop_count <= ROUTE_HOPS_MAX && stored.reason_length < REASON_SIZE &&
           take(at, end, hops, stored.route.hop_count * sizeof(*hops)) &&
           take(at, end, report->reason, stored.reason_length);
}

static bool read_old(const uint8_t **at, const uint8_t *end, struct route_report *report,
                     struct next_hop *hop)
{
    struct old_report old;

    if (!take(at, end, &old, sizeof(old)))
        return false;
    *hop = (struct next_hop){
        .out = old.route.out,
        .via = old.route.via,
        .ttl = (uint8_t)old.route.ttl,
        .over_link = old.route.over_link,
        .onlink = old.route.onlink,
    };
    memcpy(hop->device, old.route.device, sizeof(hop->device));
    report->route = (struct route){
        .family = old.route.family,
        .label = old.route.label,
        .destination = old.route.destination,
        .prefix_length = old.route.prefix_length,
        .table = old.route.table,
        .metric = old.route.metric,
        .source = old.route.source,
        .mtu = old.route.mtu,
        .ttl_propagate = old.route.ttl_propagate,
        .mtu_locked = old.route.mtu_locked,
        .hop_count = 1,
        .hops = hop,
    };
    report->key = route_key(&report->route);
    report->digest = old.digest;
    report->action = hop->out.depth == 0 && strcmp(hop->device, "lo") == 0 ? LABEL_POPPED_ONTO_LO
                                                                           : LABEL_SWAPPED;
    memcpy(report->reason, old.reason, sizeof(report->reason));
    return true;
}

bool route_report_read(const struct registry *registry, const struct registry_entry *entry,
                       struct vector *reports, struct problem *problem)
{
    bool old = entry->status.report_format == sizeof(struct old_report);
    struct next_hop hops[ROUTE_HOPS_MAX];
    const uint8_t *at, *end;
    struct vector file;
    bool whole = true;

    if (!old && entry->status.report_format != ROUTE_REPORT_FORMAT)
        return complain(problem, "pppd %d runs another release of mplscp; restart it",
                        entry->status.pid);
    if (!registry_read(registry, entry->id, REGISTRY_ROUTES, 1, &file, problem))
        return false;
    at = file.items;
    end = at + file.count;
    while (whole && at < end) {
        struct route_report report;

        whole = (old ? read_old : read_present)(&at, end, &report, hops) &&
                route_copy(&report.route, &report.route);
        if (whole)
            vector_add(reports, &report, sizeof(report));
    }
    vector_free(&file);
    return (whole && !reports->failed) ||
           complain(problem, "cannot read all the routes of pppd %d", entry->status.pid);
}

void route_report_free(struct vector *reports)
{
    for (size_t i = 0; i < reports->count; i++)
        route_free(&((struct route_report *)reports->items)[i].route);
    vector_free(reports);
}

bool accept_report_write(const struct registry *registry, const char *id,
                         const struct accept_list *list, struct problem *problem)
{
    char text[ACCEPT_TEXT_SIZE];

    if (!list->restricted) {
        registry_remove(registry, id, REGISTRY_ACCEPT);
        return true;
    }
    accept_list_format(list, text);
    return registry_write(registry, id, REGISTRY_ACCEPT, text, strlen(text) + 1, problem);
}

bool accept_report_read(const struct registry *registry, const char *id,
                        char text[ACCEPT_TEXT_SIZE], struct problem *problem)
{
    struct vector file;

    text[0] = '\0';
    if (!registry_read(registry, id, REGISTRY_ACCEPT, 1, &file, problem))
        return false;
    if (file.count == 0)
        accept_list_format(&(struct accept_list){0}, text);
    else
        text_append(text, ACCEPT_TEXT_SIZE, "%.*s", (int)file.count, (const char *)file.items);
    vector_free(&file);
    return true;
}
