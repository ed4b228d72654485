"""Two real pppd, and labelled traffic between them.

  a                              b
  192.0.2.1   ppp0 ===== ppp0    198.51.100.1
  2001:db8:1::1                  2001:db8:2::1
"""
import re

import pytest

from harness.network import QUIET, WITH_IP
from harness.packets import Tcpdump
from harness.peer import TERM_REQ
from harness.pppd import PLUGIN, routes

A_ROUTES = routes("198.51.100.0/24 encap mpls 100 src 192.0.2.1",
                  "2001:db8:2::/48 encap mpls 100 src 2001:db8:1::1", "200 dev lo")
B_ROUTES = routes("192.0.2.0/24 encap mpls 200", "2001:db8:1::/48 encap mpls 200", "100 dev lo")


@pytest.fixture(autouse=True)
def addresses(a, b):
    a.ip("address add 192.0.2.1/32 dev lo", "address add 2001:db8:1::1/128 dev lo")
    b.ip("address add 198.51.100.1/32 dev lo", "address add 2001:db8:2::1/128 dev lo")


def test_pty_pair(net, a, b):
    caller, answerer = net.dial(a, b, A_ROUTES, B_ROUTES, base=("nodetach", "noauth", "+ipv6"))
    capture = Tcpdump(net, b, "ppp0", 4, "ether proto 0x8847")
    assert a.pings("198.51.100.1") and a.pings("2001:db8:2::1")
    assert re.findall(r"label (\d+),.*\[S\].*(IP6?) .*echo (\w+)", capture.output()) == [
        ("100", "IP", "request"), ("200", "IP", "reply"),
        ("100", "IP6", "request"), ("200", "IP6", "reply")]
    assert caller.stop() == 5
    answerer.exit_status()
    for host, pppd in ((a, caller), (b, answerer)):
        assert (pppd.count("MPLSCP up"), pppd.count("MPLSCP down")) == (1, 1)
        host.expect_clean()


def test_pppoe(net, a, b):
    net.ethernet(a, b)
    server = net.pppoe_server(b, "eth0", "noauth", *PLUGIN, *B_ROUTES)
    control = Tcpdump(net, b, "eth0", 4, "ether proto 0x8864 and ether[20:2] = 0x8281")
    data = Tcpdump(net, b, "eth0", 2, "ether proto 0x8864 and ether[20:2] = 0x0281")
    client = net.pppoe_client(a, "eth0", *PLUGIN, *A_ROUTES)
    client.expect_up()
    server.expect_up()
    assert a.pings("198.51.100.1") and a.pings("10.200.0.1")
    assert sorted(re.findall(r"MPLSCP, Conf-(\w+) .*length 6", control.output())) == [
        "Ack", "Ack", "Request", "Request"]
    assert re.findall(r"MPLS \(label (\d+)", data.output()) == ["100", "200"]
    client.stop()
    a.expect_clean()
    b.expect_clean()


def test_mplscp_alone_holds_the_link(net, a, b):
    caller, _ = net.dial(a, b, A_ROUTES, B_ROUTES, base=QUIET + ("noip",))
    assert a.pings("198.51.100.1") and a.pings("2001:db8:2::1")
    assert "inet 10." not in a.run("ip", "address", "show", "ppp0")
    assert caller.running


def test_peer_without_the_plugin_gets_plain_ip(net, a, b):
    caller, answerer = net.dial(a, b, A_ROUTES, b_plugin=(), up=False)
    caller.expect("remote IP")
    answerer.expect("remote IP")
    caller.expect("does not support MPLSCP")
    assert a.pings("10.1.0.2")
    assert (caller.count(r"(?m)^.*MPLS.*$"), a.our_routes()) == (1, [])


def test_link_ends_when_no_protocol_is_left(net, a, b):
    caller, _ = net.dial(a, b, ["noip"], b_plugin=(), up=False)
    assert caller.exit_status() == 10


@pytest.mark.parametrize("peer_does, reason", [
    (lambda peer: peer.reject_protocol(), "does not support MPLSCP"),
    (lambda peer: None, "does not answer"),
    (lambda peer: (peer.open_mplscp(), peer.send(TERM_REQ, 1)), "closed MPLSCP"),
], ids=["rejects", "ignores", "closes"])
def test_required_ends_the_link(net, a, peer_does, reason):
    pppd, peer = net.scripted(a, "mpls-required", "mplscp-restart", 2, "mplscp-max-configure", 2,
                              base=WITH_IP)
    peer.open_ipcp()
    peer_does(peer)
    assert peer.agree_to_hang_up() == b"MPLS is required"
    assert pppd.exit_status() == 10
    pppd.expect(f"MPLS is required, but the peer {reason}")


def test_required_and_silent_does_not_wait_for_ever(net, a):
    pppd, peer = net.scripted(a, "mpls-required", "mplscp-silent", "mplscp-restart", 1,
                              "mplscp-max-configure", 1)
    peer.agree_to_hang_up()
    assert pppd.exit_status() == 10


def test_required_survives_renegotiation(net, a):
    pppd, peer = net.opened(a, "mpls-required")
    peer.open_mplscp(speak_first=True)
    pppd.expect_up(2)
    peer.settle()
    assert pppd.count("required") == 0
