/* The helper's identity. */
#ifndef SLOWPATH_PRIVILEGES_H
#define SLOWPATH_PRIVILEGES_H

#include "mplscp/text.h"

/* Sheds the limits and signal settings of the pppd that started it, which its caller chose. */
void privileges_reset_inheritance(void);

/* For good: no root, no groups, no capabilities, no tracing and no children. */
bool privileges_drop(struct problem *problem);

#endif
