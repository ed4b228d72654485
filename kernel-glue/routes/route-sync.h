/*
 * Makes the kernel's routes match one link's, a batch at a time, so that pppd
 * can serve the link in between. The kernel is asked what is there; nothing is
 * assumed from an earlier sync. Installing, reloading, repairing, removing and
 * clearing up after a dead pppd are all this one sync, and it is safe to
 * abandon at any step. The registry must be locked throughout.
 *
 *   1. Compare the kernel's routes with the goal (route-compare.h), and claim the missing ones.
 *   2. Add those. Where another route has the key, inspect it (route-blockers.h) and try again.
 *   3. Delete the old routes, except those that must stay (old-routes.h).
 *
 * So a route that changes is replaced in one step or has its successor go in first, and it stays
 * for as long as the successor cannot go in.
 */
#ifndef KERNEL_GLUE_ROUTES_ROUTE_SYNC_H
#define KERNEL_GLUE_ROUTES_ROUTE_SYNC_H

#include "kernel-glue/routes/route-places.h"
#include "kernel-glue/routes/route-state.h"

bool route_sync_plan(struct route_sync *sync, struct nl_sock *socket, struct ownership *ownership,
                     const struct interface *link, struct route_goal goal, struct problem *problem);

/* Finds the difference, and claims what is to be added. `places` are those of the last sync. */
bool route_sync_compare(struct route_sync *sync, const struct route_places *places,
                        struct problem *problem);
bool route_sync_has_work(const struct route_sync *sync);
bool route_sync_step(struct route_sync *sync, struct problem *problem);

/*
 * Settles the registry. The states stay readable until route_sync_free().
 * Returns false too if a deletion failed: the caller must then sync again later.
 */
bool route_sync_finish(struct route_sync *sync, struct problem *problem);
void route_sync_note_places(const struct route_sync *sync, struct route_places *places);

/* Why the route is refused, on standby or incomplete; else NULL. */
const char *route_sync_reason(const struct route_sync *sync, size_t index);
void route_sync_free(struct route_sync *sync);

#endif
