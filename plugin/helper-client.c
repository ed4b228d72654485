#include "plugin/helper-client.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "kernel-glue/registry/helper.h"
#include "kernel-glue/registry/lock.h"
#include "plugin/timer.h"

enum {
    RESTART_FIRST_MS = 20,
    RESTART_LONGEST_MS = 60000,
    HEALTHY_MS = 5000, /* a helper that lasted this long is replaced at once */
    BUSY_MS = 20,
    TRIES_AWAITED = 2, /* the first may meet a helper that is just leaving */
};

static struct dataplane *plane;
static int connection = -1;
static bool opened;
static int tries_awaited;
static int answers_due;
static void (*on_change)(void);
static int restart_delay;
static int64_t joined_at;

static void join(void *unused);

/* In a grandchild of pppd, which must keep none of pppd's descriptors or identity. */
static _Noreturn void become_helper(int listener, int counters)
{
    char *arguments[] = {"mplscp-slowpath", NULL};
    char *environment[] = {NULL};
    int null = open("/dev/null", O_RDWR);

    listener = fcntl(listener, F_DUPFD, HELPER_COUNTERS_FD + 1);
    counters = fcntl(counters, F_DUPFD, HELPER_COUNTERS_FD + 1);
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        dup2(null, fd);
    if (dup2(listener, HELPER_LISTENER_FD) >= 0 && dup2(counters, HELPER_COUNTERS_FD) >= 0 &&
        chdir("/") == 0 && setuid(0) == 0) {
        closefrom(HELPER_COUNTERS_FD + 1);
        execve(HELPER_PATH, arguments, environment);
    }
    _exit(EXIT_FAILURE);
}

/* It forks twice: the helper serves other links too, so pppd must not wait for it. */
static bool spawn(int listener, int counters)
{
    pid_t child = fork();

    if (child == 0) {
        if (setsid() >= 0 && fork() == 0)
            become_helper(listener, counters);
        _exit(EXIT_SUCCESS);
    }
    return child > 0 && TEMP_FAILURE_RETRY(waitpid(child, NULL, 0)) == child;
}

static bool reach_helper(void)
{
    struct sockaddr_un address = registry_address(&plane->registry, HELPER_NAME, REGISTRY_SOCKET);

    return connect(connection, (struct sockaddr *)&address, sizeof(address)) == 0;
}

/* Connected before it starts, the helper never finds itself with no link. */
static bool start_helper(void)
{
    const struct helper_counters zeros = {0};
    int listener, counters, reason;
    bool started;

    if (faccessat(AT_FDCWD, HELPER_PATH, X_OK, AT_EACCESS) != 0)
        return false;
    registry_remove(&plane->registry, HELPER_NAME, HELPER_COUNTERS);
    listener = registry_bind(&plane->registry, HELPER_NAME, REGISTRY_SOCKET, SOCK_SEQPACKET);
    if (listener < 0)
        return false;
    counters = registry_hold(&plane->registry, HELPER_NAME, HELPER_COUNTERS, &zeros, sizeof(zeros));
    started = counters >= 0 && listen(listener, SOMAXCONN) == 0 && reach_helper() &&
              spawn(listener, counters);
    reason = errno;
    close(listener);
    if (counters >= 0)
        close(counters);
    errno = reason;
    return started;
}

static void hang_up(void)
{
    timer_cancel(join);
    if (connection < 0)
        return;
    pppd_unwatch(connection);
    close(connection);
    connection = -1;
    answers_due = 0;
    watch_take_back(&plane->watch);
}

static void try_again(void)
{
    hang_up();
    if (tries_awaited > 0)
        tries_awaited--;
    if (opened)
        timer_set(join, tries_awaited > 0 && restart_delay > RESTART_FIRST_MS
                            ? RESTART_FIRST_MS
                            : back_off(&restart_delay, RESTART_FIRST_MS, RESTART_LONGEST_MS));
}

static void take_answer(char answer)
{
    bool is_latest = answer != HELPER_EVENT_CAME && --answers_due == 0;

    if (is_latest)
        tries_awaited = 0;
    if (answer != HELPER_LISTENS)
        watch_take_back(&plane->watch);
    else if (is_latest && opened)
        watch_hand_over(&plane->watch);
}

static void hear_helper(int fd, void *unused)
{
    bool was_awaited = helper_is_awaited();
    ssize_t length;
    char answer;

    (void)unused;
    while ((length = recv(fd, &answer, 1, 0)) > 0)
        take_answer(answer);
    if (length == 0 || errno != EAGAIN) {
        if (now_milliseconds() - joined_at >= HEALTHY_MS)
            restart_delay = 0;
        if (restart_delay == 0)
            warn("MPLSCP: mplscp-slowpath has gone; starting another");
        try_again();
    }
    if ((was_awaited && !helper_is_awaited()) || plane->watch.missed)
        on_change();
}

static void send_notice(void)
{
    struct helper_message message = {.notice = {
                                         .ifindex = plane->status.ifindex,
                                         .opened = opened,
                                         .pops_return = plane->status.hook_fault[0] == '\0',
                                         .keeps_class = plane->status.class.keep,
                                     }};
    size_t keys = opened ? watch_list_keys(&plane->watch, message.keys, HELPER_KEYS_MAX) : 0;

    if (send(connection, &message, sizeof(message.notice) + keys * sizeof(message.keys[0]),
             MSG_NOSIGNAL) < 0)
        try_again();
    else
        answers_due += opened;
}

/* The pid comes from a process without privileges, so it must be shown to be that one's. */
static bool holds_the_counters(pid_t pid)
{
    struct stat held, named;
    char path[64];

    snprintf(path, sizeof(path), "/proc/%d/fd/%d", pid, HELPER_COUNTERS_FD);
    return stat(path, &held) == 0 &&
           fstatat(plane->registry.directory, HELPER_NAME HELPER_COUNTERS, &named, 0) == 0 &&
           held.st_dev == named.st_dev && held.st_ino == named.st_ino;
}

/* The process of an older release's helper, which would send our peer's packets in on lo; or 0. */
static pid_t outdated_helper(void)
{
    struct helper_counters counters;
    bool alive;

    registry_read_held(&plane->registry, HELPER_NAME, HELPER_COUNTERS, &counters, sizeof(counters),
                       &alive);
    return alive && counters.revision < HELPER_REVISION ? counters.pid : 0;
}

/* The links of an outdated one come over to the new one when they lose it. */
static bool reach_or_start_helper(void)
{
    pid_t outdated = outdated_helper();

    if (outdated > 0 && holds_the_counters(outdated))
        kill(outdated, SIGKILL);
    return (outdated == 0 && reach_helper()) ||
           ((outdated != 0 || errno != EAGAIN) && start_helper());
}

static void join(void *unused)
{
    bool joined;

    (void)unused;
    timer_cancel(join);
    connection = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    joined = connection >= 0 && outdated_helper() == 0 && reach_helper();
    if (!joined && connection >= 0) {
        if (!registry_lock(&plane->registry)) {
            hang_up();
            timer_set(join, BUSY_MS);
            return;
        }
        joined = reach_or_start_helper();
        if (!joined && restart_delay == 0)
            warn("MPLSCP: cannot start %s: %s", HELPER_PATH, strerror(errno));
        registry_unlock();
    }
    if (!joined) {
        tries_awaited = 0;
        try_again();
        on_change();
        return;
    }
    joined_at = now_milliseconds();
    pppd_watch(connection, hear_helper);
    send_notice();
}

void helper_link_opened(struct dataplane *dataplane, void (*changed)(void))
{
    plane = dataplane;
    on_change = changed;
    opened = true;
    tries_awaited = TRIES_AWAITED;
    if (connection >= 0)
        send_notice();
    else
        join(NULL);
}

void helper_offer_watch(void)
{
    if (opened && connection >= 0 && plane->watch.may_relay)
        send_notice();
}

bool helper_is_awaited(void)
{
    return opened && tries_awaited > 0;
}

void helper_link_closed(void)
{
    opened = false;
    timer_cancel(join);
    if (connection >= 0)
        send_notice();
}

void helper_leave(struct dataplane *dataplane)
{
    hang_up();
    opened = dataplane->status.wants_helper = false;
    restart_delay = 0;
}
