/*
 * Finds the exceptions, and gets them to mplscp-slowpath ("the helper"). An exception is a labelled
 * packet that Linux would drop in silence: its TTL has expired, it is too big for its next hop, or
 * it has a Router Alert. On a link with mpls-echo, MPLS echo requests are exceptions too.
 *
 * The helper must see only packets that have passed the user's ingress filters. So it reads them
 * from a packet socket bound to ETH_P_MPLS_UC, which the kernel serves after those filters, beside
 * mpls_forward(). But a bound socket slows every labelled packet, so the helper binds it on demand:
 *
 *   1. The ingress program (link.bpf.h, transit.bpf.h) looks the top label up in mplscpd's
 *      summaries. If is_plainly_fine() fails, it calls offer_to_helper(), a tail call to
 *      take_punt().
 *   2. take_punt() repeats the kernel's lookups in exception_of(), and applies the interface's rate
 *      limit. It prepends a struct punt (mplscp/punt.h) and redirects the packet to lo's ingress.
 *   3. The helper reads it there (slowpath/punt.c), binds its capture socket, and sends the packet
 *      out of lo. admit_from_helper(), at lo's egress, redirects it to the ingress where it
 *      arrived, with INDEX_FROM_HELPER in tc_index.
 *   4. The ingress program lets it pass this time. It meets the user's filters, and then the
 *      capture socket, whose filter is is_for_helper(). mpls_forward() gets it too, and drops it.
 *   5. The helper answers, fragments or forwards its copy (slowpath/packets/exception.h).
 *
 * Before Linux 6.6 some interfaces have no ingress program. There the capture socket stays bound,
 * such a packet starts at step 4, and is_for_helper() applies the rate limit.
 *
 * The tail call's map holds take_punt() only while the helper runs. Without it, the packet goes on
 * to the kernel as if we were not there.
 */
#ifndef DAEMON_BPF_EXCEPTION_BPF_H
#define DAEMON_BPF_EXCEPTION_BPF_H

#include <linux/if_packet.h>
#include <linux/in.h>

#include "daemon/bpf/mark.bpf.h"

enum {
    /*
     * The labels that exception_of() follows through local pops. Each one lengthens the verifier's
     * work, and a 32-bit kernel limits a socket filter to 10 KiB.
     */
    LOOKUPS_MAX = 4,
    SEGMENT_DEPTH_MAX = 8,
    IPV6_HEADER_SIZE = 40,
    UDP_HEADER_SIZE = 8,
    ECHO_PORT = 3503,
    LOOPBACK_NET = 127,
    LOOPBACK_IFINDEX = 1,
    NO_EXCEPTION = QUEUE_COUNT,

    /* The rate limit of each interface. The intervals are in units of 1024 ns. */
    TIME_SHIFT = 10,
    EXPIRING_INTERVAL = 6500,
    TOO_BIG_INTERVAL = 50,
    EXCEPTION_BURST = 64,
};

/* The fast path: true if the top label alone shows that the kernel will forward the packet. */
static __always_inline bool is_plainly_fine(__u32 top, __u32 summary, __u32 length_after_top)
{
    return (top & LABEL_TTL_MAX) > 1 && length_after_top <= (summary & SUMMARY_ROOM_MASK) &&
           (action_of(summary) != LABEL_POPPED_ONTO_LO || (top & LABEL_BOTTOM_BIT));
}

/*
 * Ends in a tail call to take_punt(). Returns only for a packet that the helper has reinjected, or
 * when no helper runs.
 */
static __always_inline int offer_to_helper(struct __sk_buff *skb, __u32 index_on_arrival)
{
    if (index_is(index_on_arrival, INDEX_FROM_HELPER))
        return TC_ACT_UNSPEC;
    /*
     * The interpreter and the 32-bit JITs run the next program in this one's stack frame, and
     * Linux 6.12 makes that only as deep as this one reaches. Without this store it panics.
     */
    __asm__ volatile("*(u32 *)(r10 - 512) = %0" : : "r"(0));
    bpf_tail_call(skb, MAP(MAP_PUNT), 0);
    return TC_ACT_UNSPEC;
}

/* Whether the address at offset `at` is ::1 (RFC 9570) or in ::ffff:127.0.0.0/104 (RFC 8029). */
static __always_inline bool is_ipv6_loopback(struct __sk_buff *skb, __u32 at)
{
    __u32 word, last;

    if (!read_word_near(skb, at, &word) || word != 0 || !read_word(skb, at + 4, &word) ||
        word != 0 || !read_word(skb, at + 8, &word) || !read_word(skb, at + 12, &last))
        return false;
    return word == 0 ? last == 1 : word == 0xffff && last >> 24 == LOOPBACK_NET;
}

/* Whether the IP packet at offset `at` is an MPLS echo request (RFC 8029 section 4.3). */
static __always_inline bool is_echo_request(struct __sk_buff *skb, __u32 at)
{
    __u32 first, word, protocol;

    if (!read_word_near(skb, at, &first))
        return false;
    if (first >> 28 == 4) {
        if (!read_word_near(skb, at + 16, &word) || word >> 24 != LOOPBACK_NET ||
            !read_word(skb, at + 6, &word) || (word >> 16 & 0x1fff) != 0)
            return false;
        protocol = word & 0xff;
        at += (first >> 24 & 0x0f) * 4;
    } else {
        if (first >> 28 != 6 || !is_ipv6_loopback(skb, at + 24) || !read_word(skb, at + 3, &word))
            return false;
        protocol = word & 0xff;
        at += IPV6_HEADER_SIZE;
        if (protocol == 0 && read_word(skb, at, &word)) { /* hop-by-hop options */
            protocol = word >> 24;
            at += ((word >> 16 & 0xff) + 1) * 8;
        }
    }
    return protocol == IPPROTO_UDP && read_word(skb, at, &word) && (word & 0xffff) == ECHO_PORT;
}

/* For a GSO packet: the offset of its TCP or UDP payload, or 0 if that cannot be found. */
static __always_inline __u32 segment_payload_at(struct __sk_buff *skb, __u32 at)
{
    __u32 word = 0, protocol;
    bool ipv6;

    UNROLLED
    for (__u32 i = 0; i < SEGMENT_DEPTH_MAX; i++) {
        if (!read_word(skb, at, &word))
            return 0;
        at += LABEL_ENTRY_SIZE;
        if (word & LABEL_BOTTOM_BIT)
            break;
    }
    if (!(word & LABEL_BOTTOM_BIT) || !read_word(skb, at, &word))
        return 0;
    ipv6 = word >> 28 == 6;
    if (!read_word(skb, at + (ipv6 ? 3 : 6), &protocol)) /* as the word's last byte */
        return 0;
    at += ipv6 ? IPV6_HEADER_SIZE : (word >> 24 & 0x0f) * 4;
    if ((protocol & 0xff) == IPPROTO_UDP)
        return at + UDP_HEADER_SIZE;
    if ((protocol & 0xff) != IPPROTO_TCP || !read_word(skb, at + 12, &word))
        return 0;
    return at + (word >> 28) * 4;
}

static __always_inline bool is_too_big(struct __sk_buff *skb, __u32 label_at, __u32 room)
{
    __u32 rest_at = label_at + LABEL_ENTRY_SIZE;
    __u32 payload_at;

    if (skb->len - rest_at <= room)
        return false;
    payload_at = skb->gso_size != 0 ? segment_payload_at(skb, label_at) : 0;
    return payload_at == 0 || payload_at - rest_at + skb->gso_size > room;
}

/*
 * Repeats mpls_forward()'s lookups, through local pops, down to the label that selects the next
 * hop. Returns the helper's queue for the packet, or NO_EXCEPTION.
 */
static __always_inline __u32 exception_of(struct __sk_buff *skb, __u32 flags, __u32 at)
{
    __u32 entry, summary = 0, dropped = false;

    /* take_echo_request() has set PACKET_OTHERHOST, so that neither MPLS nor IP takes it. */
    if (skb->pkt_type == PACKET_OTHERHOST && (flags & INTERFACE_ECHO))
        return QUEUE_EXPIRING;
    if (skb->pkt_type != PACKET_HOST || !is_labelled(skb) || !(flags & INTERFACE_INPUT))
        return NO_EXCEPTION;
    UNROLLED
    for (__u32 i = 0; i < LOOKUPS_MAX; i++, at += LABEL_ENTRY_SIZE) {
        if (!read_word(skb, at, &entry))
            break;
        /* Without a branch, for the verifier's sake: the sign says "at most 1". */
        dropped |= ((entry & LABEL_TTL_MAX) - 2) >> 31;
        if (entry >> LABEL_SHIFT == LABEL_ROUTER_ALERT) {
            dropped = opaque(true);
        } else {
            summary = opaque(summary_of(entry));
            /*
             * On a link, stop at a local pop: the next label has not met the accept list yet, and
             * will be examined when it comes in by the link again.
             */
            if (action_of(summary) != LABEL_POPPED_ONTO_LO || (opaque(flags) & INTERFACE_PPP))
                break;
        }
        if (entry & LABEL_BOTTOM_BIT)
            break;
    }
    summary = opaque(summary);
    dropped = opaque(dropped);
    if (!(flags & INTERFACE_SERVED) && !(summary & SUMMARY_BY_SERVED_LINK))
        return NO_EXCEPTION;
    if (dropped)
        return QUEUE_EXPIRING;
    return summary != 0 && action_of(summary) != LABEL_POPPED_ONTO_LO &&
                   is_too_big(skb, opaque(at), summary & SUMMARY_ROOM_MASK)
               ? QUEUE_TOO_BIG
               : NO_EXCEPTION;
}

/* A token bucket, kept as the time at which it will be full again. */
static __always_inline bool is_within_limit(struct interface_entry *interface, __u32 queue)
{
    __u32 interval = queue == QUEUE_TOO_BIG ? TOO_BIG_INTERVAL : EXPIRING_INTERVAL;
    __u32 now = (__u32)(bpf_ktime_get_ns() >> TIME_SHIFT);
    __u32 index = opaque(queue), *full_at, wait;

    /* clang 19 would mask before opaque()'s XOR, and Linux 6.1 loses the bound in that. */
    barrier_var(index);
    full_at = &interface->full_at[index & 1];
    wait = *full_at - now;
    if (wait > interval * EXCEPTION_BURST * 2) /* in the past */
        wait = 0;
    if (wait >= interval * EXCEPTION_BURST) {
        common()->limited++;
        return false;
    }
    *full_at = now + wait + interval;
    return true;
}

static __always_inline int take_punt(struct __sk_buff *skb)
{
    struct interface_entry *interface = find_interface(skb->ifindex);
    struct punt header = {
        .ifindex = {(__u16)(skb->ifindex >> 16), (__u16)skb->ifindex},
        .protocol = (__be16)skb->protocol,
        .is_echo_request = skb->pkt_type == PACKET_OTHERHOST,
        .ether_type = bpf_htons(PUNT_ETHER_TYPE),
    };
    __u32 at, queue;

    /* A tagged frame comes again, on its VLAN's interface. */
    if (interface == NULL || skb->vlan_present)
        return TC_ACT_UNSPEC;
    at = interface->settings.header_length;
    at = opaque(at != HEADER_VARIES ? at : (skb->len - skb->cb[CB_MARK]) & MARK_LENGTH_MASK);
    queue = opaque(exception_of(skb, interface->settings.flags, at));
    if (queue >= NO_EXCEPTION)
        return TC_ACT_UNSPEC;
    header.header_length = (__u16)at;
    if (!is_within_limit(interface, queue))
        return TC_ACT_SHOT;
    if (bpf_skb_change_head(skb, sizeof(header), 0) != 0)
        return TC_ACT_SHOT;
    if (bpf_skb_store_bytes(skb, 0, &header, sizeof(header), 0) != 0)
        return TC_ACT_SHOT;
    skb->mark = PUNT_MARK + queue;
    return (int)bpf_redirect(LOOPBACK_IFINDEX, BPF_F_INGRESS);
}

static __always_inline bool is_for_helper(struct __sk_buff *skb)
{
    struct interface_entry *interface;
    __u32 at, queue;
    __be32 raw;

    /* skb->len includes any link-layer header, which can only send a packet to the full check. */
    if (skb->pkt_type == PACKET_HOST &&
        (!is_labelled(skb) ||
         (bpf_skb_load_bytes_relative(skb, 0, &raw, sizeof(raw), BPF_HDR_START_NET) == 0 &&
          is_plainly_fine(bpf_ntohl(raw), summary_of(bpf_ntohl(raw)),
                          skb->len - LABEL_ENTRY_SIZE))))
        return false;
    interface = find_interface(skb->ifindex);
    if (interface == NULL)
        return false;
    /* A socket is not shown a tunnel's headers. */
    at = opaque(interface->settings.header_length == ETH_HLEN ? ETH_HLEN : 0);
    queue = opaque(exception_of(skb, interface->settings.flags, at));
    if (queue >= NO_EXCEPTION)
        return false;
    if (interface->settings.flags & INTERFACE_HOOKED)
        return true; /* take_punt() has applied the limit */
    return is_within_limit(interface, queue);
}

#endif
