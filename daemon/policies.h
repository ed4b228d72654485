/*
 * Puts each link's ingress policy into force. `connection` numbers the connections from 1 in the
 * order of their acceptance: only the newest that has sent a link's policy can replace or lift it.
 */
#ifndef DAEMON_POLICIES_H
#define DAEMON_POLICIES_H

#include "daemon/attached.h"

/* Without eBPF the daemon still passes events on, and tells each link what is missing. */
void policies_start(struct nl_sock *socket, uint64_t namespace,
                    void (*fault_changed)(const struct attached_interface *attached));

/* Call once the interfaces are known, and before any request. */
void policies_note_inherited(void);

bool policies_have_ebpf(void);

/* Some link depends on this daemon, though its connection may have ended. */
bool policies_are_in_use(void);

/* Does ahead of time what would slow policies_open(), where that changes nothing to be seen. */
void policies_prepare(uint64_t connection, const struct daemon_request *request);

/* `lists` are those of the request. A failure is written into the answer. */
void policies_open(uint64_t connection, const struct daemon_request *request,
                   const struct vector *lists, struct daemon_answer *answer);

/* Returns how many descriptors go with the confirmation. */
size_t policies_list_hook_fds(uint64_t connection, int ifindex, int fds[DAEMON_HOOK_FDS_MAX]);
void policies_close(uint64_t connection, int ifindex);

/* The connection has ended. Its policy stays, since the link may still be passing MPLS. */
void policies_leave(uint64_t connection, int ifindex);

/* One more link has asked for the helper, or one of those has left. */
void policies_count_served(bool one_more);

/* After a change of its state or of its filters. */
void policies_follow_interface(struct attached_interface *attached);

/* Its interface has gone from the namespace. */
void policies_remove_interface(struct attached_interface *attached);

/* Returns false if the link is not guarded by this daemon. */
bool policies_read_counters(int ifindex, struct daemon_answer *answer);

#endif
