/*
 * Attaches a program by whichever means the kernel has. Before Linux 6.6 that takes
 * a qdisc. One that we make is claimed in the registry first, as a route is, and
 * goes with its last filter.
 */
#ifndef KERNEL_GLUE_ATTACHMENTS_H
#define KERNEL_GLUE_ATTACHMENTS_H

#include "kernel-glue/bpf/attach.h"
#include "kernel-glue/netlink/interface.h"
#include "kernel-glue/registry/registry.h"

struct attacher {
    struct nl_sock *socket;
    const struct registry *registry;
    bool tcx;
};

bool attacher_add(const struct attacher *attacher, struct attachment what, struct problem *problem);
void attacher_add_if_qdisc(const struct attacher *attacher, struct attachment what);
void attacher_remove(const struct attacher *attacher, struct attachment what);

/* When nothing of ours is attached any more: gives up the claims that are left. */
void attacher_finish(const struct attacher *attacher);

#endif
