"""What a peer sends under labels that this host pops comes in by the peer's link.

  peer ==== ppp0  a        100 is this link's pop and 200 its swap; 666 is another
            192.0.2.1      program's pop, 667 its swap onto lo, and 668 its pop onto the link.
"""
import os
import select
import signal
import socket

import pytest

from harness.network import WITH_IP
from harness.packets import (ETH_P_IP, ETH_P_IPV6, ETH_P_MPLS, PORT, Inbox, entry, labels_of,
                             mac_address, sender, stack, tap, udp)
from harness.peer import IP, MPLS
from harness.pppd import routes
from harness.shaping import HAS_TCX, filter_ingress, shape_ingress, tc, wait_for_hook
from harness.waiting import until

V4, V6 = ("192.0.2.2", "192.0.2.1"), ("2001:db8::2", "2001:db8::1")
POPS = [(0,), (2,), (100,), (666,), (667,), (0, 100), (2, 0, 666), (100, 667, 2), (0,) * 40]
FIREWALL = """
table inet filter {
    chain input { type filter hook input priority 0; policy drop; iif lo accept;
                  iifname "ppp*" counter drop; }
    chain forward { type filter hook forward priority 0; iifname "ppp*" counter drop; }
}"""
WITHOUT_BPF = ("setpriv", "--bounding-set", "-bpf,-sys_admin")


class Link:
    def __init__(self, net, host, *options, **more):
        self.host = host
        host.ip("address add 192.0.2.1/32 dev lo", "address add 2001:db8::1/128 dev lo")
        host.label_route("666 dev lo", "667 as 666 dev lo")
        self.inbox = Inbox(host)
        self.pppd, self.peer = net.opened(host, *options, *routes(
            "100 dev lo", "200 as 300", "202 dev $IFNAME", "192.0.2.2 encap mpls 400"), **more)

    def send(self, labels, ends=None, ttl=64, data=b"probe"):
        ends = ends or (V6 if labels[-1] == 2 else V4)
        self.peer.send_raw(MPLS, stack(*labels, ttl=ttl) + udp(*ends, data))

    def arrival(self, labels, **more):
        self.send(labels, **more)
        return self.inbox.receive()

    def assert_enters_on(self, interface, stacks=POPS):
        assert {self.arrival(labels).interface for labels in stacks} == {interface}

    def give_old_kernels_a_qdisc(self):
        """Before Linux 6.6, the link's own program waits for one."""
        if not HAS_TCX:
            tc(self.host, "qdisc add dev ppp0 ingress")
            wait_for_hook(self.host, "ppp0")


def dropped(host):
    return [int(line.split("packets")[1].split()[0])
            for line in host.run("nft", "list", "ruleset").splitlines() if "counter" in line]


def test_every_pop_enters_on_the_link_and_nothing_on_lo(net, a):
    link = Link(net, a)
    net.opened(a, *routes("101 dev lo"))
    a.set("ipv4/conf/all/rp_filter", 1)
    on_lo = [tap(a, "lo", protocol) for protocol in (ETH_P_IP, ETH_P_IPV6, ETH_P_MPLS)]
    link.assert_enters_on("ppp0", POPS + [(101,), (1, 100), (1, 666, 0), (0, 1, 101)])
    assert not select.select(on_lo, [], [], 0)[0]
    assert a.get("mpls/conf/lo/input") == 1


def test_the_usual_firewall_holds(net, a, b):
    link = Link(net, a, "mpls-accept", "routes")
    net.ethernet(a, b)
    a.ip("address add 10.9.0.1/24 dev eth0")
    a.set("ipv4/ip_forward", 1)
    a.run("nft", "-f", "-", input=FIREWALL)
    for labels in ((0,), (100,), (0, 100), (1, 100)):
        link.send(labels)
        link.send(labels, ends=(V4[0], "10.9.0.2"))
    until(lambda: dropped(a) == [4, 4], "the firewall to drop them all")


def test_a_service_on_localhost_is_out_of_reach(net, a):
    link = Link(net, a)
    link.send((2,), ends=(V6[0], "::1"), data=b"for ::1")
    link.send((0,), ends=(V4[0], "127.0.0.1"), data=b"for 127.0.0.1")
    assert link.arrival((0, 0, 0), data=b"marker").data == b"marker"


def test_a_link_in_a_vrf_stays_in_it(net, a):
    link = Link(net, a)
    a.ip("link add red up type vrf table 10", "link set ppp0 master red",
         "address add 192.0.2.9/32 dev red", "route add vrf red unreachable default")
    link.inbox.socket.close()
    in_main = a.socket(socket.AF_INET, socket.SOCK_DGRAM)
    in_red = a.socket(socket.AF_INET, socket.SOCK_DGRAM)
    in_main.bind((V4[1], PORT))
    in_red.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"red")
    in_red.bind(("192.0.2.9", PORT))
    for labels in ((0,), (100,), (666,)):
        link.send(labels)
        link.send(labels, ends=(V4[0], "192.0.2.9"))
        assert in_red.recv(100) == b"probe"
    assert not select.select([in_main], [], [], 0)[0]


def test_it_holds_whatever_else_happens(net, a):
    other, _ = net.opened(a, "unit", 5)  # it starts the daemon
    link = Link(net, a)
    other.kill()
    link.assert_enters_on("ppp0")
    link.pppd.signal(signal.SIGSTOP)  # so that it starts no other daemon
    os.kill(a.daemon(), signal.SIGKILL)
    until(lambda: not a.helpers())
    link.assert_enters_on("ppp0")
    link.pppd.signal(signal.SIGCONT)
    a.ip("link set ppp0 down", "link set ppp0 name wan0", "link set wan0 up")
    link.assert_enters_on("wan0")
    for device in ("wan0", "lo"):
        a.attempt("tc", "qdisc", "del", "dev", device, "clsact")
    wait_for_hook(a, "lo", "egress")
    link.assert_enters_on("wan0")
    link.peer.hang_up(link.pppd)
    a.expect_clean()


def test_it_holds_without_the_helper_and_from_the_first_packet(net, a):
    a.ip("address add 192.0.2.1/32 dev lo")
    inbox = Inbox(a)
    _, peer = net.scripted(a, "nompls-slowpath")
    a.label_route("666 dev lo")
    a.set("mpls/conf/ppp0/input", 1)
    peer.open_mplscp()
    until(lambda: peer.send_raw(MPLS, stack(666) + udp(*V4, b"early")) or inbox.has_any(),
          interval=0.002)
    assert inbox.receive().interface == "ppp0"


def test_other_traffic_stays_as_it_is(net, a, b):
    link = Link(net, a)
    net.ethernet(a, b)
    a.set("mpls/conf/eth0/input", 1)
    sender(b, "eth0", mac_address(a, "eth0"))(stack(666) + udp(*V4, b"by ethernet"))
    assert link.inbox.receive() == (b"by ethernet", "lo", 63)
    a.socket(socket.AF_INET, socket.SOCK_DGRAM).sendto(b"local", ("127.0.0.1", PORT))
    assert link.inbox.receive() == (b"local", "lo", 64)


def test_pop_on_lo_gives_the_last_hop_of_linux_but_keeps_the_accept_list(net, a):
    link = Link(net, a, "mpls-pop-on-lo", "mpls-accept", "routes")
    link.assert_enters_on("lo", [(0,), (2,), (100,), (0, 100), (1, 100)])
    link.send((100, 666))
    a.expect_counter("accept_dropped", 1)
    assert a.link()["pop_on_lo"] and "pop-on-lo: yes" in a.run("mplscpctl")


def test_without_ebpf_the_link_comes_up_with_a_warning(net, a):
    link = Link(net, a, wrapper=WITHOUT_BPF)
    link.assert_enters_on("lo", [(0,), (100,)])
    assert link.pppd.count("not permitted .*--stay.*; what the peer sends .* enters on lo") == 1
    result = a.attempt("mplscpctl", "doctor")
    assert result.returncode == 1 and "enters on lo" in result.stdout
    a.run("ip", "-M", "route", "del", 100)
    until(lambda: "100" in a.destinations(), "the route to be put back")


@pytest.mark.parametrize("helper", [(), ("nompls-slowpath",)], ids=["helper", "alone"])
def test_a_pop_for_this_host_costs_no_ttl(net, a, helper):
    link = Link(net, a, *helper)
    if helper:
        link.give_old_kernels_a_qdisc()
    own = [(0,), (2,), (100,), (0, 100), (2, 100, 0)]
    for ttl in (255, 64, 2, 1):
        for labels in own + [(666,), (666, 2)]:
            assert link.arrival(labels, ttl=ttl).ttl == ttl, labels


@pytest.mark.parametrize("shaped", [False, True], ids=["plain", "shaped"])
def test_a_pop_copies_the_ttl_down(net, a, shaped):
    link = Link(net, a)
    a.label_route("668 dev ppp0")
    if shaped:
        shape_ingress(a, "ppp0")
    else:
        link.give_old_kernels_a_qdisc()
    datagram = udp(*V4, b"probe")
    for top in (0, 100, 666):
        link.peer.send_raw(MPLS, entry(top, ttl=10) + stack(100, ttl=200) + datagram)
        assert link.inbox.receive().ttl == 10, top
        link.peer.send_raw(MPLS, entry(top, ttl=10) + stack(200, 999, ttl=200) + datagram)
        assert labels_of(link.peer.receive_raw(MPLS))[0] == [(300, 9), (999, 200)], top
    for top in (202, 668):
        link.peer.send_raw(MPLS, entry(top, ttl=10) + stack(999, ttl=200) + datagram)
        assert labels_of(link.peer.receive_raw(MPLS))[0] == [(999, 9)], top


def test_a_pop_and_a_forward_cost_one_step_and_show_as_one_hop(net, a):
    pppd, peer = net.scripted(a, *routes("100 dev lo"), base=WITH_IP)
    peer.open_ipcp()
    peer.open_mplscp()
    pppd.expect_up()
    a.set("ipv4/ip_forward", 1)
    a.set("ipv4/conf/all/send_redirects", 0)
    a.set("ipv4/conf/ppp0/send_redirects", 0)
    a.ip("route add 198.51.100.0/24 dev ppp0")
    datagram = udp("10.1.0.2", "198.51.100.1", b"probe")
    for labels in ((0,), (100,), (0, 100)):
        for ttl in (64, 2):
            peer.send_raw(MPLS, stack(*labels, ttl=ttl) + datagram)
            forwarded = peer.receive_raw(IP)
            assert (forwarded[8], forwarded[9]) == (ttl - 1, socket.IPPROTO_UDP)
        peer.send_raw(MPLS, stack(*labels, ttl=1) + datagram)
        assert peer.receive_raw(IP)[20] == 11
    assert a.counter("slowpath_time_exceeded") == 0


@pytest.mark.parametrize("filtered", [False, True], ids=["plain", "filtered"])
def test_loops_through_lo_end(net, a, filtered):
    link = Link(net, a)
    a.label_route("700 as 700 dev lo", "701 as 100/701 dev lo", "702 as 0/666/702 dev lo")
    a.set("ipv4/ip_forward", 1)
    a.ip("route add 198.51.100.1 dev lo", "route add 198.51.100.2 encap mpls 100 dev lo")
    if filtered:
        filter_ingress(a, "ppp0", "ok")
    for label in (700, 701, 702):
        link.send((label,), ttl=255)
    for address in ("198.51.100.1", "198.51.100.2"):
        link.send((100,), ends=("198.51.100.9", address), ttl=255)
    passes = []

    def have_ended():
        link.arrival((0,))
        passes.append(int(a.run("cat", "/proc/net/snmp").splitlines()[1].split()[3])
                      + a.counter("rx_packets"))
        return len(passes) > 1 and passes[-1] - passes[-2] == 2
    until(have_ended, "the loops to end")
    assert passes[-1] > 1000


def test_a_shaper_sees_each_packet_once(net, a):
    link = Link(net, a)
    shaped = shape_ingress(a, "ppp0")
    stacks = [(0,), (2,), (100,), (0, 100), (2, 0, 100)]
    link.assert_enters_on("ppp0", stacks)
    for labels in ((200,), (0, 100, 200)):
        link.send(labels)
        link.peer.receive_raw(MPLS)
    assert shaped() == len(stacks) + 2


def test_no_packet_gets_round_an_ingress_filter(net, a):
    link = Link(net, a, *routes("101 dev lo"))
    a.label_route("101 as 300 dev ppp0")
    link.pppd.expect('"101 dev lo" refused')
    filter_ingress(a, "ppp0", "drop")
    stacks = POPS + [(200,), (101,), (0, 200), (1, 100), (1, 200), (0, 1, 200)]
    for ttl in (64, 1):
        for labels in stacks:
            link.send(labels, ttl=ttl)
    listing = ("tc", "-s", "filter", "show", "dev", "ppp0", "ingress")
    until(lambda: f"(dropped {2 * len(stacks)}," in a.run(*listing), "the filter to see them all")
    assert not link.inbox.has_any() and not link.peer.settle(MPLS)


def test_a_scripts_own_ingress_qdisc_still_goes_in(net, a):
    link = Link(net, a)
    tc(a, "qdisc add dev ppp0 ingress",
       "filter add dev ppp0 ingress prio 1 protocol all matchall classid 1:1")
    link.assert_enters_on("ppp0")
