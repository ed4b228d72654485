"""pppd as services run it, with few privileges, under a real systemd."""
import json
import re
from pathlib import Path

import pytest

from harness.network import QUIET, SERIAL
from harness.packets import Inbox, classes_of, entry, sender, stack, udp
from harness.peer import IP, MPLS, Peer
from harness.pppd import PLUGIN, Log, routes
from harness.shaping import hooks
from harness.systemd import SLOW, Systemd
from harness.waiting import until

pytestmark = [pytest.mark.slow, pytest.mark.needs("systemctl")]

ENDS = ("192.0.2.2", "192.0.2.1")
HARDENED = """
[Service]
ExecStart=/usr/sbin/pppd call %i nodetach
SystemCallFilter=@system-service
NoNewPrivileges=yes
ProtectSystem=strict
ReadWritePaths=/run
CapabilityBoundingSet=CAP_NET_ADMIN CAP_NET_RAW
KillMode=mixed
"""
PATIENT = ("lcp-max-configure", 200, "mplscp-restart", 30, "lcp-echo-interval", 0)


def settings(n):
    return ("mpls-accept", "routes", "mpls-keep-tc", *routes(f"10{n} dev lo", f"20{n} as 300"))


def quoted(*words):
    return "".join(f'"{word}"\n' for word in words)


@pytest.fixture
def systemd(net, a):
    a.ip("address add 192.0.2.1/32 dev lo")
    a.label_route("666 dev lo")
    booted = Systemd(net, a)
    yield booted
    print(booted.journal())


class Line:
    """Link N is pppN, run by a unit."""

    def __init__(self, net, systemd, unit, n, *options):
        self.systemd, self.n, self.unit = systemd, n, f"{unit}@line{n}.service"
        self.peer, self.log = Peer(), Log(net.path("a.log"))
        net.peers.append(self.peer)
        net.file(quoted(self.peer.device, *SERIAL, *QUIET, "silent", f"10.{n}.0.1:10.{n}.0.2",
                        "unit", n, "logfile", self.log.path, *PLUGIN, *PATIENT, *options),
                 path=f"/etc/ppp/peers/line{n}")
        systemd.systemctl("start", "--no-block", self.unit)
        self.answer(1)

    def answer(self, times):
        """Debian's unit sends the log to the journal alone."""
        name, logs = f"ppp{self.n}", not self.unit.startswith("ppp@")
        until(lambda: self.log.count("Connect:") >= times if logs
              else name in self.systemd.host.run("ip", "link"), "pppd", SLOW, 0.2)
        self.peer.open_lcp(speak_first=True)
        self.peer.open_ipcp(f"10.{self.n}.0.2")
        self.peer.open_mplscp()
        until(lambda: self.log.count("MPLSCP up|MPLS stays off") >= times if logs
              else links(self.systemd)[name]["uptime"] is not None, "MPLSCP", SLOW, 0.2)

    def assert_fully_served(self, inbox):
        n, host = self.n, self.systemd.host
        for label in (666, 100 + n):
            self.peer.send_raw(MPLS, stack(label) + udp(*ENDS, b"%d" % label))
        assert inbox.receive()[:2] == (b"10%d" % n, f"ppp{n}")
        self.peer.send_raw(MPLS, entry(200 + n, tc=5, bottom=True) + bytes(20))
        assert classes_of(self.peer.receive_raw(MPLS)) == [(300, 5)]
        until(lambda: links(self.systemd)[f"ppp{n}"]["slowpath"] == "running", "the helper")
        self.peer.send_raw(MPLS, stack(200 + n, ttl=1) + udp(f"10.{n}.0.2", "198.51.100.1", b"x"))
        assert self.peer.receive_raw(IP)[20] == 11
        host.run("ip", "-M", "route", "del", 100 + n)
        until(lambda: f"10{n}" in host.destinations(), "the repair")


def links(systemd):
    return {link["interface"]: link
            for link in json.loads(systemd.run("mplscpctl", "show", "--json"))["links"]}


def follow_advice(systemd, finding):
    lines = systemd.attempt("mplscpctl", "doctor").stdout.splitlines()
    advice = lines[next(i for i, line in enumerate(lines) if finding in line) + 1]
    systemd.run("sh", "-c", advice.split("fix: ", 1)[1])


def runs_in_its_unit(pid):
    return Path(f"/proc/{pid}/cgroup").read_text().strip().endswith("/mplscpd.service")


def expect_nothing_left(systemd):
    host = systemd.host
    host.expect_routes()
    until(lambda: not (host.daemons() + host.helpers() + hooks(host)), "all to go")
    until(lambda: not list((systemd.root / "run/mplscp").glob("net-*")), "the registry to go")
    until(lambda: systemd.attempt("systemctl", "is-failed", "mplscpd").stdout == "inactive\n",
          "the service to end well")


def test_units_with_few_privileges(net, a, b, systemd):
    inbox = Inbox(a)
    systemd.write("/etc/systemd/system/hardened@.service", HARDENED)
    systemd.systemctl("daemon-reload")

    # With no socket, the daemon that pppd starts is under the same filter.
    first = Line(net, systemd, "hardened", 0, *settings(0)[2:])
    first.peer.send_raw(IP, udp(*ENDS, b"plain"))
    assert inbox.receive().data == b"plain"
    follow_advice(systemd, "enters on lo")
    # A link with no accept list does not fail its reload when the daemon is slow to start.
    until(lambda: "enters on lo" not in systemd.attempt("mplscpctl", "doctor").stdout,
          "the daemon's programs", SLOW, 0.5)
    assert first.log.count(r"forbids bpf\(\).*systemctl enable --now mplscpd.socket") == 1
    assert runs_in_its_unit(a.daemon())
    first.peer.send_raw(MPLS, stack(100) + udp(*ENDS, b"popped"))
    assert inbox.receive()[:2] == (b"popped", "ppp0")

    # Debian 12 has no ppp@.service.
    lines = [Line(net, systemd, unit, n, *settings(n)) for n, unit in enumerate(
        ["hardened", *["ppp"] * Path("/usr/lib/systemd/system/ppp@.service").exists()], 1)]
    for line in lines:
        line.assert_fully_served(inbox)
    before = a.daemon()
    systemd.systemctl("restart", "mplscpd.service")
    until(lambda: a.daemon() != before
          and links(systemd)["ppp1"]["counters"]["accept_dropped"] == 0, "the links to come over")
    lines[0].assert_fully_served(inbox)
    assert re.findall("^problem: (.*)", systemd.attempt("mplscpctl", "doctor").stdout, re.M) == [
        "ppp1: the peer sent label 666, which mpls-accept refused"]

    # Only systemd can put its socket back. A pppd that may use eBPF would not wait for that: it
    # would start a daemon of its own.
    for line in lines[1:]:
        systemd.systemctl("stop", "--no-block", line.unit)
        line.peer.agree_to_hang_up()
    del lines[1:]
    until(lambda: len(a.processes("pppd")) == 2, "the unconfined link to end")
    before = a.daemon()
    systemd.run("rm", "-r", "/run/mplscp")
    until(lambda: (found := a.daemons()) != [before] and len(found) == 1
          and runs_in_its_unit(found[0])
          and links(systemd).get("ppp1", {}).get("counters", {}).get("accept_dropped") == 0,
          "the links to come over", SLOW / 2, 0.5)
    lines[0].assert_fully_served(inbox)

    # A link in another namespace meets the same socket, and gets a daemon of its own.
    net.opened(b, "mpls-accept", "routes", wrapper=("nsenter", "-t", systemd.pid, "-m", "-p"))
    assert not runs_in_its_unit(b.daemon())
    until(b.kill_all, "that link to end")

    systemd.systemctl("stop", "--no-block", *(line.unit for line in (first, *lines)))
    for line in (first, *lines):
        line.peer.agree_to_hang_up()
    until(lambda: not a.processes("pppd"), "the links to end")
    systemd.run("rm", "-r", f"/run/mplscp/net-{b.inode}")
    expect_nothing_left(systemd)


def test_a_unit_with_read_only_tunables_is_mended_by_the_advice(net, a, systemd):
    inbox = Inbox(a)
    systemd.write("/etc/systemd/system/hardened@.service", HARDENED + "ProtectKernelTunables=yes\n")
    systemd.systemctl("daemon-reload")
    systemd.systemctl("enable", "--now", "mplscpd.socket")
    line = Line(net, systemd, "hardened", 0, *settings(0), "lcp-max-terminate", 0)
    assert line.log.count("ProtectKernelTunables=no") == 1
    line.peer.settle()  # pppd logs a fault before it publishes it
    follow_advice(systemd, "cannot write to /proc/sys")
    line.answer(2)
    line.assert_fully_served(inbox)


@pytest.mark.needs("nmcli")
def test_network_manager(net, a, b, systemd):
    inbox = Inbox(a)
    log = Log(net.path("a.log"))
    net.file(quoted("logfile", log.path, *PLUGIN, "mplscp-restart", 30, *settings(0)),
             path="/etc/ppp/options")
    net.ethernet(a, b)
    server = net.pppoe_server(b, "eth0", "noauth", "noccp", "noipv6", "lcp-max-configure", 200)
    systemd.write("/etc/NetworkManager/NetworkManager.conf",
                  "[main]\ndns=none\nrc-manager=unmanaged\nno-auto-default=*\nauth-polkit=false\n")
    systemd.systemctl("enable", "--now", "mplscpd.socket")
    systemd.systemctl("start", "NetworkManager.service")
    systemd.run("nmcli", "connection", "add", "type", "pppoe", "con-name", "dsl", "ifname", "ppp0",
                "pppoe.parent", "eth0", "username", "alice", "password", "secret", "autoconnect",
                "no", "ipv6.method", "disabled")
    systemd.run("nmcli", "--wait", SLOW, "connection", "up", "dsl")
    until(lambda: links(systemd).get("ppp0", {}).get("slowpath") == "running", "MPLS", SLOW)
    server.expect("remote IP")
    pppd, = a.processes("pppd")
    bounds = int(re.search(r"CapBnd:\s*(\w+)", Path(f"/proc/{pppd}/status").read_text())[1], 16)
    assert not bounds >> 21 & 1, "its pppd has CAP_SYS_ADMIN: the test shows nothing"
    assert runs_in_its_unit(a.daemon())
    send = sender(b, "ppp0")
    for label in (666, 100):
        send(stack(label) + udp(*ENDS, b"%d" % label))
    assert inbox.receive()[:2] == (b"100", "ppp0")
    send(stack(200, ttl=1) + udp("10.200.0.1", "198.51.100.1", b"probe"))
    until(lambda: links(systemd)["ppp0"]["counters"]["slowpath_time_exceeded"] == 1, "an answer")
    systemd.run("nmcli", "connection", "down", "dsl")
    expect_nothing_left(systemd)
