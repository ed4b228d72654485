"""Many links, and other programs, on one label table."""
import os
import re
import signal
import subprocess

import pytest

from harness.network import QUIET
from harness.peer import CONF_ACK, CONF_REQ, TERM_REQ
from harness.pppd import routes
from harness.shaping import hooks
from harness.waiting import until

SHARED = ("100 dev lo", "198.51.100.0/24 encap mpls 7000 dev lo",
          "2001:db8::/32 encap mpls 7000 dev eth0")


@pytest.fixture(autouse=True)
def ethernet(a):
    a.ip("link add eth0 up type dummy")


def test_shared_route_goes_with_its_last_link(net, a):
    first, second, third = (net.opened(a, *routes(*SHARED, f"{label} dev lo"))
                            for label in (201, 202, 203))
    shared = [line.split()[0] for line in SHARED]
    first[1].hang_up(first[0])
    assert a.destinations() == {*shared, "202", "203"}
    third[1].send(TERM_REQ, 1)
    third[0].expect_down()
    assert a.destinations() == {*shared, "202"}
    second[1].hang_up(second[0])
    assert a.destinations() == set()


def test_conflict_names_the_holder_and_ends_when_it_leaves(net, a):
    wanted = routes("100 as 200", "default encap mpls 200")
    holder, holder_peer = net.opened(a, *wanted)
    other, _ = net.opened(a, *wanted, *routes("101 dev lo"))
    assert (f'"100 as 200" refused: held by ppp0 (pppd {holder.pid}) as "100 as 200 dev ppp0"'
            in other.text)
    assert other.count("refused: held by ppp0") == 2
    assert [route["installed"] for route in a.link("ppp1")["routes"]] == [False, False, True]
    holder_peer.hang_up(holder)
    until(lambda: a.our_routes() == ["100 as to 200 dev ppp1", "101 dev lo",
                                     "default encap mpls 200 dev ppp1 scope link"])


def test_routes_that_were_there_before_us_stay(net, a):
    a.label_route("100 as 900 dev lo proto static", "101 dev lo", "102 dev lo proto 181")
    a.ip("route add 198.51.100.0/24 dev eth0 proto zebra", "route add 2001:db8::/32 dev eth0")
    before = a.routes()
    pppd, peer = net.opened(a, *routes(*SHARED, "101 dev lo"))
    assert pppd.count("refused: held by another program") == 3
    assert '(proto static) as "100 as 900 dev lo"' in pppd.text
    assert a.link()["routes"][3]["installed"], "the same route will serve, whoever made it"
    peer.hang_up(pppd)
    assert a.routes() == before


def test_routes_put_over_ours_stay(net, a):
    pppd, peer = net.opened(a, *routes(*SHARED, "101 dev lo", "102 dev lo"))
    a.label_route("100 as 900 dev lo", "101 dev lo proto 193")
    a.ip("route replace 198.51.100.0/24 dev eth0", "route replace 2001:db8::/32 dev eth0")
    theirs = set(a.routes()) - {"102 dev lo proto mplscp"}
    assert a.attempt("mplscpctl", "reload", "ppp0").returncode == 1
    peer.hang_up(pppd)
    assert set(a.routes()) == {line for line in theirs if "ppp0" not in line}


def test_daemons_that_start_together_keep_each_others_settings(net, a):
    labels = [9000, 20, 70000, 500, 30000, 16, 4000, 100000]
    links = [net.scripted(a, "mplscp-restart", 200, *routes(f"{label} dev lo"))
             for label in labels]
    requests = [peer.expect(CONF_REQ) for _, peer in links]
    for pppd, peer in links:
        peer.send(CONF_REQ, 1)
        peer.settle()
        pppd.signal(signal.SIGSTOP)
    for (_, peer), request in zip(links, requests):
        peer.send(CONF_ACK, request.id)
    for pppd, _ in links:
        pppd.signal(signal.SIGCONT)
    for pppd, _ in links:
        pppd.expect_up()
    assert a.destinations() == set(map(str, labels))
    assert a.get("mpls/platform_labels") == 100001
    a.wait_for_helper(len(labels))
    assert len(a.helpers()) == 1


def test_namespaces_that_share_run_do_not_mix(net, a, b):
    first, first_peer = net.opened(a, *routes("100 dev lo", "101 as 200"))
    second, _ = net.opened(b, *routes("100 dev lo", "101 as 300"))
    assert (a.link()["pid"], b.link()["pid"]) == (first.pid, second.pid)
    assert a.wait_for_helper() != b.wait_for_helper()
    second.kill()
    first_peer.hang_up(first)
    a.expect_clean()
    assert b.destinations() == {"100"}


def test_next_link_clears_what_a_killed_pppd_left(net, a):
    survivor = net.opened(a, *routes("100 dev lo"))
    victim, _ = net.opened(a, "mpls-accept", "routes", *routes(*SHARED, "101 dev lo", "102 dev lo"))
    victim.kill()
    a.label_route("102 as 900 dev lo")
    assert len(a.destinations()) == 4
    assert [link["pid"] for link in a.links()] == [survivor[0].pid]
    heir = net.opened(a, "mpls-required", *routes("101 as 300"))
    assert a.our_routes() == ["100 dev lo", "101 as to 300 dev ppp1"]
    assert "102 as to 900 dev lo" in a.routes()
    for pppd, peer in (heir, survivor):
        peer.hang_up(pppd)
    a.expect_clean()


@pytest.mark.slow
def test_a_link_that_does_not_read_every_other_misses_none_that_matters(net, a):
    """The ones that matter stand in the middle, whichever way the registry is listed."""
    def crowd():
        for _ in range(9):
            net.opened(a, "nompls-slowpath")
    crowd()
    victim, _ = net.opened(a, "nompls-slowpath", *routes("100 dev lo"))
    holder = net.opened(a, "mpls-keep-tc", *routes("101 as 200"))
    crowd()
    a.wait_for_helper()
    assert "eth0" in [hook[0] for hook in hooks(a)]
    holder[1].hang_up(holder[0])
    until(lambda: "eth0" not in dict(hooks(a)) and not a.helpers(), "what it alone needed to go")

    late, late_peer = net.opened(a, "nompls-slowpath", *routes("100 as 300"))
    assert f"held by ppp9 (pppd {victim.pid})" in late.text and "another program" not in late.text
    late_peer.hang_up(late)
    victim.kill()
    net.opened(a, "nompls-slowpath")
    assert a.destinations() == set()


@pytest.mark.needs("strace")
@pytest.mark.parametrize("shared, most", [((), 0), (("16 dev lo",), 8)], ids=["apart", "shared"])
def test_an_ending_reads_neither_every_link_nor_the_routing_table(net, a, shared, most):
    links = [net.opened(a, "nompls-slowpath",
                        *routes(*shared, f"{100 + i} dev lo", f"10.9.{i}.0/24 encap mpls 70"))
             for i in range(12)]
    (pppd, peer), trace = links[5], net.path("strace.log")
    tracer = a.start("strace", "-o", trace, "-e", "trace=openat,sendto,?socketcall", "-p", pppd.pid,
                     stderr=subprocess.PIPE)
    assert b"attached" in tracer.stderr.readline()
    peer.hang_up(pppd)
    tracer.wait(60)
    calls = trace.read_text()
    assert '.claims"' in calls and "NLM_F_REQUEST" in calls, "the reconcile was not traced"
    assert calls.count('.link"') <= most
    assert not re.search("NLM_F_DUMP|NLM_F_REQUEST[|]NLM_F_ACK[|]0x300", calls)
    assert len(a.our_routes()) == 22 + len(shared)


@pytest.mark.needs("strace")
@pytest.mark.parametrize("call, nth", [
    ("linkat", 2), ("renameat", 1), ("renameat", 2), ("renameat", 3), ("renameat", 4),
    ("listen", 1), ("sendto", 14), ("memfd_create", 1), ("memfd_create", 2), ("sendmsg", 4),
    ("unlinkat", 4), ("unlinkat", 7), ("unlinkat", 10)])
def test_kill_at_any_moment_never_blocks_the_next_link(net, a, call, nth):
    """strace kills pppd as it makes its nth call of one kind, going up or coming down."""
    table = net.file("".join(f"{100 + i} dev lo\n" for i in range(350)))
    calls = "renameat,?renameat2" if call == "renameat" else call
    far, victim = net.dial(net.host("far"), a, ["nompls-slowpath"],
                           ["mpls-accept", "routes", "mpls-routes", table, "lcp-restart", 1],
                           base=QUIET + ("noip",), up=False,
                           b_wrapper=net.inject(calls, f"signal=KILL:when={nth}").wrapper)
    until(lambda: not victim.running or victim.count("MPLSCP up"), "the victim to come up")
    far.process.terminate()
    assert victim.exit_status() == -signal.SIGKILL
    pppd, peer = net.opened(a, "mpls-required", *routes("100 as 200"))
    assert a.destinations() == {"100"}
    peer.hang_up(pppd)
    a.expect_clean()


def test_a_user_cannot_hold_the_lock_or_revive_a_dead_link(net, a):
    victim, _ = net.opened(a, *routes("100 dev lo"))
    victim.kill()
    status, = a.registry.glob("*.link")
    squatter = a.start("python3", "-c", "import fcntl, sys, signal\n"
                       "f = open(sys.argv[1]); fcntl.flock(f, fcntl.LOCK_EX)\n"
                       "fcntl.lockf(f, fcntl.LOCK_SH); print(flush=True); signal.pause()", status,
                       user=1234, group=1234, stdout=subprocess.PIPE)
    assert os.read(squatter.stdout.fileno(), 1) == b"\n"
    assert a.attempt("cat", "/run/mplscp/lock", user=1234, group=1234).returncode != 0
    net.opened(a)
    assert a.destinations() == set()
