/*
 * The frames by which the kernel programs and the helper pass a packet to each other over lo.
 * Their Ethernet type is one of IEEE 802's for local use, so nothing else reads them.
 * Code for the kernel includes this too.
 */
#ifndef MPLSCP_PUNT_H
#define MPLSCP_PUNT_H

#include <linux/types.h>

enum {
    PUNT_ETHER_TYPE = 0x88b6,

    /* Plus the queue. A peer can choose every byte of a copy on lo, but not its mark. */
    PUNT_MARK = 0x6d706c00,
};

/* Each has a limit of its own, since fragmenting is steady work and the rest is not. */
enum punt_queue {
    QUEUE_EXPIRING, /* and Router Alerts, and echo requests */
    QUEUE_TOO_BIG,
    QUEUE_COUNT,
};

/* To the helper. It stands for an Ethernet header; the frame follows as it arrived. */
struct punt {
    __u16 ifindex[2]; /* high, low */
    __u16 header_length;
    __be16 protocol;
    __u16 unused[2];
    __be16 ether_type;
};

/* From the helper, as a trailer. The program on lo hands the frame to that interface. */
struct reentry {
    __u32 ifindex;
    __u32 ttl_raised; /* so that the kernel will pop a label that came with TTL 1 */
};

_Static_assert(sizeof(struct punt) == 14 && sizeof(struct reentry) == 8, "the same on every ABI");

#endif
