/*
 * Attaches a program to the ingress or egress of an interface. From Linux 6.6 it uses a tcx link,
 * which needs no qdisc, runs before any tc filter, and stays while any process has its descriptor
 * open. On older kernels, or if the caller sets avoids_tcx, it uses a tc filter (filters.h).
 */
#ifndef DAEMON_BPF_HOOKS_H
#define DAEMON_BPF_HOOKS_H

#include "daemon/bpf/filters.h"
#include "daemon/bpf/programs.h"

/* All zeros is none. */
struct hook {
    enum program program;
    bool avoids_tcx; /* the caller's choice, while there is no program */
    int link;        /* the tcx link's descriptor; 0 for a tc filter */
};

bool hooks_have_tcx(void);

/* A new tcx link runs first. PROGRAM_NONE detaches it, even while a pppd has its descriptor. */
bool hook_set(struct nl_sock *socket, struct hook *hook, int ifindex, enum side side,
              enum program program, enum filter_manner manner, struct problem *problem);

/*
 * Without tcx: returns a packet socket whose filter writes the packet mark (mark.bpf.h) on all that
 * the link receives, for as long as any process has it open; or -1.
 */
int hook_open_marker(int ifindex, struct problem *problem);

#endif
