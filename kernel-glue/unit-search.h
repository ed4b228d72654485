/*
 * Finds the interface of pppd's unit after it has been in another network namespace, where its name
 * and its index may both have changed.
 *
 * Linux has no call that leads from a unit to its interface, and a mark on the interface, such as
 * an alternative name, changes which rules of systemd-networkd and others match it. So the plugin
 * sends frames of random lengths through the unit, and sees whose transmit counters follow.
 */
#ifndef KERNEL_GLUE_UNIT_SEARCH_H
#define KERNEL_GLUE_UNIT_SEARCH_H

#include "kernel-glue/netlink/interface.h"

enum {
    UNIT_PROBE_MIN = 8,
    UNIT_PROBE_MAX = 127, /* under the least MRU that pppd agrees to */
};

/* `send` writes a harmless frame to the unit, with `length` bytes after the protocol number. */
void unit_search_set_sender(bool (*send)(size_t length));

/* `found` is all zeros if the interface is not in this namespace, or on failure. */
bool unit_search(struct nl_sock *socket, struct interface *found, struct problem *problem);

#endif
