/*
 * Runs the dataplane's passes from pppd's main loop, in slices, so that LCP is still
 * served; and starts one whenever the daemon says that the kernel has changed.
 *
 *   IDLE -> DUE -> RUNNING -> IDLE
 *            ^       |  \
 *            |  busy v   v asked for again
 *            +-------+- OUTDATED
 */
#ifndef PLUGIN_PASSES_H
#define PLUGIN_PASSES_H

#include "kernel-glue/dataplane.h"

struct pass_owner {
    struct dataplane_goal (*goal)(void);
    void (*done)(void); /* the pass's results can be read until it calls passes_end() */
    void (*failed)(const char *why);
    void (*woken)(void); /* the daemon has spoken; passes_work() may be due */
};

void passes_start(struct dataplane *dataplane, const struct pass_owner *pass_owner);
void passes_stop(void);

void passes_request(void);

/* Abandons a pass that is under way, and asks for it again. */
void passes_interrupt(void);
void passes_end(void);

/* For dataplane_open(). */
void passes_follow_daemon(int fd);

/* Something has changed since the pass under way began. */
bool passes_is_outdated(void);

/* One is under way, or due now; a repair that is put off does not count. */
bool passes_pending(void);

/* Does one slice of work. Returns the milliseconds until the next, or -1 if none is due. */
int passes_work(void);

#endif
