/* Keeps mplscp-slowpath running while it is wanted. See kernel-glue/ipc/helper.h. */
#ifndef DAEMON_HELPER_H
#define DAEMON_HELPER_H

#include "kernel-glue/ipc/helper.h"
#include "mplscp/text.h"

/* Tries at once, if none runs. */
void helper_start(void);
void helper_stop(void);

/* Readable when helper_work() has something to do; or -1. */
int helper_fd(void);

/* Returns the milliseconds until it must be called again, or -1. */
int helper_work(bool is_readable);

/* NULL while it is starting; else empty, or why it does not run. */
const char *helper_outcome(void);

/* Whether the program on lo is there to take its packets in. */
void helper_allow_punts(bool allowed);

/* NULL when MPLSCP is no longer Opened. */
void helper_set_link(int ifindex, const struct helper_link *link);

#endif
