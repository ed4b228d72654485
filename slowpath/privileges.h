/* Drops the helper's privileges before it reads a packet. */
#ifndef SLOWPATH_PRIVILEGES_H
#define SLOWPATH_PRIVILEGES_H

#include "mplscp/text.h"

/* Irreversible: leaves no root, groups or capabilities, and forbids ptrace and fork. */
bool privileges_drop(struct problem *problem);

#endif
