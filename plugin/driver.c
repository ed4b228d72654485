/* The link's state machine, and the glue between it and pppd's main loop. See driver.h. */
#include "plugin/driver.h"

#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

#include "kernel-glue/ipc/helper.h"
#include "kernel-glue/routes/route-report.h"
#include "mplscp/state-machine.h"
#include "plugin/control-server.h"
#include "plugin/np-mode.h"
#include "plugin/profile.h"
#include "plugin/refusals.h"
#include "plugin/scripts.h"
#include "plugin/timer.h"

enum {
    IPCP_WAIT_MS = 4000, /* outlasts one lost packet at the default restart time */
    NCP_POLL_MS = 50,
    TAKEOVER_DELAY_MS =
        2000, /* for the peer to set its side up before a label moves to this link */
    REINSTALL_FIRST_MS = 500,
    REINSTALL_LONGEST_MS = 16000,
    DETACH_RETRIES = 3, /* then the next link to reconcile removes the routes */
    DETACH_RETRY_MS = 200,
};

#define NO_UNIT "this pppd has no PPP unit of its own"
#define LINK_DOWN "the link has gone down; if pppd dials again, it uses the files as they were read"

enum state {
    DETACHED, /* pppd has no interface */
    OFF,      /* MPLSCP is not Opened; with `demand`, the base routes are in place */

    /*
     * ip-pre-up expects the interface to be down, mpls-up wants the addresses, and setting them
     * wipes IPv4 routes. So IPCP gets a few seconds to finish first.
     */
    AWAITING_IPCP,
    INSTALLING,

    /*
     * Installing failed for a reason that may pass. Push routes would drop IP traffic while the NP
     * mode is closed, so they are removed until a reconcile without them works.
     */
    STALLED,
    BACKING_OFF,

    AWAITING_HELPER, /* labelled packets cross from here on */
    UP,
    ABANDONING, /* removing, when the log, pppd and the scripts were never told of UP */
    REMOVING,
    DETACHING,
};

enum event {
    ATTACHED,
    MPLSCP_OPENED,
    WAIT_OVER,
    RECONCILED,
    RECONCILE_FAILED,
    MPLSCP_CLOSED,
    INTERFACE_GOING,
    INTERFACE_GONE,
};

#define IN_WANTING_INPUT                                                                           \
    (IN(INSTALLING) | IN(STALLED) | IN(BACKING_OFF) | IN(AWAITING_HELPER) | IN(UP))

static int state = DETACHED;
static bool keeps_base_routes;
static int64_t deadline;    /* of the AWAITING states, and of BACKING_OFF */
static int64_t takeover_at; /* in UP */
static int reinstall_delay;
static struct route_tally tally;
static char failure[REASON_SIZE];
static bool keeps_interface_up; /* by pppd's count */
static bool multicast_rejected;
static bool told_away;

static const struct driver_events *events;
static struct reconciler reconciler;
static struct link_status *const link_status = &reconciler.entry.status;

static bool wants_input(void)
{
    return (IN(state) & IN_WANTING_INPUT) != 0;
}

static bool passes_mpls(void)
{
    return state == AWAITING_HELPER || state == UP;
}

static bool may_take_over(void)
{
    return state == UP && now_milliseconds() >= takeover_at;
}

static bool negotiating(const fsm *machine)
{
    return machine != NULL &&
           (machine->state == REQSENT || machine->state == ACKRCVD || machine->state == ACKSENT);
}

static bool addresses_pending(void)
{
    return negotiating(ipcp_fsm) || negotiating(ipv6cp_fsm);
}

/* pppd goes by the interface's name, and misses a rename that it did not run itself. */
static void follow_rename(void)
{
    struct problem ignored;

    if (link_entry_read_interface(&reconciler.entry, reconciler.socket, &ignored))
        ppp_set_ifname(reconciler.entry.link.name);
}

/*
 * sifup() and sifdown() count, and the last sifdown() takes the interface down. They go by name, so
 * they are put off while the interface is in another namespace: another may have taken the name.
 */
static void keep_interface_up(bool wanted)
{
    if (link_status->away)
        return;
    if (wanted)
        sifup(0);
    if (keeps_interface_up)
        sifdown(0);
    keeps_interface_up = wanted;
}

static void wait_for_ipcp(void *unused)
{
    (void)unused;
    deadline = now_milliseconds() + IPCP_WAIT_MS;
    reinstall_delay = 0;
}

static void start_installing(void *unused)
{
    (void)unused;
    reconcile_restart(&reconciler);
    follow_rename();
    keep_interface_up(true);
}

static void stall(void *unused)
{
    (void)unused;
    deadline =
        now_milliseconds() + back_off(&reinstall_delay, REINSTALL_FIRST_MS, REINSTALL_LONGEST_MS);
    reconcile_restart(&reconciler);
}

static void wait_for_helper(void *unused)
{
    (void)unused;
    deadline = now_milliseconds() + HELPER_WAIT_MS;
}

static void mpls_up(void *unused)
{
    const char *helper_fault = daemon_client_helper_outcome(&reconciler.daemon);
    char standby[40] = "";

    (void)unused;
    if (helper_fault == NULL)
        warn("MPLSCP: mplscp-slowpath does not answer; going on without it");
    else if (helper_fault[0] != '\0')
        warn("MPLSCP: %s; going on without it", helper_fault);
    takeover_at = now_milliseconds() + TAKEOVER_DELAY_MS;
    link_status->up = true;
    link_status->up_since = now_milliseconds() / 1000;
    events->changed();
    if (tally.standby > 0)
        text_append(standby, sizeof(standby), ", %zu on standby", tally.standby);
    notice("MPLSCP up on %s, %d of %d routes installed%s", link_status->interface,
           (int)tally.installed, (int)tally.wanted, standby);
    np_up(0, PROTOCOL_MPLSCP);
    scripts_follow(true);
}

static void start_removing(void *unused)
{
    (void)unused;
    np_mode_block();
    follow_rename();
    reconcile_stop_input(&reconciler);
    keep_interface_up(false); /* first: if it goes down, the kernel drops its push routes at once */
    reconcile_restart(&reconciler);
    refusals_forget();
    link_status->up = false;
    failure[0] = '\0';
    control_answer(CONTROL_FAILED, "MPLSCP closed before the routes were in place");
}

/* pppd's link statistics go into mpls-down's environment, and into the log if IPCP is off. */
static bool statistics_are_wanted(void)
{
    return !ipcp_protent.enabled_flag ||
           faccessat(AT_FDCWD, profile.down_script, F_OK, AT_EACCESS) == 0;
}

static void mpls_down(void *unused)
{
    char peer[sizeof(", peer ") + sizeof(link_status->peer)] = "", address[INET_ADDRSTRLEN];

    (void)unused;
    inet_ntop(AF_INET, &ipcp_hisoptions[0].hisaddr, address, sizeof(address));
    if (link_status->peer[0] != '\0')
        text_append(peer, sizeof(peer), ", peer %s", link_status->peer);
    else if (ipcp_hisoptions[0].hisaddr != 0)
        text_append(peer, sizeof(peer), ", peer %s", address);
    if (!link_status->away && statistics_are_wanted())
        ppp_get_link_stats(NULL);
    notice("MPLSCP down on %s%s: %s", link_status->interface, peer, link_status->reason);
    events->changed();
    np_down(0, PROTOCOL_MPLSCP);
    scripts_follow(false);
}

/* In the states that have no row for it, a reconcile that failed is just retried. */
static const struct transition transitions[] = {
    {IN(DETACHED), ATTACHED, NULL, OFF},
    {IN(OFF), MPLSCP_OPENED, wait_for_ipcp, AWAITING_IPCP},
    {IN(AWAITING_IPCP), MPLSCP_CLOSED, NULL, OFF},
    {IN(AWAITING_IPCP) | IN(BACKING_OFF), WAIT_OVER, start_installing, INSTALLING},
    {IN(INSTALLING), RECONCILED, wait_for_helper, AWAITING_HELPER},
    {IN(INSTALLING), RECONCILE_FAILED, stall, STALLED},
    {IN(STALLED), RECONCILED, NULL, BACKING_OFF},
    {IN(AWAITING_HELPER), WAIT_OVER, mpls_up, UP},
    {IN_WANTING_INPUT & ~IN(UP), MPLSCP_CLOSED, start_removing, ABANDONING},
    {IN(UP), MPLSCP_CLOSED, start_removing, REMOVING},
    {IN(ABANDONING), RECONCILED, NULL, OFF},
    {IN(ABANDONING), RECONCILE_FAILED, NULL, OFF},
    {IN(REMOVING), RECONCILED, mpls_down, OFF},
    {IN(REMOVING), RECONCILE_FAILED, mpls_down, OFF},
    {~IN(DETACHED), INTERFACE_GOING, NULL, DETACHING},
    {IN(DETACHING), INTERFACE_GONE, NULL, DETACHED},
};

/* dbglog() formats its line even when nothing will log it. */
static void log_trace(const char *machine, const char *from, const char *to, const char *event)
{
    if (debug_on())
        dbglog("MPLSCP: %s: %s -> %s on %s", machine, from, to, event);
}

static void log_warning(const char *text)
{
    warn("MPLSCP: %s", text);
}

static void handle(enum event event)
{
    static const char *const states[] = {
        "Detached",        "Off", "Awaiting IPCP", "Installing", "Stalled",  "Backing off",
        "Awaiting helper", "Up",  "Abandoning",    "Removing",   "Detaching"};
    static const char *const names[] = {"attach",  "Opened", "end of wait",     "reconcile",
                                        "failure", "close",  "interface going", "interface gone"};
    static const struct state_machine machine = {"driver", states, names, transitions,
                                                 COUNT_OF(transitions)};

    state_machine_handle(&machine, &state, event, NULL, log_trace);
}

void driver_close(void)
{
    handle(MPLSCP_CLOSED);
}

static bool is_reconciling(void)
{
    return reconciler.state != RECONCILE_IDLE;
}

static bool wait_is_over(void)
{
    if (now_milliseconds() >= deadline)
        return true;
    if (state == AWAITING_IPCP)
        return !negotiating(ipcp_fsm);
    /* A reconcile that is pending may be on its way to another daemon. */
    if (state == AWAITING_HELPER && profile.policy.slowpath)
        return daemon_client_helper_outcome(&reconciler.daemon) != NULL && !is_reconciling();
    return state == AWAITING_HELPER;
}

/* Raises the events that no callback delivers. Returns the milliseconds until the next look, or -1.
 */
static int advance(void)
{
    if (link_status->away != told_away) {
        told_away = link_status->away;
        reconcile_restart(&reconciler);
        events->moved(told_away);
    }
    if (ncp_is_opened())
        handle(MPLSCP_OPENED);
    if (wait_is_over())
        handle(WAIT_OVER);
    if (tally.awaiting_addresses > 0 && !addresses_pending()) {
        tally.awaiting_addresses = 0;
        reconcile_request(&reconciler);
    }
    if (tally.takes_over_later && may_take_over()) {
        tally.takes_over_later = false;
        reconcile_request(&reconciler);
    }
    if (state == AWAITING_IPCP || tally.awaiting_addresses > 0 ||
        (state == UP && tally.takes_over_later))
        return NCP_POLL_MS;
    if (state == AWAITING_HELPER || state == BACKING_OFF) {
        int64_t left = deadline - now_milliseconds();

        return left > 0 ? (int)left + 1 : 1;
    }
    return -1;
}

static struct reconcile_goal present_goal(void)
{
    struct reconcile_goal goal = {
        .routes = {.set = profile_routes(),
                   .max_datagram = (uint32_t)profile.max_datagram,
                   .addresses_pending = addresses_pending(),
                   .dormant = state != INSTALLING && !passes_mpls(),
                   .may_take_over = may_take_over()},
        .policy = &profile.policy,
        .input = wants_input(),
    };

    if (!goal.routes.dormant)
        goal.routes.count = goal.routes.set->count;
    else if (keeps_base_routes && state != DETACHING && !link_status->away)
        goal.routes.count = profile_base_route_count();
    return goal;
}

/* `sync` tells how each route fared, or is NULL. */
static void list_routes(const struct route_sync *sync)
{
    struct problem problem;

    if (route_report_write(&reconciler.entry.registry, reconciler.entry.id, profile_routes(), sync,
                           &problem))
        return;
    log_warning(problem.text);
    reconcile_retry_later(&reconciler);
}

/* Only doctor reads this list, so a failure to write it is logged and not retried. */
static void list_route_files(void)
{
    const struct link_entry *entry = &reconciler.entry;
    struct vector files = {0};
    struct problem problem;

    profile_list_files(&files);
    if (files.count == 0)
        registry_remove(&entry->registry, entry->id, REGISTRY_FILES);
    else if (!registry_write(&entry->registry, entry->id, REGISTRY_FILES, files.items,
                             files.count * sizeof(struct route_file_name), &problem))
        log_warning(problem.text);
    vector_free(&files);
}

void driver_list_profile(void)
{
    struct problem problem;

    if (state == DETACHED)
        return;
    if (!accept_report_write(&reconciler.entry.registry, reconciler.entry.id, &profile.policy,
                             &problem)) {
        log_warning(problem.text);
        reconciler.entry_restored = true; /* so that the next reconcile writes it */
        reconcile_retry_later(&reconciler);
    }
    list_routes(NULL);
    list_route_files();
}

static void take_requests(void)
{
    struct control_request request;

    while (control_receive(&request)) {
        if (request.kind == CONTROL_RETRY)
            reconcile_request(&reconciler);
        if (request.kind != CONTROL_RELOAD)
            continue;
        reconcile_restart(&reconciler); /* it points into the routes that are about to be freed */
        refusals_await_other_links(request.round == RELOAD_FIRST_ROUND);
        if (!control_start_reload(&request) || request.round == RELOAD_SECOND_ROUND)
            continue;
        reconciler.added = reconciler.removed = 0;
        if (!passes_mpls() || profile_routes()->count == 0)
            list_routes(NULL);
    }
}

static void on_control_readable(int fd, void *unused)
{
    (void)fd;
    (void)unused;
    take_requests();
    driver_run();
}

/* After `rm -rf /run/mplscp`. The reconcile has put the status and the claims back. */
static void restore_files(void)
{
    struct problem problem;

    take_requests();
    reconciler.entry_restored = false;
    driver_list_profile();
    if (!registry_has(&reconciler.entry.registry, reconciler.entry.id, REGISTRY_SOCKET)) {
        if (!control_open(&reconciler.entry, on_control_readable, &problem)) {
            log_warning(problem.text);
            reconciler.entry_restored = true;
        }
    }
    /* The routes' report is written after a reconcile. */
    if (reconciler.entry_restored)
        reconcile_retry_later(&reconciler);
    else
        reconcile_request(&reconciler);
}

static void note_failure(const char *why)
{
    char before[sizeof(failure)];

    memcpy(before, failure, sizeof(failure));
    STATUS_SET(failure, why);
    if (strcmp(before, failure) == 0)
        return;
    if (why[0] == '\0')
        notice("MPLSCP: %s has recovered from: %s", link_status->interface, before);
    else if (passes_mpls())
        error("MPLSCP: %s; keeping what is in force, and retrying", why);
    else if (wants_input())
        error("MPLSCP: %s; MPLS is off for now, retrying", why);
    else
        error("MPLSCP: %s; retrying", why);
    events->changed();
}

static void on_reconcile_failed(const char *why, bool lasting)
{
    control_answer(CONTROL_FAILED, why);
    if (link_status->away != told_away)
        return; /* advance() sees to that */
    if (wants_input() && lasting && !(passes_mpls() && reconciler.input_on)) {
        events->failed(why);
        return;
    }
    note_failure(why);
    if (state == INSTALLING)
        events->incomplete(why);
    handle(RECONCILE_FAILED);
}

static void answer_reload(void)
{
    size_t installed =
        reconciler.sync.goal.count - reconciler.sync.refused - reconciler.sync.standby;
    size_t added = reconciler.added < installed ? reconciler.added : installed;
    char summary[140];

    if (state == STALLED || state == BACKING_OFF) {
        control_answer(CONTROL_FAILED, failure);
    } else if (state == ABANDONING || state == REMOVING) {
        control_answer(CONTROL_FAILED, "MPLSCP has just closed, so no route is in place");
    } else {
        snprintf(summary, sizeof(summary), "%zu added, %zu removed, %zu unchanged, %zu refused",
                 added, reconciler.removed, installed - added, reconciler.sync.refused);
        if (reconciler.sync.standby > 0)
            text_append(summary, sizeof(summary), ", %zu on standby", reconciler.sync.standby);
        control_answer(reconciler.sync.refused == 0 ? CONTROL_DONE : CONTROL_PARTLY_DONE, summary);
    }
}

static void on_reconciled(void)
{
    /* Once it is up, a route that the kernel takes away for a while is waited for. */
    bool lacks_route = state == INSTALLING ? tally.refused > 0
                                           : passes_mpls() && control_reload_is_final() &&
                                                 tally.refused > tally.refused_for_now;
    bool is_ready =
        state != INSTALLING || !(reconciler.outdated || (profile.required && tally.missing > 0));

    if (state == INSTALLING && is_ready && !np_mode_pass(!multicast_rejected)) {
        on_reconcile_failed(NO_UNIT, true);
        return;
    }
    if (state != STALLED && state != BACKING_OFF)
        note_failure("");
    answer_reload();
    if (is_ready)
        handle(RECONCILED);
    if (lacks_route)
        events->incomplete("a route was refused");
}

static void take_outcome(void)
{
    const struct reconcile_outcome *outcome = &reconciler.outcome;

    if (outcome->routes_known) {
        tally = refusals_log(&reconciler,
                             reconciler.goal.routes.addresses_pending || addresses_pending());
        if (reconciler.sync.goal.count > 0)
            list_routes(&reconciler.sync);
    }
    if (outcome->failed)
        on_reconcile_failed(outcome->problem.text, outcome->lasting);
    else
        on_reconciled();
    if (passes_mpls() && profile.policy.slowpath)
        daemon_client_request_helper(&reconciler.daemon, link_status->ifindex);
    reconcile_reported(&reconciler);
    if (reconciler.entry_restored && state != DETACHING)
        restore_files();
}

static void reconcile(void)
{
    struct reconcile_goal goal = present_goal();

    reconcile_run(&reconciler, &goal);
    if (reconciler.state == RECONCILE_REPORTING)
        take_outcome();
}

/* Callbacks that run() triggers may call driver_run(). run() looks again before it returns. */
static bool working;

static void run(void *unused)
{
    int delay, state_delay;

    (void)unused;
    if (working || state == DETACHED)
        return;
    working = true;
    advance();
    reconcile();
    state_delay = advance();
    delay = reconcile_delay(&reconciler);
    if (delay < 0 || (state_delay >= 0 && state_delay < delay))
        delay = state_delay;
    working = false;
    timer_cancel(run);
    if (delay >= 0)
        timer_set(run, delay);
}

void driver_run(void)
{
    run(NULL);
}

/*
 * Blocks pppd. It is never called with input wanted, so it waits only for the lock, and a pppd
 * that is stuck with the lock is overtaken.
 */
static void flush(void)
{
    working = true;
    while (is_reconciling()) {
        reconcile();
        if (reconciler.lock_delay > 0)
            poll(NULL, 0, reconciler.lock_delay);
    }
    working = false;
}

void driver_end_session(void)
{
    multicast_rejected = false;
    if (state == DETACHED)
        return;
    flush();
    driver_run();
}

void driver_stop_multicast(void)
{
    multicast_rejected = true;
    np_mode_drop_multicast();
}

void driver_keep_routes(void)
{
    sifup(0);
    keeps_base_routes = true;
    reconcile_request(&reconciler);
    flush();
    driver_run();
}

void driver_prepare(void)
{
    if (state == OFF)
        reconcile_prepare(&reconciler, &profile.policy);
}

bool driver_keeps_interface_up(void)
{
    return keeps_interface_up && !link_status->away;
}

void driver_follow_addresses(void)
{
    if (state == DETACHED)
        return;
    if (wants_input() || keeps_base_routes)
        reconcile_restart(&reconciler);
    driver_run();
}

static void on_daemon_readable(int fd, void *unused)
{
    (void)fd;
    (void)unused;
    reconcile_read_daemon(&reconciler);
    if (strcmp(link_status->interface, ppp_ifname()) != 0)
        follow_rename();
    driver_run();
}

static void poll_daemon(int fd)
{
    static int polled = -1;

    if (polled >= 0)
        pppd_remove_fd(polled);
    polled = fd;
    if (polled >= 0)
        pppd_add_fd(polled, on_daemon_readable);
}

bool driver_attach(const struct driver_events *new_events, struct problem *problem)
{
    static const struct reconcile_host host = {poll_daemon, log_warning, log_trace};

    if (state != DETACHED)
        return true;
    errno = 0;
    if (!np_mode_block())
        return complain(problem, NO_UNIT);
    events = new_events;
    if (!reconcile_open(&reconciler, &host, ppp_ifname(), ppp_ifunit(), problem))
        return false;
    if (!control_open(&reconciler.entry, on_control_readable, problem)) {
        reconcile_close(&reconciler);
        return false;
    }
    handle(ATTACHED);
    driver_list_profile();
    return true;
}

void driver_detach(void)
{
    if (state == DETACHED)
        return;
    handle(INTERFACE_GOING);
    link_status->away = told_away = keeps_interface_up = false;
    control_answer(CONTROL_FAILED, LINK_DOWN);
    for (int retry = 0; retry <= DETACH_RETRIES && reconcile_has_claims(&reconciler); retry++) {
        poll(NULL, 0, retry * DETACH_RETRY_MS);
        reconcile_restart(&reconciler);
        flush();
    }
    /* A reload that was queued while pppd dialled must apply to the next dial. */
    take_requests();
    control_answer(CONTROL_FAILED, LINK_DOWN);
    control_close();
    timer_cancel(run);
    reconcile_close(&reconciler);
    handle(INTERFACE_GONE);
    refusals_forget();
    tally = (struct route_tally){0};
    keeps_base_routes = false;
    failure[0] = '\0';
}

void driver_disown(void)
{
    if (state != DETACHED)
        close(reconciler.entry.fd);
    state = DETACHED;
}

struct link_status *driver_status(void)
{
    return state != DETACHED ? link_status : NULL;
}

bool driver_is_removing(void)
{
    return state == REMOVING;
}

const char *driver_failure(void)
{
    return failure;
}

void driver_publish(void)
{
    link_entry_publish(&reconciler.entry);
}
