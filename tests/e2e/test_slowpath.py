"""The packets that Linux drops in silence. harness/topology.py draws the network."""
import contextlib
import json
import re
import select
import socket
import subprocess

import pytest

from harness.packets import (ETH_P_IP, ETH_P_IPV6, PORT, Tcpdump, icmp_socket, ipv4, ipv6,
                             labels_of, listener, stack, tap, udp)
from harness.pppd import routes
from harness.topology import EAST, LEFT, LINK_MTU, RIGHT, WEST, Path
from harness.waiting import PATIENCE, until

BOTH = pytest.mark.parametrize("version", [4, 6])
HEADERS = {4: 28, 6: 48}  # of a ping
IP_MTU_DISCOVER = 10


@pytest.fixture
def path(net):
    return Path(net)


def trace(host, address, *flags):
    output = host.run("traceroute", "-n", "-e", "-q1", "-N1", "-m5", *flags, address)
    return [re.sub(r"\s+[\d.]+ ms", "", line).split()[1:] for line in output.splitlines()[1:]]


def ping(host, address, size, *flags):
    result = host.attempt("ping", "-n", "-c1", "-W5", "-s", size, *flags, address)
    return result.stdout + result.stderr


def tcp_bytes(path, version, *flags):
    """Bytes that reach the receiver in two seconds."""
    server = path.east.start("iperf3", "-s", "-1", "--logfile", "/dev/null")
    until(lambda: ":5201" in path.east.run("ss", "-ltn"), "iperf3")
    report = json.loads(path.west.run("iperf3", "-c", EAST[version], "-t2", "-J", *flags))
    server.wait(30)
    return report["end"]["sum_received"]["bytes"]


def outcomes(host):
    return {key[9:]: value for key, value in host.link()["counters"].items()
            if key.startswith("slowpath_") and value}


@pytest.mark.needs("traceroute", "mtr")
@BOTH
def test_traceroute_names_each_hop_and_label(path, version):
    """Right has no route to west, so its errors go on to east and come back from there."""
    right = "10.200.0.1" if version == 4 else RIGHT[6]
    hops = trace(path.west, EAST[version])
    assert hops[:2] == [[LEFT[version], "<MPLS:L=100,E=0,S=1,T=1>"],
                        [right, "<MPLS:L=101,E=0,S=1,T=1>"]]
    assert hops[-1] == [EAST[version]]
    assert outcomes(path.right) == {"time_exceeded": 1, "errors_sent_by_label": 1}
    assert trace(path.east, WEST[version], "-m1") == [[RIGHT[version], "<MPLS:L=200,E=0,S=1,T=1>"]]
    # Debian's mtr shows labels on its screen, but leaves them out of --report.
    with path.west.start("env", "TERM=vt100", "mtr", "-t", "-n", "-e", "-c2", "-m2", "-G2",
                         EAST[version], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as mtr:
        screen = mtr.stdout.read().decode()
    assert set(re.findall(r"MPLS: Lbl (\d+)", screen)) == {"100", "101"}, screen


def test_tcpdump_reads_the_extension(net, path):
    capture = Tcpdump(net, path.west, "eth0", 1, "icmp", "-vv")
    path.send_from_west(stack(100, ttl=1) + udp(WEST[4], EAST[4], b"probe"))
    text = capture.output()
    assert "time exceeded in-transit" in text and "ttl 255" in text
    assert re.search(r"v2.*checksum 0x\w+ \(correct\)", text) and "bad" not in text
    assert re.findall(r"label (\d+)", text)[0] == "100"


@BOTH
def test_an_error_about_a_vpns_packet_returns_by_the_vpn(net, version):
    """Left's default route must not get it, though it leads straight to the sender."""
    path = Path(net, right_route=f"101 via {EAST[version]} dev lan")
    path.west.ip(f"route add {EAST[version]} encap mpls 100/102 via {LEFT[version]}")
    path.left.ip(f"route add default via {WEST[version]}")
    unlabelled = tap(path.west, "eth0", {4: ETH_P_IP, 6: ETH_P_IPV6}[version])
    assert re.search(r"mtu ?= ?1392", ping(path.west, EAST[version], 1400, "-Mdo"))
    assert path.left.counter("slowpath_errors_sent_by_label") == 1
    while select.select([unlabelled], [], [], 0)[0]:
        assert len(unlabelled.recv(2000)) < 128, "an error, rather than neighbour discovery"


@pytest.mark.needs("traceroute", "iperf3")
def test_a_switch_with_no_ipv6_address_answers_ipv6(net):
    path = Path(net)
    for edge, far, push in ((path.west, 3, 100), (path.east, 1, 200)):
        edge.ip(f"route replace fd00:{far}::/64 encap mpls {push} via fe80::1 dev eth0")
    for switch in (path.left, path.right):
        switch.ip("address flush dev lan to fd00::/8", "address add fe80::1/64 dev lan")
    assert trace(path.west, EAST[6])[:2] == [["::ffff:10.1.0.1", "<MPLS:L=100,E=0,S=1,T=1>"],
                                             ["::ffff:10.200.0.1", "<MPLS:L=101,E=0,S=1,T=1>"]]
    assert tcp_bytes(path, 6) > 100000
    assert "mtu 1396" in path.west.run("ip", "route", "get", EAST[6])


@pytest.mark.needs("traceroute", "iperf3")
def test_without_the_helper_all_of_it_fails(net):
    path = Path(net, "nompls-slowpath")
    assert path.west.pings(EAST[4]) and not path.left.helpers()
    for version in (4, 6):
        assert trace(path.west, EAST[version], "-w1", "-m2") == [["*"], ["*"]]
        assert not path.west.pings(EAST[version], "-s", 1420, "-Mdont", wait=1)
    assert tcp_bytes(path, 4) == 0


@BOTH
def test_too_big_reports_the_mtu_less_the_stack(path, version):
    for host, far in ((path.west, EAST), (path.east, WEST)):
        fits = LINK_MTU - 4 - HEADERS[version]
        assert " 1 received" in ping(host, far[version], fits, "-Mdo")
        assert re.search(r"mtu ?= ?1396", ping(host, far[version], fits + 1, "-Mdo"))
    assert " 1 received" in ping(path.west, EAST[version], 3000)


@pytest.mark.needs("tracepath")
@BOTH
def test_tracepath_finds_the_mtu(path, version):
    assert "pmtu 1396" in path.west.run("tracepath", "-n", "-m2", EAST[version])


@pytest.mark.parametrize("route, mtu", [("100 as 101/0/2", 1388), ("100 dev $IFNAME", 1400)],
                         ids=["swap and push", "final pop"])
def test_too_big_for_other_operations(net, route, mtu):
    path = Path(net, left_route=route)
    arrivals = tap(path.right, "ppp0", 0x8847 if "as" in route else 0x0800)
    ping(path.west, EAST[4], 1460, "-Mdont", "-W1")
    assert mtu - 8 < len(arrivals.recv(2000)) - (LINK_MTU - mtu) <= mtu
    for version in (4, 6):
        assert re.search(rf"mtu ?= ?{mtu}", ping(path.west, EAST[version], 1420, "-Mdo"))


def test_ipv4_without_df_is_fragmented(path):
    assert " 1 received" in ping(path.west, EAST[4], 1460, "-Mdont")
    assert outcomes(path.left) == outcomes(path.right) == {"fragmented": 1}


def test_small_ipv6_packet_with_a_fragment_header_is_fragmented(net):
    path = Path(net, mtu=1000)
    inbox, data = listener(path.east), bytes(range(256)) * 4
    segment = udp(WEST[6], EAST[6], data)[40:]
    path.send_from_west(stack(100) + ipv6(WEST[6], EAST[6], 44, b"\x11\0\0\0abcd" + segment))
    assert inbox.recv(2000) == data
    path.send_from_west(stack(100) + udp(WEST[6], EAST[6], data))
    path.left.expect_counter("slowpath_packet_too_big", 1)


@pytest.mark.needs("iperf3")
@BOTH
def test_tcp_finds_its_way_through(path, version):
    assert tcp_bytes(path, version) > 100000
    assert tcp_bytes(path, version, "-R") > 100000
    assert set(outcomes(path.left)) <= {"fragmentation_needed", "packet_too_big", "rate_limited"}


@pytest.mark.needs("iperf3")
@BOTH
def test_gso_that_fits_never_reaches_the_helper(path, version):
    sizes = tap(path.left, "lan")
    assert tcp_bytes(path, version, "-M", 1300) > 100000
    assert any(len(sizes.recv(65536)) > 1500 for _ in range(40)), "no GSO: the test shows nothing"
    assert outcomes(path.left) == {}


def test_offloads_are_finished_before_fragmenting(path):
    """veth leaves both the checksum and the segmenting undone."""
    inbox, out = listener(path.east), path.west.socket(socket.AF_INET, socket.SOCK_DGRAM)
    out.setsockopt(socket.IPPROTO_IP, IP_MTU_DISCOVER, 0)
    data = bytes(range(251)) * 100
    out.sendto(data[:1450], (EAST[4], PORT))
    assert inbox.recv(2000) == data[:1450]

    door = path.east.socket(socket.AF_INET, socket.SOCK_STREAM)
    door.bind((EAST[4], PORT))
    door.listen()
    stream = path.west.socket(socket.AF_INET, socket.SOCK_STREAM)
    stream.setsockopt(socket.IPPROTO_IP, IP_MTU_DISCOVER, 0)
    stream.connect((EAST[4], PORT))
    stream.sendall(data)
    stream.close()
    with door.accept()[0] as far, far.makefile("rb") as incoming:
        far.settimeout(40)
        assert incoming.read() == data
    assert set(outcomes(path.left)) == {"fragmented"}


@pytest.mark.parametrize("via", [EAST[4], EAST[6]])
def test_router_alert_is_pushed_back_at_each_hop(net, via):
    """Right has to resolve its next hop first."""
    path = Path(net, right_route=f"101 as 102 via {via} dev lan")
    path.right.ip("neighbour flush all")
    arrivals, datagram = tap(path.east, "eth0"), udp(WEST[4], EAST[4], b"alert")
    path.send_from_west(stack(1, 100, 555, ttl=10) + datagram)
    assert labels_of(arrivals.recv(2000)) == ([(1, 8), (102, 8), (555, 10)], datagram)
    path.send_from_west(stack(1) + datagram)  # comes from the LAN and goes nowhere: not ours
    assert outcomes(path.left) == {"router_alert": 1, "router_alert_forwarded": 1}


def test_silence_where_silence_is_right(net):
    path = Path(net, left_options=("mpls-accept", "routes"))
    errors = icmp_socket(path.west)
    for payload in (bytes(60), ipv4(WEST[4], EAST[4], 1, b"\x03" + bytes(35)),
                    udp(WEST[4], EAST[4], b"later fragment", flags=5),
                    udp("224.0.0.5", EAST[4], b"x"), udp("127.0.0.1", EAST[4], b"x"),
                    udp(WEST[4], "239.1.1.1", b"x"), udp(WEST[4], EAST[4], b"cut short")[:-3]):
        path.send_from_west(stack(100, ttl=1) + payload)
    expected = {"unknown_payload": 1, "error_forbidden": 5, "malformed": 1}

    # A label route that does not touch the link.
    path.left.label_route("300 as 301 via inet 10.1.0.2 dev lan")
    path.send_from_west(stack(300, ttl=1) + udp(WEST[4], EAST[4], b"not by the link"))

    # From the link: labels that mpls-accept refuses, and an alert at the bottom.
    from_link = tap(path.right, "ppp0")
    for labels in ((300,), (0, 300), (1,)):
        from_link.send(stack(*labels, ttl=1) + udp(WEST[4], EAST[4], b"refused"))
    path.left.expect_counter("accept_dropped", 2)
    path.left.expect_counter("slowpath_router_alert_at_bottom", 1)
    assert outcomes(path.left) == {**expected, "router_alert_at_bottom": 1}

    path.left.set("mpls/conf/lan/input", 0)
    path.send_from_west(stack(100, ttl=1) + udp(WEST[4], EAST[4], b"input off"))
    from_link.send(stack(201, ttl=1) + udp(WEST[4], EAST[4], b"marker"))
    assert b"marker" in errors.recv(2000)


def test_routes_and_mtus_are_followed_whoever_sets_them(path):
    errors = icmp_socket(path.west)
    path.left.label_route("300 as 101/0 dev ppp0")
    path.left.ip("link set ppp0 mtu 1300")
    errors.settimeout(0.2)

    def reported_mtu():
        path.send_from_west(stack(300) + udp(WEST[4], EAST[4], bytes(1300), flags=0x4000))
        try:
            return int.from_bytes(errors.recv(2000)[26:28], "big")
        except TimeoutError:
            return None
    assert until(reported_mtu) == 1292


def test_labels_and_interfaces_are_told_apart(net):
    """Their numbers agree in the low bits."""
    path = Path(net, left_options=routes("1124 as 16 via 10.1.0.2 dev lan", "2148 dev lo"))
    errors = icmp_socket(path.west)
    path.send_from_west(stack(100) + udp(WEST[4], EAST[4], bytes(1369), flags=0x4000))
    assert errors.recv(2000)[20:22] == b"\x03\x04"

    with path.left:
        index = socket.if_nametoindex("ppp0") + 1024
    path.left.ip(f"link add twin index {index} up type veth")
    path.left.set("mpls/conf/twin/input", 1)
    path.left.label_route("300 as 101 dev ppp0")
    errors.settimeout(0.2)

    def helper_has_caught_up():
        path.send_from_west(stack(300, ttl=1) + udp(WEST[4], EAST[4], b"marker"))
        with contextlib.suppress(TimeoutError):
            return errors.recv(2000)
    until(helper_has_caught_up)
    errors.settimeout(PATIENCE)
    tap(path.right, "ppp0").send(stack(201, ttl=1) + udp(WEST[4], EAST[4], b"by the link"))
    until(lambda: b"by the link" in errors.recv(2000), "Time Exceeded")


def test_exception_under_a_local_pop_is_answered(net):
    path = Path(net, left_options=routes("300 dev lo"))
    errors = icmp_socket(path.west)
    for popped in (300, 0):
        path.send_from_west(stack(popped, 100) + udp(WEST[4], EAST[4], bytes(1369), flags=0x4000))
        assert errors.recv(2000)[20:22] == b"\x03\x04"


def test_forwarded_packets_are_never_duplicated(path):
    inbox = listener(path.east)
    for size in range(1360, 1376):
        path.send_from_west(stack(100, ttl=4) + udp(WEST[4], EAST[4], bytes(size)))
        assert len(inbox.recv(2000)) == size
    assert outcomes(path.left) == {"fragmented": 7}
    assert path.left.counter("tx_packets") == 16 + 7
