"""mpls-tc, mpls-keep-tc and mpls-accept-tc.

  near ==== ppp0  a  ppp1 ==== far      Labels 2xx leave by ppp1, 3xx by eth0 and 4xx by ppp0.
                 eth0 --- b
"""
import socket

import pytest

from harness.packets import classes_of, entry, mac_address, sender, tap, udp
from harness.peer import IP, MPLS, TERM_REQ
from harness.pppd import routes
from harness.shaping import filter_ingress, hooks, shape_ingress, tc
from harness.waiting import until

ENDS = ("192.0.2.2", "198.51.100.1")
DATAGRAM = udp(*ENDS, b"probe")
EF = 0xB8


def labelled(*pairs, payload=DATAGRAM):
    """From (label, class) pairs."""
    return b"".join(entry(label, tc=kind, bottom=i == len(pairs))
                    for i, (label, kind) in enumerate(pairs, 1)) + payload


class Switch:
    def __init__(self, net, a, b, near=(), far=()):
        self.a = a
        net.ethernet(a, b)
        a.ip("address add 203.0.113.1/24 dev eth0", "address add 2001:db8::1/64 dev eth0")
        b.ip("address add 203.0.113.9/24 dev eth0")
        self.near_pppd, self.near = net.opened(a, *near, *routes(
            "100 dev lo", "400 as 401", "198.51.100.0/24 encap mpls 410/411",
            "2001:db8:2::/48 encap mpls 410"))
        self.far_pppd, self.far = net.opened(a, *far)
        a.set("mpls/conf/eth0/input", 1)
        a.label_route("200 as 201 dev ppp1", "202 as 203/204 dev ppp1", "205 dev ppp1",
                      "206 as 202 dev lo", "666 dev lo", "300 as 301 via inet 203.0.113.9")
        self.wire = tap(b, "eth0")
        self.from_ethernet = sender(b, "eth0", mac_address(a, "eth0"))

    def across(self, *pairs):
        self.near.send_raw(MPLS, labelled(*pairs))
        return classes_of(self.far.receive_raw(MPLS))

    def pushed(self, address="198.51.100.1", tos=0, priority=None):
        out = self.a.socket(socket.AF_INET6, socket.SOCK_DGRAM)
        out.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, tos)
        out.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_TCLASS, tos)
        if priority is not None:
            out.setsockopt(socket.SOL_SOCKET, socket.SO_PRIORITY, priority)
        out.sendto(b"x", (address if ":" in address else f"::ffff:{address}", 9))
        return [kind for _, kind in classes_of(self.near.receive_raw(MPLS))]


def test_without_the_options_nothing_is_kept_or_attached(net, a, b):
    switch = Switch(net, a, b, ["nompls-slowpath"], ["nompls-slowpath"])
    assert switch.across((200, 5), (999, 3)) == [(201, 0), (999, 3)]
    assert switch.pushed(tos=EF) == [0, 0]
    assert "eth0" not in dict(hooks(a)) and [name for name, _ in hooks(a)].count("lo") == 1


@pytest.mark.parametrize("where", ["near", "far"])
def test_a_swap_keeps_the_class(net, a, b, where):
    switch = Switch(net, a, b, **{where: ["mpls-keep-tc"]})
    assert switch.across((200, 5), (999, 3)) == [(201, 5), (999, 3)]
    assert switch.across((202, 6), (999, 0)) == [(203, 6), (204, 6), (999, 0)]
    assert switch.across((205, 6), (999, 2)) == [(999, 2)]
    assert switch.across((206, 4), (999, 1)) == [(203, 4), (204, 4), (999, 1)]
    for above in (0, 100, 666):
        assert switch.across((above, 1), (200, 5)) == [(201, 5)]
    assert switch.across((1, 2), (202, 5)) == [(1, 2), (203, 5), (204, 5)]


def test_to_and_from_ethernet_only_where_a_link_asks(net, a, b):
    switch = Switch(net, a, b, ["mpls-keep-tc"])
    for peer, kept in ((switch.near, 5), (switch.far, 0)):
        peer.send_raw(MPLS, labelled((300, 5)))
        assert classes_of(switch.wire.recv(200)) == [(301, kept)]
    for above in ((), ((0, 1),), ((666, 1),)):
        switch.from_ethernet(labelled(*above, (400, 5)))
        assert classes_of(switch.near.receive_raw(MPLS)) == [(401, 5)]
    switch.from_ethernet(labelled((200, 5)))
    assert classes_of(switch.far.receive_raw(MPLS)) == [(201, 0)]


def test_fragments_keep_the_class(net, a, b):
    switch = Switch(net, a, b, far=["mpls-keep-tc", "mtu", 600])
    big = labelled((200, 5), payload=udp(*ENDS, bytes(900)))
    for send in (switch.from_ethernet, lambda frame: switch.near.send_raw(MPLS, frame)):
        send(big)
        assert [classes_of(switch.far.receive_raw(MPLS)) for _ in range(2)] == [[(201, 5)]] * 2


@pytest.mark.parametrize("user", ["shaper", "policer"])
def test_the_class_outlasts_a_users_ingress_filter(net, a, b, user):
    switch = Switch(net, a, b, ["mpls-keep-tc"])
    if user == "shaper":
        shape_ingress(a, "ppp0")
    else:
        filter_ingress(a, "ppp0", "police rate 10mbit burst 100k conform-exceed drop/ok")
    assert switch.across((202, 5), (999, 3)) == [(203, 5), (204, 5), (999, 3)]


def test_dscp_marks_pushed_labels_and_no_swapped_one(net, a, b):
    switch = Switch(net, a, b, ["mpls-tc", "dscp"])
    assert switch.pushed(tos=EF) == [5, 5] and switch.pushed(tos=0x28) == [1, 1]
    assert switch.pushed("2001:db8:2::1", tos=EF) == [5] and switch.pushed() == [0, 0]
    voice = udp(*ENDS, b"voice", tos=EF)
    for send in (switch.from_ethernet, lambda frame: switch.far.send_raw(MPLS, frame)):
        send(labelled((400, 3), payload=voice))
        assert classes_of(switch.near.receive_raw(MPLS)) == [(401, 0)]

    # Popped here, routed and pushed again is no swap, whichever way it is popped.
    a.set("ipv4/ip_forward", 1)
    a.ip("link add red up type vrf table 10", "route add vrf red default encap mpls 412 dev ppp0")
    a.label_route("667 dev red")
    for send in (switch.from_ethernet, lambda frame: switch.far.send_raw(MPLS, frame)):
        for label, pushed in ((666, [(410, 5), (411, 5)]), (667, [(412, 5)])):
            send(labelled((label, 3), payload=voice))
            assert classes_of(switch.near.receive_raw(MPLS)) == pushed


def test_priority_lets_nftables_choose_and_the_qdisc_sees_the_class(net, a, b):
    switch = Switch(net, a, b, ["mpls-tc", "priority"])
    assert switch.pushed(priority=3) == [3, 3] and switch.pushed(priority=0x10001) == [7, 7]
    a.run("nft", "-f", "-", input="table ip t { chain c { type filter hook postrouting priority 0;"
                                  "udp dport 9 meta priority set 5; }; }")
    tc(a, "qdisc add dev ppp0 root handle 1: prio",
       "filter add dev ppp0 parent 1: protocol mpls_uc flower mpls_tc 5 action ok")
    assert switch.pushed() == [5, 5]
    assert "bytes 1 pkt" in a.run("tc", "-s", "filter", "show", "dev", "ppp0")


def test_a_fixed_class_and_what_mplscpctl_shows(net, a, b):
    switch = Switch(net, a, b, ["mpls-tc", 4, "mpls-keep-tc", "mpls-accept-tc", 2])
    assert switch.pushed(tos=EF) == [4, 4]
    settings = [[link[key] for key in ("tc", "keep_tc", "accept_tc")] for link in a.links()]
    assert settings == [["4", True, 2], ["0", False, 7]]
    assert "  accept-tc: 2\n  tc: 4\n  keep-tc: yes\n" in a.run("mplscpctl", "ppp0")
    assert "tc:" not in a.run("mplscpctl", "ppp1")


def test_a_peers_class_is_lowered_in_every_label(net, a, b):
    switch = Switch(net, a, b, ["mpls-accept-tc", 3], ["mpls-keep-tc"])
    assert switch.across((200, 3), (999, 2)) == [(201, 3), (999, 2)]
    assert switch.across((200, 7)) == [(201, 3)]
    assert switch.across((205, 0), (999, 7)) == [(999, 3)]
    assert switch.across((0, 0), (666, 7), (200, 6), (999, 5)) == [(201, 3), (999, 3)]
    assert switch.across((1, 7), (200, 7)) == [(1, 3), (201, 3)]
    switch.near.send_raw(MPLS, labelled((200, 0), *[(999, 0)] * 70, (999, 7)))
    a.expect_counter("accept_dropped", 1)
    assert a.counter("accept_tc_lowered") == 4


def test_a_pop_leaves_the_dscp_and_the_users_mark_and_priority(net, a, b):
    switch = Switch(net, a, b, ["mpls-keep-tc", "mpls-tc", 1, "mpls-accept-tc", 4])
    switch.near.send_raw(MPLS, labelled((205, 7), payload=udp(*ENDS, b"x", tos=0x28)))
    assert switch.far.receive_raw(IP)[1] == 0x28
    filter_ingress(a, "ppp0", "skbedit mark 77 priority 1:2")
    a.run("nft", "-f", "-", input="table netdev t { chain c { type filter hook egress device ppp1 "
                                  "priority 0; meta mark 77 meta priority 1:2 counter; }; }")
    assert switch.across((200, 4)) == [(201, 4)]
    assert "packets 1 " in a.run("nft", "list", "ruleset")


def test_hooks_follow_interfaces_and_go_with_the_last_link_that_needs_them(net, a, b):
    def on_ethernets():
        return sorted(name for name, program in hooks(a) if name.startswith("eth"))
    alone = ["nompls-slowpath"]
    switch = Switch(net, a, b, [*alone, "mpls-keep-tc"], alone)
    killed, _ = net.opened(a, *alone, "mpls-tc", 2)
    net.ethernet(a, b, "eth1", "eth1")
    until(lambda: on_ethernets() == ["eth0", "eth0", "eth1", "eth1"], "hooks on the new interface")
    a.set("mpls/conf/eth1/input", 1)
    sender(b, "eth1", mac_address(a, "eth1"))(labelled((400, 5)))
    assert classes_of(switch.near.receive_raw(MPLS)) == [(401, 5)]
    a.ip("link del eth1")
    switch.near.send(TERM_REQ, 1)
    switch.near_pppd.expect_down()
    assert on_ethernets() == ["eth0", "eth0"]
    killed.kill()
    last, last_peer = net.opened(a, *alone)
    until(lambda: on_ethernets() == [], "the hooks to go")
    last_peer.hang_up(last)
    switch.far.hang_up(switch.far_pppd)
    switch.near_pppd.stop()
    a.expect_clean()
