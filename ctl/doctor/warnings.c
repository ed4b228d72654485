/*
 * Finds routes that are installed but lose packets: those with the Explicit NULL of the wrong IP
 * version, and those whose labels leave IPv6 less than 1280 bytes of the link's MTU.
 */
#include "ctl/doctor/checks.h"
#include "ctl/doctor/findings.h"
#include "mplscp/config/route-warnings.h"

enum {
    ROUTES_SHOWN = 5,
};

struct mtu_search {
    int ifindex;
    uint32_t needed;
};

static void examine_routes(const struct link_snapshot *link)
{
    const struct route_report *reports = link->routes.items;
    const char *name = link->interface.name;
    size_t count = 0;

    for (size_t i = 0; i < link->routes.count; i++) {
        char text[ROUTE_TEXT_SIZE];
        struct problem warning;

        if (!route_has_warning(&reports[i].route, &warning) || ++count > ROUTES_SHOWN)
            continue;
        route_format(&reports[i].route, text);
        doctor_finding("%s: route \"%.400s\": %s", name, text, warning.text);
    }
    if (count > ROUTES_SHOWN)
        doctor_finding("%s: %zu more routes lose packets; mplscpctl check lists them", name,
                       count - ROUTES_SHOWN);
    if (count > 0)
        doctor_fix("correct the route; then, if it is in a route file: mplscpctl reload %s; or "
                   "else restart pppd",
                   operand_quote(name).text);
}

static void note_needed_mtu(const struct fib_route *found, void *context)
{
    const struct route *route = &found->route;
    struct mtu_search *search = context;

    for (size_t i = 0; i < route->hop_count; i++) {
        uint32_t needed = route_hop_ipv6_mtu(route, &route->hops[i]);

        if (route->hops[i].ifindex == search->ifindex && needed > search->needed)
            search->needed = needed;
    }
}

/* Reads the kernel's routes, not the link's own, to cover those of a routing daemon too. */
static void examine_mtu(const struct snapshot *snapshot, const struct interface *link)
{
    static const uint8_t families[] = {AF_MPLS, AF_INET6};
    struct mtu_search search = {.ifindex = link->index};
    struct problem problem;

    if (link->mtu >= IPV6_LINK_MTU_MIN + LABEL_STACK_MAX * LABEL_ENTRY_SIZE)
        return;
    for (size_t i = 0; i < COUNT_OF(families); i++)
        if (!fib_dump_by(snapshot->socket, families[i], ANY_PROTOCOL, link->index, note_needed_mtu,
                         &search, &problem))
            doctor_finding("cannot read the kernel's routes: %s", problem.text);
    if (!link_mtu_has_warning(link->mtu, search.needed, &problem))
        return;
    /* Such a link carries no plain IPv6 either, so it is probably meant for none. */
    if (link->mtu < IPV6_LINK_MTU_MIN) {
        doctor_note("%s: %s", link->name, problem.text);
        return;
    }
    doctor_finding("%s: %s", link->name, problem.text);
    doctor_fix("put \"mtu %u mru %u\" in the pppd options of both ends, then restart pppd",
               search.needed, search.needed);
}

void examine_route_warnings(const struct snapshot *snapshot)
{
    for (size_t i = 0; i < snapshot->count; i++) {
        const struct link_snapshot *link = &snapshot->links[i];

        if (link->away || !link->status->up)
            continue;
        examine_routes(link);
        examine_mtu(snapshot, &link->interface);
    }
}
