#include "slowpath/links.h"

#include <errno.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <unistd.h>

#include "mplscp/vector.h"
#include "slowpath/relay.h"

struct link {
    int fd;
    struct helper_notice notice;
};

struct news {
    struct helper_notice notice;
    int answer_to; /* a connection, or -1 */
    char answer;
};

static int listener;
static int poller;
static size_t count, opened;
static struct vector news;

/* The listener has no link. */
static bool watch(int fd, struct link *link)
{
    struct epoll_event event = {.events = EPOLLIN, .data.ptr = link};

    return epoll_ctl(poller, EPOLL_CTL_ADD, fd, &event) == 0;
}

int links_open(int listening_socket, struct problem *problem)
{
    listener = listening_socket;
    poller = epoll_create1(0);
    if (poller >= 0 && watch(listener, NULL))
        return poller;
    complain(problem, "cannot wait for links: %s", strerror(errno));
    return -1;
}

/* The socket's mode keeps others out already; this does not depend on it. */
static bool is_root(int fd)
{
    struct ucred peer;
    socklen_t size = sizeof(peer);

    return getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0 && peer.uid == 0;
}

static void admit(void)
{
    int fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK);
    struct link *link;

    if (fd < 0)
        return;
    link = is_root(fd) ? calloc(1, sizeof(*link)) : NULL;
    if (link == NULL || !watch(fd, link)) {
        free(link);
        close(fd);
        return;
    }
    link->fd = fd;
    count++; /* NOLINT(clang-analyzer-unix.Malloc): the poller keeps the link */
}

static void dismiss(struct link *link)
{
    for (size_t i = 0; i < news.count; i++)
        if (((struct news *)news.items)[i].answer_to == link->fd)
            ((struct news *)news.items)[i].answer_to = -1;
    close(link->fd);
    free(link);
    count--;
}

static void hear(struct link *link)
{
    struct helper_message message = {0};
    ssize_t length = recv(link->fd, &message, sizeof(message), 0);
    struct news heard = {.notice = message.notice, .answer_to = -1};
    size_t keys = 0;
    bool gone = length < (ssize_t)offsetof(struct helper_notice, pops_return);

    if (length < 0 && errno == EAGAIN)
        return;
    if (gone) {
        heard.notice = (struct helper_notice){.ifindex = link->notice.ifindex};
    } else if ((size_t)length >= sizeof(heard.notice) && heard.notice.opened) {
        heard.answer_to = link->fd;
        keys = ((size_t)length - sizeof(heard.notice)) / sizeof(message.keys[0]);
    }
    heard.answer = relay_subscribe(link->fd, message.keys, keys) ? HELPER_LISTENS : HELPER_READY;
    opened = opened - (link->notice.opened != 0) + (heard.notice.opened != 0);
    link->notice = heard.notice;
    vector_add(&news, &heard, sizeof(heard));
    if (gone)
        dismiss(link);
}

void links_serve(void)
{
    struct epoll_event event;

    while (epoll_wait(poller, &event, 1, 0) == 1) {
        if (event.data.ptr == NULL)
            admit();
        else
            hear(event.data.ptr);
    }
}

void links_pass_notices(void (*take)(const struct helper_notice *notice))
{
    for (size_t i = 0; i < news.count; i++)
        take(&((struct news *)news.items)[i].notice);
}

void links_answer(void)
{
    const struct news *all = news.items;

    for (size_t i = 0; i < news.count; i++)
        if (all[i].answer_to >= 0)
            send(all[i].answer_to, &all[i].answer, 1, MSG_NOSIGNAL);
    news.count = 0;
}

size_t links_count(void)
{
    return count;
}

size_t links_opened(void)
{
    return opened;
}
