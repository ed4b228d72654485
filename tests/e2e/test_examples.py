"""The example files, and the README's, run as they are. Only the device is given apart."""
import os
import re
import select
import signal
import socket
import struct
from pathlib import Path

import pytest

from harness.network import SERIAL
from harness.packets import ETH_P_ALL, ETH_P_MPLS, PORT, labels_of, listener, mac_address, tap
from harness.peer import MPLSCP, TERM_REQ
from harness.pppd import PLUGIN, Log, routes
from harness.systemd import SLOW, Systemd
from harness.waiting import until

SOURCE = Path(os.environ["MPLSCP_SOURCE"])
EXAMPLES = SOURCE / "examples"
ETH_P_PPP_SES = 0x8864


@pytest.fixture(autouse=True)
def installed(net, a, b):
    for file in (EXAMPLES / "peers").iterdir():
        net.install(file, "/etc/ppp/peers")
    net.install(EXAMPLES / "pppoe-client.routes", "/etc/ppp/")
    net.file((EXAMPLES / "chap-secrets").read_text(), 0o600, "/etc/ppp/chap-secrets")
    a.ip("address add 192.0.2.1/32 dev lo", "address add 2001:db8:1::1/128 dev lo")
    b.ip("address add 198.51.100.1/32 dev lo", "address add 2001:db8:2::1/128 dev lo")


def assert_labelled_ping(a, b, *logs):
    for log in logs:
        log.expect_up()
    assert a.pings("198.51.100.1", "-I", "192.0.2.1")
    assert (a.counter("rx_packets"), b.counter("rx_packets")) == (1, 1)


def test_null_modem(net, a, b):
    ends = net.cable(a)
    assert_labelled_ping(a, b, net.pppd(a, "call", "null-modem-a", ends[0], "nodetach"),
                         net.pppd(b, "call", "null-modem-b", ends[1], "nodetach"))
    assert a.pings("2001:db8:2::1", "-I", "2001:db8:1::1")
    a.run("mplscpctl", "ping", "-c", 1, "--source", "192.0.2.1", "198.51.100.1")


def test_readme(net, a, b):
    files = re.findall(r"```\n(# /etc/ppp/peers/(\w+).*?)```", (SOURCE / "README.md").read_text(),
                       re.S)
    assert len(files) == 2
    for text, name in files:
        net.file(text, path=f"/etc/ppp/peers/{name}")
    assert_labelled_ping(a, b, *(net.pppd(host, "call", name, end, "nodetach")
                                 for host, (_, name), end in zip((a, b), files, net.cable(a))))


def test_every_peers_file_notices_a_dead_line_and_keeps_dialling():
    files = [path for path in EXAMPLES.rglob("*")
             if path.is_file() and re.search("^plugin mplscp.so", path.read_text(), re.M)]
    assert len(files) > 10
    for path in files:
        lines = path.read_text().splitlines()
        assert {"lcp-echo-interval", "lcp-echo-failure"} <= {line.split(" ")[0] for line in lines}
        assert ("persist" in lines) == ({"maxfail 0", "holdoff 5"} <= set(lines)), path


def test_dial_up(net, a, b):
    """A second chat plays the modem."""
    ends = net.cable(a)
    answerer = net.pppd(b, ends[1], *SERIAL, "nodetach", "require-chap", "10.0.0.2:10.0.0.1",
                        "connect", "/usr/sbin/chat ATZ OK ATDT5550100 CONNECT",
                        *PLUGIN, *routes("100 dev lo"))
    until(lambda: b.processes("chat"), "the modem")
    assert_labelled_ping(a, b, answerer, net.pppd(a, "call", "dial-up", ends[0], "nodetach"))


def start_example_server(net, host):
    command = re.search(r"# pppoe-server (.*)", (EXAMPLES / "peers/pppoe-server").read_text())[1]
    server = Log(net.path("b.log"))
    net.file(f"logfile {server.path}\n", path="/etc/ppp/options")
    net.start_pppoe_server(host, *command.split())
    return server


def test_pppoe(net, a, b):
    net.ethernet(a, b)
    server = start_example_server(net, b)
    assert_labelled_ping(a, b, server, net.pppd(a, "call", "pppoe-client", "nodetach"))
    b.wait_for_helper()
    assert "nothing is broken" in b.run("mplscpctl", "doctor")


def protocol_of_a_ping(a, b):
    """As the server sees it arrive, to an address that only the client's default route covers."""
    wire = tap(b, b.links()[0]["interface"], ETH_P_ALL)
    assert a.pings("203.0.113.1")
    while True:
        frame, (_, protocol, _, _, _) = wire.recvfrom(2000)
        if socket.inet_aton("203.0.113.1") in frame:
            return labels_of(frame)[0][0][0] if protocol == ETH_P_MPLS else "plain"


@pytest.mark.slow
@pytest.mark.needs("systemctl")
def test_pppoe_client_under_systemd_networkd(net, a, b):
    """
      a: systemd-networkd, DHCP on all but ppp*            b: pppoe-server, 203.0.113.1
         eth0 ------------------- PPPoE ------------------ eth0
         default: push 100 ->                              pop 100
    """
    net.ethernet(a, b)
    a.ip("address del 192.0.2.1/32 dev lo")
    b.ip("address add 203.0.113.1/32 dev lo")
    systemd = Systemd(net, a)
    systemd.write("/run/systemd/network/all.network",
                  "[Match]\nName=!ppp* lo\n[Network]\nDHCP=yes\n")
    systemd.systemctl("start", "mplscpd.socket", "systemd-networkd.service")

    def managed():
        lines = systemd.run("networkctl", "--no-legend", "list").splitlines()
        return {words[1]: words[-1] != "unmanaged" for words in map(str.split, lines)}
    until(lambda: managed()["eth0"], "networkd to take eth0", SLOW)
    server = start_example_server(net, b)
    client = net.pppd(a, "call", "pppoe-client", "nodetach",
                      wrapper=("nsenter", "-t", systemd.pid, "-m", "-p"))

    def expect_labelled(times):
        for log in (client, server):
            until(lambda: re.findall("MPLSCP (up|down)", log.text).count("up") >= times
                  and re.findall("MPLSCP (up|down)", log.text)[-1] == "up", "MPLSCP", SLOW)
        until(lambda: "encap mpls" in a.run("ip", "route", "get", "203.0.113.1"), "the push route")
        assert protocol_of_a_ping(a, b) == 100
        assert managed() == {"lo": False, "eth0": True, "ppp0": False}
    expect_labelled(1)
    assert "nothing is broken" in systemd.run("mplscpctl", "doctor")

    # A Terminate-Request closes MPLSCP. The server's pppd is paused, or it would open it again.
    server_pid = b.links()[0]["pid"]
    os.kill(server_pid, signal.SIGSTOP)
    ups = client.count("MPLSCP up")
    downs = client.count("MPLSCP down")
    terminate_request = struct.pack("!HBBH", MPLSCP, TERM_REQ, 99, 4)
    session = int(re.search(r"PPP session is (\d+)", client.text)[1])
    b.socket(socket.AF_PACKET, socket.SOCK_DGRAM, 0).sendto(
        struct.pack("!BBHH", 0x11, 0, session, 6) + terminate_request,
        ("eth0", ETH_P_PPP_SES, 0, 0, mac_address(a, "eth0")))
    client.expect_down(downs + 1)
    assert protocol_of_a_ping(a, b) == "plain"
    assert client.count("MPLSCP up") == ups and client.count("remote IP") == 1

    os.kill(server_pid, signal.SIGTERM)
    os.kill(server_pid, signal.SIGCONT)
    client.expect("remote IP", 2, SLOW)
    expect_labelled(ups + 1)


def test_voice(net, a, b):
    net.install(EXAMPLES / "voice/voice", "/etc/ppp/peers/")
    net.install(EXAMPLES / "voice/queue", "/etc/ppp/")
    ends = net.cable(a)
    logs = [net.pppd(host, "call", f"null-modem-{host.name}", end, "nodetach", "file",
                     "/etc/ppp/peers/voice") for host, end in zip((a, b), ends)]
    assert_labelled_ping(a, b, *logs)
    until(lambda: "flower" in a.run("tc", "filter", "show", "dev", "ppp0", "parent", "2:"),
          "the queue")
    a.run("tc", "qdisc", "change", "dev", "ppp0", "root", "tbf", "rate", "100kbit", "burst", 3000,
          "limit", 100000)  # so that the queue stands however slowly the test runs
    inbox, out = listener(b), a.socket(socket.AF_INET, socket.SOCK_DGRAM)
    out.bind(("192.0.2.1", 0))
    for tos, data in [(0, bytes(1000))] * 30 + [(0xB8, b"voice")]:
        out.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, tos)
        out.sendto(data, ("198.51.100.1", PORT))
    assert [inbox.recv(2000) for _ in range(31)].index(b"voice") < 30


def test_two_customers_in_two_vrfs(net, a, b):
    sites = {}
    for router, end, name, site in zip((a, b), net.cable(a), ("west", "east"), (1, 2)):
        net.install(EXAMPLES / "vrf" / name, "/etc/ppp/peers/")
        sites[name] = net.pppd(router, "call", name, end, "nodetach")
        for customer in ("red", "blue"):
            host = sites[customer, site] = net.host(customer)
            net.ethernet(router, host, f"{customer}0")
            host.ip(f"address add 10.0.{site}.2/24 dev eth0",
                    f"route add default via 10.0.{site}.1")
        router.run(EXAMPLES / "vrf/prepare", site)
    for router in (a, b):
        until(lambda: all(route["installed"] for route in router.link()["routes"]), "the routes")
    wire = tap(b, "ppp0", ETH_P_ALL)
    inboxes = {customer: listener(sites[customer, 2]) for customer in ("red", "blue")}
    for customer in inboxes:
        assert sites[customer, 1].pings("10.0.2.2")
        listener(sites[customer, 1]).sendto(customer.encode(), ("::ffff:10.0.2.2", PORT))
    assert [inbox.recv(100) for inbox in inboxes.values()] == [b"red", b"blue"]
    assert not select.select(list(inboxes.values()), [], [], 0)[0]
    assert [label for label, _ in labels_of(wire.recv(200))[0]] == [200, 1001]
    assert not sites["red", 1].pings("192.0.2.1")
