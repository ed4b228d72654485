#include "kernel-glue/routes/route-report.h"

#include <stdio.h>

#include "mplscp/wire.h"

enum {
    FORMAT_OF_0_2 = 2,
    REMARK_SHIFT = 16, /* it shares a stored word with the action; releases to 0.3 wrote none */
};

/* What both formats begin a route with. */
struct stored_head {
    int32_t family;
    uint32_t label;
    struct address destination;
    uint32_t prefix_length, table, metric;
    char vrf[DEVICE_NAME_SIZE];
    struct address source;
};

/* The file holds this for each route, then the route's hops, any extras, and its reason. */
struct stored_route {
    struct stored_head head;
    uint8_t ttl_propagate, lists_hops, hop_count, has_extras;
    uint64_t key, digest;
    uint32_t action, reason_length;
};

_Static_assert(offsetof(struct stored_route, key) == 80 && sizeof(struct stored_route) == 104 &&
                   offsetof(struct next_hop, realms) == 168 && sizeof(struct next_hop) == 172 &&
                   offsetof(struct route_extras, metrics) == 24 &&
                   sizeof(struct route_extras) == 112,
               "a change needs a new ROUTE_REPORT_FORMAT, and a reader for this one");

/* Its layout is that of the writer's ABI. The hops that follow end before `realms`. */
struct stored_route_of_0_2 {
    struct stored_head head;
    uint32_t mtu, ttl_propagate;
    bool mtu_locked, lists_hops;
    size_t hop_count;
    void *hops;
    uint64_t key, digest;
    uint32_t action, reason_length;
};

static uint32_t action_and_remark(const struct route_state *state)
{
    enum route_remark remark = REMARK_REFUSED;

    if (state->standing == ROUTE_STANDBY)
        remark = REMARK_STANDBY;
    else if (state->standing == ROUTE_IN_PLACE && state->reason != NULL)
        remark = REMARK_INCOMPLETE;
    return state->plan.action | remark << REMARK_SHIFT;
}

static void store(FILE *file, const struct placed_route *wanted, const struct route_state *state,
                  const char *reason)
{
    const struct route *route = &wanted->route;
    struct stored_route stored = {
        .head = {route->family, route->label, route->destination, route->prefix_length,
                 route->table, route->metric, "", route->source},
        .ttl_propagate = (uint8_t)route->ttl_propagate,
        .lists_hops = route->lists_hops,
        .hop_count = (uint8_t)route->hop_count,
        .has_extras = route->extras != NULL,
        .key = state != NULL ? state->key : wanted->key,
        .digest = state != NULL ? state->digest : 0,
        .action = state != NULL ? action_and_remark(state) : 0,
    };
    char escaped[REASON_SIZE];

    memcpy(stored.head.vrf, route->vrf, sizeof(stored.head.vrf));
    if (reason != NULL) {
        STATUS_SET(escaped, reason);
        stored.reason_length = (uint32_t)strlen(escaped);
    }
    fwrite_unlocked(&stored, sizeof(stored), 1, file);
    fwrite_unlocked(route->hops, sizeof(*route->hops), route->hop_count, file);
    if (route->extras != NULL)
        fwrite_unlocked(route->extras, sizeof(*route->extras), 1, file);
    if (reason != NULL)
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

struct reader {
    const uint8_t *at, *end;
    bool of_0_2;
};

static bool take(struct reader *reader, void *out, size_t size)
{
    if ((size_t)(reader->end - reader->at) < size)
        return false;
    memcpy(out, reader->at, size);
    reader->at += size;
    return true;
}

static bool take_route_of_0_2(struct reader *reader, struct stored_route *stored,
                              struct metrics *metrics)
{
    struct stored_route_of_0_2 old;

    if (!take(reader, &old, sizeof(old)))
        return false;
    *stored = (struct stored_route){
        .head = old.head,
        .ttl_propagate = (uint8_t)old.ttl_propagate,
        .lists_hops = old.lists_hops,
        .hop_count = (uint8_t)smaller(old.hop_count, UINT8_MAX),
        .key = old.key,
        .digest = old.digest,
        .action = old.action,
        .reason_length = old.reason_length,
    };
    metrics->values[METRIC_MTU] = old.mtu;
    metrics->values[METRIC_LOCKS] = old.mtu_locked ? 1U << METRIC_MTU : 0;
    return true;
}

static struct route route_of(const struct stored_route *stored)
{
    struct route route = {
        .family = stored->head.family,
        .label = stored->head.label,
        .destination = stored->head.destination,
        .prefix_length = stored->head.prefix_length,
        .table = stored->head.table,
        .metric = stored->head.metric,
        .source = stored->head.source,
        .ttl_propagate = stored->ttl_propagate,
        .lists_hops = stored->lists_hops,
        .hop_count = stored->hop_count,
    };

    memcpy(route.vrf, stored->head.vrf, sizeof(route.vrf) - 1);
    return route;
}

static bool take_report(struct reader *reader, struct route_report *report)
{
    size_t hop_size = reader->of_0_2 ? offsetof(struct next_hop, realms) : sizeof(struct next_hop);
    struct next_hop hops[ROUTE_HOPS_MAX];
    struct route_extras extras = {0};
    struct stored_route stored;
    struct route route;
    bool taken;

    if (reader->of_0_2)
        taken = take_route_of_0_2(reader, &stored, &extras.metrics);
    else
        taken = take(reader, &stored, sizeof(stored));
    if (!taken || stored.hop_count == 0 || stored.hop_count > ROUTE_HOPS_MAX ||
        stored.reason_length >= REASON_SIZE)
        return false;
    for (size_t i = 0; i < stored.hop_count; i++) {
        hops[i].realms = 0;
        if (!take(reader, &hops[i], hop_size) || hops[i].out.depth > LABEL_STACK_MAX)
            return false;
    }
    *report = (struct route_report){.key = stored.key,
                                    .digest = stored.digest,
                                    .action = stored.action & ((1U << REMARK_SHIFT) - 1),
                                    .remark = stored.action >> REMARK_SHIFT};
    route = route_of(&stored);
    route.hops = hops;
    if (stored.has_extras || extras.metrics.values[METRIC_MTU] != 0)
        route.extras = &extras;
    if (stored.has_extras && !take(reader, &extras, sizeof(extras)))
        return false;
    if (!take(reader, report->reason, stored.reason_length))
        return false;
    return route_copy(&report->route, &route);
}

bool route_report_read(const struct registry *registry, const struct registry_entry *entry,
                       struct vector *reports, struct problem *problem)
{
    struct reader reader = {.of_0_2 = entry->status.report_format == FORMAT_OF_0_2};
    struct vector file;
    bool whole = true;

    if (!reader.of_0_2 && entry->status.report_format != ROUTE_REPORT_FORMAT)
        return complain(problem, "pppd %d runs another release of mplscp; restart it",
                        entry->status.pid);
    if (!registry_read(registry, entry->id, REGISTRY_ROUTES, 1, &file, problem))
        return false;
    reader.at = file.items;
    reader.end = reader.at + file.count;
    while (whole && reader.at < reader.end) {
        struct route_report report;

        whole = take_report(&reader, &report);
        if (whole)
            vector_add(reports, &report, sizeof(report));
    }
    vector_free(&file);
    if (whole && !reports->failed)
        return true;
    return complain(problem, "cannot read all the routes of pppd %d", entry->status.pid);
}

void route_report_free(struct vector *reports)
{
    for (size_t i = 0; i < reports->count; i++)
        route_free(&((struct route_report *)reports->items)[i].route);
    vector_free(reports);
}

bool accept_report_write(const struct registry *registry, const char *id,
                         const struct policy *policy, struct problem *problem)
{
    char text[ACCEPT_TEXT_SIZE];

    if (!policy->accept_is_given && !policy->accept.restricted) {
        registry_remove(registry, id, REGISTRY_ACCEPT);
        return true;
    }
    accept_list_format(&policy->accept, text);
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

bool accept_report_is_given(const struct registry *registry, const char *id)
{
    struct problem unreadable;
    struct vector file = {0};
    bool given;

    if (!registry_read(registry, id, REGISTRY_ACCEPT, 1, &file, &unreadable))
        return false;
    given = file.count > 0;
    vector_free(&file);
    return given;
}
