/* Turns a route into the request that `ip route` would send for it. */
#include "kernel-glue/netlink/fib.h"

#include <netlink/route/route.h>

/* Each of libnl's setters takes its own reference, so ours are dropped at the end. */
struct builder {
    struct nl_addr *addresses[4]; /* destination, source, via, outgoing labels */
    size_t count;
    bool failed;
};

static struct nl_addr *make_address(struct builder *builder, int family, const void *bytes,
                                    size_t size)
{
    struct nl_addr *address = nl_addr_build(family, bytes, size);

    builder->addresses[builder->count++] = address;
    builder->failed |= address == NULL;
    return address;
}

static struct nl_addr *make_ip(struct builder *builder, const struct address *address)
{
    return make_address(builder, address->family, address->bytes, address_size(address->family));
}

static struct nl_addr *make_labels(struct builder *builder, const struct label_stack *stack)
{
    uint8_t wire[LABEL_STACK_MAX * LABEL_ENTRY_SIZE];

    return make_address(builder, AF_MPLS, wire, label_stack_write(wire, stack, 0, true));
}

static void set_next_hop(struct builder *builder, struct rtnl_nexthop *hop,
                         const struct route *route, int ifindex)
{
    struct nl_addr *via = route->via.family != AF_UNSPEC ? make_ip(builder, &route->via) : NULL;
    struct nl_addr *out = route->out.depth > 0 ? make_labels(builder, &route->out) : NULL;

    rtnl_route_nh_set_ifindex(hop, ifindex);
    if (route->onlink)
        rtnl_route_nh_set_flags(hop, RTNH_F_ONLINK);
    if (via != NULL && route->via.family == route->family)
        rtnl_route_nh_set_gateway(hop, via);
    else if (via != NULL)
        builder->failed |= rtnl_route_nh_set_via(hop, via) < 0;
    if (out != NULL && route->family == AF_MPLS)
        builder->failed |= rtnl_route_nh_set_newdst(hop, out) < 0;
    else if (out != NULL)
        builder->failed |= rtnl_route_nh_encap_mpls(hop, out, (uint8_t)route->ttl) < 0;
}

static void set_label_fields(struct builder *builder, struct rtnl_route *object,
                             const struct route *route)
{
    struct label_stack incoming = {1, {route->label}};
    struct nl_addr *label = make_labels(builder, &incoming);

    builder->failed |= label == NULL || rtnl_route_set_dst(object, label) < 0;
    if (route->ttl_propagate != TTL_PROPAGATE_DEFAULT)
        rtnl_route_set_ttl_propagate(object, route->ttl_propagate == TTL_PROPAGATE_ENABLED);
}

static void set_push_fields(struct builder *builder, struct rtnl_route *object,
                            const struct route *route)
{
    struct nl_addr *prefix = make_ip(builder, &route->destination);
    struct nl_addr *source =
        route->source.family != AF_UNSPEC ? make_ip(builder, &route->source) : NULL;

    if (builder->failed)
        return;
    nl_addr_set_prefixlen(prefix, (int)route->prefix_length);
    builder->failed |= rtnl_route_set_dst(object, prefix) < 0;
    if (source != NULL)
        builder->failed |= rtnl_route_set_pref_src(object, source) < 0;
    rtnl_route_set_table(object, route->table);
    if (route->metric != 0)
        rtnl_route_set_priority(object, route->metric);
    if (route->mtu != 0)
        rtnl_route_set_metric(object, RTAX_MTU, route->mtu);
    if (route->mtu_locked)
        rtnl_route_set_metric(object, RTAX_LOCK, 1U << RTAX_MTU);
}

static struct nl_msg *build(int type, int flags, const struct route *route, int ifindex,
                            uint8_t scope)
{
    struct nl_msg *request = netlink_message(type, flags, NULL, 0);
    struct rtnl_route *object = rtnl_route_alloc();
    struct rtnl_nexthop *hop = object != NULL ? rtnl_route_nh_alloc() : NULL;
    struct builder builder = {.failed = request == NULL || hop == NULL};

    if (hop != NULL) {
        rtnl_route_set_protocol(object, ROUTE_PROTOCOL);
        rtnl_route_set_scope(object, scope);
        if (route->family == AF_MPLS)
            set_label_fields(&builder, object, route);
        else
            set_push_fields(&builder, object, route);
        set_next_hop(&builder, hop, route, ifindex);
        rtnl_route_add_nexthop(object, hop);
    }
    if (builder.failed || rtnl_route_build_msg(request, object) < 0) {
        nlmsg_free(request);
        request = NULL;
    }
    for (size_t i = 0; i < builder.count; i++)
        nl_addr_put(builder.addresses[i]);
    rtnl_route_put(object);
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
    uint32_t spread = 0;

    if (route->family != AF_INET)
        return RT_SCOPE_UNIVERSE;
    if (!crowded || route->out.depth == 0 || route->prefix_length == 0)
        return route->via.family == AF_UNSPEC ? RT_SCOPE_LINK : RT_SCOPE_UNIVERSE;
    for (uint32_t i = 0; i < route->out.depth; i++)
        spread = spread * 31 + route->out.labels[i];
    return (uint8_t)(1 + spread % (RT_SCOPE_SITE - 1));
}

struct nl_msg *fib_addition(const struct route *route, int ifindex, bool crowded)
{
    return build(RTM_NEWROUTE, NLM_F_CREATE | NLM_F_EXCL, route, ifindex,
                 scope_for(route, crowded));
}

struct nl_msg *fib_deletion(const struct route *route, int ifindex)
{
    return build(RTM_DELROUTE, 0, route, ifindex,
                 route->family == AF_INET ? RT_SCOPE_NOWHERE : RT_SCOPE_UNIVERSE);
}
