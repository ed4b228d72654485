/*
 * Makes the kernel's routes match one link's, a batch at a time, so that pppd
 * can serve the link in between. The kernel is asked what is there; nothing is
 * assumed from an earlier pass. Installing, reloading, repairing, removing and
 * clearing up after a dead pppd are all this one pass, and it is safe to
 * abandon at any step. The registry must be locked throughout.
 */
#ifndef KERNEL_GLUE_ROUTES_ROUTE_SYNC_H
#define KERNEL_GLUE_ROUTES_ROUTE_SYNC_H

#include "kernel-glue/routes/ownership.h"
#include "mplscp/config/route-set.h"

struct route_goal {
    const struct route_set *set;
    size_t count; /* the first so many of the set */
    uint32_t max_datagram;
};

enum route_standing {
    ROUTE_MISSING,
    ROUTE_IN_PLACE,
    ROUTE_BLOCKED, /* by another route, not yet looked at */
    ROUTE_REFUSED,
};

struct route_state {
    uint64_t digest;
    int ifindex;
    uint32_t mtu;
    enum route_standing standing;
    char *reason; /* for a refusal; NULL if memory was short */
};

struct route_sync {
    struct nl_sock *socket;
    struct ownership *ownership;
    struct route_goal goal;
    struct route_state *states; /* one for each route of the goal */
    struct vector doomed;       /* struct fib_route */
    size_t next_doomed, next_missing;
    size_t added, refused;
    bool crowded;
    bool freed_any; /* this link or a dead one let go of a route, whoever deleted it */
};

bool route_sync_begin(struct route_sync *sync, struct nl_sock *socket, struct ownership *ownership,
                      const struct interface *link, struct route_goal goal,
                      struct problem *problem);
bool route_sync_has_work(const struct route_sync *sync);
bool route_sync_step(struct route_sync *sync, struct problem *problem);

/* Settles the registry. The states stay readable until route_sync_free(). */
bool route_sync_finish(struct route_sync *sync, struct problem *problem);
const char *route_sync_reason(const struct route_sync *sync, size_t index);
void route_sync_free(struct route_sync *sync);

#endif
