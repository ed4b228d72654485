"""Each test breaks one thing, expects doctor to name it, and runs the command that it prints."""
import os
import re
import signal
import subprocess

import pytest

from harness.doctor import assert_fix_works, assert_healthy, diagnosis
from harness.host import replaced
from harness.network import WITH_IP
from harness.packets import mac_address, sender, stack
from harness.pppd import routes
from harness.waiting import until


@pytest.fixture
def link(net, a):
    made = net.opened(a, "ifname", "wan.1", *routes(
        "5000 dev lo", "198.51.100.0/24 encap mpls 100", "2001:db8:2::/48 encap mpls 100"))
    a.wait_for_helper()
    assert_healthy(a)
    return made


@pytest.mark.parametrize("setting, value, finding", [
    ("mpls/conf/wan.1/input", 0, "input is off on wan.1"),
    ("mpls/conf/lo/input", 0, "input is off on lo"),
    ("mpls/platform_labels", 100, "label table is too small: it has 100 entries and needs 5001"),
])
def test_setting(a, link, setting, value, finding):
    link[0].signal(signal.SIGSTOP)  # or it would mend these itself
    a.set(setting, value)
    assert f"kill -CONT {link[0].pid}" in diagnosis(a, f"its pppd, {link[0].pid}, is stopped")
    assert_fix_works(a, finding)


def test_accept_list_that_reaches_past_the_label_table(net, a):
    for accept in ("16-1048575", "routes,0-1048575", "routes,200"):
        net.opened(a, "mpls-accept", accept, *routes("200 dev lo"))
    assert_healthy(a)
    net.opened(a, "mpls-accept", "routes,1000-1999,500")
    assert a.attempt("ip", "-M", "route", "add", 1999, "dev", "lo").returncode != 0
    assert_fix_works(a, "ppp3: mpls-accept routes,1000-1999,500 reaches past .* 201 entries")
    a.run("ip", "-M", "route", "add", 1999, "dev", "lo")


def test_labels_that_keep_arriving_with_no_route(net, a, b):
    net.dial(a, b, routes("198.51.100.0/24 encap mpls 300"))
    pings = a.start("ping", "-q", "-i0.1", "-w120", "198.51.100.1", stdout=subprocess.DEVNULL)
    until(lambda: b.counter("rx_noroute"), "the first")
    fix, = diagnosis(b, "ppp0: rx_noroute is rising")
    assert "label 300" in b.run("sh", "-c", fix[fix.index("tcpdump"):])
    b.label_route("300 dev lo")
    assert "is not rising now" in b.run("mplscpctl", "doctor") and pings.poll() is None


@pytest.mark.parametrize("scope", ["all", "lo"])
def test_strict_rp_filter_where_pops_enter_on_lo(net, a, link, scope):
    a.set(f"ipv4/conf/{scope}/rp_filter", 1)
    assert_healthy(a)
    net.opened(a, "mpls-pop-on-lo", *routes("100 dev lo"))
    assert_fix_works(a, "strict rp_filter")


def test_route_deleted(a, link):
    link[0].signal(signal.SIGSTOP)
    a.ip("route del 198.51.100.0/24")
    assert_fix_works(a, "198.51.100.0/24 encap mpls 100. is not installed")


def test_labelled_packets_at_an_ethernet_with_input_off(net, a, b, link):
    net.ethernet(a, b)
    assert_healthy(a)
    sender(b, "eth0", mac_address(a, "eth0"))(stack(5000) + bytes(60))
    until(lambda: a.attempt("mplscpctl", "doctor").returncode)
    assert_fix_works(a, "input is off on eth0")


@pytest.mark.parametrize("version, address, gateway", [
    (4, "10.0.0.1/24", "10.0.0.2"), (6, "fd00::1/64", "fd00::2")])
def test_forwarding_off_on_a_router(net, a, b, link, version, address, gateway):
    net.ethernet(a, b)
    a.ip(f"address add {address} dev eth0", f"route add default via {gateway}")
    assert_healthy(a)  # a host with an uplink is no router
    a.run("ip", f"-{version}", "route", "del", "default")
    assert_fix_works(a, f"IPv{version} forwarding is off")


def test_peer_rejected_mplscp(net, a):
    _, peer = net.scripted(a, base=WITH_IP)
    peer.reject_protocol()
    peer.settle()
    assert "nompls" in diagnosis(a, "ppp0 carries no MPLS: the peer does not support")[0]


def test_leftovers(net, a):
    a.ip("link add eth0 up type dummy")
    pppd, _ = net.opened(a, *routes("100 dev lo", "default encap mpls 100 dev lo table 9",
                                    "default tos 0x10 encap mpls 100 dev lo table 9",
                                    "default from 2001:db8::/32 encap mpls 100 dev eth0"))
    pppd.kill()
    assert_fix_works(a, "a killed pppd left a route for label 100")
    assert a.our_routes() == []


def test_helper_missing(net, a, link):
    with replaced(os.environ["MPLSCP_HELPER"], net.file("")):
        os.kill(a.wait_for_helper(), signal.SIGKILL)
        until(lambda: a.link("wan.1")["slowpath"] == "missing")
        assert "reinstall" in diagnosis(a, "the helper .* is missing")[0]
        fix = diagnosis(a, "mplscp-slowpath is not running")[1]
    a.run("sh", "-c", fix)
    a.wait_for_helper()
    assert_healthy(a)


def test_plugin_built_for_another_pppd(net, a):
    version = re.search(r"\d\.\d\.\d", a.run("sh", "-c", "pppd --version 2>&1"))[0]
    with open(os.environ["MPLSCP_PLUGIN"], "rb") as plugin:
        other = net.file(plugin.read().replace(version.encode() + b"\0", b"2.3.1\0"))
    with replaced(os.environ["MPLSCP_PLUGIN"], other):
        fixes = diagnosis(a, f"for pppd version 2.3.1, this is {version}")
    assert "build it for this pppd" in fixes[0]
    assert_healthy(a)


@pytest.mark.parametrize("accept", [None, "any", "routes"])
def test_dial_in_link_that_accepts_any_label(net, a, accept):
    net.file("alice * secret *\n", 0o600, "/etc/ppp/pap-secrets")
    pppd, peer = net.scripted(a, "require-pap", *(("mpls-accept", accept) if accept else ()),
                              base=("nodetach", "noccp", "noip", "noipv6"))
    peer.log_in(b"alice", b"secret")
    peer.open_mplscp()
    pppd.expect_up()
    if accept is None:
        assert "mpls-accept routes" in diagnosis(a, "dial-in peer alice may use any label")[0]
    else:
        assert_healthy(a)
