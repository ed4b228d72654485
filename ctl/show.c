/* mplscpctl show: builds one JSON document, and prints that or its text form. */
#include <stdio.h>

#include "ctl/commands.h"
#include "ctl/shadows.h"
#include "ctl/show-text.h"
#include "ctl/snapshot.h"
#include "kernel-glue/netlink/settings.h"
#include "kernel-glue/state/clock.h"
#include "kernel-glue/state/dialling.h"
#include "mplscp/config/accept.h"

/* Empty text is null. An interface's name can hold any bytes, and JSON must be UTF-8. */
static void add_text(json_object *object, const char *key, const char *text)
{
    char escaped[ACCEPT_TEXT_SIZE + sizeof("\\xNN")]; /* the longest text, and room to escape */

    text_escape(escaped, sizeof(escaped), text, text != NULL ? strlen(text) : 0);
    json_object_object_add(object, key,
                           escaped[0] != '\0' ? json_object_new_string(escaped) : NULL);
}

static void add_number(json_object *object, const char *key, uint64_t number)
{
    json_object_object_add(object, key, json_object_new_uint64(number));
}

static void add_number_or_null(json_object *object, const char *key, uint64_t number, bool is_known)
{
    json_object_object_add(object, key, is_known ? json_object_new_uint64(number) : NULL);
}

static void add_flag(json_object *object, const char *key, bool flag)
{
    json_object_object_add(object, key, json_object_new_boolean(flag));
}

static json_object *describe_routes(const struct snapshot *snapshot,
                                    const struct link_snapshot *link, const struct vector *shadows)
{
    const struct route_report *reports = link->routes.items;
    json_object *routes = json_object_new_array();

    for (size_t i = 0; i < link->routes.count; i++) {
        const char *why_missing = snapshot_why_missing(snapshot, link, &reports[i]);
        const struct shadow *shadow = shadow_of(shadows, &reports[i]);
        json_object *route = json_object_new_object();
        char text[ROUTE_TEXT_SIZE];

        route_format(&reports[i].route, text);
        add_text(route, "route", text);
        add_flag(route, "installed", why_missing == NULL);
        add_flag(route, "standby",
                 snapshot_is_standby(snapshot, &reports[i]) ||
                     (shadow != NULL && shadow->protocol == ROUTE_PROTOCOL));
        if (why_missing == NULL && shadow != NULL) {
            snprintf(text, sizeof(text), "shadowed by \"%s\"", shadow->route);
            add_text(route, "reason", text);
        } else if (why_missing == NULL && reports[i].remark != REMARK_REFUSED) {
            add_text(route, "reason", reports[i].reason);
        } else {
            add_text(route, "reason", why_missing);
        }
        json_object_array_add(routes, route);
    }
    return routes;
}

static const struct helper_snapshot *helper_of(const struct snapshot *snapshot,
                                               const struct link_snapshot *link)
{
    return link->status->uses_daemon ? &snapshot->helper : &snapshot->old_helper;
}

static bool refuses_anything(const struct link_status *link)
{
    return link->filtering ||
           (link->has_policy && link->up && link->class.highest < LABEL_CLASS_MAX);
}

static void describe_counters(json_object *object, const struct snapshot *snapshot,
                              const struct link_snapshot *link)
{
#define AS_KEY(constant, name) "slowpath_" name,
    static const char *const helper_keys[] = {HELPER_OUTCOMES(AS_KEY)};
    json_object *counters = json_object_new_object();
    struct mpls_link_stats kernel;
    struct daemon_answer filter;
    bool answered = snapshot_ask_daemon(snapshot, link->status, &filter);
    bool readable = answered || !refuses_anything(link->status);

    interface_mpls_counters(snapshot->socket, link->interface.index, &kernel);
    add_number(counters, "rx_packets", kernel.rx_packets);
    add_number(counters, "rx_bytes", kernel.rx_bytes);
    add_number(counters, "rx_errors", kernel.rx_errors);
    add_number(counters, "rx_dropped", kernel.rx_dropped);
    add_number(counters, "rx_noroute", kernel.rx_noroute);
    add_number(counters, "tx_packets", kernel.tx_packets);
    add_number(counters, "tx_bytes", kernel.tx_bytes);
    add_number(counters, "tx_errors", kernel.tx_errors);
    add_number(counters, "tx_dropped", kernel.tx_dropped);
    add_number_or_null(counters, "accept_dropped", filter.dropped, readable);
    add_number_or_null(counters, "accept_tc_lowered", filter.lowered, readable);
    for (size_t i = 0; i < COUNT_OF(helper_keys); i++) {
        uint64_t count = helper_of(snapshot, link)->counters.outcomes[i];

        /* The eBPF programs limit too, and only mplscpd can read their part of the sum. */
        if (i == OUTCOME_RATE_LIMITED && link->status->uses_daemon)
            add_number_or_null(counters, helper_keys[i], count + filter.limited, answered);
        else
            add_number(counters, helper_keys[i], count);
    }
    add_number_or_null(object, "last_refused_label", filter.last_refused & LAST_REFUSED_LABEL,
                       filter.last_refused != 0);
    json_object_object_add(object, "counters", counters);
}

static const char *helper_state(const struct snapshot *snapshot, const struct link_snapshot *link)
{
    const struct helper_snapshot *helper = helper_of(snapshot, link);

    if (!(link->status->served || link->status->wants_old_helper) || !link->status->up)
        return "off";
    if (!helper->runs)
        return "missing";
    return helper->counters.pid != 0 ? "running" : "starting";
}

static void describe_policy(json_object *object, const struct link_status *status)
{
    struct class_policy class = status->has_policy ? status->class : CLASS_POLICY_DEFAULT;
    char pushed[CLASS_TEXT_SIZE];

    pushed_class_format(class.pushed, pushed);
    add_number(object, "accept_tc", class.highest);
    add_text(object, "tc", pushed);
    add_flag(object, "keep_tc", class.keep);
    add_flag(object, "pop_on_lo", link_pops_on_lo(status));
    add_flag(object, "echo", status->echo);
}

static json_object *describe_link(const struct snapshot *snapshot, const struct link_snapshot *link,
                                  const struct vector *shadows)
{
    const struct link_status *status = link->status;
    json_object *object = json_object_new_object();

    add_text(object, "interface", link->interface.name);
    add_text(object, "state", status->state[0] != '\0' ? status->state : "initial");
    add_text(object, "reason", link->away ? REASON_AWAY : status->reason);
    add_number(object, "pid", (uint64_t)status->pid);
    add_text(object, "peer", status->peer);
    json_object_object_add(
        object, "uptime",
        status->up ? json_object_new_int64(now_milliseconds() / 1000 - status->up_since) : NULL);
    add_number(object, "mtu", link->interface.mtu);
    add_flag(object, "input", !link->away && mpls_input_is_on(link->interface.name));
    add_text(object, "accept", link->accept);
    describe_policy(object, status);
    add_text(object, "slowpath", helper_state(snapshot, link));
    json_object_object_add(object, "routes", describe_routes(snapshot, link, shadows));
    describe_counters(object, snapshot, link);
    return object;
}

static json_object *describe_dialling(const struct snapshot *snapshot, bool wanted)
{
    json_object *array = json_object_new_array();
    struct vector pppds = {0};

    if (wanted)
        dialling_list(snapshot->registry.namespace, false, &pppds);
    for (size_t i = 0; i < pppds.count; i++) {
        const struct dialling_pppd *pppd = (struct dialling_pppd *)pppds.items + i;
        json_object *object = json_object_new_object();

        add_number(object, "pid", (uint64_t)pppd->pid);
        add_text(object, "linkname", pppd->linkname);
        json_object_array_add(array, object);
    }
    vector_free(&pppds);
    return array;
}

int command_show(const struct invocation *invocation)
{
    json_object *document, *links;
    int status = EXIT_SUCCESS;
    struct vector shadows = {0};
    struct problem problem;
    struct snapshot snapshot;
    bool brief = invocation->flags[FLAG_BRIEF] != NULL;

    if (brief && invocation->json) {
        fail("--brief does not go with --json");
        return EXIT_USAGE;
    }
    if (!snapshot_take_by_any_name(&snapshot,
                                   invocation->count > 0 ? invocation->operands[0] : NULL))
        return EXIT_FAILURE;
    /* The brief form has no use for this, which reads the whole routing table. */
    if (!brief && !shadows_find(&snapshot, &shadows, &problem))
        status = fail("cannot read the kernel's routes: %s", problem.text);
    document = json_object_new_object();
    links = json_object_new_array();
    json_object_object_add(document, "links", links);
    for (size_t i = 0; i < snapshot.count; i++) {
        const struct link_snapshot *link = &snapshot.links[i];

        json_object_array_add(links, describe_link(&snapshot, link, &shadows));
        if (!link->readable)
            status = fail("%s: %s", link->interface.name, link->trouble.text);
    }
    json_object_object_add(document, "dialling",
                           describe_dialling(&snapshot, invocation->count == 0));
    if (invocation->json)
        print_json(document);
    else if (brief)
        show_brief(document);
    else
        show_text(document);
    json_object_put(document);
    shadows_free(&shadows);
    snapshot_free(&snapshot);
    return status;
}
