/* A link's system calls: where time passes, faults strike, and other processes get a turn. */
#include "tests/model/calls.h"

#include <errno.h>
#include <fcntl.h>
#include <net/if.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "kernel-glue/ipc/daemon.h"
#include "kernel-glue/ipc/spawn.h"
#include "kernel-glue/routes/route-report.h"
#include "plugin/driver.h"
#include "tests/model/model.h"

bool calls_are_plain = true;

static struct vector replies; /* netlink messages */
static size_t replies_read;

static void enter_call(void)
{
    if (calls_are_plain)
        return;
    pppd_note_routes();
    world->now += one_in(40) ? 60 : 1; /* the first outlasts the plugin's time slice */
    if (one_in(4))
        pppd_end_turn(world->now);
}

static bool fails(enum fault fault, uint32_t once_in, int error)
{
    if (calls_are_plain || !fault_fires(fault, once_in))
        return false;
    errno = error;
    return true;
}

bool memory_is_short(void)
{
    return fails(FAULT_MEMORY, 400, ENOMEM);
}

bool descriptors_are_short(void)
{
    return fails(FAULT_DESCRIPTORS, 100, EMFILE);
}

/* More often, since a link makes few. */
bool socket_fails(void)
{
    return fails(FAULT_DESCRIPTORS, 5, EMFILE);
}

bool open_fails(const char *name, int flags, ...)
{
    (void)name;
    return (flags & O_CREAT) ? fails(FAULT_RUN_FULL, 25, ENOSPC) : descriptors_are_short();
}

int model_clock_gettime(clockid_t clock, struct timespec *now)
{
    (void)clock;
    *now = (struct timespec){(time_t)(world->now / 1000), (long)(world->now % 1000) * 1000000};
    return 0;
}

pid_t model_getpid(void)
{
    return (pid_t)port_of(self);
}

ssize_t model_getrandom(void *out, size_t size, unsigned int flags)
{
    (void)flags;
    for (size_t i = 0; i < size; i++)
        ((uint8_t *)out)[i] = (uint8_t)random_below(256);
    return (ssize_t)size;
}

char *model_if_indextoname(unsigned int index, char *name)
{
    const struct kernel_interface *interface = kernel_interface((int)index);

    errno = ENODEV;
    return interface != NULL ? memcpy(name, interface->name, IF_NAMESIZE) : NULL;
}

int model_ioctl(int fd, unsigned long request, void *argument)
{
    struct ifreq *query = argument;

    if (fd != NETLINK_FD || request != SIOCGIFNAME)
        violate("model: there is no ioctl %#lx", request);
    return model_if_indextoname((unsigned int)query->ifr_ifindex, query->ifr_name) != NULL ? 0 : -1;
}

/* Other processes may run between the requests of a batch. */
int model_nl_sendto(struct nl_sock *socket, void *requests, size_t length)
{
    int rest = (int)length;

    (void)socket;
    if (fails(FAULT_NETLINK, 150, ENOBUFS))
        return -1;
    for (struct nlmsghdr *at = requests; nlmsg_ok(at, rest); at = nlmsg_next(at, &rest)) {
        enter_call();
        kernel_request(at, &replies);
    }
    return (int)length;
}

ssize_t model_recvfrom(int fd, void *out, size_t size, int flags, struct sockaddr *sender,
                       socklen_t *length)
{
    const struct nlmsghdr *next;
    size_t next_size;

    if (fd != NETLINK_FD) {
        ssize_t received = recvfrom(fd, out, size, flags, sender, length);

        if (received > 0 && *(char *)out == CONTROL_RELOAD)
            rules_reload_read();
        return received;
    }
    if (replies_read == replies.count)
        violate("faults: pppd waits for a netlink answer that will never come");
    next = (const void *)((char *)replies.items + replies_read);
    next_size = NLMSG_ALIGN(next->nlmsg_len);
    memcpy(out, next, next_size);
    replies_read += next_size;
    if (replies_read == replies.count)
        replies_read = replies.count = 0;
    return (ssize_t)next_size;
}

int model_poll(struct pollfd *fds, nfds_t count, int milliseconds)
{
    int64_t end = milliseconds < 0 ? NEVER : world->now + milliseconds;
    int ready;

    enter_call();
    while ((ready = poll(fds, count, 0)) == 0 && world->now < end)
        pppd_end_turn(end);
    return ready;
}

/* Reads it as mplscpctl would. */
static void read_report(int directory, const char *file)
{
    struct registry_entry entry = {.status = *driver_status()};
    struct vector reports = {0};
    struct problem problem;
    uint64_t installed = 0;

    memcpy(entry.id, file, REGISTRY_ID_SIZE - 1);
    calls_are_plain = true;
    if (!route_report_read(&(struct registry){.directory = directory}, &entry, &reports, &problem))
        violate("truth: %s", problem.text);
    calls_are_plain = false;
    for (size_t i = 0; i < reports.count; i++) {
        const struct route_report *report = (const struct route_report *)reports.items + i;

        if (report->digest != 0 && report->reason[0] == '\0')
            installed |= KEY_BIT(key_of(&report->route));
    }
    route_report_free(&reports);
    rules_report_written(installed);
}

int model_renameat(int from_directory, const char *from, int to_directory, const char *to)
{
    enter_call();
    if (renameat(from_directory, from, to_directory, to) != 0)
        return -1;
    trace("writes %s", strchr(to, '.') != NULL ? strchr(to, '.') + 1 : to);
    if (!calls_are_plain && strstr(to, REGISTRY_ROUTES) != NULL)
        read_report(to_directory, to);
    return 0;
}

int model_unlinkat(int directory, const char *name, int flags)
{
    enter_call();
    return unlinkat(directory, name, flags);
}

/* To another link's control socket. */
ssize_t model_send(int fd, const void *message, size_t size, int flags)
{
    enter_call();
    FOR_EACH_LINK (link)
        link->has_mail = true;
    return fails(FAULT_SEND, 10, ENOBUFS) ? -1 : send(fd, message, size, flags);
}

/* To the daemon; or, with an address, an answer to mplscpctl. */
ssize_t model_sendmsg(int fd, const struct msghdr *message, int flags)
{
    ssize_t sent;

    if (message->msg_name == NULL) {
        enter_call();
        return fails(FAULT_SEND, 30, ETOOMANYREFS) ? -1 : sendmsg(fd, message, flags);
    }
    pppd_note_routes();
    sent = sendmsg(fd, message, flags);
    pppd_end_turn(world->now); /* so that the answer is judged by the state of this moment */
    return sent;
}

pid_t spawn(const char *path, const int *fds, size_t count, bool detached, struct problem *problem)
{
    bool were_plain = calls_are_plain;

    (void)path;
    (void)detached;
    (void)problem;
    calls_are_plain = true;
    message_send(STDIN_FILENO, &(char){TURN_SPAWNS_DAEMON}, 1, fds, count);
    calls_are_plain = were_plain;
    recv(STDIN_FILENO, &(char){0}, 1, 0); /* the scheduler has taken the socket */
    return 1;
}
