/* The state of one route sync (see route-sync.h), and of each route that it wants. */
#ifndef KERNEL_GLUE_ROUTES_ROUTE_STATE_H
#define KERNEL_GLUE_ROUTES_ROUTE_STATE_H

#include "kernel-glue/routes/ownership.h"
#include "kernel-glue/routes/route-plan.h"
#include "mplscp/config/route-set.h"

struct route_goal {
    const struct route_set *set;
    size_t count; /* the first so many of the set */
    uint32_t max_datagram;
    bool addresses_pending; /* IPCP or IPV6CP is negotiating, so the peer may yet get an address */
    bool dormant;           /* MPLSCP is closed, and the routes are there so that traffic dials */
    bool may_take_over;     /* labels from other links: this one has carried MPLS for long enough */

    /*
     * route_label_key() of each label that the link's ingress filter may still let in, or NULL.
     * The route of such a label may be replaced, but is neither deleted nor left to another link.
     */
    const struct digest_set *accepted_labels;
};

enum route_standing {
    ROUTE_MISSING,
    ROUTE_IN_PLACE,
    ROUTE_BLOCKED, /* the kernel has a route with its key, which is yet to be inspected */
    ROUTE_REFUSED,
    ROUTE_STANDBY, /* another link has its label, by their metrics: see label-preference.h */
};

struct route_state {
    struct route_plan plan;
    uint64_t key;
    uint64_t digest;         /* once in place, of what is there; 0 if it could not be planned */
    uint64_t awaited_digest; /* in place, but other links have yet to agree to these next hops */
    enum route_standing standing;
    enum fib_placement placement; /* how it is to be added */
    enum rank_role role;
    bool yields; /* on standby, though the route in the kernel is still this link's */
    uint8_t inspections;
    bool added;      /* by this sync */
    bool incomplete; /* a multipath route that is planned, or in place, without some next hop */
    bool predecessor_stays; /* refused, but this link's older route is in the kernel and claimed */
    bool transient;         /* refused with an error that may pass, such as ENOMEM */
    int owner_ifindex;      /* the interface of the link whose route is in the way, or 0 */
    int blocker_ifindex;    /* of the route in the way, or of a dead next hop */
    char *reason; /* why it is refused, on standby or incomplete; NULL if memory was short */
};

struct route_sync {
    struct nl_sock *socket;
    struct ownership *ownership;
    struct route_goal goal;
    struct route_planner planner;
    struct route_state *states; /* one for each route of the goal */
    struct claims wanted;       /* the goal's routes and, in the end, the old ones that stay */
    struct vector old;          /* struct old_route */
    struct digest_set altered;  /* digests of claimed IPv6 routes as the kernel has edited them */
    size_t next_state, next_old, blocked;
    bool deleting; /* every route of the goal is in place or refused */
    bool keeps_old_routes;
    bool crowded;

    size_t added, removed, refused; /* a replacement counts as added and as removed */
    size_t standby;                 /* these are not among the refused */
    size_t requested;               /* of those: their holders, owner_ifindex, must be woken */
    bool takes_over_later;          /* some would be requested under goal.may_take_over */
    size_t deferred;                /* label routes kept only because of goal.accepted_labels */
    size_t undeleted;               /* deletions that failed; those routes stay claimed */
    bool freed_any; /* this link or a dead one let go of a route, whoever deleted it */
    bool lost_any;  /* a route that this link had has gone, and it may be unable to put it back */
    struct problem deletion_error;
};

/* The route_key() of this label's route. */
uint64_t route_label_key(uint32_t label);

/* The route as it was written. */
const struct route *route_state_route(const struct route_sync *sync,
                                      const struct route_state *state);

/* The route as the kernel is asked for it. */
void route_sync_planned(const struct route_sync *sync, size_t index, struct route_buffer *planned);

/* The wanted route that has the key of one found in the kernel, or NULL. */
struct route_state *route_state_find(const struct route_sync *sync, const struct route *found);

/* Sets the key and the digest from the plan, and adds the route to sync->wanted. */
void route_state_claim(struct route_sync *sync, struct route_state *state);
void route_state_refuse(struct route_sync *sync, struct route_state *state, const char *reason);

/* Marks a multipath route as in place with the next hops of the one found, and claims that. */
void route_state_adopt_hops(struct route_sync *sync, struct route_state *state,
                            const struct route *found);

/* Marks the route as in place if the one found does just what it would. */
bool route_state_adopt(struct route_sync *sync, struct route_state *state,
                       const struct route *found);

#endif
