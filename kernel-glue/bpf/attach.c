#include "kernel-glue/bpf/attach.h"

#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <errno.h>
#include <linux/if_ether.h>
#include <linux/pkt_cls.h>
#include <linux/pkt_sched.h>
#include <string.h>

#include "kernel-glue/bpf/programs.h"
#include "kernel-glue/netlink/fib.h"

/* The headers that we build with may be older than the kernel that we run on. */
enum {
    TCX_INGRESS = 46,
    TCX_BEFORE_ALL = 1 << 3,
};

enum {
    MODEST_PRIORITY = 0xfff0,
};

static enum bpf_attach_type tcx_type(enum side side)
{
    return (enum bpf_attach_type)(TCX_INGRESS + (int)side);
}

bool tcx_is_available(void)
{
    __u32 count = 0;

    return bpf_prog_query(LOOPBACK_INDEX, tcx_type(INGRESS), 0, NULL, NULL, &count) == 0;
}

bool tcx_attach(struct attachment what, struct problem *problem)
{
    return bpf_prog_attach(what.program, what.ifindex, tcx_type(what.side), TCX_BEFORE_ALL) == 0 ||
           errno == EEXIST ||
           complain(problem, "cannot attach an eBPF program: %s", strerror(errno));
}

void tcx_detach(struct attachment what)
{
    /* Asked to detach descriptor 0, the kernel takes whichever program is last. */
    if (what.program > 0)
        bpf_prog_detach2(what.program, what.ifindex, tcx_type(what.side));
}

int tcx_link(int ifindex, int program, bool first)
{
    LIBBPF_OPTS(bpf_link_create_opts, options, .flags = first ? TCX_BEFORE_ALL : 0);
    int link = bpf_link_create(program, ifindex, tcx_type(INGRESS), &options);

    return link >= 0 ? link : -1;
}

struct qdisc_search {
    int ifindex;
    enum qdisc_kind kind;
};

static void note_qdisc(struct nlmsghdr *message, void *context)
{
    const struct tcmsg *header = nlmsg_data(message);
    struct nlattr *kind = nlmsg_find_attr(message, sizeof(*header), TCA_KIND);
    struct qdisc_search *search = context;

    if (header->tcm_ifindex == search->ifindex && header->tcm_parent == TC_H_CLSACT && kind != NULL)
        search->kind = nla_strcmp(kind, "clsact") == 0 ? QDISC_CLSACT : QDISC_INGRESS;
}

bool qdisc_find(struct nl_sock *socket, int ifindex, enum qdisc_kind *kind, struct problem *problem)
{
    struct tcmsg header = {0};
    struct nl_msg *request = netlink_message(RTM_GETQDISC, NLM_F_DUMP, &header, sizeof(header));
    struct qdisc_search search = {.ifindex = ifindex};
    bool found = netlink_ask(socket, request, note_qdisc, &search, problem) == 0;

    *kind = search.kind;
    return found;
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

bool qdisc_add(struct nl_sock *socket, int ifindex, struct problem *problem)
{
    int error = change_qdisc(socket, RTM_NEWQDISC, NLM_F_CREATE | NLM_F_EXCL, ifindex, problem);

    return error == 0 || error == EEXIST;
}

/* The filters on one side of an interface. They arrive in order of priority. */
struct census {
    const char *name;
    int ifindex;
    enum side side;
    size_t count;
    uint32_t first_free;
    uint32_t last_free;   /* the last before the rival, so far */
    uint32_t last_seen;   /* priority */
    uint32_t first_rival; /* can end the search for our packets; 0 if none */
    uint32_t own_priority, own_program;
};

/* At an egress we need IP too. */
static uint16_t protocol_for(enum side side)
{
    return side == INGRESS ? ETH_P_MPLS_UC : ETH_P_ALL;
}

static uint32_t parent_for(enum side side)
{
    return TC_H_MAKE(TC_H_CLSACT, side == INGRESS ? TC_H_MIN_INGRESS : TC_H_MIN_EGRESS);
}

static uint32_t program_named(struct nlmsghdr *message, const char *name)
{
    struct nlattr *kind = nlmsg_find_attr(message, sizeof(struct tcmsg), TCA_KIND);
    struct nlattr *options = nlmsg_find_attr(message, sizeof(struct tcmsg), TCA_OPTIONS);
    struct nlattr *found[TCA_BPF_MAX + 1];

    if (kind == NULL || options == NULL || nla_strcmp(kind, "bpf") != 0 ||
        nla_parse_nested(found, TCA_BPF_MAX, options, NULL) < 0 || found[TCA_BPF_NAME] == NULL ||
        nla_strcmp(found[TCA_BPF_NAME], name) != 0)
        return 0;
    return netlink_u32(found[TCA_BPF_ID]);
}

static void count_filter(struct nlmsghdr *message, void *context)
{
    const struct tcmsg *header = nlmsg_data(message);
    uint32_t priority = TC_H_MAJ(header->tcm_info) >> 16;
    uint16_t protocol = ntohs((uint16_t)header->tcm_info);
    struct census *census = context;
    uint32_t program = program_named(message, census->name);

    census->count++;
    if (netlink_u32(nlmsg_find_attr(message, sizeof(*header), TCA_CHAIN)) != 0)
        return;
    if (priority == census->first_free)
        census->first_free++;
    if (census->first_rival == 0 && priority > census->last_seen + 1)
        census->last_free = priority - 1;
    census->last_seen = priority;
    if (census->first_rival == 0 &&
        (census->side == EGRESS || protocol == ETH_P_ALL || protocol == ETH_P_MPLS_UC))
        census->first_rival = priority;
    if (program != 0) {
        census->own_priority = priority;
        census->own_program = program;
    }
}

static bool take_census(struct nl_sock *socket, int ifindex, enum side side, const char *name,
                        struct census *census, struct problem *problem)
{
    struct tcmsg header = {.tcm_ifindex = ifindex, .tcm_parent = parent_for(side)};

    *census = (struct census){.name = name, .ifindex = ifindex, .side = side, .first_free = 1};
    return netlink_ask(socket, netlink_message(RTM_GETTFILTER, NLM_F_DUMP, &header, sizeof(header)),
                       count_filter, census, problem) == 0;
}

/* Deletes the filter if program is -1. */
static bool change_filter(struct nl_sock *socket, const struct census *census, uint32_t priority,
                          int program, struct problem *problem)
{
    struct tcmsg header = {
        .tcm_ifindex = census->ifindex,
        .tcm_handle = ROUTE_PROTOCOL,
        .tcm_parent = parent_for(census->side),
        .tcm_info = priority << 16 | htons(protocol_for(census->side)),
    };
    struct nl_msg *request =
        netlink_message(program >= 0 ? RTM_NEWTFILTER : RTM_DELTFILTER,
                        program >= 0 ? NLM_F_CREATE : 0, &header, sizeof(header));

    if (request != NULL)
        nla_put_string(request, TCA_KIND, "bpf");
    if (request != NULL && program >= 0) {
        struct nlattr *options = nla_nest_start(request, TCA_OPTIONS);

        nla_put_u32(request, TCA_BPF_FD, (uint32_t)program);
        nla_put_string(request, TCA_BPF_NAME, FILTER_NAME);
        nla_put_u32(request, TCA_BPF_FLAGS, TCA_BPF_FLAG_ACT_DIRECT);
        nla_nest_end(request, options);
    }
    return netlink_ask(socket, request, NULL, NULL, problem) == 0;
}

/* 0 if none is free ahead of the rival. */
static uint32_t choose_priority(const struct census *census, bool modest)
{
    if (census->own_priority != 0 && census->own_priority == census->first_rival)
        return census->own_priority;
    if (census->first_rival == 0)
        return modest && census->last_seen < MODEST_PRIORITY ? MODEST_PRIORITY : census->first_free;
    if (census->first_free > census->first_rival)
        return 0;
    return modest ? census->last_free : census->first_free;
}

bool filter_attach(struct nl_sock *socket, struct attachment what, bool modest,
                   struct problem *problem)
{
    struct census census;
    uint32_t priority;

    if (!take_census(socket, what.ifindex, what.side, FILTER_NAME, &census, problem))
        return false;
    priority = choose_priority(&census, modest);
    if (priority == 0)
        return complain(problem,
                        "the tc filter at %s priority %u would see labelled packets first; "
                        "leave a lower priority free",
                        what.side == INGRESS ? "ingress" : "egress", census.first_rival);
    if (priority == census.own_priority && census.own_program == object_id(what.program))
        return true;
    return change_filter(socket, &census, priority, what.program, problem) &&
           (census.own_priority == 0 || census.own_priority == priority ||
            change_filter(socket, &census, census.own_priority, -1, problem));
}

void filter_detach(struct nl_sock *socket, int ifindex, enum side side, const char *name)
{
    struct problem ignored; /* what cannot be found is gone already */
    struct census census;

    if (take_census(socket, ifindex, side, name, &census, &ignored) && census.own_priority != 0)
        change_filter(socket, &census, census.own_priority, -1, &ignored);
}

bool qdisc_remove_if_empty(struct nl_sock *socket, int ifindex)
{
    struct problem ignored;
    struct census census;

    for (enum side side = INGRESS; side <= EGRESS; side++)
        if (!take_census(socket, ifindex, side, FILTER_NAME, &census, &ignored) || census.count > 0)
            return false;
    change_qdisc(socket, RTM_DELQDISC, 0, ifindex, &ignored);
    return true;
}
