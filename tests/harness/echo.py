"""MPLS echo messages made by hand (RFC 8029), and tshark as the judge of those that we send."""
import ipaddress
import json
import struct
import subprocess

from .packets import PORT, checksum, entry

ECHO_PORT = 3503
LDP, VPN, BGP, GENERIC = 1, 6, 12, 14

# tshark's remarks on what section 4.3 requires. The second is a fault of Wireshark 4.4, which
# says this of every such header under a label, and nothing of the same packet without one.
TTL_OF_ONE = '"Time To Live" only 1'
NO_IPV6_LAYER = "IPv6 Hop-by-Hop extension header must appear immediately after IPv6 header"


def packed(address):
    return ipaddress.ip_address(address).packed


def tlv(kind, value=b""):
    return struct.pack("!HH", kind, len(value)) + value + bytes(-len(value) % 4)


def fecs(*elements):
    return tlv(1, b"".join(elements))


def prefix(text, kind=GENERIC):
    network = ipaddress.ip_network(text)
    return tlv(kind + (network.version == 6), bytes(8 * (kind == VPN))
               + network.network_address.packed + bytes([network.prefixlen]))


def segment(text):
    """RFC 8287's IGP prefix segment."""
    network = ipaddress.ip_network(text)
    return tlv(34 + (network.version == 6),
               network.network_address.packed + bytes([network.prefixlen, 1, 0, 0]))


def entropy(label):
    return tlv(33, entry(label, ttl=0))


def non_ip_mapping(*labels):
    """RFC 6426's address type 5, in a detailed mapping."""
    numbered = mapping("0.0.0.1", *labels)
    return numbered[:6] + b"\5" + numbered[7:]


def nil(label):
    return tlv(16, entry(label, ttl=0))


def mapping(address, *labels, old=False, flags=0, mtu=1500, code=0):
    start = struct.pack("!HBB", mtu, 3 if ":" in address else 1, flags) + packed(address) * 2
    entries = b"".join(entry(label, 0, bottom=i == len(labels))
                       for i, label in enumerate(labels, 1))
    if old:
        return tlv(2, start + bytes(4) + entries)
    sub_tlvs = tlv(2, entries) if labels else b""
    return tlv(20, start + struct.pack("!BBH", code, bool(code), len(sub_tlvs)) + sub_tlvs)


def datagram(source, destination, ports, message, alert=False, ttl=64):
    ends = packed(source) + packed(destination)
    head = ports + struct.pack("!H", 8 + len(message))
    udp = head + checksum(ends + b"\0\x11" + head[4:] + head + message) + message
    if ":" in source:
        rest = b"\x11\0\x05\x02\0\x45\x01\0" * alert + udp
        return struct.pack("!IHBB", 6 << 28, len(rest), 0 if alert else 17, ttl) + ends + rest
    tail = ends + b"\x94\x04\0\0" * alert
    head = struct.pack("!BBHIBB", 0x45 + alert, 0, 12 + len(tail) + len(udp), 0, ttl, 17)
    return head + checksum(head + tail) + tail + udp


def request(source, tlvs, sequence=1, mode=2, flags=0, alert=True, ttl=1, to=None):
    """A whole IP packet."""
    header = struct.pack("!HHBBHIIQQ", 1, flags, 1, mode, 0, 0xABCD, sequence, 0xE << 60, 0)
    return datagram(source, to or ("::ffff:127.0.0.1" if ":" in source else "127.0.0.1"),
                    struct.pack("!HH", PORT, ECHO_PORT), header + tlvs, alert, ttl)


def reply_to(packet, source, code, tlvs=b"", subcode=1):
    """From and to a whole IP packet; the request has a Router Alert."""
    asker, udp = (packet[8:24], packet[48:]) if ":" in source else (packet[12:16], packet[24:])
    header = bytes([0, 1, 0, 0, 2, 2, code, subcode]) + udp[16:32] + udp[24:32]
    return datagram(source, asker, udp[2:4] + udp[:2], header + tlvs)


class Decoded(dict):
    """tshark's fields. Several values are joined by commas."""

    def pick(self, names):
        return [self.ending_in(name) for name in names.split()]

    def ending_in(self, name):
        """The field with such a name, where "_" may stand for a dot."""
        ending = f"_{name}".replace(".", "_")
        return next((value for key, value in self.items()
                     if f"_{key}".replace(".", "_").endswith(ending)), None)


def decode(network, frames):
    """Takes (PPP protocol, packet) pairs. Neither tshark nor tcpdump may complain of any."""
    file = network.file(struct.pack("!IHHIIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 9) + b"".join(
        struct.pack("!IIIIBBH", 0, 0, len(data) + 4, len(data) + 4, 0xFF, 3, protocol) + data
        for protocol, data in frames))
    text = subprocess.run(["tcpdump", "-nvv", "-r", file], capture_output=True, text=True).stdout
    assert text.count("LSP-PINGv1") == len(frames), text
    assert not any(word in text for word in ("bad", "[|", "too short", "invalid")), text
    output = subprocess.run(["tshark", "-nr", file, "-Tjson", "-oip.check_checksum:true",
                             "-oudp.check_checksum:true"], capture_output=True, text=True).stdout
    packets = [Decoded() for _ in frames]

    def flatten(pairs, fields):
        for key, value in pairs:
            if isinstance(value, list):
                flatten(value, fields)
            else:
                fields[key] = f"{fields[key]},{value}" if key in fields else value
    for pairs, fields in zip(json.loads(output, object_pairs_hook=list), packets, strict=True):
        flatten(pairs, fields)
        assert fields["udp.checksum.status"] == "1" and "mpls_echo.version" in fields, fields
        remarks = set(fields.get("_ws.expert.message", "").split(","))
        assert remarks <= {"", TTL_OF_ONE, *[NO_IPV6_LAYER] * ("mpls.label" in fields)}, fields
    return packets
