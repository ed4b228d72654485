/* The live links of this network namespace, with what the kernel says of each. */
#ifndef CTL_SNAPSHOT_H
#define CTL_SNAPSHOT_H

#include "kernel-glue/ipc/daemon.h"
#include "kernel-glue/ipc/helper.h"
#include "kernel-glue/routes/route-report.h"

#define REASON_DEAD_HOP "its next hop's interface is down or has no carrier"

struct link_snapshot {
    const struct registry_entry *entry;
    const struct link_status *status;
    struct interface interface;    /* if `away`, only the last known name is set */
    bool away;                     /* the interface has been moved to another network namespace */
    struct vector routes;          /* struct route_report */
    char accept[ACCEPT_TEXT_SIZE]; /* empty if it cannot be read */
    bool readable;                 /* if not, `routes` and `accept` may be partial: see `trouble` */
    struct problem trouble;
};

struct snapshot {
    struct nl_sock *socket;
    struct registry registry;
    struct ownership ownership;
    struct link_snapshot *links; /* sorted by interface name */
    size_t count;
    bool takes_peer_name;
    struct digest_set wanted_keys, present_keys, present;
    struct digest_set dead_keys; /* label routes of which the kernel can use no next hop */
    struct helper_snapshot {
        bool runs;
        struct helper_counters counters;
    } helper, old_helper;
};

/* With a name, only that link, which must exist. Prints its own errors. */
bool snapshot_take(struct snapshot *snapshot, const char *only);

/* The same; but if no interface has the name, takes the links of the peer that logged in by it. */
bool snapshot_take_by_any_name(struct snapshot *snapshot, const char *only);
void snapshot_free(struct snapshot *snapshot);

bool snapshot_has_link_up(const struct snapshot *snapshot);

/* Rereads the state of mplscp-slowpath. False until it has finished starting. */
bool snapshot_helper_is_ready(const struct snapshot *snapshot);
struct helper_counters snapshot_helper_counters(const struct snapshot *snapshot);

/* Another link has its label, and the kernel has a route for that. */
bool snapshot_is_standby(const struct snapshot *snapshot, const struct route_report *route);

/* Reads the link's counters from mplscpd, which answers only root. They are zeros if it fails. */
bool snapshot_ask_daemon(const struct snapshot *snapshot, const struct link_status *link,
                         struct daemon_answer *answer);

/* Returns why the route is not in use, or NULL if it is in the kernel now. */
const char *snapshot_why_missing(const struct snapshot *snapshot, const struct link_snapshot *link,
                                 const struct route_report *route);

#endif
