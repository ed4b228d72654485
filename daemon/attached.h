/*
 * mplscpd's record of each interface in the namespace: what netlink says of it, the ingress policy
 * that its pppd has sent, and the programs attached to it. events.c adds a record when an interface
 * appears, and policies_remove_interface() frees it when the interface goes.
 */
#ifndef DAEMON_ATTACHED_H
#define DAEMON_ATTACHED_H

#include "daemon/bpf/hooks.h"
#include "kernel-glue/ipc/daemon.h"
#include "kernel-glue/netlink/interface.h"

struct attached_interface {
    struct interface interface;
    bool input;               /* net.mpls.conf.IF.input */
    bool has_labels;          /* a label route has had a next hop by it */
    bool updated_with_labels; /* has_labels at the last attachments_update() */

    uint64_t connection; /* the newest that has sent its policy; 0 if none has */
    bool in_use;         /* that connection is open, or has left its policy in force */
    bool is_link;        /* a pppd with the plugin has connected for it */
    bool inherited;      /* an earlier daemon's filter or marker may be enforcing its policy */
    enum program link_program; /* the ingress program that its last policy needed */
    bool policy_in_force;
    struct policy_terms terms; /* zeros unless policy_in_force */
    struct vector accepted;    /* its accept list, as the prefixes in MAP_ACCEPTED */
    uint32_t generation;       /* of that list; a new one voids the program's cache of labels */

    struct hook hooks[2];    /* by enum side */
    int marker;              /* from hook_open_marker(), or 0 */
    char *faults[2];         /* why a hook is missing, or NULL */
    bool fault_is_transient; /* the cause was a shortage of memory or descriptors */
};

/* Its pppd may be passing MPLS under an earlier daemon's programs, and has yet to connect. */
static inline bool attached_awaits_pppd(const struct attached_interface *attached)
{
    return attached->inherited && attached->input && !attached->is_link;
}

/* NULL if there is none. The pointer is valid until attached_remove(). */
struct attached_interface *attached_find(int ifindex);

/* NULL if memory is short. */
struct attached_interface *attached_add(const struct interface *interface);
void attached_remove(struct attached_interface *attached);

/* For iterating, from 0, in the order of the interfaces' indexes. NULL past the last. */
struct attached_interface *attached_at(size_t place);

#endif
