/*
 * The program at the ingress of any other interface with MPLS input, such as an Ethernet. For
 * packets that will leave by a link, it corrects the TTLs of a pop and offers exceptions to the
 * helper (exception.bpf.h).
 */
#ifndef DAEMON_BPF_TRANSIT_BPF_H
#define DAEMON_BPF_TRANSIT_BPF_H

#include "daemon/bpf/exception.bpf.h"

/*
 * RFC 3032 section 2.4.2: only the top TTL counts, but a pop in Linux leaves the next label's as
 * it is. So the top TTL is written into each label that this host's pops will uncover.
 */
static __always_inline void copy_ttl_down(struct __sk_buff *skb, __u32 at, __u32 top)
{
    __u32 ttl = top & LABEL_TTL_MAX, entry = top, summary = 0, local_pops = 0;

    /* A tagged frame comes again, on its VLAN's interface. */
    if (ttl <= 1 || skb->pkt_type != PACKET_HOST || skb->vlan_present)
        return;
    UNROLLED
    for (__u32 i = 1; i <= LOOKUPS_MAX; i++) {
        summary = opaque(summary_of(entry));
        if (action_of(summary) != LABEL_POPPED_ONTO_LO)
            break;
        if ((entry & LABEL_BOTTOM_BIT) || !read_word(skb, at + i * LABEL_ENTRY_SIZE, &entry))
            return;
        local_pops = i;
    }
    summary = opaque(summary);
    entry = opaque(entry);
    local_pops = opaque(local_pops);
    if (!(summary & SUMMARY_BY_SERVED_LINK))
        return;
    if (action_of(summary) == LABEL_POPPED_AND_SENT && !(entry & LABEL_BOTTOM_BIT))
        write_ttl(skb, at + (local_pops + 1) * LABEL_ENTRY_SIZE, ttl - 1);
    UNROLLED
    for (__u32 i = 1; i < LOOKUPS_MAX; i++)
        if (i <= opaque(local_pops))
            write_ttl(skb, at + i * LABEL_ENTRY_SIZE, ttl);
}

static __always_inline int examine_transit(struct __sk_buff *skb, __u32 at, __u32 top)
{
    __u32 index = skb->tc_index, summary = summary_of(top);

    if (index_is(index, INDEX_FROM_HELPER))
        skb->tc_index = 0;
    if (__builtin_expect(!(top & LABEL_BOTTOM_BIT), false)) {
        barrier_var(summary); /* or clang makes the last label pay for both tests */
        if (action_of(summary) != LABEL_SWAPPED)
            copy_ttl_down(skb, at, top);
    }
    if (is_plainly_fine(top, summary, skb->len - at - LABEL_ENTRY_SIZE))
        return TC_ACT_UNSPEC;
    return offer_to_helper(skb, index);
}

#endif
