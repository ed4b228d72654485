/*
 * The traffic class. Linux writes 0 into every label that it pushes, so the mark keeps the class
 * of the top label, and the packet's length tells the hook where it leaves how many were pushed.
 * A labelled packet with no such mark had its labels pushed onto IP.
 */
#ifndef DAEMON_BPF_CLASS_BPF_H
#define DAEMON_BPF_CLASS_BPF_H

#include "daemon/bpf/mark.bpf.h"

enum {
    FAMILY_PACKET = 17,
};

static __always_inline __u32 class_of(__u32 entry)
{
    return entry >> LABEL_CLASS_SHIFT & LABEL_CLASS_MAX;
}

static __always_inline __u32 with_class(__u32 entry, __u32 class)
{
    return (entry & ~(__u32)MARK_CLASS_MASK) | class << LABEL_CLASS_SHIFT;
}

static __always_inline bool may_exceed_class(__u32 top, __u32 highest)
{
    return ((top & LABEL_BOTTOM_BIT) ? class_of(top) : LABEL_CLASS_MAX) > highest;
}

/* Of every label, so that no pop here or further on uncovers a higher class. */
static __always_inline bool limit_classes(struct __sk_buff *skb, struct interface_entry *link)
{
    __u32 highest = link->settings.highest_class;
    __u32 changed = 0, entry;

    UNROLLED
    for (__u32 at = 0; at < LABEL_DEPTH_MAX * LABEL_ENTRY_SIZE; at += LABEL_ENTRY_SIZE) {
        if (!read_word(skb, at, &entry))
            entry = LABEL_BOTTOM_BIT;
        if (class_of(entry) > highest) {
            changed |= entry;
            if (!write_word(skb, at, with_class(entry, highest)))
                return false;
        }
        if (entry & LABEL_BOTTOM_BIT) {
            link->lowered += changed != 0;
            return true;
        }
    }
    return false;
}

/* Into the labels that fill so many bytes, or down to the bottom. */
static __always_inline void write_classes(struct __sk_buff *skb, __u32 at, __u32 bytes, __u32 class)
{
    __u32 entry;

    if (class == 0)
        return;
    UNROLLED
    for (__u32 done = 0; done < LABEL_STACK_MAX * LABEL_ENTRY_SIZE; done += LABEL_ENTRY_SIZE) {
        barrier_var(bytes); /* or the loop has no constant length */
        if (done >= bytes || !read_word(skb, at + done, &entry) ||
            !write_word(skb, at + done, with_class(entry, class)) || (entry & LABEL_BOTTOM_BIT))
            return;
    }
}

/* What the mark's packet has had pushed, if its length can be that of a swap. */
static __always_inline __u32 bytes_swapped_in(const struct __sk_buff *skb, __u32 at, __u32 mark)
{
    __u32 bytes = bytes_pushed(skb, at, mark);

    return bytes % LABEL_ENTRY_SIZE == 0 ? bytes : 0;
}

static __always_inline __u32 class_to_push(struct __sk_buff *skb, __u32 rule)
{
    __u32 word = 0;

    if (rule == CLASS_FROM_PRIORITY)
        return skb->priority < LABEL_CLASS_MAX ? skb->priority : LABEL_CLASS_MAX;
    if (rule != CLASS_FROM_DSCP)
        return rule;
    UNROLLED
    for (__u32 at = 0; at <= LABEL_STACK_MAX * LABEL_ENTRY_SIZE; at += LABEL_ENTRY_SIZE) {
        bool is_payload = word & LABEL_BOTTOM_BIT;

        if (!read_word(skb, at, &word))
            break;
        if (is_payload)
            return word >> (word >> 28 == 6 ? 25 : 21) & LABEL_CLASS_MAX;
    }
    return 0;
}

/* A frame from a packet socket, as the helper's are, comes with its labels. */
static __always_inline bool is_raw_frame(const struct __sk_buff *skb)
{
    const struct bpf_sock *socket = skb->sk;

    return socket != NULL && socket->family == FAMILY_PACKET;
}

static __always_inline void carry_class_out(struct __sk_buff *skb)
{
    __u32 mark = skb->cb[CB_MARK];
    bool swapped = is_signed(mark, skb->ingress_ifindex) && (mark & MARK_LABELLED);
    const struct interface_entry *interface;
    __u32 at, bytes, class;

    /* What a VRF routes and labels again is no swap. */
    if (swapped)
        skb->cb[CB_MARK] = signature_of(skb->ingress_ifindex);
    if (!is_labelled(skb) || (interface = find_interface(skb->ifindex)) == NULL)
        return;
    if (swapped) {
        if (!((mark | interface->settings.mark) & MARK_KEEPS_CLASS) ||
            (at = stack_offset(skb, interface)) == NO_STACK)
            return;
        bytes = bytes_swapped_in(skb, at, mark);
        class = class_of(mark);
    } else {
        if (is_raw_frame(skb))
            return;
        at = 0; /* only a link has a class to push */
        bytes = skb->len;
        class = class_to_push(skb, interface->settings.pushed_class);
    }
    write_classes(skb, at, bytes, class);
}

#endif
