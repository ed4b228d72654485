/*
 * The descriptors and shared memory between mplscpd and mplscp-slowpath, whose counters mplscpctl
 * reads too.
 *
 * mplscpd starts the helper with the descriptors below. The helper sends one byte on
 * HELPER_DAEMON_FD when it is ready, and exits when that socket closes. The helper parses packets
 * from the network, so mplscpd reads nothing else that it writes.
 */
#ifndef KERNEL_GLUE_IPC_HELPER_H
#define KERNEL_GLUE_IPC_HELPER_H

#include <stdint.h>

#include "kernel-glue/ipc/outcomes.h"

#define HELPER_COUNTERS ".counters"
#define HELPER_NAME_IN_EARLIER_RELEASES "slowpath"

enum {
    HELPER_OUTCOMES_MAX = 32,
    HELPER_LINKS_MAX = 16384,
    HELPER_CAPTURES = 3,    /* for MPLS, IPv4 and IPv6 */
    HELPER_WAIT_MS = 15000, /* for its start: on a slow, busy host the verifier takes seconds */
};

enum {
    HELPER_DAEMON_FD = 3,
    HELPER_COUNTERS_FD,
    HELPER_LINKS_FD,
    HELPER_CAPTURE_FD, /* packet sockets with the exception filter locked on */
    HELPER_FDS_END = HELPER_CAPTURE_FD + HELPER_CAPTURES,
};

/* The file DAEMON_NAME HELPER_COUNTERS in the registry. The helper writes the outcomes. */
struct helper_counters {
    int32_t pid;   /* 0 until the helper is ready and the daemon steers packets to it */
    int32_t links; /* Opened ones that it serves */
    uint64_t outcomes[HELPER_OUTCOMES_MAX];
};

/* A link whose MPLSCP is Opened. */
struct helper_link {
    int32_t ifindex; /* 0 in a free slot */
    uint8_t served;
    uint8_t pops_return; /* a packet popped for this host re-enters on the link, not on lo */
    uint8_t keeps_class;
    uint8_t echo;
};

/* A memory file that is sealed against the helper's writing. */
struct helper_links {
    uint32_t must_listen; /* without tcx, some interfaces have no program to wake the helper */
    uint32_t count;       /* of the slots ever used */
    struct helper_link links[HELPER_LINKS_MAX];
};

_Static_assert(sizeof(struct helper_counters) == 8 + 8 * HELPER_OUTCOMES_MAX &&
                   sizeof(struct helper_links) == 8 + 8 * HELPER_LINKS_MAX &&
                   (int)OUTCOME_COUNT <= HELPER_OUTCOMES_MAX,
               "the same on every ABI");

#endif
