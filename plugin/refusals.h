/* Logs the routes and hooks that a pass could not install, each once. */
#ifndef PLUGIN_REFUSALS_H
#define PLUGIN_REFUSALS_H

#include "kernel-glue/dataplane.h"

struct route_tally {
    size_t wanted, installed;
    size_t refused;
    size_t awaiting_addresses; /* they need one that is still being negotiated */
};

struct route_tally refusals_log(const struct dataplane *plane, bool addresses_pending);
void refusals_forget(void);

#endif
