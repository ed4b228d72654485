#include "plugin/passes.h"

#include "plugin/timer.h"

enum {
    SLICE_MS = 50,
    SLICE_STEPS_LEAST = 3, /* a small pass, whole */
    LOCK_FIRST_MS = 2,
    LOCK_LONGEST_MS = 250,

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
static int lock_delay;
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

static void hear_watch(int fd, void *unused)
{
    (void)fd;
    (void)unused;
    passes_read_watch();
    owner->woken();
}

/* A pass opens the watch's socket, and closes it when the link wants nothing. */
static void follow_watch(int fd)
{
    if (fd == watched)
        return;
    if (watched >= 0)
        pppd_unwatch(watched);
    watched = fd;
    if (watched >= 0)
        pppd_watch(watched, hear_watch);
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
             plane->status.interface);
    timer_set(start_repair, back_off(&repairs.delay, REPAIR_FIRST_MS, REPAIR_LONGEST_MS));
}

void passes_read_watch(void)
{
    struct watch_news news = watch_read(&plane->watch, &plane->hooks);

    plane->new_interfaces |= news.interfaces || news.lost;
    /* While an administrator holds the interface down, nothing could be installed. */
    if (!plane->watch.link.up)
        return;
    if (news.link || news.interfaces)
        passes_request();
    if (news.routes)
        request_repair();
}

static enum pass_result begin(struct problem *problem)
{
    struct dataplane_goal goal = owner->goal();
    enum pass_result result;

    passes_read_watch(); /* this pass covers all that has happened so far */
    if (!goal_wants_something(&goal))
        follow_watch(-1);
    result = dataplane_begin(plane, &goal, problem);
    if (result == PASS_BUSY)
        return result;
    if (plane->watch.socket != NULL && goal_wants_something(&goal))
        follow_watch(nl_socket_get_fd(plane->watch.socket));
    state = RUNNING;
    lock_delay = 0;
    repairs.under_way = repairs.due;
    repairs.due = false;
    timer_cancel(start_repair);
    return result;
}

static void conclude(void)
{
    if (repairs.under_way && (plane->sync.added > 0 || plane->restored_input)) {
        repairs.undone++;
        repairs.made_at = now_milliseconds();
    }
    passes_read_watch();
    owner->done();
    if (plane->needs_another)
        passes_request();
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
        result = state == DUE ? begin(&problem) : dataplane_step(plane, &problem);
        if (result == PASS_BUSY) {
            passes_interrupt();
            return back_off(&lock_delay, LOCK_FIRST_MS, LOCK_LONGEST_MS);
        }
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
    follow_watch(-1);
    timer_cancel(start_repair);
    state = IDLE;
    lock_delay = 0;
    repairs = (struct repairs){0};
}
