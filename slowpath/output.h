/*
 * How the helper sends: by the kernel's IP routing, by reinjecting a labelled packet for the kernel
 * to switch, or straight out of an interface.
 */
#ifndef SLOWPATH_OUTPUT_H
#define SLOWPATH_OUTPUT_H

#include "mplscp/punt.h"
#include "slowpath/packets/exception.h"

/* Needs root; the rest does not. */
bool output_open(struct nl_sock *netlink, struct problem *problem);

/* Routes an IP packet in the VRF with this ifindex and table, and in no other; 0 is for no VRF. */
enum send_result output_route_ip(int vrf, uint32_t table, const struct address *to,
                                 const uint8_t *packet, size_t length);
bool output_switch_again(const struct arrival *arrival, bool ttl_raised,
                         const struct iovec parts[2]);

/* Injects a packet at an interface's ingress. `header` is its Ethernet header, or NULL. */
bool output_reenter(struct reentry reentry, uint16_t protocol, const uint8_t *header,
                    const struct iovec parts[2]);

/* Sends to the route's first next hop. Queues a few packets while ARP or ND resolves that. */
bool output_transmit(const struct label_route *route, const struct iovec parts[2]);

/*
 * Sends the queued packets that it can. Returns how many still wait, and counts those that timed
 * out.
 */
size_t output_flush(uint64_t *given_up);

#endif
