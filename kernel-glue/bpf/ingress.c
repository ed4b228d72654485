#include "kernel-glue/bpf/ingress.h"

#include <arpa/inet.h>
#include <errno.h>
#include <linux/if_ether.h>
#include <linux/pkt_cls.h>
#include <linux/pkt_sched.h>
#include <string.h>

#include "kernel-glue/bpf/bpf.h"

#define FILTER_NAME "mplscp-accept"
#define INGRESS TC_H_MAKE(TC_H_CLSACT, TC_H_MIN_INGRESS)
#define EGRESS TC_H_MAKE(TC_H_CLSACT, TC_H_MIN_EGRESS)

enum {
    FILTER_HANDLE = 181,
};

/* The filters on one side of an interface. They arrive in order of priority. */
struct census {
    size_t count;
    uint32_t first_free;
    uint32_t first_rival; /* can end the search for a labelled packet; 0 if none */
    uint32_t own_priority, own_program;
};

static uint32_t own_program_id(struct nlmsghdr *message)
{
    struct nlattr *kind = nlmsg_find_attr(message, sizeof(struct tcmsg), TCA_KIND);
    struct nlattr *options = nlmsg_find_attr(message, sizeof(struct tcmsg), TCA_OPTIONS);
    struct nlattr *found[TCA_BPF_MAX + 1];

    if (kind == NULL || options == NULL || nla_strcmp(kind, "bpf") != 0 ||
        nla_parse_nested(found, TCA_BPF_MAX, options, NULL) < 0 || found[TCA_BPF_NAME] == NULL ||
        nla_strcmp(found[TCA_BPF_NAME], FILTER_NAME) != 0)
        return 0;
    return netlink_u32(found[TCA_BPF_ID]);
}

static void count_filter(struct nlmsghdr *message, void *context)
{
    const struct tcmsg *header = nlmsg_data(message);
    uint32_t priority = TC_H_MAJ(header->tcm_info) >> 16;
    uint16_t protocol = ntohs((uint16_t)header->tcm_info);
    uint32_t program = own_program_id(message);
    struct census *census = context;

    census->count++;
    if (netlink_u32(nlmsg_find_attr(message, sizeof(*header), TCA_CHAIN)) != 0)
        return;
    if (priority == census->first_free)
        census->first_free++;
    if (census->first_rival == 0 && (protocol == ETH_P_ALL || protocol == ETH_P_MPLS_UC))
        census->first_rival = priority;
    if (program != 0) {
        census->own_priority = priority;
        census->own_program = program;
    }
}

static bool take_census(struct nl_sock *socket, int ifindex, uint32_t side, struct census *census,
                        struct problem *problem)
{
    struct tcmsg header = {.tcm_ifindex = ifindex, .tcm_parent = side};

    *census = (struct census){.first_free = 1};
    return netlink_ask(socket, netlink_message(RTM_GETTFILTER, NLM_F_DUMP, &header, sizeof(header)),
                       count_filter, census, problem) == 0;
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

/* Deletes the filter if program is -1. */
static bool change_filter(struct nl_sock *socket, int ifindex, uint32_t priority, int program,
                          struct problem *problem)
{
    struct tcmsg header = {
        .tcm_ifindex = ifindex,
        .tcm_handle = FILTER_HANDLE,
        .tcm_parent = INGRESS,
        .tcm_info = priority << 16 | htons(ETH_P_MPLS_UC),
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

static bool attach_filter(struct nl_sock *socket, int ifindex, int program, bool *own_qdisc,
                          struct problem *problem)
{
    int error = change_qdisc(socket, RTM_NEWQDISC, NLM_F_CREATE | NLM_F_EXCL, ifindex, problem);
    struct census census;
    uint32_t priority;

    *own_qdisc |= error == 0;
    if ((error != 0 && error != EEXIST) || !take_census(socket, ifindex, INGRESS, &census, problem))
        return false;
    priority = census.own_priority != 0 ? census.own_priority : census.first_free;
    if (census.first_rival != 0 && census.first_rival < priority)
        return complain(problem,
                        "the tc filter at ingress priority %u would see labelled packets first; "
                        "leave a lower priority free",
                        census.first_rival);
    return census.own_program == bpf_id(program) ||
           change_filter(socket, ifindex, priority, program, problem);
}

bool ingress_attach(struct nl_sock *socket, int ifindex, int program, int previous, bool *own_qdisc,
                    struct problem *problem)
{
    int error = bpf_tcx_attach_first(ifindex, program);

    if (error == EINVAL)
        return attach_filter(socket, ifindex, program, own_qdisc, problem);
    if (error != 0 && error != EEXIST)
        return complain(problem, "cannot attach an eBPF program: %s", strerror(error));
    if (previous >= 0)
        bpf_tcx_detach(ifindex, previous);
    return true;
}

struct qdisc_search {
    int ifindex;
    bool found;
};

static void note_qdisc(struct nlmsghdr *message, void *context)
{
    const struct tcmsg *header = nlmsg_data(message);
    struct qdisc_search *search = context;

    if (header->tcm_ifindex == search->ifindex && header->tcm_parent == TC_H_CLSACT)
        search->found = true;
}

/* If in doubt it says yes, so that nobody else's qdisc is taken for ours. */
bool ingress_has_qdisc(struct nl_sock *socket, int ifindex)
{
    struct tcmsg header = {0};
    struct nl_msg *request = netlink_message(RTM_GETQDISC, NLM_F_DUMP, &header, sizeof(header));
    struct qdisc_search search = {.ifindex = ifindex};
    struct problem ignored;

    return netlink_ask(socket, request, note_qdisc, &search, &ignored) != 0 || search.found;
}

static bool has_no_filters(struct nl_sock *socket, int ifindex, uint32_t side)
{
    struct problem ignored;
    struct census census;

    return take_census(socket, ifindex, side, &census, &ignored) && census.count == 0;
}

void ingress_detach(struct nl_sock *socket, int ifindex, int program, bool own_qdisc)
{
    struct problem ignored; /* what cannot be found is gone already */
    struct census census;

    if (program >= 0 && bpf_tcx_detach(ifindex, program) == 0)
        return;
    if (take_census(socket, ifindex, INGRESS, &census, &ignored) && census.own_priority != 0)
        change_filter(socket, ifindex, census.own_priority, -1, &ignored);
    if (own_qdisc && has_no_filters(socket, ifindex, INGRESS) &&
        has_no_filters(socket, ifindex, EGRESS))
        change_qdisc(socket, RTM_DELQDISC, 0, ifindex, &ignored);
}
