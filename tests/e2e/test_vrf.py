"""Links and labels in VRFs. The main table and the VRF red both know 10.9.0.0/24 and fd00:9::/64.

  peer ==== ppp0  a  main0 --- b      a is 10.9.0.1 on main0, and 10.9.0.2 on red0.
                     red0 ---- c
"""
import select
import socket

import pytest

from harness.packets import Inbox, labels_of, stack, udp
from harness.peer import MPLS
from harness.pppd import routes

SOURCE = {4: "10.9.0.9", 6: "fd00:9::9"}
FAR = {4: "198.51.100.1", 6: "2001:db8::1"}


def errors_at(host, version):
    if version == 4:
        return host.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_ICMP)
    made = host.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_ICMPV6)
    made.setsockopt(socket.IPPROTO_ICMPV6, 1, b"\xf7" + b"\xff" * 31)  # only Time Exceeded
    return made


@pytest.fixture
def c(net, a, b):
    made = net.host("c")
    a.ip("link add red up type vrf table 10")
    for host, name, number in ((b, "main0", 1), (made, "red0", 2)):
        net.ethernet(a, host, name)
        a.ip(*[f"link set {name} master red"] * (host is made),
             f"address add 10.9.0.{number}/24 dev {name}",
             f"address add fd00:9::{number}/64 dev {name}")
        host.ip("address add 10.9.0.9/24 dev eth0", "address add fd00:9::9/64 dev eth0")
    a.ip("address add 192.0.2.1/32 dev lo", "address add 2001:db8:1::1/128 dev lo")
    return made


@pytest.mark.parametrize("version, source", [(4, "10.9.0.2"), (6, "fd00:9::2")])
def test_errors_are_routed_in_the_packets_vrf(net, a, b, c, version, source):
    in_main, in_red = errors_at(b, version), errors_at(c, version)
    _, peer = net.opened(a, *routes("200 as 300", "201 via 10.9.0.9 dev red0"))
    expired = udp(SOURCE[version], FAR[version], b"probe")
    peer.send_raw(MPLS, stack(201, ttl=1) + expired)  # its last label leads into red
    assert in_red.recvfrom(2000)[1][0] == source
    a.ip("link set ppp0 master red")
    peer.send_raw(MPLS, stack(200, ttl=1) + expired)
    assert in_red.recvfrom(2000)[1][0] == source

    # Where the VRF has no way back, the main table's is not taken.
    a.ip("route del 10.9.0.0/24 vrf red", "route del fd00:9::/64 vrf red")
    peer.send_raw(MPLS, stack(200, ttl=1) + expired)
    labels, error = labels_of(peer.receive_raw(MPLS))
    assert labels[0][0] == 300 and expired in error
    assert not select.select([in_main], [], [], 0)[0]


def test_a_pop_into_a_vrf_takes_no_ttl_step(net, a, c):
    inbox = Inbox(a, device="red")
    _, peer = net.opened(a, "mpls-accept", "routes", *routes("100 dev red"))
    for labels in ((100,), (0, 100)):
        for ttl in (255, 64, 1):
            peer.send_raw(MPLS, stack(*labels, ttl=ttl) + udp(SOURCE[4], "10.9.0.2", b"probe"))
            assert inbox.receive().ttl == ttl
