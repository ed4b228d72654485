"""Writes the fuzzers' seeds: seeds.py DIRECTORY."""
import sys
from pathlib import Path

from harness import echo
from harness.packets import ipv4, ipv6, stack, udp
from harness.peer import packet

ROUTES = """# seeds
198.51.100.0/24 encap mpls 100/0/2 ttl 64 metric 5 table main mtu lock 1300 src 192.0.2.1
ip -6 route add default encap mpls implicit-null via inet6 fe80::1 dev eth0 onlink pref medium
ip -f mpls route replace 201 as to 301/router-alert/302 via 203.0.113.1 dev $IFNAME
10/8 tos 0x10 encap mpls 100 realms 1/2 advmss lock 1448 rtt 1.5s features ecn congctl reno
default from 2001:db8::/32 encap mpls 100 pref high rto_min 200ms hoplimit 9
100 dev lo ttl-propagate disabled proto 181 linkdown
root@pe1:~# ip route change vrf red 198.51.100.64/26 \\
    encap mpls 300/400
198.51.100.7 nhid 31 proto bgp metric 20
\tnexthop  encap mpls  21 via 203.0.113.1 dev eth0 weight 2
\tnexthop  encap mpls  22 dev $IFNAME
$ sudo ip -M route add 102 nexthop as 17 via inet 203.0.113.1 nexthop dev lo
"""
V4, V6 = ("192.0.2.1", "198.51.100.1"), ("2001:db8::1", "2001:db8::2")
TCP = bytes(12) + b"\x50\x19" + bytes(6) + bytes(1500)
PAYLOADS = [udp(*V4, bytes(700)), udp(*V4, bytes(700), flags=0x4000), udp(*V6, bytes(700)),
            ipv4(*V4, 6, TCP), ipv6(*V6, 6, TCP), ipv4(*V4, 1, b"\x08" + bytes(63)),
            ipv6(*V6, 0, b"\x2c" + bytes(7) + b"\x11\0\0\x01" + bytes(700))]
STACKS = [stack(101), stack(101, ttl=1), stack(1, 102, 999), stack(0, 100, 103), stack(1, 100)]
ECHO_TLVS = [
    echo.fecs(echo.segment("203.0.113.1/32"), echo.nil(7), echo.entropy(99)),
    echo.fecs(echo.segment("2001:db8::99/128")) + echo.non_ip_mapping(101),
    echo.fecs(echo.prefix("203.0.113.1/32"), echo.nil(0)) + echo.tlv(3, b"\2pad") + echo.tlv(99),
    echo.fecs(echo.prefix("2001:db8::/64", echo.LDP)) + echo.mapping("2001:db8::99", 101),
    echo.fecs(echo.prefix("10.9.0.0/24", echo.VPN)) + echo.mapping("127.0.0.1", 101, old=True),
    echo.fecs(echo.nil(101)) + echo.mapping("224.0.0.2", flags=2) + echo.tlv(10, bytes(4))]
ECHO_STACKS = [b"", stack(100), stack(106), stack(101, ttl=1), stack(1, 104, 999), stack(7, ttl=1),
               stack(103, ttl=1)]

SEEDS = {
    "echo": [bytes([bool(labels) | 2]) + labels + echo.request(source, tlvs)
             for labels in ECHO_STACKS for tlvs in ECHO_TLVS for source in (V4[0], V6[0])]
    + [b"\0" + echo.request(V4[0], ECHO_TLVS[0]) + labels for labels in ECHO_STACKS],
    "routes": [ROUTES.encode(), ROUTES.replace("\n", "\r\n").encode("utf-16"),
               b"routes,16,2000-2999"],
    "radius": [b"\1mpls-route \"100 as 200 nexthop dev lo\"", b"\0mpls-accept routes,16-99",
               b"\0mpls-accept-tc 3\0", b"\0 MPLS-TC dscp", b"\0 std.in", b"\0mpls-tc priority"],
    "control": [packet(code, 1, data) for code in range(9)
                for data in (b"", b"\x01\x04ab\x02\x02", packet(1, 1))],
    "exceptions": [circumstances + labels + payload for labels in STACKS for payload in PAYLOADS
                   for circumstances in (b"\x09\0\0\0", b"\x1b\xa0\x18\x06", b"\x69\0\0\0")],
}

for target, seeds in SEEDS.items():
    directory = Path(sys.argv[1], target)
    directory.mkdir(parents=True)
    for number, seed in enumerate(seeds):
        (directory / str(number)).write_bytes(seed)
