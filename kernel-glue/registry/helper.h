/*
 * What the plugin, mplscp-slowpath and mplscpctl agree on.
 *
 * The link that finds no helper makes its socket and its counters in the
 * registry, under the lock, and hands both to the program. Each link then stays
 * connected, and sends a helper_notice whenever MPLSCP opens or closes. The
 * helper answers an opening with one byte, once it is ready for the link. It
 * leaves with its last connection; a link that loses its connection
 * starts over.
 *
 * The kernel offers each netlink event to every listener in turn. So where links
 * are many, an idle one puts the keys of the events that it waits for behind its
 * notice, and stops listening once the answer is HELPER_LISTENS. At the first such
 * event the helper sends HELPER_EVENT_CAME and forgets the keys. The link then
 * listens again and asks the kernel what is there, as it does if the helper goes.
 */
#ifndef KERNEL_GLUE_REGISTRY_HELPER_H
#define KERNEL_GLUE_REGISTRY_HELPER_H

#include <stdint.h>

#include "kernel-glue/registry/outcomes.h"

#define HELPER_NAME "slowpath"
#define HELPER_COUNTERS ".counters"

enum {
    HELPER_LISTENER_FD = 3,
    HELPER_COUNTERS_FD = 4,
    HELPER_REVISION = 2,
    HELPER_OUTCOMES_MAX = 32,
    HELPER_KEYS_MAX = 256,
};

/* What the helper sends. */
enum {
    HELPER_READY = 0,
    HELPER_LISTENS, /* and is ready */
    HELPER_EVENT_CAME,
};

struct helper_notice {
    int32_t ifindex;
    int32_t opened;

    /* A link of release 0.1 sends none of these, and would take an answer for the end. */
    uint8_t pops_return; /* what a local pop uncovers comes in by the link again */
    uint8_t keeps_class;
    uint8_t unused[6];
};

/* It ends after its last key. */
struct helper_message {
    struct helper_notice notice;
    uint64_t keys[HELPER_KEYS_MAX];
};

struct helper_counters {
    int32_t pid;   /* 0 until the helper is ready */
    int32_t links; /* Opened ones that its filter covers */
    uint64_t outcomes[HELPER_OUTCOMES_MAX];
    uint32_t revision; /* 0 for release 0.1 */
};

#endif
