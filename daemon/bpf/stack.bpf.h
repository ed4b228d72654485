/*
 * Reading and editing a packet's label stack, in the kernel.
 *
 * Every function is inlined and every loop unrolled: the 32-bit JITs have no calls, and the
 * verifier follows no loop for a daemon that lacks CAP_PERFMON.
 */
#ifndef DAEMON_BPF_STACK_BPF_H
#define DAEMON_BPF_STACK_BPF_H

#include <stdbool.h>

#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/pkt_cls.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#include "mplscp/label-format.h"

#define UNROLLED _Pragma("clang loop unroll(full)")

enum {
    TUNNEL_HEADER_MAX = 96,
    NO_STACK = 0xffff,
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

/*
 * A pointer into the packet, with no helper call; NULL if the bytes are not in the skb's linear
 * part. Only for tc programs, and only with a constant offset and size.
 */
static __always_inline void *peek(const struct __sk_buff *skb, __u32 at, __u32 size)
{
    /* NOLINTBEGIN(performance-no-int-to-ptr): the verifier knows these for pointers */
    __u8 *start = (__u8 *)(long)skb->data + at;
    const __u8 *end = (const __u8 *)(long)skb->data_end;
    /* NOLINTEND(performance-no-int-to-ptr) */

    if (__builtin_expect(start + size > end, false))
        return NULL;
    __builtin_assume(start != NULL);
    return start;
}

static __always_inline bool peek_word(const struct __sk_buff *skb, __u32 at, __u32 *word)
{
    const volatile __be16 *halves = peek(skb, at, sizeof(*word)); /* no more alignment is sure */
    __be16 high, low;

    if (halves == NULL)
        return false;
    high = halves[0];
    low = halves[1];
    *word = (__u32)bpf_ntohs(high) << 16 | bpf_ntohs(low);
    return true;
}

static __always_inline bool read_word_near(struct __sk_buff *skb, __u32 at, __u32 *word)
{
    return peek_word(skb, at, word) || read_word(skb, at, word);
}

/*
 * Uses the helper call, because the kernel unclones every packet for a program that writes in
 * place.
 */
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
 * On a tunnel device, the packet's data may start with outer headers of unknown length. This reads
 * the first bytes of the label stack relative to the network header, and searches the data for
 * them.
 */
static __always_inline __u32 find_stack(struct __sk_buff *skb)
{
    __u64 wanted, found;

    if (bpf_skb_load_bytes_relative(skb, 0, &wanted, sizeof(wanted), BPF_HDR_START_NET) != 0)
        return NO_STACK;
    UNROLLED
    for (__u32 at = 0; at <= TUNNEL_HEADER_MAX; at += 4)
        if (bpf_skb_load_bytes(skb, at, &found, sizeof(found)) == 0 && found == wanted)
            return at;
    return NO_STACK;
}

#endif
