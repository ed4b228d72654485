/*
 * The packet mark: how the program at an interface's ingress tells the programs at a later egress
 * that a packet arrived with a label. The packet's bytes cannot show that once Linux has popped the
 * label, and the peer chooses them anyway. This is not skb->mark, which belongs to the user.
 *
 * The mark is one 32-bit word in skb->cb[4], the only word of cb that neither IP nor the qdiscs
 * overwrite. maps.h has its layout:
 *   - the packet's length on arrival, modulo 256, from which an egress program works out how many
 *     labels the kernel has pushed;
 *   - the top label's traffic class;
 *   - flags: it arrived labelled; by one of our links; we raised its TTL; two of the link's
 *     options;
 *   - a signature of the interface and the network namespace. A packet keeps cb when it crosses a
 *     veth, so a reader trusts the word only if the signature matches skb->ingress_ifindex.
 *
 * Writers: admit_from_link() on a link, for every packet; before Linux 6.6, the socket filter
 * mplscp_marker as well; and mplscp_tc_in on other interfaces. A plain packet from a link gets the
 * bare signature, which erases whatever it carried.
 *
 * Readers: hand_back() at lo's egress, and carry_class_out() at any other. Each resets the word to
 * the bare signature, so a mark counts for one pass through mpls_forward(). A copy of the packet,
 * or one that is routed and labelled again, is then not mistaken for a pop or a swap.
 *
 * A user's own eBPF program may overwrite cb too. So a link's packets carry the length and the TTL
 * flag again in skb->tc_index, which find_mark() uses when the signature is wrong. A user's tc
 * filter may overwrite that copy instead. tc_index also flags a packet that the helper has
 * reinjected.
 */
#ifndef DAEMON_BPF_MARK_BPF_H
#define DAEMON_BPF_MARK_BPF_H

#include "daemon/bpf/tables.bpf.h"

enum {
    CB_MARK = 4,

    /* Values of tc_index: INDEX_COPY or INDEX_FROM_HELPER, plus the mark's INDEX_BITS. */
    INDEX_BITS = MARK_LENGTH_MASK | MARK_TTL_RAISED,
    INDEX_COPY = 0xb400,
    INDEX_FROM_HELPER = 0xb600,
};

/* The bare signature, which is the whole mark of a packet that arrived with no label. */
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

/* The mark of a packet whose label stack starts at offset `at` with the entry `top`. */
static __always_inline __u32 mark_for(const struct __sk_buff *skb, __u32 base, __u32 at, __u32 top)
{
    return base | (top & MARK_CLASS_MASK) | ((skb->len - at) & MARK_LENGTH_MASK);
}

/* MARK_TTL_RAISED if the helper reinjected this packet and raised its TTL to do so; else 0. */
static __always_inline __u32 mark_from_helper(__u32 index)
{
    return index_is(index, INDEX_FROM_HELPER) ? index & MARK_TTL_RAISED : 0;
}

/* At an egress: the bytes of the labels that replaced the packet's top label. 0 means a pop. */
static __always_inline __u32 bytes_pushed(const struct __sk_buff *skb, __u32 at, __u32 mark)
{
    return (skb->len - at + LABEL_ENTRY_SIZE - mark) & MARK_LENGTH_MASK;
}

#endif
