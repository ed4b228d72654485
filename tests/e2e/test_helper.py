"""mplscp-slowpath as a process: its life, its privileges, and a flood."""
import contextlib
import os
import re
import signal
import socket
import subprocess
from pathlib import Path

import pytest

from harness.doctor import diagnosis
from harness.host import USER, proc_status, replaced
from harness.measures import anonymous_kib, resting_wakeups
from harness.network import WITH_IP
from harness.packets import labels_of, listener, mac_address, sender, stack, udp
from harness.peer import IP, MPLS, TERM_REQ
from harness.pppd import routes
from harness.shaping import HAS_TCX
from harness.waiting import until

NOTICE = 5
EXPIRED = stack(200, ttl=1) + udp("10.1.0.2", "198.51.100.1", b"probe")


@pytest.fixture
def link(net, a):
    pppd, peer = net.scripted(a, *routes("200 as 300"), base=WITH_IP)
    peer.open_ipcp()
    peer.open_mplscp()
    pppd.expect_up()
    a.wait_for_helper()
    return pppd, peer


def assert_answers(peer):
    peer.send_raw(MPLS, EXPIRED)
    assert peer.receive_raw(IP)[20] == 11


@contextlib.contextmanager
def paused_helper(net):
    """A helper that starts meanwhile waits until this pipe has been opened and closed."""
    real, pipe = net.file(Path(os.environ["MPLSCP_HELPER"]).read_bytes(), 0o755,
                          net.directory / "mplscp-slowpath"), net.path("pipe")
    os.mkfifo(pipe)
    with replaced(os.environ["MPLSCP_HELPER"], net.script(f"read x <{pipe}; exec {real}")):
        yield pipe


def test_up_means_that_the_helper_is_ready(net, a):
    """The link waits for it, but carries packets meanwhile."""
    with paused_helper(net) as pipe:
        pppd, peer = net.scripted(a, *routes("200 as 300"), base=WITH_IP)
        peer.open_ipcp()
        peer.open_mplscp()
        with pipe.open("w"):
            peer.send_raw(MPLS, stack(200) + b"payload")
            peer.receive_raw(MPLS)
            assert pppd.count("MPLSCP up") == 0
    pppd.expect_up()
    assert_answers(peer)


def test_running_means_that_the_daemon_steers_packets_to_it(net, a, link):
    daemon = a.daemon()
    with paused_helper(net) as pipe:
        os.kill(a.wait_for_helper(), signal.SIGKILL)
        with pipe.open("w"):
            os.kill(daemon, signal.SIGSTOP)
    helper, = until(lambda: [pid for pid in a.helpers() if proc_status(pid)["NoNewPrivs"] == "1"])
    resting_wakeups(helper)
    assert '"slowpath": "starting"' in a.run("mplscpctl", "--json", **USER)
    os.kill(daemon, signal.SIGCONT)
    assert a.wait_for_helper() == helper
    assert_answers(link[1])


@pytest.mark.parametrize("body", ["exit 1", "exec sleep 200"], ids=["fails", "hangs"])
@pytest.mark.slow
def test_a_helper_that_cannot_start_does_not_hold_the_link_back(net, a, body):
    with replaced(os.environ["MPLSCP_HELPER"], net.script(body)):
        pppd, _ = net.opened(a, *routes("200 as 300"))
        assert a.link()["slowpath"] != "running"
        diagnosis(a, "mplscp-slowpath is not running")
    assert pppd.count("does not answer") == ("sleep" in body)


def is_listening(host):
    """The helper's socket is raw, and the tests' are not."""
    return any(line.split()[2:4] == [str(socket.SOCK_RAW.value), "8847"]
               for line in host.run("cat", "/proc/net/packet").splitlines())


def test_the_socket_listens_only_while_exceptions_come(a, link):
    for _ in range(2):
        until(lambda: is_listening(a) != HAS_TCX, "the socket to rest")
        assert_answers(link[1])
    assert a.counter("slowpath_time_exceeded") == a.counter("rx_errors") == 2


@pytest.mark.parametrize("size", [1400, 3000, 9000])
def test_a_first_burst_waits_whole_for_a_slow_helper(net, a, b, link, size):
    """TCP opens with ten segments, and GSO joins them into packets of such sizes."""
    net.ethernet(a, b)
    for host in (a, b):
        host.ip("link set eth0 mtu 9100")
    a.set("mpls/conf/eth0/input", 1)
    send, helper = sender(b, "eth0", mac_address(a, "eth0")), a.wait_for_helper()
    until(lambda: send(EXPIRED) and a.counter("slowpath_time_exceeded"), "it to listen on eth0")
    until(lambda: is_listening(a) != HAS_TCX, "the socket to rest")
    before = a.counter("slowpath_time_exceeded")
    os.kill(helper, signal.SIGSTOP)
    for _ in range(10):
        send(stack(200, ttl=1) + udp("10.1.0.2", "198.51.100.1", bytes(size)))
    os.kill(helper, signal.SIGCONT)
    until(lambda: total(a) >= before + 10, "each packet to be counted")
    assert a.counter("slowpath_time_exceeded") == before + 10


def test_labels_of_every_size_are_known(net, a):
    """The programs find them in pages of 8192."""
    labels = (8191, 8192, 2 * 8192 + 1, 4 * 8192 + 2, 1048574)
    pppd, peer = net.scripted(a, *routes(*(f"{label} as 16/17" for label in labels)), base=WITH_IP)
    peer.open_ipcp()
    peer.open_mplscp()
    pppd.expect_up()
    for label in labels:
        peer.send_raw(MPLS, stack(label) + udp("10.1.0.2", "198.51.100.1", bytes(1468),
                                               flags=0x4000))
        assert int.from_bytes(peer.receive_raw(IP)[26:28], "big") == 1492, label


def test_lost_events_are_made_up_for(a, link):
    daemon = a.daemon()
    os.kill(daemon, signal.SIGSTOP)
    a.set("mpls/platform_labels", 20000)
    a.label_route(*(f"{label} as 16 dev ppp0" for label in range(1000, 16000)))
    a.ip("link set ppp0 mtu 1000")
    assert any(int(line.split()[8]) for line in a.run("cat", "/proc/net/netlink").splitlines()[1:])
    os.kill(daemon, signal.SIGCONT)
    too_big = stack(15999) + udp("10.1.0.2", "198.51.100.1", bytes(1200), flags=0x4000)
    until(lambda: link[1].send_raw(MPLS, too_big) or link[1].read(0.2) or link[1].inbox[IP])
    assert int.from_bytes(link[1].receive_raw(IP)[26:28], "big") == 996


def test_one_helper_outlives_the_link_that_started_it(net, a, link):
    helper = a.wait_for_helper()
    second, second_peer = net.opened(a)
    assert a.wait_for_helper(2) == helper
    link[1].hang_up(link[0])
    assert a.wait_for_helper(1) == helper and a.helpers() == [helper]
    second_peer.hang_up(second)
    a.expect_clean()


def test_helper_leaves_after_a_killed_pppd(a, link):
    link[0].kill()
    until(lambda: not a.helpers(), "the helper to leave")


def test_helper_is_replaced(net, a, link):
    net.opened(a)
    for _ in range(3):
        victim = a.wait_for_helper(2)
        os.kill(victim, signal.SIGKILL)
        until(lambda: victim not in a.helpers())
        a.wait_for_helper(2)
        assert len(a.helpers()) == 1
        assert_answers(link[1])


def test_forwarding_does_not_depend_on_it(a, link):
    os.kill(a.wait_for_helper(), signal.SIGSTOP)
    link[1].send_raw(MPLS, stack(200) + b"payload")
    assert labels_of(link[1].receive_raw(MPLS)) == ([(300, 63)], b"payload")


def test_link_that_closed_mplscp_is_not_served(a, link):
    link[1].send(TERM_REQ, 1)
    a.wait_for_helper(opened_links=0)
    until(lambda: a.link()["slowpath"] == "off", "show to say so")


def test_helper_has_no_privileges(a, link):
    helper = a.wait_for_helper()
    status = proc_status(helper)
    assert set(status["Uid"].split() + status["Gid"].split()) == {"65520"}
    assert {int(status[f"Cap{kind}"], 16) for kind in ("Inh", "Prm", "Eff", "Bnd", "Amb")} == {0}
    assert (status["Groups"], status["NoNewPrivs"]) == ("", "1")
    held = [os.readlink(fd) for fd in Path(f"/proc/{helper}/fd").iterdir()]
    assert not [name for name in held
                if re.search("/dev/p|[.]link|lock|bpf", name)]
    assert "bpf" not in Path(f"/proc/{helper}/maps").read_text()
    with pytest.raises(PermissionError), open(f"/proc/{helper}/fd/5", "r+b", 0) as links:
        links.write(b"x")


def test_a_local_user_can_neither_steer_it_nor_pose_as_it(a, link):
    def python(code):
        return a.attempt("python3", "-c", f"import os, socket\n{code}", **USER).stderr
    meeting_place = f"socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET).%s('{a.registry}/%s')"
    helper = a.wait_for_helper()
    for code in (meeting_place % ("connect", "mplscpd.sock"), meeting_place % ("bind", "other"),
                 f"os.unlink('{a.registry}/mplscpd.sock')", f"os.kill({helper}, 19)",
                 f"open('{a.registry}/mplscpd.counters', 'r+')", f"open('/proc/{helper}/mem')"):
        assert "PermissionError" in python(code), code
    by_hand = a.attempt(os.environ["MPLSCP_HELPER"], **USER)
    assert by_hand.returncode == 2 and "not by hand" in by_hand.stderr
    assert_answers(link[1])


def test_flood_is_rate_limited_counted_and_bounded(net, a, b, link):
    net.ethernet(a, b)
    a.set("mpls/conf/eth0/input", 1)
    helper = a.wait_for_helper()
    assert_answers(link[1])
    flood = sender(b, "eth0", mac_address(a, "eth0"))
    until(lambda: flood(EXPIRED) and a.counter("slowpath_time_exceeded") > 1)
    before, counted = anonymous_kib(helper), total(a)
    os.kill(helper, signal.SIGSTOP)
    for _ in range(5000):
        flood(EXPIRED)
    os.kill(helper, signal.SIGCONT)
    until(lambda: link[1].read(0) or total(a) >= counted + 5000, "each packet to be counted")
    counters = a.link()["counters"]
    assert counters["slowpath_rate_limited"] > 0
    assert anonymous_kib(helper) <= before + 64


def test_a_helper_that_falls_behind_discards_from_the_link_that_floods(net, a, link):
    """However slowly it runs, half of the queue's megabyte is then left for the other links."""
    def backlog():
        return max(int(line.split()[6])
                   for line in a.run("cat", "/proc/net/packet").splitlines()[1:])

    def send_oversized(peer, count, flags=0):
        for _ in range(count):
            peer.send_raw(MPLS, stack(201) + udp("10.1.0.2", "198.51.100.1", bytes(100),
                                                 flags=flags))
        peer.settle()
    a.ip("link add narrow up mtu 100 type dummy")
    _, flooder = net.opened(a, *routes("201 as 301 via inet 10.9.0.2 dev narrow"))
    helper = a.wait_for_helper(2)
    os.kill(helper, signal.SIGSTOP)
    for _ in range(8):
        send_oversized(flooder, 25)
    send_oversized(link[1], 16, flags=0x4000)
    until(lambda: send_oversized(flooder, 25) or backlog() > 7 << 17, "a nearly full queue")
    limited = a.counter("slowpath_rate_limited")
    os.kill(helper, signal.SIGCONT)
    assert [link[1].receive_raw(IP)[20:22] for _ in range(16)] == [b"\3\4"] * 16
    until(lambda: backlog() == 0, "the queue to empty")
    assert a.counter("slowpath_rate_limited") > limited
    assert a.counter("slowpath_fragmented") > 200 and a.counter("slowpath_overrun") == 0


def total(host):
    return sum(value for key, value in host.link()["counters"].items() if "slowpath_" in key)


@contextlib.contextmanager
def syslog(net):
    """Lends a pppd, and so its helper, a /dev of their own with our socket as /dev/log."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as log:
        log.bind(str(net.directory / "syslog"))
        log.settimeout(40)
        dev = net.path("dev")
        subprocess.check_call(f"mkdir {dev} {dev}/pts && cp -a /dev/null /dev/ppp {dev} && "
                              f"ln -s {net.directory}/syslog {dev}/log", shell=True)
        yield log, ("unshare", "--mount", "sh", "-c",
                    f'mount --bind /dev/pts {dev}/pts && mount --rbind {dev} /dev && exec "$@"',
                    "sh")


def level(line):
    return int(line[1:line.index(">")]) % 8


def test_syslog_has_the_notices_and_the_router_alert(net, a):
    def next_line(containing):
        while containing not in (line := log.recv(2000).decode()):
            pass
        return line
    a.ip("address add 192.0.2.1/32 dev lo")
    inbox = listener(a)
    with syslog(net) as (log, wrapper):
        pppd, peer = net.scripted(a, *routes("100 dev lo"), wrapper=wrapper)
        peer.open_mplscp()
        assert level(next_line("MPLSCP up")) == NOTICE
        a.wait_for_helper()
        peer.send_raw(MPLS, stack(1, 100) + udp("192.0.2.2", "192.0.2.1", b"alert"))
        assert next_line("Router Alert").endswith("on ppp0 above label 100")
        assert inbox.recv(100) == b"alert"
        peer.send(TERM_REQ, 1)
        assert level(next_line("MPLSCP down")) == NOTICE
