/* Whether a route in the kernel serves for a wanted one, given what the kernel does to routes. */
#ifndef KERNEL_GLUE_ROUTES_ROUTE_MATCH_H
#define KERNEL_GLUE_ROUTES_ROUTE_MATCH_H

#include "mplscp/config/route.h"

/* Both have the same key. `device_mtu` is that of the wanted route's interface. */
bool route_serves_for(const struct route *found, const struct route *wanted, uint32_t device_mtu);

/* Each of its hops is one of a wanted multipath route, of which some have no interface now. */
bool route_remains_of(const struct route *found, const struct route *wanted);

#endif
