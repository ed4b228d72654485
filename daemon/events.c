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
static struct vector queued; /* struct kernel_event */
static bool out_of_step;     /* an interface could not be recorded, so dump them all again */

static void queue_event(uint64_t key, uint32_t netlink_port)
{
    vector_add(&queued, &(struct kernel_event){key, netlink_port}, sizeof(struct kernel_event));
}

void events_note_fault(const struct attached_interface *attached)
{
    queue_event(
        event_key(EVENT_HOOK_FAULT, attached->is_link ? (uint32_t)attached->interface.index : 0),
        0);
}

bool events_wait_to_be_passed_on(void)
{
    return queued.count > 0 || queued.failed;
}

void events_pass_on(void (*notify)(const struct kernel_event *event))
{
    if (queued.failed)
        notify(&(struct kernel_event){0});
    for (size_t i = 0; i < queued.count; i++)
        notify((struct kernel_event *)queued.items + i);
    vector_free(&queued);
}

static void record_interface(const struct interface *interface)
{
    struct attached_interface *attached = attached_find(interface->index);
    bool room_changes =
        attached != NULL && interface_room(&attached->interface, 0) != interface_room(interface, 0);

    if (attached != NULL) {
        attached->interface = *interface;
    } else {
        attached = attached_add(interface);
        if (attached != NULL)
            policies_follow_interface(attached);
    }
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
    if (!interface_input_read(message, &ifindex, &input))
        return;
    attached = attached_find(ifindex);
    if (attached == NULL || attached->input == input)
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
        record_interface(&interface);
    } else if (type == RTM_DELLINK && interface_read(event, &interface)) {
        attached = attached_find(interface.index);
        if (attached != NULL)
            policies_remove_interface(attached);
    } else if (type == RTM_NEWNETCONF) {
        set_input(event, NULL);
    } else if (type == RTM_NEWQDISC || type == RTM_DELQDISC || type == RTM_NEWTFILTER ||
               type == RTM_DELTFILTER) {
        attached = attached_find(((struct tcmsg *)nlmsg_data(event))->tcm_ifindex);
        if (attached != NULL)
            policies_follow_interface(attached);
    }
}

static void read_event(struct nlmsghdr *event, void *unused)
{
    (void)unused;
    if (event->nlmsg_pid == nl_socket_get_local_port(requests))
        return;
    apply(event);
    event_keys(event, queue_event);
}

static int compare_interfaces(const void *a, const void *b)
{
    return ((const struct interface *)a)->index - ((const struct interface *)b)->index;
}

static bool dump_interfaces(struct problem *problem)
{
    struct vector list = {0};
    struct attached_interface *attached;

    if (!interface_list(requests, &list, problem) || list.count == 0) {
        vector_free(&list);
        return false;
    }
    qsort(list.items, list.count, sizeof(struct interface), compare_interfaces);
    for (size_t i = 0; (attached = attached_at(i)) != NULL;) {
        if (bsearch(&attached->interface, list.items, list.count, sizeof(struct interface),
                    compare_interfaces) != NULL)
            i++;
        else
            policies_remove_interface(attached);
    }
    for (size_t i = 0; i < list.count; i++)
        record_interface((struct interface *)list.items + i);
    vector_free(&list);
    return true;
}

/* On a socket of its own, since set_input() sends requests on `requests` during the dump. */
static bool dump_input_settings(struct problem *problem)
{
    struct netconfmsg header = {.ncm_family = AF_MPLS};
    int error = EINTR;

    for (int attempt = 0; error == EINTR && attempt < DUMP_ATTEMPTS; attempt++) {
        struct nl_sock *socket = netlink_open(problem);

        if (socket == NULL)
            return false;
        error = netlink_ask(socket,
                            netlink_message(RTM_GETNETCONF, NLM_F_DUMP, &header, sizeof(header)),
                            set_input, NULL, problem);
        nl_socket_free(socket);
    }
    return error == 0;
}

static bool read_all(struct problem *problem)
{
    struct attached_interface *attached;

    out_of_step = false;
    if (!dump_interfaces(problem))
        return false;
    if (!dump_input_settings(problem))
        return false;
    for (size_t i = 0; (attached = attached_at(i)) != NULL; i++)
        policies_follow_interface(attached);
    if (!labels_read_all(problem))
        return false;
    if (out_of_step)
        return complain(problem, "out of memory");
    return true;
}

bool events_read(struct problem *problem)
{
    if (!netlink_drain(events, read_event, NULL) || out_of_step) {
        queue_event(0, 0);
        if (!read_all(problem))
            return false;
    }
    attachments_follow_labels();
    return true;
}

/*
 * A socket filter that drops three kinds of event:
 *   - RTM_DELNETCONF, which RTM_DELLINK always follows;
 *   - a plugin's new label route: the plugin lists those with its policy, which is far cheaper;
 *   - a plugin's new IPv4 route with one of the scopes of a large table (fib-request.c). Links
 *     wait only for a route to their gateway, and Linux takes no IP gateway from such a route.
 * An RTM_NEWROUTE that replaces a route always passes.
 */
static void filter_needless_events(int fd)
{
    const uint32_t route = NLMSG_HDRLEN;
    struct sock_filter code[] = {
        BPF_STMT(BPF_LD | BPF_H | BPF_ABS, offsetof(struct nlmsghdr, nlmsg_type)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ntohs(RTM_DELNETCONF), 10, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ntohs(RTM_NEWROUTE), 0, 10),
        BPF_STMT(BPF_LD | BPF_B | BPF_ABS, route + offsetof(struct rtmsg, rtm_protocol)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ROUTE_PROTOCOL, 0, 8),
        BPF_STMT(BPF_LD | BPF_B | BPF_ABS, route + offsetof(struct rtmsg, rtm_family)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, AF_MPLS, 3, 0),
        BPF_STMT(BPF_LD | BPF_B | BPF_ABS, route + offsetof(struct rtmsg, rtm_scope)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, RT_SCOPE_UNIVERSE, 4, 0),
        BPF_JUMP(BPF_JMP | BPF_JGE | BPF_K, RT_SCOPE_SITE, 3, 0),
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
    if (!read_all(problem))
        return -1;
    return fd;
}

int events_poll(void)
{
    static int64_t due;
    int64_t now = now_milliseconds();

    /* Shrinking the table deletes routes, which the kernel announces for all but Explicit NULL. */
    if (labels_have_routes())
        return -1;
    if (now >= due) {
        if (due != 0 && mpls_label_table_size() < LABEL_FIRST)
            queue_event(event_key(EVENT_TABLE_SHRUNK, 0), 0);
        due = now + POLL_MS;
    }
    return (int)(due - now);
}
