/* Do the IP settings let through what a label is pushed onto or popped from? */
#include "ctl/doctor.h"

#include "kernel-glue/netlink/settings.h"

enum {
    RP_FILTER_STRICT = 1,
    RP_FILTER_LOOSE = 2,
};

struct needs {
    bool pops;      /* some label is popped for this host to route */
    bool pushes[2]; /* IPv4, IPv6 */
};

static struct needs find_needs(const struct survey *survey, const char *loopback)
{
    struct needs needs = {0};

    for (size_t i = 0; i < survey->count; i++) {
        const struct route_report *reports = survey->links[i].routes.items;

        for (size_t j = 0; survey->links[i].status->up && j < survey->links[i].routes.count; j++) {
            const struct route *route = &reports[j].route;

            if (route->family != AF_MPLS)
                needs.pushes[route->family == AF_INET6] = true;
            else if (route->out.depth == 0 && strcmp(route->device, loopback) == 0)
                needs.pops = true;
        }
    }
    return needs;
}

/* The kernel goes by the larger of the two settings. */
static void examine_rp_filter(const char *loopback)
{
    long all = sysctl_read("net/ipv4/conf/all/rp_filter");
    long own = sysctl_read("net/ipv4/conf/%s/rp_filter", loopback);

    if ((all > own ? all : own) != RP_FILTER_STRICT)
        return;
    doctor_finding("strict rp_filter drops popped IPv4 packets, which come back in on %s",
                   loopback);
    doctor_fix_sysctl("ipv4", loopback, "rp_filter", RP_FILTER_LOOSE);
}

struct uplink_search {
    int ifindex;
    bool found;
};

static void note_default_route(const struct fib_route *found, void *context)
{
    struct uplink_search *search = context;

    search->found |= found->route.prefix_length == 0 && found->ifindex == search->ifindex;
}

/*
 * Routes do not say whether their traffic is the host's own. Take the host for
 * a router if it has an address on a LAN that is not its way to the Internet.
 */
static bool find_lan(const struct survey *survey, int family, struct interface *lan)
{
    struct vector addresses = {0};
    struct problem problem;
    bool found = false;

    interface_global_addresses(survey->socket, &addresses, &problem);
    for (size_t i = 0; !found && i < addresses.count; i++) {
        const struct interface_address *own = (struct interface_address *)addresses.items + i;
        struct uplink_search uplink = {.ifindex = own->ifindex};

        found =
            own->address.family == family &&
            interface_get(survey->socket, own->ifindex, NULL, lan, &problem) && lan->up &&
            lan->has_neighbours &&
            fib_dump(survey->socket, family, ANY_PROTOCOL, note_default_route, &uplink, &problem) &&
            !uplink.found;
    }
    vector_free(&addresses);
    return found;
}

static void examine_ipv4_forwarding(const struct survey *survey, struct needs needs,
                                    const char *loopback)
{
    struct interface lan;
    const char *off;

    if ((!needs.pops && !needs.pushes[0]) || !find_lan(survey, AF_INET, &lan))
        return;
    /* What counts is the setting of the interface that the packet comes in by. */
    if (needs.pushes[0] && sysctl_read("net/ipv4/conf/%s/forwarding", lan.name) == 0)
        off = lan.name;
    else if (needs.pops && sysctl_read("net/ipv4/conf/%s/forwarding", loopback) == 0)
        off = loopback;
    else
        return;
    doctor_finding("IPv4 forwarding is off, so hosts on %s cannot use the labelled routes",
                   lan.name);
    if (sysctl_read("net/ipv4/ip_forward") == 0)
        doctor_fix("sysctl -w net.ipv4.ip_forward=1");
    else
        doctor_fix_sysctl("ipv4", off, "forwarding", 1);
}

void examine_ip_settings(const struct survey *survey)
{
    struct interface loopback, lan;
    struct problem problem;
    struct needs needs;

    if (!interface_get(survey->socket, LOOPBACK_INDEX, NULL, &loopback, &problem))
        return;
    needs = find_needs(survey, loopback.name);
    if (needs.pops)
        examine_rp_filter(loopback.name);
    examine_ipv4_forwarding(survey, needs, loopback.name);
    if (needs.pushes[1] && sysctl_read("net/ipv6/conf/all/forwarding") == 0 &&
        find_lan(survey, AF_INET6, &lan)) {
        doctor_finding("IPv6 forwarding is off, so hosts on %s cannot use the labelled routes",
                       lan.name);
        doctor_fix_sysctl("ipv6", "all", "forwarding", 1);
    }
}
