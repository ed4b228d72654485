/* Keeps the programs' summary of each label in step with the kernel's routes and interfaces. */
#ifndef DAEMON_LABELS_H
#define DAEMON_LABELS_H

#include "daemon/attached.h"
#include "kernel-glue/netlink/fib.h"

/* Until this is called, the others do nothing. */
void labels_start(struct nl_sock *socket);

bool labels_read_all(struct problem *problem);
bool labels_have_routes(void);

/* These are fib_readers. */
void labels_add(const struct fib_route *found, void *unused);
void labels_remove(const struct fib_route *found, void *unused);

/* Another program's route stays: the link may not have heard of it yet. */
void labels_take_stated(const struct stated_label *stated, size_t count);

/* Its MTU or its state has changed, or whether the helper serves it. */
void labels_follow_interface(const struct attached_interface *attached);

#endif
