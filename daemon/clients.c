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
    HUNG_UP = 0, /* beside the kinds of request */
};

struct client {
    struct subscriber subscriber; /* first, so that one pointer serves for both */
    uint64_t number;              /* see guards.h */
    int fd;
    int ifindex;
    uint32_t netlink_port;
    uint32_t news;          /* not sent yet */
    uint32_t awaits_helper; /* the request's sequence, or 0 */
    bool is_served;
    int64_t resubscribe_at;       /* when to prompt it, if its subscriptions were lost; else 0 */
    struct daemon_answer verdict; /* on its last policy; the kind is 0 once it is sent */
};

struct due_request {
    struct client *client;
    struct daemon_request request;
    struct vector lists; /* bytes */
    bool is_whole;
};

static int listener, poller;
static struct vector clients; /* struct client * */
static struct vector due;     /* struct due_request */
static uint64_t accepted_count;
static int64_t accept_again_at; /* 0 unless accept() has failed */
static bool any_to_inform;

/* The listener has no client. */
static bool poll_for(int fd, struct client *client)
{
    return epoll_ctl(poller, EPOLL_CTL_ADD, fd,
                     &(struct epoll_event){.events = EPOLLIN, .data.ptr = client}) == 0;
}

int clients_open(int listening_socket, struct problem *problem)
{
    listener = listening_socket;
    poller = epoll_create1(EPOLL_CLOEXEC);
    if (poller >= 0 && poll_for(listener, NULL))
        return poller;
    complain(problem, "cannot wait for links: %s", strerror(errno));
    return -1;
}

static struct client *client_at(size_t index)
{
    return ((struct client **)clients.items)[index];
}

/* The socket's mode keeps others out already; this does not depend on it. */
static bool is_root(int fd)
{
    struct ucred peer;

    return getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof(peer)}) == 0 &&
           peer.uid == 0;
}

/* An accepted socket is made in the namespace of the one that connects. */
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

static void admit(void)
{
    int fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    size_t count = clients.count;
    struct client *client = NULL;

    if (fd < 0) {
        pause_accepting(true);
        return;
    }
    accepted_count++;
    if (namespace_of(fd) != namespace_of(listener))
        answer(fd, &(struct daemon_answer){.kind = ANSWER_ELSEWHERE}, NULL, 0);
    else if (is_root(fd) && (client = calloc(1, sizeof(*client))) != NULL && poll_for(fd, client))
        vector_add(&clients, &client, sizeof(struct client *));
    if (client != NULL && clients.count > count) {
        client->fd = fd;
        client->number = accepted_count;
        return;
    }
    free(client);
    close(fd);
}

static bool read_lists(int fd, struct vector *lists)
{
    struct stat status;

    if (fstat(fd, &status) == 0 && status.st_size <= LISTS_MAX)
        lists->items = malloc((size_t)status.st_size + 1);
    if (lists->items != NULL &&
        pread(fd, lists->items, (size_t)status.st_size, 0) == status.st_size)
        lists->count = (size_t)status.st_size;
    close(fd);
    return lists->count > 0;
}

/* Release 0.3 states no list_size. */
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

/* A link that gets news sends its subscriptions again. */
static void subscribe(struct client *client, const struct due_request *heard)
{
    bool done = heard->is_whole;

    if (done) {
        client->netlink_port = heard->request.netlink_port;
        done = subscriptions_set(&client->subscriber, heard->lists.items,
                                 heard->lists.count / sizeof(uint64_t));
    }
    client->resubscribe_at = done ? 0 : now_milliseconds() + SHORTAGE_PAUSE_MS;
    any_to_inform |= !done;
}

static void notify(struct client *client)
{
    struct due_request heard = {.client = client};
    size_t count = 1;
    int file;
    ssize_t length =
        message_receive(client->fd, &heard.request, sizeof(heard.request), &file, &count);

    if (length < 0 && errno == EAGAIN)
        return;
    heard.is_whole = length >= REQUEST_SIZE_LEAST;
    if (count > 0 && !read_lists(file, &heard.lists))
        heard.is_whole = false;
    heard.is_whole &= lists_are_whole(&heard.request, heard.lists.count);
    if (heard.request.kind == REQUEST_SUBSCRIBE || heard.request.kind == REQUEST_CLOSE) {
        subscribe(client, &heard);
        vector_free(&heard.lists);
    }
    /* At the end of the connection, or an error, the request is all zeros. */
    if (heard.request.kind == HUNG_UP)
        epoll_ctl(poller, EPOLL_CTL_DEL, client->fd, NULL);
    vector_add(&due, &heard, sizeof(heard));
}

bool clients_read(void)
{
    struct epoll_event event;

    while (epoll_wait(poller, &event, 1, 0) == 1) {
        if (event.data.ptr != NULL)
            notify(event.data.ptr);
        else
            admit();
    }
    return due.count > 0;
}

static void dismiss(struct client *client)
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

/* It is kept until it is sent, since the link waits for it. */
static void send_verdict(struct client *client)
{
    int holds[DAEMON_HOOK_FDS_MAX];
    size_t count = 0;

    if (client->verdict.kind == 0)
        return;
    if (client->verdict.fault[0] == '\0')
        count = policies_list_hook_fds(client->number, client->ifindex, holds);
    if (answer(client->fd, &client->verdict, holds, count))
        client->verdict.kind = 0;
    else
        any_to_inform = true;
}

static void set_policy(const struct due_request *heard)
{
    struct client *client = heard->client;

    client->verdict =
        (struct daemon_answer){.kind = ANSWER_POLICY, .sequence = heard->request.sequence};
    if (heard->is_whole) {
        policies_open(client->number, &heard->request, &heard->lists, &client->verdict);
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
        STATUS_SET(reply.fault, "the link is not guarded");
    answer(client->fd, &reply, NULL, 0);
}

bool clients_carry_out(void)
{
    bool retires = due.failed; /* a request is lost, so the links must tell a successor again */

    for (size_t i = 0; i < due.count; i++) {
        struct due_request *next = (struct due_request *)due.items + i;
        const struct daemon_request *request = &next->request;
        struct client *client = next->client;

        if (next->is_whole && request->kind != HUNG_UP && request->kind != REQUEST_COUNTERS)
            client->ifindex = request->ifindex;
        if (request->kind == HUNG_UP)
            dismiss(client);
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

/* What a stopped pppd has no room for is tried again. */
static bool inform(struct client *client)
{
    const char *outcome = client->awaits_helper != 0 ? helper_outcome() : NULL;

    if (client->resubscribe_at != 0 && now_milliseconds() >= client->resubscribe_at) {
        client->resubscribe_at = 0;
        client->news = NEWS_LINK | NEWS_ROUTES;
    }
    send_verdict(client);
    if (client->news != 0 &&
        answer(client->fd, &(struct daemon_answer){.kind = ANSWER_NEWS, .news = client->news}, NULL,
               0))
        client->news = 0;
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
