/*
 * One link's share of the kernel: its routes, label filter and MPLS input.
 *
 * A pass brings the kernel to a goal. It holds the namespace's lock from
 * dataplane_begin() to dataplane_end(), and may be ended at any point.
 *
 * The label table's size, and input on lo, are only ever raised: other links
 * and routing daemons may have come to depend on them.
 */
#ifndef KERNEL_GLUE_DATAPLANE_H
#define KERNEL_GLUE_DATAPLANE_H

#include "kernel-glue/label-filter.h"
#include "kernel-glue/routes/route-sync.h"
#include "mplscp/config/accept.h"

struct dataplane_goal {
    struct route_goal routes;
    const struct accept_list *accept;
    bool input;
};

struct dataplane {
    struct nl_sock *socket;
    struct registry registry;
    char id[REGISTRY_ID_SIZE];
    int entry;
    struct link_status status;
    struct label_filter filter;
    bool input_on;

    /* The pass in progress. */
    int lock; /* -1 if there is none */
    struct dataplane_goal goal;
    struct ownership ownership;
    struct route_sync sync;
};

enum pass_result {
    PASS_BUSY, /* another link holds the lock */
    PASS_RUNNING,
    PASS_DONE, /* sync.states tell how each route fared */
    PASS_FAILED,
};

bool dataplane_open(struct dataplane *plane, const char *name, int unit, struct interface *found,
                    struct problem *problem);
void dataplane_publish(const struct dataplane *plane);

/* Also notes its present name in the status. */
bool dataplane_interface(struct dataplane *plane, struct interface *interface,
                         struct problem *problem);

/* Takes effect at once, with no lock. */
void dataplane_stop_input(struct dataplane *plane);

enum pass_result dataplane_begin(struct dataplane *plane, const struct dataplane_goal *goal,
                                 struct problem *problem);
enum pass_result dataplane_step(struct dataplane *plane, struct problem *problem);
void dataplane_end(struct dataplane *plane);

/* Stays in the registry, as a dead link, if it may still have routes in the kernel. */
void dataplane_close(struct dataplane *plane);

#endif
