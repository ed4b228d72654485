/*
 * What the kernel does for the links of one namespace.
 *
 * Linux pops a label for this host by sending the packet out of lo. At lo's egress
 * the packet still knows the link that it came by, and is handed back to that
 * link's ingress. So each label comes in by the link in its turn, and the accept
 * list need judge only the top one; and what lay under the last label meets the
 * firewall, the routing rules and the VRF of that link.
 */
#include "kernel-glue/bpf/class.bpf.h"
#include "kernel-glue/bpf/link-maps.h"

enum {
    VERDICT_ACTION_MASK = 3,
    VERDICT_ACCEPTED = 4,
    VERDICT_BITS = 3,
    ALERTS_MAX = 8,

    FAMILY_PACKET = 17,

    /* Where the four bytes start that hold these fields. */
    ETHER_TYPE_WORD = ETH_HLEN - 4,
    IPV4_TTL_WORD = 8,
    IPV6_HOP_LIMIT_WORD = 4,
};

char licence[] SEC("license") = "BSD";

struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(max_entries, LINKS_MAX);
    __type(key, __u32);
    __type(value, struct link_entry);
} links SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, LINK_SLOTS);
    __type(key, __u32);
    __type(value, struct link_entry);
} link_slots SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(max_entries, LINKS_MAX);
    __type(key, __u32);
    __type(value, struct link_counters);
} counters SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_LPM_TRIE);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(max_entries, 1 << 28); /* a trie takes memory only for what it holds */
    __type(key, struct label_key);
    __type(value, struct label_word);
} labels SEC(".maps");

/* Some link of the namespace marks classes. The plugin sets this through the map .bss. */
volatile __u32 classes_in_use;

static __always_inline struct link_entry *find_link(__u32 ifindex)
{
    __u32 slot = ifindex % LINK_SLOTS;
    struct link_entry *link = bpf_map_lookup_elem(&link_slots, &slot);

    if (link != NULL && link->ifindex == ifindex)
        return link;
    slot = ifindex;
    return bpf_map_lookup_elem(&links, &slot);
}

static __always_inline __u32 look_label_up(const struct link_entry *link, __u32 label)
{
    struct label_key key = {LABEL_KEY_BITS, bpf_htonl(link->ifindex),
                            bpf_htonl(label / LABELS_IN_WORD)};
    const struct label_word *word;
    __u32 bit = label % LABELS_IN_WORD;

    if (label == LABEL_IPV4_NULL || label == LABEL_IPV6_NULL)
        return VERDICT_ACCEPTED | LABEL_POPPED_ONTO_LO;
    word = bpf_map_lookup_elem(&labels, &key);
    if (word == NULL)
        return 0;
    return (__u32)((word->accepted >> bit & 1) * VERDICT_ACCEPTED | (word->action[0] >> bit & 1) |
                   (word->action[1] >> bit & 1) << 1);
}

/* One store writes a label, its verdict and their generation, so no race parts them. */
static __always_inline __u32 verdict_on(struct link_entry *link, __u32 label)
{
    volatile __u64 *recent = &link->recent[label % RECENT_LABELS];
    __u64 tag = (__u64)link->generation << 32 | label;
    __u64 known = *recent;

    if (known >> VERDICT_BITS != tag) {
        known = tag << VERDICT_BITS | look_label_up(link, label);
        *recent = known;
    }
    return known & ((1 << VERDICT_BITS) - 1);
}

/* The helper switches a Router Alert by the label beneath, so that one is judged. */
__noinline __u32 label_under_alerts(struct __sk_buff *skb)
{
    __u32 entry;

    for (__u32 i = 0; i <= ALERTS_MAX; i++) {
        if (!read_word(skb, i * LABEL_ENTRY_SIZE, &entry))
            return LABEL_IPV4_NULL;
        if (entry >> LABEL_SHIFT != LABEL_ROUTER_ALERT)
            return entry >> LABEL_SHIFT;
        if (entry & LABEL_BOTTOM_BIT)
            return LABEL_IPV4_NULL; /* the helper counts and discards it */
    }
    return LABEL_IMPLICIT_NULL;
}

static __always_inline struct link_counters *counters_of(const struct link_entry *link)
{
    __u32 ifindex = link->ifindex;

    return bpf_map_lookup_elem(&counters, &ifindex);
}

static __always_inline int refuse(const struct link_entry *link)
{
    struct link_counters *count = counters_of(link);

    if (count != NULL)
        __sync_fetch_and_add(&count->dropped, 1);
    return TC_ACT_SHOT;
}

/* Of every label, so that no pop here or further on uncovers a higher class. */
static __always_inline bool limit_class(struct __sk_buff *skb, const struct link_entry *link,
                                        __u32 *top)
{
    struct link_counters *count;
    __u32 result;

    if ((*top & LABEL_BOTTOM_BIT) && class_of(*top) <= link->highest_class)
        return true;
    result = walk_classes(skb, 0, LABEL_DEPTH_MAX, 0, link->highest_class);
    if (!(result & WALK_CHANGED) || (result & WALK_INCOMPLETE))
        return !(result & WALK_INCOMPLETE);
    count = counters_of(link);
    if (count != NULL)
        __sync_fetch_and_add(&count->lowered, 1);
    return read_word(skb, 0, top);
}

/* In two places, for the reason that class.bpf.h gives. */
static __always_inline void mark_ttl_settled(struct __sk_buff *skb, const struct link_entry *link)
{
    skb->cb[CB_TTL_MARK] = link->ttl_mark;
    skb->tc_index = link->ttl_mark;
}

static __always_inline int pop_here(struct __sk_buff *skb, const struct link_entry *link, __u32 top)
{
    /* The kernel would drop it, though it goes no further. */
    if ((top & LABEL_TTL_MAX) == 1) {
        write_word(skb, 0, top + 1);
        if (top & LABEL_BOTTOM_BIT)
            mark_ttl_settled(skb, link);
    }
    /* The user's filters and shaper see the packet when it comes back, and not twice. */
    return (top & LABEL_BOTTOM_BIT) && (link->flags & LINK_POPS_ON_LO) ? TC_ACT_UNSPEC : TC_ACT_OK;
}

/* At a link's ingress, before any other program or filter. */
SEC("tc")
int mplscp_link(struct __sk_buff *skb)
{
    struct link_entry *link;
    enum label_action action;
    __u32 top, verdict;

    if (!is_labelled(skb))
        return TC_ACT_UNSPEC;
    link = find_link(skb->ifindex);
    if (link == NULL || !read_word_near(skb, 0, &top))
        return TC_ACT_UNSPEC;
    if (top >> LABEL_SHIFT == LABEL_ROUTER_ALERT)
        verdict = verdict_on(link, label_under_alerts(skb)) & VERDICT_ACCEPTED;
    else
        verdict = verdict_on(link, top >> LABEL_SHIFT);
    if (!(verdict & VERDICT_ACCEPTED) && (link->flags & LINK_RESTRICTED))
        return refuse(link);
    if (link->highest_class < LABEL_CLASS_MAX && !limit_class(skb, link, &top))
        return refuse(link);
    skb->cb[CB_ARRIVAL] = skb->len << ARRIVAL_LENGTH_SHIFT | (top & LABEL_TTL_MAX);
    action = verdict & VERDICT_ACTION_MASK;
    if (action == LABEL_POPPED_ONTO_LO)
        return pop_here(skb, link, top);
    prepare_pop(skb, top, action);
    if (classes_in_use)
        note_arrival(skb, 0, top, link->flags & LINK_KEEPS_CLASS);
    return TC_ACT_UNSPEC;
}

/* A swap onto lo keeps its TTL step, so a loop of swaps and pops ends. */
static __always_inline void copy_ttl_down(struct __sk_buff *skb)
{
    __u32 arrival = skb->cb[CB_ARRIVAL];

    skb->cb[CB_ARRIVAL] = 0;
    if (arrival >> ARRIVAL_LENGTH_SHIFT == skb->len - ETH_HLEN + LABEL_ENTRY_SIZE)
        write_ttl(skb, ETH_HLEN, arrival & LABEL_TTL_MAX);
}

/* Once for each packet, so that an IP route onto lo does not loop for ever. */
static __always_inline void give_ttl_step_back(struct __sk_buff *skb, const struct link_entry *link)
{
    __u32 word, checksum;

    if (skb->cb[CB_TTL_MARK] == link->ttl_mark || skb->tc_index == link->ttl_mark)
        return;
    mark_ttl_settled(skb, link);
    if (skb->protocol == bpf_htons(ETH_P_IP)) {
        if (!read_word_near(skb, ETH_HLEN + IPV4_TTL_WORD, &word) || word >> 24 == LABEL_TTL_MAX)
            return;
        checksum = (~word & 0xffff) + 0x100; /* RFC 1624 */
        checksum = ~(checksum + (checksum >> 16)) & 0xffff;
        write_word(skb, ETH_HLEN + IPV4_TTL_WORD, ((word & 0xffff0000) + (1 << 24)) | checksum);
    } else if (read_word_near(skb, ETH_HLEN + IPV6_HOP_LIMIT_WORD, &word) &&
               (word & LABEL_TTL_MAX) != LABEL_TTL_MAX) {
        write_word(skb, ETH_HLEN + IPV6_HOP_LIMIT_WORD, word + 1);
    }
}

static __always_inline int admit_from_helper(struct __sk_buff *skb)
{
    __u32 length = skb->len - (__u32)sizeof(struct reentry);
    const struct link_entry *link;
    struct reentry reentry;
    __u32 word;

    if (!read_word(skb, ETHER_TYPE_WORD, &word) || (word & 0xffff) != REENTRY_ETHER_TYPE)
        return TC_ACT_UNSPEC;
    if (bpf_skb_load_bytes(skb, length, &reentry, sizeof(reentry)) != 0 ||
        !write_word(skb, ETHER_TYPE_WORD, (word & 0xffff0000) | ETH_P_MPLS_UC) ||
        bpf_skb_change_tail(skb, length, 0) != 0)
        return TC_ACT_SHOT;
    link = find_link(reentry.ifindex);
    if (link != NULL && reentry.ttl_raised)
        mark_ttl_settled(skb, link);
    return (int)bpf_redirect(reentry.ifindex, BPF_F_INGRESS);
}

/* At lo's egress. */
SEC("tc")
int mplscp_last_hop(struct __sk_buff *skb)
{
    __u32 ifindex = skb->ingress_ifindex;
    const struct link_entry *link;
    __u32 word;

    if (ifindex == 0)
        return is_labelled(skb) ? admit_from_helper(skb) : TC_ACT_UNSPEC;
    if (classes_in_use && !is_labelled(skb))
        note_take(skb);
    link = find_link(ifindex);
    /* A copy that tc mirrors onto lo has no Ethernet header. */
    if (link == NULL || !read_word_near(skb, ETHER_TYPE_WORD, &word) ||
        bpf_htons((__u16)word) != skb->protocol)
        return TC_ACT_UNSPEC;
    if (is_labelled(skb)) {
        copy_ttl_down(skb);
    } else {
        give_ttl_step_back(skb, link);
        if (link->flags & LINK_POPS_ON_LO)
            return TC_ACT_UNSPEC;
    }
    return (int)bpf_redirect(ifindex, BPF_F_INGRESS);
}

static __always_inline int note_class(struct __sk_buff *skb, __u32 at)
{
    __u32 top;

    if (is_labelled(skb) && read_word_near(skb, at, &top))
        note_arrival(skb, at, top, false);
    return TC_ACT_UNSPEC;
}

static __always_inline __u32 class_to_push(struct __sk_buff *skb, __u32 rule, __u32 payload_at)
{
    __u32 word;

    if (rule == CLASS_FROM_PRIORITY)
        return skb->priority < LABEL_CLASS_MAX ? skb->priority : LABEL_CLASS_MAX;
    if (rule != CLASS_FROM_DSCP)
        return rule;
    if (!read_word(skb, payload_at, &word))
        return 0;
    return word >> (word >> 28 == 6 ? 25 : 21) & LABEL_CLASS_MAX;
}

/* A frame from a packet socket, as the helper's are, comes with its labels. */
static __always_inline bool is_raw_frame(const struct __sk_buff *skb)
{
    const struct bpf_sock *socket = skb->sk;

    return socket != NULL && socket->family == FAMILY_PACKET;
}

static __always_inline int write_class(struct __sk_buff *skb, __u32 at,
                                       const struct link_entry *link)
{
    __u32 note = note_take(skb);
    __u32 top, depth, class;

    if (!is_labelled(skb) || !read_word_near(skb, at, &top))
        return TC_ACT_UNSPEC;
    depth = stack_depth(skb, at, top);
    if (note == 0 && link != NULL && !is_raw_frame(skb)) {
        class = class_to_push(skb, link->pushed_class, at + depth * LABEL_ENTRY_SIZE);
    } else if (note != 0 && depth > (note & NOTE_DEPTH_MASK) &&
               ((note & NOTE_KEEP) || (link != NULL && (link->flags & LINK_KEEPS_CLASS)))) {
        class = note >> NOTE_CLASS_SHIFT & LABEL_CLASS_MAX;
        depth -= note & NOTE_DEPTH_MASK;
    } else {
        return TC_ACT_UNSPEC;
    }
    if (class != 0 && depth == 1)
        write_word(skb, at, with_class(top, class));
    else if (class != 0)
        walk_classes(skb, at, depth, class, class);
    return TC_ACT_UNSPEC;
}

/* On every interface while classes are in use: for Ethernet, and for those with no header. */
SEC("tc")
int mplscp_tc_in_e(struct __sk_buff *skb)
{
    return note_class(skb, ETH_HLEN);
}

SEC("tc")
int mplscp_tc_in(struct __sk_buff *skb)
{
    return note_class(skb, 0);
}

SEC("tc")
int mplscp_tc_out_e(struct __sk_buff *skb)
{
    return write_class(skb, ETH_HLEN, NULL);
}

SEC("tc")
int mplscp_tc_out(struct __sk_buff *skb)
{
    return write_class(skb, 0, is_labelled(skb) ? find_link(skb->ifindex) : NULL);
}
