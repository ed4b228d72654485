/*
 * Checks that the kernel's label table is large enough, and has a route, for the labels that the
 * peers send.
 */
#include <inttypes.h>
#include <poll.h>

#include "ctl/doctor/checks.h"
#include "ctl/doctor/findings.h"
#include "kernel-glue/netlink/settings.h"
#include "mplscp/config/accept.h"

enum {
    /* Long enough to see a ping that is sent each second. */
    SAMPLE_STEPS = 6,
    SAMPLE_STEP_MS = 250,
};

struct unrouted {
    uint64_t before, now;
};

static uint64_t count_unrouted(const struct snapshot *snapshot, const struct link_snapshot *link)
{
    struct mpls_link_stats counters;

    if (!link->status->up ||
        !interface_mpls_counters(snapshot->socket, link->interface.index, &counters))
        return 0;
    return counters.rx_noroute;
}

/* The counter also holds what came before a route did, so only a rise shows a fault. */
static void sample_unrouted(const struct snapshot *snapshot, struct unrouted *links)
{
    bool any_still = false;

    for (size_t i = 0; i < snapshot->count; i++) {
        links[i].before = links[i].now = count_unrouted(snapshot, &snapshot->links[i]);
        any_still |= links[i].before > 0;
    }
    for (int step = 0; any_still && step < SAMPLE_STEPS; step++) {
        poll(NULL, 0, SAMPLE_STEP_MS);
        any_still = false;
        for (size_t i = 0; i < snapshot->count; i++) {
            if (links[i].before > 0)
                links[i].now = count_unrouted(snapshot, &snapshot->links[i]);
            any_still |= links[i].before > 0 && links[i].now == links[i].before;
        }
    }
}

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

static void report_unrouted(const struct link_snapshot *link, struct unrouted packets, long size)
{
    const char *name = link->interface.name;

    if (packets.now <= packets.before) {
        if (packets.now > 0)
            doctor_note("%s: rx_noroute is %" PRIu64 ", but is not rising now", name, packets.now);
        return;
    }
    doctor_finding("%s: rx_noroute is rising, now %" PRIu64 ": the peer sends a label that has no "
                   "route here",
                   name, packets.now);
    if (entries_for_accept_list(link) <= size) /* else a larger table is the fix, and follows */
        doctor_fix(
            "add a route for it, such as \"LABEL dev lo\"; for a routing daemon's label, "
            "see that net.mpls.platform_labels, now %ld, is above it, and restart that daemon. "
            "To see which it is: tcpdump -c 5 -ni %s inbound and ether proto 0x8847",
            size, shell_quote(name).text);
}

void examine_labels(const struct snapshot *snapshot)
{
    struct unrouted *links;
    long size = mpls_label_table_size();

    if (!snapshot_has_link_up(snapshot))
        return;
    links = calloc(snapshot->count, sizeof(*links));
    if (links == NULL) {
        doctor_finding("cannot watch the links' counters: out of memory");
        return;
    }
    sample_unrouted(snapshot, links);
    for (size_t i = 0; i < snapshot->count; i++)
        report_unrouted(&snapshot->links[i], links[i], size);
    free(links);
    examine_table_size(snapshot, size);
}
