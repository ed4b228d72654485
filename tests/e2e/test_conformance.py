"""Every combination of arrival, stack, family, TTL and size, against harness/rfc3032.py.

  peer ==== ppp0   a   out  --- b     What comes by ppp0 leaves by out, and what comes by lan
       MTU 1400        lan  --- b     leaves by ppp0. The default route is by lan.
                       red0 --- b     red0 is in the VRF red. It and out have an MTU of 1280.
"""
import collections
import functools
import itertools
import select
import socket
import struct
import time

import pytest

from harness.packets import (ETH_P_ALL, ETH_P_IP, ETH_P_IPV6, ETH_P_MPLS, Inbox, checksum, entry,
                             ipv6, labels_of, mac_address, tap, udp)
from harness.pppd import PLUGIN, routes
from harness.rfc3032 import ALERT, IPV4_NULL, IPV6_NULL, Exit, Outcome, Packet, Route, Switch
from harness.shaping import HAS_TCX
from harness.waiting import PATIENCE

OUT, LINK, RED = Exit("out", 1280), Exit("ppp0", 1400), Exit("red0", 1280)
EXITS = {"ppp0": OUT, "lan": LINK}  # by arrival
MTUS = dict((OUT, LINK, RED, ("lan", 1500)))
NETWORKS = {"lan": 1, "out": 2, "red0": 3}

POP_HERE, INTO_VRF, VPN = 50, 51, 500
SWITCHED = {"ppp0": (100, 101, 102), "lan": (200, 201, 202)}  # swap, swap and push, pop
LABEL_ROUTES = {POP_HERE: Route(), INTO_VRF: Route(vrf="red"), **{
    label: Route(EXITS[arrival], pushes) for arrival, labels in SWITCHED.items()
    for label, pushes in zip(labels, ((300,), (301, 302), ()))}}
IP_ROUTES = {
    ("main", "here"): Route(), ("red", "here in red"): Route(), ("red", "beyond red0"): Route(RED),
    **{("main", f"{depth} labels by {exit.interface}"): Route(exit, (400, 401)[:depth])
       for exit in (OUT, LINK) for depth in (0, 1, 2)}}
ADDRESSES = {name: {4: f"198.51.100.{n}", 6: f"2001:db8::{n}"}
             for n, name in enumerate(dict.fromkeys(name for _, name in IP_ROUTES), 1)}
SOURCE = {4: "192.0.2.1", 6: "2001:db8:1::1"}
TTLS = (0, 1, 2, 255)

# A batch, at this pace, stays within the limits that mplscp-slowpath(8) gives for an interface.
BATCH, BATCH_SECONDS = 24, 0.2
SO_RCVBUFFORCE = 33


def stacks(arrival):
    """Each with a destination."""
    exit = EXITS[arrival].interface
    ends = [((label, *beneath), "beyond red0")
            for label in SWITCHED[arrival] for beneath in ((), (VPN,))]
    ends += [((label,), destination) for label in (POP_HERE, IPV4_NULL, IPV6_NULL)
             for destination in ("here", f"0 labels by {exit}")]
    ends += [((POP_HERE,), f"1 labels by {exit}"), ((INTO_VRF,), "here in red"),
             ((INTO_VRF,), "beyond red0"), ((INTO_VRF, VPN), "here")]
    for above in ((), (IPV4_NULL,), (IPV6_NULL,), (POP_HERE,), (ALERT,)):
        yield from ((above + labels, destination) for labels, destination in ends)
    yield from (((), f"{depth} labels by {exit}") for depth in (1, 2))


def packets(switch, arrival):
    for (labels, destination), version in itertools.product(stacks(arrival), (4, 6)):
        packet = Packet(labels, 64, version, destination, 64, 9000, False)
        far_too_big = switch.handle(packet)
        forms = [(100, False)]
        if far_too_big and far_too_big.what == "too big":
            forms = itertools.product((far_too_big.size, far_too_big.size + 1), (False, True))
        for (size, may_fragment), ttl in itertools.product(forms, TTLS):
            yield packet._replace(ttl=ttl, ip_ttl=64 if labels else ttl, size=size,
                                  may_fragment=may_fragment)


def ttl_beneath(packet):
    """As far as can be from the one that counts."""
    return 1 if packet.ttl == 255 else 255


def expected(switch, arrival, packet):
    """The RFCs' outcome, but for the rows under "Not met" in docs/conformance.md."""
    if arrival == "lan" and packet.labels and not set(packet.labels) & set(SWITCHED["lan"]):
        return last_hop_of_linux(switch, packet)
    outcome = switch.handle(packet)
    if outcome and outcome.what == "fragmented" and packet.version == 6 and 400 in outcome.labels:
        return Outcome("too big", "lan", size=packet.size - 1)
    return outcome


def last_hop_of_linux(switch, packet):
    """It knows no Router Alert, tests each label's own TTL, and takes a step at the last pop."""
    ttl = ttl_beneath(packet) if len(packet.labels) > 1 else packet.ttl
    if ALERT in packet.labels or min(packet.ttl, ttl) <= 1:
        return None
    if packet.destination == "beyond red0":  # a VRF takes no step of its own
        return switch.handle(packet._replace(ttl=ttl))
    if switch.propagates:
        return switch.handle(packet._replace(ttl=ttl - 1))
    return switch.handle(packet._replace(ttl=ttl, ip_ttl=packet.ip_ttl - 1))


@functools.cache
def template(version, destination, size, may_fragment):
    ends = SOURCE[version], ADDRESSES[destination][version]
    if version == 4:
        return udp(*ends, bytes(size - 30) + b"\xff\xff", flags=0 if may_fragment else 0x4000)
    if not may_fragment:
        return udp(*ends, bytes(size - 50) + b"\xff\xff")
    segment = udp(*ends, bytes(size - 58) + b"\xff\xff")[40:]
    return ipv6(*ends, socket.IPPROTO_FRAGMENT, b"\x11\0\0\0abcd" + segment)


def frame_of(packet, number):
    """The number is IPv4's identifier or IPv6's flow label, and ends the data."""
    ip = bytearray(template(packet.version, packet.destination, packet.size, packet.may_fragment))
    struct.pack_into("!HH", ip, len(ip) - 4, number, number ^ 0xFFFF)  # the same checksum
    if packet.version == 4:
        struct.pack_into("!H2sBBH", ip, 4, number, bytes(ip[6:8]), packet.ip_ttl, ip[9], 0)
        ip[10:12] = checksum(bytes(ip[:20]))
    else:
        struct.pack_into("!H", ip, 2, number)
        ip[7] = packet.ip_ttl
    return b"".join(entry(label, ttl_beneath(packet) if at else packet.ttl,
                          bottom=at == len(packet.labels) - 1)
                    for at, label in enumerate(packet.labels)) + ip


def number_in(ip):
    return int.from_bytes(ip[4:6] if ip[0] >> 4 == 4 else ip[2:4], "big")


def decode(interface, protocol, frame):
    """Returns a packet's number, an outcome and, for a fragment, its place in the datagram."""
    labels, ip = labels_of(frame) if protocol == ETH_P_MPLS else ([], frame)
    seen = Outcome("sent", interface, tuple(label for label, _ in labels),
                   labels[0][1] if labels else None)
    if ip[0] >> 4 == 4:
        header, ttl, kind, offset = 20, ip[8], ip[9], (ip[6] << 8 | ip[7]) % 0x2000 * 8
        assert checksum(ip[:20]) == b"\0\0"
        errors = {(11, 0): "time exceeded", (3, 4): "too big"}
    else:
        header, ttl, kind, offset = 40, ip[7], ip[6], 0
        if kind == socket.IPPROTO_FRAGMENT:
            header, kind, offset = 48, ip[40], (ip[42] << 8 | ip[43]) & ~7
        errors = {(3, 0): "time exceeded", (2, 0): "too big"}
    assert len(frame) <= MTUS[interface]
    if kind == socket.IPPROTO_UDP:
        return number_in(ip), seen._replace(ip_ttl=ttl, size=len(ip)), (offset, header)
    message = ip[header:]
    if kind not in (socket.IPPROTO_ICMP, socket.IPPROTO_ICMPV6) or message[0] >= 128:
        return None  # the hosts' own chatter
    what = errors.get(tuple(message[:2]), f"ICMP {tuple(message[:2])}")
    mtu = int.from_bytes(message[6:8], "big") if what == "too big" else None
    return number_in(message[8:]), seen._replace(what=what, size=mtu), None


def reassemble(pieces):
    """One outcome, if the pieces are one; else None or all of them."""
    outcomes = [outcome for outcome, _ in pieces]
    if len(pieces) < 2:
        return outcomes[0] if pieces else None
    if len({outcome._replace(size=0) for outcome in outcomes}) > 1 or not pieces[0][1]:
        return outcomes
    end = 0
    for outcome, (offset, header) in sorted(pieces, key=lambda piece: piece[1]):
        if offset != end:
            return outcomes
        end += outcome.size - header
    return outcome._replace(what="fragmented", size=header + end)


class Bench:
    def __init__(self, net, a, b, propagates):
        peer = net.host("peer")
        self.add_ethernets(net, a, b)
        net.ethernet(a, peer, "wan", "wan")
        both = ("mtu", LINK.mtu, "mru", LINK.mtu, *PLUGIN)
        server = net.pppoe_server(peer, "wan", "noauth", "noccp", "noipv6", *both,
                                  "nompls-slowpath")
        # Before Linux 6.6, only this option puts a filter of ours on every interface.
        client = net.pppoe_client(a, "wan", *both, *["mpls-keep-tc"] * (not HAS_TCX),
                                  *routes(*self.route_lines(propagates)))
        client.expect_up()
        server.expect_up()
        client.expect("remote IP")
        a.ip(*(f"route add {far} dev ppp0" for far in ADDRESSES["0 labels by ppp0"].values()))
        a.set("mpls/conf/lan/input", 1)
        a.set("mpls/ip_ttl_propagate", int(propagates))  # for Explicit NULL and for pushes
        a.expect_routes(*(line.split()[0] for line in self.route_lines(propagates)))
        a.catch_up()
        self.inbox = Inbox(a)
        self.wires = {tap(peer if name == "ppp0" else b, name, ETH_P_ALL): name for name in MTUS}
        for made in (*self.wires, self.inbox.socket):
            made.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 22)
        self.senders = {"ppp0": (peer.socket(socket.AF_PACKET, socket.SOCK_DGRAM, 0), b""),
                        "lan": (b.socket(socket.AF_PACKET, socket.SOCK_DGRAM, 0),
                                mac_address(a, "lan"))}
        self.pieces = collections.defaultdict(list)
        self.sizes = {}
        self.numbers = itertools.count(1)

    @staticmethod
    def add_ethernets(net, a, b):
        for setting, value in (("ipv4/ip_forward", 1), ("ipv6/conf/all/forwarding", 1),
                               ("ipv4/icmp_ratemask", 0), ("ipv6/icmp/ratemask", 0),
                               ("ipv4/udp_l3mdev_accept", 1)):
            a.set(setting, value)
        lines = ["link add red up type vrf table 10", "link set red0 master red"]
        for name, n in NETWORKS.items():
            net.ethernet(a, b, name, name)
            lines += [f"link set {name} mtu {MTUS[name]}", f"address add 10.{n}.0.1/24 dev {name}",
                      f"address add fd00:{n}::1/64 dev {name}"]
            # An address that is not b's, so that its kernel takes nothing.
            lines += [f"neighbour add {gateway} lladdr 02:00:00:00:00:02 dev {name}"
                      for gateway in (f"10.{n}.0.2", f"fd00:{n}::2")]
        for version, gateway in ((4, "10.{}.0.2"), (6, "fd00:{}::2")):
            lines += [f"address add {ADDRESSES[name][version]} dev {device}"
                      for name, device in (("here", "lo"), ("here in red", "red"))]
            lines += [f"route add default via {gateway.format(1)}",
                      f"route add default via {gateway.format(3)} vrf red",
                      f"route add {ADDRESSES['0 labels by out'][version]} via {gateway.format(2)}"]
        a.ip(*lines)

    @staticmethod
    def route_lines(propagates):
        for label, route in LABEL_ROUTES.items():
            way = {OUT: "via inet 10.2.0.2 dev out", LINK: "dev $IFNAME",
                   None: "dev lo" if route.vrf == "main" else "dev red"}[route.exit]
            swap = f"as {'/'.join(map(str, route.pushes))}" if route.pushes else ""
            yield f"{label} {swap} {way} {'' if propagates else 'ttl-propagate disabled'}"
        for (_, name), route in IP_ROUTES.items():
            for version, gateway in ((4, "10.2.0.2"), (6, "fd00:2::2")) if route.pushes else ():
                yield (f"{ADDRESSES[name][version]} encap mpls {'/'.join(map(str, route.pushes))} "
                       + f"via {gateway} dev out" * (route.exit == OUT))

    def send(self, arrival, packet):
        number = next(self.numbers)
        made, to = self.senders[arrival]
        protocol = ETH_P_MPLS if packet.labels else {4: ETH_P_IP, 6: ETH_P_IPV6}[packet.version]
        self.sizes[number] = packet.size
        made.sendto(frame_of(packet, number), (arrival, protocol, 0, 0, to))
        return number

    def read(self, timeout):
        for made in select.select([*self.wires, self.inbox.socket], [], [], timeout)[0]:
            if made not in self.wires:
                data, _, ttl = self.inbox.receive()
                number = int.from_bytes(data[-4:-2], "big")
                self.pieces[number].append(
                    (Outcome("delivered", ip_ttl=ttl, size=self.sizes[number]), None))
                continue
            frame, (_, protocol, direction, _, _) = made.recvfrom(2000)
            if direction != socket.PACKET_OUTGOING and protocol in (ETH_P_MPLS, ETH_P_IP,
                                                                    ETH_P_IPV6):
                if found := decode(self.wires[made], protocol, frame):
                    self.pieces[found[0]].append(found[1:])

    def read_until(self, condition, not_before=0):
        deadline = time.monotonic() + PATIENCE
        while (time.monotonic() < not_before or not condition()) and time.monotonic() < deadline:
            self.read(0.02)
        return condition()

    def wait_for_helper(self, not_before=0):
        """It answers an expiring packet from each side, behind all that was sent."""
        markers = [self.send(arrival, Packet(labels[:1], 1, 4, "here", 64, 100, False))
                   for arrival, labels in SWITCHED.items()]
        assert self.read_until(lambda: all(self.pieces[n] for n in markers), not_before)


@pytest.mark.slow
@pytest.mark.parametrize("propagates", [True, False], ids=["propagate", "no propagate"])
def test_every_combination_is_as_the_rfcs_say(net, a, b, propagates):
    bench = Bench(net, a, b, propagates)
    switch = Switch(LABEL_ROUTES, IP_ROUTES, {"main": "lan", "red": "red0"}, propagates)
    rows = zip(*([(arrival, packet) for packet in packets(switch, arrival)] for arrival in EXITS),
               strict=True)
    cases, started = {}, time.monotonic()
    while batch := list(itertools.islice(rows, BATCH)):
        next_batch = time.monotonic() + BATCH_SECONDS
        cases.update({bench.send(*case): case for row in batch for case in row})
        bench.wait_for_helper(next_batch)
    wanted = {number: expected(switch, *case) for number, case in cases.items()}
    awaited = {number for number, outcome in wanted.items() if outcome}

    def all_have_come():
        awaited.difference_update([n for n in awaited if reassemble(bench.pieces[n]) == wanted[n]])
        return not awaited
    bench.read_until(all_have_come)
    bench.wait_for_helper()
    wrong = [f"by {cases[n][0]}: {cases[n][1]}\n  wanted {wanted[n]}\n  got    {got}"
             for n in cases if (got := reassemble(bench.pieces[n])) != wanted[n]]
    kinds = collections.Counter(outcome and outcome.what for outcome in wanted.values())
    print(f"{len(cases)} packets in {time.monotonic() - started:.0f} s: {dict(kinds)}")
    assert len(kinds) == 6
    if wrong:
        pytest.fail(f"{len(wrong)} of {len(cases)} differ, such as:\n"
                    + "\n".join(wrong[::len(wrong) // 40 + 1]), pytrace=False)
