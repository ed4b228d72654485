/*
 * One link's share of the kernel: its routes, its guard and MPLS input.
 *
 * A pass brings the kernel to a goal, and may be ended at any point. It holds the
 * namespace's lock while it changes routes, and then waits for the daemon's word
 * that the guard is in force before it turns input on.
 *
 * The label table's size, and input on lo, are only ever raised: other links
 * and routing daemons may have come to depend on them.
 */
#ifndef KERNEL_GLUE_DATAPLANE_H
#define KERNEL_GLUE_DATAPLANE_H

#include "kernel-glue/link-entry.h"
#include "kernel-glue/subscriptions.h"

struct dataplane_goal {
    struct route_goal routes;
    const struct policy *policy;
    bool input;
};

static inline bool goal_wants_something(const struct dataplane_goal *goal)
{
    return goal->input || goal->routes.count > 0;
}

struct dataplane {
    struct nl_sock *socket;
    struct link_entry entry;
    struct daemon_client daemon;
    struct subscriptions subscriptions;
    int64_t answer_by;
    struct route_places places; /* of all that it claims */
    bool input_on;
    bool reads_every_link; /* in the next pass, because the last could not do with a few */

    /* The pass in progress. */
    bool locked;
    struct dataplane_goal goal;
    struct ownership ownership;
    struct route_sync sync;
    bool restored_input; /* someone had turned it off */
    bool needs_another;  /* the watch may have missed a chance for a refused route */
};

enum pass_result {
    PASS_BUSY, /* as when another link has the lock: the pass must be ended and begun again */
    PASS_RUNNING,
    PASS_WAITING, /* for the daemon */
    PASS_DONE,    /* sync.states tell how each route fared */
    PASS_FAILED,
};

/* `daemon_fd_changed` hears of the descriptor that is readable when the daemon has spoken. */
bool dataplane_open(struct dataplane *plane, const char *name, int unit,
                    void (*daemon_fd_changed)(int fd), struct problem *problem);
void dataplane_publish(const struct dataplane *plane);

/* Reads the interface into `link`, and notes in the status what it is called, or that it is away.
 */
bool dataplane_read_link(struct dataplane *plane, struct problem *problem);

/* Does ahead of time what would slow the first pass, if the lock is free. */
void dataplane_prepare(struct dataplane *plane, const struct policy *policy);

/* Turns input off and withdraws the guard and the watch, with no lock. Read the link first. */
void dataplane_stop_input(struct dataplane *plane);

enum pass_result dataplane_begin(struct dataplane *plane, const struct dataplane_goal *goal,
                                 struct problem *problem);
enum pass_result dataplane_step(struct dataplane *plane, struct problem *problem);
/* The milliseconds for which the daemon's answer is still worth waiting for, or 0. */
int dataplane_patience(const struct dataplane *plane);
void dataplane_end(struct dataplane *plane);

bool dataplane_has_claims(const struct dataplane *plane);

/* Stays in the registry, as a dead link, if it may still have something in the kernel. */
void dataplane_close(struct dataplane *plane);

#endif
