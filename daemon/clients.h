/*
 * The connections of pppd and mplscpctl. See kernel-glue/ipc/daemon.h.
 *
 * A link speaks after it has changed the kernel, so a request is carried out only after the events
 * that came before it have been read. And it looks at the kernel after it has said what it waits
 * for, so an event is passed on only after the requests that came before it have been read.
 */
#ifndef DAEMON_CLIENTS_H
#define DAEMON_CLIENTS_H

#include "mplscp/text.h"

/* Returns a descriptor that is readable when clients_read() has work, or -1. */
int clients_open(int listener, struct problem *problem);

/* Returns true if some request is now due. */
bool clients_read(void);

/* Returns false if another daemon has asked to take over. */
bool clients_carry_out(void);

/*
 * Sends news of the events that were heard, and the answers that had to wait for the helper.
 * Returns false if some are left for later.
 */
bool clients_inform(void);

size_t clients_count(void);
bool clients_have_come(void);

#endif
