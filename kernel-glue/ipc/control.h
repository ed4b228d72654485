/*
 * The messages to a link's control socket, a Unix datagram socket that its pppd serves in the
 * registry (plugin/control-server.c). mplscpctl and other links send them. The first byte is the
 * kind.
 */
#ifndef KERNEL_GLUE_IPC_CONTROL_H
#define KERNEL_GLUE_IPC_CONTROL_H

#include "kernel-glue/state/registry.h"

enum {
    CONTROL_RETRY = 't',  /* another link has freed a route, so reconcile; no answer */
    CONTROL_RELOAD = 'r', /* answered by one of the next three, and lines of text */
    CONTROL_DONE = '+',
    CONTROL_PARTLY_DONE = '~', /* some routes were refused */
    CONTROL_FAILED = '-',
    CONTROL_ANSWER_MAX = 16384,
};

/*
 * The second byte of CONTROL_RELOAD. Releases before 0.4 read only the first.
 *
 * `mplscpctl reload --all` takes two rounds, because a link's new route may have to wait until
 * another link has read its own files too.
 */
enum reload_round {
    RELOAD_ALONE,
    RELOAD_FIRST_ROUND,  /* a refused route does not yet end a link under mpls-required */
    RELOAD_SECOND_ROUND, /* reads no file; the answer counts the routes of both rounds */
};

/* Returns a non-blocking socket on which the answer will come, or -1 and errno. */
int control_send(const struct registry *registry, const char *id, char request, char argument);

#endif
