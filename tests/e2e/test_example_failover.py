"""examples/failover, run as its README says. Only the devices are given apart."""
import os
import re
import signal
from pathlib import Path

import pytest

from harness.waiting import until

EXAMPLE = Path(os.environ["MPLSCP_SOURCE"], "examples/failover")


def expect_traffic_by(uplink, routers, hosts):
    """A ping between the LANs' first addresses is plain there; between the second, labelled."""
    def label_routes():
        return all(re.search(rf"^\d01 .* dev {uplink} ", router.run("ip", "-M", "route"), re.M)
                   for router in routers)
    until(label_routes, f"the labels to move to the {uplink}")
    for address in (2, 3):
        before = [router.counter("rx_packets", uplink) for router in routers]
        assert hosts[0].pings(f"10.0.2.{address}", "-I", f"10.0.1.{address}")
        assert [router.counter("rx_packets", uplink) - 1 for router in routers] == before


@pytest.mark.slow
def test_traffic_moves_to_the_backup_and_back(net):
    routers = [net.host("west"), net.host("east")]
    hosts = [net.host("west-lan"), net.host("east-lan")]
    for path in EXAMPLE.iterdir():
        net.install(path, "/etc/ppp/peers")
    for router, host, site, far in zip(routers, hosts, (1, 2), (2, 1)):
        net.ethernet(router, host)
        router.run(EXAMPLE / "prepare", site)
        host.ip(f"address add 10.0.{site}.2/24 dev eth0", f"address add 10.0.{site}.3/24 dev eth0",
                f"route add default via 10.0.{site}.1",
                f"route add 10.0.{far}.3 encap mpls {far}01 via 10.0.{site}.1")
    lines, pppds = {uplink: net.host(uplink) for uplink in ("primary", "backup")}, {}
    for uplink, line in lines.items():
        pppds[uplink] = [net.pppd(router, "call", f"{router.name}-{uplink}", end, "nodetach")
                         for router, end in zip(routers, net.cable(line))]
        for pppd in pppds[uplink]:
            pppd.expect_up()
    expect_traffic_by("primary", routers, hosts)
    for router in routers:
        assert [route["standby"] for route in router.link("backup")["routes"]] == [
            True, True, False]
        assert "nothing is broken" in router.run("mplscpctl", "doctor")

    cable, = lines["primary"].processes("socat")
    os.kill(cable, signal.SIGSTOP)
    for pppd in pppds["primary"]:
        pppd.expect("No response to 3 echo-requests")
    expect_traffic_by("backup", routers, hosts)
    os.kill(cable, signal.SIGCONT)
    for pppd in pppds["primary"]:
        pppd.expect("MPLSCP up", 2, patience=120)
    expect_traffic_by("primary", routers, hosts)
    assert [pppd.count("MPLSCP down") for pppd in pppds["backup"]] == [0, 0]
