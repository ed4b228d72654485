/* Logs the routes that a pass could not install, each once. */
#ifndef PLUGIN_REFUSALS_H
#define PLUGIN_REFUSALS_H

#include "kernel-glue/routes/route-sync.h"

struct refusal_count {
    size_t final;
    size_t provisional; /* they need an address that is still being negotiated */
};

struct refusal_count refusals_log(const struct route_sync *sync, bool addresses_pending);
void refusals_forget(void);

#endif
