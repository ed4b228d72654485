/*
 * Attaches a program as a tc filter in a clsact qdisc, for kernels without tcx. It leaves the
 * user's own filters in place. A filter outlives the daemon; the next daemon finds it by its name.
 */
#ifndef DAEMON_BPF_FILTERS_H
#define DAEMON_BPF_FILTERS_H

#include "kernel-glue/netlink/netlink.h"

enum side {
    INGRESS,
    EGRESS,
};

enum filter_manner {
    /*
     * Only if the interface has a qdisc already, and at the last priority that is still ahead of
     * the user's filters. A script may yet add a qdisc or low priorities, and must not fail.
     */
    FILTER_OPTIONAL,
    FILTER_BEFORE_LABELLED, /* ahead of every filter that sees labelled packets */
    FILTER_BEFORE_ALL,
};

/* Adds, replaces or moves our filter. Does nothing if its program and priority are right. */
bool filter_attach(struct nl_sock *socket, int ifindex, enum side side, int program,
                   enum filter_manner manner, struct problem *problem);

/* False if it cannot tell. */
bool filter_is_attached(struct nl_sock *socket, int ifindex, enum side side);

/* Deletes our filter, and the qdisc too if mplscpd made it and no other filter is in it. */
void filter_detach(struct nl_sock *socket, int ifindex, enum side side);

#endif
