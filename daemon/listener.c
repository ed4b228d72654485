#include "daemon/listener.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sys/inotify.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "kernel-glue/state/lock.h"

enum {
    RETIRE_WAIT_MS = 5000,
    LOCK_POLL_MS = 20,
};

static struct sockaddr_un address;
static struct stat bound_file; /* all zeros if it was gone from the start */

enum starter listener_find_starter(void)
{
    int listens = 0;

    getsockopt(DAEMON_LISTENER_FD, SOL_SOCKET, SO_ACCEPTCONN, &listens,
               &(socklen_t){sizeof(listens)});
    if (!listens)
        return STARTED_BY_HAND;
    return getenv("LISTEN_FDS") != NULL ? STARTED_BY_SYSTEMD : STARTED_BY_PLUGIN;
}

static void retire_predecessor(const struct registry *registry)
{
    const struct daemon_request request = {.kind = REQUEST_RETIRE};
    int fd = daemon_connect(registry, false);

    if (fd < 0)
        return;
    if (message_send(fd, &request, sizeof(request), NULL, 0) > 0)
        poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, RETIRE_WAIT_MS);
    close(fd);
}

/* Under the namespace's lock, so that no plugin starts a daemon between the old one and this. */
static int take_socket(struct registry *registry, struct problem *problem)
{
    int fd = -1;

    if (!registry_create(registry, problem))
        return -1;
    while (!registry_lock(registry, problem)) {
        if (errno != EAGAIN)
            return -1;
        poll(NULL, 0, LOCK_POLL_MS);
    }
    retire_predecessor(registry);
    registry_close(registry);
    if (registry_create(registry, problem)) {
        fd = registry_bind(registry, DAEMON_NAME, REGISTRY_SOCKET, SOCK_SEQPACKET);
        if (fd < 0 || listen(fd, SOMAXCONN) != 0) {
            complain(problem, "cannot listen in " REGISTRY_ROOT ": %s", strerror(errno));
            fd = -1;
        }
    }
    registry_unlock();
    return fd;
}

static int open_socket(enum starter starter, struct registry *registry, struct problem *problem)
{
    if (starter == STARTED_BY_HAND)
        return take_socket(registry, problem);
    if (!registry_open(registry, problem))
        return -1;
    if (starter == STARTED_BY_SYSTEMD)
        retire_predecessor(registry);
    fcntl(DAEMON_LISTENER_FD, F_SETFL, O_NONBLOCK);
    return DAEMON_LISTENER_FD;
}

int listener_open(enum starter starter, struct registry *registry, struct problem *problem)
{
    int fd = open_socket(starter, registry, problem);

    if (fd < 0)
        return -1;
    getsockname(fd, (struct sockaddr *)&address, &(socklen_t){sizeof(address) - 1});
    stat(address.sun_path, &bound_file);
    return fd;
}

/* Without inotify, the arrival of the next link's interface wakes the daemon in time. */
int listener_watch(void)
{
    int notifier = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);

    if (notifier >= 0)
        inotify_add_watch(notifier, address.sun_path, IN_ATTRIB);
    return notifier;
}

bool listener_is_unreachable(void)
{
    struct stat file;

    if (stat(address.sun_path, &file) != 0)
        return errno == ENOENT;
    return file.st_ino != bound_file.st_ino || file.st_dev != bound_file.st_dev;
}

void listener_remove(enum starter starter)
{
    struct registry registry;
    struct problem ignored;

    if (registry_open(&registry, &ignored) && starter != STARTED_BY_SYSTEMD)
        registry_remove(&registry, DAEMON_NAME, REGISTRY_SOCKET);
    registry_close(&registry);
}
