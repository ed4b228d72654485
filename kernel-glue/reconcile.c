/* The reconcile's state machine and its steps, in the order in which reconcile.h lists them. */
#include "kernel-glue/reconcile.h"

#include <errno.h>
#include <unistd.h>

#include "kernel-glue/ipc/control.h"
#include "kernel-glue/netlink/settings.h"
#include "kernel-glue/state/clock.h"
#include "kernel-glue/state/lock.h"

enum {
    SLICE_MS = 50,
    SLICE_STEPS_LEAST = 4, /* a small reconcile, whole */

    /* For mplscpd's answer. A new daemon's programs take the verifier seconds on a slow host. */
    FIRST_POLICY_WAIT_MS = 30000,
    NEXT_POLICY_WAIT_MS = 8000, /* mplscpctl reload is waiting */
    LABELS_PER_EXTRA_MS = 2,
};

enum event {
    REQUESTED,
    ABANDONED,
    LOCKED,
    POLICY_SENT,
    ENDED,
    REPORTED,
};

static void unlock(struct reconciler *reconciler)
{
    if (!reconciler->locked)
        return;
    /* With no routes wanted the claims have only shrunk, and the last backup covers them. */
    if (reconciler->goal.routes.count > 0)
        claims_backup_take(&reconciler->claims_backup, &reconciler->entry);
    registry_unlock();
    reconciler->locked = false;
}

static void mark_outdated(void *context)
{
    struct reconciler *reconciler = context;

    reconciler->outdated = true;
}

static void release(void *context)
{
    struct reconciler *reconciler = context;

    route_sync_free(&reconciler->sync);
    ownership_free(&reconciler->ownership);
    unlock(reconciler);
}

/* An event with no row changes nothing: a reconcile is due already. */
static const struct transition transitions[] = {
    {IN(RECONCILE_IDLE), REQUESTED, NULL, RECONCILE_DUE},
    {IN(RECONCILE_IDLE), ABANDONED, NULL, RECONCILE_DUE},
    {IN(RECONCILE_DUE), LOCKED, NULL, RECONCILE_ROUTES},
    {IN(RECONCILE_ROUTES), REQUESTED, mark_outdated, RECONCILE_ROUTES},
    {IN(RECONCILE_DUE) | IN(RECONCILE_ROUTES), POLICY_SENT, NULL, RECONCILE_POLICY},
    {IN(RECONCILE_POLICY), REQUESTED, mark_outdated, RECONCILE_POLICY},
    {IN(RECONCILE_ROUTES) | IN(RECONCILE_POLICY), ABANDONED, release, RECONCILE_DUE},
    {IN(RECONCILE_DUE) | IN(RECONCILE_ROUTES) | IN(RECONCILE_POLICY), ENDED, NULL,
     RECONCILE_REPORTING},
    {IN(RECONCILE_REPORTING), REQUESTED, mark_outdated, RECONCILE_REPORTING},
    {IN(RECONCILE_REPORTING), ABANDONED, mark_outdated, RECONCILE_REPORTING},
    {IN(RECONCILE_REPORTING), REPORTED, release, RECONCILE_IDLE},
};

static void handle(struct reconciler *reconciler, enum event event)
{
    static const char *const states[] = {"Idle", "Due", "Routes", "Policy", "Reporting"};
    static const char *const events[] = {"request",     "restart", "lock taken",
                                         "policy sent", "end",     "outcome reported"};
    static const struct state_machine machine = {"reconcile", states, events, transitions,
                                                 COUNT_OF(transitions)};

    state_machine_handle(&machine, &reconciler->state, event, reconciler, reconciler->host->trace);
}

void reconcile_request(struct reconciler *reconciler)
{
    handle(reconciler, REQUESTED);
}

void reconcile_restart(struct reconciler *reconciler)
{
    handle(reconciler, ABANDONED);
}

void reconcile_retry_later(struct reconciler *reconciler)
{
    if (reconciler->retry_at == 0)
        reconciler->retry_at = now_milliseconds() + delay_for_retry(&reconciler->delays);
}

bool reconcile_open(struct reconciler *reconciler, const struct reconcile_host *host,
                    const char *interface, int unit, struct problem *problem)
{
    *reconciler = (struct reconciler){.host = host, .socket = netlink_open(problem)};
    if (reconciler->socket == NULL)
        return false;
    if (!link_entry_open(&reconciler->entry, reconciler->socket, interface, unit, problem)) {
        nl_socket_free(reconciler->socket);
        return false;
    }
    daemon_client_init(&reconciler->daemon, &reconciler->entry.registry,
                       nl_socket_get_local_port(reconciler->socket), host->daemon_fd_changed,
                       host->trace);
    return true;
}

bool reconcile_has_claims(const struct reconciler *reconciler)
{
    return reconciler->claims_backup.bytes != NULL ||
           registry_has(&reconciler->entry.registry, reconciler->entry.id, REGISTRY_CLAIMS);
}

void reconcile_close(struct reconciler *reconciler)
{
    release(reconciler);
    daemon_client_remove_stale_files(&reconciler->daemon);
    link_entry_close(&reconciler->entry, reconcile_has_claims(reconciler));
    daemon_client_close(&reconciler->daemon);
    registry_close(&reconciler->entry.registry);
    subscriptions_free(&reconciler->subscriptions);
    accepted_labels_free(&reconciler->accepted);
    claims_backup_free(&reconciler->claims_backup);
    nl_socket_free(reconciler->socket);
}

void reconcile_prepare(struct reconciler *reconciler, const struct policy *policy)
{
    struct problem reported_later;

    if (daemon_client_fd(&reconciler->daemon) >= 0 ||
        daemon_client_connect_delay(&reconciler->daemon) > 0)
        return;
    if (!registry_lock(&reconciler->entry.registry, &reported_later))
        return;
    daemon_client_connect(&reconciler->daemon);
    registry_unlock();
    daemon_client_prepare(&reconciler->daemon, reconciler->entry.status.ifindex, policy);
}

static bool turn_input_off(struct reconciler *reconciler)
{
    bool was_on = reconciler->input_on && !reconciler->entry.status.away;
    struct problem ignored;

    reconciler->input_on = false;
    if (!was_on)
        return true;
    return mpls_input_set(reconciler->entry.status.interface, false, &ignored);
}

void reconcile_stop_input(struct reconciler *reconciler)
{
    struct link_status *status = &reconciler->entry.status;

    turn_input_off(reconciler); /* it fails when the interface is gone */
    status->policy_in_force = status->filtering = false;
    status->hook_fault[0] = status->class_fault[0] = '\0';
    link_entry_publish(&reconciler->entry);
    daemon_client_withdraw(&reconciler->daemon, status->ifindex);
    subscriptions_free(&reconciler->subscriptions);
    accepted_labels_free(&reconciler->accepted);
    reconciler->policy_timed_out = false;
}

static bool interface_has_changed(struct reconciler *reconciler)
{
    const struct interface *link = &reconciler->entry.link, before = *link;
    bool was_away = reconciler->entry.status.away;
    struct problem problem;

    if (!link_entry_read_interface(&reconciler->entry, reconciler->socket, &problem)) {
        if (!reconciler->entry.status.away)
            reconcile_retry_later(reconciler);
        return false;
    }
    return was_away || link->up != before.up || link->mtu != before.mtu ||
           link->master != before.master;
}

static void warn_of_interface(const struct reconciler *reconciler, const char *before,
                              const char *after)
{
    struct problem line;

    complain(&line, "%s%s%s", before, reconciler->entry.status.interface, after);
    reconciler->host->warn(line.text);
}

static void schedule_repair(struct reconciler *reconciler)
{
    bool starts_backing_off;

    if (reconciler->repair_at != 0)
        return;
    reconciler->repair_at =
        now_milliseconds() + delay_for_repair(&reconciler->delays, &starts_backing_off);
    if (starts_backing_off)
        warn_of_interface(reconciler, "another program keeps deleting the routes or settings of ",
                          "; backing off");
}

void reconcile_read_daemon(struct reconciler *reconciler)
{
    struct daemon_client *daemon = &reconciler->daemon;
    uint32_t news = daemon_client_read(daemon);
    bool changed = false;

    if (news & NEWS_LINK)
        changed = interface_has_changed(reconciler);
    if (daemon_client_enforcement(daemon) == ENFORCES_LATEST)
        accepted_labels_confirm(&reconciler->accepted);
    if (subscriptions_are_empty(&reconciler->subscriptions))
        return;
    if (reconciler->policy_timed_out && daemon_client_policy_state(daemon) != POLICY_PENDING) {
        reconciler->policy_timed_out = false;
        reconcile_request(reconciler);
    }
    /* A reconcile tells the next daemon everything, and finds what has happened meanwhile. */
    if ((news & NEWS_DAEMON_LOST) && daemon_client_connect_delay(daemon) == 0)
        reconcile_request(reconciler);
    else if (news & NEWS_DAEMON_LOST)
        reconcile_retry_later(reconciler);
    /* While an administrator keeps the interface down, nothing could be installed. */
    if (!reconciler->entry.link.up)
        return;
    if (changed)
        reconcile_request(reconciler);
    if (news & NEWS_ROUTES)
        schedule_repair(reconciler);
}

static bool any_refusal_may_pass(const struct route_sync *sync)
{
    for (size_t i = 0; sync->refused + sync->requested > 0 && i < sync->goal.count; i++)
        if (sync->states[i].transient)
            return true;
    return false;
}

/* Without mplscpd no news comes, so only these retries make the repairs. */
static bool needs_a_daemon(const struct reconciler *reconciler)
{
    const struct daemon_client *daemon = &reconciler->daemon;
    enum policy_state policy = daemon_client_policy_state(daemon);

    if (!daemon_client_is_built_in() || subscriptions_are_empty(&reconciler->subscriptions))
        return false;
    if (daemon_client_fd(daemon) < 0 || policy == POLICY_PENDING)
        return true;
    /* If the kernel enforces a policy, a better daemon ran before, and may only be restarting. */
    return policy == POLICY_FAILED && (!daemon_client_fault_is_lasting(daemon) ||
                                       daemon_client_enforcement(daemon) != ENFORCES_NOTHING);
}

static void end(struct reconciler *reconciler)
{
    unlock(reconciler);
    if (reconciler->is_repair && (reconciler->sync.added > 0 || reconciler->restored_input))
        delays_note_repair(&reconciler->delays);
    if (reconciler->outcome.failed || needs_a_daemon(reconciler) ||
        any_refusal_may_pass(&reconciler->sync))
        reconcile_retry_later(reconciler);
    handle(reconciler, ENDED);
}

/* The failed call has set outcome.problem. */
static void note_failure(struct reconciler *reconciler)
{
    int error = reconciler->outcome.problem.error;

    reconciler->outcome.failed = true;
    reconciler->outcome.lasting = error == EPERM || error == EACCES || error == EROFS ||
                                  error == EISDIR || error == ENOTDIR || error == EOPNOTSUPP;
}

static void send_policy(struct reconciler *reconciler, bool changed)
{
    struct daemon_client *daemon = &reconciler->daemon;
    const struct vector *labels = &reconciler->accepted.list;

    /* Do not pile the same policy up in the socket of a daemon that is stopped. */
    if (changed || daemon_client_policy_state(daemon) != POLICY_PENDING)
        daemon_client_set_policy(daemon, reconciler->entry.status.ifindex, reconciler->goal.policy,
                                 labels);
    reconciler->policy_timed_out = false;
    reconciler->policy_deadline =
        now_milliseconds() + (int64_t)(labels->count / LABELS_PER_EXTRA_MS) +
        (reconciler->input_on ? NEXT_POLICY_WAIT_MS : FIRST_POLICY_WAIT_MS);
    handle(reconciler, POLICY_SENT);
}

/* The filter may be what needs repair, so a link with input on still has its last policy checked.
 */
static void fail(struct reconciler *reconciler)
{
    note_failure(reconciler);
    unlock(reconciler);
    if (reconciler->goal.input && reconciler->input_on && reconciler->state != RECONCILE_POLICY)
        send_policy(reconciler, false);
    else
        end(reconciler);
}

void reconcile_reported(struct reconciler *reconciler)
{
    if (reconciler->retry_at == 0)
        delays_forget_retries(&reconciler->delays);
    handle(reconciler, REPORTED);
    if (reconciler->outdated || reconciler->needs_another)
        reconcile_request(reconciler);
    reconcile_read_daemon(reconciler);
}

static bool turn_input_on(struct reconciler *reconciler, const char *interface,
                          struct problem *problem)
{
    reconciler->restored_input |= reconciler->input_on && !mpls_input_is_on(interface);
    return mpls_input_set(interface, true, problem);
}

/* Linux pops a label for this host through lo, so the label beneath needs MPLS input on lo. */
static bool prepare_namespace(struct reconciler *reconciler, struct problem *problem)
{
    const struct route_goal *routes = &reconciler->goal.routes;
    uint32_t highest = LABEL_FIRST - 1;
    struct interface loopback;

    for (size_t i = 0; i < routes->count; i++)
        if (routes->set->routes[i].route.label > highest)
            highest = routes->set->routes[i].route.label;
    if (!mpls_label_table_grow(highest, problem))
        return false;
    if (!interface_get(reconciler->socket, LOOPBACK_INDEX, NULL, &loopback, problem))
        return false;
    if (!loopback.up && !interface_raise(reconciler->socket, LOOPBACK_INDEX, problem))
        return false;
    return turn_input_on(reconciler, loopback.name, problem);
}

static bool wants_something(const struct reconciler *reconciler)
{
    return reconciler->goal.input || reconciler->goal.routes.count > 0;
}

static bool send_subscriptions(struct reconciler *reconciler)
{
    return subscriptions_send(&reconciler->subscriptions, &reconciler->daemon,
                              reconciler->entry.status.ifindex);
}

/* A failure costs only news, so the reconcile goes on and is repeated. */
static void subscribe(struct reconciler *reconciler)
{
    struct subscriptions *subscriptions = &reconciler->subscriptions;
    bool had_any = !subscriptions_are_empty(subscriptions);

    if (wants_something(reconciler)) {
        subscriptions_for_routes(subscriptions, reconciler->entry.status.ifindex,
                                 &reconciler->sync);
    } else {
        subscriptions_free(subscriptions);
        if (reconciler->entry.status.away)
            subscriptions_for_return(subscriptions);
        else if (!had_any)
            return;
    }
    if (!send_subscriptions(reconciler))
        reconcile_retry_later(reconciler);
}

/* On teardown, skip the scan for crashed pppds: N links that each scan N entries is quadratic. */
static bool read_other_links(struct reconciler *reconciler, struct problem *problem)
{
    struct registry_partial_scan scan = {
        .socket = wants_something(reconciler) ? nl_socket_get_fd(reconciler->socket) : -1};

    if (ownership_read(&reconciler->ownership, &reconciler->entry.registry, reconciler->entry.id,
                       reconciler->reads_every_link ? NULL : &scan))
        return true;
    *problem = reconciler->ownership.problem;
    return false;
}

static bool compare_routes(struct reconciler *reconciler, struct problem *problem)
{
    struct link_entry *entry = &reconciler->entry;
    bool wanted = wants_something(reconciler);

    if (wanted || entry->status.away)
        reconciler->connected = daemon_client_connect(&reconciler->daemon);
    if (!claims_backup_restore(&reconciler->claims_backup, entry, problem))
        return false;
    if (!read_other_links(reconciler, problem))
        return false;
    if (wanted && !link_entry_read_interface(entry, reconciler->socket, problem))
        return false;
    if (!route_sync_plan(&reconciler->sync, reconciler->socket, &reconciler->ownership,
                         &entry->link, reconciler->goal.routes, problem))
        return false;
    /* Between planning and reading the kernel's routes, so that no change falls between the two. */
    subscribe(reconciler);
    if (wanted && !prepare_namespace(reconciler, problem))
        return false;
    reconciler->places.known &= !wanted;
    if (!route_sync_compare(&reconciler->sync, &reconciler->places, problem))
        return false;
    reconciler->owes_wakeups |= reconciler->sync.lost_any;
    return true;
}

/* Returns false if another link has the lock. */
static bool begin(struct reconciler *reconciler, const struct reconcile_goal *goal)
{
    struct problem *problem = &reconciler->outcome.problem;
    bool restored, has_entry;

    reconcile_read_daemon(reconciler); /* this reconcile covers all that has happened so far */
    reconciler->outcome = (struct reconcile_outcome){0};
    has_entry = link_entry_restore(&reconciler->entry, &restored, problem);
    reconciler->entry_restored |= restored;
    if (has_entry) {
        reconciler->locked = registry_lock(&reconciler->entry.registry, problem);
        if (!reconciler->locked && errno == EAGAIN)
            return false;
    }

    reconciler->goal = *goal;
    reconciler->goal.routes.accepted_labels =
        reconciler->input_on ? &reconciler->accepted.possibly : NULL;
    reconciler->is_repair = reconciler->repair_at != 0;
    reconciler->outdated = reconciler->needs_another = reconciler->restored_input = false;
    reconciler->connected = reconciler->accepted.narrowed = false;
    reconciler->retry_at = reconciler->repair_at = 0;
    delays_forget_lock(&reconciler->delays);
    if (!reconciler->locked) {
        fail(reconciler);
        return true;
    }
    handle(reconciler, LOCKED);
    errno = 0;
    if (!compare_routes(reconciler, problem))
        fail(reconciler);
    return true;
}

static void publish_awaited_links(struct reconciler *reconciler)
{
    struct link_status *status = &reconciler->entry.status;

    status->waiting = false;
    for (size_t i = 0; i < reconciler->goal.routes.count; i++) {
        int holder = reconciler->sync.states[i].owner_ifindex;

        if (holder == 0)
            continue;
        status->waits_for = !status->waiting || status->waits_for == holder ? holder : 0;
        status->waiting = true;
    }
    link_entry_publish(&reconciler->entry);
}

static bool has_cause_to_wake(const struct reconciler *reconciler, const struct link_status *other,
                              bool freed_any)
{
    const struct route_sync *sync = &reconciler->sync;

    for (size_t i = 0; sync->requested > 0 && i < sync->goal.count; i++)
        if (sync->states[i].role == RANK_REQUESTS &&
            sync->states[i].owner_ifindex == other->ifindex)
            return true;
    return freed_any && other->waiting &&
           (other->waits_for == 0 || other->waits_for == reconciler->entry.status.ifindex);
}

/*
 * Tells the links that were refused a route of this link's to try again. If this pppd is killed
 * instead, mplscpd tells them that its interface has gone.
 */
static void wake_waiting_links(struct reconciler *reconciler)
{
    const struct link_entry *entry = &reconciler->entry;
    bool is_due = reconciler->sync.freed_any || reconciler->owes_wakeups;
    bool list_is_behind = accepted_labels_are_narrowing(&reconciler->accepted) ||
                          (reconciler->outcome.failed && reconciler->sync.undeleted == 0);

    /* A label whose route the link has lost must leave its accept list before others may try. */
    if (is_due && reconciler->input_on && list_is_behind) {
        reconciler->owes_wakeups = reconciler->reads_every_link = true;
        return;
    }
    reconciler->owes_wakeups = false;
    for (size_t i = 0; i < reconciler->ownership.entries.count; i++) {
        const struct registry_entry *other = ownership_neighbour(&reconciler->ownership, i);
        int fd;

        if (other == NULL || !has_cause_to_wake(reconciler, &other->status, is_due))
            continue;
        fd = control_send(&entry->registry, other->id, CONTROL_RETRY, 0);
        if (fd >= 0)
            close(fd);
        else if (errno != EAGAIN && error_is_shortage(errno)) /* a full queue will wake it too */
            reconciler->owes_wakeups = reconciler->reads_every_link = true;
    }
    if (reconciler->owes_wakeups)
        reconcile_retry_later(reconciler);
}

static void send_new_policy(struct reconciler *reconciler)
{
    bool changed;

    if (accepted_labels_update(&reconciler->accepted, &reconciler->sync,
                               reconciler->goal.policy->accept.own_routes, &changed)) {
        send_policy(reconciler, changed);
        return;
    }
    errno = ENOMEM;
    complain(&reconciler->outcome.problem, "out of memory");
    fail(reconciler);
}

static void finish_routes(struct reconciler *reconciler)
{
    struct route_sync *sync = &reconciler->sync;
    bool finished = route_sync_finish(sync, &reconciler->outcome.problem);

    if (finished && sync->goal.count == 0 && !sync->keeps_old_routes)
        claims_backup_free(&reconciler->claims_backup);
    /* A route that cannot be deleted must not keep the others' labels out of the policy. */
    if (!finished && sync->undeleted == 0) {
        fail(reconciler);
        return;
    }
    if (!finished)
        note_failure(reconciler);
    if (reconciler->ownership.needs_the_rest)
        return; /* change_routes() starts again */
    reconciler->reads_every_link = false;
    reconciler->outcome.routes_known = true;
    route_sync_note_places(sync, &reconciler->places);
    reconciler->needs_another = subscriptions_for_refusals(&reconciler->subscriptions, sync);
    if (reconciler->needs_another && !send_subscriptions(reconciler))
        reconcile_retry_later(reconciler);
    publish_awaited_links(reconciler);
    if (registry_lock_is_overtaken()) {
        reconciler->owes_wakeups |= sync->freed_any;
        reconciler->reads_every_link = true;
        reconcile_restart(reconciler);
        return;
    }
    unlock(reconciler);
    if (reconciler->goal.input)
        send_new_policy(reconciler);
    else
        end(reconciler);
    wake_waiting_links(reconciler);
}

static void change_routes(struct reconciler *reconciler)
{
    struct route_sync *sync = &reconciler->sync;
    size_t added = sync->added, removed = sync->removed;

    reconciler->reads_every_link |= reconciler->ownership.needs_the_rest;
    if (reconciler->ownership.needs_the_rest || registry_lock_is_overtaken()) {
        reconcile_restart(reconciler);
        return;
    }
    errno = 0;
    if (!route_sync_has_work(sync)) {
        finish_routes(reconciler);
        return;
    }
    if (!route_sync_step(sync, &reconciler->outcome.problem))
        fail(reconciler);
    reconciler->added += sync->added - added;
    reconciler->removed += sync->removed - removed;
}

/* A link that does not restrict its peer may run with no policy, as on plain Linux. */
static bool check_policy(struct reconciler *reconciler)
{
    const struct daemon_client *daemon = &reconciler->daemon;
    struct reconcile_outcome *outcome = &reconciler->outcome;
    bool enforced = daemon_client_report(daemon, reconciler->goal.policy, &reconciler->entry.status,
                                         &outcome->problem);

    link_entry_publish(&reconciler->entry);
    reconciler->policy_timed_out = daemon_client_policy_state(daemon) == POLICY_PENDING;
    if (enforced)
        return true;
    outcome->failed = true;
    outcome->lasting = daemon_client_fault_is_lasting(daemon);
    /* If even this fails, the caller must close MPLSCP, and with it the NP mode. */
    if (daemon_client_enforcement(daemon) == ENFORCES_NOTHING && !turn_input_off(reconciler))
        outcome->lasting = true;
    return false;
}

static bool start_input(struct reconciler *reconciler, struct problem *problem)
{
    if (!link_entry_read_interface(&reconciler->entry, reconciler->socket, problem))
        return false;
    if (!turn_input_on(reconciler, reconciler->entry.link.name, problem))
        return false;
    reconciler->input_on = true;
    return true;
}

static void finish_policy(struct reconciler *reconciler)
{
    bool awaited_narrowing = reconciler->sync.deferred > 0 || reconciler->owes_wakeups;

    if (!check_policy(reconciler)) {
        end(reconciler);
        return;
    }
    if (!start_input(reconciler, &reconciler->outcome.problem))
        fail(reconciler);
    else if (awaited_narrowing && reconciler->accepted.narrowed)
        reconcile_restart(reconciler); /* to let go of the labels that have left the list */
    else
        end(reconciler);
}

/* Returns false while mplscpd's answer is still worth waiting for. */
static bool await_policy(struct reconciler *reconciler)
{
    const struct daemon_client *daemon = &reconciler->daemon;

    reconcile_read_daemon(reconciler);
    if (daemon_client_policy_state(daemon) == POLICY_PENDING &&
        now_milliseconds() < reconciler->policy_deadline)
        return false;
    errno = 0;
    if (reconciler->connected && daemon_client_fd(daemon) < 0 &&
        !daemon_client_fault_is_lasting(daemon))
        reconcile_restart(reconciler); /* with the next daemon */
    else
        finish_policy(reconciler);
    return true;
}

/* When a retry or a repair is due, or 0. */
static int64_t scheduled_at(const struct reconciler *reconciler)
{
    if (reconciler->repair_at == 0)
        return reconciler->retry_at;
    if (reconciler->retry_at == 0 || reconciler->repair_at < reconciler->retry_at)
        return reconciler->repair_at;
    return reconciler->retry_at;
}

static void wait_for_lock(struct reconciler *reconciler)
{
    bool has_waited_long;

    reconciler->lock_delay = delay_for_lock(&reconciler->delays, &has_waited_long);
    if (has_waited_long)
        reconciler->host->warn("still waiting for other pppd to let go of " REGISTRY_ROOT "/lock");
}

/* Returns false if it has to wait. */
static bool step(struct reconciler *reconciler, const struct reconcile_goal *goal)
{
    switch (reconciler->state) {
    case RECONCILE_IDLE:
        if (scheduled_at(reconciler) == 0 || scheduled_at(reconciler) > now_milliseconds())
            return false;
        reconcile_request(reconciler);
        return true;
    case RECONCILE_DUE:
        if (begin(reconciler, goal))
            return true;
        wait_for_lock(reconciler);
        return false;
    case RECONCILE_ROUTES:
        change_routes(reconciler);
        return true;
    case RECONCILE_POLICY:
        return await_policy(reconciler);
    default:
        return false;
    }
}

void reconcile_run(struct reconciler *reconciler, const struct reconcile_goal *goal)
{
    int64_t slice_end = now_milliseconds() + SLICE_MS;

    reconciler->lock_delay = 0;
    for (int steps = 0; steps < SLICE_STEPS_LEAST || now_milliseconds() < slice_end; steps++)
        if (!step(reconciler, goal))
            return;
}

int reconcile_delay(const struct reconciler *reconciler)
{
    int64_t now = now_milliseconds(), at = now + reconciler->lock_delay;

    if (reconciler->state == RECONCILE_IDLE)
        at = scheduled_at(reconciler);
    if (reconciler->state == RECONCILE_POLICY &&
        daemon_client_policy_state(&reconciler->daemon) == POLICY_PENDING)
        at = reconciler->policy_deadline;
    if (at == 0)
        return -1;
    /* Not 0, which pppd would run before it reads from the link. */
    return at > now ? (int)(at - now) : 1;
}
