"""Links of the first release beside today's. ./lab test builds that release from git."""
import os
from pathlib import Path

import pytest

from harness.host import replaced
from harness.network import WITH_IP
from harness.packets import Inbox, stack, udp
from harness.peer import IP, MPLS
from harness.pppd import routes
from harness.waiting import until

RELEASE = Path("/lab/releases/0.1")
ENDS = ("192.0.2.2", "192.0.2.1")
SHARED = ("100 dev lo", "2001:db8::/32 encap mpls 100 dev eth0")


@pytest.fixture
def old(net, a):
    a.ip("address add 192.0.2.1/32 dev lo", "link add eth0 up type dummy")
    a.label_route("666 dev lo", "2000 dev lo")
    with replaced(os.environ["MPLSCP_HELPER"], RELEASE / "mplscp-slowpath"):
        pppd, peer = net.scripted(a, "mpls-accept", "routes,2000", *routes(*SHARED, "200 as 300"),
                                  plugin=("plugin", RELEASE / "mplscp.so"), base=WITH_IP)
        peer.open_ipcp()
        peer.open_mplscp()
        a.wait_for_helper()
    return pppd, peer


def test_an_old_link_works_on_beside_a_new_one(net, a, old):
    inbox, old_helper = Inbox(a), a.wait_for_helper()
    new, new_peer = net.opened(a, "mpls-accept", "routes", *routes(*SHARED))
    assert a.wait_for_helper(2) != old_helper and len(a.helpers()) == 1
    for peer, interface in ((old[1], "lo"), (new_peer, "ppp1")):
        for labels in ((666,), (2000, 666), (1, 2000, 666), (100,), (1, 100)):
            peer.send_raw(MPLS, stack(*labels) + udp(*ENDS, b"%d" % labels[-1]))
        assert [inbox.receive()[:2] for _ in range(2)] == [(b"100", interface)] * 2
    old[1].send_raw(MPLS, stack(0, 200, ttl=1) + udp("10.1.0.2", "198.51.100.1", b"probe"))
    assert old[1].receive_raw(IP)[20] == 11

    link = a.link()
    installed = [route["route"] for route in link["routes"] if route["installed"]]
    assert installed == [*SHARED, "200 as 300"]
    assert (link["counters"]["accept_dropped"], link["pop_on_lo"]) == (2, True)
    assert "3 unchanged" in a.run("mplscpctl", "reload", "ppp0")
    assert "ppp0 runs an older release" in a.attempt("mplscpctl", "doctor").stdout
    old[1].hang_up(old[0])
    assert a.destinations() == {"100", "2001:db8::/32"}
    new_peer.hang_up(new)
    a.expect_clean()


def test_a_new_link_takes_over_from_an_old_one_that_is_killed(net, a, old):
    new, new_peer = net.opened(a, *routes("200 as 301"))
    assert "held by ppp0" in new.text
    old[0].kill()
    until(lambda: a.our_routes() == ["200 as to 301 dev ppp1"])
    new_peer.hang_up(new)
    a.expect_clean()
