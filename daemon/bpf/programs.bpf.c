/* Every program that runs in the kernel. The daemon loads each when a link first needs it. */
#include "daemon/bpf/last-hop.bpf.h"
#include "daemon/bpf/link.bpf.h"
#include "daemon/bpf/transit.bpf.h"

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

/* Before Linux 6.6, a link with no qdisc has no hook. This marks its packets from a socket. */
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

    return is_labelled(skb) && read_word_near(skb, ETH_HLEN, &top) ? watch(skb, ETH_HLEN, top)
                                                                   : TC_ACT_UNSPEC;
}

/* The same for any kind of interface. It also notes the class. */
SEC("tc")
int mplscp_tc_in(struct __sk_buff *skb)
{
    const struct interface_entry *interface;
    __u32 at, top;

    if (!is_labelled(skb) || (interface = find_interface(skb->ifindex)) == NULL)
        return TC_ACT_UNSPEC;
    if (interface->settings.header_length == HEADER_VARIES)
        bpf_skb_pull_data(skb, skb->len < TUNNEL_HEADER_MAX + 8 ? skb->len : TUNNEL_HEADER_MAX + 8);
    at = stack_offset(skb, interface);
    if (at == NO_STACK || !read_word(skb, at, &top))
        return TC_ACT_UNSPEC;
    skb->cb[CB_MARK] = mark_for(skb, signature_of(skb->ifindex) | MARK_LABELLED, at, top);
    return watch(skb, at, top);
}

SEC("tc")
int mplscp_tc_out(struct __sk_buff *skb)
{
    carry_class_out(skb);
    return TC_ACT_UNSPEC;
}

SEC("tc")
int mplscp_punt(struct __sk_buff *skb)
{
    return take_punt(skb);
}

SEC("socket")
int mplscp_capture(struct __sk_buff *skb)
{
    return is_for_helper(skb) ? (int)skb->len : 0;
}
