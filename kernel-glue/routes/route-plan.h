/* Fills in what a route's text leaves to the host: its interface and its MTU. */
#ifndef KERNEL_GLUE_ROUTES_ROUTE_PLAN_H
#define KERNEL_GLUE_ROUTES_ROUTE_PLAN_H

#include "kernel-glue/netlink/interface.h"
#include "mplscp/vector.h"

struct route_planner {
    struct nl_sock *socket;
    const struct interface *link;
    uint32_t max_datagram;
    struct vector known; /* earlier answers, since thousands of routes share a few */
};

bool route_plan(struct route_planner *planner, struct route *route, int *ifindex,
                struct problem *problem);
void route_planner_free(struct route_planner *planner);

#endif
