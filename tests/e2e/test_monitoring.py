"""What an operator sees of links that are dialling, going down or recovering."""
import json
import re
import signal

import pytest

from harness.host import USER
from harness.network import QUIET, SERIAL, WITH_IP
from harness.packets import stack
from harness.peer import LCP, MPLS, TERM_REQ
from harness.pppd import PLUGIN, routes
from harness.waiting import until

NAME = "O’Neil & $co"


def logged_in(net, host, name, *options):
    pppd, peer = net.scripted(host, *options,
                              base=("nodetach", "noccp", "noipv6", "noip", "require-pap"))
    peer.log_in(name.encode(), b"secret")
    peer.open_mplscp()
    pppd.expect_up()
    return pppd, peer


@pytest.fixture
def secrets(net):
    net.file("* * secret *\n", 0o600, "/etc/ppp/pap-secrets")


def dialling(host, **options):
    document = json.loads(host.run("mplscpctl", "--json", **options))
    return sorted(document["dialling"], key=lambda pppd: pppd["pid"])


def test_uplinks_that_redial_are_shown_until_they_end(net, a, b):
    ends = net.cable(a)
    named, nameless = (net.pppd(a, end, *SERIAL, *QUIET, *PLUGIN, "persist", "maxfail", 0,
                                "holdoff", 200, "connect", "/bin/false", *options)
                       for end, options in zip(ends, (("linkname", "dsl’1"), ())))
    expected = [{"pid": named.pid, "linkname": "dsl’1"}, {"pid": nameless.pid, "linkname": None}]
    until(lambda: dialling(a) == expected, "both")
    assert dialling(a, **USER) == expected and a.links() == [] and dialling(b) == []
    assert f"dialling: pppd {named.pid}\n  linkname: dsl’1\n" in a.run("mplscpctl")
    named.stop()
    nameless.kill()
    assert dialling(a) == [] and not list(a.registry.parent.glob("*.dialling"))


def test_a_pppd_is_either_a_link_or_dialling(net, a):
    """The first dial connects, and the next ones fail."""
    flag = net.path("dialled")
    pppd, peer = net.opened(a, "persist", "holdoff", 200, "connect-delay", 0,
                            "connect", f"mkdir {flag}")
    assert dialling(a) == [] and len(a.links()) == 1
    peer.send(TERM_REQ, 1, protocol=LCP)
    until(lambda: dialling(a) == [{"pid": pppd.pid, "linkname": None}], "the holdoff")
    assert a.links() == []


def test_show_by_peer_and_in_brief(net, a, secrets):
    accept = ("mpls-accept", "routes")
    _, peer = logged_in(net, a, NAME, *accept, *routes("100 dev lo", "101 dev nosuch"))
    logged_in(net, a, "ppp0", *accept)
    logged_in(net, a, NAME, *accept)

    def shown(name):
        links = json.loads(a.run("mplscpctl", "show", name, "--json"))["links"]
        return [(link["interface"], link["peer"]) for link in links]
    assert shown(NAME) == [("ppp0", NAME), ("ppp2", NAME)]
    assert shown("ppp0") == [("ppp0", NAME)]
    assert a.attempt("mplscpctl", "show", "nobody").returncode == 1
    assert a.attempt("mplscpctl", "reload", NAME).returncode == 1
    peer.send_raw(MPLS, stack(666))
    a.expect_counter("accept_dropped", 1)
    header, *lines = a.run("mplscpctl", "show", "--brief").splitlines()
    assert header.split() == ["INTERFACE", "PEER", "STATE", "UPTIME", "ROUTES", "DROPS"]
    assert re.fullmatch(rf"ppp0 +{re.escape(NAME)} +opened +0:\d\d:\d\d +1/2 +1", lines[0])
    assert len(lines) == 3
    assert a.attempt("mplscpctl", "--brief", "--json").returncode == 2


def test_reload_says_what_it_read(net, a):
    table = net.file("100 dev lo\n")
    net.opened(a, "mpls-routes", table)
    net.opened(a, *routes("101 dev lo"))
    with_file, without = (a.attempt("mplscpctl", "reload", name) for name in ("ppp0", "ppp1"))
    assert with_file.stdout == "0 added, 0 removed, 1 unchanged, 0 refused\n"
    assert with_file.stderr.startswith(f"read {table}; secrets")
    assert without.stderr.startswith("read nothing, since the link has no mpls-routes file")


def test_down_names_the_peer_and_the_reason(net, a, secrets):
    pppd, peer = logged_in(net, a, NAME)
    down = f"MPLSCP down on ppp0, peer {re.escape(NAME)}: "
    peer.open_mplscp(speak_first=True)
    pppd.expect(down + "the peer restarted MPLSCP\n")
    pppd.expect_up(2)
    peer.send(TERM_REQ, 1)
    pppd.expect(down + "the peer closed MPLSCP\n")


@pytest.mark.parametrize("reason", ["User request", "the peer closed LCP"])
def test_down_says_why_the_link_went(net, a, reason):
    pppd, peer = net.scripted(a, base=WITH_IP)
    peer.open_ipcp()
    peer.open_mplscp()
    pppd.expect_up()
    if reason == "User request":
        pppd.signal(signal.SIGTERM)
    else:
        peer.send(TERM_REQ, 1, protocol=LCP)
    pppd.expect(f"MPLSCP down on ppp0, peer 10.1.0.2: {reason}\n")


def test_a_refused_routes_recovery_is_logged(net, a):
    table = net.file("100 dev eth0\n101 dev eth1\n")
    pppd, _ = net.opened(a, "mpls-routes", table)
    a.ip("link add eth0 up type dummy")
    pppd.expect('route "100 dev eth0" is now installed')
    assert pppd.count("has all its routes") == 0
    table.write_text("100 dev eth0\n")
    for _ in range(2):
        a.run("mplscpctl", "reload", "ppp0")
    assert pppd.count("ppp0 has all its routes again") == pppd.count("now installed") == 1
