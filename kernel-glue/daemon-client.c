#include "kernel-glue/daemon-client.h"

#include <errno.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#include "kernel-glue/registry/clock.h"
#include "kernel-glue/registry/helper.h"
#include "kernel-glue/registry/spawn.h"

/* The first may meet a daemon that is just leaving. */
enum {
    SILENCES_OF_SYSTEM = 3,
    SILENCES_MAX = 5,
    HEALTHY_MS = 5000, /* a connection that lasts this long was no failure */
};

/* Connected before it starts, the daemon never finds itself with no link. */
static int start_daemon(const struct registry *registry, struct problem *problem)
{
    int listener = registry_bind(registry, DAEMON_NAME, REGISTRY_SOCKET, SOCK_SEQPACKET);
    int fd =
        listener >= 0 && listen(listener, SOMAXCONN) == 0 ? daemon_connect(registry, false) : -1;

    if (fd < 0) {
        complain(problem, "cannot make a socket for mplscpd: %s", strerror(errno));
    } else if (spawn(DAEMON_PATH, &listener, 1, true, problem) < 0) {
        close(fd);
        fd = -1;
    }
    if (fd < 0)
        registry_remove(registry, DAEMON_NAME, REGISTRY_SOCKET);
    if (listener >= 0)
        close(listener);
    return fd;
}

bool daemon_client_join(struct daemon_client *client, struct problem *problem)
{
    if (client->fd >= 0)
        return true;
    errno = ENOENT;
    client->of_system = !client->system_is_elsewhere && client->silences != SILENCES_OF_SYSTEM &&
                        (client->fd = daemon_connect(client->registry, true)) >= 0;
    if (client->fd < 0 && errno != EAGAIN)
        client->fd = daemon_connect(client->registry, false);
    if (client->fd < 0 && errno == EAGAIN)
        return complain(problem, "mplscpd takes no more connections");
    if (client->fd < 0)
        client->fd = start_daemon(client->registry, problem);
    client->joined_at = now_milliseconds();
    client->fd_changed(client->fd);
    return client->fd >= 0;
}

bool daemon_client_has_given_up(const struct daemon_client *client)
{
    return client->silences >= SILENCES_MAX;
}

void daemon_client_hang_up(struct daemon_client *client)
{
    if (client->fd < 0)
        return;
    client->fd_changed(-1);
    close(client->fd);
    client->fd = -1;
    client->guard_due = client->serve_due = 0;
}

static void lose(struct daemon_client *client)
{
    daemon_client_hang_up(client);
    client->lost = client->has_lost_any = true;
    if (now_milliseconds() - client->joined_at >= HEALTHY_MS)
        client->silences = 0;
    client->silences += client->silences < SILENCES_MAX;
}

bool daemon_client_send(struct daemon_client *client, struct daemon_request request,
                        const struct vector *lists)
{
    bool has_lists = lists != NULL && lists->count > 0;
    int file;
    bool sent;

    if (client->fd < 0)
        return false;
    request.sequence = client->sequence = client->sequence % UINT32_MAX + 1;
    file = has_lists ? memfd_create("lists", MFD_CLOEXEC) : -1;
    sent = (!has_lists || write(file, lists->items, lists->count) == (ssize_t)lists->count) &&
           message_send(client->fd, &request, sizeof(request), &file, has_lists) > 0;
    if (file >= 0)
        close(file);
    if (!sent) {
        daemon_client_read(client); /* it may have said why */
        if (client->fd >= 0)
            lose(client);
    } else if (request.kind == REQUEST_GUARD || request.kind == REQUEST_CLOSE) {
        client->guard_due = request.kind == REQUEST_GUARD ? request.sequence : 0;
    } else if (request.kind == REQUEST_SERVE) {
        client->serve_due = request.sequence;
    }
    return sent;
}

void daemon_client_release_holds(struct daemon_client *client)
{
    while (client->hold_count > 0)
        close(client->holds[--client->hold_count]);
}

/* Returns how many of the descriptors it leaves to be closed. */
static size_t take_answer(struct daemon_client *client, struct daemon_answer *answer,
                          const int *fds, size_t count)
{
    answer->fault[sizeof(answer->fault) - 1] = '\0';
    answer->class_fault[sizeof(answer->class_fault) - 1] = '\0';
    client->news |= answer->news;
    client->system_is_elsewhere |= answer->kind == ANSWER_ELSEWHERE;
    if (answer->kind == ANSWER_SERVE && answer->sequence == client->serve_due) {
        client->serve_due = 0;
        memcpy(client->helper_fault, answer->fault, sizeof(answer->fault));
    }
    if (answer->kind != ANSWER_GUARD || answer->sequence != client->guard_due)
        return count;
    client->guard_due = 0;
    client->silences = 0;
    client->guard = *answer;
    /* What an earlier daemon attached may be better than nothing. */
    if (count > 0) {
        daemon_client_release_holds(client);
        memcpy(client->holds, fds, count * sizeof(*fds));
        client->hold_count = count;
    }
    return 0;
}

void daemon_client_read(struct daemon_client *client)
{
    while (client->fd >= 0) {
        struct daemon_answer answer;
        int fds[DAEMON_HOLDS_MAX];
        size_t count = COUNT_OF(fds);
        ssize_t length = message_receive(client->fd, &answer, sizeof(answer), fds, &count);

        if (length < 0 && errno == EAGAIN)
            return;
        if (length > 0)
            count = take_answer(client, &answer, fds, count);
        while (count > 0)
            close(fds[--count]);
        /* A reset comes first, and what the daemon had sent comes after it. */
        if (length == 0 || (length < 0 && errno != ECONNRESET))
            lose(client);
    }
}

void daemon_client_clear_up(const struct daemon_client *client)
{
    int fd = daemon_connect(client->registry, false);
    struct helper_counters counters;
    bool alive;

    if (fd >= 0)
        close(fd);
    else if (errno == ECONNREFUSED)
        registry_remove(client->registry, DAEMON_NAME, REGISTRY_SOCKET);
    if (registry_read_held(client->registry, DAEMON_NAME, HELPER_COUNTERS, &counters,
                           sizeof(counters), &alive) &&
        !alive)
        registry_remove(client->registry, DAEMON_NAME, HELPER_COUNTERS);
}
