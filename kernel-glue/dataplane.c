#include "kernel-glue/dataplane.h"

#include <errno.h>
#include <unistd.h>

#include "kernel-glue/netlink/settings.h"
#include "kernel-glue/old-filter.h"
#include "kernel-glue/registry/control.h"
#include "kernel-glue/registry/helper.h"
#include "kernel-glue/registry/lock.h"
#include "kernel-glue/routes/route-report.h"

bool dataplane_open(struct dataplane *plane, const char *name, int unit, struct problem *problem)
{
    *plane = (struct dataplane){.entry = -1, .socket = netlink_open(problem)};
    if (plane->socket != NULL && interface_get(plane->socket, 0, name, &plane->link, problem)) {
        plane->status = (struct link_status){
            .pid = getpid(),
            .ifindex = plane->link.index,
            .unit = unit,
            .report_format = ROUTE_REPORT_FORMAT,
            .has_policy = true,
            .class = CLASS_POLICY_DEFAULT,
        };
        memcpy(plane->status.interface, plane->link.name, sizeof(plane->link.name));
        plane->hooks = (struct hooks){
            .socket = plane->socket, .registry = &plane->registry, .status = &plane->status};
        plane->entry = registry_enrol(&plane->registry, &plane->status, plane->id, problem);
    }
    if (plane->entry < 0)
        nl_socket_free(plane->socket);
    return plane->entry >= 0;
}

void dataplane_publish(const struct dataplane *plane)
{
    registry_publish(plane->entry, &plane->status);
}

bool dataplane_read_link(struct dataplane *plane, struct problem *problem)
{
    if (!interface_get(plane->socket, plane->status.ifindex, NULL, &plane->link, problem))
        return false;
    memcpy(plane->status.interface, plane->link.name, sizeof(plane->link.name));
    return true;
}

void dataplane_prepare(struct dataplane *plane)
{
    if (plane->status.holds_programs || !registry_lock(&plane->registry))
        return;
    hooks_prepare(&plane->hooks);
    dataplane_publish(plane);
    registry_unlock();
}

static bool set_input(struct dataplane *plane, bool on, struct problem *problem)
{
    if (!dataplane_read_link(plane, problem))
        return false;
    plane->restored_input |= plane->input_on && on && !mpls_input_is_on(plane->link.name);
    if (!mpls_input_set(plane->link.name, on, problem))
        return false;
    plane->input_on = on;
    return true;
}

void dataplane_stop_input(struct dataplane *plane)
{
    struct problem ignored; /* it fails when the interface is gone */

    if (plane->input_on)
        set_input(plane, false, &ignored);
}

/* Linux pops by way of lo, and what other interfaces uncover there comes in on it. */
static bool open_loopback(struct dataplane *plane, struct problem *problem)
{
    struct interface loopback;

    if (!interface_get(plane->socket, LOOPBACK_INDEX, NULL, &loopback, problem))
        return false;
    plane->restored_input |= plane->input_on && !mpls_input_is_on(loopback.name);
    return (loopback.up || interface_raise(plane->socket, LOOPBACK_INDEX, problem)) &&
           mpls_input_set(loopback.name, true, problem);
}

static bool prepare_namespace(struct dataplane *plane, struct problem *problem)
{
    const struct route_goal *routes = &plane->goal.routes;
    uint32_t highest = LABEL_FIRST - 1;

    for (size_t i = 0; i < routes->count; i++)
        if (routes->set->routes[i].route.label > highest)
            highest = routes->set->routes[i].route.label;
    return mpls_label_table_grow(highest, problem) && open_loopback(plane, problem);
}

struct needs {
    struct hook_needs hooks;
    bool helper;
    bool old_filter;
};

static void add_needs(struct needs *needs, const struct link_status *status)
{
    needs->hooks.programs |= status->holds_programs;
    needs->hooks.last_hop |= status->needs_last_hop;
    needs->hooks.classes |= status->needs_classes;
    needs->helper |= status->wants_helper;
    needs->old_filter |= status->filtering && !status->has_policy;
}

static struct needs neighbours_needs(const struct dataplane *plane)
{
    struct needs needs = {0};

    for (size_t i = 0; i < plane->ownership.entries.count; i++) {
        const struct registry_entry *other = ownership_neighbour(&plane->ownership, i);

        if (other != NULL)
            add_needs(&needs, &other->status);
    }
    return needs;
}

/* The links that were read need all that is shared, so the others cannot change the outcome. */
static bool leaves_nothing_to_clear(const struct dataplane *plane)
{
    const struct registry *registry = &plane->registry;
    const struct registry_entry *entries = plane->ownership.entries.items;
    struct needs needs = neighbours_needs(plane);

    for (size_t i = 0; i < plane->ownership.entries.count; i++)
        if (!entries[i].alive)
            return false;
    if (plane->goal.input)
        add_needs(&needs, &plane->status);
    return needs.hooks.last_hop && (needs.hooks.classes || !hooks_carry_classes(registry)) &&
           (needs.helper || !registry_has(registry, HELPER_NAME, REGISTRY_SOCKET)) &&
           (needs.old_filter || !old_filter_is_recorded(registry));
}

/* A link that claims nothing yet, or any more, seldom has to read every other. */
static bool survey(struct dataplane *plane)
{
    struct registry_skim skim = {.socket = nl_socket_get_fd(plane->socket)};

    if (!plane->input_on && !registry_has(&plane->registry, plane->id, REGISTRY_CLAIMS)) {
        if (!ownership_survey(&plane->ownership, &plane->registry, plane->id, &skim))
            return false;
        if (!plane->ownership.partial || leaves_nothing_to_clear(plane))
            return true;
        ownership_free(&plane->ownership);
    }
    return ownership_survey(&plane->ownership, &plane->registry, plane->id, NULL);
}

/* The watch is set between planning and looking, so that no change falls between the two. */
static bool start_routes(struct dataplane *plane, struct problem *problem)
{
    bool wants_something = goal_wants_something(&plane->goal);
    struct problem reported_later;

    if (wants_something) {
        hooks_hold(&plane->hooks, &reported_later);
        if (!dataplane_read_link(plane, problem))
            return false;
    } else {
        watch_close(&plane->watch, &plane->hooks);
    }
    if (!route_sync_plan(&plane->sync, plane->socket, &plane->ownership, &plane->link,
                         plane->goal.routes, problem))
        return false;
    if (wants_something &&
        !(watch_routes(&plane->watch, &plane->hooks, &plane->link, &plane->sync, problem) &&
          prepare_namespace(plane, problem)))
        return false;
    dataplane_publish(plane); /* what it has taken, for whoever clears up after a crash */
    return route_sync_compare(&plane->sync, problem);
}

enum pass_result dataplane_begin(struct dataplane *plane, const struct dataplane_goal *goal,
                                 struct problem *problem)
{
    plane->locked = registry_lock(&plane->registry);
    if (!plane->locked && errno == EAGAIN)
        return PASS_BUSY;
    if (!plane->locked) {
        complain(problem, "cannot lock the registry in " REGISTRY_ROOT ": %s", strerror(errno));
        return PASS_FAILED;
    }
    plane->goal = *goal;
    plane->restored_input = false;
    plane->new_interfaces |= plane->watch.relayed; /* word of one may be on its way */
    plane->status.needs_classes = goal->input && class_policy_marks(&goal->policy->class);
    if (!survey(plane)) {
        *problem = plane->ownership.problem;
        return PASS_FAILED;
    }
    return start_routes(plane, problem) ? PASS_RUNNING : PASS_FAILED;
}

static void list_labels(const struct dataplane *plane, struct label_table *labels)
{
    const struct accept_list *accept = &plane->goal.policy->accept;

    for (size_t i = 0; i < accept->count; i++)
        label_table_accept(labels, accept->ranges[i].first, accept->ranges[i].last);
    for (size_t i = 0; i < plane->goal.routes.count; i++) {
        const struct route *route = &plane->goal.routes.set->routes[i].route;
        const struct route_state *state = &plane->sync.states[i];

        /* A label that was refused leads down somebody else's path. */
        if (route->family != AF_MPLS || state->standing != ROUTE_IN_PLACE)
            continue;
        if (accept->own_routes)
            label_table_accept(labels, route->label, route->label);
        label_table_set_action(labels, route->label, state->plan.action);
    }
}

/* Without its hooks a link may still come up, as plain Linux has it, unless it restricts its peer.
 */
static bool settle_hooks(struct dataplane *plane, bool classes, struct problem *problem)
{
    const struct policy *policy = plane->goal.policy;
    struct link_status *status = &plane->status;
    struct label_table labels = {0};
    struct problem why;
    bool applied;

    status->hook_fault[0] = status->class_fault[0] = '\0';
    status->filtering = false;
    if (!plane->goal.input) {
        hooks_withdraw(&plane->hooks);
        return true;
    }
    list_labels(plane, &labels);
    applied = hooks_apply(&plane->hooks, policy, &labels, classes, &why);
    label_table_free(&labels);
    if (!applied && policy_restricts(policy))
        return complain(problem, "cannot install the %s filter: %s",
                        policy->accept.restricted ? "mpls-accept" : "mpls-accept-tc", why.text);
    status->filtering = policy->accept.restricted;
    if (!applied)
        STATUS_SET(status->hook_fault, why.text);
    else if (classes && !hooks_attach_classes(&plane->hooks, plane->new_interfaces, &why))
        STATUS_SET(status->class_fault, why.text);
    plane->new_interfaces = status->class_fault[0] != '\0';
    return true;
}

static void note_holders(struct dataplane *plane)
{
    struct link_status *status = &plane->status;

    status->waiting = false;
    for (size_t i = 0; i < plane->goal.routes.count; i++) {
        int holder = plane->sync.states[i].held_by_link;

        if (holder == 0)
            continue;
        status->waits_for = !status->waiting || status->waits_for == holder ? holder : 0;
        status->waiting = true;
    }
}

static void remove_unneeded(struct dataplane *plane, struct needs needs)
{
    add_needs(&needs, &plane->status);
    hooks_clear_up(&plane->hooks, &plane->ownership.entries, needs.hooks);
    if (!needs.old_filter)
        old_filter_remove(plane->socket, &plane->registry);
    if (!needs.helper) {
        registry_remove(&plane->registry, HELPER_NAME, REGISTRY_SOCKET);
        registry_remove(&plane->registry, HELPER_NAME, HELPER_COUNTERS);
    }
    ownership_forget_dead(&plane->ownership);
}

/* Lets refused links try for the routes just freed. A killed holder's waiters wake by themselves.
 */
static void call_waiting_links(const struct dataplane *plane)
{
    for (size_t i = 0; plane->sync.freed_any && i < plane->ownership.entries.count; i++) {
        const struct registry_entry *other = ownership_neighbour(&plane->ownership, i);
        int fd;

        if (other == NULL || !other->status.waiting ||
            (other->status.waits_for != 0 && other->status.waits_for != plane->status.ifindex))
            continue;
        fd = control_send(&plane->registry, other->id, CONTROL_RETRY);
        if (fd >= 0)
            close(fd);
    }
}

static enum pass_result finish(struct dataplane *plane, struct problem *problem)
{
    struct needs needs = neighbours_needs(plane);

    if (!route_sync_finish(&plane->sync, problem))
        return PASS_FAILED;
    /* The link has claims by now, so the next pass reads every other. */
    if (plane->ownership.holder_unknown)
        return PASS_BUSY;
    if (!settle_hooks(plane, needs.hooks.classes || plane->status.needs_classes, problem) ||
        (plane->goal.input && !set_input(plane, true, problem)))
        return PASS_FAILED;
    if (registry_lock_is_overtaken())
        return PASS_BUSY;
    plane->needs_another = watch_refusals(&plane->watch, &plane->hooks, &plane->sync);
    plane->watch.may_relay =
        plane->watch.socket != NULL &&
        (plane->ownership.partial || plane->ownership.entries.count > REGISTRY_FEW_LINKS);
    note_holders(plane);
    if (plane->goal.leaving)
        hooks_release(&plane->hooks);
    dataplane_publish(plane);
    remove_unneeded(plane, needs);
    call_waiting_links(plane);
    return PASS_DONE;
}

enum pass_result dataplane_step(struct dataplane *plane, struct problem *problem)
{
    if (registry_lock_is_overtaken())
        return PASS_BUSY;
    if (!route_sync_has_work(&plane->sync))
        return finish(plane, problem);
    return route_sync_step(&plane->sync, problem) ? PASS_RUNNING : PASS_FAILED;
}

void dataplane_end(struct dataplane *plane)
{
    route_sync_free(&plane->sync);
    ownership_free(&plane->ownership);
    if (plane->locked)
        registry_unlock();
    plane->locked = false;
}

void dataplane_close(struct dataplane *plane)
{
    bool cleared_up = !plane->status.holds_programs &&
                      !registry_has(&plane->registry, plane->id, REGISTRY_CLAIMS);

    dataplane_end(plane);
    watch_close(&plane->watch, &plane->hooks);
    hooks_release(&plane->hooks);
    if (cleared_up)
        registry_forget(&plane->registry, plane->id);
    close(plane->entry);
    registry_close(&plane->registry);
    nl_socket_free(plane->socket);
}
