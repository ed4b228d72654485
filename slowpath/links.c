#include "slowpath/links.h"

#include <errno.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <unistd.h>

#include "kernel-glue/registry/helper.h"

struct link {
    int fd;
    struct helper_notice notice;
};

static int listener;
static int poller;
static struct vector links;

static bool watch(int fd)
{
    struct epoll_event event = {.events = EPOLLIN, .data.fd = fd};

    return epoll_ctl(poller, EPOLL_CTL_ADD, fd, &event) == 0;
}

int links_open(int listening_socket, struct problem *problem)
{
    listener = listening_socket;
    poller = epoll_create1(0);
    if (poller >= 0 && watch(listener))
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
    struct link link = {.fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK)};
    size_t count = links.count;

    if (link.fd < 0)
        return;
    if (is_root(link.fd) && watch(link.fd))
        vector_add(&links, &link, sizeof(link));
    if (links.count == count)
        close(link.fd);
}

static void hear(int fd)
{
    struct link *all = links.items;
    struct helper_notice notice;
    ssize_t length = recv(fd, &notice, sizeof(notice), 0);
    size_t i = 0;

    while (i < links.count && all[i].fd != fd)
        i++;
    if (i == links.count || (length < 0 && errno == EAGAIN))
        return;
    if (length == sizeof(notice)) {
        all[i].notice = notice;
        return;
    }
    close(fd);
    all[i] = all[--links.count];
}

void links_serve(void)
{
    struct epoll_event event;

    while (epoll_wait(poller, &event, 1, 0) == 1) {
        if (event.data.fd == listener)
            admit();
        else
            hear(event.data.fd);
    }
}

size_t links_count(void)
{
    return links.count;
}

void links_list_opened(struct vector *indexes)
{
    const struct link *all = links.items;

    for (size_t i = 0; i < links.count; i++)
        if (all[i].notice.opened)
            vector_add(indexes, &all[i].notice.ifindex, sizeof(int));
}
