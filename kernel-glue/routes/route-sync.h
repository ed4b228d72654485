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
#include "kernel-glue/routes/route-places.h"
#include "kernel-glue/routes/route-plan.h"
#include "mplscp/config/route-set.h"

struct route_goal {
    const struct route_set *set;
    size_t count; /* the first so many of the set */
    uint32_t max_datagram;

    /*
     * route_label_key() of each label that the link's ingress filter may still let in, or NULL.
     * The route of such a label may be replaced, but is neither deleted nor left to another link.
     */
    const struct digest_set *accepted_labels;
};

enum route_standing {
    ROUTE_MISSING,
    ROUTE_IN_PLACE,
    ROUTE_BLOCKED, /* by another route, not yet looked at */
    ROUTE_REFUSED,
};

struct route_state {
    struct route_plan plan;
    uint64_t key;
    uint64_t digest; /* once in place, of what is there; 0 if it could not be planned */
    enum route_standing standing;
    bool incomplete;        /* in place, but for a next hop that has lost its interface */
    bool predecessor_stays; /* refused, but this link's older route is in the kernel and claimed */
    bool transient;         /* refused with an error that may pass, such as ENOMEM */
    int held_by_link;       /* the interface of the link whose route is in the way, or 0 */
    int blocker_ifindex;    /* that of the route in the way, whoever holds it */
    char *reason;           /* for a refusal; NULL if memory was short */
};

struct route_sync {
    struct nl_sock *socket;
    struct ownership *ownership;
    struct route_goal goal;
    struct route_planner planner;
    struct route_state *states; /* one for each route of the goal */
    struct claims wanted;
    struct vector doomed; /* struct route */
    size_t next_doomed, next_missing;
    size_t added, removed, refused; /* a replacement counts as added and as removed */
    size_t deferred;                /* label routes kept only because of goal.accepted_labels */
    size_t undeleted;               /* deletions that failed; those routes stay claimed */
    bool crowded;
    bool freed_any; /* this link or a dead one let go of a route, whoever deleted it */
};

/* The route_key() of this label's route. */
uint64_t route_label_key(uint32_t label);

bool route_sync_plan(struct route_sync *sync, struct nl_sock *socket, struct ownership *ownership,
                     const struct interface *link, struct route_goal goal, struct problem *problem);

/* Finds the difference, and claims what is to be added. `places` are those of the last pass. */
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
void route_sync_planned(const struct route_sync *sync, size_t index, struct route_buffer *planned);
const char *route_sync_reason(const struct route_sync *sync, size_t index);
void route_sync_free(struct route_sync *sync);

#endif
