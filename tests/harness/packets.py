"""Labelled packets made by hand, and ways to send and see them."""
import socket
import struct
import subprocess

from .waiting import until

ETH_P_ALL, ETH_P_MPLS = 0x0003, 0x8847
PORT = 5000


def checksum(data):
    data += b"\0" * (len(data) % 2)
    total = sum(struct.unpack(f"!{len(data) // 2}H", data))
    while total > 0xFFFF:
        total = (total & 0xFFFF) + (total >> 16)
    return struct.pack("!H", total ^ 0xFFFF)


def stack(*labels, ttl=64):
    return b"".join(struct.pack("!I", label << 12 | (i == len(labels)) << 8 | ttl)
                    for i, label in enumerate(labels, 1))


def labels_of(frame):
    """Returns [(label, ttl), ...] and what lies under them."""
    found = []
    while True:
        (entry,), frame = struct.unpack("!I", frame[:4]), frame[4:]
        found.append((entry >> 12, entry & 0xFF))
        if entry & 0x100:
            return found, frame


def ipv4(source, destination, protocol, payload, flags=0):
    head = struct.pack("!BBHHHBB", 0x45, 0, 20 + len(payload), 77, flags, 64, protocol)
    tail = socket.inet_aton(source) + socket.inet_aton(destination)
    return head + checksum(head + tail) + tail + payload


def ipv6(source, destination, protocol, payload):
    return (struct.pack("!IHBB", 6 << 28, len(payload), protocol, 64)
            + socket.inet_pton(socket.AF_INET6, source)
            + socket.inet_pton(socket.AF_INET6, destination) + payload)


def udp(source, destination, data, flags=0):
    family = socket.AF_INET6 if ":" in source else socket.AF_INET
    head = struct.pack("!HHH", PORT, PORT, 8 + len(data))
    pseudo = b"".join(socket.inet_pton(family, address) for address in (source, destination))
    pseudo += struct.pack("!HH", socket.IPPROTO_UDP, 8 + len(data))
    segment = head + checksum(pseudo + head + b"\0\0" + data) + data
    if family == socket.AF_INET6:
        return ipv6(source, destination, socket.IPPROTO_UDP, segment)
    return ipv4(source, destination, socket.IPPROTO_UDP, segment, flags)


def listener(host):
    """Receives what udp() makes, in either family."""
    made = host.socket(socket.AF_INET6, socket.SOCK_DGRAM)
    made.bind(("::", PORT))
    return made


def sender(host, interface, to=b""):
    """Returns a function that puts a labelled packet on the interface."""
    made = host.socket(socket.AF_PACKET, socket.SOCK_DGRAM, 0)
    return lambda frame: made.sendto(frame, (interface, ETH_P_MPLS, 0, 0, to))


def tap(host, interface, protocol=ETH_P_MPLS):
    """A socket that gets a copy of what arrives."""
    made = host.socket(socket.AF_PACKET, socket.SOCK_DGRAM, 0)
    made.bind((interface, protocol))
    return made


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
