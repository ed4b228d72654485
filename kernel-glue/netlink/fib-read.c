/*
 * Reads the kernel's routes as they stream by. libnl's route cache would hold
 * them all, and a host may carry a full Internet table.
 */
#include "kernel-glue/netlink/fib.h"

#include <errno.h>
#include <linux/lwtunnel.h>
#include <linux/mpls_iptunnel.h>

enum {
    KERNEL_HOPS_MAX = 256,
};

struct reading {
    struct fib_route found;
    struct next_hop hops[KERNEL_HOPS_MAX];
    struct link_address link_vias[KERNEL_HOPS_MAX];
    struct route_extras extras;
};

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

static void read_via(const struct nlattr *attribute, struct next_hop *hop,
                     struct link_address *link_via)
{
    const struct rtvia *via = nla_data(attribute);
    size_t length = (size_t)nla_len(attribute) - sizeof(*via);

    if (via->rtvia_family == AF_PACKET)
        *link_via = link_address_from(via->rtvia_addr, length);
    else if (length == address_size(via->rtvia_family))
        hop->via = address_from(via->rtvia_family, via->rtvia_addr);
}

static void read_encap(struct nlattr **attributes, struct next_hop *hop)
{
    struct nlattr *encap[MPLS_IPTUNNEL_MAX + 1];

    if (attributes[RTA_ENCAP] == NULL || attributes[RTA_ENCAP_TYPE] == NULL ||
        nla_get_u16(attributes[RTA_ENCAP_TYPE]) != LWTUNNEL_ENCAP_MPLS ||
        nla_parse_nested(encap, MPLS_IPTUNNEL_MAX, attributes[RTA_ENCAP], NULL) < 0)
        return;
    read_stack(encap[MPLS_IPTUNNEL_DST], &hop->out);
    if (encap[MPLS_IPTUNNEL_TTL] != NULL)
        hop->ttl = nla_get_u8(encap[MPLS_IPTUNNEL_TTL]);
}

static void add_hop(struct reading *reading, struct nlattr **attributes,
                    const struct rtnexthop *header)
{
    struct route *route = &reading->found.route;
    struct link_address *link_via = &reading->link_vias[route->hop_count];
    struct next_hop *hop = &route->hops[route->hop_count++];

    reading->found.has_live_hop |= !(header->rtnh_flags & (RTNH_F_DEAD | RTNH_F_LINKDOWN));
    *link_via = (struct link_address){0};
    *hop = (struct next_hop){
        .via = read_address(route->family, attributes[RTA_GATEWAY]),
        .ifindex = header->rtnh_ifindex,
        .extra_weight = header->rtnh_hops,
        .onlink = header->rtnh_flags & RTNH_F_ONLINK,
        .realms = netlink_u32(attributes[RTA_FLOW]),
    };
    if (attributes[RTA_VIA] != NULL)
        read_via(attributes[RTA_VIA], hop, link_via);
    read_stack(attributes[RTA_NEWDST], &hop->out);
    read_encap(attributes, hop);
}

static void add_listed_hops(struct reading *reading, struct nlattr *hops)
{
    uint8_t *at = nla_data(hops);
    struct nlattr *attributes[RTA_MAX + 1];

    reading->found.route.lists_hops = true;
    for (int rest = nla_len(hops); rest >= (int)sizeof(struct rtnexthop) &&
                                   reading->found.route.hop_count < KERNEL_HOPS_MAX;) {
        struct rtnexthop *hop = (struct rtnexthop *)at;

        if (hop->rtnh_len < sizeof(*hop) || hop->rtnh_len > rest ||
            nla_parse(attributes, RTA_MAX, (struct nlattr *)(hop + 1),
                      hop->rtnh_len - (int)sizeof(*hop), NULL) < 0)
            return;
        add_hop(reading, attributes, hop);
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

static void read_metrics(struct nlattr *nest, struct metrics *metrics)
{
    struct nlattr *found[METRIC_SLOTS];

    if (nest == NULL || nla_parse_nested(found, METRIC_SLOTS - 1, nest, NULL) < 0)
        return;
    for (int metric = METRIC_LOCKS; metric < METRIC_SLOTS; metric++)
        if (metric != METRIC_CONGESTION_CONTROL)
            metrics->values[metric] = netlink_u32(found[metric]);
        else if (found[metric] != NULL)
            nla_strlcpy(metrics->congestion_control, found[metric],
                        sizeof(metrics->congestion_control));
}

static void read_push_fields(const struct rtmsg *header, struct nlattr **attributes,
                             struct reading *reading)
{
    uint8_t preference = attributes[RTA_PREF] != NULL ? nla_get_u8(attributes[RTA_PREF]) : 0;
    struct route *route = &reading->found.route;

    route->destination = read_address(route->family, attributes[RTA_DST]);
    route->destination.family = route->family;
    route->prefix_length = header->rtm_dst_len;
    route->table = netlink_u32(attributes[RTA_TABLE]);
    route->metric = netlink_u32(attributes[RTA_PRIORITY]);
    route->source = read_address(route->family, attributes[RTA_PREFSRC]);
    if (attributes[RTA_METRICS] == NULL && header->rtm_src_len == 0 && header->rtm_tos == 0 &&
        preference == PREFERENCE_MEDIUM)
        return;
    reading->extras = (struct route_extras){
        .from = read_address(route->family, attributes[RTA_SRC]),
        .from_length = header->rtm_src_len,
        .tos = header->rtm_tos,
        .preference = preference,
    };
    read_metrics(attributes[RTA_METRICS], &reading->extras.metrics);
    route->extras = &reading->extras;
}

void fib_read(struct nlmsghdr *message, fib_reader *reader, void *context)
{
    const struct rtmsg *header = nlmsg_data(message);
    struct nlattr *attributes[RTA_MAX + 1];
    struct reading reading;
    struct route *route = &reading.found.route;

    if (nlmsg_parse(message, sizeof(*header), attributes, RTA_MAX, NULL) < 0)
        return;
    reading.found = (struct fib_route){
        .route = {.family = header->rtm_family, .table = ROUTE_TABLE_MAIN, .hops = reading.hops},
        .protocol = header->rtm_protocol,
        .link_vias = reading.link_vias,
    };
    if (route->family == AF_MPLS)
        read_label_fields(attributes, route);
    else
        read_push_fields(header, attributes, &reading);
    if (attributes[RTA_MULTIPATH] != NULL)
        add_listed_hops(&reading, attributes[RTA_MULTIPATH]);
    if (route->hop_count == 0)
        add_hop(&reading, attributes,
                &(struct rtnexthop){.rtnh_flags = (uint8_t)header->rtm_flags,
                                    .rtnh_ifindex = (int)netlink_u32(attributes[RTA_OIF])});
    reader(&reading.found, context);
}

static void read_route(struct nlmsghdr *message, void *context)
{
    const struct dump *dump = context;
    const struct rtmsg *header = nlmsg_data(message);

    /* Asked for a family that it lacks, the kernel answers with all the others. */
    if (header->rtm_family == dump->family &&
        (dump->protocol == ANY_PROTOCOL || header->rtm_protocol == dump->protocol))
        fib_read(message, dump->reader, dump->context);
}

bool fib_dump_by(struct nl_sock *socket, uint8_t family, uint8_t protocol, int ifindex,
                 fib_reader *reader, void *context, struct problem *problem)
{
    struct rtmsg header = {.rtm_family = family, .rtm_protocol = protocol};
    struct nl_msg *request = netlink_message(RTM_GETROUTE, NLM_F_DUMP, &header, sizeof(header));
    struct dump dump = {family, protocol, reader, context};
    int error;

    if (request != NULL && ifindex != 0)
        nla_put_u32(request, RTA_OIF, (uint32_t)ifindex);
    error = netlink_ask(socket, request, read_route, &dump, problem);
    return error == 0 || error == EINTR; /* all but IPv6 resume by key, and so miss nothing */
}

bool fib_dump(struct nl_sock *socket, int family, uint8_t protocol, fib_reader *reader,
              void *context, struct problem *problem)
{
    static const uint8_t families[] = {AF_MPLS, AF_INET, AF_INET6};

    for (size_t i = 0; i < COUNT_OF(families); i++)
        if ((family == AF_UNSPEC || family == families[i]) &&
            !fib_dump_by(socket, families[i], protocol, 0, reader, context, problem))
            return false;
    return true;
}

bool fib_find_label(struct nl_sock *socket, uint32_t label, fib_reader *reader, void *context)
{
    struct rtmsg header = {
        .rtm_family = AF_MPLS,
        .rtm_dst_len = LABEL_BITS,
        .rtm_flags = RTM_F_FIB_MATCH,
    };
    struct nl_msg *request = netlink_message(RTM_GETROUTE, 0, &header, sizeof(header));
    struct dump dump = {AF_MPLS, ANY_PROTOCOL, reader, context};
    uint8_t entry[LABEL_ENTRY_SIZE];
    struct problem none_there;

    label_entry_write(entry, (struct label_entry){.label = label, .bottom = true});
    if (request != NULL)
        nla_put(request, RTA_DST, sizeof(entry), entry);
    errno = netlink_ask(socket, request, read_route, &dump, &none_there);
    return !fib_error_may_pass(errno);
}

static void keep_way(struct nlmsghdr *message, void *way)
{
    *(struct fib_way *)way = (struct fib_way){
        .ifindex = (int)netlink_u32(nlmsg_find_attr(message, sizeof(struct rtmsg), RTA_OIF)),
        .table = netlink_u32(nlmsg_find_attr(message, sizeof(struct rtmsg), RTA_TABLE)),
        .has_gateway = nlmsg_find_attr(message, sizeof(struct rtmsg), RTA_GATEWAY) != NULL ||
                       nlmsg_find_attr(message, sizeof(struct rtmsg), RTA_VIA) != NULL,
    };
}

static bool look_up(struct nl_sock *socket, const struct address *address, int ifindex,
                    unsigned int flags, netlink_reader *reader, void *context,
                    struct problem *problem)
{
    size_t size = address_size(address->family);
    struct rtmsg header = {
        .rtm_family = (uint8_t)address->family,
        .rtm_dst_len = (uint8_t)(size * 8),
        .rtm_flags = flags | (address->family == AF_INET ? RTM_F_LOOKUP_TABLE : 0),
    };
    struct nl_msg *request = netlink_message(RTM_GETROUTE, 0, &header, sizeof(header));

    if (request != NULL)
        nla_put(request, RTA_DST, (int)size, address->bytes);
    if (request != NULL && ifindex != 0)
        nla_put_u32(request, RTA_OIF, (uint32_t)ifindex);
    errno = netlink_ask(socket, request, reader, context, problem);
    return errno == 0;
}

bool fib_way_to(struct nl_sock *socket, const struct address *address, int vrf, struct fib_way *way,
                struct problem *problem)
{
    *way = (struct fib_way){0};
    return look_up(socket, address, vrf, 0, keep_way, way, problem);
}

static void keep_way_if_host_route(struct nlmsghdr *message, void *way)
{
    const struct rtmsg *header = nlmsg_data(message);

    if (header->rtm_type == RTN_UNICAST &&
        header->rtm_dst_len == address_size(header->rtm_family) * 8)
        keep_way(message, way);
}

bool fib_is_peer(struct nl_sock *socket, const struct address *address, int ifindex,
                 struct problem *problem)
{
    struct fib_way way = {0};

    look_up(socket, address, ifindex, RTM_F_FIB_MATCH, keep_way_if_host_route, &way, problem);
    return way.ifindex == ifindex;
}
