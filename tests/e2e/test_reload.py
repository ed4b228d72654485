"""mplscpctl reload on several links, and against a link or a daemon that is changing."""
import os
import signal
import subprocess

import pytest

from harness.doctor import assert_healthy, diagnosis
from harness.packets import Inbox, labels_of, stack, udp
from harness.peer import CONF_REQ, LCP, MPLS, TERM_ACK, TERM_REQ
from harness.pppd import routes
from harness.waiting import PATIENCE, until

ENDS = ("192.0.2.2", "192.0.2.1")
OWN_LABELS = ("mpls-accept", "routes")


@pytest.fixture
def inbox(a):
    a.ip("address add 192.0.2.1/32 dev lo")
    return Inbox(a)


def delivers(inbox, peer, label):
    """A second packet, under Explicit NULL, shows that the first has been dealt with."""
    for top in (label, 0):
        peer.send_raw(MPLS, stack(top) + udp(*ENDS, b"%d" % top))
    if inbox.receive().data == b"0":
        return False
    assert inbox.receive().data == b"0"
    return True


def start_reload(host, *arguments):
    return host.start("mplscpctl", "reload", *arguments, text=True, stdout=subprocess.PIPE,
                      stderr=subprocess.STDOUT)


def test_a_shared_route_stays_until_every_link_is_reloaded(net, a, inbox):
    a.ip("link add eth0 up type dummy")
    table = net.file("150 dev lo\n")
    links = [net.opened(a, "mpls-required", *OWN_LABELS, "mpls-routes", table) for _ in range(3)]
    table.write_text("150 as 151 dev eth0\n")
    alone = a.attempt("mplscpctl", "reload", "ppp0")
    assert alone.returncode == 1 and "mplscpctl reload --all" in alone.stderr
    assert a.our_routes() == ["150 dev lo"]
    assert all(delivers(inbox, peer, 150) for _, peer in links)
    assert "reload --all" in " ".join(diagnosis(a, "150 as 151.* is not installed"))

    together = a.run("mplscpctl", "reload", "--all").splitlines()
    assert [line.split(":")[0] for line in together] == ["ppp0", "ppp1", "ppp2"]
    assert all(line.endswith(" 0 refused") for line in together)
    assert a.our_routes() == ["150 as to 151 dev eth0"]
    assert_healthy(a)
    for pppd, peer in links:
        assert a.our_routes() and pppd.count("required|MPLSCP down") == 0
        peer.hang_up(pppd)
    a.expect_clean()


def test_reload_all_swaps_labels_and_goes_on_past_a_link_that_fails(net, a):
    tables = [net.file(f"{label} as 300\n") for label in (99, 100, 101)]
    links = [net.opened(a, "mpls-required", *OWN_LABELS, "mpls-routes", table) for table in tables]
    for table, text in zip(tables, ("99 as nothing", "101 as 301", "100 as 302")):
        table.write_text(text + "\n")
    result = a.attempt("mplscpctl", "reload", "--all")
    assert result.returncode == 1 and "ppp0: nothing was changed" in result.stderr
    assert result.stdout == "".join(f"{name}: 1 added, 1 removed, 0 unchanged, 0 refused\n"
                                    for name in ("ppp1", "ppp2"))
    assert a.our_routes() == ["100 as to 302 dev ppp2", "101 as to 301 dev ppp1",
                              "99 as to 300 dev ppp0"]
    assert not any(pppd.count("required") for pppd, _ in links)
    assert a.attempt("mplscpctl", "reload", "--all", "ppp0").returncode == 2


def test_a_typo_in_a_device_keeps_the_route_and_the_link(net, a, inbox):
    table = net.file("100 dev lo\n")
    pppd, peer = net.opened(a, "mpls-required", *OWN_LABELS, "mpls-routes", table)
    table.write_text("100 dev l0\n")
    assert a.attempt("mplscpctl", "reload", "ppp0").returncode == 1
    assert delivers(inbox, peer, 100) and pppd.count("required") == 0
    table.write_text("100 dev lo\n101 dev l0\n")
    assert a.attempt("mplscpctl", "reload", "ppp0").returncode == 1
    pppd.expect("MPLS is required, but a route was refused")


def test_a_label_is_not_freed_until_the_daemon_has_taken_it_off_the_list(net, a, inbox):
    table = net.file("100 dev lo\n")
    first, first_peer = net.opened(a, *OWN_LABELS, "mpls-routes", table)
    _, second_peer = net.opened(a, *OWN_LABELS, *routes("100 as 777"))
    daemon = a.daemon()
    os.kill(daemon, signal.SIGSTOP)
    table.write_text("")
    result = a.attempt("mplscpctl", "reload", "ppp0")
    assert result.returncode == 1 and "mplscpd does not answer" in result.stderr
    assert a.our_routes() == ["100 dev lo"] and delivers(inbox, first_peer, 100)
    assert "mplscpd does not answer" in a.link()["reason"]
    diagnosis(a, "mplscpd.* is stopped")

    os.kill(daemon, signal.SIGCONT)

    def has_moved():
        for _ in range(10):
            first_peer.send_raw(MPLS, stack(100) + udp(*ENDS, b"first"))
        return a.link("ppp1")["routes"][0]["installed"]
    until(has_moved, "the label to move")
    first_peer.send_raw(MPLS, stack(100) + udp(*ENDS, b"first"))
    first_peer.settle()

    def is_accepted():
        second_peer.send_raw(MPLS, stack(100) + udp(*ENDS, b"second"))
        second_peer.read(0.1)
        return second_peer.inbox[MPLS]
    arrived = until(is_accepted, "the second link's list")
    assert {labels_of(frame)[1][28:] for frame in arrived} == {b"second"}
    first.expect("has recovered")
    assert a.link()["reason"] is None and first.count("MPLSCP down") == 0


def test_a_reload_during_a_dial_that_fails_holds_for_the_next(net, a, inbox):
    table = net.file("100 dev lo\n101 dev lo\n")
    pppd, peer = net.scripted(a, "persist", "holdoff", 0, "lcp-restart", 1, "lcp-max-configure",
                              200, *OWN_LABELS, "mpls-routes", table, lcp=False)
    peer.expect(CONF_REQ, LCP)
    until(a.links, "the link")
    table.write_text("101 dev lo\n")
    a.run("mplscpctl", "reload", "ppp0")
    pppd.signal(signal.SIGHUP)
    peer.agree_to_hang_up()
    pppd.expect("Connect:", 2)
    peer.open_lcp(speak_first=True)
    peer.open_mplscp()
    pppd.expect_up()
    assert a.destinations() == {"101"}
    assert delivers(inbox, peer, 101) and not delivers(inbox, peer, 100)


@pytest.mark.parametrize("ending", ["close", "hang up", "kill"])
def test_a_reload_that_meets_the_end_of_the_link_fails_at_once(net, a, ending):
    """The stopped daemon holds the reload open. The command's own limit is longer than PATIENCE."""
    table = net.file("100 dev lo\n")
    pppd, peer = net.opened(a, *OWN_LABELS, "mpls-routes", table)
    os.kill(a.daemon(), signal.SIGSTOP)
    table.write_text("101 dev lo\n")
    reload = start_reload(a, "ppp0")
    a.expect_routes("100", "101")
    if ending == "close":
        peer.send(TERM_REQ, 1)
        peer.expect(TERM_ACK)
    elif ending == "hang up":
        peer.hang_up(pppd)
    else:
        pppd.kill()
    assert reload.wait(PATIENCE) == 1
    assert ("went down" if ending == "kill" else "MPLSCP closed") in reload.stdout.read()


def test_a_reload_that_pppd_never_reads_fails_at_once(net, a):
    pppd, _ = net.opened(a)
    pppd.signal(signal.SIGSTOP)
    result = a.attempt("mplscpctl", "reload", "ppp0")
    assert result.returncode == 1 and "its pppd is stopped" in result.stderr


def test_debug_logs_each_transition(net, a):
    quiet, _ = net.opened(a)
    pppd, peer = net.opened(a, "debug")
    peer.hang_up(pppd)
    for line in ("driver: Off -> Awaiting IPCP on Opened", "reconcile: Routes -> Policy",
                 "mplscpd: Pending -> Confirmed", "driver: Up -> Removing on close"):
        assert pppd.count(line) == 1 and quiet.count(line) == 0


def test_reload_all_reaches_a_pppd_that_is_between_dials(net, a):
    table, ready = net.file("100 dev lo\n"), net.path("ready")
    os.mkfifo(ready)
    pppd, peer = net.scripted(a, "mpls-routes", table, "connect-delay", 0,
                              "connect", f"cat {ready} >/dev/null", lcp=False)
    until(lambda: "dialling" in a.run("mplscpctl"), "the dial")
    table.write_text("101 dev lo\n")
    assert f"pppd {pppd.pid}: queued" in a.run("mplscpctl", "reload", "--all")
    ready.write_text("go")
    peer.open_lcp()
    peer.open_mplscp()
    pppd.expect_up()
    assert a.destinations() == {"101"}


def test_a_label_whose_route_was_lost_leaves_the_list_before_it_moves(net, a):
    a.ip("link add eth0 up type dummy")
    net.opened(a, *OWN_LABELS, *routes("100 as 200 dev eth0"))
    net.opened(a, *OWN_LABELS, *routes("100 as 777"))
    daemon = a.daemon()
    os.kill(daemon, signal.SIGSTOP)
    a.ip("link del eth0")
    assert "mplscpd does not answer" in a.attempt("mplscpctl", "reload", "ppp0").stderr
    assert a.our_routes() == []
    os.kill(daemon, signal.SIGCONT)
    until(lambda: a.our_routes() == ["100 as to 777 dev ppp1"], "the label to move")
