/* Keeps mplscp-slowpath running, and told of this link. See kernel-glue/registry/helper.h. */
#ifndef PLUGIN_HELPER_CLIENT_H
#define PLUGIN_HELPER_CLIENT_H

#include "kernel-glue/dataplane.h"

/* Calls back from the main loop when the helper is no longer awaited, or the watch has news. */
void helper_link_opened(struct dataplane *dataplane, void (*changed)(void));

/* After a pass: asks it to listen in the place of the link's watch, if that would pay. */
void helper_offer_watch(void);

/* It has neither said that it is ready for this link, nor failed to start. */
bool helper_is_awaited(void);
void helper_link_closed(void);

/* The connection outlasts MPLSCP, so that a flapping peer starts no processes. */
void helper_leave(struct dataplane *dataplane);

#endif
