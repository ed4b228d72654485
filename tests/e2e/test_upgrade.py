"""Links of earlier releases beside today's. ./lab test builds those from git."""
import contextlib
import os
import signal

import pytest

from harness.host import replaced
from harness.network import WITH_IP
from harness.packets import Inbox, stack, udp
from harness.peer import IP, MPLS
from harness.pppd import routes
from harness.waiting import until

ENDS = ("192.0.2.2", "192.0.2.1")
SHARED = ("100 dev lo", "2001:db8::/32 encap mpls 100 dev eth0")


@pytest.fixture(params=["0.1", "0.2", "0.3"])
def release(request, built_release):
    return built_release(request.param)


@contextlib.contextmanager
def installed(release):
    """Its helper, and its daemon if it has one, stand where today's do."""
    with contextlib.ExitStack() as mounts:
        for name, program in (("MPLSCP_HELPER", "mplscp-slowpath"), ("MPLSCP_DAEMON", "mplscpd")):
            if (release / program).exists():
                mounts.enter_context(replaced(os.environ[name], release / program))
        yield


@pytest.fixture
def old(net, a, release):
    a.ip("address add 192.0.2.1/32 dev lo", "link add eth0 up type dummy")
    a.label_route("666 dev lo", "2000 dev lo")
    with installed(release):
        pppd, peer = net.scripted(a, "mpls-accept", "routes,2000", *routes(*SHARED, "200 as 300"),
                                  plugin=("plugin", release / "mplscp.so"), base=WITH_IP)
        peer.open_ipcp()
        peer.open_mplscp()
        pppd.expect_up()
        a.wait_for_helper(counters=f"{'mplscpd' if release.name == '0.3' else 'slowpath'}.counters")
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

    if release.name != "0.1":
        link = a.link()
        installed = [route["route"] for route in link["routes"] if route["installed"]]
        assert installed == [*SHARED, "200 as 300"]
        assert (link["slowpath"], link["pop_on_lo"]) == ("running", False)
    assert "3 unchanged" in a.run("mplscpctl", "reload", "ppp0")
    if release.name != "0.3":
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


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL], ids=["ended", "killed"])
def test_a_link_of_0_3_moves_to_the_new_daemon(net, a, built_release, ending):
    def expect_accepted(peer, interface, *accepted):
        for label in (100, 101, 102, 666, 16):
            peer.send_raw(MPLS, stack(label) + udp(*ENDS, b"%d" % label))
        assert [inbox.receive()[:2] for _ in (*accepted, 16)] == [
            (b"%d" % label, interface) for label in (*accepted, 16)]
    release, inbox = built_release("0.3"), Inbox(a)
    a.ip("address add 192.0.2.1/32 dev lo")
    a.label_route("666 dev lo")
    table = net.file("16 dev lo\n100 dev lo\n")
    with installed(release):
        old, old_peer = net.opened(a, "mpls-accept", "routes", "mpls-routes", table,
                                   plugin=("plugin", release / "mplscp.so"))
    old_daemon = a.daemon()
    assert os.path.samefile(f"/proc/{old_daemon}/exe", release / "mplscpd")
    os.kill(old_daemon, ending)
    until(lambda: old_daemon not in a.daemons(), "the old daemon to end")
    a.wait_for_helper()
    assert os.path.samefile(f"/proc/{a.daemon()}/exe", os.environ["MPLSCP_DAEMON"])
    expect_accepted(old_peer, "ppp0", 100)

    new, new_peer = net.opened(a, "mpls-accept", "routes", *routes("16 dev lo", "102 dev lo"))
    table.write_text("16 dev lo\n101 dev lo\n")
    a.run("mplscpctl", "reload", "ppp0")
    a.label_route("100 dev lo")
    expect_accepted(old_peer, "ppp0", 101)
    expect_accepted(new_peer, "ppp1", 102)
    old_peer.hang_up(old)
    expect_accepted(new_peer, "ppp1", 102)
    new_peer.hang_up(new)
    a.expect_clean()
