#include "kernel-glue/netlink/watch.h"

#include <arpa/inet.h>
#include <linux/filter.h>

struct reading {
    struct watch *watch;
    struct watch_news news;
};

/* Link, address and traffic-control messages all keep the index in one place. */
enum {
    INDEX_OFFSET = sizeof(struct nlmsghdr) + offsetof(struct ifinfomsg, ifi_index),
};

/* Without this, each link of a server would wake every pppd on it. */
static void ignore_other_interfaces(const struct watch *watch)
{
    struct sock_filter code[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, INDEX_OFFSET),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, htonl((uint32_t)watch->last.index), 2, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, htonl(LOOPBACK_INDEX), 1, 0),
        BPF_STMT(BPF_RET | BPF_K, 0),
        BPF_STMT(BPF_RET | BPF_K, UINT32_MAX),
    };
    struct sock_fprog program = {COUNT_OF(code), code};

    setsockopt(nl_socket_get_fd(watch->socket), SOL_SOCKET, SO_ATTACH_FILTER, &program,
               sizeof(program));
}

bool watch_open(struct watch *watch, const struct interface *interface, struct problem *problem)
{
    static const int groups[] = {RTNLGRP_LINK, RTNLGRP_IPV4_IFADDR, RTNLGRP_IPV6_IFADDR, RTNLGRP_TC,
                                 0};

    watch->last = *interface;
    watch->socket = netlink_listen(groups, problem);
    if (watch->socket != NULL)
        ignore_other_interfaces(watch);
    return watch->socket != NULL;
}

static void read_event(struct nlmsghdr *message, void *context)
{
    struct reading *reading = context;
    struct interface *last = &reading->watch->last;
    const struct ifinfomsg *header = nlmsg_data(message);
    struct interface now;

    /* On lo, these may have taken the label filter's second half. */
    if (message->nlmsg_type == RTM_DELQDISC || message->nlmsg_type == RTM_DELTFILTER)
        reading->news.lost = true;
    if (header->ifi_index != last->index)
        return;
    /* The last IPv4 address takes the IPv4 routes with it, and nothing announces those. */
    if (message->nlmsg_type == RTM_DELADDR)
        reading->news.lost = true;
    if (message->nlmsg_type == RTM_NEWADDR)
        reading->news.gained = true;
    if (message->nlmsg_type == RTM_NEWLINK && interface_read(message, &now)) {
        reading->news.lost |= now.up != last->up || now.mtu != last->mtu;
        *last = now;
    }
}

struct watch_news watch_read(struct watch *watch)
{
    struct reading reading = {.watch = watch};

    if (!netlink_drain(watch->socket, read_event, &reading))
        reading.news.lost = true;
    return reading.news;
}

void watch_close(struct watch *watch)
{
    nl_socket_free(watch->socket);
    watch->socket = NULL;
}
