/*
 * Checks that the kernel's label table is large enough, and has a route, for the labels that the
 * peers send.
 */
#include <inttypes.h>

#include "ctl/doctor/checks.h"
#include "ctl/doctor/findings.h"
#include "kernel-glue/netlink/settings.h"
#include "mplscp/config/accept.h"

/* The table size that a label needs. Linux allows no table large enough for LABEL_LAST. */
static long entries_for(uint32_t label)
{
    return label < LABEL_LAST ? (long)label + 1 : LABEL_LAST;
}

static long entries_for_routes(const struct link_snapshot *link)
{
    const struct route_report *reports = link->routes.items;
    uint32_t highest = LABEL_FIRST - 1;

    for (size_t i = 0; i < link->routes.count; i++)
        if (reports[i].route.label > highest && reports[i].route.label < LABEL_LAST)
            highest = reports[i].route.label;
    return entries_for(highest);
}

static long entries_for_accept_list(const struct link_snapshot *link)
{
    struct accept_list list;
    struct problem unreadable;
    uint32_t highest = 0;

    if (!accept_list_parse(link->accept, &list, &unreadable))
        return 0;
    for (size_t i = 0; i < list.count; i++) {
        if (list.ranges[i].first <= LABEL_FIRST && list.ranges[i].last == LABEL_LAST)
            return 0; /* another way to write "any" */
        if (list.ranges[i].last > highest)
            highest = list.ranges[i].last;
    }
    return highest >= LABEL_FIRST ? entries_for(highest) : 0;
}

static void examine_table_size(const struct snapshot *snapshot, long size)
{
    long for_routes = 0, needed = 0;

    for (size_t i = 0; i < snapshot->count; i++) {
        const struct link_snapshot *link = &snapshot->links[i];
        long accepted = link->status->up ? entries_for_accept_list(link) : 0;

        if (link->status->up && entries_for_routes(link) > for_routes)
            for_routes = entries_for_routes(link);
        if (accepted > size)
            doctor_finding("%s: mpls-accept %.200s reaches past the label table, which has %ld "
                           "entries; the kernel refuses a route for a label from there on",
                           link->interface.name, link->accept, size);
        if (accepted > needed)
            needed = accepted;
    }
    if (for_routes > size)
        doctor_finding("the label table is too small: it has %ld entries and needs %ld", size,
                       for_routes);
    if (for_routes > size || needed > size)
        doctor_fix("sysctl -w net.mpls.platform_labels=%ld",
                   needed > for_routes ? needed : for_routes);
    if (needed > size)
        doctor_note("then restart any routing daemon whose labels the kernel has refused");
}

void report_unrouted(const struct link_snapshot *link, uint64_t packets, bool rising)
{
    long size = packets > 0 ? mpls_label_table_size() : 0;
    const char *name = link->interface.name;

    if (!rising) {
        if (packets > 0)
            doctor_note("%s: rx_noroute is %" PRIu64 ", but is not rising now", name, packets);
        return;
    }
    doctor_finding("%s: rx_noroute is rising, now %" PRIu64 ": the peer sends a label that has no "
                   "route here",
                   name, packets);
    if (entries_for_accept_list(link) <= size) /* else examine_labels() has printed the fix */
        doctor_fix(
            "add a route for it, such as \"LABEL dev lo\"; for a routing daemon's label, "
            "see that net.mpls.platform_labels, now %ld, is above it, and restart that daemon. "
            "To see which it is: tcpdump -c 5 -ni %s inbound and ether proto 0x8847",
            size, shell_quote(name).text);
}

void examine_labels(const struct snapshot *snapshot)
{
    if (snapshot_has_link_up(snapshot))
        examine_table_size(snapshot, mpls_label_table_size());
}
