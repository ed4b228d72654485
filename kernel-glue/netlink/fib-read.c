/*
 * Reads the kernel's routes as they stream by. libnl's route cache would hold
 * them all, and a host may carry a full Internet table.
 */
#include "kernel-glue/netlink/fib.h"

#include <linux/lwtunnel.h>
#include <linux/mpls_iptunnel.h>

struct dump {
    int family;
    uint8_t protocol;
    fib_reader *reader;
    void *context;
};

static struct address read_address(int family, const struct nlattr *attribute)
{
    if (attribute == NULL || (size_t)nla_len(attribute) != address_size(family))
        return (struct address){0};
    return address_from(family, nla_data(attribute));
}

static void read_stack(const struct nlattr *attribute, struct label_stack *stack)
{
    if (attribute != NULL)
        label_stack_read(nla_data(attribute), (size_t)nla_len(attribute), stack);
}

static void read_via(const struct nlattr *attribute, struct fib_route *found)
{
    const struct rtvia *via = nla_data(attribute);
    size_t length = (size_t)nla_len(attribute) - sizeof(*via);

    if (via->rtvia_family == AF_PACKET)
        found->via_link = link_address_from(via->rtvia_addr, length);
    else if (length == address_size(via->rtvia_family))
        found->route.via = address_from(via->rtvia_family, via->rtvia_addr);
}

static void read_encap(struct nlattr **attributes, struct route *route)
{
    struct nlattr *encap[MPLS_IPTUNNEL_MAX + 1];

    if (attributes[RTA_ENCAP] == NULL || attributes[RTA_ENCAP_TYPE] == NULL ||
        nla_get_u16(attributes[RTA_ENCAP_TYPE]) != LWTUNNEL_ENCAP_MPLS ||
        nla_parse_nested(encap, MPLS_IPTUNNEL_MAX, attributes[RTA_ENCAP], NULL) < 0)
        return;
    read_stack(encap[MPLS_IPTUNNEL_DST], &route->out);
    if (encap[MPLS_IPTUNNEL_TTL] != NULL)
        route->ttl = nla_get_u8(encap[MPLS_IPTUNNEL_TTL]);
}

static void report_hop(const struct dump *dump, struct fib_route found, struct nlattr **attributes,
                       unsigned int flags)
{
    found.dead = flags & (RTNH_F_DEAD | RTNH_F_LINKDOWN);
    found.route.onlink = flags & RTNH_F_ONLINK;
    found.route.via = read_address(found.route.family, attributes[RTA_GATEWAY]);
    if (attributes[RTA_VIA] != NULL)
        read_via(attributes[RTA_VIA], &found);
    read_stack(attributes[RTA_NEWDST], &found.route.out);
    read_encap(attributes, &found.route);
    dump->reader(&found, dump->context);
}

static void report_each_hop(const struct dump *dump, struct fib_route found, struct nlattr *hops)
{
    uint8_t *at = nla_data(hops);
    struct nlattr *attributes[RTA_MAX + 1];

    found.multipath = true;
    for (int rest = nla_len(hops); rest >= (int)sizeof(struct rtnexthop);) {
        struct rtnexthop *hop = (struct rtnexthop *)at;

        if (hop->rtnh_len < sizeof(*hop) || hop->rtnh_len > rest ||
            nla_parse(attributes, RTA_MAX, (struct nlattr *)(hop + 1),
                      hop->rtnh_len - (int)sizeof(*hop), NULL) < 0)
            return;
        found.ifindex = hop->rtnh_ifindex;
        report_hop(dump, found, attributes, hop->rtnh_flags);
        at += RTNH_ALIGN(hop->rtnh_len);
        rest -= RTNH_ALIGN(hop->rtnh_len);
    }
}

static void read_label_fields(struct nlattr **attributes, struct route *route)
{
    if (attributes[RTA_DST] != NULL)
        route->label = label_entry_read(nla_data(attributes[RTA_DST])).label;
    if (attributes[RTA_TTL_PROPAGATE] != NULL)
        route->ttl_propagate = nla_get_u8(attributes[RTA_TTL_PROPAGATE]) ? TTL_PROPAGATE_ENABLED
                                                                         : TTL_PROPAGATE_DISABLED;
}

static void read_push_fields(const struct rtmsg *header, struct nlattr **attributes,
                             struct route *route)
{
    struct nlattr *metrics[RTAX_MTU + 1];

    route->destination = read_address(route->family, attributes[RTA_DST]);
    route->destination.family = route->family;
    route->prefix_length = header->rtm_dst_len;
    route->table = netlink_u32(attributes[RTA_TABLE]);
    route->metric = netlink_u32(attributes[RTA_PRIORITY]);
    route->source = read_address(route->family, attributes[RTA_PREFSRC]);
    if (attributes[RTA_METRICS] != NULL &&
        nla_parse_nested(metrics, RTAX_MTU, attributes[RTA_METRICS], NULL) == 0) {
        route->mtu = netlink_u32(metrics[RTAX_MTU]);
        route->mtu_locked = netlink_u32(metrics[RTAX_LOCK]) & 1U << RTAX_MTU;
    }
}

static void read_route(struct nlmsghdr *message, void *context)
{
    const struct dump *dump = context;
    const struct rtmsg *header = nlmsg_data(message);
    struct nlattr *attributes[RTA_MAX + 1];
    struct fib_route found = {.route = {.family = dump->family, .table = ROUTE_TABLE_MAIN}};

    /* Asked for a family that it lacks, the kernel answers with all the others. */
    if (nlmsg_parse(message, sizeof(*header), attributes, RTA_MAX, NULL) < 0 ||
        header->rtm_family != dump->family || header->rtm_tos != 0 || header->rtm_src_len != 0 ||
        (dump->protocol != ANY_PROTOCOL && header->rtm_protocol != dump->protocol))
        return;
    found.protocol = header->rtm_protocol;
    found.ifindex = (int)netlink_u32(attributes[RTA_OIF]);
    if (dump->family == AF_MPLS)
        read_label_fields(attributes, &found.route);
    else
        read_push_fields(header, attributes, &found.route);
    if (attributes[RTA_MULTIPATH] != NULL)
        report_each_hop(dump, found, attributes[RTA_MULTIPATH]);
    else
        report_hop(dump, found, attributes, header->rtm_flags);
}

bool fib_dump(struct nl_sock *socket, int family, uint8_t protocol, fib_reader *reader,
              void *context, struct problem *problem)
{
    static const uint8_t families[] = {AF_MPLS, AF_INET, AF_INET6};

    for (size_t i = 0; i < COUNT_OF(families); i++) {
        struct rtmsg header = {.rtm_family = families[i], .rtm_protocol = protocol};
        struct dump dump = {families[i], protocol, reader, context};

        if (family != AF_UNSPEC && family != families[i])
            continue;
        if (netlink_ask(socket, netlink_message(RTM_GETROUTE, NLM_F_DUMP, &header, sizeof(header)),
                        read_route, &dump, problem) != 0)
            return false;
    }
    return true;
}

static void keep_device(struct nlmsghdr *message, void *ifindex)
{
    *(int *)ifindex = (int)netlink_u32(nlmsg_find_attr(message, sizeof(struct rtmsg), RTA_OIF));
}

bool fib_device_for(struct nl_sock *socket, const struct address *address, int *ifindex,
                    struct problem *problem)
{
    size_t size = address_size(address->family);
    struct rtmsg header = {
        .rtm_family = (uint8_t)address->family,
        .rtm_dst_len = (uint8_t)(size * 8),
    };
    struct nl_msg *request = netlink_message(RTM_GETROUTE, 0, &header, sizeof(header));

    if (request != NULL)
        nla_put(request, RTA_DST, (int)size, address->bytes);
    return netlink_ask(socket, request, keep_device, ifindex, problem) == 0;
}
