/*
 * The entry points of all our eBPF programs. mplscpd loads each when it is first needed, and
 * daemon/attachments.c decides which goes on which interface.
 */
#include "daemon/bpf/last-hop.bpf.h"
#include "daemon/bpf/link.bpf.h"
#include "daemon/bpf/transit.bpf.h"

/* A link's ingress: plain; with an accept list; and with mpls-accept-tc or mpls-echo too. */
SEC("tc")
int mplscp_link(struct __sk_buff *skb)
{
    return admit_from_link(skb, false, false);
}

SEC("tc")
int mplscp_link_acl(struct __sk_buff *skb)
{
    return admit_from_link(skb, true, false);
}

SEC("tc")
int mplscp_link_opt(struct __sk_buff *skb)
{
    return admit_from_link(skb, true, true);
}

/*
 * Before Linux 6.6, a link with no qdisc cannot have a tc filter. This filter of a packet socket
 * then writes the packet mark, and passes nothing to its socket.
 */
SEC("socket")
int mplscp_marker(struct __sk_buff *skb)
{
    const struct interface_entry *link;
    __u32 top;

    if (is_labelled(skb) && (link = find_interface(skb->ifindex)) != NULL &&
        read_word(skb, 0, &top))
        skb->cb[CB_MARK] =
            mark_for(skb, link->settings.mark, 0, top) | mark_from_helper(skb->tc_index);
    else
        skb->cb[CB_MARK] = signature_of(skb->ifindex);
    return 0;
}

/* lo's egress, without and with traffic classes. */
SEC("tc")
int mplscp_last_hop(struct __sk_buff *skb)
{
    return hand_back(skb, false);
}

SEC("tc")
int mplscp_last_tc(struct __sk_buff *skb)
{
    return hand_back(skb, true);
}

/* The ingress of a VRF that a label route leads into. */
SEC("tc")
int mplscp_vrf(struct __sk_buff *skb)
{
    deliver_in_vrf(skb);
    return TC_ACT_UNSPEC;
}

/* At the ingress of an Ethernet with MPLS input. */
SEC("tc")
int mplscp_watch(struct __sk_buff *skb)
{
    __u32 top;

    if (!is_labelled(skb) || !read_word_near(skb, ETH_HLEN, &top))
        return TC_ACT_UNSPEC;
    return examine_transit(skb, ETH_HLEN, top);
}

/* The same for any kind of interface. It also saves the traffic class in the packet mark. */
SEC("tc")
int mplscp_tc_in(struct __sk_buff *skb)
{
    const struct interface_entry *interface;
    __u32 at, top;

    if (!is_labelled(skb))
        return TC_ACT_UNSPEC;
    interface = find_interface(skb->ifindex);
    if (interface == NULL)
        return TC_ACT_UNSPEC;
    if (interface->settings.header_length == HEADER_VARIES)
        bpf_skb_pull_data(skb, skb->len < TUNNEL_HEADER_MAX + 8 ? skb->len : TUNNEL_HEADER_MAX + 8);
    at = stack_offset(skb, interface);
    if (at == NO_STACK || !read_word(skb, at, &top))
        return TC_ACT_UNSPEC;
    skb->cb[CB_MARK] = mark_for(skb, signature_of(skb->ifindex) | MARK_LABELLED, at, top);
    return examine_transit(skb, at, top);
}

/* Any egress but lo's, under mpls-keep-tc or mpls-tc. */
SEC("tc")
int mplscp_tc_out(struct __sk_buff *skb)
{
    carry_class_out(skb);
    return TC_ACT_UNSPEC;
}

/* Reached only by the tail call in offer_to_helper(). */
SEC("tc")
int mplscp_punt(struct __sk_buff *skb)
{
    return take_punt(skb);
}

/* The filter on the helper's capture sockets. */
SEC("socket")
int mplscp_capture(struct __sk_buff *skb)
{
    return is_for_helper(skb) ? (int)skb->len : 0;
}
