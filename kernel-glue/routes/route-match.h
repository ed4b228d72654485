/* Compares a route that the kernel lists with a wanted one, where their digests cannot. */
#ifndef KERNEL_GLUE_ROUTES_ROUTE_MATCH_H
#define KERNEL_GLUE_ROUTES_ROUTE_MATCH_H

#include "mplscp/config/route.h"

/* Equal for routes that differ at most in their metric and in what they do. */
uint64_t route_prefix_key(const struct route *route);

/* Both have the same key. */
bool route_serves_for(const struct route *found, const struct route *wanted);

/* Each of its hops is one of a wanted multipath route, of which some have no interface now. */
bool route_remains_of(const struct route *found, const struct route *wanted);

#endif
