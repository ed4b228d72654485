/*
 * Puts a program on one side of an interface. From Linux 6.6 that is a tcx hook,
 * which needs no qdisc and runs before any. Before that it is a tc filter beside
 * the user's own, and an interface has at most one of ours on each side.
 */
#ifndef KERNEL_GLUE_BPF_ATTACH_H
#define KERNEL_GLUE_BPF_ATTACH_H

#include "kernel-glue/netlink/netlink.h"

enum side {
    INGRESS,
    EGRESS,
};

struct attachment {
    int ifindex;
    enum side side;
    int program;
};

bool tcx_is_available(void);

/* Before all others. It stays when the process ends. Does nothing if it is there already. */
bool tcx_attach(struct attachment what, struct problem *problem);
void tcx_detach(struct attachment what);

/* At the ingress, until the descriptor returned is closed; or -1. Needs no privilege. */
int tcx_link(int ifindex, int program, bool first);

enum qdisc_kind {
    QDISC_NONE,
    QDISC_INGRESS, /* it has no egress side */
    QDISC_CLSACT,
};

bool qdisc_find(struct nl_sock *socket, int ifindex, enum qdisc_kind *kind,
                struct problem *problem);
bool qdisc_add(struct nl_sock *socket, int ifindex, struct problem *problem);

/* Returns false if it has filters, and so stays. */
bool qdisc_remove_if_empty(struct nl_sock *socket, int ifindex);

/*
 * Ahead of every filter that would see the same packets. A `modest` one stands
 * just ahead, which leaves the low priorities to a script that is still running.
 */
bool filter_attach(struct nl_sock *socket, struct attachment what, bool modest,
                   struct problem *problem);
void filter_detach(struct nl_sock *socket, int ifindex, enum side side, const char *name);

#define FILTER_NAME "mplscp"

#endif
