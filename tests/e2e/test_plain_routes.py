"""Our routes beside the plain ones that pppd, the kernel and the administrator make."""
import signal

import pytest

from harness.doctor import assert_healthy, diagnosis
from harness.peer import TERM_REQ
from harness.pppd import routes
from harness.traffic import routed, steady, switched
from harness.waiting import until

BOTH = ("nodetach", "noauth", "noccp", "+ipv6", "ipv6cp-restart", 200, "ipcp-restart", 200)
PEER6 = "fe80::2"


@pytest.fixture(autouse=True)
def ethernet(a):
    a.ip("link add eth0 up type dummy", "address add 203.0.113.2/24 dev eth0",
         "address add 2001:db8::1/128 dev lo")


def open_ip(pppd, peer, times=1):
    peer.open_ipcp()
    peer.open_ipv6cp()
    pppd.expect("remote IP", times)
    pppd.expect("remote LL", times)


def dial(net, host, *options, local="10.1.0.1", **more):
    pppd, peer = net.scripted(host, *options, base=(*BOTH, f"{local}:10.1.0.2"), **more)
    open_ip(pppd, peer)
    return pppd, peer


def outcomes(host, peer, *addresses):
    return [routed(host, peer, address)() for address in addresses]


def test_ours_is_used_while_opened_and_the_plain_route_after(net, a):
    table = net.file("default encap mpls 100\n::/0 encap mpls 100\n10.1.0.2 encap mpls 100\n")
    addresses = "198.51.100.1", "2001:db8:2::1", "10.1.0.2"
    pppd, peer = dial(net, a, "defaultroute", "defaultroute6", "mplscp-restart", 200,
                      "mpls-routes", table)
    plain = a.routes()
    peer.open_mplscp()
    pppd.expect("3 of 3 routes")
    assert_healthy(a)
    with steady(*(routed(a, peer, address) for address in addresses)) as seen:
        assert a.run("mplscpctl", "reload", "ppp0").startswith("0 added, 0 removed")
        table.write_text(table.read_text().replace("100", "200"))
        assert a.run("mplscpctl", "reload", "ppp0").startswith("3 added, 3 removed")
    assert seen == [[100, 200]] * 3
    assert [route["installed"] for route in a.link()["routes"]] == [True] * 3
    peer.send(TERM_REQ, 1)
    pppd.expect_down()
    assert outcomes(a, peer, *addresses) == ["plain"] * 3
    assert a.routes() == plain and pppd.count("refused:") == 0


def test_a_plain_route_that_comes_later_or_has_a_gateway_is_no_obstacle(net, a):
    pppd, peer = net.scripted(
        a, "defaultroute6", "mpls-required", base=(*BOTH, "10.1.0.1:10.1.0.2"),
        plugin=("plugin", "mplscp.so", *routes(
            "::/0 encap mpls 100", "default encap mpls 100 via 10.1.0.2",
            f"2001:db8:3::/48 encap mpls 100 via {PEER6} dev $IFNAME")))
    peer.open_ipcp()
    pppd.expect("remote IP")
    a.ip("route add default via 10.1.0.2", f"route add 2001:db8:3::/48 via {PEER6} dev ppp0")
    peer.open_mplscp()
    pppd.expect("3 of 3 routes")
    peer.open_ipv6cp()
    pppd.expect("remote LL")
    assert "default dev ppp0" in a.run("ip", "-6", "route", "show", "proto", "boot")
    addresses = [form.format(i) for i in range(1, 9)
                 for form in ("198.51.100.{}", "2001:db8:2::{}", "2001:db8:3::{}")]
    assert set(outcomes(a, peer, *addresses)) == {100}
    a.ip("route replace default dev ppp0")
    until(lambda: outcomes(a, peer, "198.51.100.1") == [100], "ours to be put back")


def test_replacedefaultroute_persist_and_a_killed_pppd(net, a):
    a.ip("route add default via 203.0.113.1")
    before = a.run("ip", "-4", "route")
    pppd, peer = dial(net, a, "defaultroute", "replacedefaultroute", "defaultroute6", "persist",
                      "holdoff", 0, "mpls-required",
                      *routes("default encap mpls 100", "::/0 encap mpls 100"))
    peer.open_mplscp()
    pppd.expect("2 of 2 routes")
    assert outcomes(a, peer, "198.51.100.1", "2001:db8:2::1") == [100, 100]
    pppd.signal(signal.SIGHUP)
    peer.agree_to_hang_up()
    pppd.expect("Connect:", 2)
    assert a.run("ip", "-4", "route") == before
    peer.inbox.clear()
    peer.open_lcp()
    open_ip(pppd, peer, 2)
    peer.open_mplscp()
    pppd.expect("2 of 2 routes", 2)
    assert outcomes(a, peer, "198.51.100.1", "2001:db8:2::1") == [100, 100]

    pppd.kill()
    heir, peer = dial(net, a, "defaultroute", "defaultroute6", "mpls-required",
                      *routes("default encap mpls 200", "::/0 encap mpls 200"))
    peer.open_mplscp()
    heir.expect("2 of 2 routes")
    assert outcomes(a, peer, "198.51.100.1", "2001:db8:2::1") == [200, 200]
    peer.hang_up(heir)
    a.expect_clean()


def test_a_route_that_shadows_ours_is_named(net, a):
    a.ip("route add 10.8.0.0/16 dev eth0 metric 5")
    net.opened(a, *routes(
        "10.8.0.0/16 encap mpls 100 metric 9", "10.9.0.0/16 encap mpls 100 metric 9",
        "2001:db8:2::/48 encap mpls 100", "10.7.0.0/16 encap mpls 100"))
    standby = "10.8.0.0/16 dev eth0 metric 5"
    assert [(route["installed"], route["reason"]) for route in a.link()["routes"]] == [
        (True, f'shadowed by "{standby}"'), *[(True, None)] * 3]
    assert f'(shadowed by "{standby}")' in a.run("mplscpctl", "show")
    assert f'is shadowed by "{standby}"' in a.run("mplscpctl", "doctor")
    for verb, shadow in (("add", "10.9.0.0/16 dev ppp0"), ("prepend", "10.7.0.0/16 dev eth0"),
                         ("add", "2001:db8:2::/48 dev eth0 metric 100"),
                         ("append", "2001:db8:2::/48 dev ppp0 pref high")):
        a.ip(f"route {verb} {shadow}")
        assert f'shadowed by "{shadow}"' in [route["reason"] for route in a.link()["routes"]]
        assert diagnosis(a, f'is shadowed by "{shadow}"')
        a.ip(f"route del {shadow} proto boot")
    assert_healthy(a)


@pytest.mark.parametrize("order", ["addresses first", "MPLSCP first"])
def test_a_gateway_that_is_the_peer_means_this_link(net, a, order):
    dial(net, a, plugin=())
    pppd, peer = net.scripted(a, *routes(
        "198.51.100.0/24 encap mpls 100 via 10.1.0.2", "200 as 100 via inet 10.1.0.2",
        f"2001:db8:2::/48 encap mpls 100 via {PEER6}", f"201 as 100 via inet6 {PEER6}",
        "202 as 100 via 203.0.113.1"), base=(*BOTH, "10.1.0.3:10.1.0.2"))
    if order == "addresses first":
        open_ip(pppd, peer)
    peer.open_mplscp()
    pppd.expect_up()
    if order == "MPLSCP first":
        assert a.destinations() == {"202"}
        open_ip(pppd, peer)
    until(lambda: sum("dev ppp1" in line for line in a.our_routes()) == 4, "the routes")
    assert outcomes(a, peer, "198.51.100.1", "2001:db8:2::1") == [100, 100]
    assert [switched(peer, label)() for label in (200, 201)] == [100, 100]
    assert pppd.count("refused") == 0


def test_the_links_mtu_bounds_a_routes(net, a, b):
    def reported(*flags, size):
        b.ip("route flush cache")
        b.run("ip", "-6", "route", "flush", "cache")
        return b.attempt("ping", "-c1", "-W10", "-Mdo", "-s", size, *flags).stdout
    net.ethernet(a, b, "lan")
    a.ip("address add 192.0.2.1/24 dev lan", "address add 2001:db8:1::1/64 dev lan")
    b.ip("address add 192.0.2.2/24 dev eth0", "address add 2001:db8:1::2/64 dev eth0",
         "route add default via 192.0.2.1", "route add ::/0 via 2001:db8:1::1")
    a.set("ipv4/ip_forward", 1)
    a.set("ipv6/conf/all/forwarding", 1)
    pppd, _ = net.opened(a, "mtu", 1492, *routes(
        "198.51.100.0/24 encap mpls 100 mtu 1496", "2001:db8:2::/48 encap mpls 100 mtu 1496"))
    for link_mtu, mtu in ((1492, 1492), (1400, 1400), (1500, 1496)):
        a.ip(f"link set ppp0 mtu {link_mtu}")
        until(lambda: [f"mtu {mtu}" in line for line in a.our_routes()] == [True] * 2, "the MTU")
        assert f"mtu = {mtu - 4}" in reported("198.51.100.1", size=mtu - 28)
        assert f"mtu={mtu - 4}" in reported("2001:db8:2::1", size=mtu - 48)
        until(lambda: all(route["installed"] for route in a.link()["routes"]), "show")
    assert pppd.count("refused") == 0
