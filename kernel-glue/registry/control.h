/* A link's control socket: datagrams whose first byte says what they are. */
#ifndef KERNEL_GLUE_REGISTRY_CONTROL_H
#define KERNEL_GLUE_REGISTRY_CONTROL_H

#include "kernel-glue/registry/registry.h"

enum {
    CONTROL_RETRY = 't',  /* another link has given up some routes; no answer */
    CONTROL_RELOAD = 'r', /* answered by one of the next three, and lines of text */
    CONTROL_DONE = '+',
    CONTROL_PARTLY_DONE = '~', /* some routes were refused */
    CONTROL_FAILED = '-',
    CONTROL_ANSWER_MAX = 16384,
};

/* Returns a non-blocking socket on which the answer will come, or -1 and errno. */
int control_send(const struct registry *registry, const char *id, char request);

#endif
