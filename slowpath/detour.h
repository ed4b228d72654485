/* Sends a packet that a hook has taken aside in again. See daemon/bpf/exception.bpf.h. */
#ifndef SLOWPATH_DETOUR_H
#define SLOWPATH_DETOUR_H

#include "mplscp/detour.h"
#include "slowpath/packets/exception.h"

/* Needs root. Returns a socket to read with capture_next(), or -1. */
int detour_open(enum detour_queue queue, struct problem *problem);

/* Counts an outcome only if the packet is lost. */
void detour_send_back(const struct arrival *frame, uint64_t *outcomes);

/* The Ethernet type of the packet in such a frame, and the interface that it came by. */
uint16_t detour_protocol(const struct arrival *frame);
int detour_ifindex(const struct arrival *frame);

#endif
