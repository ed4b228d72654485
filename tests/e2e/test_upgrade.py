"""Links of earlier releases beside today's. ./lab test builds those from git."""
import os
from pathlib import Path

import pytest

from harness.host import replaced
from harness.network import WITH_IP
from harness.packets import Inbox, stack, udp
from harness.peer import IP, MPLS
from harness.pppd import routes
from harness.waiting import until

ENDS = ("192.0.2.2", "192.0.2.1")
SHARED = ("100 dev lo", "2001:db8::/32 encap mpls 100 dev eth0")


@pytest.fixture(params=["0.1", "0.2"])
def release(request):
    return Path("/lab/releases", request.param)


@pytest.fixture
def old(net, a, release):
    a.ip("address add 192.0.2.1/32 dev lo", "link add eth0 up type dummy")
    a.label_route("666 dev lo", "2000 dev lo")
    with replaced(os.environ["MPLSCP_HELPER"], release / "mplscp-slowpath"):
        pppd, peer = net.scripted(a, "mpls-accept", "routes,2000", *routes(*SHARED, "200 as 300"),
                                  plugin=("plugin", release / "mplscp.so"), base=WITH_IP)
        peer.open_ipcp()
        peer.open_mplscp()
        a.wait_for_helper(counters="slowpath.counters")
    return pppd, peer


@pytest.mark.parametrize("first_to_end", ["old", "new"])
def test_an_old_link_works_on_beside_a_new_one(net, a, release, old, first_to_end):
    inbox = Inbox(a)
    new = net.opened(a, "mpls-accept", "routes", *routes(*SHARED))
    for peer, interface in ((old[1], "lo" if release.name == "0.1" else "ppp0"), (new[1], "ppp1")):
        for labels in ((666,), (2000, 666), (1, 2000, 666), (100,), (0, 100)):
            peer.send_raw(MPLS, stack(*labels) + udp(*ENDS, b"%d" % labels[-1]))
        assert [inbox.receive()[:2] for _ in range(2)] == [(b"100", interface)] * 2
    old[1].send_raw(MPLS, stack(0, 200, ttl=1) + udp("10.1.0.2", "198.51.100.1", b"probe"))
    assert old[1].receive_raw(IP)[20] == 11

    if release.name == "0.2":
        link = a.link()
        installed = [route["route"] for route in link["routes"] if route["installed"]]
        assert installed == [*SHARED, "200 as 300"]
        assert (link["slowpath"], link["pop_on_lo"]) == ("running", False)
    assert "3 unchanged" in a.run("mplscpctl", "reload", "ppp0")
    assert "ppp0 runs an older release" in a.attempt("mplscpctl", "doctor").stdout
    first, last = (old, new) if first_to_end == "old" else (new, old)
    first[1].hang_up(first[0])
    assert a.destinations() >= {"100", "2001:db8::/32"}
    for label in (666, 100):
        last[1].send_raw(MPLS, stack(label) + udp(*ENDS, b"last %d" % label))
    assert inbox.receive().data == b"last 100"
    last[1].hang_up(last[0])
    a.expect_routes()
    until(lambda: not a.helpers() + a.daemons(), "the daemon and the helpers to leave")


def test_a_new_link_takes_over_from_an_old_one_that_is_killed(net, a, old):
    new, new_peer = net.opened(a, *routes("200 as 301"))
    assert "held by ppp0" in new.text
    old[0].kill()
    until(lambda: a.our_routes() == ["200 as to 301 dev ppp1"])
    new_peer.hang_up(new)
    a.expect_routes()


def test_the_new_helper_opens_no_way_round_an_old_links_accept_list(net, a, old):
    _, new_peer = net.opened(a, *routes("700 as 701"))
    too_big = udp("10.1.0.2", "198.51.100.1", bytes(1300))
    a.ip("link set ppp1 mtu 1000")
    a.catch_up()
    old[1].send_raw(MPLS, stack(2000, 700) + too_big)
    old[1].send_raw(MPLS, stack(1, 2000, 700) + too_big)
    old[1].settle()
    new_peer.send_raw(MPLS, stack(1, 700) + b"marker")
    assert new_peer.receive_raw(MPLS).endswith(b"marker")
