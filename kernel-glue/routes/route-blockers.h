/*
 * Inspects the routes that have the key of a wanted one: the same label, or the same table, prefix
 * and metric. The kernel can hold several IP routes with one key, and uses the first, so the first
 * decides:
 *
 *   it does just what ours would           it serves, whoever made it
 *   it is an old route of this link's      ours replaces it, unless a link that shares it dissents
 *   it is another link's label route       the metrics decide: see label-preference.h
 *   it is this multipath route, with the   it serves until the links that share it have all seen
 *   next hops that worked a moment ago     the change, and the last of them replaces it
 *   it has no label, and uses this link    ours goes ahead of it, and it is left as it is
 *   anything else                          ours is refused
 */
#ifndef KERNEL_GLUE_ROUTES_ROUTE_BLOCKERS_H
#define KERNEL_GLUE_ROUTES_ROUTE_BLOCKERS_H

#include "kernel-glue/routes/route-state.h"

/* Leaves each blocked route in place, refused, or missing with its placement set. */
bool route_blockers_inspect(struct route_sync *sync, struct problem *problem);

#endif
