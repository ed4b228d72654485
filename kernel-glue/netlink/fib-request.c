/* Turns a route into the request that `ip route` would send for it. */
#include "kernel-glue/netlink/fib.h"

#include <errno.h>
#include <linux/lwtunnel.h>
#include <linux/mpls_iptunnel.h>

/* The message has room for all of these, so none can fail. */
static void put_address(struct nl_msg *request, int type, const struct address *address)
{
    if (address->family != AF_UNSPEC)
        nla_put(request, type, (int)address_size(address->family), address->bytes);
}

static void put_labels(struct nl_msg *request, int type, const struct label_stack *stack)
{
    uint8_t wire[LABEL_STACK_MAX * LABEL_ENTRY_SIZE];

    nla_put(request, type, (int)label_stack_write(wire, stack, 0, true), wire);
}

static void put_via(struct nl_msg *request, int family, const struct address *via)
{
    struct {
        sa_family_t family;
        uint8_t bytes[sizeof(via->bytes)];
    } other = {.family = (sa_family_t)via->family};

    if (via->family == family || via->family == AF_UNSPEC) {
        put_address(request, RTA_GATEWAY, via);
        return;
    }
    memcpy(other.bytes, via->bytes, sizeof(other.bytes));
    nla_put(request, RTA_VIA, (int)(sizeof(other.family) + address_size(via->family)), &other);
}

static void put_hop(struct nl_msg *request, int family, const struct next_hop *hop)
{
    struct nlattr *encap;

    put_via(request, family, &hop->via);
    if (hop->realms != 0)
        nla_put_u32(request, RTA_FLOW, hop->realms);
    if (hop->out.depth == 0)
        return;
    if (family == AF_MPLS) {
        put_labels(request, RTA_NEWDST, &hop->out);
        return;
    }
    nla_put_u16(request, RTA_ENCAP_TYPE, LWTUNNEL_ENCAP_MPLS);
    encap = nla_nest_start(request, RTA_ENCAP);
    put_labels(request, MPLS_IPTUNNEL_DST, &hop->out);
    if (hop->ttl != 0)
        nla_put_u8(request, MPLS_IPTUNNEL_TTL, hop->ttl);
    nla_nest_end(request, encap);
}

static void put_hop_list(struct nl_msg *request, const struct route *route)
{
    struct nlattr *list = nla_nest_start(request, RTA_MULTIPATH);

    for (const struct next_hop *hop = route->hops; hop < route->hops + route->hop_count; hop++) {
        struct rtnexthop *header = nlmsg_reserve(request, sizeof(*header), NLMSG_ALIGNTO);

        *header = (struct rtnexthop){
            .rtnh_flags = hop->onlink ? RTNH_F_ONLINK : 0,
            .rtnh_hops = hop->extra_weight,
            .rtnh_ifindex = hop->ifindex,
        };
        put_hop(request, route->family, hop);
        header->rtnh_len = (uint16_t)((char *)nlmsg_tail(nlmsg_hdr(request)) - (char *)header);
    }
    nla_nest_end(request, list);
}

static void put_label_fields(struct nl_msg *request, const struct route *route)
{
    put_labels(request, RTA_DST, &(struct label_stack){1, {route->label}});
    if (route->ttl_propagate != TTL_PROPAGATE_DEFAULT)
        nla_put_u8(request, RTA_TTL_PROPAGATE, route->ttl_propagate == TTL_PROPAGATE_ENABLED);
}

static void put_extras(struct nl_msg *request, const struct route_extras *extras)
{
    const struct metrics *metrics = &extras->metrics;
    struct nlattr *nest;

    put_address(request, RTA_SRC, &extras->from);
    if (extras->preference != PREFERENCE_MEDIUM)
        nla_put_u8(request, RTA_PREF, (uint8_t)extras->preference);
    if (memcmp(metrics, &(struct metrics){0}, sizeof(*metrics)) == 0)
        return;
    nest = nla_nest_start(request, RTA_METRICS);
    for (int metric = METRIC_LOCKS; metric < METRIC_SLOTS; metric++)
        if (metrics->values[metric] != 0)
            nla_put_u32(request, metric, metrics->values[metric]);
    if (metrics->congestion_control[0] != '\0')
        nla_put_string(request, METRIC_CONGESTION_CONTROL, metrics->congestion_control);
    nla_nest_end(request, nest);
}

static void put_push_fields(struct nl_msg *request, const struct route *route)
{
    put_address(request, RTA_DST, &route->destination);
    put_address(request, RTA_PREFSRC, &route->source);
    nla_put_u32(request, RTA_TABLE, route->table);
    if (route->metric != 0)
        nla_put_u32(request, RTA_PRIORITY, route->metric);
    if (route->extras != NULL)
        put_extras(request, route->extras);
}

static struct nl_msg *build(int type, int flags, const struct route *route, uint8_t scope)
{
    bool is_label = route->family == AF_MPLS;
    bool single = route->hop_count == 1;
    struct rtmsg header = {
        .rtm_family = (uint8_t)route->family,
        .rtm_dst_len = (uint8_t)(is_label ? LABEL_BITS : route->prefix_length),
        .rtm_src_len = route_extras(route)->from_length,
        .rtm_tos = route_extras(route)->tos,
        .rtm_table = is_label ? RT_TABLE_MAIN : RT_TABLE_UNSPEC,
        .rtm_protocol = ROUTE_PROTOCOL,
        .rtm_scope = scope,
        .rtm_type = RTN_UNICAST,
        .rtm_flags = single && route->hops[0].onlink ? RTNH_F_ONLINK : 0,
    };
    struct nl_msg *request =
        netlink_message_for(route->hop_count, type, flags, &header, sizeof(header));

    if (request == NULL)
        return NULL;
    (is_label ? put_label_fields : put_push_fields)(request, route);
    if (single) {
        nla_put_u32(request, RTA_OIF, (uint32_t)route->hops[0].ifindex);
        put_hop(request, route->family, &route->hops[0]);
    } else {
        put_hop_list(request, route);
    }
    return request;
}

/*
 * The kernel hashes an IPv4 next hop by interface, metric and scope but not by
 * labels, so many push routes on one link share a chain and install in
 * quadratic time. Scopes 1 to 199 are free for users (rtnetlink(7)) and forward
 * as the global scope does; spreading over them shortens the chain 199-fold.
 * Nexthop objects would too, but the kernel then stalls for many seconds when
 * the interface vanishes under them, as it does when pppd is killed.
 */
static uint8_t scope_for(const struct route *route, bool crowded)
{
    const struct next_hop *first = &route->hops[0];
    uint32_t spread = 0;

    if (route->family != AF_INET)
        return RT_SCOPE_UNIVERSE;
    if (!crowded || first->out.depth == 0 || route->prefix_length == 0)
        return first->via.family == AF_UNSPEC && !route->lists_hops ? RT_SCOPE_LINK
                                                                    : RT_SCOPE_UNIVERSE;
    for (uint32_t i = 0; i < first->out.depth; i++)
        spread = spread * 31 + first->out.labels[i];
    return (uint8_t)(1 + spread % (RT_SCOPE_SITE - 1));
}

struct nl_msg *fib_addition(const struct route *route, enum fib_placement placement, bool crowded)
{
    static const int flags[] = {
        [FIB_EXCLUSIVE] = NLM_F_CREATE | NLM_F_EXCL,
        [FIB_REPLACE] = NLM_F_CREATE | NLM_F_REPLACE,
        [FIB_PREPEND] = NLM_F_CREATE,
    };

    return build(RTM_NEWROUTE, flags[placement], route, scope_for(route, crowded));
}

struct nl_msg *fib_deletion(const struct route *route)
{
    return build(RTM_DELROUTE, 0, route,
                 route->family == AF_INET ? RT_SCOPE_NOWHERE : RT_SCOPE_UNIVERSE);
}

bool fib_error_means_absent(int error)
{
    return error == ESRCH || error == ENOENT || error == ENODEV || error == EOPNOTSUPP;
}

/* netlink_ask() gives EIO when the exchange itself fails. */
bool fib_error_may_pass(int error)
{
    return error == ENOMEM || error == ENOBUFS || error == EAGAIN || error == EINTR ||
           error == EBUSY || error == EIO;
}
