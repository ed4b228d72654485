"""Faults that lose packets while every link looks well: doctor names each, and its fix works."""
import contextlib
import json
import os
import re
import signal
import threading
from pathlib import Path

import pytest

from harness.doctor import assert_fix_works, assert_healthy, diagnosis
from harness.packets import Inbox, icmp_socket, stack, udp
from harness.peer import MPLS
from harness.pppd import routes
from harness.waiting import until

IPV4 = udp("198.51.100.1", "192.0.2.1", b"popped")
IPV6 = udp("2001:db8:2::1", "2001:db8:1::1", b"popped")
PROMETHEUS = Path(__file__).parents[2] / "examples/prometheus"


@contextlib.contextmanager
def traffic(peer, frame):
    """The peer sends this labelled packet five times a second."""
    done = threading.Event()

    def send():
        while not done.wait(0.2):
            peer.send_raw(MPLS, frame)
    peer.send_raw(MPLS, frame)
    peer.settle()
    thread = threading.Thread(target=send)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def test_loss_with_no_known_cause(net, a):
    _, peer = net.opened(a, *routes("100 dev lo"))
    with traffic(peer, stack(100) + bytes(40)):  # neither IPv4 nor IPv6
        diagnosis(a, r"ppp0: \w+ is rising")
    peer.settle()
    assert_healthy(a)


def test_loss_in_ip_is_a_note(net, a):
    _, peer = net.opened(a, *routes("100 dev lo"))
    with traffic(peer, stack(100) + IPV4):
        assert "note: this host: IpInAddrErrors is rising" in a.run("mplscpctl", "doctor")


@pytest.mark.parametrize("cause", ["mtu", "sysctl"])
def test_popped_ipv6_where_ipv6_is_off(net, a, cause):
    a.ip("address add 2001:db8:1::1/128 dev lo")
    inbox = Inbox(a)
    _, peer = net.opened(a, "mtu", 1200 if cause == "mtu" else 1500, *routes("100 dev lo"))
    if cause == "sysctl":
        a.set("ipv6/conf/ppp0/disable_ipv6", 1)
    assert_healthy(a)
    with traffic(peer, stack(100) + IPV6):
        assert not inbox.has_any()
        assert_fix_works(a, "ppp0: IPv6 is (off at an MTU of 1200|disabled)")
        assert inbox.receive()[:2] == (b"popped", "ppp0")


@pytest.mark.parametrize("rp_filter", [1, 2])
def test_popped_ipv4_on_a_link_with_no_address(net, a, rp_filter):
    a.ip("link add eth0 up type dummy", "address add 192.0.2.1/24 dev eth0",
         "route add default dev eth0")
    a.set("ipv4/conf/all/rp_filter", rp_filter)
    inbox = Inbox(a)
    _, peer = net.opened(a, *routes("100 dev lo"))
    with traffic(peer, stack(100) + IPV4):
        assert not inbox.has_any()
        assert_fix_works(a, "ppp0 has no IPv4 address")
        assert inbox.receive()[:2] == (b"popped", "ppp0")


def test_firewall_that_drops_the_helpers_icmp(net, a, b):
    net.ethernet(a, b)
    a.ip("address add 10.0.0.1/24 dev eth0")
    b.ip("address add 10.0.0.2/24 dev eth0")
    a.ip("link add narrow up mtu 1000 type dummy")
    a.run("nft", "add table inet wall; add chain inet wall out { type filter hook output "
          "priority 0; }; add rule inet wall out ct state invalid drop")
    _, peer = net.opened(a, *routes("100 as 200 dev narrow"))
    a.wait_for_helper()
    assert_healthy(a)
    errors = icmp_socket(b)
    too_big = stack(100) + udp("10.0.0.2", "198.51.100.1", bytes(1200), flags=0x4000)
    peer.send_raw(MPLS, too_big)
    until(lambda: a.counter("slowpath_send_failed"), "the refused error")
    assert_fix_works(a, "chain out of table inet wall drops the helper's ICMP")
    peer.send_raw(MPLS, too_big)
    assert errors.recv(2000)[20:22] == bytes([3, 4])


def test_dead_next_hop(net, a, b):
    net.ethernet(a, b)
    a.ip("address add 10.0.0.1/24 dev eth0")
    net.opened(a, *routes("100 as 200 via inet 10.0.0.2 dev eth0"))
    b.ip("link set eth0 down")
    until(lambda: not a.link()["routes"][0]["installed"], "the loss of carrier")
    assert "restore the carrier of eth0" in diagnosis(a, "100 as 200 .* has no carrier")[0]
    b.ip("link set eth0 up")
    until(lambda: a.link()["routes"][0]["installed"], "the carrier")
    a.ip("link set eth0 down")
    assert_fix_works(a, "100 as 200 .* is down")


def test_typo_in_a_route_file_that_links_have_read(net, a):
    file = net.file("100 dev lo\n")
    net.opened(a, "mpls-routes", file)
    net.opened(a, "mpls-routes", file)
    assert_healthy(a)
    net.file("100 dev lo\n101 dve lo\n", path=file)
    fix, = diagnosis(a, f"gets no MPLS: {file}:2: ")
    assert f"{file}:2: " in a.attempt("sh", "-c", fix[fix.index("mplscpctl"):]).stderr
    file.unlink()
    diagnosis(a, f"gets no MPLS: {file}")
    net.file("100 dev lo\n", path=file)
    assert_healthy(a)


@pytest.mark.parametrize("own", ["", '-- mpls-route "200 dev lo"'])
def test_caller_without_mpls(net, a, own):
    net.file(f"alice * secret * {own}\n", 0o600, "/etc/ppp/pap-secrets")
    _, peer = net.scripted(a, "require-pap", *routes("100 dev lo"),
                           base=("nodetach", "noccp", "noipv6", "10.1.0.1:10.1.0.2"))
    peer.log_in(b"alice", b"secret")
    peer.reject_protocol()
    until(lambda: "does not support" in a.link()["reason"], "the rejection")
    if own:
        diagnosis(a, "ppp0 carries no MPLS")
    else:
        assert "note: ppp0: the caller alice has no MPLS" in a.run("mplscpctl", "doctor")


def test_fix_for_an_interface_that_looks_like_a_flag(net, a):
    pppd, _ = net.opened(a, "ifname", "-dsl", *routes("100 dev lo"))
    pppd.signal(signal.SIGSTOP)  # or it would put the route back itself
    a.run("ip", "-M", "route", "del", 100)
    assert_fix_works(a, "-dsl: route .* is not installed")


def test_fix_in_a_user_namespace(net, a):
    pppd, _ = net.opened(a, wrapper=("unshare", "--map-root-user", "--net"))
    pppd.expect("run: pppd outside this user namespace")
    said = a.attempt("nsenter", "-t", pppd.pid, "--user", "--net", "mplscpctl", "doctor").stdout
    fix, = re.findall("fix: (.*)", said)
    assert "outside this user namespace" in fix and "--stay" not in said
    a.run("sh", "-c", fix[fix.index("kill"):])
    pppd.expect("Terminating on signal 15")


def test_prometheus_example(net, a):
    _, peer = net.opened(a, "ifname", 'a"b', *routes("100 dev lo", "101 dev absent"))
    peer.send_raw(MPLS, stack(99) + IPV4)
    a.expect_counter("rx_noroute", 1, 'a"b')
    file = net.path("mplscp.prom")
    a.run(PROMETHEUS / "mplscp-metrics", file)
    a.run("promtool", "check", "metrics", input=file.read_text())
    link = r'interface="a\"b",peer=""'
    lost = f'mplscp_lost_packets_total{{{link},counter="rx_noroute"}}'
    samples = dict(line.rsplit(" ", 1) for line in file.read_text().splitlines() if line[0] != "#")
    assert samples[lost] == samples[f"mplscp_routes_missing{{{link}}}"] == "1"
    assert samples["mplscp_dialling"] == "0"

    series = {name: f"{value}+0x10" for name, value in samples.items()}
    series.update({lost: "0+60x10", "mplscp_dialling": "1+0x10"})
    firing = 'count by (alertname) (ALERTS{alertstate="firing"})'
    a.run("promtool", "test", "rules", net.file(json.dumps({
        "rule_files": [os.fspath(PROMETHEUS / "alerts.yml")],
        "tests": [{
            "interval": "1m",
            "input_series": [{"series": name, "values": values} for name, values in series.items()],
            "promql_expr_test": [{"expr": firing, "eval_time": "10m", "exp_samples": [
                {"labels": f'{{alertname="Mplscp{name}"}}', "value": 1}
                for name in ("Dialling", "RoutesMissing", "LosingPackets")]}]}]})))
