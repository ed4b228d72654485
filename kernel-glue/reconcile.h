/*
 * Brings one link's kernel state (routes, ingress policy, MPLS input) to a goal. Installing,
 * reloading, repairing and removing are all the same reconcile, with different goals:
 *
 *   1. Take the namespace's lock, connect to mplscpd, and subscribe to the kernel's events.
 *   2. Add and replace routes, then delete those that the goal no longer names. Release the lock.
 *   3. Send the ingress policy to mplscpd. Once mplscpd confirms it, turn MPLS input on.
 *   4. Step 2 keeps a label route while the ingress filter may still accept its label. If it kept
 *      any, run again: the confirmed policy now lets it go.
 *
 * reconcile_run() does a slice of that work and returns, so that pppd still serves LCP. A reconcile
 * reads the kernel afresh, so it may be abandoned between any two steps. One that fails leaves the
 * last routes and policy in force, and is retried with a growing delay.
 *
 * The label table's size, and input on lo, are only ever raised: other links and routing daemons
 * may have come to depend on them.
 */
#ifndef KERNEL_GLUE_RECONCILE_H
#define KERNEL_GLUE_RECONCILE_H

#include "kernel-glue/accepted-labels.h"
#include "kernel-glue/claims-backup.h"
#include "kernel-glue/link-entry.h"
#include "kernel-glue/reconcile-delays.h"
#include "kernel-glue/subscriptions.h"

struct reconcile_goal {
    struct route_goal routes;
    const struct policy *policy;
    bool input; /* with the policy in force */
};

/* What this code needs of the program that runs it. */
struct reconcile_host {
    void (*daemon_fd_changed)(int fd); /* when it is readable, call reconcile_read_daemon() */
    void (*warn)(const char *text);
    transition_logger *trace;
};

enum reconcile_state {
    RECONCILE_IDLE,      /* but see retry_at and repair_at */
    RECONCILE_DUE,       /* waits for the lock */
    RECONCILE_ROUTES,    /* holds the lock */
    RECONCILE_POLICY,    /* waits for mplscpd */
    RECONCILE_REPORTING, /* the caller reads the outcome */
};

struct reconcile_outcome {
    bool failed;
    bool lasting; /* the failure needs an administrator, as for a missing privilege */
    struct problem problem;
    bool routes_known; /* sync.states tell how each route fared, even after a failure */
};

struct reconciler {
    const struct reconcile_host *host;
    struct nl_sock *socket;
    struct link_entry entry;
    struct daemon_client daemon;
    struct subscriptions subscriptions;
    struct accepted_labels accepted;
    struct claims_backup claims_backup;
    struct route_places places; /* of all that it claims */
    bool input_on;
    bool entry_restored;   /* the caller must make its files in the registry again, and clear it */
    size_t added, removed; /* routes, since the caller last cleared these */

    int state; /* enum reconcile_state */
    struct reconcile_delays delays;
    int lock_delay;              /* 0 unless the last reconcile_run() found the lock taken */
    int64_t retry_at, repair_at; /* 0 for none */
    bool reads_every_link;       /* next time, because a partial scan was not enough */
    bool owes_wakeups;           /* links that wait for a freed or lost route are yet to be told */
    bool policy_timed_out;       /* mplscpd's answer is still welcome */

    /* The reconcile in progress. */
    struct reconcile_goal goal;
    struct ownership ownership;
    struct route_sync sync;
    bool locked, connected;
    bool outdated;       /* something has changed since it began, so another follows */
    bool needs_another;  /* an event for a refused route may have come before its subscription */
    bool is_repair;      /* mplscpd reported a change by another program */
    bool restored_input; /* someone had turned it off */
    int64_t policy_deadline;
    struct reconcile_outcome outcome;
};

bool reconcile_open(struct reconciler *reconciler, const struct reconcile_host *host,
                    const char *interface, int unit, struct problem *problem);

/* The link stays in the registry, as a dead one, if it may still have routes in the kernel. */
void reconcile_close(struct reconciler *reconciler);

/* Has mplscpd start and load its programs ahead of the first reconcile, if the lock is free. */
void reconcile_prepare(struct reconciler *reconciler, const struct policy *policy);

/* Asks for a reconcile, after the one in progress. */
void reconcile_request(struct reconciler *reconciler);

/* The same, but abandons the one in progress. Call before changing what its goal points to. */
void reconcile_restart(struct reconciler *reconciler);

/* For a failure of the caller's own that another reconcile would mend. */
void reconcile_retry_later(struct reconciler *reconciler);

/*
 * Does one slice of work. If the state is then RECONCILE_REPORTING, read `outcome` and call
 * reconcile_reported().
 */
void reconcile_run(struct reconciler *reconciler, const struct reconcile_goal *goal);
void reconcile_reported(struct reconciler *reconciler);

/* The milliseconds until the next reconcile_run(), at least 1; or -1 if no work is foreseen. */
int reconcile_delay(const struct reconciler *reconciler);

/* Takes mplscpd's answers and news. Call reconcile_run() afterwards. */
void reconcile_read_daemon(struct reconciler *reconciler);

/* Turns input off and withdraws the policy at once, with no lock. Read the interface first. */
void reconcile_stop_input(struct reconciler *reconciler);

bool reconcile_has_claims(const struct reconciler *reconciler);

#endif
