/*
 * The traffic class. Linux writes 0 into every label that it pushes, so the hook
 * where a labelled packet enters notes the class of its top label, and how many
 * labels lie under that. The hook where it leaves finds the labels pushed since.
 * A labelled packet with no note had its labels pushed onto IP.
 *
 * The note is kept twice. A user's filter that accepts the packet overwrites
 * tc_index, and a qdisc on an ifb device overwrites cb, but none does both.
 */
#ifndef KERNEL_GLUE_BPF_CLASS_BPF_H
#define KERNEL_GLUE_BPF_CLASS_BPF_H

#include "kernel-glue/bpf/stack.bpf.h"

enum {
    NOTE_DEPTH_MASK = LABEL_DEPTH_MAX - 1,
    NOTE_CLASS_SHIFT = 6,
    NOTE_KEEP = 1 << 9,
    NOTE_FIELDS = (1 << 10) - 1,
    NOTE_MAGIC = 0xb400,
};

static __always_inline __u32 class_of(__u32 entry)
{
    return entry >> LABEL_CLASS_SHIFT & LABEL_CLASS_MAX;
}

static __always_inline __u32 with_class(__u32 entry, __u32 class)
{
    return (entry & ~((__u32)LABEL_CLASS_MAX << LABEL_CLASS_SHIFT)) | class << LABEL_CLASS_SHIFT;
}

/* 0 if there is none. */
static __always_inline __u32 note_read(const struct __sk_buff *skb)
{
    __u32 note = skb->cb[CB_CLASS];

    if ((note & ~(__u32)NOTE_FIELDS) != NOTE_MAGIC)
        note = skb->tc_index;
    return (note & ~(__u32)NOTE_FIELDS) == NOTE_MAGIC ? note : 0;
}

static __always_inline __u32 note_take(struct __sk_buff *skb)
{
    __u32 note = note_read(skb);

    if (note != 0) {
        skb->cb[CB_CLASS] = 0;
        if (skb->tc_index == note)
            skb->tc_index = 0;
    }
    return note;
}

/*
 * A walk down a stack that brings each class between two bounds. It runs under bpf_loop(),
 * since the verifier would follow each turn of a plain loop, and every first link would wait.
 */
struct class_walk {
    struct __sk_buff *skb;
    __u32 at, lowest, highest;
    __u32 depth, changed;
    bool complete;
};

static long walk_label(__u32 index, struct class_walk *walk)
{
    __u32 at = walk->at + index * LABEL_ENTRY_SIZE;
    __u32 entry, class;

    walk->complete = !read_word(walk->skb, at, &entry);
    if (walk->complete)
        return 1;
    walk->depth = index + 1;
    class = class_of(entry);
    if (class < walk->lowest || class > walk->highest) {
        if (!write_word(walk->skb, at, with_class(entry, walk->highest)))
            return 1;
        walk->changed = true;
    }
    walk->complete = entry & LABEL_BOTTOM_BIT;
    return walk->complete;
}

enum {
    WALK_DEPTH_MASK = 0xff,
    WALK_CHANGED = 1 << 8,
    WALK_INCOMPLETE = 1 << 9, /* it did not reach the bottom */
};

/* Over at most `count` labels. A global function is verified once, not for each way to reach it. */
__noinline __u32 walk_classes(struct __sk_buff *skb, __u32 at, __u32 count, __u32 lowest,
                              __u32 highest)
{
    struct class_walk walk = {.skb = skb, .at = at, .lowest = lowest, .highest = highest};

    bpf_loop(count, walk_label, &walk, 0);
    return walk.depth | (walk.changed ? WALK_CHANGED : 0) | (walk.complete ? 0 : WALK_INCOMPLETE);
}

/* Up to LABEL_DEPTH_MAX. `top` is the label at this offset. */
static __always_inline __u32 stack_depth(struct __sk_buff *skb, __u32 at, __u32 top)
{
    if (top & LABEL_BOTTOM_BIT)
        return 1;
    return walk_classes(skb, at, LABEL_DEPTH_MAX, 0, LABEL_CLASS_MAX) & WALK_DEPTH_MASK;
}

static __always_inline void note_arrival(struct __sk_buff *skb, __u32 at, __u32 top, bool keep)
{
    __u32 beneath = stack_depth(skb, at, top) - 1;
    __u32 note = note_read(skb);

    /* A label that a swap onto lo has pushed stands for the one that it replaced. */
    if (note == 0 || beneath < (note & NOTE_DEPTH_MASK))
        note = NOTE_MAGIC | (keep ? NOTE_KEEP : 0) | class_of(top) << NOTE_CLASS_SHIFT | beneath;
    skb->cb[CB_CLASS] = note;
    skb->tc_index = note;
}

#endif
