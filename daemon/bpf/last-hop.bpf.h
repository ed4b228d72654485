/*
 * The programs that finish a pop for this host: at lo's egress, and at a VRF's ingress.
 *
 * Linux pops a label for this host by sending the packet out of lo, so it would arrive as loopback
 * traffic, which firewalls trust. At lo's egress skb->ingress_ifindex still names the link that it
 * came by, and hand_back() redirects it to that link's ingress. So each label of a stack comes in
 * by the link in its turn, and the accept list need judge only the top one. The IP packet under the
 * last label then meets that link's firewall rules, routing rules and VRF.
 *
 * Copies (tc mirred, nft dup) and IP that is routed onto lo pass here too. hand_back() redirects
 * only a packet whose mark (mark.bpf.h) says that it arrived labelled, and then clears the mark. It
 * needs no map entry for the link, so a new mplscpd's program also serves links whose pppd has not
 * reconnected yet.
 */
#ifndef DAEMON_BPF_LAST_HOP_BPF_H
#define DAEMON_BPF_LAST_HOP_BPF_H

#include "daemon/bpf/class.bpf.h"

enum {
    /* Where the four bytes start that hold these fields. */
    ETHER_TYPE_WORD = ETH_HLEN - 4,
    IPV4_TTL_WORD = 8,
    IPV6_HOP_LIMIT_WORD = 4,
};

/* Adds 1 to the IP TTL. Linux has just written that field, so it is in the skb's linear part. */
static __always_inline void give_ttl_step_back(struct __sk_buff *skb)
{
    __u32 word, checksum;

    if (skb->protocol == bpf_htons(ETH_P_IP)) {
        if (!peek_word(skb, ETH_HLEN + IPV4_TTL_WORD, &word) || word >> 24 == LABEL_TTL_MAX)
            return;
        checksum = (~word & 0xffff) + 0x100; /* RFC 1624 */
        checksum = ~(checksum + (checksum >> 16)) & 0xffff;
        write_word(skb, ETH_HLEN + IPV4_TTL_WORD, ((word & 0xffff0000) + (1 << 24)) | checksum);
    } else if (peek_word(skb, ETH_HLEN + IPV6_HOP_LIMIT_WORD, &word) &&
               (word & LABEL_TTL_MAX) != LABEL_TTL_MAX) {
        write_word(skb, ETH_HLEN + IPV6_HOP_LIMIT_WORD, word + 1);
    }
}

/* Redirects a frame that the helper sent out of lo to the ingress that its struct reentry names. */
static __always_inline int admit_from_helper(struct __sk_buff *skb)
{
    __u32 length = skb->len - (__u32)sizeof(struct reentry);
    struct reentry reentry;
    __u32 word;

    if (!peek_word(skb, ETHER_TYPE_WORD, &word) || (word & 0xffff) != PUNT_ETHER_TYPE ||
        !is_raw_frame(skb))
        return TC_ACT_UNSPEC;
    if (bpf_skb_load_bytes(skb, length, &reentry, sizeof(reentry)) != 0)
        return TC_ACT_SHOT;
    if (!write_word(skb, ETHER_TYPE_WORD, (word & 0xffff0000) | bpf_ntohs((__u16)skb->protocol)))
        return TC_ACT_SHOT;
    if (bpf_skb_change_tail(skb, length, 0) != 0)
        return TC_ACT_SHOT;
    skb->tc_index = INDEX_FROM_HELPER | (reentry.ttl_raised ? MARK_TTL_RAISED : 0);
    return (int)bpf_redirect(reentry.ifindex, BPF_F_INGRESS);
}

/* The packet's mark, from cb or else from its copy in tc_index; 0 if it has neither. */
static __always_inline __u32 find_mark(const struct __sk_buff *skb, __u32 ifindex)
{
    __u32 mark = skb->cb[CB_MARK], index;
    const struct interface_entry *link;

    if (__builtin_expect(is_signed(mark, ifindex), true))
        return mark;
    index = skb->tc_index;
    if (!index_is(index, INDEX_COPY) || (link = find_interface(ifindex)) == NULL)
        return 0;
    return link->settings.mark | (index & INDEX_BITS);
}

/* False for a frame that was built for another Ethernet and then mirrored onto lo. */
static __always_inline bool has_header_of_lo(struct __sk_buff *skb)
{
    const __u16 *to = peek(skb, 0, ETH_HLEN), *from;

    if (to == NULL)
        return false;
    from = to + ETH_ALEN / sizeof(*to);
    /* Someone may have given lo an address. */
    return __builtin_expect((from[0] | from[1] | from[2]) == 0, true) ||
           (to[0] == from[0] && to[1] == from[1] && to[2] == from[2]);
}

static __always_inline int hand_back(struct __sk_buff *skb, bool with_classes)
{
    __u32 ifindex = skb->ingress_ifindex;
    __u32 mark, pushed;

    if (ifindex == 0)
        return admit_from_helper(skb);
    mark = find_mark(skb, ifindex);
    pushed = bytes_pushed(skb, ETH_HLEN, mark);
    /* A copy that was made at the link has no Ethernet header, and so the wrong length. */
    if (!(mark & MARK_LABELLED) || pushed % LABEL_ENTRY_SIZE != 0 || !has_header_of_lo(skb))
        return TC_ACT_UNSPEC;
    skb->cb[CB_MARK] = mark >> MARK_SIGNATURE_SHIFT << MARK_SIGNATURE_SHIFT;
    if (with_classes && is_labelled(skb))
        write_classes(skb, ETH_HLEN, pushed, class_of(mark));
    if (!(mark & MARK_FROM_LINK))
        return TC_ACT_UNSPEC;
    skb->tc_index = 0;
    if (mark & MARK_TTL_RAISED) {
        /*
         * The link's program raised the TTL for a pop, but the route has since become a swap onto
         * lo. Without its TTL step, a loop would never end.
         */
        if (pushed != 0)
            return TC_ACT_SHOT;
    } else if (!is_labelled(skb)) {
        give_ttl_step_back(skb);
    }
    if ((mark & MARK_POPS_ON_LO) && !is_labelled(skb))
        return TC_ACT_UNSPEC;
    return (int)bpf_redirect(ifindex, BPF_F_INGRESS);
}

/*
 * At a VRF's ingress. Linux routes what it pops into a VRF as this host's own output, so the pop's
 * TTL step is the only one that a forwarded packet takes. Only a packet for this host comes here.
 */
static __always_inline void deliver_in_vrf(struct __sk_buff *skb)
{
    __u32 index = skb->tc_index;

    if (!index_is(index, INDEX_COPY))
        return;
    skb->tc_index = 0;
    if (!(index & MARK_TTL_RAISED))
        give_ttl_step_back(skb);
}

#endif
