/*
 * Serves the connections from each link's pppd and from mplscpctl. kernel-glue/ipc/daemon.h has the
 * messages.
 *
 * Requests and netlink events arrive on different sockets, so main.c keeps them in order:
 *
 *   - The plugin changes the kernel and then sends its policy. So clients_read() only queues a
 *     request, and clients_carry_out() runs it after events_read() has seen those changes.
 *   - The plugin subscribes and then reads the kernel's routes. So clients_inform() passes an event
 *     on only after clients_read() has taken the subscriptions that were sent before it.
 */
#ifndef DAEMON_CLIENTS_H
#define DAEMON_CLIENTS_H

#include "mplscp/text.h"

/* Returns a descriptor that is readable when clients_read() has work, or -1. */
int clients_open(int listener, struct problem *problem);

/* Accepts connections and queues their requests. Returns true if any request is queued. */
bool clients_read(void);

/* Runs the queued requests. Returns false if this daemon must exit, so that another takes over. */
bool clients_carry_out(void);

/*
 * Sends ANSWER_NEWS to the subscribers of each new event, and the answers that were waiting for the
 * helper or for room in a socket. Returns false if it must be called again soon.
 */
bool clients_inform(void);

size_t clients_count(void);

/* Whether any connection has been accepted since the start. */
bool clients_have_come(void);

#endif
