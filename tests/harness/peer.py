"""A PPP peer on a pty that says whatever the test wants (RFC 1661, RFC 1662)."""
import collections
import os
import pty
import select
import socket
import struct
import time
import tty

from .waiting import PATIENCE

LCP, PAP, IPCP, IPV6CP, CCP, MPLSCP = 0xC021, 0xC023, 0x8021, 0x8057, 0x80FD, 0x8281
IP, MPLS, MPLS_MULTICAST = 0x0021, 0x0281, 0x0283
UNKNOWN_PROTOCOL = 0x8235
CONF_REQ, CONF_ACK, CONF_NAK, CONF_REJ, TERM_REQ, TERM_ACK, CODE_REJ = range(1, 8)
PROTOCOL_REJ, ECHO_REQ, ECHO_REPLY = 8, 9, 10

Packet = collections.namedtuple("Packet", "code id data")


def crc_of_byte(value):
    for _ in range(8):
        value = value >> 1 ^ (0x8408 if value & 1 else 0)
    return value


CRC = [crc_of_byte(value) for value in range(256)]
ESCAPED = [bytes([0x7D, b ^ 0x20] if b < 0x20 or b in b"\x7d\x7e" else [b]) for b in range(256)]


def frame(protocol, payload):
    body = struct.pack("!BBH", 0xFF, 3, protocol) + payload
    check = 0xFFFF
    for byte in body:
        check = check >> 8 ^ CRC[(check ^ byte) & 0xFF]
    body += struct.pack("<H", check ^ 0xFFFF)
    return b"\x7e" + b"".join(ESCAPED[byte] for byte in body) + b"\x7e"


def unframe(raw):
    first, *rest = raw.split(b"\x7d")
    body = first + b"".join(bytes([part[0] ^ 0x20]) + part[1:] for part in rest)
    return int.from_bytes(body[2:4], "big"), body[4:-2]


def packet(code, identifier, data=b""):
    return struct.pack("!BBH", code, identifier, len(data) + 4) + data


class Peer:
    def __init__(self):
        self.fd, self.slave = pty.openpty()
        tty.setraw(self.slave)
        self.device = os.ttyname(self.slave)
        self.unread = b""
        self.inbox = collections.defaultdict(collections.deque)

    def close(self):
        os.close(self.fd)
        os.close(self.slave)

    def send_raw(self, protocol, payload):
        data = frame(protocol, payload)
        while data:
            data = data[os.write(self.fd, data):]

    def send(self, code, identifier, data=b"", protocol=MPLSCP):
        self.send_raw(protocol, packet(code, identifier, data))

    def read(self, timeout):
        waiting = select.poll()
        waiting.register(self.fd, select.POLLIN)
        if waiting.poll(timeout * 1000):
            *frames, self.unread = (self.unread + os.read(self.fd, 65536)).split(b"\x7e")
            for protocol, payload in map(unframe, filter(None, frames)):
                self.inbox[protocol].append(payload)

    def receive_raw(self, protocol):
        deadline = time.monotonic() + PATIENCE
        while not self.inbox[protocol]:
            assert time.monotonic() < deadline, f"nothing came for protocol {protocol:#x}"
            self.read(1)
        return self.inbox[protocol].popleft()

    def receive(self, protocol=MPLSCP):
        payload = self.receive_raw(protocol)
        code, identifier, length = struct.unpack("!BBH", payload[:4])
        assert length == len(payload)
        return Packet(code, identifier, payload[4:])

    def expect(self, code, protocol=MPLSCP):
        """The next packet with this code; others are passed over."""
        while (found := self.receive(protocol)).code != code:
            pass
        return found

    def settle(self, protocol=MPLSCP):
        """Returns once pppd has dealt with all that was sent, with what it sent meanwhile."""
        self.send(CONF_REQ, 0, protocol=UNKNOWN_PROTOCOL)
        while self.expect(PROTOCOL_REJ, LCP).data[:2] != struct.pack("!H", UNKNOWN_PROTOCOL):
            pass
        return [self.receive(protocol) for _ in range(len(self.inbox[protocol]))]

    def negotiate(self, protocol, options=b"", speak_first=False):
        if speak_first:
            self.send(CONF_REQ, 1, options, protocol)
        request = self.expect(CONF_REQ, protocol)
        if not speak_first:
            self.send(CONF_REQ, 1, options, protocol)
        self.expect(CONF_ACK, protocol)
        self.send(CONF_ACK, request.id, request.data, protocol)

    def open_lcp(self, options=b"", speak_first=False):
        if speak_first:
            self.inbox.clear()  # a request that pppd had repeated must not be answered later
        self.negotiate(LCP, options, speak_first)

    def open_mplscp(self, speak_first=False):
        self.negotiate(MPLSCP, speak_first=speak_first)

    def open_ipcp(self, address="10.1.0.2", speak_first=False):
        self.negotiate(IPCP, b"\x03\x06" + socket.inet_aton(address), speak_first)

    def open_ipv6cp(self):
        self.negotiate(IPV6CP, b"\x01\x0a" + bytes(7) + b"\x02")

    def reject_protocol(self, protocol=MPLSCP):
        self.send(PROTOCOL_REJ, 9, struct.pack("!H", protocol) + packet(CONF_REQ, 1), LCP)

    def log_in(self, user, password):
        self.send(1, 1, b"".join(bytes([len(part)]) + part for part in (user, password)), PAP)
        assert self.receive(PAP).code == 2

    def agree_to_hang_up(self):
        request = self.expect(TERM_REQ, LCP)
        self.send(TERM_ACK, request.id, protocol=LCP)
        return request.data

    def hang_up(self, pppd):
        pppd.process.terminate()
        self.agree_to_hang_up()
        return pppd.exit_status()
