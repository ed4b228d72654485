#include "plugin/passes.h"

#include <unistd.h>

#include "plugin/timer.h"

enum {
    SLICE_MS = 50,
    SLICE_STEPS_LEAST = 4, /* a small pass, whole */
    LOCK_FIRST_MS = 2,
    LOCK_LONGEST_MS = 4000,
    LOCK_WARNING_MS = 60000,
    DAEMON_FIRST_MS = 1000,
    DAEMON_LONGEST_MS = 16000,

    /* Repairs. */
    GATHER_MS = 20,   /* one flush is many events */
    UNDONE_MS = 3000, /* a repair that is needed again this soon was undone on purpose */
    REPAIRS_BEFORE_BACKING_OFF = 10,
    REPAIR_FIRST_MS = 1000,
    REPAIR_LONGEST_MS = 16000,
};

static struct dataplane *plane;
static const struct pass_owner *owner;
static enum {
    IDLE,
    DUE,
    RUNNING,
    OUTDATED
} state;
static int64_t busy_since; /* 0 unless the last try found the lock taken */
static bool warned_of_lock;
static int daemon_delay;
static int watched = -1;

static struct repairs {
    int64_t made_at; /* the last that put something back */
    bool due, under_way;
    int undone; /* in a row */
    int delay;
} repairs;

void passes_request(void)
{
    state = state == IDLE || state == DUE ? DUE : OUTDATED;
}

static void read_news(void);

static void hear_daemon(int fd, void *unused)
{
    (void)fd;
    (void)unused;
    read_news();
    owner->woken();
}

void passes_follow_daemon(int fd)
{
    if (watched >= 0)
        pppd_unwatch(watched);
    watched = fd;
    if (watched >= 0)
        pppd_watch(watched, hear_daemon);
}

void passes_end(void)
{
    dataplane_end(plane);
    if (state != DUE)
        state = state == OUTDATED ? DUE : IDLE;
}

void passes_interrupt(void)
{
    if (state == RUNNING)
        state = OUTDATED;
    passes_end();
}

static void start_repair(void *unused)
{
    (void)unused;
    passes_request();
    owner->woken();
}

static void request_repair(void)
{
    if (repairs.due)
        return;
    if (now_milliseconds() - repairs.made_at > UNDONE_MS)
        repairs.undone = repairs.delay = 0;
    repairs.due = true;
    if (repairs.undone < REPAIRS_BEFORE_BACKING_OFF) {
        timer_set(start_repair, GATHER_MS);
        return;
    }
    if (repairs.delay == 0)
        warn("MPLSCP: another program keeps deleting the routes or settings of %s; backing off",
             plane->entry.status.interface);
    timer_set(start_repair, back_off(&repairs.delay, REPAIR_FIRST_MS, REPAIR_LONGEST_MS));
}

static void look_for_daemon(void *unused)
{
    start_repair(unused);
}

static bool link_has_changed(void)
{
    struct interface before = plane->entry.link;
    bool was_away = plane->entry.status.away;
    struct problem ignored;

    if (!dataplane_read_link(plane, &ignored))
        return false;
    return was_away || plane->entry.link.up != before.up || plane->entry.link.mtu != before.mtu ||
           plane->entry.link.master != before.master;
}

static void read_news(void)
{
    struct daemon_client *daemon = &plane->daemon;
    uint32_t news;
    bool changed;

    news = daemon_client_read(daemon);
    changed = (news & NEWS_LINK) && link_has_changed();
    /* A pass tells the next daemon all, and finds what has happened meanwhile. */
    if ((news & NEWS_DAEMON_LOST) && state == IDLE &&
        !subscriptions_are_empty(&plane->subscriptions)) {
        if (daemon_client_fault_is_lasting(daemon))
            timer_set(look_for_daemon, DAEMON_LONGEST_MS);
        else
            passes_request();
    }
    /* While an administrator holds the interface down, nothing could be installed. */
    if (!plane->entry.link.up || subscriptions_are_empty(&plane->subscriptions))
        return;
    if (changed)
        passes_request();
    if (news & NEWS_ROUTES)
        request_repair();
}

/* A thousand links may be waiting, so each tries the less often the longer it has waited. */
static int wait_for_lock(void)
{
    int64_t waited = busy_since != 0 ? now_milliseconds() - busy_since : 0;
    int64_t delay = waited / (4 + getpid() % 4) + LOCK_FIRST_MS;

    if (busy_since == 0)
        busy_since = now_milliseconds();
    if (waited >= LOCK_WARNING_MS && !warned_of_lock)
        warn("MPLSCP: still waiting for other pppd to let go of " REGISTRY_ROOT "/lock");
    warned_of_lock = waited >= LOCK_WARNING_MS;
    return delay < LOCK_LONGEST_MS ? (int)delay : LOCK_LONGEST_MS;
}

static enum pass_result begin(struct problem *problem)
{
    struct dataplane_goal goal;
    enum pass_result result;

    read_news(); /* this pass covers all that has happened so far */
    goal = owner->goal();
    result = dataplane_begin(plane, &goal, problem);
    if (result == PASS_BUSY)
        return result;
    state = RUNNING;
    busy_since = 0;
    repairs.under_way = repairs.due;
    repairs.due = false;
    timer_cancel(start_repair);
    timer_cancel(look_for_daemon);
    return result;
}

static void conclude(void)
{
    /* One that is guarded had a better daemon before, which may only be restarting. */
    bool lacks_daemon = daemon_client_fd(&plane->daemon) < 0 ||
                        daemon_client_policy_state(&plane->daemon) == POLICY_PENDING ||
                        (plane->entry.status.guarded && plane->entry.status.lacks_daemon);

    if (repairs.under_way && (plane->sync.added > 0 || plane->restored_input)) {
        repairs.undone++;
        repairs.made_at = now_milliseconds();
    }
    /* These passes also make the repairs that nobody calls for meanwhile. */
    if (lacks_daemon && !subscriptions_are_empty(&plane->subscriptions))
        timer_set(look_for_daemon, back_off(&daemon_delay, DAEMON_FIRST_MS, DAEMON_LONGEST_MS));
    else
        daemon_delay = 0;
    read_news();
    owner->done();
    if (plane->needs_another)
        passes_request();
    read_news();
}

bool passes_is_outdated(void)
{
    return state == OUTDATED;
}

bool passes_pending(void)
{
    return state != IDLE;
}

int passes_work(void)
{
    int64_t slice_end = now_milliseconds() + SLICE_MS;
    struct problem problem;

    for (int step = 0; step < SLICE_STEPS_LEAST || now_milliseconds() < slice_end; step++) {
        enum pass_result result;

        if (state == IDLE)
            return -1;
        if (state != DUE && !plane->locked)
            read_news();
        result = state == DUE ? begin(&problem) : dataplane_step(plane, &problem);
        if (result == PASS_BUSY) {
            passes_interrupt();
            return wait_for_lock();
        }
        if (result == PASS_WAITING)
            return dataplane_patience(plane) + 1;
        if (result == PASS_DONE) {
            conclude();
        } else if (result == PASS_FAILED) {
            passes_end();
            owner->failed(problem.text);
        }
    }
    return 1; /* not 0, which pppd would run before it reads from the link */
}

void passes_start(struct dataplane *dataplane, const struct pass_owner *pass_owner)
{
    plane = dataplane;
    owner = pass_owner;
}

void passes_stop(void)
{
    timer_cancel(start_repair);
    timer_cancel(look_for_daemon);
    state = IDLE;
    busy_since = daemon_delay = 0;
    repairs = (struct repairs){0};
}
