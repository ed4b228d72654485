"""The examples in which another program adds labels, run as their READMEs say.

  west ==== PPP ==== east
"""
import os
import re
import shutil
import signal
import socket
import subprocess
from pathlib import Path

import pytest

from harness.doctor import assert_healthy
from harness.frr import start_frr
from harness.packets import ETH_P_ALL, labels_of, next_labelled, tap
from harness.waiting import until

EXAMPLES = Path(os.environ["MPLSCP_SOURCE"], "examples")


@pytest.fixture
def routers(net):
    return net.host("west"), net.host("east")


def call(net, routers, example):
    logs = []
    for router, end in zip(routers, net.cable(routers[0])):
        net.install(EXAMPLES / example / router.name, "/etc/ppp/peers/")
        logs.append(net.pppd(router, "call", router.name, end, "nodetach", "holdoff", 1))
    for log in logs:
        log.expect_up()
    return logs


def redial(logs):
    times = [log.count("MPLSCP up") for log in logs]
    logs[0].signal(signal.SIGHUP)
    for log, before in zip(logs, times):
        log.expect("MPLSCP up", before + 1, patience=120)


def labels_of_ping(sender, far_router, source, destination, link="ppp0"):
    """Once it is answered. A routing protocol's own packets may cross under labels too."""
    until(lambda: sender.pings(destination, "-I", source, wait=1), f"a way to {destination}",
          patience=120, interval=1)
    wire = tap(far_router, link, ETH_P_ALL)
    assert sender.pings(destination, "-I", source)

    def next_ping():
        labels, packet = next_labelled(wire)
        return packet[9] == socket.IPPROTO_ICMP and [label for label, _ in labels]
    return until(next_ping, "the ping under labels")


@pytest.mark.slow
@pytest.mark.needs("vtysh")
def test_l3vpn(net, routers):
    hosts = net.host("one"), net.host("two")
    for site, (router, host) in enumerate(zip(routers, hosts), 1):
        net.ethernet(router, host, "red0")
        host.ip(f"address add 10.{site}.0.2/24 dev eth0", f"route add default via 10.{site}.0.1")
        router.run(EXAMPLES / "l3vpn/prepare", site)
    start_frr(net, routers, EXAMPLES / "l3vpn", "bgpd")
    logs = call(net, routers, "l3vpn")
    for again in (True, False):
        assert labels_of_ping(hosts[0], routers[1], "10.1.0.2", "10.2.0.2") == [200, 1002]
        assert labels_of_ping(hosts[1], routers[0], "10.2.0.2", "10.1.0.2") == [100, 1001]
        if again:
            redial(logs)
    assert hosts[0].pings("10.2.0.2", "-Mdo", "-s", 1492 - 28)
    assert "mtu = 1492" in hosts[0].attempt("ping", "-c1", "-Mdo", "-s1465", "10.2.0.2").stdout
    assert not hosts[0].pings("10.255.0.1")
    assert_healthy(routers[1])


def prepare_to_share(routers, example):
    commands = re.findall(r"`((?:modprobe|sysctl) .*?)`",
                          (EXAMPLES / example / "README.md").read_text())
    for router, address in zip(routers, ("192.0.2.1", "198.51.100.1")):
        router.run("sh", "-ec", "\n".join(commands))
        router.ip("link add lan up type dummy", f"address add {address}/24 dev lan")


def assert_table_is_shared(routers, logs, source, destination, label, link="ppp0"):
    """The other program's label and the plugin's, before and after a redial."""
    west, east = routers
    for again in (True, False):
        until(lambda: "encap mpls" in west.attempt("ip", "route", "get", destination).stdout,
              "the label", patience=120, interval=1)
        assert labels_of_ping(west, east, source, destination, link) == [label]
        assert labels_of_ping(west, east, "192.0.2.1", "198.51.100.1", link) == [200]
        if again:
            redial(logs)
    assert_healthy(routers[1])
    logs[1].stop()
    east.expect_routes()
    assert re.search(rf"^{label} ", east.run("ip", "-M", "route"), re.M)


@pytest.mark.slow
@pytest.mark.needs("vtysh")
def test_segment_routing(net, routers):
    prepare_to_share(routers, "segment-routing")
    start_frr(net, routers, EXAMPLES / "segment-routing", "ospfd")
    assert_table_is_shared(routers, call(net, routers, "segment-routing"),
                           "10.255.0.1", "10.255.0.2", 1002, "core0")


def bird_is_too_old():
    said = shutil.which("bird") and subprocess.getoutput("bird --version")
    return bool(said) and [int(part) for part in re.findall(r"\d+", said)[:2]] < [2, 14]


@pytest.mark.slow
@pytest.mark.needs("bird")
def test_bird(net, routers):
    prepare_to_share(routers, "bird")
    for site, router in enumerate(routers, 1):
        router.ip(f"address add 10.{site}.0.1/32 dev lo")
        router.start("bird", "-f", "-c", EXAMPLES / f"bird/{router.name}.conf",
                     "-s", net.path("control"), "-D", net.path("bird.log"))
    assert_table_is_shared(routers, call(net, routers, "bird"), "10.1.0.1", "10.2.0.1", 1000)


test_bird.__test__ = not bird_is_too_old()  # Debian 12's hands out no labels


@pytest.mark.needs("ethtool")
def test_pseudowire(net, routers):
    hosts = net.host("one"), net.host("two")
    for number, (router, host) in enumerate(zip(routers, hosts), 1):
        net.ethernet(router, host, "eth1")
        host.ip(f"address add 10.9.0.{number}/24 dev eth0")
    net.install(EXAMPLES / "pseudowire/wire", "/etc/ppp/")
    logs = call(net, routers, "pseudowire")
    for again in (True, False):
        until(lambda: hosts[0].pings("10.9.0.2", wait=1), "the wire")
        wire = tap(routers[1], "ppp0", ETH_P_ALL)
        assert hosts[0].pings("10.9.0.2", "-Mdo", "-s", 1500 - 28)
        frame = until(lambda: len(seen := wire.recv(2000)) > 1000 and seen)
        assert [label for label, _ in labels_of(frame)[0]] == [200, 50]
        assert len(frame) == routers[1].link()["mtu"] == 1500 + 14 + 8
        if again:
            redial(logs)
    assert_healthy(routers[1])
