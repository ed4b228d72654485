"""Labelled packets made by hand, and ways to send and see them."""
import collections
import select
import socket
import struct
import subprocess

from .waiting import until

ETH_P_ALL, ETH_P_IP, ETH_P_IPV6, ETH_P_MPLS = 0x0003, 0x0800, 0x86DD, 0x8847
PORT = 5000
IP_RECVTTL = 12

Arrival = collections.namedtuple("Arrival", "data interface ttl")


def checksum(data):
    data += b"\0" * (len(data) % 2)
    total = sum(struct.unpack(f"!{len(data) // 2}H", data))
    while total > 0xFFFF:
        total = (total & 0xFFFF) + (total >> 16)
    return struct.pack("!H", total ^ 0xFFFF)


def entry(label, ttl=64, tc=0, bottom=False):
    return struct.pack("!I", label << 12 | tc << 9 | bottom << 8 | ttl)


def stack(*labels, ttl=64):
    return b"".join(entry(label, ttl, bottom=i == len(labels)) for i, label in enumerate(labels, 1))


def entries_of(frame):
    """Returns the stack's words and what lies under them."""
    found = []
    while not found or not found[-1] & 0x100:
        found.append(int.from_bytes(frame[:4], "big"))
        frame = frame[4:]
        assert found[-1] or frame, "the stack has no bottom"
    return found, frame


def labels_of(frame):
    """Returns [(label, ttl), ...] and what lies under them."""
    found, rest = entries_of(frame)
    return [(word >> 12, word & 0xFF) for word in found], rest


def classes_of(frame):
    return [(word >> 12, word >> 9 & 7) for word in entries_of(frame)[0]]


def ipv4(source, destination, protocol, payload, flags=0, tos=0):
    head = struct.pack("!BBHHHBB", 0x45, tos, 20 + len(payload), 77, flags, 64, protocol)
    tail = socket.inet_aton(source) + socket.inet_aton(destination)
    return head + checksum(head + tail) + tail + payload


def ipv6(source, destination, protocol, payload):
    return (struct.pack("!IHBB", 6 << 28, len(payload), protocol, 64)
            + socket.inet_pton(socket.AF_INET6, source)
            + socket.inet_pton(socket.AF_INET6, destination) + payload)


def udp(source, destination, data, flags=0, tos=0):
    family = socket.AF_INET6 if ":" in source else socket.AF_INET
    head = struct.pack("!HHH", PORT, PORT, 8 + len(data))
    pseudo = b"".join(socket.inet_pton(family, address) for address in (source, destination))
    pseudo += struct.pack("!HH", socket.IPPROTO_UDP, 8 + len(data))
    segment = head + checksum(pseudo + head + b"\0\0" + data) + data
    if family == socket.AF_INET6:
        return ipv6(source, destination, socket.IPPROTO_UDP, segment)
    return ipv4(source, destination, socket.IPPROTO_UDP, segment, flags, tos)


def listener(host):
    """Receives what udp() makes, in either family."""
    made = host.socket(socket.AF_INET6, socket.SOCK_DGRAM)
    made.bind(("::", PORT))
    return made


class Inbox:
    """As listener(), but it also tells which interface each datagram came in on, and its TTL."""

    def __init__(self, host, device=""):
        self.host = host
        self.socket = host.socket(socket.AF_INET6, socket.SOCK_DGRAM)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, device.encode())
        for level, option in ((socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO),
                              (socket.IPPROTO_IPV6, socket.IPV6_RECVHOPLIMIT),
                              (socket.IPPROTO_IP, IP_RECVTTL)):
            self.socket.setsockopt(level, option, 1)
        self.socket.bind(("::", PORT))

    def has_any(self):
        return bool(select.select([self.socket], [], [], 0)[0])

    def receive(self):
        data, details, _, _ = self.socket.recvmsg(2000, 200)
        ttl, place = sorted((value for _, _, value in details), key=len)
        with self.host:
            interface = socket.if_indextoname(struct.unpack("16xI", place)[0])
        return Arrival(data, interface, struct.unpack("i", ttl)[0])


def icmp_socket(host):
    return host.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_ICMP)


def sender(host, interface, to=b""):
    """Returns a function that puts a labelled packet on the interface."""
    made = host.socket(socket.AF_PACKET, socket.SOCK_DGRAM, 0)
    return lambda frame: made.sendto(frame, (interface, ETH_P_MPLS, 0, 0, to))


def tap(host, interface, protocol=ETH_P_MPLS):
    """A socket that gets a copy of what arrives."""
    made = host.socket(socket.AF_PACKET, socket.SOCK_DGRAM, 0)
    made.bind((interface, protocol))
    return made


def next_labelled(wire):
    """labels_of() the next to arrive at a tap of ETH_P_ALL, which sits ahead of every hook."""
    def arrival():
        frame, (_, protocol, direction, _, _) = wire.recvfrom(2000)
        return protocol == ETH_P_MPLS and direction != socket.PACKET_OUTGOING and labels_of(frame)
    return until(arrival, "a labelled packet", interval=0)


def mac_address(host, interface):
    return tap(host, interface).getsockname()[4]


class Tcpdump:
    """An independent decoder. It ends by itself after `count` packets."""

    def __init__(self, network, host, interface, count, expression, *flags):
        self.path = network.path("tcpdump.log")
        with self.path.open("w") as out:
            self.process = host.start("tcpdump", "-ntl", "--immediate-mode", *flags, "-c", count,
                                      "-i", interface, expression, stdout=out,
                                      stderr=subprocess.STDOUT)
        until(lambda: "listening on" in self.path.read_text(), "tcpdump")

    def output(self):
        until(lambda: self.process.poll() is not None, "tcpdump's packets")
        return self.path.read_text()
