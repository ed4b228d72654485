/* Puts what each link asks for into force. `owner` stands for its connection. */
#ifndef DAEMON_GUARDS_H
#define DAEMON_GUARDS_H

#include "daemon/ports.h"

/* Without eBPF the daemon still passes events on, and tells each link what is missing. */
void guards_start(struct nl_sock *socket, uint64_t namespace,
                  void (*fault_changed)(const struct port *port));

bool guards_have_ebpf(void);
bool guards_use_filters(void);

/* Does ahead of time what would slow guards_open(), where that changes nothing to be seen. */
void guards_prepare(const void *owner, const struct daemon_request *request);

/* `lists` are those of the request. Returns the port, unless the answer has a fault. */
const struct port *guards_open(const void *owner, const struct daemon_request *request,
                               const struct vector *lists, struct daemon_answer *answer);
void guards_close(const void *owner, int ifindex);
void guards_leave(const void *owner, int ifindex);

/* One more link has asked for the helper, or one of those has left. */
void guards_count_served(bool one_more);

/* After a change of its state or of its filters. */
void guards_follow_port(struct port *port);

/* Its interface has gone from the namespace. */
void guards_remove_port(struct port *port);

/* Returns false if the link is not guarded by this daemon. */
bool guards_read_counters(int ifindex, struct daemon_answer *answer);

#endif
