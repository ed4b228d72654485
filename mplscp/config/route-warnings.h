/* Routes that load and install, but lose packets: for mplscpctl check and doctor, and the log. */
#ifndef MPLSCP_CONFIG_ROUTE_WARNINGS_H
#define MPLSCP_CONFIG_ROUTE_WARNINGS_H

#include "mplscp/config/route.h"

enum {
    IPV6_LINK_MTU_MIN = 1280, /* RFC 8200 section 5 */
};

/* Whether the route loses packets on any link. If so, the warning says why, and what to write. */
bool route_has_warning(const struct route *route, struct problem *warning);

/* The MTU that the hop's interface needs for IPv6 under the hop's labels; 0 if it sends none. */
uint32_t route_hop_ipv6_mtu(const struct route *route, const struct next_hop *hop);

/* `needed` is the largest route_hop_ipv6_mtu() of the hops that leave by the link. */
bool link_mtu_has_warning(uint32_t mtu, uint32_t needed, struct problem *warning);

#endif
