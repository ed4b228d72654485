/* Starts one of our own programs with none of its parent's descriptors or environment. */
#ifndef KERNEL_GLUE_REGISTRY_SPAWN_H
#define KERNEL_GLUE_REGISTRY_SPAWN_H

#include "mplscp/text.h"

/* `fds` become its descriptors from 3 on. A `detached` one is no child, and is not waited for. */
bool spawn(const char *path, const int *fds, size_t count, bool detached, struct problem *problem);

/* Points the three standard descriptors at /dev/null. */
void close_standard_streams(void);

#endif
