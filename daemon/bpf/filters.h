/*
 * Our tc filter on one side of an interface, for kernels without tcx. It stands beside the user's
 * own, and outlasts the daemon; the next one finds it by its name.
 */
#ifndef DAEMON_BPF_FILTERS_H
#define DAEMON_BPF_FILTERS_H

#include "kernel-glue/netlink/netlink.h"

enum side {
    INGRESS,
    EGRESS,
};

enum filter_manner {
    /* Only if there is a qdisc, and just ahead of the others: a script may still be adding some. */
    FILTER_MODEST,
    FILTER_BEFORE_LABELLED, /* ahead of every filter that sees labelled packets */
    FILTER_BEFORE_ALL,
};

/* Adds or replaces it, and does nothing if it is there as it should be. */
bool filter_attach(struct nl_sock *socket, int ifindex, enum side side, int program,
                   enum filter_manner manner, struct problem *problem);

/* False if it cannot tell. */
bool filter_is_attached(struct nl_sock *socket, int ifindex, enum side side);

/* With the qdisc, if we made that and it is now empty. */
void filter_detach(struct nl_sock *socket, int ifindex, enum side side);

#endif
