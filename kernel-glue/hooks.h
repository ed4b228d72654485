/*
 * Where the programs of bpf/link.bpf.c are attached, and for how long.
 *
 * The first link that needs them loads them, and leaves their ids in the registry.
 * Every link then holds them open, so they last as long as any link does. What is
 * attached outlives a killed pppd, which keeps the other links safe; the next pass
 * of any link removes what no live link needs. All changes need the lock.
 */
#ifndef KERNEL_GLUE_HOOKS_H
#define KERNEL_GLUE_HOOKS_H

#include "kernel-glue/bpf/link-entry.h"
#include "kernel-glue/netlink/netlink.h"
#include "kernel-glue/registry/registry.h"

struct hooks {
    struct nl_sock *socket;
    const struct registry *registry;
    struct link_status *status; /* its hook flags say what this link needs */
    struct programs programs;   /* if status->holds_programs */
    bool tcx;
    struct link_record record;
};

/* What the live links of the namespace need between them. */
struct hook_needs {
    bool programs;
    bool last_hop;
    bool classes;
};

bool hooks_hold(struct hooks *hooks, struct problem *problem);
void hooks_release(struct hooks *hooks);

/* The slow part of hooks_apply(), where it changes nothing that can be seen. */
void hooks_prepare(struct hooks *hooks);

/* Installs, updates or repairs the link's share. `classes` says that some link marks them. */
bool hooks_apply(struct hooks *hooks, const struct policy *policy, const struct label_table *labels,
                 bool classes, struct problem *problem);
void hooks_withdraw(struct hooks *hooks);

/* On this link, and on all interfaces if they lack it or `all` is set. */
bool hooks_attach_classes(struct hooks *hooks, bool all, struct problem *problem);

bool hooks_carry_classes(const struct registry *registry);

/* `entries` holds a struct registry_entry for each link, with the dead ones. */
void hooks_clear_up(struct hooks *hooks, const struct vector *entries, struct hook_needs needs);

/* Only root may read them. */
bool hooks_counters(const struct registry *registry, const struct link_status *link,
                    struct link_counters *counters);

#endif
