/* The accept filter of release 0.1, whose links run on after an upgrade. */
#ifndef KERNEL_GLUE_OLD_FILTER_H
#define KERNEL_GLUE_OLD_FILTER_H

#include <linux/types.h>

#include "kernel-glue/netlink/netlink.h"
#include "kernel-glue/registry/registry.h"

bool old_filter_drops(const struct registry *registry, int unit, __u64 *drops);

bool old_filter_is_recorded(const struct registry *registry);

/* Removes its program from lo. For when no such link filters any more. */
void old_filter_remove(struct nl_sock *socket, const struct registry *registry);

#endif
