/*
 * Decides which eBPF program each interface needs, attaches it, and writes the interface's map
 * entry.
 *
 * A tcx link stays attached while any process has its descriptor open. So mplscpd sends each pppd
 * the descriptors that its link depends on: those of its own interface's hooks, and one socket
 * whose receive queue has, as SCM_RIGHTS, those of lo and all other interfaces (the shared hooks).
 * The programs thus survive the daemon, and detach with the last pppd, even one that is killed.
 * A new daemon attaches its programs ahead of the old ones, and pppd closes the old descriptors
 * only once the new daemon has confirmed its policy.
 *
 * Linux counts the descriptors in all of a user's socket queues against the RLIMIT_NOFILE of any
 * process of that user that sends one. So the queue has a fixed size, and further interfaces get
 * tc filters, which need no descriptor.
 */
#ifndef DAEMON_ATTACHMENTS_H
#define DAEMON_ATTACHMENTS_H

#include "daemon/attached.h"

/* What the links, taken together, need on interfaces other than their own. */
struct needs {
    bool last_hop; /* the program on lo that returns a popped packet to its link */
    bool classes;  /* the programs that carry the traffic class across a swap or a push */
    bool punts;    /* ingress programs that pass exceptions to the helper */
};

/* Nothing is attached before this. `changed` is called when a hook's fault appears or clears. */
bool attachments_start(struct nl_sock *socket,
                       void (*changed)(const struct attached_interface *attached),
                       struct problem *problem);

void attachments_set_needs(struct needs needs);

/* The cheapest ingress program that can enforce these terms. */
enum program attachments_link_program(const struct policy_terms *terms);

/* Makes the interface's map entry and hooks match its record, and notes failures in `faults`. */
void attachments_update(struct attached_interface *attached);

/* Updates the interfaces that have got their first label route. Do not call during a dump. */
void attachments_follow_labels(void);

/* Closes its tcx links and removes its map entry. Call before attached_remove(). */
void attachments_forget(struct attached_interface *attached);

/* Retries every failed hook. Returns an interface that still cannot carry classes, or NULL. */
const struct attached_interface *attachments_retry(void);

/* Queues the descriptors of the shared hooks anew, if the set has changed. */
bool attachments_share_hooks(struct problem *problem);

/* Lists the descriptors that the link's pppd must keep open. Returns their number. */
size_t attachments_list_hook_fds(const struct attached_interface *link,
                                 int fds[DAEMON_HOOK_FDS_MAX]);

#endif
