#include "kernel-glue/routes/route-plan.h"

#include <errno.h>
#include <sys/utsname.h>

#include "kernel-glue/netlink/fib.h"
#include "kernel-glue/netlink/settings.h"
#include "mplscp/wire.h"

enum {
    GATEWAYS_KNOWN_MAX = 64,
};

/* Linux wants a gateway on each hop of an IPv6 multipath route, and on a PPP link any will do. */
static const struct address any_ppp_gateway = {{0xfe, 0x80, [14] = 0x82, 0x81}, AF_INET6};

struct device {
    struct interface interface;
    bool lacks_gateway; /* it was found by a gateway, which is not its neighbour but further off */
    bool mplscp_closed; /* a PPP interface with MPLS input off */
};

/* A device, and the name or else the gateway that led to it. */
struct known_device {
    struct device_query {
        char name[DEVICE_NAME_SIZE];
        struct address via;
        int vrf;
    } query;
    struct device device;
};

/*
 * Many links' peers may have one address, and the kernel would pick the first of those links. So
 * this link is tried first, unless the route is in a VRF that the link is not in.
 */
static bool find_gateway(struct route_planner *planner, const struct device_query *query,
                         struct device *device, struct problem *problem)
{
    const struct interface *link = planner->link;
    struct fib_way way;

    if (query->vrf == 0 || query->vrf == link->master) {
        if (fib_is_peer(planner->socket, &query->via, link->index, problem)) {
            device->interface = *link;
            return true;
        }
        if (fib_error_may_pass(errno))
            return false;
    }
    if (!fib_way_to(planner->socket, &query->via, query->vrf, &way, problem))
        return false;
    if (!interface_get(planner->socket, way.ifindex, NULL, &device->interface, problem))
        return false;
    device->lacks_gateway = way.has_gateway;
    if (device->interface.ppp)
        device->lacks_gateway = !fib_is_peer(planner->socket, &query->via, way.ifindex, problem);
    return !fib_error_may_pass(errno);
}

static bool ask_kernel(struct route_planner *planner, const struct device_query *query,
                       struct device *device, struct problem *problem)
{
    bool found = query->name[0] != '\0'
                     ? interface_get(planner->socket, 0, query->name, &device->interface, problem)
                     : find_gateway(planner, query, device, problem);

    if (!found && fib_error_may_pass(errno))
        planner->error = errno;
    if (found && device->interface.ppp)
        device->mplscp_closed = !mpls_input_is_on(device->interface.name);
    return found;
}

static bool find_device(struct route_planner *planner, const struct device_query *query,
                        struct device *device, struct problem *problem)
{
    const struct known_device *known = planner->known.items;

    for (size_t i = 0; i < planner->known.count; i++) {
        if (memcmp(&known[i].query, query, sizeof(*query)) == 0) {
            *device = known[i].device;
            return true;
        }
    }
    if (!ask_kernel(planner, query, device, problem))
        return false;
    if (planner->known.count < GATEWAYS_KNOWN_MAX || device->interface.vrf_table != 0)
        vector_add(&planner->known, &(struct known_device){*query, *device}, sizeof(*known));
    if (planner->known.failed)
        planner->error = ENOMEM; /* route_planner_vrf() needs the answer */
    return true;
}

static bool find_vrf(struct route_planner *planner, const struct route *route,
                     struct interface *vrf, struct problem *problem)
{
    struct device_query query = {0};
    struct device device = {0};
    struct problem why;

    memcpy(query.name, route->vrf, sizeof(query.name));
    if (!find_device(planner, &query, &device, &why))
        return complain(problem, "vrf %s: %s", route->vrf, why.text);
    if (device.interface.vrf_table == 0)
        return complain(problem, "vrf %s: that interface is no VRF", route->vrf);
    *vrf = device.interface;
    return true;
}

/* The gateway may yet prove to be this link's peer, and not what it seems now. */
static bool may_become_peer(const struct route_planner *planner, const struct address *gateway,
                            const struct interface *device)
{
    bool link_local = gateway->family == AF_INET6 && get16(gateway->bytes) == 0xfe80;

    return planner->addresses_pending && device->index != planner->link->index &&
           (device->ppp || link_local);
}

static bool find_hop_device(struct route_planner *planner, const struct next_hop *hop, int vrf,
                            struct device *device, struct problem *problem)
{
    struct device_query query = {.via = hop->via, .vrf = vrf};
    struct problem why;

    if (hop->over_link) {
        device->interface = *planner->link;
        return true;
    }
    if (hop->device[0] == '\0') {
        if (!find_device(planner, &query, device, &why))
            return complain(problem, "no way to the next hop: %s", why.text);
        if (may_become_peer(planner, &hop->via, &device->interface))
            return complain(problem, "the peer's addresses are still being negotiated");
        return true;
    }
    query = (struct device_query){0};
    memcpy(query.name, hop->device, sizeof(query.name));
    if (!find_device(planner, &query, device, &why))
        return complain(problem, "dev %s: %s", hop->device, why.text);
    return true;
}

/* For one hop of several. This link's own is usable from the moment it installs its routes. */
static void check_hop(const struct route_planner *planner, const struct route *route, size_t hop,
                      const struct device *device, struct route_plan *plan, struct problem *problem)
{
    const struct interface *interface = &device->interface;
    bool labelled = route->family == AF_MPLS || route->hops[hop].out.depth > 0;
    bool own = interface->index == planner->link->index;
    uint16_t bit = (uint16_t)(1U << hop);

    if (interface->ppp)
        plan->ppp_hops |= bit;
    if (labelled && (own ? planner->dormant : device->mplscp_closed)) {
        plan->closed_hops |= bit;
        complain(problem, "MPLSCP is not up on %s", interface->name);
    } else if (!interface->up) {
        complain(problem, "%s is down", interface->name);
    } else if (device->lacks_gateway) {
        complain(problem, "no interface has its gateway as a neighbour");
    } else {
        return;
    }
    plan->unusable_hops |= bit;
}

/* With nothing else to go by, traffic should make a dormant link dial. */
static void use_own_hops(const struct route_planner *planner, struct route_plan *plan)
{
    for (size_t i = 0; i < ROUTE_HOPS_MAX; i++) {
        if (plan->ifindexes[i] != planner->link->index)
            continue;
        plan->unusable_hops &= (uint16_t) ~(1U << i);
        plan->closed_hops &= (uint16_t) ~(1U << i);
    }
}

enum label_action label_action_of(const struct next_hop *hop, const struct interface *device)
{
    if (hop->out.depth > 0)
        return LABEL_SWAPPED;
    if (device->index == LOOPBACK_INDEX)
        return LABEL_POPPED_ONTO_LO;
    return device->vrf_table != 0 ? LABEL_POPPED_ONTO_VRF : LABEL_POPPED_AND_SENT;
}

/* RFC 3032 section 3.2. The kernel takes the labels off a route's MTU. */
static void limit_datagrams(const struct route *route, uint32_t max_datagram,
                            struct route_plan *plan)
{
    for (size_t i = 0; i < route->hop_count; i++) {
        uint32_t depth = route->hops[i].out.depth;
        uint32_t mtu = max_datagram + depth * LABEL_ENTRY_SIZE;

        if (depth > 0 && mtu < plan->device_mtu && (plan->mtu == 0 || mtu < plan->mtu))
            plan->mtu = mtu;
    }
}

static bool check_kernel(const struct route *route, struct problem *problem)
{
    struct utsname kernel;

    if (route->family != AF_MPLS || route->hop_count == 1 || uname(&kernel) != 0 ||
        !kernel_breaks_label_multipath(kernel.release))
        return true;
    return complain(problem,
                    "Linux %s marks a label with several next hops as dead; 6.18 and earlier, and "
                    "7.1.6 and later, do not",
                    kernel.release);
}

bool route_plan(struct route_planner *planner, const struct route *route, struct route_plan *plan,
                struct problem *problem)
{
    struct interface vrf = {.vrf_table = route->table};
    uint16_t all_hops = (uint16_t)((1U << route->hop_count) - 1);

    *plan = (struct route_plan){
        .metric = route->metric, .mtu = route_mtu(route), .device_mtu = UINT32_MAX};
    if (route->vrf[0] != '\0' && !find_vrf(planner, route, &vrf, problem))
        return false;
    plan->table = vrf.vrf_table;
    for (size_t i = 0; i < route->hop_count; i++) {
        struct device device = {0};
        enum label_action action;

        if (!find_hop_device(planner, &route->hops[i], vrf.index, &device, problem)) {
            plan->unusable_hops |= (uint16_t)(1U << i);
            continue;
        }
        if (route->hop_count > 1)
            check_hop(planner, route, i, &device, plan, problem);
        action = label_action_of(&route->hops[i], &device.interface);
        plan->action = i == 0 || action == plan->action ? action : LABEL_SWAPPED;
        plan->ifindexes[i] = device.interface.index;
        plan->device_mtu = (uint32_t)smaller(plan->device_mtu, device.interface.mtu);
    }
    /* The kernel drops in silence what a route's MTU lets through and the interface's does not. */
    plan->mtu = (uint32_t)smaller(plan->mtu, plan->device_mtu);
    if (planner->max_datagram > 0 && route->family == AF_INET)
        limit_datagrams(route, planner->max_datagram, plan);
    if (plan->unusable_hops == all_hops && planner->dormant)
        use_own_hops(planner, plan);
    return plan->unusable_hops != all_hops && check_kernel(route, problem);
}

void route_plan_apply(const struct route_plan *plan, const struct route *route,
                      struct route_buffer *planned)
{
    route_plan_apply_without(plan, route, plan->unusable_hops, planned);
}

void route_plan_apply_without(const struct route_plan *plan, const struct route *route,
                              uint16_t left_out, struct route_buffer *planned)
{
    route_buffer_fill(planned, route);
    planned->route.table = plan->table;
    planned->route.metric = plan->metric;
    if (plan->omits_gateway) {
        planned->hops[0].via = (struct address){0};
        planned->hops[0].onlink = false;
    }
    if (plan->mtu != route_mtu(route))
        route_buffer_extras(planned)->metrics.values[METRIC_MTU] = plan->mtu;
    planned->route.hop_count = 0;
    for (size_t i = 0; i < route->hop_count; i++) {
        struct next_hop *hop = &planned->hops[i];

        hop->ifindex = plan->ifindexes[i];
        if (route->family == AF_INET6 && (plan->ppp_hops >> i & 1) && hop->via.family == AF_UNSPEC)
            hop->via = any_ppp_gateway;
        if (left_out >> i & 1)
            continue;
        if (planned->route.hop_count != i)
            planned->hops[planned->route.hop_count] = *hop;
        planned->route.hop_count++;
    }
}

bool route_plan_uses(const struct route_plan *plan, int ifindex)
{
    for (size_t i = 0; i < COUNT_OF(plan->ifindexes); i++)
        if (plan->ifindexes[i] == ifindex)
            return true;
    return false;
}

bool route_plan_outrank(struct route_plan *plan, const struct route *route,
                        const struct route *plain)
{
    /* IPv6 can only add a route behind its equals. It reads a metric of 0 as 1024. */
    if (route->family == AF_INET6) {
        if (plan->metric != route->metric || plan->metric <= 1)
            return false;
        plan->metric--;
        return true;
    }
    /* IPv4 takes turns among default routes that have a gateway. A PPP link needs none. */
    if (route->prefix_length != 0 || route->hop_count != 1 || plan->omits_gateway ||
        route->hops[0].via.family == AF_UNSPEC || plain->hops[0].via.family == AF_UNSPEC)
        return false;
    plan->omits_gateway = true;
    return true;
}

const char *route_planner_vrf(const struct route_planner *planner, uint32_t table)
{
    const struct known_device *known = planner->known.items;

    for (size_t i = 0; i < planner->known.count; i++)
        if (known[i].device.interface.vrf_table == table && known[i].query.name[0] != '\0')
            return known[i].query.name;
    return NULL;
}

void route_planner_free(struct route_planner *planner)
{
    vector_free(&planner->known);
}
