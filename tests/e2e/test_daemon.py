"""mplscpd: its life, who may speak to it, and what holds without it."""
import contextlib
import os
import signal
import socket
import struct
import threading
from pathlib import Path

import pytest

from harness.host import USER, replaced
from harness.network import WITH_IP
from harness.packets import Inbox, classes_of, entry, mac_address, sender, stack, udp
from harness.peer import IP, MPLS
from harness.pppd import routes
from harness.shaping import HAS_TCX, hooks
from harness.waiting import until

ENDS = ("192.0.2.2", "192.0.2.1")
GUARDED = ("mpls-accept", "routes", *routes("100 dev lo", "200 as 300"))
EXPIRED = stack(200, ttl=1) + udp("10.1.0.2", "198.51.100.1", b"probe")
WITHOUT_BPF = ("setpriv", "--bounding-set", "-bpf,-sys_admin")
REQUEST_COUNTERS, ANSWER_ELSEWHERE = 6, 5


@pytest.fixture
def inbox(a):
    a.ip("address add 192.0.2.1/32 dev lo")
    a.label_route("666 dev lo")
    return Inbox(a)


def assert_policy_in_force(inbox, peer, interface="ppp0"):
    for label in (666, 100):
        peer.send_raw(MPLS, stack(label) + udp(*ENDS, b"%d" % label))
    assert inbox.receive()[:2] == (b"100", interface)


def with_ip(net, host, *options, **more):
    pppd, peer = net.scripted(host, *options, base=WITH_IP, **more)
    peer.open_ipcp()
    peer.open_mplscp()
    pppd.expect("remote IP")
    return pppd, peer


def follow_advice(host, finding):
    """Runs the line after doctor's finding, as a person would paste it."""
    lines = host.attempt("mplscpctl", "doctor").stdout.splitlines()
    at = next(i for i, line in enumerate(lines) if finding in line)
    host.run("sh", "-c", lines[at + 1].split("fix: ", 1)[1])


@pytest.mark.needs("strace")
def test_pppd_calls_no_bpf_and_listens_to_no_netlink(net, a):
    trace = net.path("trace")
    net.opened(a, *GUARDED, "mpls-keep-tc",
               wrapper=("strace", "-o", trace, "-e", "trace=bpf,setsockopt,memfd_create"))
    assert "memfd_create" in trace.read_text()
    assert "bpf(" not in trace.read_text() and "ADD_MEMBERSHIP" not in trace.read_text()
    for pid in (a.link()["pid"], a.wait_for_helper()):
        assert "libbpf" not in Path(f"/proc/{pid}/maps").read_text()


def test_one_daemon_serves_every_link_and_goes_with_the_last(net, a):
    first, second = net.opened(a), net.opened(a, "nompls-slowpath")
    daemon = a.daemon()
    first[1].hang_up(first[0])
    until(lambda: not a.helpers(), "the helper to leave")
    assert a.daemon() == daemon and [device for device, _ in hooks(a)].count("lo") == 1
    second[0].kill()
    until(lambda: not a.daemons() and not hooks(a), "all to go")


@pytest.mark.parametrize("lacking", ["-sys_admin"] + HAS_TCX * ["-sys_admin,-perfmon"])
def test_cap_bpf_is_enough_for_the_second_link_too(net, a, inbox, lacking):
    for interface in ("ppp0", "ppp1"):
        pppd, peer = net.opened(a, *GUARDED[:4], "mpls-accept-tc", 3, "mpls-tc", 1,
                                wrapper=("setpriv", "--bounding-set", lacking))
        assert_policy_in_force(inbox, peer, interface)
        assert pppd.count("cannot") == 0 and a.link(interface)["slowpath"] == "running"


@pytest.mark.parametrize("helper", [(), ("nompls-slowpath",)], ids=["helper", "alone"])
@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGTERM], ids=["killed", "ended"])
def test_a_successor_takes_over_with_no_packet_unjudged_or_lost(net, a, inbox, ending, helper):
    links = [net.opened(a, *helper, *GUARDED[:4]) for _ in range(2)]
    before, sent = hooks(a), 0
    for _ in range(3):
        victim = a.daemon()
        os.kill(victim, ending)

        def has_taken_over():
            nonlocal sent
            for number, (_, peer) in enumerate(links * 10):
                assert_policy_in_force(inbox, peer, f"ppp{number % 2}")
                sent += 1
            return (victim not in a.daemons() and hooks(a) == before
                    and all(link["counters"]["accept_dropped"] for link in a.links()))
        until(has_taken_over, "the successor")
    assert not inbox.has_any() and all(pppd.count("MPLSCP") == 1 for pppd, _ in links)
    for pppd, peer in links:
        peer.hang_up(pppd)
    a.expect_clean()


def test_the_policy_and_the_classes_hold_while_no_daemon_can_start(net, a, b, inbox):
    net.ethernet(a, b)
    a.set("mpls/conf/eth0/input", 1)
    table = net.file("100 dev lo\n200 as 300\n")
    pppd, peer = net.opened(a, "mpls-accept", "routes", "mpls-routes", table, "mpls-keep-tc")
    with replaced(os.environ["MPLSCP_DAEMON"], net.file("")):
        os.kill(a.daemon(), signal.SIGKILL)
        assert "2 unchanged" in a.run("mplscpctl", "reload", "ppp0") and not a.daemons()
        assert_policy_in_force(inbox, peer)
        sender(b, "eth0", mac_address(a, "eth0"))(entry(200, tc=5, bottom=True) + bytes(40))
        assert classes_of(peer.receive_raw(MPLS)) == [(300, 5)]
        assert "has no mplscpd" in a.attempt("mplscpctl", "doctor").stdout

        # Label 200 stays on the list, so its route must stay too.
        table.write_text("100 dev lo\n")
        assert a.attempt("mplscpctl", "reload", "ppp0").returncode == 1
        assert a.destinations() == {"100", "200"} and peer.settle() == []
        assert_policy_in_force(inbox, peer)
    peer.hang_up(pppd)
    until(lambda: not a.registry.exists(), "the killed daemon's files to go")


@contextlib.contextmanager
def missing(net):
    with replaced(os.environ["MPLSCP_DAEMON"], net.file("")):
        yield ()


@contextlib.contextmanager
def failing(net):
    with replaced(os.environ["MPLSCP_DAEMON"], net.script("exit 1")):
        yield ()


@contextlib.contextmanager
def unprivileged(net):
    yield WITHOUT_BPF


@pytest.mark.parametrize("trouble", [missing, failing, unprivileged])
def test_without_a_daemon_ip_lives_and_the_advice_works(net, a, inbox, trouble):
    with trouble(net) as wrapper:
        pppd, peer = with_ip(net, a, *routes("100 dev lo"), wrapper=wrapper)
        pppd.expect_up()
        strict, strict_peer = net.scripted(a, *GUARDED[:2], wrapper=wrapper)
        strict_peer.open_mplscp()
        strict.expect("to mend it, run: .*mplscpd --stay.*MPLS stays off")
        peer.send_raw(IP, udp(*ENDS, b"plain"))
        assert inbox.receive()[:2] == (b"plain", "ppp0")
        a.run("mplscpctl", "reload", "ppp0")
    follow_advice(a, "enters on lo")
    assert pppd.count("to mend it, run: .*mplscpd --stay") == 1
    peer.send_raw(MPLS, stack(100) + udp(*ENDS, b"popped"))
    assert inbox.receive()[:2] == (b"popped", "ppp0")
    a.wait_for_helper()
    _, later_peer = net.opened(a, *GUARDED[:4], "unit", 2, wrapper=WITHOUT_BPF)
    assert_policy_in_force(inbox, later_peer, "ppp2")


@pytest.mark.parametrize("folder, line", [("/run", "ReadWritePaths=/run"),
                                          ("/proc/sys", "ProtectKernelTunables=no")])
def test_a_read_only_folder_is_named_and_the_advice_works(net, a, inbox, folder, line):
    wrapper = ("unshare", "--mount", "sh", "-c", f"mount --rbind {folder} {folder} && "
               f'mount --bind {net.directory} {net.directory} && '
               f'mount -o remount,bind,ro {folder} && exec "$@"', "sh")
    pppd, peer = net.scripted(a, *GUARDED, "persist", "holdoff", 0, base=WITH_IP, wrapper=wrapper)
    peer.open_ipcp()
    if folder != "/run":
        peer.open_mplscp()
    pppd.expect(f"Read-only file system .*{line}.*MPLS stays off")
    pppd.expect("remote IP")
    peer.send_raw(IP, udp(*ENDS, b"plain"))
    assert inbox.receive().data == b"plain" and pppd.count(line) == 1
    peer.settle()  # pppd logs a fault before it publishes it
    follow_advice(a, f"cannot write to {folder}")
    peer.agree_to_hang_up()
    pppd.expect("Connect:", 2)
    peer.open_lcp(speak_first=True)
    peer.open_mplscp()
    pppd.expect_up()


def test_only_root_of_its_own_namespace_is_heard(net, a, b):
    net.opened(a)
    address = str(a.registry / "mplscpd.sock")
    request = struct.pack("IIi12x", REQUEST_COUNTERS, 1, 2)

    def ask(host, message=request):
        connection = host.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        connection.connect(address)
        with contextlib.suppress(ConnectionError):
            connection.send(message)
        with contextlib.suppress(ConnectionResetError):
            return connection.recv(1000)
        return connection.recv(1000)
    assert len(ask(a)) > 0 and struct.unpack_from("I", ask(b))[0] == ANSWER_ELSEWHERE
    assert ask(a, bytes(24)) == b""
    os.chmod(address, 0o666)
    as_user = a.attempt("python3", "-c", "import socket\n"
                        "s = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)\n"
                        f"s.connect({address!r}); print(s.recv(100))", **USER)
    assert as_user.stdout == "b''\n"
    by_hand = a.attempt(os.environ["MPLSCP_DAEMON"])
    assert by_hand.returncode == 2 and "usage: mplscpd" in by_hand.stderr
    assert a.link()["slowpath"] == "running"


def test_a_copy_on_lo_cannot_pose_as_a_packet_for_the_helper(net, a, b):
    """A peer chooses every byte of what a mirror copies onto lo."""
    _, peer = with_ip(net, a, *routes("200 as 300"))
    a.wait_for_helper()
    with a:
        index = socket.if_nametoindex("ppp0")
    forged = struct.pack("HHH", 0, index, 0) + struct.pack("!H4xH", 0x8847, 0x88B6)
    a.socket(socket.AF_PACKET, socket.SOCK_RAW).sendto(forged + stack(200) + b"forged" * 9,
                                                       ("lo", 0))
    peer.send_raw(MPLS, EXPIRED)
    peer.receive_raw(IP)
    assert peer.settle(MPLS) == []


def test_one_peers_flood_does_not_starve_another(net, a, b):
    _, peer = with_ip(net, a, *routes("200 as 300"))
    net.ethernet(a, b)
    server = net.pppoe_server(a, "eth0", "noauth", "noccp", "noipv6", "plugin", "mplscp.so")
    net.pppoe_client(b, "eth0", "plugin", "mplscp.so").expect_up()
    server.expect_up()
    flood, done = sender(b, "ppp0"), threading.Event()
    packet = stack(200, ttl=1) + udp("10.200.0.2", "198.51.100.1", b"flood")

    def keep_flooding():
        for _ in range(200000):
            with contextlib.suppress(OSError):
                flood(packet)
            if done.is_set():
                return
    flooder = threading.Thread(target=keep_flooding)
    flooder.start()
    try:
        until(lambda: a.counter("slowpath_rate_limited") > 1000, "the flood to be limited")
        for _ in range(5):
            peer.send_raw(MPLS, EXPIRED)
            assert peer.receive_raw(IP)[20] == 11
    finally:
        done.set()
        flooder.join()
    assert a.counter("slowpath_overrun") == 0


def test_links_whose_indexes_share_a_slot_are_told_apart(net, a, inbox):
    a.ip("link add last type dummy")
    with a:
        index = socket.if_nametoindex("last") + 1
    a.ip(f"link add twin index {index + 2048} up type dummy")
    a.set("mpls/conf/twin/input", 1)
    _, peer = net.opened(a, *GUARDED[:4])
    with a:
        assert socket.if_nametoindex("ppp0") == index
    assert_policy_in_force(inbox, peer)
    a.expect_counter("accept_dropped", 1)
