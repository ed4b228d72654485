"""The link's interface is moved away, replaced, or shared with another pppd."""
import os
import re
import signal

import pytest

from harness.network import QUIET, WITH_IP
from harness.packets import Inbox, stack, udp
from harness.peer import LCP, MPLS, TERM_ACK, TERM_REQ
from harness.pppd import routes
from harness.shaping import hooks
from harness.waiting import until

ENDS = ("192.0.2.2", "192.0.2.1")
DISCARD_REQ = 11
AWAY = "moved to another network namespace"


def index_of(host, name):
    return int(host.run("ip", "-o", "link", "show", name).split(":")[0])


@pytest.mark.parametrize("base", [QUIET + ("noip",), WITH_IP], ids=["alone", "with IP"])
def test_mpls_goes_with_the_interface_and_comes_back_with_it(net, a, b, base):
    for host in (a, b):
        host.ip("address add 192.0.2.1/32 dev lo")
        host.label_route("666 dev lo")
    inbox, far_inbox = Inbox(a), Inbox(b)
    pppd, peer = net.scripted(a, "mpls-accept", "routes", *routes("100 dev lo", "200 as 300"),
                              base=base)
    if base == WITH_IP:
        peer.open_ipcp()
    peer.open_mplscp()
    pppd.expect_up()
    index = index_of(a, "ppp0")

    # Another interface has the name and the index before pppd hears of the move.
    pppd.signal(signal.SIGSTOP)
    a.ip(f"link set ppp0 netns {b.path}", f"link add ppp0 index {index} up type dummy")
    a.set("mpls/conf/ppp0/input", 1)
    pppd.signal(signal.SIGCONT)
    peer.send(TERM_ACK, peer.expect(TERM_REQ).id)
    pppd.expect_down()
    assert pppd.count(f"{AWAY}; MPLS stays off") == 1 and a.destinations() == set()
    assert AWAY in a.link()["reason"] and not a.link()["input"]
    assert AWAY in a.attempt("mplscpctl", "doctor").stdout
    assert a.get("mpls/conf/ppp0/input") == 1 and ",UP" in a.run("ip", "link", "show", "ppp0")

    b.ip("link set ppp0 up")
    b.set("mpls/conf/ppp0/input", 1)
    peer.send_raw(MPLS, stack(666) + udp(*ENDS, b"unguarded"))
    peer.settle()
    assert not far_inbox.has_any() and hooks(b) == []

    b.ip("link set ppp0 down", "link set ppp0 name wan0", f"link set wan0 netns {a.path}")
    peer.open_mplscp()
    pppd.expect("MPLSCP up on wan0, 2 of 2")
    for label in (666, 100):
        peer.send_raw(MPLS, stack(label) + udp(*ENDS, b"%d" % label))
    assert inbox.receive()[:2] == (b"100", "wan0")
    a.ip("link del ppp0")
    peer.hang_up(pppd)
    a.expect_clean()


def test_the_interface_is_told_from_other_ppp_interfaces_without_a_mark(net, a, b):
    pppd, peer = net.opened(a, *routes("100 dev lo"))
    net.scripted(a, plugin=(), lcp=False)[0].expect("Using interface ppp1")
    net.scripted(b, "unit", 7, plugin=(), lcp=False)[0].expect("Using interface ppp7")
    assert not re.search("altname|alias", a.run("ip", "-d", "link", "show", "ppp0"))
    index = index_of(a, "ppp0")
    assert index_of(b, "ppp7") == index

    # A PPP interface of another namespace has the name and the index before pppd looks.
    pppd.signal(signal.SIGSTOP)
    a.ip(f"link set ppp0 netns {b.path}")
    b.ip("link set ppp0 name wan0", "link set ppp7 name ppp0", f"link set ppp0 netns {a.path}")
    assert index_of(a, "ppp0") == index
    pppd.signal(signal.SIGCONT)
    peer.send(TERM_ACK, peer.expect(TERM_REQ).id)
    pppd.expect_down()

    b.ip(f"link set wan0 netns {a.path}")
    assert peer.expect(DISCARD_REQ, LCP).data[:4] != bytes(4), "it lacks the magic number"
    peer.open_mplscp()
    pppd.expect("MPLSCP up on wan0, 1 of 1")
    assert [a.get(f"mpls/conf/{name}/input") for name in ("wan0", "ppp0", "ppp1")] == [1, 0, 0]
    assert a.link("wan0")["input"]


def test_a_route_goes_in_when_its_device_gets_that_alternative_name(net, a):
    a.ip("link add eth0 up type dummy", "address add 203.0.113.2/24 dev eth0")
    net.opened(a, *routes("100 via inet 203.0.113.1 dev uplink", "101 dev lo",
                          "198.51.100.0/24 encap mpls 100 dev uplink"))
    assert a.destinations() == {"101"}
    a.ip("link property add dev eth0 altname one altname two altname three altname uplink")
    a.expect_routes("100", "101", "198.51.100.0/24")


def test_required_ends_a_link_that_is_moved(net, a, b):
    pppd, peer = net.opened(a, "mpls-required", *routes("100 dev lo"))
    a.ip(f"link set ppp0 netns {b.path}")
    peer.agree_to_hang_up()
    assert pppd.exit_status() == 1 and pppd.count(f"MPLS is required, but .*{AWAY}") == 1
    a.expect_clean()


def test_an_emptied_label_table_gets_explicit_null_back(net, a):
    a.ip("address add 192.0.2.1/32 dev lo")
    inbox = Inbox(a)
    _, peer = net.opened(a, *routes("198.51.100.0/24 encap mpls 100"))
    for size in (0, 1):
        a.set("mpls/platform_labels", size)
        until(lambda: a.get("mpls/platform_labels") == 16, "the table to come back")
        peer.send_raw(MPLS, stack(2, 0) + udp(*ENDS, b"probe"))
        assert inbox.receive()[:2] == (b"probe", "ppp0")


@pytest.mark.parametrize("dropped", [0, 1], ids=["first", "second"])
def test_a_line_of_a_bundle_redials(net, a, b, dropped):
    def dial(host, end, *options):
        return net.pppd(host, end, "115200", "local", *QUIET, "multilink", "persist", "holdoff", 1,
                        "plugin", "mplscp.so", "mplscp-restart", 15, "bundle", host.name, *options)
    a.ip("address add 192.0.2.1/32 dev lo")
    b.ip("address add 198.51.100.1/32 dev lo")
    near, far = [], []
    for expected in ("MPLSCP up", "Link attached"):
        ends = net.cable(a)
        far.append(dial(b, ends[1], "silent", "10.1.0.2:10.1.0.1", "endpoint", "local:0b",
                        "unit", 7, *routes("100 dev lo", "192.0.2.1 encap mpls 200")))
        far[-1].expect("Starting negotiation")
        near.append(dial(a, ends[0], "10.1.0.1:10.1.0.2", "endpoint", "local:0a",
                         *routes("200 dev lo", "198.51.100.1 encap mpls 100 src 192.0.2.1")))
        near[-1].expect(expected)
        far[-1].expect(expected)
    near[dropped].signal(signal.SIGHUP)
    near[dropped].expect("Link terminated|Connection terminated")
    if dropped:
        near[1].expect("Starting negotiation", 2)
        until(lambda: near[1].count("Link attached|MPLSCP: .*no PPP unit|remote IP") > 1,
              "the redial to end one way or the other")
    until(lambda: a.pings("198.51.100.1", wait=1), "a labelled ping")
    for host, lines in ((a, near), (b, far)):
        assert [link["pid"] for link in host.links()] == [lines[0].pid]
        assert all(route["installed"] for route in host.links()[0]["routes"])
        assert lines[1].count("MPLSCP up|PPPIOCSNPMODE, 64[13]") == 0
    os.kill(near[1].pid, signal.SIGTERM)
