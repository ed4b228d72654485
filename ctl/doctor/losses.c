/*
 * Samples the counters of lost packets, and reports those that rise, whether or not the cause is
 * known. A total says nothing, since it includes faults that were repaired long ago. A single rise
 * is only a note, since traceroute and path MTU discovery lose a packet on a healthy link too.
 */
#include <inttypes.h>
#include <poll.h>

#include "ctl/doctor/checks.h"
#include "ctl/doctor/findings.h"

enum {
    STEP_MS = 250,
    STEPS_WHILE_QUIET = 6, /* enough to see a packet that is lost each second */
    STEPS_MAX = 10,        /* enough to see it twice */
    STEADY_RISES = 2,
};

/* The first are counted for each link, and those from FIRST_OF_HOST on for the whole namespace. */
enum counter_index {
    RX_PACKETS, /* no loss: tells which link may have caused a loss of the namespace's */
    RX_NOROUTE,
    FIRST_OF_HOST = 10,
    RP_FILTER = FIRST_OF_HOST,
    IPV6_DISCARDS,
    SEND_FAILED,
};

/* As mplscpctl show, ip -s link and nstat name them; in the order of the two sample_ functions. */
static const char *const names[] = {
    "rx_packets",
    "rx_noroute",
    "rx_errors",
    "rx_dropped",
    "tx_errors",
    "tx_dropped",
    "the interface's RX errors",
    "the interface's RX dropped",
    "the interface's TX errors",
    "the interface's TX dropped",
    "TcpExtIPReversePathFilter",
    "Ip6InDiscards",
    "slowpath_send_failed",
    "slowpath_overrun",
    "IpInHdrErrors",
    "IpInAddrErrors",
    "IpInDiscards",
    "IpOutDiscards",
    "IpOutNoRoutes",
    "IpFragFails",
    "IpExtInNoRoutes",
    "Ip6InHdrErrors",
    "Ip6InAddrErrors",
    "Ip6InNoRoutes",
    "Ip6OutDiscards",
    "Ip6OutNoRoutes",
};

struct counter {
    uint64_t value;
    int rises;
};

struct counters {
    struct counter of[COUNT_OF(names)];
};

static void record(struct counter *counter, uint64_t value, int step)
{
    if (step > 0 && value > counter->value)
        counter->rises++;
    counter->value = value;
}

static void sample_link(struct nl_sock *socket, int ifindex, struct counters *link, int step)
{
    struct rtnl_link_stats64 all = interface_counters(socket, ifindex);
    struct mpls_link_stats mpls;

    if (!interface_mpls_counters(socket, ifindex, &mpls))
        return;
    const uint64_t values[FIRST_OF_HOST] = {
        mpls.rx_packets, mpls.rx_noroute, mpls.rx_errors, mpls.rx_dropped, mpls.tx_errors,
        mpls.tx_dropped, all.rx_errors,   all.rx_dropped, all.tx_errors,   all.tx_dropped};

    for (size_t i = 0; i < FIRST_OF_HOST; i++)
        record(&link->of[i], values[i], step);
}

static void record_named(struct counters *host, const char *group, const char *name,
                         const char *value, int step)
{
    for (size_t i = FIRST_OF_HOST; i < COUNT_OF(names); i++)
        if (strncmp(names[i], group, strlen(group)) == 0 &&
            strcmp(names[i] + strlen(group), name) == 0)
            record(&host->of[i], strtoull(value, NULL, 10), step);
}

/* The file has lines of "NAME VALUE", or pairs of "GROUP: NAME..." and "GROUP: VALUE...". */
static void sample_file(const char *path, struct counters *host, int step)
{
    FILE *file = fopen(path, "re");
    char line[8192], second[8192];

    if (file == NULL)
        return;
    while (fgets(line, sizeof(line), file) != NULL) {
        char *keys = strchr(line, ':'), *values = second;
        char name[64], value[32];

        if (keys == NULL && sscanf(line, "%63s %31s", name, value) == 2)
            record_named(host, "", name, value, step);
        if (keys == NULL)
            continue;
        if (fgets(second, sizeof(second), file) == NULL)
            break;
        *keys++ = '\0';
        strsep(&values, ":");
        while (keys != NULL && values != NULL)
            record_named(host, line, strsep(&keys, " \n"), strsep(&values, " \n"), step);
    }
    fclose(file);
}

static void sample_host(const struct snapshot *snapshot, struct counters *host, int step)
{
    struct helper_counters helper = snapshot_helper_counters(snapshot);

    sample_file("/proc/net/snmp", host, step);
    sample_file("/proc/net/netstat", host, step);
    sample_file("/proc/net/snmp6", host, step);
    record(&host->of[SEND_FAILED], helper.outcomes[OUTCOME_SEND_FAILED], step);
    record(&host->of[SEND_FAILED + 1], helper.outcomes[OUTCOME_OVERRUN], step);
}

/* A counter at zero has never risen, so a host that has lost nothing is not kept waiting. */
static bool is_undecided(const struct counters *rows, size_t count, int step)
{
    for (size_t row = 0; row < count; row++)
        for (size_t i = RX_NOROUTE; i < COUNT_OF(names); i++) {
            const struct counter *counter = &rows[row].of[i];

            if (counter->value > 0 && counter->rises < STEADY_RISES &&
                step < (counter->rises > 0 ? STEPS_MAX : STEPS_WHILE_QUIET))
                return true;
        }
    return false;
}

/* `rows` has one for each link, and then one for the namespace. */
static void sample(const struct snapshot *snapshot, struct counters *rows)
{
    for (int step = 0;; step++) {
        for (size_t i = 0; i < snapshot->count; i++)
            if (snapshot->links[i].status->up)
                sample_link(snapshot->socket, snapshot->links[i].interface.index, &rows[i], step);
        sample_host(snapshot, &rows[snapshot->count], step);
        if (!is_undecided(rows, snapshot->count + 1, step))
            return;
        poll(NULL, 0, STEP_MS);
    }
}

static bool is_steady(const struct counters *row, size_t index)
{
    return row->of[index].rises >= STEADY_RISES;
}

static void report_known_causes(const struct snapshot *snapshot, const struct counters *rows)
{
    const struct counters *host = &rows[snapshot->count];

    for (size_t i = 0; i < snapshot->count; i++) {
        const struct link_snapshot *link = &snapshot->links[i];

        report_unrouted(link, rows[i].of[RX_NOROUTE].value, rows[i].of[RX_NOROUTE].rises > 0);
        if (!is_steady(&rows[i], RX_PACKETS) || link_pops_on_lo(link->status))
            continue;
        if (is_steady(host, RP_FILTER))
            examine_popped_ipv4(&link->interface);
        if (is_steady(host, IPV6_DISCARDS))
            examine_popped_ipv6(&link->interface);
    }
    if (host->of[SEND_FAILED].value > 0)
        examine_output_firewall();
}

/* IP's counters cover every interface, where stray packets are normal, so they are only notes. */
static void report_rises(const char *owner, const struct counters *row, bool cause_is_known)
{
    for (size_t i = RX_NOROUTE + 1; i < COUNT_OF(names); i++) {
        bool is_ours = i < FIRST_OF_HOST || i == SEND_FAILED || i == SEND_FAILED + 1;

        if (is_steady(row, i) && is_ours && !cause_is_known) {
            doctor_finding("%s: %s is rising, now %" PRIu64 ", so packets are being lost", owner,
                           names[i], row->of[i].value);
            doctor_fix("the cause is not known; troubleshooting.md lists the usual ones, under "
                       "\"The link is up, but packets vanish\"");
        } else if (row->of[i].rises > 0) {
            doctor_note("%s: %s %s, now %" PRIu64, owner, names[i],
                        is_steady(row, i) ? "is rising" : "rose once", row->of[i].value);
        }
    }
}

void examine_losses(const struct snapshot *snapshot)
{
    struct counters *rows;
    bool cause_is_known;

    if (!snapshot_has_link_up(snapshot))
        return;
    rows = calloc(snapshot->count + 1, sizeof(*rows));
    if (rows == NULL) {
        doctor_finding("cannot sample the links' counters: out of memory");
        return;
    }
    sample(snapshot, rows);
    report_known_causes(snapshot, rows);
    cause_is_known = doctor_finding_count() > 0;
    for (size_t i = 0; i < snapshot->count; i++)
        report_rises(snapshot->links[i].interface.name, &rows[i], cause_is_known);
    report_rises("this host", &rows[snapshot->count], cause_is_known);
    free(rows);
}
