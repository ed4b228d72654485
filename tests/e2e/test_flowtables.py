"""Linux sends an offloaded flow without its labels. doctor must see that coming, and mend it.

  lan --- eth0 a  wan ==== PPPoE ==== b
"""
import itertools
import os
import socket

import pytest

from harness.doctor import assert_fix_works, assert_healthy, diagnosis
from harness.pppd import PLUGIN, routes
from harness.waiting import until

FINDING = "flowtable fast, of table inet filter, covers the push routes of ppp0"
NEAR, FAR = ("192.0.2.2", "2001:db8:1::2"), ("198.51.100.1", "2001:db8:2::1")
PUSHES = ("198.51.100.0/24 encap mpls 100", "2001:db8:2::/48 encap mpls 100")
# Linux 7.2 offloads nothing to the link unless the flowtable holds the Ethernet beneath it.
DEVICES = ["eth0, wan"] + ["eth0, ppp0"] * os.uname().release.startswith("6.")
ROUND_TRIPS = 10
PORTS = itertools.count(20000)

pytestmark = pytest.mark.needs("nft")


def load(host, rules, devices="eth0, ppp0"):
    host.run("nft", "-f", "-", input=f"""flush ruleset
        table inet filter {{
            flowtable fast {{ hook ingress priority 0; devices = {{ {devices} }}; }}
            chain forward {{ type filter hook forward priority 0; {rules}; }}
        }}""")


def labelled_share(lan, far_router, destination):
    """Of a new flow's packets, as they reach the far router."""
    before = far_router.counter("rx_packets")
    family = socket.AF_INET6 if ":" in destination else socket.AF_INET
    out, inbox = (host.socket(family, socket.SOCK_DGRAM) for host in (lan, far_router))
    inbox.bind((destination, next(PORTS)))
    for _ in range(ROUND_TRIPS):
        out.sendto(b"there", inbox.getsockname())
        inbox.sendto(b"back", inbox.recvfrom(100)[1])
        out.recv(100)
    return (far_router.counter("rx_packets") - before) / ROUND_TRIPS


@pytest.mark.parametrize("devices", DEVICES)
def test_the_printed_rules_give_flows_their_labels_back(net, a, b, devices):
    lan = net.host("lan")
    net.ethernet(a, lan)
    a.ip("address add 192.0.2.1/24 dev eth0", "address add 2001:db8:1::1/64 dev eth0")
    lan.ip(f"address add {NEAR[0]}/24 dev eth0", f"address add {NEAR[1]}/64 dev eth0",
           "route add default via 192.0.2.1", "route add default via 2001:db8:1::1")
    b.ip(*(f"address add {address} dev lo" for address in FAR))
    for setting in ("ipv4/ip_forward", "ipv6/conf/all/forwarding"):
        a.set(setting, 1)
    net.ethernet(a, b, "wan", "wan")
    server = net.pppoe_server(b, "wan", "noauth", "noccp", *PLUGIN, *routes(
        "192.0.2.0/24 encap mpls 200", "2001:db8:1::/48 encap mpls 200", "100 dev lo"))
    net.pppoe_client(a, "wan", "+ipv6", *PLUGIN, *routes(*PUSHES, "200 dev lo")).expect_up()
    server.expect_up()
    until(lambda: all("fe80" in host.run("ip", "address", "show", "ppp0") for host in (a, b)),
          "IPV6CP, which the flows need once they lose their labels")
    load(a, "meta l4proto { tcp, udp } counter flow add @fast; icmp type echo-request drop",
         devices)
    assert max([labelled_share(lan, b, address) for address in FAR]) < 0.5
    assert_fix_works(a, FINDING)
    assert [labelled_share(lan, b, address) for address in FAR] == [1, 1]

    # The rest of the firewall holds as before, and plain flows are still offloaded.
    assert not lan.pings(FAR[0], wait=1)
    labelled_share(lan, b, "10.200.0.1")
    offloaded = [line for line in a.run("cat", "/proc/net/nf_conntrack").splitlines()
                 if "OFFLOAD" in line]
    assert any("dst=10.200.0.1" in line for line in offloaded)


def test_which_rulesets_cover_a_push_route(net, a):
    a.ip("link add eth0 up type dummy")
    net.opened(a, *routes(PUSHES[0]))
    for covers, rules in (
            (True, 'oifname "ppp0" accept; flow add @fast'),  # a reply offloads both ways
            (True, "ip daddr 198.51.100.0/25 accept; ip saddr 198.51.100.0/24 accept; "
                   "flow add @fast"),
            (True, 'oifname "ppp0" udp dport 53 accept; iifname "ppp0" accept; flow add @fast'),
            (True, 'ip protocol tcp flow add @fast comment "it\'s $HOME"'),
            (False, "counter"),
            (False, "meta nfproto ipv6 flow add @fast; ip6 nexthdr tcp flow add @fast"),
            (False, 'oifname "ppp0" counter accept; iifname { "ppp0", "x" } accept; '
                    "flow add @fast"),
            (False, 'iifname != "ppp*" oifname != "ppp*" flow add @fast'),
            (False, "ip daddr != 198.51.0.0/16 ip saddr != 198.51.99.7-198.51.101.0 "
                    "flow add @fast")):
        load(a, rules)
        if covers:
            assert_fix_works(a, FINDING)
        else:
            assert_healthy(a)
    load(a, "flow add @fast", "ppp0")
    assert_healthy(a)


def test_routes_that_come_later_or_in_numbers(net, a):
    a.ip("link add eth0 up type dummy")
    net.opened(a, *routes(PUSHES[0], "198.51.100.128/25 encap mpls 101",
                          "198.51.101.0/24 encap mpls 102", "198.51.102.0/24 encap mpls 103"))
    load(a, "flow add @fast")
    assert_fix_works(a, FINDING)
    a.ip(*(f"route add 10.7.{n}.0/24 encap mpls 300 dev ppp0 proto bgp" for n in range(64, 96)),
         "route add 10.8.0.0/16 encap mpls 300 dev eth0")
    assert [fix.split(maxsplit=6)[6] for fix in diagnosis(a, FINDING)] == [
        f"ip {field} {{ 10.7.64.0/19 }} return'" for field in ("daddr", "saddr")]
    assert_fix_works(a, FINDING)
