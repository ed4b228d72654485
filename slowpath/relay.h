/* Listens to netlink on behalf of links. See kernel-glue/registry/helper.h. */
#ifndef SLOWPATH_RELAY_H
#define SLOWPATH_RELAY_H

#include <stdint.h>

#include "mplscp/text.h"

/* Returns a descriptor that is readable when relay_serve() has work, or -1. */
int relay_open(struct problem *problem);
void relay_serve(void);

/* Replaces what this connection waits for. Returns false if it now waits for nothing. */
bool relay_subscribe(int connection, const uint64_t *keys, size_t count);

#endif
