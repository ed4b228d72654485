/*
 * Runs mplscp-slowpath as a child of mplscpd, and restarts it with a growing delay if it ends.
 * kernel-glue/ipc/helper.h has the descriptors and the memory that the two share.
 */
#ifndef DAEMON_HELPER_H
#define DAEMON_HELPER_H

#include "kernel-glue/ipc/helper.h"
#include "mplscp/text.h"

/* Starts the helper now, even during a restart delay, unless it is starting or running. */
void helper_start(void);
void helper_stop(void);

/* Readable when helper_work() has something to do; or -1. */
int helper_fd(void);

/* Returns the milliseconds until it must be called again, or -1. */
int helper_work(bool is_readable);

/* NULL while it is starting; else empty, or why it does not run. */
const char *helper_outcome(void);

/* Punts need the last-hop program on lo, which takes in the packets that the helper sends back. */
void helper_allow_punts(bool allowed);

/* Writes the link into the table that the helper reads. NULL removes it, when MPLSCP closes. */
void helper_set_link(int ifindex, const struct helper_link *link);

#endif
