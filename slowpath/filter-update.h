/* Keeps the maps and hooks of the exception filter in step with the mirror. */
#ifndef SLOWPATH_FILTER_UPDATE_H
#define SLOWPATH_FILTER_UPDATE_H

#include "slowpath/mirror.h"

extern const struct mirror_observer filter_observer;

/* Writes what has changed since the last call. */
bool filter_update(struct problem *problem);

/* Some exception would pass no hook, or could not be sent in again; so the socket must listen. */
bool filter_needs_socket(void);

#endif
