#include "daemon/bpf/filters.h"

#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <errno.h>
#include <linux/if_ether.h>
#include <linux/pkt_cls.h>
#include <linux/pkt_sched.h>
#include <string.h>

#define NAME "mplscpd"
#define NAME_IN_EARLIER_RELEASES "mplscp"

enum {
    OPTIONAL_PRIORITY = 0xfff0,

    /* Our filter's handle tells a later daemon whether mplscpd or the user made the qdisc. */
    HANDLE_IN_USERS_QDISC = 182,
    HANDLE_IN_OWN_QDISC,
};

enum qdisc_kind {
    QDISC_NONE,
    QDISC_INGRESS, /* it has no egress side */
    QDISC_CLSACT,
};

/*
 * What a dump shows of the filters on one side of an interface. They arrive in order of priority.
 * A rival is a filter of the user's that could give a verdict on a packet before ours sees it.
 */
struct filter_dump {
    int ifindex;
    enum side side;
    enum filter_manner manner;
    enum qdisc_kind qdisc;
    size_t count;
    uint32_t first_free; /* this and the next three are priorities */
    uint32_t last_free;  /* the last before the first rival, so far */
    uint32_t last_seen;
    uint32_t first_rival; /* 0 if none */
    uint32_t own_priority, own_handle, own_program;
    bool own_qdisc;
};

static void note_qdisc(struct nlmsghdr *message, void *context)
{
    const struct tcmsg *header = nlmsg_data(message);
    struct nlattr *kind = nlmsg_find_attr(message, sizeof(*header), TCA_KIND);
    struct filter_dump *dump = context;

    if (header->tcm_ifindex == dump->ifindex && header->tcm_parent == TC_H_CLSACT && kind != NULL)
        dump->qdisc = nla_strcmp(kind, "clsact") == 0 ? QDISC_CLSACT : QDISC_INGRESS;
}

static int change_qdisc(struct nl_sock *socket, int type, int flags, int ifindex,
                        struct problem *problem)
{
    struct tcmsg header = {
        .tcm_ifindex = ifindex,
        .tcm_handle = TC_H_MAJ(TC_H_CLSACT),
        .tcm_parent = TC_H_CLSACT,
    };
    struct nl_msg *request = netlink_message(type, flags, &header, sizeof(header));

    if (request != NULL)
        nla_put_string(request, TCA_KIND, "clsact");
    return netlink_ask(socket, request, NULL, NULL, problem);
}

static uint32_t parent_for(enum side side)
{
    return TC_H_MAKE(TC_H_CLSACT, side == INGRESS ? TC_H_MIN_INGRESS : TC_H_MIN_EGRESS);
}

/* The kernel lists a priority first, with no handle, and then each of its filters. */
static void count_filter(struct nlmsghdr *message, void *context)
{
    const struct tcmsg *header = nlmsg_data(message);
    struct nlattr *kind = nlmsg_find_attr(message, sizeof(*header), TCA_KIND);
    struct nlattr *options = nlmsg_find_attr(message, sizeof(*header), TCA_OPTIONS);
    uint32_t priority = TC_H_MAJ(header->tcm_info) >> 16;
    uint16_t protocol = ntohs((uint16_t)header->tcm_info);
    struct nlattr *found[TCA_BPF_MAX + 1] = {NULL};
    struct filter_dump *dump = context;
    struct nlattr *name;

    dump->count++;
    if (netlink_u32(nlmsg_find_attr(message, sizeof(*header), TCA_CHAIN)) != 0)
        return;
    if (priority == dump->first_free)
        dump->first_free++;
    if (dump->first_rival == 0 && priority > dump->last_seen + 1)
        dump->last_free = priority - 1;
    dump->last_seen = priority;
    if (kind != NULL && options != NULL && nla_strcmp(kind, "bpf") == 0)
        nla_parse_nested(found, TCA_BPF_MAX, options, NULL);
    name = found[TCA_BPF_NAME];
    if (name != NULL && nla_strcmp(name, NAME) == 0) {
        dump->own_priority = priority;
        dump->own_handle = header->tcm_handle;
        dump->own_program = netlink_u32(found[TCA_BPF_ID]);
        dump->own_qdisc |= header->tcm_handle == HANDLE_IN_OWN_QDISC;
    } else if (name != NULL &&
               strncmp(nla_data(name), NAME_IN_EARLIER_RELEASES, sizeof(NAME) - 2) == 0) {
        dump->own_qdisc = true; /* release 0.2 made it, and cannot delete it under our filter */
    } else if (header->tcm_handle != 0 && dump->first_rival == 0 &&
               (dump->manner == FILTER_BEFORE_ALL || protocol == ETH_P_ALL ||
                protocol == ETH_P_MPLS_UC)) {
        dump->first_rival = priority;
    }
}

static bool dump_side(struct nl_sock *socket, struct filter_dump *dump, struct problem *problem)
{
    struct tcmsg header = {.tcm_ifindex = dump->ifindex, .tcm_parent = parent_for(dump->side)};

    return netlink_ask(socket, netlink_message(RTM_GETTFILTER, NLM_F_DUMP, &header, sizeof(header)),
                       count_filter, dump, problem) == 0;
}

static bool dump_filters(struct nl_sock *socket, struct filter_dump *dump, struct problem *problem)
{
    struct tcmsg header = {.tcm_ifindex = dump->ifindex, .tcm_parent = TC_H_CLSACT};
    struct filter_dump other = {.ifindex = dump->ifindex, .side = !dump->side};

    /* This fails on an interface that never had the qdisc, which leaves QDISC_NONE. */
    netlink_ask(socket, netlink_message(RTM_GETQDISC, NLM_F_ECHO, &header, sizeof(header)),
                note_qdisc, dump, problem);
    dump->first_free = 1;
    /* Asked for its egress filters, an ingress qdisc would list the ingress ones. */
    if (dump->qdisc == QDISC_NONE || (dump->qdisc == QDISC_INGRESS && dump->side == EGRESS))
        return true;
    if (!dump_side(socket, dump, problem))
        return false;
    if (dump->qdisc == QDISC_INGRESS)
        return true;
    if (!dump_side(socket, &other, problem))
        return false;
    dump->count += other.count;
    dump->own_qdisc |= other.own_qdisc;
    return true;
}

/* Deletes the filter if program is -1. */
static bool change_filter(struct nl_sock *socket, const struct filter_dump *dump, uint32_t priority,
                          int program, struct problem *problem)
{
    struct tcmsg header = {
        .tcm_ifindex = dump->ifindex,
        .tcm_handle = priority == dump->own_priority ? dump->own_handle
                      : dump->own_qdisc              ? HANDLE_IN_OWN_QDISC
                                                     : HANDLE_IN_USERS_QDISC,
        .tcm_parent = parent_for(dump->side),
        .tcm_info = priority << 16 | htons(ETH_P_ALL),
    };
    struct nl_msg *request =
        netlink_message(program >= 0 ? RTM_NEWTFILTER : RTM_DELTFILTER,
                        program >= 0 ? NLM_F_CREATE : 0, &header, sizeof(header));

    if (request != NULL)
        nla_put_string(request, TCA_KIND, "bpf");
    if (request != NULL && program >= 0) {
        struct nlattr *options = nla_nest_start(request, TCA_OPTIONS);

        nla_put_u32(request, TCA_BPF_FD, (uint32_t)program);
        nla_put_string(request, TCA_BPF_NAME, NAME);
        nla_put_u32(request, TCA_BPF_FLAGS, TCA_BPF_FLAG_ACT_DIRECT);
        nla_nest_end(request, options);
    }
    return netlink_ask(socket, request, NULL, NULL, problem) == 0;
}

/* 0 if none is free ahead of the rival. */
static uint32_t choose_priority(const struct filter_dump *dump)
{
    bool optional = dump->manner == FILTER_OPTIONAL;

    if (dump->own_priority != 0 &&
        (dump->first_rival == 0 || dump->own_priority < dump->first_rival))
        return dump->own_priority;
    if (dump->first_rival == 0)
        return optional && dump->last_seen < OPTIONAL_PRIORITY ? OPTIONAL_PRIORITY
                                                               : dump->first_free;
    if (dump->first_free > dump->first_rival)
        return 0;
    return optional ? dump->last_free : dump->first_free;
}

static uint32_t id_of(int program)
{
    struct bpf_prog_info info = {0};
    uint32_t size = sizeof(info);

    bpf_obj_get_info_by_fd(program, &info, &size);
    return info.id;
}

bool filter_attach(struct nl_sock *socket, int ifindex, enum side side, int program,
                   enum filter_manner manner, struct problem *problem)
{
    struct filter_dump dump = {.ifindex = ifindex, .side = side, .manner = manner};
    uint32_t priority;

    if (!dump_filters(socket, &dump, problem))
        return false;
    if (dump.qdisc == QDISC_INGRESS && side == EGRESS)
        return complain(problem, "the ingress qdisc leaves no room for an egress filter; "
                                 "use clsact in its place");
    if (dump.qdisc == QDISC_NONE) {
        if (manner == FILTER_OPTIONAL)
            return complain(problem, "there is no qdisc");
        if (change_qdisc(socket, RTM_NEWQDISC, NLM_F_CREATE | NLM_F_EXCL, ifindex, problem) != 0)
            return false;
        dump.own_qdisc = true;
    }
    priority = choose_priority(&dump);
    if (priority == 0)
        return complain(problem,
                        "the tc filter at %s priority %u would see labelled packets first; "
                        "leave a lower priority free",
                        side == INGRESS ? "ingress" : "egress", dump.first_rival);
    if (priority == dump.own_priority && dump.own_program == id_of(program))
        return true;
    if (!change_filter(socket, &dump, priority, program, problem))
        return false;
    if (dump.own_priority == 0 || dump.own_priority == priority)
        return true;
    return change_filter(socket, &dump, dump.own_priority, -1, problem);
}

bool filter_is_attached(struct nl_sock *socket, int ifindex, enum side side)
{
    struct filter_dump dump = {.ifindex = ifindex, .side = side};
    struct problem ignored;

    if (!dump_filters(socket, &dump, &ignored))
        return false;
    return dump.own_priority != 0;
}

void filter_detach(struct nl_sock *socket, int ifindex, enum side side)
{
    struct filter_dump dump = {.ifindex = ifindex, .side = side};
    struct problem ignored; /* what cannot be found is gone already */

    if (!dump_filters(socket, &dump, &ignored) || dump.own_priority == 0)
        return;
    /* Our filter alone counts as two: the dump lists its priority, and then the filter. */
    if (dump.own_qdisc && dump.count == 2)
        change_qdisc(socket, RTM_DELQDISC, 0, ifindex, &ignored);
    else
        change_filter(socket, &dump, dump.own_priority, -1, &ignored);
}
