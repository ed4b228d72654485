/*
 * Receives the packets that take_punt() (daemon/bpf/exception.bpf.h) redirects to lo, and reinjects
 * each at the interface where it arrived.
 */
#ifndef SLOWPATH_PUNT_H
#define SLOWPATH_PUNT_H

#include "mplscp/punt.h"
#include "slowpath/packets/exception.h"

/* Needs root. Returns a socket to read with capture_next(), or -1. */
int punt_open(enum punt_queue queue, struct problem *problem);

/* Reinjects the packet in a punt frame. Counts an outcome only if the packet is lost. */
void punt_send_back(const struct arrival *frame, uint64_t *outcomes);

/* The Ethernet type that the packet will be reinjected with, and the interface that it came by. */
uint16_t punt_protocol(const struct arrival *frame);
int punt_ifindex(const struct arrival *frame);

#endif
