/*
 * mplscpd's listening socket. systemd or the plugin passes one in as DAEMON_LISTENER_FD; under
 * --stay the daemon binds its own, in the namespace's folder under /run/mplscp.
 */
#ifndef DAEMON_LISTENER_H
#define DAEMON_LISTENER_H

#include "kernel-glue/ipc/daemon.h"

enum starter {
    STARTED_BY_HAND,
    STARTED_BY_PLUGIN,
    STARTED_BY_SYSTEMD,
};

enum starter listener_find_starter(void);

/*
 * Returns the socket, or -1. A daemon started by systemd or by hand first sends REQUEST_RETIRE to
 * one that a plugin started, which may have inherited too few privileges from pppd.
 */
int listener_open(enum starter starter, struct registry *registry, struct problem *problem);

/* Returns a descriptor that is readable when the socket's file may have been removed, or -1. */
int listener_watch(void);

/* The socket's file was removed or replaced, so the next plugin would start a second daemon. */
bool listener_is_unreachable(void);

/* Removes the socket's file. Call while it is still open: after that, it may be a new daemon's. */
void listener_remove(enum starter starter);

#endif
