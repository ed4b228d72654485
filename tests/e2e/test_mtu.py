"""What docs/vendors.md says of the MTU, on whichever pppd is here."""
import os
import re
from pathlib import Path

import pytest

from harness.network import WITH_IP
from harness.packets import labels_of
from harness.peer import MPLS
from harness.pppd import PLUGIN, routes

LARGER = ("mtu", 1504, "mru", 1504)
WEST = routes("198.51.100.0/24 encap mpls 100 src 192.0.2.1", "200 dev lo")
EAST = routes("192.0.2.0/24 encap mpls 200", "100 dev lo")


def add_addresses(a, b):
    a.ip("address add 192.0.2.1/32 dev lo")
    b.ip("address add 198.51.100.1/32 dev lo")


def assert_room_under_one_label(a, b, size):
    assert a.link()["mtu"] == b.link()["mtu"] == size + 4
    assert a.pings("198.51.100.1", "-Mdo", "-s", size - 28)
    assert (a.counter("rx_packets"), b.counter("rx_packets")) == (1, 1)
    assert not a.pings("198.51.100.1", "-Mdo", "-s", size - 27, wait=1)


def test_a_serial_line_carries_1500_under_a_label(net, a, b):
    add_addresses(a, b)
    net.dial(a, b, (*LARGER, *WEST), (*LARGER, *EAST))
    assert_room_under_one_label(a, b, 1500)


def test_pppoe_does_so_only_from_2_5_3(net, a, b):
    version = re.search(r"(\d+)\.(\d+)\.(\d+)", a.run("sh", "-c", "pppd --version 2>&1")).groups()
    add_addresses(a, b)
    net.ethernet(a, b)
    for host in (a, b):
        host.ip("link set eth0 mtu 1512")
    server = net.pppoe_server(b, "eth0", "noauth", "noccp", "noipv6", *LARGER, *PLUGIN, *EAST)
    net.pppoe_client(a, "eth0", *LARGER, *PLUGIN, *WEST).expect_up()
    server.expect_up()
    assert_room_under_one_label(a, b, 1500 if tuple(map(int, version)) >= (2, 5, 3) else 1496)


@pytest.mark.needs("nft")
def test_the_rule_for_forwarded_tcp_allows_for_the_labels(net, a, b):
    page = Path(os.environ["MPLSCP_SOURCE"], "docs/vendors.md").read_text()
    rule = re.search(r"^tcp flags .*", page, re.M)[0]
    net.ethernet(a, b)
    a.ip("address add 192.0.2.1/24 dev eth0")
    b.ip("address add 192.0.2.2/24 dev eth0", "route add default via 192.0.2.1")
    a.set("ipv4/ip_forward", 1)
    a.run("nft", f"table inet t {{ chain c {{ type filter hook forward priority 0; {rule}; }}; }}")
    pppd, peer = net.scripted(a, *routes("198.51.100.0/24 encap mpls 100/101"), base=WITH_IP)
    peer.open_ipcp()
    peer.open_mplscp()
    pppd.expect_up()
    caller = b.socket()
    caller.setblocking(False)
    caller.connect_ex(("198.51.100.1", 80))
    syn = labels_of(peer.receive_raw(MPLS))[1]
    assert syn[40:44] == b"\2\4" + (1500 - 8 - 40).to_bytes(2, "big")
