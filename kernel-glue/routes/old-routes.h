/*
 * The routes that this link or a dead one has claimed, and that the goal does not want as they
 * are. Each is replaced by its successor, or stays, or is deleted. Its successor is the wanted
 * route with the same key or, failing that, the best one for the same prefix.
 */
#ifndef KERNEL_GLUE_ROUTES_OLD_ROUTES_H
#define KERNEL_GLUE_ROUTES_OLD_ROUTES_H

#include "kernel-glue/routes/route-state.h"

enum old_route_evidence {
    OLD_LISTED,   /* by the kernel */
    OLD_UNLISTED, /* one hop of an IPv6 claim: a dump may have skipped it */
    OLD_ALTERED,  /* the same, where the kernel has edited the route's mtu or src */
};

struct old_route {
    struct route route;
    uint64_t prefix_key, key, digest;
    enum old_route_evidence evidence;
    bool own;    /* else a dead link's */
    bool shared; /* another live link claims it */
    bool done;   /* it needs no deletion, or no second one */
    struct route_state *successor;
    const struct registry_entry *dissenter; /* a link that shares it and wants no such successor */
};

/* Sets sync->old.failed if memory is short. */
void old_routes_add(struct route_sync *sync, const struct route *route, uint64_t digest,
                    enum old_route_evidence evidence);

/*
 * Call when all are added. Marks as blocked each wanted route that has the key of a listed old
 * one, and finds out whether the links that share the old one agree to its replacement.
 */
void old_routes_pair(struct route_sync *sync);

/* One that has this route's key and, unless that is 0, this digest; or NULL. */
struct old_route *old_routes_find(const struct route_sync *sync, const struct route *route,
                                  uint64_t digest);

/* Call when every wanted route is in place or refused. Those not marked done are to be deleted. */
void old_routes_decide(struct route_sync *sync);

/* It stays in the kernel, so this link goes on claiming it. */
void old_route_keep(struct route_sync *sync, struct old_route *old);
void old_routes_free(struct route_sync *sync);

#endif
