/*
 * Traffic classes: mpls-accept-tc at a link's ingress, and mpls-keep-tc and mpls-tc at an egress.
 *
 * Linux writes class 0 into every label that it pushes, a swapped one too. So the ingress program
 * saves the top label's class in the packet mark (mark.bpf.h), and the egress program writes it
 * into the new labels. It knows how many those are from the change in the packet's length. A
 * labelled packet with no such mark had its labels pushed onto IP, and gets the class that mpls-tc
 * selects.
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

/*
 * Lowers the class of every label to mpls-accept-tc, so that no pop, here or further on, uncovers a
 * higher one. Returns false if the packet must be dropped.
 */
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

/*
 * Writes the class into the `bytes` bytes of labels at offset `at`, stopping at the bottom label.
 */
static __always_inline void write_classes(struct __sk_buff *skb, __u32 at, __u32 bytes, __u32 class)
{
    __u32 entry;

    if (class == 0)
        return;
    UNROLLED
    for (__u32 done = 0; done < LABEL_STACK_MAX * LABEL_ENTRY_SIZE; done += LABEL_ENTRY_SIZE) {
        barrier_var(bytes); /* or the loop has no constant length */
        if (done >= bytes || !read_word(skb, at + done, &entry))
            return;
        if (!write_word(skb, at + done, with_class(entry, class)))
            return;
        if (entry & LABEL_BOTTOM_BIT)
            return;
    }
}

/* The bytes of the labels that a swap pushed, or 0 if the change in length cannot be a swap's. */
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

/* A frame from a packet socket, such as the helper's, already has the classes that it should. */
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

    /* Clear the mark: if a VRF routes this packet and labels it again, that is no swap. */
    if (swapped)
        skb->cb[CB_MARK] = signature_of(skb->ingress_ifindex);
    if (!is_labelled(skb))
        return;
    interface = find_interface(skb->ifindex);
    if (interface == NULL)
        return;
    if (swapped) {
        if (!((mark | interface->settings.mark) & MARK_KEEPS_CLASS))
            return;
        at = stack_offset(skb, interface);
        if (at == NO_STACK)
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
