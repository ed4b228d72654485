/*
 * The frames in which the eBPF programs and mplscp-slowpath pass a packet to each other over lo;
 * daemon/bpf/exception.bpf.h tells when. Their Ethernet type is one that IEEE 802 keeps for local
 * use, so nothing else reads them. The eBPF programs include this file too.
 */
#ifndef MPLSCP_PUNT_H
#define MPLSCP_PUNT_H

#include <linux/types.h>

enum {
    PUNT_ETHER_TYPE = 0x88b6,

    /*
     * skb->mark of a punted packet is this plus its queue. The helper's sockets filter on it: a
     * peer can choose every byte of a packet that is mirrored onto lo, but not its skb->mark.
     */
    PUNT_MARK = 0x6d706c00,
};

/*
 * Each queue has its own socket and rate limit: fragmenting can be steady work, and the rest is
 * not.
 */
enum punt_queue {
    QUEUE_EXPIRING, /* and Router Alerts, and echo requests */
    QUEUE_TOO_BIG,
    QUEUE_COUNT,
};

/*
 * The header of a frame to the helper, in place of lo's Ethernet header. The packet follows as it
 * arrived, with `header_length` bytes of its own link-layer header.
 */
struct punt {
    __u16 ifindex[2]; /* high, low */
    __u16 header_length;
    __be16 protocol;
    __u16 is_echo_request; /* one that ends at this host: see take_echo_request() */
    __u16 unused;
    __be16 ether_type;
};

/*
 * The trailer of a frame from the helper. admit_from_helper() strips it, and redirects the frame to
 * the ingress of `ifindex`.
 */
struct reentry {
    __u32 ifindex;
    __u32 ttl_raised; /* the helper made a TTL of 1 into 2, so that Linux pops the label */
};

_Static_assert(sizeof(struct punt) == 14 && sizeof(struct reentry) == 8, "the same on every ABI");

#endif
