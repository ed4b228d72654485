#include "kernel-glue/dataplane.h"

#include <errno.h>
#include <unistd.h>

#include "kernel-glue/netlink/settings.h"
#include "kernel-glue/registry/clock.h"
#include "kernel-glue/registry/control.h"
#include "kernel-glue/registry/lock.h"
#include "kernel-glue/routes/route-report.h"

enum {
    ANSWER_WAIT_MS = 30000, /* on a slow, busy host the verifier takes seconds */
};

bool dataplane_open(struct dataplane *plane, const char *name, int unit,
                    void (*daemon_fd_changed)(int fd), struct problem *problem)
{
    *plane = (struct dataplane){
        .socket = netlink_open(problem),
    };
    if (plane->socket == NULL ||
        !link_entry_open(&plane->entry, plane->socket, name, unit, problem)) {
        nl_socket_free(plane->socket);
        return false;
    }
    daemon_client_init(&plane->daemon, &plane->entry.registry,
                       nl_socket_get_local_port(plane->socket), daemon_fd_changed, NULL);
    return true;
}

void dataplane_publish(const struct dataplane *plane)
{
    link_entry_publish(&plane->entry);
}

bool dataplane_read_link(struct dataplane *plane, struct problem *problem)
{
    return link_entry_read_interface(&plane->entry, plane->socket, problem);
}

void dataplane_prepare(struct dataplane *plane, const struct policy *policy)
{
    struct problem reported_later;

    if (daemon_client_fd(&plane->daemon) >= 0 || daemon_client_connect_delay(&plane->daemon) > 0 ||
        !registry_lock(&plane->entry.registry, &reported_later))
        return;
    daemon_client_connect(&plane->daemon);
    registry_unlock();
    daemon_client_prepare(&plane->daemon, plane->entry.status.ifindex, policy);
}

static bool start_input(struct dataplane *plane, struct problem *problem)
{
    if (!dataplane_read_link(plane, problem))
        return false;
    plane->restored_input |= plane->input_on && !mpls_input_is_on(plane->entry.link.name);
    if (!mpls_input_set(plane->entry.link.name, true, problem))
        return false;
    plane->input_on = true;
    return true;
}

void dataplane_stop_input(struct dataplane *plane)
{
    struct problem ignored; /* it fails when the interface is gone */

    if (plane->input_on && !plane->entry.status.away)
        mpls_input_set(plane->entry.link.name, false, &ignored);
    plane->input_on = false;
    plane->entry.status.guarded = false;
    dataplane_publish(plane);
    daemon_client_withdraw(&plane->daemon, plane->entry.status.ifindex);
    daemon_client_report(&plane->daemon, &(struct policy){0}, &plane->entry.status, &ignored);
    subscriptions_free(&plane->subscriptions);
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

    return ownership_survey(&plane->ownership, &plane->entry.registry, plane->entry.id,
                            plane->reads_every_link ? NULL : &skim);
}

static bool subscribe(struct dataplane *plane, struct problem *problem)
{
    struct subscriptions *subscriptions = &plane->subscriptions;

    if (goal_wants_something(&plane->goal))
        subscriptions_for_routes(subscriptions, plane->entry.status.ifindex, &plane->sync);
    else if (plane->entry.status.away)
        subscriptions_for_return(subscriptions);
    else if (subscriptions_are_empty(subscriptions))
        return true;
    else
        subscriptions_free(subscriptions);
    if (subscriptions_send(subscriptions, &plane->daemon, plane->entry.status.ifindex) ||
        !goal_wants_something(&plane->goal))
        return true;
    return complain(problem, "cannot send the subscriptions to mplscpd");
}

/* The watch is set between planning and looking, so that no change falls between the two. */
static bool start_routes(struct dataplane *plane, struct problem *problem)
{
    bool wants_something = goal_wants_something(&plane->goal);

    if (wants_something || plane->entry.status.away)
        daemon_client_connect(&plane->daemon);
    if (wants_something && !dataplane_read_link(plane, problem))
        return false;
    if (!route_sync_plan(&plane->sync, plane->socket, &plane->ownership, &plane->entry.link,
                         plane->goal.routes, problem))
        return false;
    if (!subscribe(plane, problem) || (wants_something && !prepare_namespace(plane, problem)))
        return false;
    plane->places.known &= !wants_something;
    return route_sync_compare(&plane->sync, &plane->places, problem);
}

enum pass_result dataplane_begin(struct dataplane *plane, const struct dataplane_goal *goal,
                                 struct problem *problem)
{
    plane->locked = registry_lock(&plane->entry.registry, problem);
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
    struct link_status *status = &plane->entry.status;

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
            (other->status.waits_for != 0 &&
             other->status.waits_for != plane->entry.status.ifindex))
            continue;
        fd = control_send(&plane->entry.registry, other->id, CONTROL_RETRY);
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

/* A label that was refused leads down somebody else's path. */
static void send_policy(struct dataplane *plane)
{
    const struct route_sync *sync = &plane->sync;
    struct vector labels = {0};

    for (size_t i = 0; i < sync->goal.count; i++) {
        const struct route *route = &sync->goal.set->routes[i].route;
        const struct route_state *state = &sync->states[i];

        if (route->family == AF_MPLS && state->standing == ROUTE_IN_PLACE)
            vector_add(&labels,
                       &(struct stated_label){route->label,
                                              route->hop_count == 1 ? state->plan.ifindexes[0] : 0,
                                              route->hops->out.depth},
                       sizeof(struct stated_label));
    }
    daemon_client_set_policy(&plane->daemon, plane->entry.status.ifindex, plane->goal.policy,
                             &labels);
    plane->answer_by = now_milliseconds() + ANSWER_WAIT_MS;
    vector_free(&labels);
}

int dataplane_patience(const struct dataplane *plane)
{
    int64_t left = plane->answer_by - now_milliseconds();

    return daemon_client_policy_state(&plane->daemon) == POLICY_PENDING && left > 0 ? (int)left : 0;
}

static enum pass_result finish_routes(struct dataplane *plane, struct problem *problem)
{
    if (!route_sync_finish(&plane->sync, problem))
        return PASS_FAILED;
    if (plane->ownership.needs_the_rest)
        return start_again_with_every_link(plane);
    plane->reads_every_link = false;
    route_sync_note_places(&plane->sync, &plane->places);
    plane->needs_another = subscriptions_for_refusals(&plane->subscriptions, &plane->sync);
    if (plane->needs_another)
        subscriptions_send(&plane->subscriptions, &plane->daemon, plane->entry.status.ifindex);
    note_holders(plane);
    dataplane_publish(plane);
    call_waiting_links(plane);
    if (registry_lock_is_overtaken())
        return PASS_BUSY;
    unlock(plane);
    if (!plane->goal.input)
        return PASS_DONE;
    send_policy(plane);
    return PASS_RUNNING;
}

static enum pass_result finish_guard(struct dataplane *plane, struct problem *problem)
{
    bool concluded;

    if (daemon_client_fd(&plane->daemon) < 0 && !daemon_client_fault_is_lasting(&plane->daemon))
        return PASS_BUSY;
    if (dataplane_patience(plane) > 0)
        return PASS_WAITING;
    concluded =
        daemon_client_report(&plane->daemon, plane->goal.policy, &plane->entry.status, problem);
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
    return registry_has(&plane->entry.registry, plane->entry.id, REGISTRY_CLAIMS);
}

void dataplane_close(struct dataplane *plane)
{
    dataplane_end(plane);
    daemon_client_remove_stale_files(&plane->daemon);
    link_entry_close(&plane->entry, dataplane_has_claims(plane));
    /* After the files have gone, so that the daemon can take the directory with it. */
    daemon_client_close(&plane->daemon);
    subscriptions_free(&plane->subscriptions);
    registry_close(&plane->entry.registry);
    nl_socket_free(plane->socket);
}
