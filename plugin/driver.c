#include "plugin/driver.h"

#include <poll.h>
#include <unistd.h>

#include "kernel-glue/netlink/watch.h"
#include "kernel-glue/route-report.h"
#include "plugin/control-server.h"
#include "plugin/gate.h"
#include "plugin/helper-client.h"
#include "plugin/profile.h"
#include "plugin/refusals.h"
#include "plugin/scripts.h"
#include "plugin/timer.h"

enum {
    IPCP_WAIT_MS = 4000, /* outlasts one lost packet at the default restart time */
    NCP_POLL_MS = 50,
    SLICE_MS = 50,
    LOCK_FIRST_MS = 2,
    LOCK_LONGEST_MS = 250,
    LOCK_WAIT_MS = 30000, /* past this, the next link clears up instead */
};

enum stage {
    OFF,
    WAITING,
    RISING,
    UP,
    FALLING,
};

static const struct driver_events *events;
static struct dataplane plane;
static struct watch watch;

static struct {
    bool attached;
    bool keeps_routes;
    bool opened;
    enum stage stage;
    int64_t wait_until;
    bool announced;   /* the log, pppd and the scripts were told of UP */
    bool due;         /* a pass must start */
    bool passing;     /* one is under way */
    bool provisional; /* one is due when the other NCPs have settled */
    bool running;     /* guards against being called from one's own effects */
    int lock_delay;
} driver;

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
    struct interface link;
    struct problem ignored;

    if (dataplane_interface(&plane, &link, &ignored))
        ppp_set_ifname(link.name);
}

static void read_watch(void)
{
    struct watch_news news = watch_read(&watch);
    bool has_routes = driver.stage == RISING || driver.stage == UP || driver.keeps_routes;

    /* While an administrator holds the interface down, nothing could be installed. */
    if (has_routes && watch.last.up && (news.lost || (news.gained && plane.status.waiting)))
        driver.due = true;
    if (strcmp(watch.last.name, plane.status.interface) != 0)
        follow_rename();
}

static void announce_up(int installed, int wanted)
{
    driver.stage = UP;
    driver.announced = plane.status.up = true;
    plane.status.up_since = now_milliseconds() / 1000;
    plane.status.wants_helper |= profile.slowpath;
    events->changed();
    notice("MPLSCP up on %s, %d of %d routes installed", plane.status.interface, installed, wanted);
    if (profile.slowpath)
        helper_link_opened(&plane);
    np_up(0, PROTOCOL_MPLSCP);
    scripts_follow(true);
}

static void finish_falling(void)
{
    driver.stage = OFF;
    refusals_forget();
    follow_rename();
    if (driver.announced)
        ppp_get_link_stats(NULL); /* for the script's environment */
    sifdown(0);
    if (!driver.announced)
        return;
    driver.announced = false;
    notice("MPLSCP down on %s", plane.status.interface);
    np_down(0, PROTOCOL_MPLSCP);
    scripts_follow(false);
}

static void end_pass(void)
{
    dataplane_end(&plane);
    driver.passing = false;
}

static void conclude_failure(const struct problem *problem)
{
    end_pass();
    control_answer(CONTROL_FAILED, problem->text);
    if (driver.stage == RISING || driver.stage == UP) {
        events->failed(problem->text);
        return;
    }
    error("MPLSCP: %s", problem->text);
    if (driver.stage == FALLING)
        finish_falling();
}

static void report_pass(void)
{
    const struct route_sync *sync = &plane.sync;
    struct problem problem;
    char summary[100];

    if (sync->goal.count > 0 && !route_report_write(&plane, sync->goal.set, sync, &problem))
        warn("MPLSCP: %s", problem.text);
    snprintf(summary, sizeof(summary), "%zu added, %zu removed, %zu unchanged, %zu refused",
             sync->added, sync->doomed.count, sync->goal.count - sync->added - sync->refused,
             sync->refused);
    control_answer(sync->refused == 0 ? CONTROL_DONE : CONTROL_PARTLY_DONE, summary);
}

static void conclude_success(void)
{
    struct refusal_count refused = refusals_log(&plane.sync, addresses_pending());
    int wanted = (int)plane.sync.goal.count;
    int installed = wanted - (int)plane.sync.refused;
    bool comes_up;

    driver.provisional = refused.provisional > 0;
    read_watch();
    comes_up = driver.stage == RISING && !driver.due && !(profile.required && installed < wanted);
    if (comes_up)
        gate_open();
    report_pass();
    end_pass();
    if (refused.final > 0 && plane.goal.input)
        events->incomplete("a route was refused");
    if (comes_up)
        announce_up(installed, wanted);
    else if (driver.stage == FALLING)
        finish_falling();
}

static enum pass_result begin_pass(struct problem *problem)
{
    struct dataplane_goal goal = {
        .routes = {.set = profile_routes(), .max_datagram = (uint32_t)profile.max_datagram},
        .accept = &profile.accept,
        .input = driver.stage == RISING || driver.stage == UP,
    };
    enum pass_result result;

    if (goal.input)
        goal.routes.count = goal.routes.set->count;
    else if (driver.keeps_routes)
        goal.routes.count = profile_base_route_count();
    read_watch(); /* this pass covers all that has happened so far */
    result = dataplane_begin(&plane, &goal, problem);
    if (result != PASS_BUSY) {
        driver.due = false;
        driver.passing = true;
        driver.lock_delay = 0;
    }
    return result;
}

/* Returns true while still WAITING. */
static bool wait_for_ipcp(void)
{
    if (driver.stage == OFF && driver.opened) {
        driver.stage = WAITING;
        driver.wait_until = now_milliseconds() + IPCP_WAIT_MS;
    }
    if (driver.stage != WAITING)
        return false;
    if (negotiating(ipcp_fsm) && now_milliseconds() < driver.wait_until)
        return true;
    driver_interrupt();
    driver.stage = RISING;
    driver.due = true;
    follow_rename();
    sifup(0);
    return false;
}

/* Does one slice of work. Returns the milliseconds until the next, or -1 if none is due. */
static int work(void)
{
    int64_t slice_end = now_milliseconds() + SLICE_MS;
    struct problem problem;

    do {
        bool waiting = wait_for_ipcp();
        enum pass_result result;

        if (driver.provisional && !addresses_pending()) {
            driver.provisional = false;
            driver.due = true;
        }
        if (!driver.passing && !driver.due)
            return waiting || driver.provisional ? NCP_POLL_MS : -1;
        result = driver.passing ? dataplane_step(&plane, &problem) : begin_pass(&problem);
        if (result == PASS_BUSY)
            return back_off(&driver.lock_delay, LOCK_FIRST_MS, LOCK_LONGEST_MS);
        if (result == PASS_DONE)
            conclude_success();
        else if (result == PASS_FAILED)
            conclude_failure(&problem);
    } while (now_milliseconds() < slice_end);
    return 1; /* not 0, which pppd would run before it reads from the link */
}

static void run(void *unused)
{
    int delay;

    (void)unused;
    if (driver.running || !driver.attached)
        return;
    driver.running = true;
    delay = work();
    driver.running = false;
    timer_cancel(run);
    if (delay >= 0)
        timer_set(run, delay);
}

void driver_run(void)
{
    run(NULL);
}

static void flush_within(int patience)
{
    int64_t deadline = now_milliseconds() + patience;

    driver.running = true;
    while (driver.due || driver.passing) {
        int delay = work();

        if (driver.passing || !driver.due)
            continue;
        if (now_milliseconds() >= deadline)
            break;
        poll(NULL, 0, delay);
    }
    driver.running = false;
}

void driver_flush(void)
{
    if (!driver.attached)
        return;
    flush_within(LOCK_WAIT_MS);
    if (driver.stage == FALLING) {
        warn("MPLSCP: another pppd holds the lock in /run/mplscp; routes are left for later");
        finish_falling();
    }
    driver_run();
}

void driver_interrupt(void)
{
    driver.due |= driver.passing;
    end_pass();
}

void driver_set_opened(bool opened)
{
    driver.opened = opened;
    if (opened)
        return;
    if (driver.stage == WAITING)
        driver.stage = OFF;
    if (driver.stage != RISING && driver.stage != UP)
        return;
    gate_close();
    dataplane_stop_input(&plane);
    helper_link_closed();
    driver_interrupt();
    driver.stage = FALLING;
    driver.due = true;
    plane.status.up = false;
}

void driver_check_kernel(void)
{
    driver.due = true;
    driver_run();
}

void driver_list_profile(void)
{
    struct problem problem;

    if (driver.attached && !(accept_report_write(&plane, &profile.accept, &problem) &&
                             route_report_write(&plane, profile_routes(), NULL, &problem)))
        warn("MPLSCP: %s", problem.text);
}

void driver_routes_changed(void)
{
    if (!plane.status.up || profile_routes()->count == 0)
        driver_list_profile();
    if (plane.status.up && profile.slowpath)
        helper_link_opened(&plane); /* cuts short the wait for a helper that would not start */
    driver_check_kernel();
}

void driver_keep_routes(void)
{
    sifup(0);
    driver.keeps_routes = driver.due = true;
    driver_flush();
}

bool driver_holds_interface_up(void)
{
    return driver.stage != OFF && driver.stage != WAITING;
}

void driver_notice_changes(void)
{
    if (driver.attached)
        read_watch();
    driver_run();
}

static void hear_watch(int fd, void *unused)
{
    (void)fd;
    (void)unused;
    driver_notice_changes();
}

bool driver_attach(const struct driver_events *new_events, struct problem *problem)
{
    struct interface link;

    if (driver.attached)
        return true;
    gate_close();
    events = new_events;
    if (!dataplane_open(&plane, ppp_ifname(), ppp_ifunit(), &link, problem))
        return false;
    if (!watch_open(&watch, &link, problem) || !control_open(&plane, problem)) {
        watch_close(&watch);
        dataplane_close(&plane);
        return false;
    }
    pppd_watch(nl_socket_get_fd(watch.socket), hear_watch);
    driver.attached = true;
    driver_list_profile();
    return true;
}

void driver_detach(void)
{
    bool shared_anything = driver.keeps_routes || driver.due || plane.status.wants_helper;

    if (!driver.attached)
        return;
    control_close();
    helper_leave();
    driver_interrupt();
    driver.keeps_routes = false;
    driver.due = true;
    flush_within(shared_anything ? LOCK_WAIT_MS : 0);
    timer_cancel(run);
    pppd_unwatch(nl_socket_get_fd(watch.socket));
    watch_close(&watch);
    dataplane_close(&plane);
    memset(&driver, 0, sizeof(driver));
}

void driver_disown(void)
{
    if (driver.attached)
        close(plane.entry);
    driver.attached = false;
}

struct link_status *driver_status(void)
{
    return driver.attached ? &plane.status : NULL;
}

void driver_publish(void)
{
    dataplane_publish(&plane);
}
