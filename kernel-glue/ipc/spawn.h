/* Starts one of our own programs with none of its parent's descriptors or environment. */
#ifndef KERNEL_GLUE_IPC_SPAWN_H
#define KERNEL_GLUE_IPC_SPAWN_H

#include <sys/types.h>

#include "mplscp/text.h"

/*
 * `fds` become its descriptors from 3 on. Returns the child's id, or -1 and errno. A `detached`
 * program is no child, and is not waited for: the id is then that of a process that has ended.
 */
pid_t spawn(const char *path, const int *fds, size_t count, bool detached, struct problem *problem);

/* Points the three standard descriptors at /dev/null. */
void close_standard_streams(void);

#endif
