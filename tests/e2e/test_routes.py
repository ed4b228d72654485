"""What the kernel is told, with ip as the oracle, and what it then does with packets."""
import re
import socket

import pytest

from harness.network import WITH_IP
from harness.packets import labels_of, listener, mac_address, sender, stack, tap, udp
from harness.peer import IP, IPCP, MPLS, TERM_REQ
from harness.pppd import routes
from harness.waiting import until

THIRTY = "/".join(str(label) for label in range(1001, 1031))

# Each is valid for ip as it stands.
ORACLE_LINES = [
    "198.51.100.0/24 encap mpls 100 dev ppp0",
    "198.51.100.0/24 encap mpls 101 dev ppp0 metric 20",
    "198.51.100.0/24 encap mpls 102 dev ppp0 table 1000",
    "198.51.100.7 encap mpls 0x64/0/2 ttl 9 dev ppp0 mtu 1300 src 10.1.0.1",
    "172.16/12 encap mpls 1/1048575 via 10.1.0.2 mtu lock 1280",
    "default encap mpls 103 via inet 203.0.113.9 dev eth0 table 7",
    "192.0.2.0/25 encap mpls 104 via 192.0.2.200 dev eth0 onlink",
    "192.0.2.128/25 encap mpls 105 via inet6 fe80::9 dev eth0",
    f"10.30.0.0/16 encap mpls {THIRTY} dev ppp0",
    "2001:db8:2::/48 encap mpls 100/200 ttl 64 dev ppp0",
    "2001:db8:3::1 encap mpls 2 via fe80::9 dev eth0 metric 5 mtu 1400 src 2001:db8::1",
    "::/0 encap mpls 106 via 2001:db8::9 table 8",
    "100 dev lo",
    "200 as 300 dev ppp0",
    "201 as to 301/302 via inet 203.0.113.9 dev eth0",
    "202 dev ppp0 ttl-propagate disabled",
    "203 via inet6 fe80::9 dev eth0 ttl-propagate enabled",
    "204 as 0/2/16 via inet 203.0.113.9",
    "205 dev blue",
    f"1048574 as {THIRTY} dev ppp0",
]


def add_ethernet(net, a, b):
    net.ethernet(a, b)
    a.ip("address add 203.0.113.1/24 dev eth0", "address add 2001:db8::1/64 dev eth0")
    b.ip("address add 203.0.113.9/24 dev eth0", "address add fe80::9/64 dev eth0")
    b.set("mpls/conf/eth0/input", 1)


def test_ipv4_default_by_an_ipv6_gateway_is_never_taken_for_ipv6(net, a, b):
    add_ethernet(net, a, b)
    clauses = "encap mpls 100 via inet6 fe80::9 dev eth0"
    net.opened(a, *routes(f"ip -4 route add default {clauses}"))
    assert a.link()["routes"][0]["route"] == f"0.0.0.0/0 {clauses}"
    refusal = a.attempt("mplscpctl", "check", net.file(a.run("ip", "-4", "route", "list", "0/0")))
    assert refusal.returncode == 1
    assert "ambiguous" in refusal.stdout + refusal.stderr


def test_same_line_gives_the_same_route_as_ip(net, a, b):
    add_ethernet(net, a, b)
    a.ip("link add blue up type vrf table 55")
    pppd, peer = net.scripted(a, *routes(*ORACLE_LINES), base=WITH_IP)
    peer.open_ipcp()
    peer.open_mplscp()
    pppd.expect_up()
    ours = a.our_routes()
    assert len(ours) == len(ORACLE_LINES)
    assert all(route["installed"] for route in a.link()["routes"])
    pasted = net.file(a.run("ip", "route", "show", "table", "all", "proto", "181"))
    assert "20 routes" in a.run("mplscpctl", "check", pasted)

    # Another link takes them from ip's own output, and finds each one already there.
    other, _ = net.opened(a, "mpls-routes", pasted)
    other.expect("20 of 20 routes")
    assert a.our_routes() == ours
    other.kill()
    net.opened(a)

    peer.send(TERM_REQ, 1)
    a.expect_routes()
    for line in ORACLE_LINES:
        family = "-M" if line.split()[0].isdigit() else "-6" if ":" in line.split()[0] else "-4"
        a.run("ip", family, "route", "add", *line.split(), "proto", "181")
    assert a.our_routes() == ours


def test_short_forms(net, a):
    net.opened(a, *routes("16", "17 dev $IFNAME", "18 as implicit-null", "19 as 300",
                          "20 as ipv6-explicit-null/ipv4-explicit-null",
                          "default encap mpls implicit-null"))
    assert a.our_routes() == ["16 dev ppp0", "17 dev ppp0", "18 dev ppp0", "19 as to 300 dev ppp0",
                              "20 as to 2/0 dev ppp0", "default dev ppp0 scope link"]
    assert "proto mplscp" in a.run("ip", "-M", "route")


def test_every_label_operation(net, a, b):
    add_ethernet(net, a, b)
    pppd, peer = net.scripted(a, *routes(
        "100 dev lo", "200 as 300", f"201 as {THIRTY}", "202 dev $IFNAME",
        "203 as implicit-null via 203.0.113.9 dev eth0", "204 as 301/302 via fe80::9 dev eth0",
        "198.51.100.0/24 encap mpls 400/401", "198.51.101.0/24 encap mpls 402 ttl 7"), base=WITH_IP)
    peer.open_ipcp()
    peer.open_mplscp()
    pppd.expect_up()
    here, there, wire = listener(a), listener(b), tap(b, "eth0")
    datagram = udp("10.1.0.2", "203.0.113.9", b"onward")

    peer.send_raw(MPLS, stack(100) + udp("10.1.0.2", "10.1.0.1", b"popped"))
    assert here.recv(100) == b"popped"
    peer.send_raw(MPLS, stack(200, 999) + datagram)
    assert labels_of(peer.receive_raw(MPLS)) == ([(300, 63), (999, 64)], datagram)
    peer.send_raw(MPLS, stack(201) + datagram)
    assert labels_of(peer.receive_raw(MPLS))[0] == [(label, 63) for label in range(1001, 1031)]
    peer.send_raw(MPLS, stack(202, ttl=9) + datagram)
    assert peer.receive_raw(IP)[8] == 8
    peer.send_raw(MPLS, stack(203) + datagram)
    assert there.recv(100) == b"onward"
    peer.send_raw(MPLS, stack(204) + datagram)
    assert labels_of(wire.recv(200)) == ([(301, 63), (302, 63)], datagram)

    here.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, 33)
    here.sendto(b"x", ("::ffff:198.51.100.1", 9))
    assert labels_of(peer.receive_raw(MPLS))[0] == [(400, 33), (401, 33)]
    here.sendto(b"x", ("::ffff:198.51.101.1", 9))
    assert labels_of(peer.receive_raw(MPLS))[0] == [(402, 7)]

    # RFC 3032 section 5: and from a LAN onto the link.
    a.set("mpls/conf/eth0/input", 1)
    sender(b, "eth0", mac_address(a, "eth0"))(stack(200) + datagram)
    assert labels_of(peer.receive_raw(MPLS)) == ([(300, 63)], datagram)


def test_explicit_null_works_anywhere_in_the_stack(net, a):
    a.ip("link set lo down")
    _, peer = net.opened(a, *routes("100 dev lo", "200 as 300"))
    a.ip("address add 192.0.2.1/32 dev lo", "address add 2001:db8::1/128 dev lo")
    inbox = listener(a)
    for labels in ((0,), (2,), (0, 100), (2, 100), (2, 0), (0, 2), (100, 0), (0, 2, 0, 100, 2)):
        ends = ("2001:db8::2", "2001:db8::1") if labels[-1] == 2 else ("192.0.2.2", "192.0.2.1")
        peer.send_raw(MPLS, stack(*labels) + udp(*ends, repr(labels).encode()))
        assert inbox.recv(100) == repr(labels).encode()
    peer.send_raw(MPLS, stack(0, 200) + b"payload")
    assert labels_of(peer.receive_raw(MPLS)) == ([(300, 63)], b"payload")


@pytest.mark.parametrize("order", ["mplscp ipcp ipv6cp", "ipcp ipv6cp mplscp", "ipv6cp mplscp ipcp",
                                   "mplscp up ipv6cp ipcp"])
def test_routes_are_there_whichever_protocol_opens_first(net, a, order):
    """With `up` in the order, IPCP comes so late that the routes are in before it."""
    pppd, peer = net.scripted(
        a, "+ipv6", "ipcp-restart", 200, "ipv6cp-restart", 200, "mplscp-restart", 200,
        *routes("198.51.100.0/24 encap mpls 100", "192.0.2.0/24 encap mpls 101 src 10.1.0.1",
                "2001:db8::/32 encap mpls 100", "200 as 300", "201 via 10.1.0.2"),
        base=("nodetach", "noauth", "noccp", "10.1.0.1:10.1.0.2"))
    for step in order.split():
        pppd.expect_up() if step == "up" else getattr(peer, f"open_{step}")()
    pppd.expect("remote IP")
    pppd.expect_up()
    a.expect_routes("198.51.100.0/24", "192.0.2.0/24", "2001:db8::/32", "200", "201")
    assert (pppd.count("MPLSCP up"), pppd.count("refused")) == (1, 0)


def test_routes_outlive_ipcp(net, a):
    pppd, peer = net.scripted(a, *routes("198.51.100.0/24 encap mpls 100"), base=WITH_IP)
    peer.open_ipcp()
    peer.open_mplscp()
    pppd.expect_up()
    peer.open_ipcp(speak_first=True)
    pppd.expect("remote IP", 2)
    a.expect_routes("198.51.100.0/24")
    peer.send(TERM_REQ, 1, protocol=IPCP)
    until(lambda: "10.1.0.1" not in a.run("ip", "address"), "the address to go")
    a.expect_routes("198.51.100.0/24")
    assert pppd.count("MPLSCP down") == 0


def test_label_table_grows_and_never_shrinks(net, a):
    pppd, peer = net.opened(a, *routes("5000 dev lo"))
    assert a.get("mpls/platform_labels") == 5001
    peer.hang_up(pppd)
    net.opened(a, *routes("100 dev lo"))
    assert a.get("mpls/platform_labels") == 5001


REFUSED = routes("100 dev lo", "101 dev nosuch0", "198.51.100.0/24 encap mpls 100 src 192.0.2.9",
                 "1048575 dev lo", "102 as 300")


def test_refused_routes_are_logged_and_the_others_stay(net, a):
    pppd, _ = net.opened(a, *REFUSED)
    assert a.destinations() == {"100", "102"}
    for reason in ('"101 dev nosuch0" refused: dev nosuch0: No such device',
                   "refused: Invalid prefsrc address",
                   '"1048575 dev lo" refused: Label >= configured maximum', "2 of 5 routes"):
        assert reason in pppd.text


def test_required_ends_the_link_on_a_refused_route(net, a):
    pppd, peer = net.scripted(a, *REFUSED, "mpls-required")
    peer.open_mplscp()
    peer.agree_to_hang_up()
    assert (pppd.exit_status(), pppd.count("MPLSCP up")) == (1, 0)
    pppd.expect("MPLS is required, but a route was refused")
    a.expect_clean()


def test_max_datagram_fragments_before_labelling(net, a):
    _, peer = net.opened(a, "mpls-max-datagram", 1000, *routes(
        "198.51.100.0/24 encap mpls 100/101", "198.51.101.0/24 encap mpls 100 mtu 600",
        "2001:db8::/32 encap mpls 100"))
    a.ip("address add 192.0.2.1/32 dev lo")
    out = a.socket(socket.AF_INET, socket.SOCK_DGRAM)
    out.setsockopt(socket.IPPROTO_IP, 10, 0)  # IP_MTU_DISCOVER off: no DF
    for size, lengths in ((1000, [1000]), (1001, [996, 25])):
        out.sendto(bytes(size - 28), ("198.51.100.1", 9))
        assert [len(labels_of(peer.receive_raw(MPLS))[1]) for _ in lengths] == lengths
    assert re.findall(r"mtu (\d+)", " ".join(a.our_routes())) == ["1008", "600"]


def test_push_route_mtu_answers_df(net, a, b):
    add_ethernet(net, a, b)
    net.opened(a, *routes("198.51.100.0/24 encap mpls 100/101 mtu 1000"))
    a.set("ipv4/ip_forward", 1)
    b.ip("route add default via 203.0.113.1")
    assert "mtu = 992" in b.attempt("ping", "-c1", "-Mdo", "-s", 1000, "198.51.100.1").stdout


def test_max_datagram_above_the_mtu_makes_no_black_hole(net, a):
    net.opened(a, "mpls-max-datagram", 1500, *routes("198.51.100.0/24 encap mpls 100"))
    assert a.our_routes() == ["198.51.100.0/24 encap mpls 100 dev ppp0 scope link"]


def test_largest_table(net, a):
    """Half of each kind. The crowded IPv4 routes get varied scopes, and must still forward."""
    lines = [f"10.{64 + i // 256}.{i % 256}.0/24 encap mpls {20000 + i}" for i in range(8192)]
    lines += [f"{16 + i} dev lo" for i in range(8192)]
    pppd, peer = net.opened(a, "mpls-routes", net.file("\n".join(lines)))
    assert len(a.our_routes()) == 16384
    a.ip("address add 192.0.2.1/32 dev lo")
    out = listener(a)
    for i in (0, 197, 198, 199, 8191):
        out.sendto(b"x", (f"::ffff:10.{64 + i // 256}.{i % 256}.1", 9))
        labels, datagram = labels_of(peer.receive_raw(MPLS))
        assert (labels[0][0], socket.inet_ntoa(datagram[12:16])) == (20000 + i, "192.0.2.1")
    peer.send(TERM_REQ, 1)
    pppd.expect_down()
    assert a.our_routes() == []
