/*
 * mplscpd: loads the eBPF programs of one network namespace, and exits when its last link has gone.
 * One thread polls the plugins' connections (clients.h), rtnetlink (events.h) and the helper
 * (helper.h). A plugin's ingress policy goes from clients.c through policies.c to attachments.c.
 * Nothing is stored: after a restart, each plugin sends its policy and subscriptions again.
 */
#include "config.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <syslog.h>
#include <unistd.h>

#include "daemon/clients.h"
#include "daemon/events.h"
#include "daemon/helper.h"
#include "daemon/listener.h"
#include "daemon/policies.h"
#include "kernel-glue/ipc/spawn.h"
#include "kernel-glue/state/clock.h"

#define USAGE                                                                                      \
    "usage: mplscpd --stay | --version | --help\n"                                                 \
    "systemd or the pppd plugin mplscp.so starts it when a link needs it; see mplscpd(8).\n"

enum {
    DESCRIPTORS = 65536, /* up to three for each link */
    FIRST_CLIENT_MS = 2000,
    RETRY_MS = 1000,
    REMOVAL_MS = 300, /* for `rm -r` to finish before the links put their files back */
    STAT_INTERVAL_MS = 20,
    EXIT_USAGE = 2,
};

enum {
    POLL_SIGNALS,
    POLL_EVENTS,
    POLL_CLIENTS,
    POLL_HELPER,
    POLL_SOCKET_FILE,
    POLL_COUNT,
};

static struct pollfd sources[POLL_COUNT];

/* Resets the limits and priority inherited from pppd: if that is setuid, any user chose them. */
static void reset_inheritance(void)
{
    const struct rlimit none = {RLIM_INFINITY, RLIM_INFINITY};

    setrlimit(RLIMIT_AS, &none);
    setrlimit(RLIMIT_CPU, &none);
    setrlimit(RLIMIT_DATA, &none);
    setrlimit(RLIMIT_FSIZE, &none);
    setpriority(PRIO_PROCESS, 0, 0);
}

static void raise_descriptor_limit(void)
{
    struct rlimit limit = {DESCRIPTORS, DESCRIPTORS};

    if (setrlimit(RLIMIT_NOFILE, &limit) == 0)
        return;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0)
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){limit.rlim_max, limit.rlim_max});
}

/* Signals are blocked and read from a signalfd, since a pending one aborts the eBPF verifier. */
static int open_signals(void)
{
    sigset_t ending;

    sigemptyset(&ending);
    sigaddset(&ending, SIGTERM);
    sigaddset(&ending, SIGINT);
    sigprocmask(SIG_SETMASK, &ending, NULL);
    signal(SIGTERM, SIG_DFL);
    signal(SIGCHLD, SIG_DFL);
    return signalfd(-1, &ending, SFD_CLOEXEC);
}

static bool start(int listener, uint64_t namespace, struct problem *problem)
{
    struct nl_sock *requests = netlink_open(problem);

    if (requests == NULL)
        return false;
    sources[POLL_SIGNALS].fd = open_signals();
    policies_start(requests, namespace, events_note_fault);
    signal(SIGCHLD, SIG_IGN); /* the helper's end shows on its socket */
    sources[POLL_EVENTS].fd = events_open(requests, problem);
    policies_note_inherited();
    sources[POLL_SOCKET_FILE].fd = listener_watch();
    sources[POLL_CLIENTS].fd = clients_open(listener, problem);
    for (size_t i = 0; i < POLL_COUNT; i++)
        sources[i].events = POLLIN;
    return sources[POLL_EVENTS].fd >= 0 && sources[POLL_CLIENTS].fd >= 0;
}

/* Of two timeouts for poll(), where -1 is none. */
static int sooner(int a, int b)
{
    return a < 0 || (b >= 0 && b < a) ? b : a;
}

static void discard_input(int fd)
{
    char bytes[256];

    while (read(fd, bytes, sizeof(bytes)) > 0)
        continue;
}

/* Each route of a large table wakes the daemon, so stat() is not called at every wake-up. */
static bool socket_file_is_gone(void)
{
    static int64_t due;
    int64_t now = now_milliseconds();

    if (sources[POLL_SOCKET_FILE].revents != 0)
        discard_input(sources[POLL_SOCKET_FILE].fd);
    else if (now < due)
        return false;
    due = now + STAT_INTERVAL_MS;
    return listener_is_unreachable();
}

static bool serve(bool stays, struct problem *problem)
{
    int64_t first_client_by = now_milliseconds() + FIRST_CLIENT_MS;
    bool requests_due = false;

    for (;;) {
        int wait;

        if (socket_file_is_gone())
            return true;
        if (sources[POLL_CLIENTS].revents != 0)
            requests_due = clients_read();
        if (requests_due || sources[POLL_EVENTS].revents != 0) {
            if (!events_read(problem))
                return false;
        }
        if (!clients_carry_out())
            return true;
        wait = sooner(helper_work(sources[POLL_HELPER].revents != 0), events_poll());
        /* Read again before passing events on (see clients.h), and before exiting as unused. */
        requests_due = false;
        if (events_wait_to_be_passed_on() || clients_count() == 0)
            requests_due = clients_read();
        if (requests_due)
            wait = 0;
        if (!clients_inform() || !(stays || clients_have_come()))
            wait = sooner(wait, RETRY_MS);
        if (!stays && clients_count() == 0 && !policies_are_in_use() &&
            (clients_have_come() || now_milliseconds() >= first_client_by))
            return true;
        sources[POLL_HELPER].fd = helper_fd();
        if (poll(sources, POLL_COUNT, wait) < 0 && errno != EINTR)
            return complain(problem, "cannot wait: %s", strerror(errno));
        if (sources[POLL_SIGNALS].revents != 0)
            return true;
    }
}

/* Called once the socket listens, so that a script can start pppd as soon as --stay returns. */
static bool detach(struct problem *problem)
{
    pid_t child = fork();

    if (child > 0)
        _exit(EXIT_SUCCESS);
    if (child < 0 || setsid() < 0 || chdir("/") != 0)
        return complain(problem, "cannot detach: %s", strerror(errno));
    close_standard_streams();
    return true;
}

/*
 * Exits after the socket's file was removed. The programs stay attached, and the plugins find or
 * start a new daemon, as after a crash. No file is removed, since it may be that daemon's by now.
 */
static int give_way(enum starter starter)
{
    syslog(LOG_WARNING, "its socket has been removed; giving way to a new daemon");
    poll(NULL, 0, REMOVAL_MS);
    if (starter != STARTED_BY_HAND)
        return EXIT_SUCCESS;
    execl(DAEMON_PATH, DAEMON_NAME, "--stay", (char *)NULL);
    syslog(LOG_ERR, "cannot start " DAEMON_PATH ": %m");
    return EXIT_FAILURE;
}

static int run(enum starter starter)
{
    struct registry registry;
    struct problem problem;
    bool succeeded = true;
    int listener;

    if (starter == STARTED_BY_PLUGIN)
        reset_inheritance();
    raise_descriptor_limit();
    openlog(DAEMON_NAME, LOG_PID, LOG_DAEMON);
    listener = listener_open(starter, &registry, &problem);
    if (listener < 0) {
        fprintf(stderr, DAEMON_NAME ": %s\n", problem.text);
        return EXIT_FAILURE;
    }
    registry_close(&registry);
    if (starter == STARTED_BY_HAND)
        succeeded = detach(&problem);
    if (succeeded)
        succeeded = start(listener, registry.namespace, &problem);
    if (succeeded)
        succeeded = serve(starter == STARTED_BY_HAND, &problem);
    if (!succeeded)
        syslog(LOG_ERR, "%s", problem.text);
    if (listener_is_unreachable())
        return give_way(starter);
    helper_stop();
    listener_remove(starter);
    return succeeded ? EXIT_SUCCESS : EXIT_FAILURE;
}

int main(int count, char **arguments)
{
    const char *option = count == 2 ? arguments[1] : "";
    enum starter starter = count == 1 ? listener_find_starter() : STARTED_BY_HAND;

    if (starter != STARTED_BY_HAND || strcmp(option, "--stay") == 0)
        return run(starter);
    if (strcmp(option, "--version") == 0)
        return puts(DAEMON_NAME " " PACKAGE_VERSION) < 0;
    if (strcmp(option, "--help") == 0)
        return fputs(USAGE, stdout) < 0;
    fputs(USAGE, stderr);
    return EXIT_USAGE;
}
