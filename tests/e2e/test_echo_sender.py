"""mplscpctl ping and trace, against routers that the test speaks for."""
import json
import re
import signal
import subprocess

import pytest

from harness import echo
from harness.host import USER, proc_status
from harness.packets import labels_of, stack, tap
from harness.peer import MPLS
from harness.pppd import routes
from harness.waiting import PATIENCE, until

ANSWERED = ("-W", PATIENCE)
TIME = r"(?<=[=/ ])\d+\.\d{3}(?=/| ms)"
ROUTES = ("198.51.100.0/24 encap mpls 100/200 metric 5", "2001:db8:9::/64 encap mpls 106")


class Routers:
    """All that lies beyond a's link."""

    def __init__(self, net, host):
        host.ip("address add 192.0.2.1/32 dev lo", "address add 2001:db8::1/128 dev lo")
        self.net, self.host, self.requests = net, host, []
        self.peer = net.opened(host, "nompls-slowpath", "mtu", 1400, *routes(*ROUTES))[1]

    def run(self, answer, *words, interrupt_at=None):
        """answer(ttl, packet) returns the replies. Returns the exit status and the output."""
        path = self.net.path("output")
        with path.open("w") as output:
            process = self.host.start("mplscpctl", *words, stdout=output, stderr=output)

        def served():
            self.peer.read(0)
            while self.peer.inbox[MPLS]:
                self.requests.append((MPLS, self.peer.receive_raw(MPLS)))
                labels, packet = labels_of(self.requests[-1][1])
                for reply in answer(labels[0][1], packet):
                    self.peer.send_raw(MPLS, stack(0 if reply[0] >> 4 == 4 else 2) + reply)
            if interrupt_at and interrupt_at(path.read_text()):
                process.send_signal(signal.SIGINT)
            return process.poll() is not None
        until(served, "mplscpctl to end", patience=3 * PATIENCE)
        return process.returncode, re.sub(TIME, "T", path.read_text())

    def json(self, answer, *words):
        status, output = self.run(answer, *words, "--json")
        document = json.loads(output)
        assert status == (not document["egress"])
        return document


@pytest.fixture
def routers(net, a):
    return Routers(net, a)


def egress(_, packet):
    return [echo.reply_to(packet, "198.51.100.1" if packet[0] >> 4 == 4 else "2001:db8:9::1", 3)]


def path_of(*hops):
    """Each hop is None, or a return code and what else reply_to() takes."""
    def answer(ttl, packet):
        hop = hops[min(ttl, len(hops)) - 1]
        return [echo.reply_to(packet, f"10.0.0.{min(ttl, len(hops))}", *hop)] if hop else []
    return answer


@pytest.mark.needs("tshark")
def test_requests_are_as_rfc_8029_says(net, a, routers):
    a.ip("address add 192.0.2.7/32 dev lo", "route add 198.51.100.0/25 dev ppp0")
    asked = [
        ("198.51.100.129 --tc 5", "mpls.label mpls.exp mpls.ttl tlv.fec.gen_ipv4 "
         "tlv.fec.gen_ipv4_mask", "100,200 5,5 255,255 198.51.100.129 32"),
        ("198.51.100.0/24 --fec ldp", "mpls.label tlv.fec.ldp_ipv4 tlv.fec.ldp_ipv4_mask ip.ttl "
         "ip.opt.ra ip.dst ip.flags.df", "100,200 198.51.100.0 24 1 0 127.0.0.1 1"),
        ("198.51.100.0/24 --fec=bgp --source 192.0.2.7 -s1391", "ip.src ip.len tlv.pad_action "
         "tlv.fec.bgp_ipv4 tlv.fec.bgp_len", "192.0.2.7 1391 1 198.51.100.0 24"),
        ("2001:db8:9::/64", "mpls.label tlv.fec.gen_ipv6 ipv6.hlim ipv6.opt.router_alert ipv6.dst",
         "106 2001:db8:9:: 1 69 ::ffff:127.0.0.1"),
        ("2001:db8:9::1 --fec ldp -s 201", "tlv.fec.ldp_ipv6_mask ipv6.plen", "128 161"),
        ("--labels 16/17 --dev ppp0", "mpls.label tlv.fec.nil_label ip.src", "16,17 17 192.0.2.1"),
        ("--labels 16/2 --dev ppp0", "tlv.fec.nil_label ipv6.src", "2 2001:db8::1"),
        ("--labels 16 --dev ppp0 --fec bgp 2001:db8:7::/48", "tlv.fec.bgp_ipv6", "2001:db8:7::")]
    for words, _, _ in asked:
        assert routers.run(egress, "ping", "-c1", *ANSWERED, *words.split())[0] == 0
    for (_, fields, values), request in zip(asked, echo.decode(net, routers.requests), strict=True):
        assert request.pick(fields) == values.split()
        assert request.pick("udp.dstport msg_type reply_mode return_code flag_v sequence") == [
            "3503", "1", "2", "0", "1", "1"]


def test_ping_counts_only_its_own_replies(routers):
    def answer(_, packet):
        good = echo.reply_to(packet, "198.51.100.1", 3)
        sequence = len(routers.requests)
        assert int(proc_status(*routers.host.processes("mplscpctl"))["CapPrm"], 16) == 0
        foreign = echo.reply_to(packet[:40] + b"else" + packet[44:], "10.6.6.6", 3)
        broken = echo.reply_to(packet, "10.6.6.6", 3, b"\0\3\0\x09")
        return {1: [foreign, broken, good, good], 2: [echo.reply_to(packet, "10.0.0.1", 4, b"", 2)],
                3: []}[sequence]
    assert routers.run(answer, "ping", "198.51.100.1", "-c3", "-i", 0.1, *ANSWERED,
                       interrupt_at=lambda output: "seq=2" in output and len(routers.requests) == 3
                       ) == (0, """\
MPLS PING 198.51.100.1/32 from 192.0.2.1: labels 100/200 dev ppp0, generic FEC
reply from 198.51.100.1: seq=1 size=80 egress (code 3) time=T ms
reply from 10.0.0.1: seq=2 size=80 no mapping for the FEC (code 4, depth 2) time=T ms

--- MPLS ping statistics ---
3 requests transmitted, 2 received, 1 from the egress, 33.3% packet loss
rtt min/avg/max = T/T/T ms
""")
    report = routers.json(path_of((4,)), "ping", "198.51.100.1", "-c2", "-i.01", *ANSWERED)
    assert [(reply["sequence"], reply["code"]) for reply in report["replies"]] == [(1, 4), (2, 4)]
    assert (report["received"], report["from_egress"], report["egress"]) == (2, 0, False)
    status, output = routers.run(path_of(None), "ping", "198.51.100.1", "-c1100", "-i.001", "-W3")
    assert status == 1 and output.count("no reply: seq=") == 1100 and "100% packet loss" in output
    assert "only on a link with mpls-echo" in output


@pytest.mark.needs("tshark")
def test_trace_passes_each_mapping_on(net, routers):
    hops = path_of((8, echo.mapping("10.0.1.2", 101, 200, mtu=1300), 2), None,
                   (14, echo.mapping("fe80::2", 3, 200, code=8)),
                   (8, echo.mapping("10.0.4.2", 201) + echo.mapping("127.0.0.1", 202)),
                   (8, echo.mapping("10.0.5.2", 203, old=True)), (11,))

    def answer(ttl, packet):
        is_old_router = ttl == 5 and packet[80:82] == b"\0\x14"
        return [echo.reply_to(packet, "10.0.0.5", 2)] if is_old_router else hops(ttl, packet)
    assert routers.run(answer, "trace", "198.51.100.1", "-c1", "-W5") == (1, """\
MPLS TRACE 198.51.100.1/32 from 192.0.2.1: labels 100/200 dev ppp0, generic FEC
 0  192.0.2.1  -> labels 100/200 mtu 1400
 1  10.0.0.1  label switched (code 8, depth 2) time=T ms  -> labels 101/200 mtu 1300 via 10.0.1.2
 2  *
 3  10.0.0.3  label switched (code 8) time=T ms  -> labels implicit-null/200 mtu 1500 via fe80::2
 4  10.0.0.4  label switched (code 8) time=T ms  -> labels 201 mtu 1500 via 10.0.4.2
    or labels 202 mtu 1500
 5  10.0.0.5  label switched (code 8) time=T ms  -> labels 203 mtu 1500 via 10.0.5.2
 6  10.0.0.6  no label entry (code 11) time=T ms
The path breaks at hop 6, 10.0.0.6: no label entry for label 203.
""")
    assert [[value for value in request.pick(
        "mpls.ttl tlv.dd_map.ds_ip tlv.dd_map.ds_ipv6 tlv.ds_map.ds_ip subtlv.label") if value]
        for request in echo.decode(net, routers.requests)] == [
        ["1,1", "224.0.0.2"], ["2,2", "10.0.1.2", "101,200"], ["3,3", "224.0.0.2"],
        ["4,4", "fe80::2", "3,200"], ["5,5", "224.0.0.2"], ["5,5", "224.0.0.2"],
        ["6,6", "10.0.5.2", "203"]]
    silent = routers.json(path_of(None), "trace", "198.51.100.1", "-W.01")
    assert [hop["from"] for hop in silent["hops"]] == ["192.0.2.1", None, None, None, None]
    assert len(routers.json(path_of((8,)), "trace", "198.51.100.1", "-m3", *ANSWERED)["hops"]) == 4


def test_trace_tries_the_egress_before_it_gives_up(routers):
    words = ("trace", "198.51.100.1", "-c1", "-W2")
    status, output = routers.run(path_of(*[None] * 5, (3,)), *words)
    assert status == 0 and output.endswith(
        " 4  *\n ?  10.0.0.6  egress (code 3) time=T ms\n"
        "The path reaches its egress beyond hop 4.\n")
    report = routers.json(path_of(None, (4,)), *words, "-m1")
    assert [(hop["hop"], hop["code"]) for hop in report["hops"][1:]] == [(1, None), (None, 4)]
    assert (report["broken_hop"], report["broken_at"]) == (None, "10.0.0.2")


def test_trace_reads_a_non_ip_mapping(routers):
    hops = routers.json(path_of((8, echo.non_ip_mapping(101)), (3,)), "trace", "198.51.100.1",
                        *ANSWERED)["hops"]
    assert hops[1]["downstream"] == [dict(labels=[101], mtu=1500, via=None)]


def test_mtu_is_found_where_no_hop_tells_it(routers):
    def answer(ttl, packet):
        """A code other than the egress's saves the test a timeout."""
        return path_of((3 if ttl == 255 and len(packet) <= 1001 else 9,))(ttl, packet)
    report = routers.json(answer, "ping", "--mtu", "198.51.100.1", *ANSWERED)
    assert (report["mtu"], report["route"]) == (
        1001, "198.51.100.0/24 encap mpls 100/200 dev ppp0 metric 5 mtu 1009")
    status, output = routers.run(answer, "ping", "--mtu", "--labels=16", "--dev=ppp0", *ANSWERED)
    assert status == 0 and output.endswith("\nencap mpls 16 dev ppp0 mtu 1005\n")
    assert routers.json(path_of(None), "ping", "--mtu", "198.51.100.1", "-W.01")["route"] is None


def test_a_lan_and_other_programs_routes(net, a, b):
    subprocess.run(["modprobe", "-qa", "mpls_router", "mpls_iptunnel"])
    net.ethernet(a, b)
    b.ip("address add 10.0.0.2/24 dev eth0", "address add fd00::2/64 dev eth0")
    a.ip("address add 10.0.0.1/24 dev eth0", "address add fd00::1/64 dev eth0",
         "nexthop add id 7 encap mpls 70 via 10.0.0.2 dev eth0", "route add default nhid 7",
         "route add default encap mpls 60 via fd00::2", "route add 10.0.0.2 encap mpls 80 dev eth0")
    a.set("ipv4/nexthop_compat_mode", 0)
    wire = tap(b, "eth0")
    for words, label in (("--labels 50 --dev eth0 --via 10.0.0.2", 50), ("198.51.100.1", 70),
                         ("0.0.0.0/0", 70), ("2001:db8::/32", 60), ("::/0", 60), ("10.0.0.2", 80)):
        result = a.attempt("mplscpctl", "ping", "-c1", "-W.01", *words.split())
        assert (result.returncode, result.stderr) == (1, "")
        frame, (_, _, kind, _, _) = wire.recvfrom(2000)
        assert labels_of(frame)[0] == [(label, 255)] and kind == 0  # to this host's own address
    for words, message in (("--dev eth0", "name the next hop with --via"),
                           ("--dev eth0 --via 10.0.0.9", "cannot resolve the next hop 10.0.0.9")):
        assert message in a.attempt("mplscpctl", "ping", "--labels", 50, *words.split()).stderr


def test_wrong_requests_are_explained(a, routers):
    for words, status, message in [
            ("192.0.2.1", 1, "pushes no label"),
            ("198.51.0.0/16", 1, "no route to 198.51.0.0/16"),
            ("198.51.100.1 --vrf lo", 1, '--vrf "lo": there is no such VRF'),
            ("--labels 16 --dev nosuch", 1, '--dev "nosuch": there is no such interface'),
            ("--labels 16 --dev ppp0 --source 192.0.2.9", 1, "at the source 192.0.2.9"),
            ("", 2, "give a TARGET"),
            ("router1", 2, 'bad address "router1"'),
            ("--labels 16", 2, "--labels and --dev go together"),
            ("--labels 3 --dev ppp0", 2, "pushes no label"),
            ("--labels 16 --dev ppp0 --fec ldp", 2, "--fec ldp needs a TARGET"),
            ("198.51.100.1 --fec rsvp", 2, '"rsvp"; allowed: nil, generic, ldp or bgp'),
            ("198.51.100.1 --source ::1", 2, "not of the family"),
            ("198.51.100.1 --tc 8", 2, "0 to 7"),
            ("198.51.100.1 -W nan", 2, 'bad -W "nan"; allowed: 0.001 to 3600 seconds'),
            ("198.51.100.1 -s 1393", 2, "allowed on this path: 80, or 88 to 1392")]:
        result = a.attempt("mplscpctl", "ping", *words.split())
        assert (result.returncode, result.stdout) == (status, ""), words
        assert message in result.stderr
    assert "needs root" in a.attempt("mplscpctl", "trace", "198.51.100.1", **USER).stderr
    routers.peer.settle()
    assert not routers.peer.inbox[MPLS]
