/* mplscpd as its protocol promises, on a real socket. Its filters are bits in `world`. */
#include "tests/model/model.h"

#include <errno.h>
#include <poll.h>
#include <unistd.h>

#include "kernel-glue/ipc/daemon.h"

enum {
    CLIENTS_MAX = 512,
    LISTS_MAX = 8192,
};

struct client {
    int fd; /* -1 once it has gone */
    struct link *link;
    int ifindex;
    uint32_t port, news;
    struct vector keys;
};

static int listener = -1;
static struct client clients[CLIENTS_MAX];
static size_t client_count;

void daemon_start(int listening_socket)
{
    if (listener >= 0)
        violate("faults: a link starts a second daemon");
    trace("mplscpd starts");
    listener = listening_socket;
    world->event_count = 0;
}

bool daemon_runs(void)
{
    return listener >= 0;
}

static void dismiss(struct client *client)
{
    close(client->fd);
    client->fd = -1;
    vector_free(&client->keys);
    if (client->link != NULL)
        client->link->has_mail = true;
}

/* The filters outlive it, since pppd holds them. */
void daemon_end(bool killed)
{
    struct registry registry;
    struct problem problem;

    trace("mplscpd %s", killed ? "is killed" : "ends");
    while (client_count > 0)
        dismiss(&clients[--client_count]);
    close(listener);
    listener = -1;
    FOR_EACH_LINK (link)
        link->has_mail = true;
    if (killed || !registry_open(&registry, &problem))
        return;
    registry_remove(&registry, DAEMON_NAME, REGISTRY_SOCKET);
    registry_close(&registry);
}

bool daemon_has_work(void)
{
    struct pollfd fds[CLIENTS_MAX + 1] = {{.fd = listener, .events = POLLIN}};

    if (listener < 0)
        return false;
    for (size_t i = 0; i < client_count; i++)
        fds[i + 1] = (struct pollfd){.fd = clients[i].fd, .events = POLLIN};
    return world->event_count > 0 || poll(fds, client_count + 1, 0) > 0;
}

static void admit(void)
{
    int fd;

    while (client_count < CLIENTS_MAX && (fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK)) >= 0) {
        struct client *client = &clients[client_count++];
        struct ucred peer = {0};

        *client = (struct client){.fd = fd};
        getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof(peer)});
        FOR_EACH_LINK (link)
            if (link->pid == peer.pid)
                client->link = link;
    }
}

static bool answer(const struct client *client, struct daemon_answer message)
{
    if (client->link != NULL)
        client->link->has_mail = true;
    return message_send(client->fd, &message, sizeof(message), NULL, 0) > 0;
}

static struct link *link_with(int ifindex)
{
    FOR_EACH_LINK (link)
        if (kernel_device(link, DEVICE_PPP)->index == ifindex)
            return link;
    return NULL;
}

/* A newer connection of the same link has spoken. */
static bool is_superseded(const struct client *client)
{
    for (const struct client *other = client + 1; other < clients + client_count; other++)
        if (other->ifindex == client->ifindex)
            return true;
    return false;
}

static void set_filter(struct link *link, const struct daemon_request *request,
                       const struct vector *lists)
{
    const struct stated_label *labels = lists->items;
    char text[LINE_SIZE] = "";

    link->filtered = request->kind == REQUEST_POLICY && (request->terms.flags & POLICY_RESTRICTED);
    link->accepted = 0;
    for (size_t i = 0; link->filtered && i < lists->count / sizeof(*labels); i++) {
        link->accepted |= KEY_BIT(labels[i].label - FIRST_LABEL);
        text_append(text, sizeof(text), " %u", labels[i].label);
    }
    trace("mplscpd lets ppp%d use:%s", unit_of(link), link->filtered ? text : " any label");
    rules_check_ingress();
}

/* Returns false to end the connection. */
static bool carry_out(struct client *client, const struct daemon_request *request,
                      const struct vector *lists)
{
    struct daemon_answer reply = {.sequence = request->sequence};
    struct link *link = link_with(request->ifindex);

    client->ifindex = request->ifindex;
    if (request->kind == REQUEST_SUBSCRIBE || request->kind == REQUEST_CLOSE) {
        client->port = request->netlink_port;
        client->keys.count = 0;
        if (lists->count > 0)
            vector_add_bytes(&client->keys, lists->items, lists->count);
    }
    if (request->kind == REQUEST_POLICY && link != NULL && fault_fires(FAULT_POLICY_REFUSED, 15)) {
        STATUS_SET(reply.fault, "out of memory");
        reply.refusal = REFUSAL_MAY_PASS | (link->filtered ? REFUSAL_KEEPS_PROGRAMS : 0);
    } else if ((request->kind == REQUEST_POLICY || request->kind == REQUEST_CLOSE) &&
               link != NULL && !is_superseded(client)) {
        set_filter(link, request, lists);
    }
    if (request->kind != REQUEST_POLICY && request->kind != REQUEST_SERVE)
        return true;
    if (fault_fires(FAULT_ANSWER_LOST, 25))
        return false;
    reply.kind = request->kind == REQUEST_POLICY ? ANSWER_POLICY : ANSWER_SERVE;
    answer(client, reply);
    return true;
}

static void read_requests(struct client *client)
{
    while (client->fd >= 0) {
        uint64_t words[LISTS_MAX / sizeof(uint64_t)];
        struct vector lists = {.items = words};
        struct daemon_request request;
        size_t count = 1;
        int file;
        ssize_t length = message_receive(client->fd, &request, sizeof(request), &file, &count);

        if (length < 0 && errno == EAGAIN)
            return;
        if (count > 0) {
            lists.count = (size_t)pread(file, words, sizeof(words), 0);
            close(file);
        }
        if (length <= 0 || fault_fires(FAULT_REQUEST_LOST, 40) ||
            !carry_out(client, &request, &lists))
            dismiss(client);
    }
}

static void pass_on(struct client *client, const struct event *event)
{
    const uint64_t *keys = client->keys.items;

    for (size_t i = 0; i < client->keys.count / sizeof(*keys); i++) {
        if (event->key == 0)
            client->news = NEWS_LINK | NEWS_ROUTES;
        else if (event->key == keys[i] && (event->port == 0 || event->port != client->port))
            client->news |= event->key == event_key(EVENT_INTERFACE, (uint32_t)client->ifindex)
                                ? NEWS_LINK
                                : NEWS_ROUTES;
    }
}

void daemon_work(void)
{
    size_t first, kept = 0;

    admit();
    first = random_below(CLIENTS_MAX);
    for (size_t i = 0; i < client_count; i++)
        read_requests(&clients[(first + i) % client_count]);
    for (size_t i = 0; i < client_count; i++)
        if (clients[i].fd >= 0)
            clients[kept++] = clients[i];
    client_count = kept;
    for (struct client *client = clients; client < clients + client_count; client++) {
        for (size_t i = 0; i < world->event_count; i++)
            pass_on(client, &world->events[i]);
        if (client->news != 0 &&
            answer(client, (struct daemon_answer){.kind = ANSWER_NEWS, .news = client->news}))
            client->news = 0;
    }
    world->event_count = 0;
}
