/* The socket at which the daemon listens, as whoever starts it has arranged. */
#ifndef DAEMON_LISTENER_H
#define DAEMON_LISTENER_H

#include "kernel-glue/registry/daemon.h"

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

/* Before the socket closes, or this might remove a successor's. */
void listener_remove(enum starter starter);

#endif
