/*
 * Picks out the labelled packets that Linux would drop in silence.
 *
 * The helper takes them from a packet socket, which sits behind every ingress
 * filter, but makes each labelled packet dearer while it listens. So as a rule it
 * does not, and a tcx hook watches for the first exception. That packet is
 * deferred: the helper starts listening, and sends it in again.
 */
#include <linux/if_packet.h>
#include <linux/in.h>

#include "kernel-glue/bpf/exception-maps.h"
#include "kernel-glue/bpf/stack.bpf.h"

enum {
    LOOKUPS_MAX = 8,
    IPV6_HEADER_SIZE = 40,
    UDP_HEADER_SIZE = 8,

    /* Release 0.1 tags the priority of a packet that holds a label off its accept list. */
    OLD_TAG_SHIFT = 26,
    OLD_TAG = 0x2d,
};

char licence[] SEC("license") = "BSD";

struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(max_entries, LINKS_MAX);
    __type(key, __u32);
    __type(value, __u32);
} ports SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, (LABEL_LAST + 1) / LABELS_IN_BLOCK);
    __type(key, __u32);
    __type(value, struct label_block);
} summaries SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_RINGBUF);
    __uint(max_entries, DEFERRED_RING_SIZE);
} deferred SEC(".maps");

volatile __u32 listening;
__u64 overruns;

static __always_inline __u32 summary_of(__u32 entry)
{
    __u32 label = entry >> LABEL_SHIFT;
    __u32 index = label / LABELS_IN_BLOCK;
    const struct label_block *block = bpf_map_lookup_elem(&summaries, &index);

    return block != NULL ? block->summaries[label % LABELS_IN_BLOCK] : 0;
}

static __always_inline enum label_action action_of(__u32 summary)
{
    return summary >> SUMMARY_ACTION_SHIFT & SUMMARY_ACTION_MASK;
}

static __always_inline __u32 port_of(const struct __sk_buff *skb)
{
    __u32 ifindex = skb->ifindex;
    const __u32 *flags = bpf_map_lookup_elem(&ports, &ifindex);

    return flags != NULL ? *flags : 0;
}

/* True for nearly every packet, and all that those cost. */
static __always_inline bool is_plainly_fine(__u32 top, __u32 summary, __u32 length_after_top)
{
    return (top & LABEL_TTL_MAX) > 1 && length_after_top <= (summary & SUMMARY_ROOM_MASK) &&
           (action_of(summary) != LABEL_POPPED_ONTO_LO || (top & LABEL_BOTTOM_BIT));
}

/* Where the payload starts that GSO will cut up, or 0 if that cannot be told. */
static __always_inline __u32 segment_payload_at(struct __sk_buff *skb, __u32 at)
{
    __u32 word, protocol;
    bool ipv6;

    for (__u32 i = 0;; i++) {
        if (i > LOOKUPS_MAX || !read_word(skb, at, &word))
            return 0;
        at += LABEL_ENTRY_SIZE;
        if (word & LABEL_BOTTOM_BIT)
            break;
    }
    if (!read_word(skb, at, &word))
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

/* Global, so that the verifier checks it once. */
__noinline int is_too_big(struct __sk_buff *skb, __u32 label_at, __u32 room)
{
    __u32 rest_at = label_at + LABEL_ENTRY_SIZE;
    __u32 payload_at;

    if (skb->len - rest_at <= room)
        return false;
    payload_at = skb->gso_size != 0 ? segment_payload_at(skb, label_at) : 0;
    return payload_at == 0 || payload_at - rest_at + skb->gso_size > room;
}

/* Repeats the kernel's lookups, down to the label that decides the packet's way. */
__noinline int is_exception(struct __sk_buff *skb)
{
    __u32 port = port_of(skb);
    __u32 at = port & PORT_ETHERNET ? ETH_HLEN : 0;
    bool opened = port & PORT_OPENED;
    bool dropped = false;
    __u32 entry;

    if (port == 0 || skb->pkt_type != PACKET_HOST)
        return false;
    for (__u32 i = 0; i <= LOOKUPS_MAX && read_word(skb, at, &entry); i++, at += LABEL_ENTRY_SIZE) {
        __u32 summary = summary_of(entry);
        bool alert = entry >> LABEL_SHIFT == LABEL_ROUTER_ALERT;

        dropped |= alert || (entry & LABEL_TTL_MAX) <= 1;
        if (!alert && summary != 0 && action_of(summary) != LABEL_POPPED_ONTO_LO)
            return (opened || (summary & SUMMARY_BY_OPENED_LINK)) &&
                   (dropped || is_too_big(skb, at, summary & SUMMARY_ROOM_MASK));
        if ((!alert && summary == 0) || (entry & LABEL_BOTTOM_BIT) || (port & PORT_POPS_RETURN))
            return dropped && opened;
        if (opened && skb->priority >> OLD_TAG_SHIFT == OLD_TAG)
            break;
    }
    return false;
}

SEC("socket")
int mplscp_capture(struct __sk_buff *skb)
{
    __be32 raw;

    /* The length counts a link-layer header, if there is one, which errs the safe way. */
    if (bpf_skb_load_bytes_relative(skb, 0, &raw, sizeof(raw), BPF_HDR_START_NET) == 0 &&
        is_plainly_fine(bpf_ntohl(raw), summary_of(bpf_ntohl(raw)), skb->len - LABEL_ENTRY_SIZE))
        return 0;
    return is_exception(skb) ? (int)skb->len : 0;
}

/* `room` must be a constant. */
static __always_inline int defer_within(struct __sk_buff *skb, __u32 header_length, __u32 room)
{
    struct deferred_packet *packet = bpf_ringbuf_reserve(&deferred, sizeof(*packet) + room, 0);
    __u64 last = skb->len - 1;

    if (packet == NULL) {
        __sync_fetch_and_add(&overruns, 1);
        return TC_ACT_UNSPEC;
    }
    *packet = (struct deferred_packet){skb->ifindex, header_length, 0, skb->gso_size};
    /* The barriers keep the bounds in a form that the verifier of Linux 6.1 follows. */
    barrier_var(last);
    if (last < room) {
        barrier_var(last);
        if (bpf_skb_load_bytes(skb, 0, packet + 1, (__u32)last + 1) == 0)
            packet->length = (__u32)last + 1;
    }
    bpf_ringbuf_submit(packet, 0);
    return TC_ACT_SHOT;
}

__noinline int defer_if_exception(struct __sk_buff *skb, __u32 header_length)
{
    /* A tagged frame comes again, on its VLAN's interface. */
    if (listening || skb->vlan_present || !is_exception(skb))
        return TC_ACT_UNSPEC;
    if (skb->len <= DEFERRED_SMALL)
        return defer_within(skb, header_length, DEFERRED_SMALL);
    if (skb->len <= DEFERRED_MEDIUM)
        return defer_within(skb, header_length, DEFERRED_MEDIUM);
    return defer_within(skb, header_length, DEFERRED_LARGE);
}

/* The link's own program knows only that link's routes. This one knows them all. */
static __always_inline void prepare_any_pop(struct __sk_buff *skb, __u32 top, __u32 summary)
{
    enum label_action action = action_of(summary);
    __u32 ttl = skb->cb[CB_ARRIVAL] & LABEL_TTL_MAX;

    if (action == LABEL_SWAPPED || ((top & LABEL_BOTTOM_BIT) && action != LABEL_POPPED_ONTO_VRF) ||
        !(port_of(skb) & PORT_POPS_RETURN))
        return;
    /* The note of the TTL may not outlast a shaper. */
    if (action == LABEL_POPPED_ONTO_LO)
        write_ttl(skb, LABEL_ENTRY_SIZE, ttl);
    else
        prepare_pop(skb, (top & ~(__u32)LABEL_TTL_MAX) | ttl, action);
}

static __always_inline int watch(struct __sk_buff *skb, __u32 at)
{
    __u32 top, summary;

    if (!is_labelled(skb) || !read_word_near(skb, at, &top))
        return TC_ACT_UNSPEC;
    summary = summary_of(top);
    if (at == 0)
        prepare_any_pop(skb, top, summary);
    if (is_plainly_fine(top, summary, skb->len - at - LABEL_ENTRY_SIZE))
        return TC_ACT_UNSPEC;
    return defer_if_exception(skb, at);
}

/* At the ingress of each interface with MPLS input: for Ethernet, and for those with no header. */
SEC("tc")
int mplscp_watch_e(struct __sk_buff *skb)
{
    return watch(skb, ETH_HLEN);
}

SEC("tc")
int mplscp_watch(struct __sk_buff *skb)
{
    return watch(skb, 0);
}
