#include "daemon/events.h"

#include <arpa/inet.h>
#include <errno.h>
#include <linux/filter.h>
#include <linux/netconf.h>

#include "daemon/attachments.h"
#include "daemon/labels.h"
#include "daemon/policies.h"
#include "kernel-glue/netlink/event-keys.h"
#include "kernel-glue/netlink/settings.h"
#include "kernel-glue/state/clock.h"

enum {
    QUEUE_BYTES = 4 << 20,
    POLL_MS = 2000,
};

static struct nl_sock *requests, *events;
static struct vector heard; /* struct kernel_event */
static bool out_of_step;

static void note(uint64_t key, uint32_t netlink_port)
{
    vector_add(&heard, &(struct kernel_event){key, netlink_port}, sizeof(struct kernel_event));
}

void events_note_fault(const struct attached_interface *attached)
{
    note(event_key(EVENT_HOOK_FAULT, attached->is_link ? (uint32_t)attached->interface.index : 0),
         0);
}

bool events_wait_to_be_passed_on(void)
{
    return heard.count > 0 || heard.failed;
}

void events_pass_on(void (*notify)(const struct kernel_event *event))
{
    if (heard.failed)
        notify(&(struct kernel_event){0});
    for (size_t i = 0; i < heard.count; i++)
        notify((struct kernel_event *)heard.items + i);
    vector_free(&heard);
}

static void write_settings(const struct interface *interface)
{
    struct attached_interface *attached = attached_find(interface->index);
    bool room_changes =
        attached != NULL && interface_room(&attached->interface, 0) != interface_room(interface, 0);

    if (attached != NULL)
        attached->interface = *interface;
    else if ((attached = attached_add(interface)) != NULL)
        policies_follow_interface(attached);
    if (room_changes)
        labels_follow_interface(attached);
    out_of_step |= attached == NULL;
}

static void set_input(struct nlmsghdr *message, void *unused)
{
    struct attached_interface *attached;
    int ifindex;
    bool input;

    (void)unused;
    if (!interface_input_read(message, &ifindex, &input) ||
        (attached = attached_find(ifindex)) == NULL || attached->input == input)
        return;
    attached->input = input;
    policies_follow_interface(attached);
}

static void apply(struct nlmsghdr *event)
{
    int type = event->nlmsg_type;
    struct interface interface;
    struct attached_interface *attached;

    if (type == RTM_NEWROUTE || type == RTM_DELROUTE) {
        if (((struct rtmsg *)nlmsg_data(event))->rtm_family == AF_MPLS)
            fib_read(event, type == RTM_NEWROUTE ? labels_add : labels_remove, NULL);
    } else if (type == RTM_NEWLINK && interface_read(event, &interface)) {
        write_settings(&interface);
    } else if (type == RTM_DELLINK && interface_read(event, &interface)) {
        if ((attached = attached_find(interface.index)) != NULL)
            policies_remove_interface(attached);
    } else if (type == RTM_NEWNETCONF) {
        set_input(event, NULL);
    } else if (type == RTM_NEWQDISC || type == RTM_DELQDISC || type == RTM_NEWTFILTER ||
               type == RTM_DELTFILTER) {
        if ((attached = attached_find(((struct tcmsg *)nlmsg_data(event))->tcm_ifindex)) != NULL)
            policies_follow_interface(attached);
    }
}

static void read_event(struct nlmsghdr *event, void *unused)
{
    (void)unused;
    if (event->nlmsg_pid == nl_socket_get_local_port(requests))
        return;
    apply(event);
    event_keys(event, note);
}

static int compare_interfaces(const void *a, const void *b)
{
    return ((const struct interface *)a)->index - ((const struct interface *)b)->index;
}

static bool read_ports(struct problem *problem)
{
    struct netconfmsg header = {.ncm_family = AF_MPLS};
    struct vector list = {0};
    int error = interface_list(requests, &list, problem) && list.count > 0 ? EINTR : EIO;
    struct attached_interface *attached;

    if (error == EINTR) {
        qsort(list.items, list.count, sizeof(struct interface), compare_interfaces);
        for (size_t i = 0; (attached = attached_at(i)) != NULL;) {
            if (bsearch(&attached->interface, list.items, list.count, sizeof(struct interface),
                        compare_interfaces) != NULL)
                i++;
            else
                policies_remove_interface(attached);
        }
        for (size_t i = 0; i < list.count; i++)
            write_settings((struct interface *)list.items + i);
    }
    vector_free(&list);
    /* On a socket apart, since settling a port makes requests of its own. */
    for (int attempt = 0; error == EINTR && attempt < DUMP_ATTEMPTS; attempt++) {
        struct nl_sock *socket = netlink_open(problem);

        error =
            socket == NULL
                ? EIO
                : netlink_ask(socket,
                              netlink_message(RTM_GETNETCONF, NLM_F_DUMP, &header, sizeof(header)),
                              set_input, NULL, problem);
        nl_socket_free(socket);
    }
    for (size_t i = 0; (attached = attached_at(i)) != NULL; i++)
        policies_follow_interface(attached);
    return error == 0;
}

static bool read_all(struct problem *problem)
{
    out_of_step = false;
    return read_ports(problem) && labels_read_all(problem) &&
           (!out_of_step || complain(problem, "out of memory"));
}

bool events_read(struct problem *problem)
{
    if (!netlink_drain(events, read_event, NULL) || out_of_step) {
        note(0, 0);
        if (!read_all(problem))
            return false;
    }
    attachments_follow_labels();
    return true;
}

/*
 * Links say which label routes they have added, and far faster than the kernel does. And the end
 * of an interface's settings is followed by its own.
 */
static void filter_needless_events(int fd)
{
    const uint32_t route = NLMSG_HDRLEN;
    struct sock_filter code[] = {
        BPF_STMT(BPF_LD | BPF_H | BPF_ABS, offsetof(struct nlmsghdr, nlmsg_type)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ntohs(RTM_DELNETCONF), 7, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ntohs(RTM_NEWROUTE), 0, 7),
        BPF_STMT(BPF_LD | BPF_B | BPF_ABS, route + offsetof(struct rtmsg, rtm_protocol)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ROUTE_PROTOCOL, 0, 5),
        BPF_STMT(BPF_LD | BPF_B | BPF_ABS, route + offsetof(struct rtmsg, rtm_family)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, AF_MPLS, 0, 3),
        BPF_STMT(BPF_LD | BPF_H | BPF_ABS, offsetof(struct nlmsghdr, nlmsg_flags)),
        BPF_JUMP(BPF_JMP | BPF_JSET | BPF_K, ntohs(NLM_F_REPLACE), 1, 0),
        BPF_STMT(BPF_RET | BPF_K, 0),
        BPF_STMT(BPF_RET | BPF_K, UINT32_MAX),
    };

    setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &(struct sock_fprog){COUNT_OF(code), code},
               sizeof(struct sock_fprog));
}

int events_open(struct nl_sock *socket, struct problem *problem)
{
    const int groups[] = {RTNLGRP_LINK,
                          RTNLGRP_MPLS_NETCONF,
                          RTNLGRP_MPLS_ROUTE,
                          RTNLGRP_IPV4_ROUTE,
                          RTNLGRP_IPV4_IFADDR,
                          RTNLGRP_IPV6_ROUTE,
                          policies_have_ebpf() ? RTNLGRP_TC : 0,
                          0};
    int fd;

    requests = socket;
    events = netlink_listen(groups, problem);
    if (events == NULL)
        return -1;
    fd = nl_socket_get_fd(events);
    setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &(int){QUEUE_BYTES}, sizeof(int));
    filter_needless_events(fd);
    return read_all(problem) ? fd : -1;
}

int events_poll(void)
{
    static int64_t due;
    int64_t now = now_milliseconds();

    /* The kernel announces the loss of any label but the reserved ones. */
    if (labels_have_routes())
        return -1;
    if (now >= due) {
        if (due != 0 && mpls_label_table_size() < LABEL_FIRST)
            note(event_key(EVENT_TABLE_SHRUNK, 0), 0);
        due = now + POLL_MS;
    }
    return (int)(due - now);
}
