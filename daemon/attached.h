/* The namespace's interfaces, with what the daemon has on each. */
#ifndef DAEMON_ATTACHED_H
#define DAEMON_ATTACHED_H

#include "daemon/bpf/hooks.h"
#include "kernel-glue/ipc/daemon.h"
#include "kernel-glue/netlink/interface.h"

struct attached_interface {
    struct interface interface;
    bool input;
    bool has_labels; /* some label route has led here */
    bool settled_with_labels;

    uint64_t connection; /* the newest that has sent its policy; 0 if none has */
    bool in_use;         /* that connection is open, or has left its policy in force */
    bool is_link;        /* it has had a connection */
    bool inherited;      /* an earlier daemon's filter or marker may be enforcing its policy */
    enum program link_program; /* by its last terms */
    bool policy_in_force;
    struct policy_terms terms; /* zeros unless it is guarded */
    struct vector accepted;    /* the prefixes in force */
    uint32_t generation;

    struct hook hooks[2]; /* by enum side */
    int marker;           /* 0 if none */
    char *faults[2];      /* why a hook is missing, or NULL */
    bool fault_may_pass;  /* it is a shortage */
};

/* Its pppd may be passing MPLS under an earlier daemon's programs, and has yet to connect. */
static inline bool attached_awaits_pppd(const struct attached_interface *attached)
{
    return attached->inherited && attached->input && !attached->is_link;
}

/* A port stays where it is until it is removed. */
struct attached_interface *attached_find(int ifindex);

/* NULL if memory is short. */
struct attached_interface *attached_add(const struct interface *interface);
void attached_remove(struct attached_interface *attached);

/* In the order of their indexes. NULL past the last. */
struct attached_interface *attached_at(size_t place);

#endif
