/* Compares the kernel's routes of our protocol with the goal and with the claims. */
#ifndef KERNEL_GLUE_ROUTES_ROUTE_COMPARE_H
#define KERNEL_GLUE_ROUTES_ROUTE_COMPARE_H

#include "kernel-glue/routes/route-places.h"
#include "kernel-glue/routes/route-state.h"

/* Marks the wanted routes that are in place, and fills sync->old and sync->altered. */
bool route_compare(struct route_sync *sync, const struct route_places *places,
                   struct problem *problem);

#endif
