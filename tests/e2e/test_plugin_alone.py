"""The plugin as configure --disable-daemon --disable-ctl builds it: tests/builds/plugin-alone."""
import os
from pathlib import Path

import pytest

from harness.doctor import diagnosis
from harness.network import WITH_IP
from harness.packets import Inbox, stack, udp
from harness.peer import IP, MPLS, TERM_REQ
from harness.pppd import routes

ENDS = ("192.0.2.2", "192.0.2.1")


@pytest.fixture
def installed():
    folder = Path(os.environ["MPLSCP_BUILD"], "alone/installed")
    if not folder.exists():
        pytest.skip("run tests/builds/plugin-alone alone in the build tree")
    return folder


@pytest.fixture
def plugin(installed):
    return "plugin", next(installed.rglob("mplscp.so"))


def test_it_passes_a_labelled_ping_and_leaves_nothing(net, a, b, installed, plugin):
    files = [path for path in installed.rglob("*") if path.is_file() and "doc" not in path.parts]
    assert {path.name for path in files} == {"mplscp.so", "mplscp.conf", "pppd-mplscp.8"}
    for word in (b"mplscpd.sock", b"libbpf", b"libjson"):
        assert word not in plugin[1].read_bytes()
    a.ip("address add 192.0.2.1/32 dev lo")
    b.ip("address add 192.0.2.2/32 dev lo")
    caller, answerer = net.dial(a, b, routes("192.0.2.2/32 encap mpls 200", "100 dev lo"),
                                routes("192.0.2.1/32 encap mpls 100", "200 dev lo"),
                                a_plugin=plugin, b_plugin=plugin)
    assert a.pings("192.0.2.2", "-I", "192.0.2.1")
    assert a.counter("rx_packets") > 0 and b.counter("rx_packets") > 0
    assert caller.count("built with --disable-daemon.* enters on lo") == 1
    assert not a.daemons() + a.helpers() and a.link()["slowpath"] == "off"
    assert "--disable-daemon, so popped packets enter on lo" in a.run("mplscpctl", "doctor")
    caller.stop()
    answerer.exit_status()
    a.expect_clean()
    b.expect_clean()


def test_it_follows_ipcp_and_then_never_wakes(net, a, plugin):
    """pppd's Echo-Requests, which a second `debug` logs, are the clock. A retry would come within
    eight of them."""
    pppd, peer = net.opened(a, "debug", "debug", "lcp-echo-interval", 1, "lcp-echo-failure", 0,
                            *routes("192.0.2.2/32 encap mpls 200"), plugin=plugin, base=WITH_IP)
    peer.open_ipcp()
    pppd.expect("remote IP address")
    a.expect_routes("192.0.2.2")
    pppd.expect("sent .LCP EchoReq", pppd.count("sent .LCP EchoReq") + 2)
    reconciles = pppd.count("lock taken")
    pppd.expect("sent .LCP EchoReq", pppd.count("sent .LCP EchoReq") + 8)
    assert pppd.count("lock taken") == reconciles > 0
    assert pppd.count("--disable-daemon") == 1


@pytest.mark.parametrize("restriction", [("mpls-accept", "routes"), ("mpls-accept-tc", 3)])
def test_a_restriction_keeps_mpls_off_and_ip_on(net, a, plugin, restriction):
    a.ip("address add 192.0.2.1/32 dev lo")
    inbox = Inbox(a)
    pppd, peer = net.scripted(a, *restriction, *routes("100 dev lo"), plugin=plugin, base=WITH_IP)
    peer.open_ipcp()
    peer.open_mplscp()
    peer.expect(TERM_REQ)
    pppd.expect(f"{restriction[0]} filter: .*--disable-daemon.*MPLS stays off")
    peer.send_raw(MPLS, stack(0) + udp(*ENDS, b"labelled"))
    peer.send_raw(IP, udp(*ENDS, b"plain"))
    assert inbox.receive().data == b"plain"
    a.expect_routes()
    assert a.get("mpls/conf/ppp0/input") == 0 and not pppd.count("MPLSCP up")
    diagnosis(a, "--disable-daemon")
