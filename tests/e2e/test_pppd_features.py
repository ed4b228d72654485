"""The plugin beside the rest of pppd. Host a is 192.0.2.1 and host b is 198.51.100.1."""
import os
import signal

import pytest

from harness.network import QUIET, SERIAL, WITH_IP
from harness.packets import listener
from harness.peer import CCP, CONF_ACK, CONF_REQ, LCP, MPLS, PROTOCOL_REJ, TERM_REQ
from harness.pppd import PLUGIN, Log, routes
from harness.waiting import until

A_ROUTES = routes("198.51.100.0/24 encap mpls 100 src 192.0.2.1", "200 dev lo")
B_ROUTES = routes("192.0.2.0/24 encap mpls 200", "100 dev lo")
AUTHENTICATING = ("nodetach", "noipv6")


@pytest.fixture(autouse=True)
def addresses(a, b):
    a.ip("address add 192.0.2.1/32 dev lo")
    b.ip("address add 198.51.100.1/32 dev lo")


@pytest.fixture
def server(net, a, b):
    net.ethernet(a, b)
    return net.pppoe_server(b, "eth0", "noauth", "noccp", *PLUGIN, *B_ROUTES)


def test_persist_redials(net, a, b, server):
    client = net.pppoe_client(a, "eth0", "persist", "holdoff", 0, *PLUGIN, *A_ROUTES)
    for times in (1, 2, 3):
        client.expect_up(times)
        until(lambda: a.pings("198.51.100.1", wait=1), "a labelled ping")
        client.signal(signal.SIGHUP)
        client.expect_down(times)
    client.stop()
    a.expect_clean()


def test_lcp_renegotiation(net, a):
    pppd, peer = net.opened(a, *A_ROUTES)
    peer.open_lcp(speak_first=True)
    pppd.expect_down()
    assert (a.our_routes(), a.get("mpls/conf/ppp0/input")) == ([], 0)
    peer.open_mplscp()
    pppd.expect_up(2)
    assert a.destinations() == {"198.51.100.0/24", "200"}


@pytest.mark.parametrize("ip", [("10.9.0.1:10.9.0.2", "ipcp-accept-local", "ipcp-accept-remote"),
                                ("noip",)], ids=["with IP", "alone"])
def test_demand_and_idle(net, a, b, server, ip):
    client = net.pppoe_client(a, "eth0", "demand", "idle", 3, "holdoff", 0,
                              *ip, *PLUGIN, *A_ROUTES)
    a.expect_routes("198.51.100.0/24", "200")
    assert a.get("mpls/conf/ppp0/input") == 0 and client.count("Starting link") == 0
    for times in (1, 2):
        # It goes on until the link is up, which on a busy host takes longer than `idle`.
        replies = Log(net.path("ping.log"))
        with replies.path.open("w") as output:
            ping = a.start("ping", "-n", "-i0.2", "-w120", "198.51.100.1", stdout=output)
        client.expect_up(times)
        replies.expect("bytes from")
        ping.terminate()
        assert client.count("Starting link") == times
        client.expect("lack of activity", times)
        client.expect("Connection terminated", times)
        a.expect_routes("198.51.100.0/24", "200")
        assert a.get("mpls/conf/ppp0/input") == 0
    client.stop()
    a.expect_clean()


def test_packet_that_dials_is_sent_once_opened(net, a):
    pppd, peer = net.scripted(a, "demand", "connect", "/bin/true", "connect-delay", 0, *A_ROUTES,
                              lcp=False)
    a.expect_routes("198.51.100.0/24", "200")
    a.run("mplscpctl", "reload", "ppp0")  # queued while dormant, before pppd 2.5.3
    listener(a).sendto(b"first", ("::ffff:198.51.100.1", 9))
    peer.open_lcp()
    request = peer.expect(CONF_REQ)
    assert peer.settle(MPLS) == []
    peer.send(CONF_REQ, 1)
    peer.send(CONF_ACK, request.id)
    assert peer.receive_raw(MPLS).endswith(b"first")
    pppd.expect("MPLSCP: reload: 0 added")


def test_labelled_traffic_is_not_idleness(net, a, b):
    caller, _ = net.dial(a, b, [*A_ROUTES, "idle", 3], B_ROUTES, base=QUIET + ("noip",), up=False)
    caller.expect_up()  # its idle time runs from here, however long the other end takes
    a.run("ping", "-c", 20, "-i", 0.25, "-w", 30, "198.51.100.1")
    assert caller.running
    assert caller.exit_status() == 12


@pytest.mark.parametrize("ip", ["10.1.0.1:10.1.0.2", "noip"])
def test_updetach(net, a, ip):
    """At real-time priority the parent exits before its child has run, the harder order."""
    table = net.file("100 dev lo\n")
    parent, peer = net.scripted(a, "mpls-routes", table.name, ip, cwd=table.parent,
                                wrapper=("chrt", "--reset-on-fork", "--fifo", 1),
                                base=("updetach", "noauth", "noccp", "noipv6"))
    if ip != "noip":
        peer.open_ipcp()
    peer.open_mplscp()
    assert parent.exit_status() == 0
    a.expect_routes("100")
    daemon, = until(lambda: len(found := a.processes("pppd")) == 1 and found)
    assert a.link()["pid"] == daemon != parent.pid
    table.write_text("101 dev lo\n")
    a.run("mplscpctl", "reload", "ppp0")
    assert a.destinations() == {"101"}
    os.kill(daemon, signal.SIGTERM)
    peer.agree_to_hang_up()
    a.expect_clean()


def test_multilink(net, a, b):
    """The bundle's routes belong to its master, even after the master's own line has gone."""
    def add_line():
        return net.dial(a, b, [*A_ROUTES, "bundle", "a", "endpoint", "local:0a"],
                        [*B_ROUTES, "bundle", "b", "endpoint", "local:0b", "unit", 7],
                        base=QUIET + ("multilink",), up=False)
    master, far_master = add_line()
    master.expect_up()
    far_master.expect_up()
    member, far_member = add_line()
    member.expect("Link attached")
    far_member.expect("Link attached")
    assert a.pings("198.51.100.1", "-s", 1200)
    assert [link["pid"] for link in a.links()] == [master.pid]
    master.signal(signal.SIGHUP)
    master.expect("Link terminated")
    far_master.expect("Link terminated")
    until(lambda: a.pings("198.51.100.1", wait=1), "a ping by the other line")
    assert "2 unchanged" in a.run("mplscpctl", "reload", "ppp0")
    member.stop()
    master.exit_status()
    assert (member.count("MPLSCP"), master.count("MPLSCP down")) == (0, 1)
    a.expect_clean()


@pytest.mark.parametrize("method", ["pap", "chap"])
def test_per_peer_routes_from_the_secrets_file(net, a, b, method):
    net.file('alice * one * -- mpls-route "100 dev lo" mpls-route "192.0.2.0/24 encap mpls 200"\n',
             0o600, f"/etc/ppp/{method}-secrets")
    net.dial(a, b, [*A_ROUTES, "noauth", "user", "alice", "password", "one"],
             [f"require-{method}", *routes("16 dev lo")], base=AUTHENTICATING)
    assert b.destinations() == {"16", "100", "192.0.2.0/24"}
    assert a.pings("198.51.100.1") and b.link()["peer"] == "alice"


def test_one_peers_options_do_not_reach_the_next(net, a):
    net.file('one * x * -- mpls-route "101 dev lo" mpls-accept any\n'
             'off * x * -- nompls\n'
             'typo * x * -- mpls-route "1 dev lo" mpls-accept 16\n'
             '* * x * -- mpls-route "102 dev lo"\n', 0o600, "/etc/ppp/pap-secrets")
    pppd, peer = net.scripted(a, "require-pap", "mpls-accept", "routes", *routes("100 dev lo"),
                              base=AUTHENTICATING + ("noccp", "10.1.0.1:10.1.0.2"))
    peer.log_in(b"one", b"x")
    peer.open_ipcp()
    peer.open_mplscp()
    pppd.expect_up()
    assert (a.destinations(), a.link()["accept"]) == ({"100", "101"}, "any")
    for name in (b"off", b"typo"):
        peer.open_lcp(speak_first=True)
        peer.log_in(name, b"x")
        peer.send(CONF_REQ, 1)
        assert peer.expect(PROTOCOL_REJ, LCP).data[:2] == b"\x82\x81"
    pppd.expect('secrets file: bad incoming label "1"')
    peer.open_lcp(speak_first=True)
    peer.log_in(b'"\xff\x1b', b"x")
    peer.open_mplscp()
    pppd.expect_up(2)
    link = a.link()
    assert (a.destinations(), link["accept"]) == ({"100", "102"}, "routes")
    assert link["peer"].startswith('"') and link["peer"].isascii() and link["peer"].isprintable()


def test_per_peer_accept_list_is_shown(net, a):
    net.file("one * x * -- mpls-accept 17\n", 0o600, "/etc/ppp/pap-secrets")
    pppd, peer = net.scripted(a, "require-pap", "mpls-accept", 16,
                              base=AUTHENTICATING + ("noccp", "noip"))
    peer.log_in(b"one", b"x")
    peer.open_mplscp()
    pppd.expect_up()
    assert a.link()["accept"] == "17"
    peer.open_lcp(speak_first=True)
    assert a.link()["accept"] == "16"


def dial_with_mschap(net, a, b, a_options, b_options, **more):
    net.file("alice * one *\n", 0o600, "/etc/ppp/chap-secrets")
    return net.dial(a, b, [*A_ROUTES, "noauth", "user", "alice", *a_options],
                    [*B_ROUTES, "require-mschap-v2", *b_options], base=AUTHENTICATING + ("debug",),
                    **more)


def test_nothing_opens_before_mppe(net, a, b):
    both = ("require-mppe-128", "mpls-allow-cleartext")
    for pppd in dial_with_mschap(net, a, b, both, both):
        assert pppd.text.index("MPPE 128-bit") < pppd.text.index("sent [MPLSCP")
    assert a.pings("198.51.100.1")


def test_mpls_stays_off_under_mppe(net, a, b):
    caller, answerer = dial_with_mschap(net, a, b, ["require-mppe-128", "mpls-allow-cleartext"],
                                        ["require-mppe-128"], up=False)
    caller.expect("does not support MPLSCP")
    for pppd in (caller, answerer):
        pppd.expect("remote IP")
    assert answerer.count("MPPE .*mpls-allow-cleartext.*MPLS stays off") == 1
    assert "mpls-allow-cleartext" in b.link()["reason"]
    assert a.pings("10.1.0.2") and a.our_routes() == b.our_routes() == []


def test_required_ends_a_link_with_mppe(net, a, b):
    _, answerer = dial_with_mschap(net, a, b, ["require-mppe-128"],
                                   ["require-mppe-128", "mpls-required"], up=False)
    assert answerer.exit_status() == 1
    answerer.expect("MPLS is required, but MPPE")


def test_mppe_that_starts_late_closes_mplscp(net, a):
    """After these two options pppd does not ask for MPPE, but agrees to it."""
    pppd, peer = net.opened(a, "require-mppe-40", "nomppe", *A_ROUTES,
                            base=("nodetach", "noauth", "noip", "noipv6"))
    peer.send(CONF_REQ, 1, b"\x12\x06\x01\x00\x00\x20", CCP)
    peer.expect(CONF_ACK, CCP)
    peer.expect(TERM_REQ)
    pppd.expect_down()
    assert pppd.count("mpls-allow-cleartext.*MPLS stays off") == 1 and a.our_routes() == []


def test_ccp_and_its_signal(net, a, b):
    caller, answerer = net.dial(a, b, A_ROUTES, B_ROUTES, base=("nodetach", "noauth", "noipv6"))
    caller.expect("compression enabled")
    assert a.pings("198.51.100.1", "-s", 1000)
    caller.signal(signal.SIGUSR2)
    caller.expect("compression enabled", 2)
    answerer.expect("compression enabled", 2)
    assert a.pings("198.51.100.1", "-s", 1000) and caller.count("MPLSCP down") == 0


def test_waking_pppd_does_not_restart_ccp(net, a):
    _, peer = net.opened(a, "nobsdcomp",
                         base=("nodetach", "noauth", "noip", "noipv6"))
    peer.send(CONF_REQ, 1, b"\x1a\x04\x78\x00", CCP)
    request = peer.expect(CONF_REQ, CCP)
    peer.send(CONF_ACK, request.id, request.data, CCP)
    peer.settle(CCP)
    a.run("mplscpctl", "reload", "ppp0")
    assert peer.settle(CCP) == []


@pytest.mark.needs("xl2tpd")
def test_l2tp(net, a, b):
    net.ethernet(a, b)
    a.ip("address add 10.0.0.1/24 dev eth0")
    b.ip("address add 10.0.0.2/24 dev eth0")

    def xl2tpd(host, address, section, options):
        log = Log(net.path(f"{host.name}.log"))
        words = " ".join(f'"{word}"' for word in ("noauth", "logfile", log.path, *PLUGIN, *options))
        config = net.file(f"[global]\nlisten-addr = {address}\n{section}\n"
                          f"pppoptfile = {net.file(words)}\n")
        daemon = Log(net.path("xl2tpd.log"))
        with daemon.path.open("w") as out:
            host.start("xl2tpd", "-D", "-c", config, "-p", net.path("pid"), "-C",
                       net.path("control"), stdout=out, stderr=out)
        daemon.expect("Listening on")
        return log
    lns = xl2tpd(b, "10.0.0.2", "[lns default]\nip range = 10.1.0.2-10.1.0.9\nlocal ip = 10.1.0.1",
                 B_ROUTES)
    lac = xl2tpd(a, "10.0.0.1", "[lac b]\nlns = 10.0.0.2\nautodial = yes",
                 ["noipdefault", *A_ROUTES])
    lac.expect_up()
    lns.expect_up()
    assert a.pings("198.51.100.1")


def test_interface_name_with_a_dot(net, a, b):
    net.dial(a, b, [*A_ROUTES, "ifname", "wan.7"], B_ROUTES)
    assert a.get("mpls/conf/wan.7/input") == 1 and a.pings("198.51.100.1")


def test_rename_while_opened(net, a):
    log = Log(net.path("script.log"))
    pppd, peer = net.scripted(a, *A_ROUTES, "mpls-down-script", net.script(f"echo $1 >{log.path}"),
                              base=WITH_IP)
    peer.open_ipcp()
    peer.open_mplscp()
    pppd.expect_up()
    a.ip("link set ppp0 down", "link set ppp0 name wan0", "link set wan0 up",
         "link add ppp0 type dummy")
    a.set("mpls/conf/ppp0/input", 1)
    a.expect_routes("198.51.100.0/24", "200")
    assert all(route["installed"] for route in a.link("wan0")["routes"])
    peer.send(TERM_REQ, 1)
    log.expect("wan0")
    assert (a.get("mpls/conf/wan0/input"), a.get("mpls/conf/ppp0/input")) == (0, 1)
    assert a.our_routes() == []


def test_pty_option(net, a, b):
    """The far pppd is a child of the near one, on its standard input and output."""
    far = " ".join(f"'{word}'" for word in ("pppd", "notty", *QUIET, "noip", *PLUGIN, *B_ROUTES))
    caller = net.pppd(a, "pty", f"nsenter --net={b.path} {far}", *SERIAL, *QUIET, "noip", "record",
                      net.path("record"), *PLUGIN, *A_ROUTES)
    caller.expect_up()
    until(lambda: a.pings("198.51.100.1", wait=1), "a labelled ping")
    caller.kill()
    assert a.links() == [] and "killed pppd" in a.attempt("mplscpctl", "doctor").stdout
