/* Sends a deferred packet in again. See kernel-glue/bpf/exceptions.bpf.c. */
#ifndef SLOWPATH_DEFERRED_H
#define SLOWPATH_DEFERRED_H

#include "kernel-glue/bpf/exception-maps.h"
#include "kernel-glue/registry/helper.h"

/* Counts an outcome only if the packet is lost. */
void deferred_send(const struct deferred_packet *packet, uint64_t *outcomes);

#endif
