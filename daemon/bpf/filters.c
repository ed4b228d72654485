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
    MODEST_PRIORITY = 0xfff0,

    /* The handle tells a later daemon whose the qdisc is. */
    HANDLE_IN_USERS_QDISC = 182,
    HANDLE_IN_OWN_QDISC,
};

enum qdisc_kind {
    QDISC_NONE,
    QDISC_INGRESS, /* it has no egress side */
    QDISC_CLSACT,
};

/* The filters on one side of an interface. They arrive in order of priority. */
struct census {
    int ifindex;
    enum side side;
    enum filter_manner manner;
    enum qdisc_kind qdisc;
    size_t count;
    uint32_t first_free;
    uint32_t last_free;   /* the last before the rival, so far */
    uint32_t last_seen;   /* priority */
    uint32_t first_rival; /* can end the search for our packets; 0 if none */
    uint32_t own_priority, own_handle, own_program;
    bool own_qdisc;
};

static void note_qdisc(struct nlmsghdr *message, void *context)
{
    const struct tcmsg *header = nlmsg_data(message);
    struct nlattr *kind = nlmsg_find_attr(message, sizeof(*header), TCA_KIND);
    struct census *census = context;

    if (header->tcm_ifindex == census->ifindex && header->tcm_parent == TC_H_CLSACT && kind != NULL)
        census->qdisc = nla_strcmp(kind, "clsact") == 0 ? QDISC_CLSACT : QDISC_INGRESS;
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
    struct census *census = context;
    struct nlattr *name;

    census->count++;
    if (netlink_u32(nlmsg_find_attr(message, sizeof(*header), TCA_CHAIN)) != 0)
        return;
    if (priority == census->first_free)
        census->first_free++;
    if (census->first_rival == 0 && priority > census->last_seen + 1)
        census->last_free = priority - 1;
    census->last_seen = priority;
    if (kind != NULL && options != NULL && nla_strcmp(kind, "bpf") == 0)
        nla_parse_nested(found, TCA_BPF_MAX, options, NULL);
    name = found[TCA_BPF_NAME];
    if (name != NULL && nla_strcmp(name, NAME) == 0) {
        census->own_priority = priority;
        census->own_handle = header->tcm_handle;
        census->own_program = netlink_u32(found[TCA_BPF_ID]);
        census->own_qdisc |= header->tcm_handle == HANDLE_IN_OWN_QDISC;
    } else if (name != NULL &&
               strncmp(nla_data(name), NAME_IN_EARLIER_RELEASES, sizeof(NAME) - 2) == 0) {
        census->own_qdisc = true; /* it cannot remove the qdisc while we are in it */
    } else if (header->tcm_handle != 0 && census->first_rival == 0 &&
               (census->manner == FILTER_BEFORE_ALL || protocol == ETH_P_ALL ||
                protocol == ETH_P_MPLS_UC)) {
        census->first_rival = priority;
    }
}

static bool count_side(struct nl_sock *socket, struct census *census, struct problem *problem)
{
    struct tcmsg header = {.tcm_ifindex = census->ifindex, .tcm_parent = parent_for(census->side)};

    return netlink_ask(socket, netlink_message(RTM_GETTFILTER, NLM_F_DUMP, &header, sizeof(header)),
                       count_filter, census, problem) == 0;
}

static bool take_census(struct nl_sock *socket, struct census *census, struct problem *problem)
{
    struct tcmsg header = {.tcm_ifindex = census->ifindex, .tcm_parent = TC_H_CLSACT};
    struct census other = {.ifindex = census->ifindex, .side = !census->side};

    /* It fails where there never was one. */
    netlink_ask(socket, netlink_message(RTM_GETQDISC, NLM_F_ECHO, &header, sizeof(header)),
                note_qdisc, census, problem);
    census->first_free = 1;
    /* An ingress qdisc would list its one side for either. */
    if (census->qdisc != QDISC_CLSACT)
        return census->qdisc == QDISC_NONE || census->side == EGRESS ||
               count_side(socket, census, problem);
    if (!count_side(socket, census, problem) || !count_side(socket, &other, problem))
        return false;
    census->count += other.count;
    census->own_qdisc |= other.own_qdisc;
    return true;
}

/* Deletes the filter if program is -1. */
static bool change_filter(struct nl_sock *socket, const struct census *census, uint32_t priority,
                          int program, struct problem *problem)
{
    struct tcmsg header = {
        .tcm_ifindex = census->ifindex,
        .tcm_handle = priority == census->own_priority ? census->own_handle
                      : census->own_qdisc              ? HANDLE_IN_OWN_QDISC
                                                       : HANDLE_IN_USERS_QDISC,
        .tcm_parent = parent_for(census->side),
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
static uint32_t choose_priority(const struct census *census)
{
    bool modest = census->manner == FILTER_MODEST;

    if (census->own_priority != 0 &&
        (census->first_rival == 0 || census->own_priority < census->first_rival))
        return census->own_priority;
    if (census->first_rival == 0)
        return modest && census->last_seen < MODEST_PRIORITY ? MODEST_PRIORITY : census->first_free;
    if (census->first_free > census->first_rival)
        return 0;
    return modest ? census->last_free : census->first_free;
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
    struct census census = {.ifindex = ifindex, .side = side, .manner = manner};
    uint32_t priority;

    if (!take_census(socket, &census, problem))
        return false;
    if (census.qdisc == QDISC_INGRESS && side == EGRESS)
        return complain(problem, "the ingress qdisc leaves no room for an egress filter; "
                                 "use clsact in its place");
    if (census.qdisc == QDISC_NONE) {
        if (manner == FILTER_MODEST)
            return complain(problem, "there is no qdisc");
        if (change_qdisc(socket, RTM_NEWQDISC, NLM_F_CREATE | NLM_F_EXCL, ifindex, problem) != 0)
            return false;
        census.own_qdisc = true;
    }
    priority = choose_priority(&census);
    if (priority == 0)
        return complain(problem,
                        "the tc filter at %s priority %u would see labelled packets first; "
                        "leave a lower priority free",
                        side == INGRESS ? "ingress" : "egress", census.first_rival);
    if (priority == census.own_priority && census.own_program == id_of(program))
        return true;
    return change_filter(socket, &census, priority, program, problem) &&
           (census.own_priority == 0 || census.own_priority == priority ||
            change_filter(socket, &census, census.own_priority, -1, problem));
}

bool filter_is_attached(struct nl_sock *socket, int ifindex, enum side side)
{
    struct census census = {.ifindex = ifindex, .side = side};
    struct problem ignored;

    return take_census(socket, &census, &ignored) && census.own_priority != 0;
}

void filter_detach(struct nl_sock *socket, int ifindex, enum side side)
{
    struct census census = {.ifindex = ifindex, .side = side};
    struct problem ignored; /* what cannot be found is gone already */

    if (!take_census(socket, &census, &ignored) || census.own_priority == 0)
        return;
    /* Those two are our priority and our filter. */
    if (census.own_qdisc && census.count == 2)
        change_qdisc(socket, RTM_DELQDISC, 0, ifindex, &ignored);
    else
        change_filter(socket, &census, census.own_priority, -1, &ignored);
}
