"""A fault that passes is recovered from without a redial, and what was in force stays meanwhile."""
import contextlib
import errno
import os
import re
import resource
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from harness.doctor import assert_healthy, diagnosis
from harness.host import proc_status
from harness.network import QUIET, WITH_IP
from harness.packets import Inbox, stack, udp
from harness.peer import MPLS, MPLSCP
from harness.pppd import routes
from harness.waiting import until

ENDS = ("192.0.2.2", "192.0.2.1")
GUARDED = ("mpls-accept", "routes", *routes("100 dev lo", "198.51.100.0/24 encap mpls 200"))
REGISTRY = Path("/run/mplscp")


@pytest.fixture
def inbox(a):
    a.ip("address add 192.0.2.1/32 dev lo")
    return Inbox(a)


@pytest.fixture
def small_run(net):
    REGISTRY.mkdir(exist_ok=True)
    subprocess.check_call(["mount", "-t", "tmpfs", "-o", "size=256k,mode=755", "tmpfs", REGISTRY])
    yield
    subprocess.check_call(["umount", "--lazy", REGISTRY])


@contextlib.contextmanager
def full_run():
    with pytest.raises(OSError) as refusal:
        (REGISTRY / "ballast").write_bytes(bytes(1 << 20))
    assert refusal.value.errno == errno.ENOSPC
    yield
    (REGISTRY / "ballast").unlink()


def assert_delivers(inbox, peer, label=100):
    peer.send_raw(MPLS, stack(label) + udp(*ENDS, b"popped"))
    assert inbox.receive().data == b"popped"


def test_run_is_full_during_a_repair(net, a, inbox, small_run):
    pppd, peer = net.opened(a, "mpls-required", *GUARDED)
    with full_run():
        a.ip("route flush dev ppp0")
        pppd.expect("No space left on device.*retrying")
        assert_delivers(inbox, peer)
        diagnosis(a, "ppp0.* No space left on device")
    pppd.expect("has recovered")
    a.expect_routes("100", "198.51.100.0/24")
    assert pppd.count("retrying") == 1 and pppd.count("MPLSCP down|stays off") == 0
    assert_healthy(a)


def test_a_new_daemon_gets_the_policy_while_run_is_full(net, a, inbox, small_run):
    pppd, peer = net.opened(a, *GUARDED, "debug", "nompls-slowpath")
    with full_run():
        os.kill(a.daemon(), signal.SIGKILL)
        pppd.expect("No space left on device.*retrying")
        pppd.expect("mplscpd: Pending -> Confirmed", 2)
        peer.send_raw(MPLS, stack(666))
        a.expect_counter("accept_dropped", 1)
        assert_delivers(inbox, peer)


def test_run_is_full_when_the_link_dials(net, a, inbox, small_run):
    with full_run():
        pppd, peer = net.scripted(a, *GUARDED, base=WITH_IP)
        peer.open_ipcp()
        pppd.expect("No space left on device; MPLS is off for now")
        pppd.expect("remote IP")
    peer.open_mplscp()
    pppd.expect_up()
    assert_delivers(inbox, peer)


def test_run_is_full_when_mplscp_opens(net, a, inbox, small_run):
    pppd, peer = net.scripted(a, *GUARDED, "mplscp-restart", 200)
    until(lambda: peer.read(1) or peer.inbox[MPLSCP], "the link to start MPLSCP")
    peer.settle(MPLS)
    with full_run():
        peer.open_mplscp()
        pppd.expect("No space left on device; MPLS is off for now")
        assert a.our_routes() == []
    pppd.expect_up()
    assert_delivers(inbox, peer)


@pytest.mark.slow
def test_the_daemon_is_stopped_for_long_while_a_link_opens(net, a, inbox):
    net.opened(a)
    daemon = a.daemon()
    os.kill(daemon, signal.SIGSTOP)
    pppd, peer = net.scripted(a, *GUARDED)
    peer.open_mplscp()
    pppd.expect("mplscpd does not answer.*MPLS is off for now", patience=90)
    a.expect_routes()  # a push route would drop what IP can carry
    assert a.get("mpls/conf/ppp1/input") == 0
    os.kill(daemon, signal.SIGCONT)
    pppd.expect_up()
    assert_delivers(inbox, peer)
    assert pppd.count("stays off") == 0 and peer.settle() == []


def test_memory_runs_out_at_every_stage_of_a_reload(net, a, inbox):
    table = net.file("100 dev lo\n")
    pppd, peer = net.opened(a, "mpls-required", "mpls-accept", "routes", "mpls-routes", table)
    table.write_text("100 dev lo\n" + "".join(f"{1000 + i} dev lo\n" for i in range(3000)))
    limit = int(proc_status(pppd.pid)["VmData"].split()[0]) << 10
    for _ in range(100):
        limit += 96 << 10
        resource.prlimit(pppd.pid, resource.RLIMIT_DATA, (limit, resource.RLIM_INFINITY))
        if a.attempt("mplscpctl", "reload", "ppp0").returncode == 0 or pppd.count("retrying"):
            break
        assert_delivers(inbox, peer)
    assert pppd.count("memory.*retrying") > 0, "only reading the file ever failed"
    assert_delivers(inbox, peer)
    resource.prlimit(pppd.pid, resource.RLIMIT_DATA, (resource.RLIM_INFINITY,) * 2)
    pppd.expect("has recovered")
    assert_delivers(inbox, peer, 3999)
    assert pppd.count("MPLSCP down|stays off|required") == 0


def test_a_link_puts_its_files_back(net, a, inbox):
    table = net.file("101 dev lo\n")
    pppd, peer = net.opened(a, *GUARDED, "mpls-routes", table)
    shutil.rmtree(REGISTRY)
    a.ip("route flush dev ppp0")
    until(lambda: [[route["installed"] for route in link["routes"]] for link in a.links()]
          == [[True] * 3], "the link to show again")
    assert a.link()["accept"] == "routes"
    table.write_text("102 dev lo\n")
    assert a.run("mplscpctl", "reload", "ppp0") == "1 added, 1 removed, 2 unchanged, 0 refused\n"
    assert_delivers(inbox, peer, 102)
    peer.hang_up(pppd)
    a.expect_clean()


def test_a_link_that_has_lost_its_files_still_removes_its_routes(net, a):
    pppd, peer = net.opened(a, *GUARDED)
    os.kill(a.daemon(), signal.SIGSTOP)  # so that nothing tells the link before it ends
    shutil.rmtree(REGISTRY)
    peer.hang_up(pppd)
    assert a.our_routes() == []


@pytest.mark.needs("strace")
def test_a_pppd_that_detaches_while_it_installs_takes_the_lock_again(net, a):
    """IPV6CP opens first, and updetach forks. Each batch is slowed, to outlast a slice."""
    slow_batches = net.inject("sendto", "delay_exit=60000", "-f", "--seccomp-bpf", "-s0",
                              "-e", "verbose=none", also_trace="fcntl,?fcntl64,setsid")
    table = net.file("".join(f"{1000 + i} dev lo\n" for i in range(3000)))
    options = [word for word in QUIET if word not in ("nodetach", "noipv6")]
    pppd, peer = net.scripted(
        a, "mpls-routes", table, "ipv6cp-restart", 200, "nompls-slowpath",
        base=(*options, "updetach", "noip", "+ipv6"), wrapper=slow_batches.wrapper)
    peer.open_mplscp()
    until(lambda: a.run("ip", "-M", "route"), "the first routes")
    peer.open_ipv6cp()
    pppd.expect_up()
    child = str(a.link()["pid"])
    calls = [line.split(None, 1) for line in slow_batches.text.splitlines()]

    def is_batch(call):
        size = re.match(r"sendto\(\d+, [^,]*, (\d+),", call)
        return size and int(size[1]) > 2000
    assert any(is_batch(call) and "DELAYED" in call for pid, call in calls if pid != child)
    own = [call for pid, call in calls if pid == child and (is_batch(call) or "F_SETLK" in call)]
    assert "F_SETLK" in own[0] and any(map(is_batch, own))
    assert len(a.our_routes()) == 3000
