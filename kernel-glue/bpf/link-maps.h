/* The maps of link.bpf.c, as both it and the plugin see them. */
#ifndef KERNEL_GLUE_BPF_LINK_MAPS_H
#define KERNEL_GLUE_BPF_LINK_MAPS_H

#include <linux/types.h>

#include "mplscp/label-format.h"

enum {
    LINKS_MAX = 16384,
    LINK_SLOTS = 4096,
    RECENT_LABELS = 8,
    LABELS_IN_WORD = 64,
    LABEL_KEY_BITS = 64,

    /* A value of skb->tc_index that says "add nothing to the TTL"; the low bits are random. */
    TTL_MARK_BASE = 0x4000,
};

enum link_flag {
    LINK_RESTRICTED = 1 << 0,
    LINK_POPS_ON_LO = 1 << 1,
    LINK_KEEPS_CLASS = 1 << 2,
};

/*
 * By interface index in the hash `links`. A copy stands in the array `link_slots`,
 * which is several times as fast, unless another link has that slot.
 */
struct link_entry {
    __u32 ifindex;
    __u16 generation; /* changes with the link's labels */
    __u16 ttl_mark;
    __u8 flags;
    __u8 pushed_class;
    __u8 highest_class;
    __u64 recent[RECENT_LABELS]; /* the programs' own cache of `labels` */
};

struct link_counters {
    __u64 dropped;
    __u64 lowered;
};

/* `labels` is a trie, so that one prefix stands for a run of equal words. */
struct label_key {
    __u32 prefix_length;
    __be32 ifindex;
    __be32 word;
};

struct label_word {
    __u64 accepted;
    __u64 action[2]; /* the two bits of an enum label_action */
};

/*
 * The helper's way in. It sends a frame into lo with this Ethernet type, one of
 * IEEE 802's for local use, and this trailer. The program on lo takes both off
 * and hands the frame to that interface. Without the program, nothing reads it.
 */
enum {
    REENTRY_ETHER_TYPE = 0x88b5,
};

struct reentry {
    __u32 ifindex;
    __u32 ttl_raised; /* so that the kernel will pop a label that came with TTL 1 */
};

#endif
