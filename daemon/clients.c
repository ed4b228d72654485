#include "daemon/clients.h"

#include <asm/socket.h> /* musl has no SO_NETNS_COOKIE */
#include <errno.h>
#include <sys/epoll.h>
#include <sys/stat.h>
#include <syslog.h>
#include <unistd.h>

#include "daemon/attachments.h"
#include "daemon/events.h"
#include "daemon/helper.h"
#include "daemon/policies.h"
#include "daemon/subscriptions.h"
#include "kernel-glue/netlink/event-keys.h"
#include "kernel-glue/state/clock.h"

enum {
    LISTS_MAX = 64 << 20,
    SHORTAGE_PAUSE_MS = 500,
    HUNG_UP = 0, /* in place of an enum request_kind: the connection has ended */
};

struct client {
    struct subscriber subscriber; /* first, so that one pointer serves for both */
    uint64_t number;              /* the `connection` of policies.h */
    int fd;
    int ifindex;
    uint32_t netlink_port;
    uint32_t news;          /* enum news, not sent yet */
    uint32_t awaits_helper; /* the sequence of an unanswered REQUEST_SERVE, or 0 */
    bool is_served;
    int64_t resubscribe_at;       /* when to ask again for subscriptions that were lost, or 0 */
    struct daemon_answer verdict; /* on its last policy; the kind is 0 once it is sent */
};

struct queued_request {
    struct client *client;
    struct daemon_request request;
    struct vector lists; /* bytes */
    bool is_whole;
};

static int listener, poller;
static struct vector clients; /* struct client * */
static struct vector due;     /* struct queued_request */
static uint64_t accepted_count;
static int64_t accept_again_at; /* 0 unless accept() has failed */
static bool any_to_inform;

/* `client` is NULL for the listening socket. */
static bool poll_for(int fd, struct client *client)
{
    return epoll_ctl(poller, EPOLL_CTL_ADD, fd,
                     &(struct epoll_event){.events = EPOLLIN, .data.ptr = client}) == 0;
}

int clients_open(int listening_socket, struct problem *problem)
{
    listener = listening_socket;
    poller = epoll_create1(EPOLL_CLOEXEC);
    if (poller < 0 || !poll_for(listener, NULL)) {
        complain(problem, "cannot wait for links: %s", strerror(errno));
        return -1;
    }
    return poller;
}

static struct client *client_at(size_t index)
{
    return ((struct client **)clients.items)[index];
}

/* The socket's mode should keep other users out, but an administrator can change it. */
static bool is_root(int fd)
{
    struct ucred peer;

    if (getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof(peer)}) != 0)
        return false;
    return peer.uid == 0;
}

/* Linux creates an accepted Unix socket in the network namespace of the socket that connected. */
static uint64_t namespace_of(int fd)
{
    uint64_t cookie = 0;

    getsockopt(fd, SOL_SOCKET, SO_NETNS_COOKIE, &cookie, &(socklen_t){sizeof(cookie)});
    return cookie;
}

static bool answer(int fd, const struct daemon_answer *message, const int *fds, size_t count)
{
    return message_send(fd, message, sizeof(*message), fds, count) > 0;
}

/* A listener whose connection cannot be accepted stays readable, and the daemon would spin. */
static void pause_accepting(bool paused)
{
    accept_again_at = paused ? now_milliseconds() + SHORTAGE_PAUSE_MS : 0;
    epoll_ctl(poller, EPOLL_CTL_MOD, listener,
              &(struct epoll_event){.events = paused ? 0 : EPOLLIN});
}

static bool add_client(int fd)
{
    struct client *client = calloc(1, sizeof(*client));
    size_t count = clients.count;

    if (client == NULL)
        return false;
    client->fd = fd;
    client->number = accepted_count;
    if (poll_for(fd, client))
        vector_add(&clients, &client, sizeof(struct client *));
    if (clients.count > count)
        return true;
    free(client);
    return false;
}

static void accept_client(void)
{
    int fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    bool added = false;

    if (fd < 0) {
        pause_accepting(true);
        return;
    }
    accepted_count++;
    if (namespace_of(fd) != namespace_of(listener))
        answer(fd, &(struct daemon_answer){.kind = ANSWER_ELSEWHERE}, NULL, 0);
    else if (is_root(fd))
        added = add_client(fd);
    if (!added)
        close(fd);
}

static bool read_lists(int fd, struct vector *lists)
{
    struct stat status;

    if (fstat(fd, &status) != 0 || status.st_size > LISTS_MAX)
        return false;
    lists->items = malloc((size_t)status.st_size + 1);
    if (lists->items == NULL)
        return false;
    if (pread(fd, lists->items, (size_t)status.st_size, 0) != status.st_size)
        return false;
    lists->count = (size_t)status.st_size;
    return lists->count > 0;
}

/* A plugin of release 0.3 sends no list_size, which then reads as 0. */
static bool lists_are_whole(const struct daemon_request *request, size_t size)
{
    if (request->list_size != 0 && request->list_size != size)
        return false;
    if (request->kind != REQUEST_POLICY)
        return size % sizeof(uint64_t) == 0;
    return request->range_count <= size / sizeof(struct label_range) &&
           (size - request->range_count * sizeof(struct label_range)) %
                   sizeof(struct stated_label) ==
               0;
}

/* After a failure, inform() sends the plugin news, which makes it reconcile and subscribe again. */
static void subscribe(struct client *client, const struct queued_request *received)
{
    bool done = received->is_whole;

    if (done) {
        client->netlink_port = received->request.netlink_port;
        done = subscriptions_set(&client->subscriber, received->lists.items,
                                 received->lists.count / sizeof(uint64_t));
    }
    client->resubscribe_at = done ? 0 : now_milliseconds() + SHORTAGE_PAUSE_MS;
    any_to_inform |= !done;
}

static void read_request(struct client *client)
{
    struct queued_request received = {.client = client};
    size_t count = 1;
    int file;
    ssize_t length =
        message_receive(client->fd, &received.request, sizeof(received.request), &file, &count);

    if (length < 0 && errno == EAGAIN)
        return;
    received.is_whole = length >= REQUEST_SIZE_LEAST;
    if (count > 0) {
        received.is_whole &= read_lists(file, &received.lists);
        close(file);
    }
    received.is_whole &= lists_are_whole(&received.request, received.lists.count);
    if (received.request.kind == REQUEST_SUBSCRIBE || received.request.kind == REQUEST_CLOSE) {
        subscribe(client, &received);
        vector_free(&received.lists);
    }
    /* At the end of the connection, or an error, the request is all zeros. */
    if (received.request.kind == HUNG_UP)
        epoll_ctl(poller, EPOLL_CTL_DEL, client->fd, NULL);
    vector_add(&due, &received, sizeof(received));
}

bool clients_read(void)
{
    struct epoll_event event;

    while (epoll_wait(poller, &event, 1, 0) == 1) {
        if (event.data.ptr != NULL)
            read_request(event.data.ptr);
        else
            accept_client();
    }
    return due.count > 0;
}

static void remove_client(struct client *client)
{
    struct client **all = clients.items;

    for (size_t i = clients.count; i-- > 0;)
        if (all[i] == client)
            all[i] = all[--clients.count];
    subscriptions_set(&client->subscriber, NULL, 0);
    policies_leave(client->number, client->ifindex);
    if (client->is_served)
        policies_count_served(false);
    close(client->fd);
    free(client);
}

/* The plugin waits for the answer to its policy, so one that cannot be sent is kept and retried. */
static void send_verdict(struct client *client)
{
    int hook_fds[DAEMON_HOOK_FDS_MAX];
    size_t count = 0;

    if (client->verdict.kind == 0)
        return;
    if (client->verdict.fault[0] == '\0')
        count = policies_list_hook_fds(client->number, client->ifindex, hook_fds);
    if (answer(client->fd, &client->verdict, hook_fds, count))
        client->verdict.kind = 0;
    else
        any_to_inform = true;
}

static void set_policy(const struct queued_request *received)
{
    struct client *client = received->client;

    client->verdict =
        (struct daemon_answer){.kind = ANSWER_POLICY, .sequence = received->request.sequence};
    if (received->is_whole) {
        policies_open(client->number, &received->request, &received->lists, &client->verdict);
    } else {
        client->verdict.refusal = REFUSAL_KEEPS_PROGRAMS | REFUSAL_MAY_PASS;
        STATUS_SET(client->verdict.fault,
                   "the policy came incomplete; mplscpd may be out of descriptors or memory");
    }
    send_verdict(client);
}

static void serve(struct client *client, uint32_t sequence)
{
    client->awaits_helper = sequence;
    any_to_inform = true;
    if (!policies_have_ebpf())
        return;
    helper_start();
    if (!client->is_served)
        policies_count_served(true);
    client->is_served = true;
}

static void send_counters(const struct client *client, int ifindex)
{
    struct daemon_answer reply = {.kind = ANSWER_COUNTERS};

    if (!policies_read_counters(ifindex, &reply))
        STATUS_SET(reply.fault, "the link has no ingress policy");
    answer(client->fd, &reply, NULL, 0);
}

bool clients_carry_out(void)
{
    /* If memory ran out and a request was lost, exit: each plugin resends all to a new daemon. */
    bool retires = due.failed;

    for (size_t i = 0; i < due.count; i++) {
        struct queued_request *next = (struct queued_request *)due.items + i;
        const struct daemon_request *request = &next->request;
        struct client *client = next->client;

        if (next->is_whole && request->kind != HUNG_UP && request->kind != REQUEST_COUNTERS)
            client->ifindex = request->ifindex;
        if (request->kind == HUNG_UP)
            remove_client(client);
        else if (request->kind == REQUEST_POLICY)
            set_policy(next);
        else if (!next->is_whole)
            syslog(LOG_WARNING, "refused a request that came incomplete");
        else if (request->kind == REQUEST_PREPARE)
            policies_prepare(client->number, request);
        else if (request->kind == REQUEST_SERVE)
            serve(client, request->sequence);
        else if (request->kind == REQUEST_CLOSE)
            policies_close(client->number, client->ifindex);
        else if (request->kind == REQUEST_COUNTERS)
            send_counters(client, request->ifindex);
        else if (request->kind == REQUEST_RETIRE)
            retires = true;
        vector_free(&next->lists);
    }
    vector_free(&due);
    return !retires;
}

static void add_news(struct subscriber *subscriber, void *context)
{
    struct client *client = (struct client *)subscriber;
    const struct kernel_event *event = context;

    if (event->netlink_port != 0 && event->netlink_port == client->netlink_port)
        return;
    client->news |= event->key == event_key(EVENT_INTERFACE, (uint32_t)client->ifindex) ||
                            event->key == event_key(EVENT_PPP_ARRIVED, 0)
                        ? NEWS_LINK
                        : NEWS_ROUTES;
    any_to_inform = true;
}

static void on_event(const struct kernel_event *event)
{
    subscriptions_visit(event->key, add_news, (void *)event);
    for (size_t i = 0; event->key == 0 && i < clients.count; i++) {
        if (client_at(i)->subscriber.count > 0)
            client_at(i)->news = NEWS_LINK | NEWS_ROUTES;
        any_to_inform = true;
    }
}

/* Returns false if something is still unsent, as when a stopped pppd's socket is full. */
static bool inform(struct client *client)
{
    const char *outcome = client->awaits_helper != 0 ? helper_outcome() : NULL;

    if (client->resubscribe_at != 0 && now_milliseconds() >= client->resubscribe_at) {
        client->resubscribe_at = 0;
        client->news = NEWS_LINK | NEWS_ROUTES;
    }
    send_verdict(client);
    if (client->news != 0) {
        const struct daemon_answer news = {.kind = ANSWER_NEWS, .news = client->news};

        if (answer(client->fd, &news, NULL, 0))
            client->news = 0;
    }
    if (outcome != NULL) {
        struct daemon_answer reply = {.kind = ANSWER_SERVE, .sequence = client->awaits_helper};

        STATUS_SET(reply.fault, outcome);
        if (answer(client->fd, &reply, NULL, 0))
            client->awaits_helper = 0;
    }
    return client->news == 0 && client->awaits_helper == 0 && client->resubscribe_at == 0;
}

bool clients_inform(void)
{
    events_pass_on(on_event);
    if (accept_again_at != 0 && now_milliseconds() >= accept_again_at)
        pause_accepting(false);
    if (any_to_inform) {
        any_to_inform = false;
        for (size_t i = 0; i < clients.count; i++)
            if (!inform(client_at(i)))
                any_to_inform = true;
    }
    return !any_to_inform && accept_again_at == 0;
}

size_t clients_count(void)
{
    return clients.count;
}

bool clients_have_come(void)
{
    return accepted_count > 0;
}
