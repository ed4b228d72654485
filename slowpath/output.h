/* The helper's three ways out: IP routing, the kernel's label switching, and an interface. */
#ifndef SLOWPATH_OUTPUT_H
#define SLOWPATH_OUTPUT_H

#include "slowpath/exception.h"

/* Needs root; the rest does not. */
bool output_open(struct nl_sock *netlink, struct problem *problem);

enum send_result output_route_ip(const struct address *to, const uint8_t *packet, size_t length);
bool output_switch_again(const struct iovec parts[2]);

/* Holds a few packets back while their next hop is being resolved. */
bool output_transmit(const struct label_route *route, const struct iovec parts[2]);

/* Sends what it can of those. Returns how many still wait, and counts those given up. */
size_t output_flush(uint64_t *given_up);

#endif
