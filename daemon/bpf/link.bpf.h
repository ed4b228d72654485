/*
 * The program at a link's ingress, ahead of any other program or filter. admit_from_link() enforces
 * the link's ingress policy, writes the packet mark (mark.bpf.h), corrects the TTLs for a pop, and
 * offers exceptions to the helper (exception.bpf.h).
 */
#ifndef DAEMON_BPF_LINK_BPF_H
#define DAEMON_BPF_LINK_BPF_H

#include "daemon/bpf/class.bpf.h"
#include "daemon/bpf/exception.bpf.h"

enum {
    ALERTS_MAX = 8,
    IPV4_TTL_AT = 8,
    IPV4_CHECKSUM_AT = 10,
    IPV6_HOP_LIMIT_AT = 7,
};

/*
 * The helper forwards a Router Alert by the label beneath it, so the accept list judges that one.
 */
static __always_inline __u32 label_under_alerts(struct __sk_buff *skb, __u32 entry)
{
    UNROLLED
    for (__u32 i = 1; i <= ALERTS_MAX; i++) {
        /* The helper counts and discards one at the bottom. */
        if ((entry & LABEL_BOTTOM_BIT) || !read_word(skb, i * LABEL_ENTRY_SIZE, &entry))
            return LABEL_IPV4_NULL;
        if (entry >> LABEL_SHIFT != LABEL_ROUTER_ALERT)
            return entry >> LABEL_SHIFT;
    }
    return LABEL_ROUTER_ALERT; /* too many: refused, whatever the list says */
}

static __always_inline bool is_listed(const struct interface_entry *link, __u32 label)
{
    if (is_explicit_null(label))
        return true;
    return bpf_map_lookup_elem(MAP(MAP_ACCEPTED),
                               &(struct trie_key){KEY_BITS, bpf_htonl(link->ifindex),
                                                  bpf_htonl(label << LABEL_SHIFT)}) != NULL;
}

/*
 * Checks a small cache of accepted labels, then the trie. A cache slot holds a label and the list's
 * generation in one word, so another CPU never sees one without the other. Records a label that it
 * refuses.
 */
static __always_inline bool is_accepted(struct __sk_buff *skb, struct interface_entry *link,
                                        __u32 top)
{
    __u32 label = top >> LABEL_SHIFT, judged = label;
    __u32 *recent = &link->recent[label % RECENT_LABELS];
    __u32 tag = link->settings.generation | label;

    if (__builtin_expect(*recent == tag, true))
        return true;
    if (label == LABEL_ROUTER_ALERT) {
        judged = label_under_alerts(skb, top);
        tag = 0;
    }
    if (judged == LABEL_ROUTER_ALERT || !is_listed(link, judged)) {
        link->refused_label = judged;
        link->refused_at = (__u32)(bpf_ktime_get_boot_ns() >> REFUSAL_TIME_SHIFT);
        return false;
    }
    *recent = tag;
    return true;
}

static __always_inline int refuse(struct interface_entry *link)
{
    link->dropped++;
    return TC_ACT_SHOT;
}

/*
 * For the last label's pop onto lo: adds 1 to the TTL now, which cancels the step that Linux will
 * take. Writing in place is far cheaper than give_ttl_step_back() on lo. Linux takes the step from
 * the label's TTL or, where ttl-propagate is off, from IP's, so both are raised. Returns false if
 * it changed nothing.
 */
static __always_inline bool raise_last_ttls(struct __sk_buff *skb, __u32 ttl)
{
    __u8 *label = peek(skb, 0, LABEL_ENTRY_SIZE + IPV4_CHECKSUM_AT + 2), *ip;
    __u32 sum;

    if (label == NULL || ttl <= 1 || ttl == LABEL_TTL_MAX)
        return false;
    ip = label + LABEL_ENTRY_SIZE;
    if (ip[0] >> 4 == 4 && ip[IPV4_TTL_AT] != LABEL_TTL_MAX) {
        ip[IPV4_TTL_AT]++;
        sum = *(__u16 *)(ip + IPV4_CHECKSUM_AT) + (__u32)bpf_htons(0xfeff); /* RFC 1141 */
        *(__u16 *)(ip + IPV4_CHECKSUM_AT) = (__u16)(sum + (sum >> 16));
    } else if (ip[0] >> 4 == 6 && ip[IPV6_HOP_LIMIT_AT] != LABEL_TTL_MAX) {
        ip[IPV6_HOP_LIMIT_AT]++;
    } else {
        return false;
    }
    label[LABEL_ENTRY_SIZE - 1] = (__u8)(ttl + 1);
    return true;
}

/* Sets the TTL of the IP packet under the only label. */
static __always_inline void write_ip_ttl(struct __sk_buff *skb, __u32 ttl)
{
    __u32 first, word, sum;

    if (!read_word(skb, LABEL_ENTRY_SIZE, &first))
        return;
    if (first >> 28 == 6) {
        write_ttl(skb, LABEL_ENTRY_SIZE + IPV6_HOP_LIMIT_AT - 3, ttl); /* the word's last byte */
    } else if (read_word(skb, LABEL_ENTRY_SIZE + IPV4_TTL_AT, &word)) {
        sum = (~word & 0xffff) + (~(word >> 24 << 8) & 0xffff) + (ttl << 8); /* RFC 1624 */
        sum = (sum & 0xffff) + (sum >> 16);
        sum = ~(sum + (sum >> 16)) & 0xffff;
        write_word(skb, LABEL_ENTRY_SIZE + IPV4_TTL_AT, ttl << 24 | (word & 0xff0000) | sum);
    }
}

/*
 * PACKET_OTHERHOST keeps the request from IP and from every socket but the helper's. Only a request
 * that the helper has reinjected may go on: the helper trusts the bytes behind its datagram.
 */
static __always_inline int take_echo_request(struct __sk_buff *skb, __u32 index_on_arrival)
{
    bpf_skb_change_type(skb, PACKET_OTHERHOST);
    offer_to_helper(skb, index_on_arrival);
    return index_is(index_on_arrival, INDEX_FROM_HELPER) ? TC_ACT_UNSPEC : TC_ACT_SHOT;
}

/* Whether an echo request whose only label is this one ends at this host. */
static __always_inline bool ends_requests(__u32 entry, enum label_action action)
{
    return (entry & LABEL_BOTTOM_BIT) && action != LABEL_SWAPPED &&
           (action != LABEL_POPPED_AND_SENT || (entry & LABEL_TTL_MAX) <= 1);
}

/*
 * RFC 8029 section 4.3: a request for a VPN prefix has a TTL of 1 on the VPN's label, so that it
 * does not reach the customer. A local pop above that label must leave this TTL as it is.
 */
static __always_inline bool uncovers_expiring_request(struct __sk_buff *skb)
{
    __u32 entry;

    return read_word(skb, LABEL_ENTRY_SIZE, &entry) &&
           (entry & (LABEL_BOTTOM_BIT | LABEL_TTL_MAX)) == (LABEL_BOTTOM_BIT | 1) &&
           action_of(summary_of(entry)) == LABEL_POPPED_AND_SENT &&
           is_echo_request(skb, 2 * LABEL_ENTRY_SIZE);
}

static __always_inline void write_mark(struct __sk_buff *skb, __u32 mark)
{
    skb->cb[CB_MARK] = mark;
    skb->tc_index = INDEX_COPY | (mark & INDEX_BITS);
}

/*
 * The verdict for a pop onto lo. TC_ACT_OK skips the user's filters and shaper, which see the
 * packet when it comes back without the label, and so only once.
 */
static __always_inline int pass_to_pop(__u32 summary, bool stays_on_lo)
{
    return (summary & SUMMARY_OURS) && !stays_on_lo ? TC_ACT_OK : TC_ACT_UNSPEC;
}

/*
 * Before a pop: copies the top TTL into the label beneath (RFC 3032 section 2.4.2), less one if the
 * pop sends the packet on.
 */
static __always_inline void pass_ttl_down(struct __sk_buff *skb, __u32 top,
                                          enum label_action action)
{
    __u32 ttl = top & LABEL_TTL_MAX, step = action == LABEL_POPPED_AND_SENT;

    if (!(top & LABEL_BOTTOM_BIT) && ttl > step)
        write_ttl(skb, LABEL_ENTRY_SIZE, ttl - step);
}

/*
 * The kernel would drop a TTL of 1 at a pop onto lo. With 2 in both places, IP gets the packet with
 * 1 whatever ttl-propagate says, and so delivers it or sends Time Exceeded.
 */
static __always_inline void raise_ttl_of_one(struct __sk_buff *skb, __u32 top)
{
    write_word(skb, 0, top + 1);
    if (top & LABEL_BOTTOM_BIT)
        write_ip_ttl(skb, 2);
}

/*
 * For a label that this host pops onto lo, with a TTL above 0. This branch never rejoins the
 * others, which halves the verifier's work; the only link's first packet waits for that.
 */
static __always_inline int admit_local_pop(struct __sk_buff *skb, __u32 top, __u32 summary,
                                           __u32 mark, __u32 index)
{
    __u32 ttl = top & LABEL_TTL_MAX;

    if ((top & LABEL_BOTTOM_BIT) && !index_is(index, INDEX_FROM_HELPER) &&
        raise_last_ttls(skb, ttl)) {
        write_mark(skb, mark | MARK_TTL_RAISED);
        return pass_to_pop(summary, mark & MARK_POPS_ON_LO);
    }
    pass_ttl_down(skb, top, LABEL_POPPED_ONTO_LO);
    if (ttl == 1) {
        raise_ttl_of_one(skb, top);
        mark |= MARK_TTL_RAISED;
    }
    write_mark(skb, mark | mark_from_helper(index));
    return pass_to_pop(summary, (top & LABEL_BOTTOM_BIT) && (mark & MARK_POPS_ON_LO));
}

/*
 * Both flags are compile-time constants, so that a link pays only for what it uses: `with_list`
 * adds mpls-accept, and `with_options` adds mpls-accept-tc and mpls-echo.
 */
static __always_inline int admit_from_link(struct __sk_buff *skb, bool with_list, bool with_options)
{
    __u32 top, summary, mark, index;
    enum label_action action;
    struct interface_entry *link;

    if (!is_labelled(skb)) {
        skb->cb[CB_MARK] = signature_of(skb->ifindex);
        if (with_options && is_echo_request(skb, 0) &&
            (link = find_interface(skb->ifindex)) != NULL &&
            (link->settings.flags & INTERFACE_ECHO))
            return take_echo_request(skb, skb->tc_index);
        return TC_ACT_UNSPEC;
    }
    link = find_interface(skb->ifindex);
    if (link == NULL || !(link->settings.flags & INTERFACE_HAS_POLICY))
        return TC_ACT_SHOT;
    if (!read_word_near(skb, 0, &top))
        return TC_ACT_UNSPEC;
    if ((link->settings.flags & INTERFACE_RESTRICTED) &&
        !(with_list && is_accepted(skb, link, top)))
        return refuse(link);
    if (with_options && may_exceed_class(top, link->settings.highest_class)) {
        if (!limit_classes(skb, link))
            return refuse(link);
        if (!read_word(skb, 0, &top))
            return refuse(link);
    }
    barrier_var(top); /* or the verifier checks the rest once for each way through the list */
    index = skb->tc_index;
    mark = mark_for(skb, link->settings.mark, 0, top);
    summary = summary_of(top);
    action = action_of(summary);
    if (with_options && (link->settings.flags & INTERFACE_ECHO)) {
        if (ends_requests(top, action) && is_echo_request(skb, LABEL_ENTRY_SIZE))
            return take_echo_request(skb, index);
        if (action == LABEL_POPPED_ONTO_LO && !(top & LABEL_BOTTOM_BIT) &&
            (top & LABEL_TTL_MAX) > 1 && uncovers_expiring_request(skb)) {
            write_mark(skb, mark_for(skb, link->settings.mark, 0, top));
            return pass_to_pop(summary, false);
        }
    }
    if (action == LABEL_POPPED_ONTO_LO && (top & LABEL_TTL_MAX) != 0)
        return admit_local_pop(skb, top, summary, mark, index);
    write_mark(skb, mark | mark_from_helper(index));
    if (__builtin_expect(action != LABEL_SWAPPED, false))
        pass_ttl_down(skb, top, action);
    if (__builtin_expect(is_plainly_fine(top, summary, skb->len - LABEL_ENTRY_SIZE), true))
        return TC_ACT_UNSPEC;
    return offer_to_helper(skb, index);
}

#endif
