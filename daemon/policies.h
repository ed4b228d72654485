/*
 * Puts each link's ingress policy into force: writes its accept list into the maps, and has
 * attachments.c attach the programs. A policy belongs to the interface, not to the connection that
 * sent it, and lasts until policies_close() or until the interface goes.
 *
 * `connection` numbers the connections from 1 as they are accepted. Only the newest one that has
 * sent a link's policy can replace or lift it, so a late request on an old one changes nothing.
 */
#ifndef DAEMON_POLICIES_H
#define DAEMON_POLICIES_H

#include "daemon/attached.h"

/* Without eBPF the daemon still passes events on, and tells each link what is missing. */
void policies_start(struct nl_sock *socket, uint64_t namespace,
                    void (*fault_changed)(const struct attached_interface *attached));

/*
 * Finds the PPP interfaces that may still have an earlier daemon's tc filters. Call once the
 * interfaces are known, and before any request.
 */
void policies_note_inherited(void);

bool policies_have_ebpf(void);

/* Some link depends on this daemon, though its connection may have ended. */
bool policies_are_in_use(void);

/* With tcx, loads and attaches the link's programs early, so that policies_open() is quick. */
void policies_prepare(uint64_t connection, const struct daemon_request *request);

/* Carries out REQUEST_POLICY. `lists` has the bytes of its file. A failure goes into `answer`. */
void policies_open(uint64_t connection, const struct daemon_request *request,
                   const struct vector *lists, struct daemon_answer *answer);

/* Returns how many descriptors go with the confirmation. */
size_t policies_list_hook_fds(uint64_t connection, int ifindex, int fds[DAEMON_HOOK_FDS_MAX]);

/* Carries out REQUEST_CLOSE: lifts the policy. */
void policies_close(uint64_t connection, int ifindex);

/* The connection has ended. Its policy stays, since the link may still be passing MPLS. */
void policies_leave(uint64_t connection, int ifindex);

/* Counts a link that has asked for the helper, or such a link's end. The last one stops it. */
void policies_count_served(bool one_more);

/* Call when an interface appears, or when its MPLS input, qdiscs or tc filters change. */
void policies_follow_interface(struct attached_interface *attached);

/* Call when the interface has left the namespace. Frees `attached`. */
void policies_remove_interface(struct attached_interface *attached);

/* Returns false if this daemon has no ingress policy in force for the link. */
bool policies_read_counters(int ifindex, struct daemon_answer *answer);

#endif
