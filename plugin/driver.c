#include "plugin/driver.h"

#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

#include "kernel-glue/registry/helper.h"
#include "kernel-glue/routes/route-report.h"
#include "plugin/control-server.h"
#include "plugin/gate.h"
#include "plugin/passes.h"
#include "plugin/profile.h"
#include "plugin/refusals.h"
#include "plugin/scripts.h"
#include "plugin/timer.h"

enum {
    IPCP_WAIT_MS = 4000, /* outlasts one lost packet at the default restart time */
    NCP_POLL_MS = 50,
};

#define NO_UNIT "this pppd has no PPP unit of its own"

enum state {
    DETACHED,
    OFF,
    DORMANT,
    AWAITING_IPCP,
    INSTALLING,
    AWAITING_HELPER,
    UP,
    ABANDONING,
    REMOVING,
    DETACHING, /* its last pass, on the way from any state to DETACHED */
};

static enum state state;
static enum state at_rest; /* OFF or DORMANT */
static int64_t deadline;   /* of the two AWAITING states */
static struct route_tally tally;
static bool holds_interface_up; /* by pppd's count */
static bool told_away;

static const struct driver_events *events;
static struct dataplane plane;

static bool carries_mpls(void)
{
    return state == INSTALLING || state == AWAITING_HELPER || state == UP;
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

    if (dataplane_read_link(&plane, &ignored))
        ppp_set_ifname(plane.entry.link.name);
}

static void hear_daemon(void)
{
    if (strcmp(plane.entry.status.interface, ppp_ifname()) != 0)
        follow_rename();
    driver_run();
}

/* pppd would act on whatever has the name, so the hold waits while the interface is away. */
static void hold_interface_up(bool wanted)
{
    if (plane.entry.status.away)
        return;
    if (wanted)
        sifup(0);
    if (holds_interface_up)
        sifdown(0);
    holds_interface_up = wanted;
}

static void start_installing(void)
{
    passes_interrupt();
    state = INSTALLING;
    passes_request();
    follow_rename();
    hold_interface_up(true);
}

static void ask_for_helper(void)
{
    if (profile.policy.slowpath)
        daemon_client_request_helper(&plane.daemon, plane.entry.status.ifindex);
}

/* A pass that is pending may be on its way to another daemon. */
static bool helper_is_awaited(void)
{
    return daemon_client_helper_outcome(&plane.daemon) == NULL ||
           (profile.policy.slowpath && passes_pending());
}

static void warn_of_helper(void)
{
    const char *outcome = daemon_client_helper_outcome(&plane.daemon);

    if (outcome == NULL)
        warn("MPLSCP: mplscp-slowpath does not answer; going on without it");
    else if (outcome[0] != '\0')
        warn("MPLSCP: %s; going on without it", outcome);
}

static void come_up(void)
{
    state = UP;
    plane.entry.status.up = true;
    plane.entry.status.up_since = now_milliseconds() / 1000;
    events->changed();
    notice("MPLSCP up on %s, %d of %d routes installed", plane.entry.status.interface,
           (int)tally.installed, (int)tally.wanted);
    np_up(0, PROTOCOL_MPLSCP);
    scripts_follow(true);
}

/* For the script's environment; and for pppd's log, unless IPCP sees to that. */
static bool statistics_are_wanted(void)
{
    return !ipcp_protent.enabled_flag ||
           faccessat(AT_FDCWD, profile.down_script, F_OK, AT_EACCESS) == 0;
}

static void come_to_rest(void)
{
    bool was_up = state == REMOVING;

    state = at_rest;
    refusals_forget();
    if (!was_up)
        return;
    if (!plane.entry.status.away && statistics_are_wanted())
        ppp_get_link_stats(NULL);
    notice("MPLSCP down on %s", plane.entry.status.interface);
    np_down(0, PROTOCOL_MPLSCP);
    scripts_follow(false);
}

/* The steps that wait for others. Returns the milliseconds until the next look, or -1. */
static int advance(void)
{
    if (plane.entry.status.away != told_away) {
        told_away = plane.entry.status.away;
        passes_interrupt();
        passes_request();
        events->moved(told_away);
    }
    if (state == at_rest && ncp_is_opened()) {
        state = AWAITING_IPCP;
        deadline = now_milliseconds() + IPCP_WAIT_MS;
    }
    if (state == AWAITING_IPCP && (!negotiating(ipcp_fsm) || now_milliseconds() >= deadline))
        start_installing();
    if (state == AWAITING_HELPER && (!helper_is_awaited() || now_milliseconds() >= deadline)) {
        warn_of_helper();
        come_up();
    }
    if (tally.awaiting_addresses > 0 && !addresses_pending()) {
        tally.awaiting_addresses = 0;
        passes_request();
    }
    if (state == AWAITING_IPCP || tally.awaiting_addresses > 0)
        return NCP_POLL_MS;
    return state == AWAITING_HELPER ? (int)(deadline - now_milliseconds()) + 1 : -1;
}

void driver_close(void)
{
    if (state == AWAITING_IPCP)
        state = at_rest;
    if (!carries_mpls())
        return;
    gate_close();
    follow_rename();
    dataplane_stop_input(&plane);
    hold_interface_up(false); /* first: if it goes down, the kernel drops its push routes at once */
    passes_interrupt();
    state = state == UP ? REMOVING : ABANDONING;
    passes_request();
    plane.entry.status.up = false;
}

static struct dataplane_goal present_goal(void)
{
    struct dataplane_goal goal = {
        .routes = {.set = profile_routes(), .max_datagram = (uint32_t)profile.max_datagram},
        .policy = &profile.policy,
        .input = carries_mpls(),
    };

    if (goal.input)
        goal.routes.count = goal.routes.set->count;
    else if (at_rest == DORMANT && state != DETACHING && !plane.entry.status.away)
        goal.routes.count = profile_base_route_count();
    return goal;
}

static void hear_failure(const char *why)
{
    control_answer(CONTROL_FAILED, why);
    if (plane.entry.status.away != told_away)
        return; /* advance() sees to that */
    if (carries_mpls()) {
        events->failed(why);
        return;
    }
    error("MPLSCP: %s", why);
    if (state == ABANDONING || state == REMOVING)
        come_to_rest();
}

static void report_pass(void)
{
    const struct route_sync *sync = &plane.sync;
    struct problem problem;
    char summary[100];

    if (sync->goal.count > 0 &&
        !route_report_write(&plane.entry.registry, plane.entry.id, sync->goal.set, sync, &problem))
        warn("MPLSCP: %s", problem.text);
    snprintf(summary, sizeof(summary), "%zu added, %zu removed, %zu unchanged, %zu refused",
             sync->added, sync->removed, sync->goal.count - sync->added - sync->refused,
             sync->refused);
    control_answer(sync->refused == 0 ? CONTROL_DONE : CONTROL_PARTLY_DONE, summary);
}

static void hear_pass_done(void)
{
    bool is_reload = control_is_reloading();
    bool opens;

    tally = refusals_log(&plane, addresses_pending());
    opens = state == INSTALLING && !passes_is_outdated() &&
            !(profile.required && tally.installed < tally.wanted);
    if (opens && !gate_open()) {
        passes_end();
        hear_failure(NO_UNIT);
        return;
    }
    if (opens) {
        state = AWAITING_HELPER;
        deadline = now_milliseconds() + HELPER_WAIT_MS;
    }
    report_pass();
    passes_end();
    if (state == AWAITING_HELPER || state == UP)
        ask_for_helper();
    /* Once it is up, a route that the kernel takes away for a while is waited for. */
    if (tally.refused > 0 && (opens || state == INSTALLING || (carries_mpls() && is_reload)))
        events->incomplete("a route was refused");
    if (state == ABANDONING || state == REMOVING)
        come_to_rest();
}

/* Returns the milliseconds until more work is due, or -1. */
static int work(void)
{
    int for_passes, for_state;

    advance();
    for_passes = passes_work();
    for_state = advance();
    if (passes_pending() && for_passes < 0)
        return 1;
    return for_passes < 0 || (for_state >= 0 && for_state < for_passes) ? for_state : for_passes;
}

/* What the work sets off may ask for more; that is seen to when the work returns. */
static bool working;

static void run(void *unused)
{
    int delay;

    (void)unused;
    if (working || state == DETACHED)
        return;
    working = true;
    delay = work();
    working = false;
    timer_cancel(run);
    if (delay >= 0)
        timer_set(run, delay);
}

void driver_run(void)
{
    run(NULL);
}

/* It does not give up: a holder of the lock that is stuck is overtaken. */
static void flush(void)
{
    working = true;
    while (passes_pending()) {
        int delay = passes_work();

        if (!plane.locked && passes_pending())
            poll(&(struct pollfd){.fd = daemon_client_fd(&plane.daemon), .events = POLLIN}, 1,
                 delay);
    }
    working = false;
}

void driver_flush(void)
{
    if (state == DETACHED)
        return;
    flush();
    driver_run();
}

static void check_kernel(void)
{
    passes_request();
    driver_run();
}

static void list_routes(void)
{
    struct problem problem;

    if (!route_report_write(&plane.entry.registry, plane.entry.id, profile_routes(), NULL,
                            &problem))
        warn("MPLSCP: %s", problem.text);
}

void driver_list_profile(void)
{
    struct problem problem;

    if (state == DETACHED)
        return;
    if (!accept_report_write(&plane.entry.registry, plane.entry.id, &profile.policy, &problem))
        warn("MPLSCP: %s", problem.text);
    list_routes();
}

static void hear_reloaded(void)
{
    if (state != UP || profile_routes()->count == 0)
        list_routes();
    check_kernel();
}

void driver_keep_routes(void)
{
    sifup(0);
    state = at_rest = DORMANT;
    passes_request();
    driver_flush();
}

void driver_prepare(void)
{
    if (state == at_rest)
        dataplane_prepare(&plane, &profile.policy);
}

bool driver_holds_interface_up(void)
{
    return holds_interface_up && !plane.entry.status.away;
}

void driver_follow_addresses(void)
{
    if (state == DETACHED)
        return;
    if (carries_mpls() || at_rest == DORMANT) {
        passes_interrupt();
        passes_request();
    }
    driver_run();
}

bool driver_attach(const struct driver_events *new_events, struct problem *problem)
{
    static const struct pass_owner owner = {present_goal, hear_pass_done, hear_failure,
                                            hear_daemon};
    static const struct control_requests requests = {check_kernel, passes_interrupt, hear_reloaded};

    if (state != DETACHED)
        return true;
    if (!gate_close())
        return complain(problem, NO_UNIT);
    events = new_events;
    if (!dataplane_open(&plane, ppp_ifname(), ppp_ifunit(), passes_follow_daemon, problem))
        return false;
    if (!control_open(&plane, &requests, problem)) {
        dataplane_close(&plane);
        return false;
    }
    passes_start(&plane, &owner);
    state = at_rest = OFF;
    driver_list_profile();
    return true;
}

void driver_detach(void)
{
    if (state == DETACHED)
        return;
    control_close();
    passes_interrupt();
    state = DETACHING;
    plane.entry.status.away = told_away = holds_interface_up = false;
    if (dataplane_has_claims(&plane))
        passes_request();
    flush();
    timer_cancel(run);
    passes_stop();
    dataplane_close(&plane);
    state = DETACHED;
    tally = (struct route_tally){0};
}

void driver_disown(void)
{
    if (state != DETACHED)
        close(plane.entry.fd);
    state = DETACHED;
}

struct link_status *driver_status(void)
{
    return state != DETACHED ? &plane.entry.status : NULL;
}

void driver_publish(void)
{
    dataplane_publish(&plane);
}
