"""mpls-radius, against FreeRADIUS and with the files of examples/radius."""
import re
from pathlib import Path

import pytest

from harness.peer import CONF_REQ, LCP, PROTOCOL_REJ
from harness.pppd import PLUGIN, Log, routes
from harness.radius import EXAMPLE, start_radius
from harness.waiting import until

RADIUS = ("plugin", "radius.so", "radius-config-file", "/etc/ppp/radius/radiusclient.conf")
RADATTR = ("plugin", "radattr.so")
MORE_USERS = r'''
others  Cleartext-Password := "x"
        Framed-Route += "10.0.0.0/8 0.0.0.0 1",
        Filter-Id += "std.in"

mixed   Cleartext-Password := "x"
        Filter-Id += "mpls-tc dscp",
        Filter-Id += "std.in",
        Filter-Id += " MPLS-accept any",
        Framed-Route += "10.0.0.0/8 0.0.0.0 1",
        Framed-Route += "mpls-route 102 dev lo"

typo    Cleartext-Password := "x"
        Framed-Route += "mpls-route 102 dev lo",
        Filter-Id += "mpls-accept 16,\033[2J\nMPLSCP up"

route   Cleartext-Password := "x"
        Framed-Route += "mpls-route 7 dev lo"

file    Cleartext-Password := "x"
        Framed-Route += "mpls-routes /etc/shadow"
'''

pytestmark = [pytest.mark.needs("freeradius"), pytest.mark.slow]


def test_example_over_pppoe_with_chap_and_with_pap(net, a, b):
    start_radius(net, b)
    a.ip("address add 192.0.2.1/32 dev lo")
    b.ip("address add 198.51.100.1/32 dev lo")
    net.ethernet(a, b)
    server = Log(net.path("b.log"))
    net.file(f"logfile {server.path}\n", path="/etc/ppp/options")
    options = net.install(EXAMPLE / "pppoe-radius", "/etc/ppp/peers/")
    command = re.search(r"`pppoe-server (.*)`", (EXAMPLE / "README.md").read_text())[1]
    net.start_pppoe_server(b, *command.split())
    for times, method in enumerate(("chap", "pap"), 1):
        options.write_text(options.read_text().replace("\nrequire-chap", f"\nrequire-{method}"))
        client = net.pppoe_client(a, "eth0", "user", "alice", "password", "change-me", *PLUGIN,
                                  *routes("198.51.100.0/24 encap mpls 100 src 192.0.2.1",
                                          "200 dev lo"))
        client.expect(f"{method.upper()} authentication succeeded")
        client.expect_up()
        server.expect_up(times)
        assert a.pings("198.51.100.1")
        link = b.link()
        assert [link[key] for key in ("peer", "accept", "accept_tc", "tc")] == [
            "alice", "routes,2000-2999", 5, "dscp"]
        client.stop()
        b.expect_clean()


def test_callers_of_one_pppd_in_any_plugin_order(net, a):
    start_radius(net, a, MORE_USERS)
    base = ("nodetach", "noccp", "noipv6", "require-pap")
    for order in ((*PLUGIN, *RADIUS, *RADATTR), (*RADIUS, *RADATTR, *PLUGIN), (*RADIUS, *PLUGIN)):
        pppd, peer = net.scripted(a, "mpls-radius", "mpls-accept", "routes", *routes("16 dev lo"),
                                  "10.1.0.1:10.1.0.2", base=base, plugin=order)
        peer.log_in(b"alice", b"change-me")
        peer.open_mplscp()
        pppd.expect_up()
        assert a.destinations() == {"16", "100", "192.0.2.0/24"}
        if "radattr.so" in order:
            assert "mpls-route 100 dev lo" in Path("/run/radattr.ppp0").read_text()
            peer.hang_up(pppd)

    a.run("mplscpctl", "reload", "ppp0")
    assert a.destinations() == {"16", "100", "192.0.2.0/24"}
    for name, complaint in (
            (b"typo", r'Filter-Id "mpls-accept 16,\x1b[2J\x0aMPLSCP up": bad item'),
            (b"route", 'Framed-Route "mpls-route 7 dev lo": bad incoming label "7"'),
            (b"file", 'Framed-Route "mpls-routes /etc/shadow": unexpected "mpls-routes"')):
        peer.open_lcp(speak_first=True)
        peer.log_in(name, b"x")
        peer.send(CONF_REQ, 1)
        assert peer.expect(PROTOCOL_REJ, LCP).data[:2] == b"\x82\x81"
        assert complaint in pppd.text and a.destinations() == set()
    peer.open_lcp(speak_first=True)
    peer.log_in(b"others", b"x")
    peer.open_mplscp()
    pppd.expect("(?m)^MPLSCP up", 2)
    link = a.link()
    assert a.destinations() == {"16"}
    assert [link[key] for key in ("accept", "accept_tc", "tc")] == ["routes", 7, "0"]


def test_scripts_see_the_values_that_are_not_ours(net, a):
    start_radius(net, a, MORE_USERS)
    for options, login, expected in (
            (["mpls-radius"], (b"mixed", b"x"), "std.in|10.0.0.0/8 0.0.0.0 1"),
            (["mpls-radius"], (b"alice", b"change-me"), "unset|unset"),
            ([], (b"mixed", b"x"), " MPLS-accept any|mpls-route 102 dev lo")):
        seen = net.file("")
        for script in ("ip-up", "mpls-up"):
            net.script('echo "${RADIUS_FILTER_ID-unset}|${RADIUS_FRAMED_ROUTE-unset}" '
                       f">>{seen}", f"/etc/ppp/{script}")
        pppd, peer = net.scripted(a, *options, "10.1.0.1:10.1.0.2", plugin=(*RADIUS, *PLUGIN),
                                  base=("nodetach", "noccp", "noipv6", "require-pap"))
        peer.log_in(*login)
        peer.open_ipcp()
        peer.open_mplscp()
        until(lambda: seen.read_text().count("\n") == 2, "both scripts")
        assert seen.read_text().splitlines() == [expected] * 2
        assert bool(a.destinations()) == bool(options)
        peer.hang_up(pppd)
