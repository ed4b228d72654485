/* The socket at which the daemon listens, as whoever starts it has arranged. */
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
 * Returns the socket, or -1. Unless the plugin started it, it takes over from a daemon that the
 * plugin did start, which may have had too few privileges.
 */
int listener_open(enum starter starter, struct registry *registry, struct problem *problem);

/* Returns a descriptor that is readable when the socket's file may have been removed, or -1. */
int listener_watch(void);

/* No new link can reach this daemon, and the next would start another beside it. */
bool listener_is_unreachable(void);

/* Before the socket closes, or this might remove a successor's. */
void listener_remove(enum starter starter);

#endif
