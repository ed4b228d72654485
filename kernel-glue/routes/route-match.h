/* Compares a route that the kernel lists with a wanted one, where their digests cannot. */
#ifndef KERNEL_GLUE_ROUTES_ROUTE_MATCH_H
#define KERNEL_GLUE_ROUTES_ROUTE_MATCH_H

#include "mplscp/config/route.h"

/* Equal for routes that differ at most in their metric and in what they do. */
uint64_t route_prefix_key(const struct route *route);

/* Equal for links that wrote a multipath route alike, whichever of its interfaces exist now. */
uint64_t route_written_digest(const struct route *route);

/* `whole` has each next hop of `part`. Its hops whose interface is not known match any. */
bool route_has_hops_of(const struct route *whole, const struct route *part);

#endif
