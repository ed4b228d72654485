/*
 * Which program stands on which interface.
 *
 * A tcx hook lasts while its descriptor is open, and each pppd holds those that it depends on:
 * its own link's, and a socket in whose queue lie those of all the other interfaces. So they
 * outlast the daemon, and go with the last link, however either ends. A new daemon attaches its
 * own ahead of them, and only then does the link let go of the old.
 *
 * Linux counts the descriptors in all of a user's socket queues against the RLIMIT_NOFILE of any
 * process of that user that sends one. So the queue has a fixed size, and further interfaces get
 * tc filters, which need no descriptor.
 */
#ifndef DAEMON_ATTACHMENTS_H
#define DAEMON_ATTACHMENTS_H

#include "daemon/attached.h"

/* What the links need between them. */
struct needs {
    bool last_hop;
    bool classes;
    bool watch;
};

/* Until this is called, nothing is attached. `changed` hears of each fault that comes or goes. */
bool attachments_start(struct nl_sock *socket,
                       void (*changed)(const struct attached_interface *attached),
                       struct problem *problem);

void attachments_set_needs(struct needs needs);

/* The smallest that will do. */
enum program attachments_link_program(const struct policy_terms *terms);

/* Brings its entry and hooks to what its state asks for, and sets its faults. */
void attachments_settle(struct attached_interface *attached);

/* Settles the ports that have got their first label route. Not from within a netlink dump. */
void attachments_follow_labels(void);

/* Before it is removed. */
void attachments_forget(struct attached_interface *attached);

/* Tries them again, and returns a port whose hook for the classes is still missing, or NULL. */
const struct attached_interface *attachments_retry(void);

/* Puts the other interfaces' hooks into the socket's queue, unless they are there. */
bool attachments_share_hooks(struct problem *problem);

/* Returns how many descriptors the link's pppd must hold. */
size_t attachments_list_hook_fds(const struct attached_interface *link,
                                 int fds[DAEMON_HOOK_FDS_MAX]);

#endif
