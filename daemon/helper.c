#include "daemon/helper.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <syslog.h>
#include <unistd.h>

#include "daemon/bpf/hooks.h"
#include "daemon/bpf/tables.h"
#include "kernel-glue/ipc/daemon.h"
#include "kernel-glue/ipc/spawn.h"
#include "kernel-glue/state/clock.h"

enum {
    RESTART_FIRST_MS = 20,
    RESTART_LONGEST_MS = 60000,
    HEALTHY_MS = 5000, /* a helper that lasted this long is replaced at once */
};

static enum {
    UNWANTED,
    STARTING,
    READY,
    FAILED
} state;
static struct problem fault;
static int64_t started_at, restart_at;
static int restart_delay;
static int connection = -1, counters = -1, links_file = -1;
static struct helper_links *links;
static int32_t pid, served_count;
static bool punts_allowed, punts_on;

static bool open_links(void)
{
    void *memory = MAP_FAILED;

    if (links != NULL)
        return true;
    links_file = memfd_create("links", MFD_CLOEXEC | MFD_ALLOW_SEALING);
    if (links_file < 0)
        return false;
    if (ftruncate(links_file, sizeof(*links)) == 0)
        memory = mmap(NULL, sizeof(*links), PROT_READ | PROT_WRITE, MAP_SHARED, links_file, 0);
    if (memory == MAP_FAILED ||
        fcntl(links_file, F_ADD_SEALS, F_SEAL_FUTURE_WRITE | F_SEAL_SHRINK | F_SEAL_GROW) != 0) {
        close(links_file);
        return false;
    }
    links = memory;
    links->must_listen = !hooks_have_tcx();
    return true;
}

static void publish(void)
{
    const struct helper_counters head = {.pid = state == READY ? pid : 0, .links = served_count};

    if (counters < 0)
        return;
    if (pwrite(counters, &head, offsetof(struct helper_counters, outcomes), 0) < 0)
        syslog(LOG_WARNING, "cannot write the helper's counters: %m");
}

void helper_set_link(int ifindex, const struct helper_link *link)
{
    struct helper_link *place = NULL;

    if (!open_links())
        return;
    for (struct helper_link *at = links->links; at < links->links + links->count; at++)
        if (at->ifindex == ifindex || (at->ifindex == 0 && place == NULL))
            place = at;
    if (place == NULL && link != NULL && links->count < HELPER_LINKS_MAX)
        place = &links->links[links->count++];
    if (place == NULL)
        return;
    served_count -= place->served;
    *place = link != NULL ? *link : (struct helper_link){0};
    served_count += place->served;
    publish();
}

static void follow_punts(void)
{
    bool wanted = punts_allowed && state == READY;

    if (wanted && !punts_on)
        tables_set_punt(program_fd(PROGRAM_PUNT, &fault));
    else if (!wanted && punts_on)
        tables_set_punt(-1);
    punts_on = wanted;
}

void helper_allow_punts(bool allowed)
{
    punts_allowed = allowed;
    follow_punts();
}

/* Each helper counts from zero, in a file that is locked while it runs. */
static void renew_counters(bool wanted)
{
    const struct helper_counters zeros = {.links = served_count};
    struct registry registry;
    struct problem ignored;

    if (counters >= 0)
        close(counters);
    registry_open(&registry, &ignored);
    registry_remove(&registry, DAEMON_NAME, HELPER_COUNTERS);
    counters = -1;
    if (wanted)
        counters =
            registry_create_locked(&registry, DAEMON_NAME, HELPER_COUNTERS, &zeros, sizeof(zeros));
    registry_close(&registry);
}

static void hang_up(void)
{
    follow_punts();
    if (connection >= 0)
        close(connection);
    connection = -1;
    renew_counters(false);
}

static void fail(void)
{
    if (state == READY && now_milliseconds() - started_at >= HEALTHY_MS)
        restart_delay = 0;
    if (restart_delay == 0)
        syslog(LOG_WARNING, "%s; trying again", fault.text);
    restart_at =
        now_milliseconds() + back_off(&restart_delay, RESTART_FIRST_MS, RESTART_LONGEST_MS);
    state = FAILED;
    hang_up();
}

/* Opens the capture sockets, and passes them to a new helper with the other descriptors. */
static pid_t spawn_helper(int daemon_fd)
{
    int fds[HELPER_FDS_END] = {
        [HELPER_DAEMON_FD] = daemon_fd,
        [HELPER_COUNTERS_FD] = counters,
        [HELPER_LINKS_FD] = links_file,
    };
    pid_t child = -1;
    int end;

    for (end = HELPER_CAPTURE_FD; end < HELPER_FDS_END; end++) {
        fds[end] = program_socket(PROGRAM_CAPTURE, &fault);
        if (fds[end] < 0)
            break;
    }
    if (end == HELPER_FDS_END)
        child = spawn(HELPER_PATH, fds + HELPER_DAEMON_FD, HELPER_FDS_END - HELPER_DAEMON_FD, false,
                      &fault);
    for (int i = HELPER_CAPTURE_FD; i < end; i++)
        close(fds[i]);
    return child;
}

static bool launch(void)
{
    static const char no_file[] = "cannot start mplscp-slowpath: no file or socket can be made";
    int ends[2];

    if (program_fd(PROGRAM_PUNT, &fault) < 0)
        return false;
    renew_counters(true);
    if (counters < 0 || !open_links())
        return complain(&fault, "%s", no_file);
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) != 0)
        return complain(&fault, "%s", no_file);
    connection = ends[0];
    pid = spawn_helper(ends[1]);
    close(ends[1]);
    return pid > 0;
}

void helper_start(void)
{
    if (state == STARTING || state == READY)
        return;
    state = STARTING;
    started_at = now_milliseconds();
    if (!launch())
        fail();
}

void helper_stop(void)
{
    state = UNWANTED;
    restart_delay = 0;
    hang_up();
}

int helper_fd(void)
{
    return connection;
}

int helper_work(bool is_readable)
{
    ssize_t length = -1;
    int64_t wait;

    if (is_readable)
        length = recv(connection, &(char){0}, 1, MSG_DONTWAIT);

    if (length > 0 && state == STARTING) {
        state = READY;
        follow_punts();
        publish();
    } else if (length >= 0) {
        complain(&fault, "mplscp-slowpath has %s", state == READY ? "gone" : "failed to start");
        fail();
    }
    if (state == FAILED && now_milliseconds() >= restart_at)
        helper_start();
    if (state != FAILED)
        return -1;
    wait = restart_at - now_milliseconds();
    return wait > 0 ? (int)wait : 0;
}

const char *helper_outcome(void)
{
    if (state == STARTING)
        return NULL;
    return state == FAILED ? fault.text : "";
}
