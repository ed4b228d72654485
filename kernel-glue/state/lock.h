/*
 * The namespace's lock: one byte of /run/mplscp/lock, which only root can open.
 *
 * A holder that is stopped, or that does not let go, is overtaken: the others then
 * exclude each other by a further byte. When it runs again it finds that out, and
 * starts its work anew.
 */
#ifndef KERNEL_GLUE_STATE_LOCK_H
#define KERNEL_GLUE_STATE_LOCK_H

#include "kernel-glue/state/registry.h"

/* Never waits. errno is EAGAIN if it is taken, even by this process. */
bool registry_lock(const struct registry *registry, struct problem *problem);

/* The caller no longer excludes other links: it must unlock, and start its work again. */
bool registry_lock_is_overtaken(void);
void registry_unlock(void);

/* The stopped process that holds it, or 0. Not for a process that may hold it itself. */
pid_t registry_stopped_holder(const struct registry *registry);
bool process_is_stopped(pid_t pid);

#endif
