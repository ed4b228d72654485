/*
 * Puts an eBPF program in front of all that an interface receives. From Linux
 * 6.6 that is a tcx hook, which needs no qdisc and runs before any. Before
 * that it is a tc filter beside the user's own.
 */
#ifndef KERNEL_GLUE_BPF_INGRESS_H
#define KERNEL_GLUE_BPF_INGRESS_H

#include "kernel-glue/netlink/netlink.h"

/*
 * Does nothing if the program is there already. It takes over, without a gap,
 * from `previous` unless that is -1. Sets *own_qdisc if it had to make one.
 */
bool ingress_attach(struct nl_sock *socket, int ifindex, int program, int previous, bool *own_qdisc,
                    struct problem *problem);
bool ingress_has_qdisc(struct nl_sock *socket, int ifindex);
void ingress_detach(struct nl_sock *socket, int ifindex, int program, bool own_qdisc);

#endif
