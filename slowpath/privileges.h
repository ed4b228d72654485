/* The helper's identity. */
#ifndef SLOWPATH_PRIVILEGES_H
#define SLOWPATH_PRIVILEGES_H

#include "mplscp/text.h"

/* For good: no root, no groups, no capabilities, no tracing and no children. */
bool privileges_drop(struct problem *problem);

#endif
