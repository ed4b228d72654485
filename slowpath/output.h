/* The helper's three ways out: IP routing, the kernel's label switching, and an interface. */
#ifndef SLOWPATH_OUTPUT_H
#define SLOWPATH_OUTPUT_H

#include "mplscp/punt.h"
#include "slowpath/packets/exception.h"

/* Needs root; the rest does not. */
bool output_open(struct nl_sock *netlink, struct problem *problem);

/* By the VRF with this interface and table, and by no other; or, for 0, by none. */
enum send_result output_route_ip(int vrf, uint32_t table, const struct address *to,
                                 const uint8_t *packet, size_t length);
bool output_switch_again(const struct arrival *arrival, bool ttl_raised,
                         const struct iovec parts[2]);

/* Has a packet come in by an interface, with its Ethernet header unless that is NULL. */
bool output_reenter(struct reentry reentry, uint16_t protocol, const uint8_t *header,
                    const struct iovec parts[2]);

/* Holds a few packets back while their next hop is being resolved. */
bool output_transmit(const struct label_route *route, const struct iovec parts[2]);

/* Sends what it can of those. Returns how many still wait, and counts those given up. */
size_t output_flush(uint64_t *given_up);

#endif
