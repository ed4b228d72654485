/* Asks the kernel for what a route's text leaves open: its VRF's table, its interfaces and its MTU.
 */
#ifndef KERNEL_GLUE_ROUTES_ROUTE_PLAN_H
#define KERNEL_GLUE_ROUTES_ROUTE_PLAN_H

#include "kernel-glue/netlink/interface.h"
#include "mplscp/vector.h"

struct route_planner {
    struct nl_sock *socket;
    const struct interface *link;
    uint32_t max_datagram;
    bool addresses_pending, dormant; /* as in struct route_goal */
    int error; /* a passing one that a lookup met: a refusal then says nothing of the route */
    struct vector known; /* earlier answers, since thousands of routes share a few */
};

struct route_plan {
    int ifindexes[ROUTE_HOPS_MAX]; /* 0 for one that was not found */
    uint32_t table, metric, mtu;
    uint32_t device_mtu; /* the least of its hops' */
    enum label_action action;
    bool omits_gateway;

    /* Of a multipath route, with a bit for each next hop. */
    uint16_t ppp_hops;
    uint16_t unusable_hops; /* these are left out */
    uint16_t closed_hops;   /* of those: by a PPP link whose MPLSCP is not Opened */
};

/*
 * Finds all that it can, even if it fails. A multipath route fails only if none of its next hops is
 * usable; `problem` then, or if any is left out, tells of one.
 */
bool route_plan(struct route_planner *planner, const struct route *route, struct route_plan *plan,
                struct problem *problem);
void route_plan_apply(const struct route_plan *plan, const struct route *route,
                      struct route_buffer *planned);

/* The same, but the caller says which next hops to leave out. */
void route_plan_apply_without(const struct route_plan *plan, const struct route *route,
                              uint16_t left_out, struct route_buffer *planned);

bool route_plan_uses(const struct route_plan *plan, int ifindex);

/*
 * Changes the plan if the kernel would not otherwise prefer the route to a plain one with the same
 * key, by the same link. Returns false if it needs no change, or can have none.
 */
bool route_plan_outrank(struct route_plan *plan, const struct route *route,
                        const struct route *plain);

/* The name of the VRF with this table, if some route has named it; else NULL. */
const char *route_planner_vrf(const struct route_planner *planner, uint32_t table);
void route_planner_free(struct route_planner *planner);

/* Of one hop, by this interface. */
enum label_action label_action_of(const struct next_hop *hop, const struct interface *device);

#endif
