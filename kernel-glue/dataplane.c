#include "kernel-glue/dataplane.h"

#include <errno.h>
#include <unistd.h>

#include "kernel-glue/netlink/settings.h"
#include "kernel-glue/registry/control.h"
#include "kernel-glue/registry/lock.h"
#include "kernel-glue/routes/route-report.h"

static bool enrol(struct dataplane *plane, int unit, struct problem *problem)
{
    char name[REGISTRY_NAME_SIZE];
    struct problem why;

    plane->status = (struct link_status){
        .pid = getpid(),
        .ifindex = plane->link.index,
        .unit = unit,
        .report_format = ROUTE_REPORT_FORMAT,
        .has_policy = true,
        .class = CLASS_POLICY_DEFAULT,
        .uses_daemon = true,
    };
    memcpy(plane->status.interface, plane->link.name, sizeof(plane->link.name));
    plane->entry = registry_enrol(&plane->registry, &plane->status, plane->id, problem);
    if (plane->entry < 0)
        return false;
    registry_interface_name(plane->id, name);
    if (interface_add_name(plane->socket, plane->link.index, name, &why))
        return true;
    registry_forget(&plane->registry, plane->id);
    close(plane->entry);
    registry_close(&plane->registry);
    return complain(problem, "cannot give %s an alternative name: %s", plane->link.name, why.text);
}

bool dataplane_open(struct dataplane *plane, const char *name, int unit,
                    void (*daemon_fd_changed)(int fd), struct problem *problem)
{
    *plane = (struct dataplane){
        .socket = netlink_open(problem),
        .daemon = {.registry = &plane->registry, .fd_changed = daemon_fd_changed, .fd = -1},
        .watch = {.daemon = &plane->daemon, .request.kind = REQUEST_WATCH},
    };
    if (plane->socket == NULL || !interface_get(plane->socket, 0, name, &plane->link, problem) ||
        !enrol(plane, unit, problem)) {
        nl_socket_free(plane->socket);
        return false;
    }
    plane->watch.request.netlink_port = nl_socket_get_local_port(plane->socket);
    return true;
}

void dataplane_publish(const struct dataplane *plane)
{
    registry_publish(plane->entry, &plane->status);
}

/* Another interface may have taken both its name and its index. */
bool dataplane_read_link(struct dataplane *plane, struct problem *problem)
{
    char name[REGISTRY_NAME_SIZE];

    registry_interface_name(plane->id, name);
    if (!interface_get(plane->socket, 0, name, &plane->link, problem)) {
        plane->status.away |= errno == ENODEV;
        return plane->status.away && complain(problem, REASON_AWAY);
    }
    plane->status.away = false;
    plane->status.ifindex = plane->link.index;
    memcpy(plane->status.interface, plane->link.name, sizeof(plane->link.name));
    return true;
}

static bool join_daemon(struct dataplane *plane)
{
    plane->daemon.lost = false;
    complain(&plane->guard.why_no_daemon, "mplscpd ends as soon as it starts");
    return daemon_client_join(&plane->daemon, &plane->guard.why_no_daemon);
}

void dataplane_prepare(struct dataplane *plane, const struct policy *policy)
{
    struct problem reported_later;

    if (plane->daemon.fd >= 0 || plane->daemon.silences > 0 ||
        !registry_lock(&plane->registry, &reported_later))
        return;
    join_daemon(plane);
    registry_unlock();
    guard_prepare(&plane->daemon, plane->status.ifindex, policy);
}

static bool start_input(struct dataplane *plane, struct problem *problem)
{
    if (!dataplane_read_link(plane, problem))
        return false;
    plane->restored_input |= plane->input_on && !mpls_input_is_on(plane->link.name);
    if (!mpls_input_set(plane->link.name, true, problem))
        return false;
    plane->input_on = true;
    return true;
}

void dataplane_stop_input(struct dataplane *plane)
{
    struct problem ignored; /* it fails when the interface is gone */

    if (plane->input_on && !plane->status.away)
        mpls_input_set(plane->link.name, false, &ignored);
    plane->input_on = false;
    plane->status.guarded = false;
    dataplane_publish(plane);
    guard_withdraw(&plane->guard, &plane->daemon, &plane->status);
    watch_forget(&plane->watch);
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

/* One that is leaving does not even look for the dead: in a mass hang-up, a thousand would. */
static bool survey(struct dataplane *plane)
{
    struct registry_skim skim = {
        .socket = goal_wants_something(&plane->goal) ? nl_socket_get_fd(plane->socket) : -1};

    return ownership_survey(&plane->ownership, &plane->registry, plane->id,
                            plane->reads_every_link ? NULL : &skim);
}

/* The watch is set between planning and looking, so that no change falls between the two. */
static bool start_routes(struct dataplane *plane, struct problem *problem)
{
    bool wants_something = goal_wants_something(&plane->goal);

    if (wants_something || plane->status.away)
        join_daemon(plane);
    if (wants_something && !dataplane_read_link(plane, problem))
        return false;
    if (!route_sync_plan(&plane->sync, plane->socket, &plane->ownership, &plane->link,
                         plane->goal.routes, problem))
        return false;
    if (!wants_something)
        watch_stop(&plane->watch, plane->status.away);
    else if (!watch_routes(&plane->watch, &plane->status, &plane->sync, problem) ||
             !prepare_namespace(plane, problem))
        return false;
    plane->places.known &= !wants_something;
    return route_sync_compare(&plane->sync, &plane->places, problem);
}

enum pass_result dataplane_begin(struct dataplane *plane, const struct dataplane_goal *goal,
                                 struct problem *problem)
{
    plane->locked = registry_lock(&plane->registry, problem);
    if (!plane->locked)
        return errno == EAGAIN ? PASS_BUSY : PASS_FAILED;
    plane->goal = *goal;
    plane->restored_input = false;
    if (!survey(plane)) {
        *problem = plane->ownership.problem;
        return PASS_FAILED;
    }
    return start_routes(plane, problem) ? PASS_RUNNING : PASS_FAILED;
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

static void unlock(struct dataplane *plane)
{
    if (plane->locked)
        registry_unlock();
    plane->locked = false;
}

static enum pass_result start_again_with_every_link(struct dataplane *plane)
{
    plane->reads_every_link = true;
    return PASS_BUSY;
}

static enum pass_result finish_routes(struct dataplane *plane, struct problem *problem)
{
    if (!route_sync_finish(&plane->sync, problem))
        return PASS_FAILED;
    if (plane->ownership.needs_the_rest)
        return start_again_with_every_link(plane);
    plane->reads_every_link = false;
    route_sync_note_places(&plane->sync, &plane->places);
    plane->needs_another = watch_refusals(&plane->watch, &plane->sync);
    note_holders(plane);
    dataplane_publish(plane);
    call_waiting_links(plane);
    if (registry_lock_is_overtaken())
        return PASS_BUSY;
    unlock(plane);
    if (!plane->goal.input)
        return PASS_DONE;
    return guard_request(&plane->guard, &plane->daemon, plane->status.ifindex, plane->goal.policy,
                         &plane->sync, problem)
               ? PASS_RUNNING
               : PASS_FAILED;
}

static enum pass_result finish_guard(struct dataplane *plane, struct problem *problem)
{
    bool concluded;

    daemon_client_read(&plane->daemon);
    if (plane->daemon.lost && !daemon_client_has_given_up(&plane->daemon))
        return PASS_BUSY;
    if (guard_patience(&plane->guard, &plane->daemon) > 0)
        return PASS_WAITING;
    plane->daemon.lost = false;
    concluded =
        guard_conclude(&plane->guard, &plane->daemon, plane->goal.policy, &plane->status, problem);
    dataplane_publish(plane);
    return concluded && start_input(plane, problem) ? PASS_DONE : PASS_FAILED;
}

enum pass_result dataplane_step(struct dataplane *plane, struct problem *problem)
{
    if (!plane->locked)
        return finish_guard(plane, problem);
    if (registry_lock_is_overtaken())
        return PASS_BUSY;
    if (plane->ownership.needs_the_rest)
        return start_again_with_every_link(plane);
    if (!route_sync_has_work(&plane->sync))
        return finish_routes(plane, problem);
    return route_sync_step(&plane->sync, problem) ? PASS_RUNNING : PASS_FAILED;
}

void dataplane_end(struct dataplane *plane)
{
    route_sync_free(&plane->sync);
    ownership_free(&plane->ownership);
    unlock(plane);
}

bool dataplane_has_claims(const struct dataplane *plane)
{
    return registry_has(&plane->registry, plane->id, REGISTRY_CLAIMS);
}

void dataplane_close(struct dataplane *plane)
{
    struct problem left_to_next_link;

    dataplane_end(plane);
    daemon_client_read(&plane->daemon);
    if (plane->daemon.has_lost_any && registry_lock(&plane->registry, &left_to_next_link)) {
        daemon_client_clear_up(&plane->daemon);
        registry_unlock();
    }
    if (!dataplane_has_claims(plane))
        registry_forget(&plane->registry, plane->id);
    close(plane->entry);
    /* After the files have gone, so that the daemon can take the directory with it. */
    daemon_client_release_holds(&plane->daemon);
    daemon_client_hang_up(&plane->daemon);
    watch_stop(&plane->watch, false);
    registry_close(&plane->registry);
    nl_socket_free(plane->socket);
}
