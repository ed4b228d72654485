#include "ctl/doctor/ip.h"

#include "ctl/doctor/findings.h"
#include "kernel-glue/netlink/settings.h"

enum {
    RP_FILTER_STRICT = 1,
    RP_FILTER_LOOSE = 2,
};

/* Some label of the link is popped for this host to route. */
static bool pops_here(const struct surveyed_link *link)
{
    const struct route_report *reports = link->routes.items;

    for (size_t i = 0; link->status->up && i < link->routes.count; i++)
        if (reports[i].route.family == AF_MPLS && reports[i].action == LABEL_POPPED_ONTO_LO)
            return true;
    return false;
}

static bool pushes(const struct survey *survey, int family)
{
    for (size_t i = 0; i < survey->count; i++) {
        const struct route_report *reports = survey->links[i].routes.items;

        for (size_t j = 0; survey->links[i].status->up && j < survey->links[i].routes.count; j++)
            if (reports[j].route.family == family)
                return true;
    }
    return false;
}

/* No route leads back by lo. The kernel goes by the larger of the two settings. */
static void examine_rp_filter(const struct survey *survey, const char *loopback)
{
    long all = sysctl_read("net/ipv4/conf/all/rp_filter");
    long own = sysctl_read("net/ipv4/conf/%s/rp_filter", loopback);

    for (size_t i = 0; i < survey->count && (all > own ? all : own) == RP_FILTER_STRICT; i++) {
        if (!link_pops_on_lo(survey->links[i].status) || !pops_here(&survey->links[i]))
            continue;
        doctor_finding("strict rp_filter drops the popped IPv4 packets of %s, which enter on %s",
                       survey->links[i].interface.name, loopback);
        doctor_fix_sysctl("ipv4", loopback, "rp_filter", RP_FILTER_LOOSE);
        return;
    }
}

struct uplink_search {
    int ifindex;
    bool found;
};

static void note_default_route(const struct fib_route *found, void *context)
{
    struct uplink_search *search = context;

    search->found |=
        found->route.prefix_length == 0 && found->route.hops->ifindex == search->ifindex;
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

static bool forwards_ipv4(const char *interface)
{
    return sysctl_read("net/ipv4/conf/%s/forwarding", interface) != 0;
}

/* What counts is the setting of the interface that the packet comes in by. */
static void examine_ipv4_forwarding(const struct survey *survey, const char *loopback)
{
    const char *off = NULL;
    struct interface lan;

    for (size_t i = 0; i < survey->count; i++) {
        const struct surveyed_link *link = &survey->links[i];
        const char *entry = link_pops_on_lo(link->status) ? loopback : link->interface.name;

        if (pops_here(link) && !forwards_ipv4(entry))
            off = entry;
    }
    if ((off == NULL && !pushes(survey, AF_INET)) || !find_lan(survey, AF_INET, &lan))
        return;
    if (pushes(survey, AF_INET) && !forwards_ipv4(lan.name))
        off = lan.name;
    if (off == NULL)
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

    if (!interface_get(survey->socket, LOOPBACK_INDEX, NULL, &loopback, &problem))
        return;
    examine_rp_filter(survey, loopback.name);
    examine_ipv4_forwarding(survey, loopback.name);
    if (pushes(survey, AF_INET6) && sysctl_read("net/ipv6/conf/all/forwarding") == 0 &&
        find_lan(survey, AF_INET6, &lan)) {
        doctor_finding("IPv6 forwarding is off, so hosts on %s cannot use the labelled routes",
                       lan.name);
        doctor_fix_sysctl("ipv6", "all", "forwarding", 1);
    }
}
