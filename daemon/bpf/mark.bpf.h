/*
 * The mark: what a hook knew of a packet as it came in, kept in the one word of skb->cb that IP
 * and the qdiscs leave alone. It is signed with the namespace and the interface, since a packet
 * keeps that word from one namespace to the next.
 *
 * A user's own program may write there too, so a link's packets have a short copy in tc_index,
 * which counts only when the word is unsigned. A user's filter may overwrite that copy instead.
 */
#ifndef DAEMON_BPF_MARK_BPF_H
#define DAEMON_BPF_MARK_BPF_H

#include "daemon/bpf/tables.bpf.h"

enum {
    CB_MARK = 4,

    /* Values of tc_index, each with some of the mark's bits. */
    INDEX_BITS = MARK_LENGTH_MASK | MARK_TTL_RAISED,
    INDEX_COPY = 0xb400,
    INDEX_FROM_HELPER = 0xb600,
};

/* The mark of a plain packet. */
static __always_inline __u32 signature_of(__u32 ifindex)
{
    return MARK_SIGNATURE(ifindex, common()->salt);
}

static __always_inline bool is_signed(__u32 mark, __u32 ifindex)
{
    return (mark ^ signature_of(ifindex)) >> MARK_SIGNATURE_SHIFT == 0;
}

static __always_inline bool index_is(__u32 index, __u32 kind)
{
    return (index & ~(__u32)INDEX_BITS) == kind;
}

/* For a labelled packet whose stack starts at this offset, with this entry. */
static __always_inline __u32 mark_for(const struct __sk_buff *skb, __u32 base, __u32 at, __u32 top)
{
    return base | (top & MARK_CLASS_MASK) | ((skb->len - at) & MARK_LENGTH_MASK);
}

/* What the helper hands on of the mark that the packet had before its punt. */
static __always_inline __u32 mark_from_helper(__u32 index)
{
    return index_is(index, INDEX_FROM_HELPER) ? index & MARK_TTL_RAISED : 0;
}

/* At an egress. The bytes that the packet has gained since it came in, with its top label gone. */
static __always_inline __u32 bytes_pushed(const struct __sk_buff *skb, __u32 at, __u32 mark)
{
    return (skb->len - at + LABEL_ENTRY_SIZE - mark) & MARK_LENGTH_MASK;
}

#endif
