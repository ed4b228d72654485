#include "plugin/helper-client.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "kernel-glue/registry/helper.h"
#include "plugin/timer.h"

enum {
    RESTART_FIRST_MS = 20,
    RESTART_LONGEST_MS = 60000,
    HEALTHY_MS = 5000, /* a helper that lasted this long is replaced at once */
    BUSY_MS = 100,
};

static struct dataplane *plane;
static int connection = -1;
static bool opened;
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
}

static void try_again(void)
{
    hang_up();
    if (opened)
        timer_set(join, back_off(&restart_delay, RESTART_FIRST_MS, RESTART_LONGEST_MS));
}

/* The helper never writes, so anything to read is its end. */
static void check_connection(int fd, void *unused)
{
    char byte;

    (void)unused;
    if (recv(fd, &byte, 1, 0) < 0 && errno == EAGAIN)
        return;
    if (now_milliseconds() - joined_at >= HEALTHY_MS)
        restart_delay = 0;
    if (restart_delay == 0)
        warn("MPLSCP: mplscp-slowpath has gone; starting another");
    try_again();
}

static void send_notice(void)
{
    struct helper_notice message = {plane->status.ifindex, opened};

    if (send(connection, &message, sizeof(message), MSG_NOSIGNAL) < 0)
        try_again();
}

static void join(void *unused)
{
    int lock = registry_lock(&plane->registry);
    bool joined;

    (void)unused;
    timer_cancel(join);
    if (lock < 0) {
        timer_set(join, BUSY_MS);
        return;
    }
    dataplane_publish(plane);
    connection = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    joined = connection >= 0 && (reach_helper() || (errno != EAGAIN && start_helper()));
    if (!joined && restart_delay == 0)
        warn("MPLSCP: cannot start %s: %s", HELPER_PATH, strerror(errno));
    registry_unlock(lock);
    if (!joined) {
        try_again();
        return;
    }
    joined_at = now_milliseconds();
    pppd_watch(connection, check_connection);
    send_notice();
}

void helper_link_opened(struct dataplane *dataplane)
{
    plane = dataplane;
    plane->status.wants_helper = opened = true;
    if (connection >= 0)
        send_notice();
    else
        join(NULL);
}

void helper_link_closed(void)
{
    opened = false;
    timer_cancel(join);
    if (connection >= 0)
        send_notice();
}

void helper_leave(void)
{
    hang_up();
    opened = false;
    restart_delay = 0;
    if (plane != NULL)
        plane->status.wants_helper = false;
}
