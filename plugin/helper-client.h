/* Keeps mplscp-slowpath running, and told of this link. See kernel-glue/registry/helper.h. */
#ifndef PLUGIN_HELPER_CLIENT_H
#define PLUGIN_HELPER_CLIENT_H

#include "kernel-glue/dataplane.h"

void helper_link_opened(struct dataplane *dataplane);
void helper_link_closed(void);

/* The connection outlasts MPLSCP, so that a flapping peer starts no processes. */
void helper_leave(void);

#endif
