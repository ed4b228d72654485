"""examples/frr, run as its README says: FRR hands out the labels."""
import itertools
import os
import re
import signal
from pathlib import Path

import pytest

from harness.frr import run_directory, start_frr
from harness.host import replaced
from harness.packets import ETH_P_ALL, labels_of, next_labelled, tap
from harness.pppd import Log
from harness.waiting import until

NEW_PREFIXES = itertools.count(1)
EXAMPLE = Path(os.environ["MPLSCP_SOURCE"], "examples/frr")


def assert_flows_under_labels(r1, r2, r3):
    """r2 is the last hop but one in both directions. It pops for r1, and r3 asks for label 0."""
    def label_towards(host, address):
        found = re.search(r"encap mpls +(\d+)", host.run("ip", "route", "show", address))
        return found and re.search(rf"^{found[1]} .*via .*proto ldp",
                                   r2.run("ip", "-M", "route"), re.M) and int(found[1])
    until(lambda: label_towards(r1, "10.255.0.3") and label_towards(r3, "10.255.0.1")
          and r1.pings("10.255.0.3", "-I", "10.255.0.1", wait=1), "LDP", patience=120, interval=1)
    # So LDP's own session crosses under Explicit NULL, and must keep TTL 255 to outlive this.
    until(lambda: re.search(r"encap mpls +0 ", r2.run("ip", "route", "show", "10.255.0.3")))
    by_ethernet, by_pppoe, at_r3 = tap(r2, "eth0"), tap(r2, "core0"), tap(r3, "core0", ETH_P_ALL)
    assert r1.pings("10.255.0.3", "-I", "10.255.0.1")
    assert labels_of(by_ethernet.recv(2000))[0] == [(label_towards(r1, "10.255.0.3"), 64)]
    assert labels_of(by_pppoe.recv(2000))[0] == [(label_towards(r3, "10.255.0.1"), 64)]
    until(lambda: next_labelled(at_r3)[0] == [(0, 63)], "the ping under Explicit NULL")

    # A new prefix reaches r3 only if it takes in what r2 says over that session.
    address = f"10.254.0.{next(NEW_PREFIXES)}"
    r1.ip(f"address add {address}/32 dev lo")
    until(lambda: label_towards(r3, address), "a label from over the link",
          patience=120, interval=1)
    assert "TcpExtTCPMinTTLDrop 0 " in " ".join(r3.run("nstat", "-asz").split())


@pytest.mark.slow
@pytest.mark.needs("vtysh")
def test_ldp_over_pppoe_and_again_after_a_redial(net):
    r1, r2, r3 = map(net.host, ("r1", "r2", "r3"))
    net.ethernet(r1, r2)
    net.ethernet(r2, r3, "eth1", "eth1")
    for host, ethernets in ((r1, ["eth0"]), (r2, ["eth0"]), (r3, [])):
        host.run(EXAMPLE / "prepare", *ethernets)
    start_frr(net, (r1, r2, r3), EXAMPLE, "ospfd", "ldpd")
    net.install(EXAMPLE / "ldp", "/etc/ppp/peers/")
    server = Log(net.path("r2.log"))
    net.file(f"logfile {server.path}\n", path="/etc/ppp/options")
    net.start_pppoe_server(
        r2, *"-k -I eth1 -L 10.0.23.2 -R 10.0.23.3 -N 1 -O /etc/ppp/peers/ldp".split())
    client = net.pppd(r3, *"call ldp plugin rp-pppoe.so nic-eth1 persist nodetach".split())
    client.expect_up()
    assert_flows_under_labels(r1, r2, r3)
    client.signal(signal.SIGHUP)
    client.expect("MPLSCP up", 2, patience=120)  # it may redial before the one slot is free
    server.expect_up(2)
    assert_flows_under_labels(r1, r2, r3)
    assert r2.our_routes() == []


@pytest.mark.slow
@pytest.mark.needs("vtysh")
def test_every_caller_of_a_server_gets_labels(net):
    def reaches_under_a_label(source, destination):
        found = re.search(r"encap mpls +(\d+)", source.run("ip", "route", "show", destination))
        return (found and int(found[1]) >= 16
                and source.pings(destination, "-I", addresses[source], wait=1))

    def expect_labels_between_callers():
        for source, destination in zip(callers, callers[1:] + callers):
            until(lambda: reaches_under_a_label(source, addresses[destination]), "LDP",
                  patience=180, interval=1)

    def ldp_interfaces():
        return sorted(re.findall(r"^  interface (.*)", server.run("vtysh", "-c", "show run"), re.M))
    server, callers = net.host("server"), [net.host(f"caller{n}") for n in (3, 4, 5)]
    addresses = {caller: f"10.255.0.{caller.name[-1]}" for caller in callers}
    configurations = net.path("configurations")
    net.install(EXAMPLE / "server.conf", configurations)
    server.ip("link add eth1 up type bridge")
    for caller in callers:
        net.ethernet(server, caller, caller.name, "eth1")
        server.ip(f"link set {caller.name} master eth1")
        net.file((EXAMPLE / "r3.conf").read_text().replace("10.255.0.3", addresses[caller]),
                 path=configurations / f"{caller.name}.conf")
    for host in (server, *callers):
        host.run(EXAMPLE / "prepare")
    start_frr(net, (server, *callers), configurations, "ospfd", "ldpd")
    for name in ("ldp", "ldp-server"):
        net.install(EXAMPLE / name, "/etc/ppp/peers/")
    net.install(EXAMPLE / "ldp-interface", "/etc/ppp/")
    net.file(f"logfile {net.path('server.log')}\n", path="/etc/ppp/options")
    command = re.search(r"`pppoe-server (.*ldp-server)`", (EXAMPLE / "README.md").read_text())[1]
    with replaced("/run/frr", run_directory(net, server)):
        net.start_pppoe_server(server, *command.split())
        clients = [net.pppd(caller, *"call ldp plugin rp-pppoe.so nic-eth1 persist".split(),
                            "nodetach") for caller in callers]
        expect_labels_between_callers()
        assert ldp_interfaces() == ["ppp0", "ppp1", "ppp2"]
        clients[0].signal(signal.SIGHUP)
        clients[0].expect("MPLSCP up", 2, patience=120)
        expect_labels_between_callers()
        os.kill(server.processes("pppd")[0], signal.SIGKILL)
        for client in clients:
            client.stop()
        until(lambda: not ldp_interfaces(), "FRR to forget the sessions", interval=1)
