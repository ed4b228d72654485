/* Reading and editing a packet's label stack, in the kernel. */
#ifndef KERNEL_GLUE_BPF_STACK_BPF_H
#define KERNEL_GLUE_BPF_STACK_BPF_H

#include <stdbool.h>

#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/pkt_cls.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#include "mplscp/label-format.h"

/* The words of skb->cb in which a packet carries notes from one hook to the next. */
enum {
    CB_CLASS = 1,   /* IP clears this word, as it should */
    CB_ARRIVAL = 3, /* the length and the top TTL at the link */
    CB_TTL_MARK,    /* IP leaves this one */
    ARRIVAL_LENGTH_SHIFT = 8,
};

static __always_inline bool is_labelled(const struct __sk_buff *skb)
{
    return skb->protocol == bpf_htons(ETH_P_MPLS_UC);
}

static __always_inline bool read_word(struct __sk_buff *skb, __u32 at, __u32 *word)
{
    __be32 raw;

    if (bpf_skb_load_bytes(skb, at, &raw, sizeof(raw)) != 0)
        return false;
    *word = bpf_ntohl(raw);
    return true;
}

/* The same with no call, as a rule. For tc programs and a constant offset. */
static __always_inline bool read_word_near(struct __sk_buff *skb, __u32 at, __u32 *word)
{
    /* NOLINTBEGIN(performance-no-int-to-ptr): the verifier knows these for pointers */
    const __u8 *start = (const __u8 *)(long)skb->data;
    const __u8 *end = (const __u8 *)(long)skb->data_end;
    /* NOLINTEND(performance-no-int-to-ptr) */

    if (start + at + sizeof(*word) > end)
        return read_word(skb, at, word);
    *word = bpf_ntohl(*(const __be32 *)(start + at));
    return true;
}

/* By a call: a program that writes in place has every shared packet copied before it runs. */
static __always_inline bool write_word(struct __sk_buff *skb, __u32 at, __u32 word)
{
    __be32 raw = bpf_htonl(word);

    return bpf_skb_store_bytes(skb, at, &raw, sizeof(raw), BPF_F_RECOMPUTE_CSUM) == 0;
}

static __always_inline void write_ttl(struct __sk_buff *skb, __u32 entry_at, __u32 ttl)
{
    __u32 entry;

    if (read_word(skb, entry_at, &entry) && (entry & LABEL_TTL_MAX) != ttl)
        write_word(skb, entry_at, (entry & ~(__u32)LABEL_TTL_MAX) | ttl);
}

/*
 * RFC 3032 section 2.4.2, for the pops of a link's packets that no later hook
 * sees. `top` is the entry as it arrived, so doing this twice changes nothing.
 */
static __always_inline void prepare_pop(struct __sk_buff *skb, __u32 top, enum label_action action)
{
    __u32 ttl = top & LABEL_TTL_MAX;

    if (action == LABEL_POPPED_ONTO_VRF && ttl > 0 && ttl < LABEL_TTL_MAX)
        write_ttl(skb, 0, ttl + 1); /* IP takes this hop's step */
    else if (action == LABEL_POPPED_AND_SENT && ttl > 1 && !(top & LABEL_BOTTOM_BIT))
        write_ttl(skb, LABEL_ENTRY_SIZE, ttl - 1);
}

#endif
