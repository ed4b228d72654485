/*
 * mplscpd's copy of the kernel's label routes. For each label it publishes a summary (bpf/maps.h),
 * by which the eBPF programs tell a pop from a swap and find packets that are too big. The
 * summaries follow netlink's route events, the interfaces' MTU and state, and the routes that each
 * pppd states with its ingress policy.
 */
#ifndef DAEMON_LABELS_H
#define DAEMON_LABELS_H

#include "daemon/attached.h"
#include "kernel-glue/netlink/fib.h"

/* Until this is called, the others do nothing. */
void labels_start(struct nl_sock *socket);

bool labels_read_all(struct problem *problem);
bool labels_have_routes(void);

/* fib_reader callbacks, for RTM_NEWROUTE and RTM_DELROUTE. */
void labels_add(const struct fib_route *found, void *unused);
void labels_remove(const struct fib_route *found, void *unused);

/*
 * Takes the label routes that a pppd says it has installed. Another program's route for one of
 * those labels is kept: it may have replaced the pppd's since.
 */
void labels_take_stated(const struct stated_label *stated, size_t count);

/* Call when the interface's MTU or state has changed, or whether the helper serves it. */
void labels_follow_interface(const struct attached_interface *attached);

#endif
