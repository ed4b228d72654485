/*
 * Checks the IP settings that can drop a packet before its label is pushed or after it is popped:
 * forwarding, rp_filter, and other routes that the kernel prefers to a push route.
 */
#include <net/if.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "ctl/doctor/checks.h"
#include "ctl/doctor/findings.h"
#include "ctl/shadows.h"
#include "kernel-glue/netlink/settings.h"
#include "mplscp/config/route-warnings.h"

enum {
    RP_FILTER_STRICT = 1,
    RP_FILTER_LOOSE = 2,
    SHADOWS_SHOWN = 5,
};

/* True if the link has a route that pops a label and hands the packet to this host's IP stack. */
static bool pops_here(const struct link_snapshot *link)
{
    const struct route_report *reports = link->routes.items;

    for (size_t i = 0; link->status->up && i < link->routes.count; i++)
        if (reports[i].route.family == AF_MPLS && reports[i].action == LABEL_POPPED_ONTO_LO)
            return true;
    return false;
}

static bool pushes(const struct snapshot *snapshot, int family)
{
    for (size_t i = 0; i < snapshot->count; i++) {
        const struct route_report *reports = snapshot->links[i].routes.items;

        for (size_t j = 0; snapshot->links[i].status->up && j < snapshot->links[i].routes.count;
             j++)
            if (reports[j].route.family == family)
                return true;
    }
    return false;
}

/*
 * Strict rp_filter drops a packet that enters on lo, since the route to its source is not by lo.
 * The kernel uses the larger of the interface's setting and that of "all".
 */
static void examine_rp_filter(const struct snapshot *snapshot, const char *loopback)
{
    long all = sysctl_read("net/ipv4/conf/all/rp_filter");
    long own = sysctl_read("net/ipv4/conf/%s/rp_filter", loopback);

    for (size_t i = 0; i < snapshot->count && (all > own ? all : own) == RP_FILTER_STRICT; i++) {
        if (!link_pops_on_lo(snapshot->links[i].status) || !pops_here(&snapshot->links[i]))
            continue;
        doctor_finding("strict rp_filter drops the popped IPv4 packets of %s, which enter on %s",
                       snapshot->links[i].interface.name, loopback);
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
static bool find_lan(const struct snapshot *snapshot, int family, struct interface *lan)
{
    struct vector addresses = {0};
    struct problem problem;
    bool found = false;

    interface_global_addresses(snapshot->socket, &addresses, &problem);
    for (size_t i = 0; !found && i < addresses.count; i++) {
        const struct interface_address *own = (struct interface_address *)addresses.items + i;
        struct uplink_search uplink = {.ifindex = own->ifindex};

        if (own->address.family != family)
            continue;
        if (!interface_get(snapshot->socket, own->ifindex, NULL, lan, &problem))
            continue;
        if (!lan->up || !lan->has_neighbours)
            continue;
        if (fib_dump(snapshot->socket, family, ANY_PROTOCOL, note_default_route, &uplink, &problem))
            found = !uplink.found;
    }
    vector_free(&addresses);
    return found;
}

static bool forwards_ipv4(const char *interface)
{
    return sysctl_read("net/ipv4/conf/%s/forwarding", interface) != 0;
}

/* IPv4 uses the forwarding setting of the interface that the packet arrives on. */
static void examine_ipv4_forwarding(const struct snapshot *snapshot, const char *loopback)
{
    const char *off = NULL;
    struct interface lan;

    for (size_t i = 0; i < snapshot->count; i++) {
        const struct link_snapshot *link = &snapshot->links[i];
        const char *entry = link_pops_on_lo(link->status) ? loopback : link->interface.name;

        if (pops_here(link) && !forwards_ipv4(entry))
            off = entry;
    }
    if ((off == NULL && !pushes(snapshot, AF_INET)) || !find_lan(snapshot, AF_INET, &lan))
        return;
    if (pushes(snapshot, AF_INET) && !forwards_ipv4(lan.name))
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

/* A route with its own metric, behind one by another interface, is a backup: only note that. */
static void report_shadow(const struct link_snapshot *link, const struct route *route,
                          const struct shadow *shadow, size_t *findings, size_t *notes)
{
    bool has_metric = route->metric != (route->family == AF_INET6 ? ROUTE_IPV6_METRIC : 0);
    bool standby = has_metric &&
                   (shadow->ifindex != link->interface.index || shadow->protocol == ROUTE_PROTOCOL);
    size_t *count = standby ? notes : findings;
    char text[ROUTE_TEXT_SIZE];
    struct problem line;

    if (++*count > SHADOWS_SHOWN)
        return;
    route_format(route, text);
    complain(&line, "%s: route \"%s\" is shadowed by \"%s\" (proto %s), and carries nothing",
             link->interface.name, text, shadow->route, fib_protocol_name(shadow->protocol).text);
    if (standby) {
        doctor_note("%s", line.text);
        return;
    }
    doctor_finding("%s", line.text);
    if (shadow->metric > (route->family == AF_INET6 ? 1 : 0))
        doctor_fix("give the link's route a metric below %u, or delete the other", shadow->metric);
    else
        doctor_fix("give the other route a metric above %u, or delete it", route->metric);
}

static void examine_shadows(const struct snapshot *snapshot)
{
    struct vector shadows = {0};
    size_t findings = 0, notes = 0;
    struct problem problem;

    if (!shadows_find(snapshot, &shadows, &problem))
        doctor_finding("cannot read the kernel's routes: %s", problem.text);
    for (size_t i = 0; i < snapshot->count; i++) {
        const struct link_snapshot *link = &snapshot->links[i];
        const struct route_report *reports = link->routes.items;

        for (size_t j = 0; link->status->up && j < link->routes.count; j++) {
            const struct shadow *shadow = shadow_of(&shadows, &reports[j]);

            if (shadow != NULL)
                report_shadow(link, &reports[j].route, shadow, &findings, &notes);
        }
    }
    if (findings > SHADOWS_SHOWN || notes > SHADOWS_SHOWN)
        doctor_note("%zu routes are shadowed in all; mplscpctl lists them", findings + notes);
    shadows_free(&shadows);
}

void examine_ip_settings(const struct snapshot *snapshot)
{
    struct interface loopback, lan;
    struct problem problem;

    if (!interface_get(snapshot->socket, LOOPBACK_INDEX, NULL, &loopback, &problem))
        return;
    examine_shadows(snapshot);
    examine_rp_filter(snapshot, loopback.name);
    examine_ipv4_forwarding(snapshot, loopback.name);
    if (pushes(snapshot, AF_INET6) && sysctl_read("net/ipv6/conf/all/forwarding") == 0 &&
        find_lan(snapshot, AF_INET6, &lan)) {
        doctor_finding("IPv6 forwarding is off, so hosts on %s cannot use the labelled routes",
                       lan.name);
        doctor_fix_sysctl("ipv6", "all", "forwarding", 1);
    }
}

/* Of any scope, unlike interface_global_addresses(). True if that cannot be told. */
static bool has_ipv4_address(const struct interface *link)
{
    int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    struct ifreq request = {0};
    bool found;

    if (fd < 0)
        return true;
    memcpy(request.ifr_name, link->name, sizeof(request.ifr_name));
    found = ioctl(fd, SIOCGIFADDR, &request) == 0;
    close(fd);
    return found;
}

/* On an interface with no IPv4 address, Linux treats loose rp_filter as strict. */
void examine_popped_ipv4(const struct interface *link)
{
    long all = sysctl_read("net/ipv4/conf/all/rp_filter");
    long own = sysctl_read("net/ipv4/conf/%s/rp_filter", link->name);

    if (all <= 0 && own <= 0)
        return;
    if (has_ipv4_address(link))
        return;
    doctor_finding("%s has no IPv4 address, so even loose rp_filter drops its popped IPv4 packets",
                   link->name);
    doctor_fix("ip address add 192.0.0.8/32 scope host dev %s", shell_quote(link->name).text);
    if ((all > own ? all : own) == RP_FILTER_STRICT)
        doctor_fix_sysctl("ipv4", link->name, "rp_filter", RP_FILTER_LOOSE);
    doctor_note("192.0.0.8 is the dummy address of RFC 7600; add it in the mpls-up script too");
}

void examine_popped_ipv6(const struct interface *link)
{
    if (link->mtu < IPV6_LINK_MTU_MIN) {
        doctor_finding("%s: IPv6 is off at an MTU of %u, so its popped IPv6 packets are dropped",
                       link->name, link->mtu);
        doctor_fix("ip link set dev %s mtu %d", shell_quote(link->name).text, IPV6_LINK_MTU_MIN);
        doctor_note("raise mtu and mru in the pppd options of both ends too");
    } else if (sysctl_read("net/ipv6/conf/%s/disable_ipv6", link->name) > 0) {
        doctor_finding("%s: IPv6 is disabled, so its popped IPv6 packets are dropped", link->name);
        doctor_fix_sysctl("ipv6", link->name, "disable_ipv6", 0);
    }
}
