"""A link's ingress policy while it changes, and while mplscpd or pppd is in trouble.

    peer ===== ppp0  a     100 and 101 are popped for the inbox; so is 666, which is on no list
"""
import contextlib
import os
import re
import resource
import select
import shutil
import signal
import socket
import struct
import subprocess

import pytest

from harness.host import proc_status
from harness.packets import Inbox, classes_of, entry, mac_address, sender, stack, tap, udp
from harness.peer import MPLS
from harness.pppd import PLUGIN, routes
from harness.shaping import hooks
from harness.waiting import PATIENCE, until

ENDS = ("192.0.2.2", "192.0.2.1")
LISTED = ("mpls-accept", "routes", "nompls-slowpath", *routes("100 dev lo"))
REQUEST_GUARD, REQUEST_CLOSE, REQUEST_COUNTERS, GUARD_RESTRICTED = 3, 5, 6, 1
FAULT = slice(40, 240)  # in struct daemon_answer
VLANS, VLANS_WITH_INPUT = 4094, 140  # the daemon has 128 tcx hooks for them


@pytest.fixture
def inbox(a):
    a.ip("address add 192.0.2.1/32 dev lo")
    a.label_route("666 dev lo")
    return Inbox(a)


def passed(inbox, peer, *labels, interface="ppp0"):
    """Sends each label and then 100, which must arrive. Returns the others that did."""
    for label in (*labels, 100):
        peer.send_raw(MPLS, stack(label) + udp(*ENDS, b"%d" % label))
    arrived = []
    while arrived[-1:] != [100]:
        arrival = inbox.receive()
        assert arrival.interface == interface
        arrived.append(int(arrival.data))
    return arrived[:-1]


class Connection:
    """Speaks to the daemon for ppp0, as its pppd does."""

    def __init__(self, host):
        self.socket = host.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self.socket.connect(str(host.registry / "mplscpd.sock"))
        with host:
            self.ifindex = socket.if_nametoindex("ppp0")

    def request(self, kind, range_count=0, list_size=0):
        return struct.pack("IIiIHBBII", kind, 1, self.ifindex, 0, GUARD_RESTRICTED, 0, 7,
                           range_count, list_size)

    def send(self, message, lists=b"", copies=1):
        file = os.memfd_create("lists")
        os.write(file, lists)
        socket.send_fds(self.socket, [message], [file] * copies * bool(lists))
        os.close(file)

    def send_policy(self, *ranges):
        lists = b"".join(struct.pack("II", *pair) for pair in ranges)
        self.send(self.request(REQUEST_GUARD, len(ranges), len(lists)), lists)

    def fault(self):
        return self.socket.recv(1000)[FAULT].rstrip(b"\0").decode()

    def ask(self, *message):
        self.send(*message)
        return self.fault()

    def set_policy(self, *ranges):
        self.send_policy(*ranges)
        return self.fault()


@contextlib.contextmanager
def stopped(pid):
    os.kill(pid, signal.SIGSTOP)
    until(lambda: proc_status(pid)["State"].startswith("T"), "it to stop")
    yield
    os.kill(pid, signal.SIGCONT)


@contextlib.contextmanager
def free_descriptors(pid, count):
    used = set(map(int, os.listdir(f"/proc/{pid}/fd")))
    limit = [fd for fd in range(max(used) + count + 2) if fd not in used][count]
    before = resource.prlimit(pid, resource.RLIMIT_NOFILE)
    resource.prlimit(pid, resource.RLIMIT_NOFILE, (limit, before[1]))
    yield
    resource.prlimit(pid, resource.RLIMIT_NOFILE, before)


def start_reload(host):
    return host.start("mplscpctl", "reload", "ppp0", stdout=subprocess.DEVNULL,
                      stderr=subprocess.DEVNULL)


def test_an_older_connection_neither_replaces_nor_lifts_a_policy(net, a, inbox):
    a.label_route("101 dev lo")
    pppd, peer = net.opened(a, *LISTED)
    older, newer = Connection(a), Connection(a)
    assert older.set_policy((100, 100)) == ""
    assert newer.set_policy((100, 101)) == ""
    assert "a newer connection" in older.set_policy((100, 666))
    older.socket.send(older.request(REQUEST_CLOSE))
    for connection in (older, newer):
        connection.socket.close()
        a.catch_up()
        assert passed(inbox, peer, 666, 101) == [101]
    # The policy goes with its interface, and the daemon with that.
    peer.hang_up(pppd)
    a.expect_clean()


def test_a_policy_that_lost_a_part_is_refused_whole(net, a, inbox):
    _, peer = net.opened(a, *LISTED)
    connection = Connection(a)
    lists = struct.pack("IIII", 666, 666, 100, 100)
    whole = connection.request(REQUEST_GUARD, 2, len(lists))
    of_release_03 = whole[:24]
    for damaged in [(whole,), (whole, lists[:8]), (whole, lists + bytes(12)), (whole[:20], lists),
                    (whole + bytes(2000), lists), (whole, lists, 3), (of_release_03,),
                    (of_release_03, lists[:8]), (of_release_03, lists + bytes(4))]:
        assert "came incomplete" in connection.ask(*damaged)
        assert passed(inbox, peer, 666) == []
    for message in (of_release_03, whole + b"a later release's fields"):
        assert connection.ask(message, lists) == ""
        assert passed(inbox, peer, 666) == [666]


@pytest.mark.needs("strace")
def test_a_list_that_fails_half_way_leaves_the_old_one(net, a, inbox):
    a.label_route("200 dev lo")
    _, peer = net.opened(a, *LISTED)
    connection = Connection(a)
    a.catch_up()
    injection = net.inject("bpf", "error=ENOMEM:when=2").attach(a, a.daemon())
    assert "Cannot allocate memory" in connection.set_policy((200, 200), (666, 666))
    injection.detach()
    assert passed(inbox, peer, 200, 666) == []
    assert connection.set_policy((100, 100), (200, 200)) == ""
    assert passed(inbox, peer, 200, 666) == [200]


@pytest.mark.needs("strace")
def test_a_confirmation_that_cannot_be_sent_is_sent_later(net, a, inbox):
    table = net.file("100 dev lo\n")
    _, peer = net.opened(a, *LISTED[:3], "mpls-routes", table)
    injection = net.inject("sendmsg", "error=ENOBUFS:when=1..2").attach(a, a.daemon())
    table.write_text("100 dev lo\n101 dev lo\n")
    a.run("mplscpctl", "reload", "ppp0")
    assert injection.count() == 2
    assert passed(inbox, peer, 666, 101) == [101]


def test_a_label_on_both_lists_loses_no_packet(net, a, inbox):
    """The two lists cover 100 by different prefixes, and take long to exchange."""
    _, peer = net.opened(a, *LISTED, *routes("108 dev lo"))
    connection, during = Connection(a), 0
    for first in (1000, 1001, 1000, 1001):
        connection.send_policy((96 + first % 2 * 4, 108), *((n, n) for n in range(first, 9000, 2)))
        while not select.select([connection.socket], [], [], 0)[0]:
            # 108 takes 100's place in the program's cache.
            assert passed(inbox, peer, 666, 108) == [108]
            during += 1
        assert connection.fault() == ""
    assert during > 0


@pytest.mark.slow
@pytest.mark.parametrize("release", ["today", "0.3"])
def test_reloads_that_meet_a_stopped_daemon(net, a, inbox, built_release, release):
    """At the second, a link of 0.3 leaves its connection for a new one."""
    plugin = PLUGIN if release == "today" else ("plugin", built_release(release) / "mplscp.so")
    a.run(os.environ["MPLSCP_DAEMON"], "--stay")
    table = net.file("100 dev lo\n")
    pppd, peer = net.opened(a, *LISTED[:3], "mpls-routes", table, plugin=plugin)
    daemon = a.daemon()
    with stopped(daemon):
        start_reload(a).wait(2 * PATIENCE)
        assert a.attempt("mplscpctl", "doctor").returncode == 1
        table.write_text("100 dev lo\n101 dev lo\n")
        second = start_reload(a)
        a.expect_routes("100", "101")
        peer.settle()
        assert passed(inbox, peer, 666, 101) == []
    until(lambda: passed(inbox, peer, 666, 101) == [101], "the new list")
    second.wait(PATIENCE)
    a.catch_up()
    assert passed(inbox, peer, 666, 101) == [101]
    assert a.daemon() == daemon and pppd.count("MPLSCP down") == 0


def test_a_new_link_is_served_by_a_daemon_of_release_0_3(net, a, inbox, built_release):
    old_daemon = built_release("0.3") / "mplscpd"
    a.run(old_daemon, "--stay")
    table = net.file("100 dev lo\n101 dev lo\n")
    _, peer = net.opened(a, *LISTED[:3], "mpls-routes", table)
    assert passed(inbox, peer, 666, 101) == [101]
    table.write_text("100 dev lo\n102 dev lo\n")
    a.run("mplscpctl", "reload", "ppp0")
    a.label_route("101 dev lo")
    assert passed(inbox, peer, 666, 101, 102) == [102]
    assert os.path.samefile(f"/proc/{a.daemon()}/exe", old_daemon)


def test_a_reload_while_the_daemon_has_no_free_descriptor(net, a, inbox):
    table = net.file("100 dev lo\n")
    pppd, peer = net.opened(a, *LISTED[:3], "mpls-routes", table)
    with free_descriptors(a.daemon(), 0):
        table.write_text("100 dev lo\n101 dev lo\n")
        reloaded = a.attempt("mplscpctl", "reload", "ppp0")
        assert reloaded.returncode == 1 and "came incomplete" in reloaded.stdout + reloaded.stderr
        assert passed(inbox, peer, 666, 101) == []
        waiting = Connection(a)
    until(lambda: passed(inbox, peer, 666, 101) == [101], "the new list")
    assert waiting.ask(waiting.request(REQUEST_COUNTERS)) == ""
    # Its subscriptions were lost too.
    a.run("ip", "-M", "route", "del", 101)
    a.expect_routes("100", "101")
    assert pppd.count("MPLSCP down") == 0


@pytest.mark.needs("strace")
def test_a_pppd_with_one_free_descriptor_leaves_the_socket_alone(net, a, inbox):
    _, first = net.opened(a, *LISTED)
    daemon, inode = a.daemon(), (a.registry / "mplscpd.sock").stat().st_ino
    trace = net.path("trace")
    pppd, peer = net.scripted(a, *LISTED, wrapper=("strace", "-o", trace, "-e", "trace=socket"))
    peer.settle()
    with free_descriptors(a.link("ppp1")["pid"], 1):
        peer.open_mplscp()
        until(lambda: re.search("SOCK_SEQPACKET.*EMFILE", trace.read_text()), "the shortage")
        peer.settle()
    assert (a.registry / "mplscpd.sock").stat().st_ino == inode
    pppd.expect_up()
    assert a.daemons() == [daemon]
    assert passed(inbox, first, 666) == passed(inbox, peer, 666, interface="ppp1") == []


def test_a_new_daemon_keeps_the_policy_of_a_link_that_has_not_reconnected(net, a, inbox):
    """The first link has the daemon attach programs to every interface, and then leaves."""
    pppd, peer = net.opened(a, *LISTED, "mpls-keep-tc")
    listed, listed_peer = net.opened(a, *LISTED)
    unlisted, unlisted_peer = net.opened(a, *LISTED[2:])

    def assert_both_hold():
        assert passed(inbox, listed_peer, 666, interface="ppp1") == []
        assert passed(inbox, unlisted_peer, interface="ppp2") == []
    with stopped(listed.pid), stopped(unlisted.pid):
        victim = a.daemon()
        os.kill(victim, signal.SIGKILL)
        until(lambda: victim not in a.daemons() and a.counter("accept_dropped") == 0, "another")
        assert_both_hold()
        peer.hang_up(pppd)
        until(lambda: not a.daemons(), "that daemon to leave")
        assert_both_hold()
    until(lambda: a.counter("accept_dropped", "ppp1") is not None, "a third")
    assert_both_hold()
    listed_peer.hang_up(listed)
    unlisted_peer.hang_up(unlisted)
    a.expect_clean()


@pytest.mark.parametrize("starter", ["plugin", "hand"])
def test_a_daemon_whose_socket_is_removed_gives_way(net, a, inbox, starter):
    wrapper = ()
    if starter == "hand":
        a.run(os.environ["MPLSCP_DAEMON"], "--stay")
        wrapper = ("setpriv", "--bounding-set", "-bpf,-sys_admin")
    pppd, peer = net.opened(a, *LISTED, wrapper=wrapper)
    before, attached = a.daemon(), hooks(a)
    shutil.rmtree("/run/mplscp")

    def has_recovered():
        assert passed(inbox, peer, 666) == []
        return (before not in a.daemons() and hooks(a) == attached
                and any(link["counters"]["accept_dropped"] for link in a.links()))
    until(has_recovered, "a new daemon")
    _, second = net.opened(a, *LISTED, wrapper=wrapper)
    assert passed(inbox, second, 666, interface="ppp1") == passed(inbox, peer, 666) == []
    assert a.daemon() != before and pppd.count("MPLSCP down") == 0


@pytest.mark.slow
@pytest.mark.lab_only  # Linux counts the descriptors in flight for the whole machine
def test_classes_among_4094_vlans_under_a_pppd_with_1024_descriptors(net, a, b, inbox):
    for host in (a, b):
        host.set("ipv6/conf/default/disable_ipv6", 1)
    net.ethernet(a, b)
    a.run("ip", "-batch", "-", timeout=4 * PATIENCE, input="".join(
        f"link add link eth0 name v{n} type vlan id {n}\n" for n in range(1, VLANS + 1)))
    last = f"v{VLANS}"
    a.ip(f"link set {last} up", f"address add 10.9.0.1/24 dev {last}")
    b.ip(f"link add link eth0 name {last} up type vlan id {VLANS}",
         f"address add 10.9.0.2/24 dev {last}")
    for n in range(VLANS - VLANS_WITH_INPUT, VLANS):
        a.set(f"mpls/conf/v{n + 1}/input", 1)
    table = net.file("100 dev lo\n200 as 300\n")
    pppd, peer = net.scripted(a, *LISTED[:2], "mpls-routes", table, "mpls-keep-tc", wrapper=(
        "prlimit", "--nofile=1024", "setpriv", "--bounding-set", "-sys_admin,-sys_resource"))
    peer.open_mplscp()
    pppd.expect("MPLSCP up|MPLS stays off", patience=4 * PATIENCE)
    assert resource.prlimit(a.daemon(), resource.RLIMIT_NOFILE) == (1024, 1024)
    table.write_text("100 dev lo\n101 dev lo\n200 as 300\n"
                     f"201 as 301 via inet 10.9.0.2 dev {last}\n")
    a.run("mplscpctl", "reload", "ppp0")
    assert passed(inbox, peer, 666, 101) == [101]
    sender(b, last, mac_address(a, last))(entry(200, tc=5, bottom=True) + bytes(40))
    assert classes_of(peer.receive_raw(MPLS)) == [(300, 5)]
    wire = tap(b, last)
    peer.send_raw(MPLS, entry(201, tc=3, bottom=True) + bytes(40))
    assert classes_of(wire.recv(100)) == [(301, 3)]
    assert pppd.count("cannot|not carried") == 0
    peer.hang_up(pppd)
    until(lambda: not a.daemons(), "the daemon to leave", 4 * PATIENCE, 1)
    a.expect_clean()
