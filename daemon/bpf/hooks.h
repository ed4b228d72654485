/*
 * Puts a program on one side of an interface. From Linux 6.6 that is a tcx link, which needs no
 * qdisc, runs before any, and lasts while anyone holds its descriptor. Before that, or where the
 * caller cannot spare a descriptor, it is a filter.
 */
#ifndef DAEMON_BPF_HOOKS_H
#define DAEMON_BPF_HOOKS_H

#include "daemon/bpf/filters.h"
#include "daemon/bpf/programs.h"

/* All zeros is none. */
struct hook {
    enum program program;
    bool avoids_tcx; /* the caller's choice, while there is no program */
    int link;        /* 0 for a filter */
};

bool hooks_have_tcx(void);

/* A new one stands before all others. PROGRAM_NONE detaches, whoever else holds it. */
bool hook_set(struct nl_sock *socket, struct hook *hook, int ifindex, enum side side,
              enum program program, enum filter_manner manner, struct problem *problem);

/* Marks a link's packets while anyone holds the descriptor returned; or -1. */
int hook_open_marker(int ifindex, struct problem *problem);

#endif
