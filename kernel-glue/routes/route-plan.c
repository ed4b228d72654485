#include "kernel-glue/routes/route-plan.h"

#include "kernel-glue/netlink/fib.h"

enum {
    KNOWN_MAX = 64,
};

/* An interface, and the name or else the next hop that led to it. */
struct known_device {
    char name[DEVICE_NAME_SIZE];
    struct address via;
    struct interface interface;
};

static bool ask_kernel(struct route_planner *planner, const struct route *route,
                       struct interface *interface, struct problem *problem)
{
    struct problem why;
    int index = 0;

    if (route->device[0] != '\0')
        return interface_get(planner->socket, 0, route->device, interface, &why) ||
               complain(problem, "dev %s: %s", route->device, why.text);
    return (fib_device_for(planner->socket, &route->via, &index, &why) &&
            interface_get(planner->socket, index, NULL, interface, &why)) ||
           complain(problem, "no way to the next hop: %s", why.text);
}

static bool find_device(struct route_planner *planner, const struct route *route,
                        struct interface *interface, struct problem *problem)
{
    const struct known_device *known = planner->known.items;
    struct known_device found = {.via = route->via};

    for (size_t i = 0; i < planner->known.count; i++) {
        if (strcmp(known[i].name, route->device) == 0 &&
            (route->device[0] != '\0' || address_equal(&known[i].via, &route->via))) {
            *interface = known[i].interface;
            return true;
        }
    }
    if (!ask_kernel(planner, route, interface, problem))
        return false;
    memcpy(found.name, route->device, sizeof(found.name));
    found.interface = *interface;
    if (planner->known.count < KNOWN_MAX)
        vector_add(&planner->known, &found, sizeof(found));
    return true;
}

/*
 * RFC 3032 section 3.2. The kernel takes the labels off a route's MTU, and
 * drops in silence what an MTU above the interface's lets through.
 */
static void limit_datagrams(struct route *route, uint32_t max_datagram, uint32_t device_mtu)
{
    uint32_t mtu = max_datagram + route->out.depth * LABEL_ENTRY_SIZE;

    if (max_datagram > 0 && route->family == AF_INET && route->out.depth > 0 && mtu < device_mtu &&
        (route->mtu == 0 || mtu < route->mtu))
        route->mtu = mtu;
}

bool route_plan(struct route_planner *planner, struct route *route, int *ifindex,
                struct problem *problem)
{
    struct interface device = *planner->link;

    if (!route->over_link && !find_device(planner, route, &device, problem))
        return false;
    *ifindex = device.index;
    limit_datagrams(route, planner->max_datagram, device.mtu);
    return true;
}

void route_planner_free(struct route_planner *planner)
{
    vector_free(&planner->known);
}
