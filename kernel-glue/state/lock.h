/*
 * The namespace's lock. A pppd takes it from before it reads the registry until its routes and
 * claims are written, so that no two links change the kernel's routes at once. It is a POSIX write
 * lock on one byte of /run/mplscp/lock, at the offset of the namespace's inode number. Only root
 * can open that file. The lock ends with registry_unlock(), or when the process dies.
 *
 * A pppd that is stuck with the lock must not block every other link, so it is overtaken: at once
 * if it is stopped (SIGSTOP), and otherwise after 20 seconds. The links that overtake it must still
 * exclude each other, so each namespace has three spare bytes: four levels in all. A process takes
 * the lowest free one, and may go on if every other is free or belongs to such a stuck process. One
 * that overtakes also changes the file's mtime.
 *
 * The overtaken pppd cannot be told. So a pppd calls registry_lock_is_overtaken(), which compares
 * the mtime, before each batch of changes; if it is true, what it has read is stale.
 */
#ifndef KERNEL_GLUE_STATE_LOCK_H
#define KERNEL_GLUE_STATE_LOCK_H

#include "kernel-glue/state/registry.h"

/* Never waits. errno is EAGAIN if it is taken, even by this process. */
bool registry_lock(const struct registry *registry, struct problem *problem);

/* The caller no longer excludes other links: it must unlock, and start its work again. */
bool registry_lock_is_overtaken(void);
void registry_unlock(void);

/*
 * The stopped process that has the lock, or 0. A process that may have the lock must not call this:
 * closing any descriptor of the file releases its POSIX locks.
 */
pid_t registry_stopped_holder(const struct registry *registry);
bool process_is_stopped(pid_t pid);

#endif
