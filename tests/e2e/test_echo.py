"""mpls-echo: the responder against requests made by hand, and with mplscpctl along a path."""
import json
import re
import select
import socket
import time

import pytest

from harness import echo
from harness.echo import fecs, mapping, nil, prefix, tlv
from harness.packets import ETH_P_IP, entry, listener, stack, tap, udp
from harness.peer import IP, MPLS, frame
from harness.pppd import routes
from harness.waiting import PATIENCE, until

IPV6 = 0x0057
PEER, PEER6 = "10.1.0.2", "fd00:1::2"
OWN = fecs(prefix("192.0.2.1/32"))
ANSWERED = ("-W", PATIENCE)
T_FLAG, I_FLAG = 2, 2
MARK = 0xFFFF
NTP_AT_1970 = 2208988800


class Link:
    """peer ==== ppp0  a  eth0 ---- b;  a is 10.1.0.1 on ppp0, 10.9.0.1 on eth0, 192.0.2.1 on lo."""

    def __init__(self, net, a, b, *options, echoes=True):
        self.net, self.host = net, a
        net.ethernet(a, b)
        a.ip("address add 192.0.2.1/32 dev lo", "address add 10.9.0.1/24 dev eth0",
             "address add fd00:9::1/64 dev eth0")
        b.ip("address add 10.9.0.2/24 dev eth0")
        base = ("nodetach", "noauth", "noccp", "+ipv6", f"10.1.0.1:{PEER}")
        self.pppd, self.peer = net.opened(
            a, *["mpls-echo"] * echoes, *options, base=base,
            *routes("100 dev lo", "101 as 201/202", "102 via 10.9.0.2 dev eth0"))
        self.peer.open_ipcp(PEER)
        self.peer.open_ipv6cp()
        self.pppd.expect("remote IP")
        self.pppd.expect("remote LL")
        a.ip(f"route add {PEER6} dev ppp0")
        a.wait_for_helper()

    def send(self, labels, packet):
        self.peer.send_raw(MPLS if labels else IP if packet[0] >> 4 == 4 else IPV6, labels + packet)

    def reply(self, protocol=IP):
        while b"\0\0\xab\xcd" not in (packet := self.peer.receive_raw(protocol)):
            pass
        return packet

    def ask(self, labels, tlvs, source=PEER, **more):
        self.send(labels, echo.request(source, tlvs, **more))
        protocol = IPV6 if ":" in source else IP
        return protocol, self.reply(protocol)

    def code(self, *arguments, **more):
        return self.ask(*arguments, **more)[1][34]

    def expect_silence(self):
        """The next reply is to this request, so nothing before it had one."""
        assert self.ask(b"", fecs(nil(0)), sequence=MARK)[1][40:44] == MARK.to_bytes(4, "big")

    def counts(self):
        counters = self.host.link()["counters"]
        return [counters[f"slowpath_echo_{name}"] for name in ("requests", "replies", "refused")]


@pytest.mark.needs("tshark")
def test_replies_are_as_section_4_4_says(net, a, b):
    link, started = Link(net, a, b, "mtu", 1400), int(time.time())
    a.label_route("103 dev lo")
    a.ip("route add 203.0.113.0/24 via 10.9.0.2", "route add 198.51.100.0/24 dev ppp0")
    own6, any_router = fecs(prefix("fd00:9::/64", echo.LDP)), mapping("224.0.0.2")
    expired = stack(101, 999, ttl=1)
    cases = [
        # At the egress.
        (b"", OWN, {}, "3 1", dict(ip_src="10.1.0.1", ip_ttl="255", udp_dstport="5000")),
        (stack(100), OWN, {}, "3 1", {}),
        (stack(100, ttl=1), OWN, dict(flags=T_FLAG), "3 1", {}),
        (stack(0), fecs(prefix("10.9.0.0/24", echo.BGP)), {}, "3 1", {}),
        (stack(103), fecs(prefix("10.9.0.77/32")), {}, "3 1", {}),
        (stack(0, 103, 100), OWN + mapping("10.1.0.1", 0, 103, 100), {}, "3 1", {}),
        (stack(1, 100), fecs(nil(100)), {}, "3 1", {}),
        (b"", own6, dict(source=PEER6), "3 1", dict(ipv6_src="fd00:9::1", ipv6_hlim="255")),
        (stack(2), own6, dict(source=PEER6, mode=3), "3 1", dict(ipv6_opt_router_alert="69")),
        (stack(100), own6, dict(source=PEER6, alert=False), "3 1", {}),
        (stack(100), own6, dict(source=PEER6, alert=False, to="::1"), "3 1", {}),
        (b"", own6, dict(source=PEER6, alert=False, to="::1"), "3 1", {}),
        (stack(100), fecs(echo.segment("192.0.2.1/32")), {}, "3 1", {}),
        (stack(100), fecs(echo.segment("fd00:9::1/128")), dict(source=PEER6), "3 1", {}),
        (b"", fecs(prefix("203.0.113.1/32")), {}, "4 1", {}),
        (stack(100), fecs(prefix("198.51.100.0/24")), {}, "4 1", {}),
        (stack(100), fecs(prefix("10.9.0.0/23")), {}, "4 1", {}),
        # On the way.
        (expired, OWN, {}, "8 2", dict(tlv_type=None)),
        (stack(1, 101), OWN, {}, "8 1", {}),
        (stack(101, 7, 999, ttl=1), fecs(echo.segment("12.1.1.1/32"), nil(7), echo.entropy(999)),
         {}, "8 3", {}),
        (stack(0, 101, ttl=1), OWN, {}, "8 1", {}),
        (stack(999, 101, ttl=1), OWN + any_router, {}, "11 2", dict(tlv_type=None)),
        (expired, OWN + mapping("10.1.0.1", 101, 999), {}, "8 2",
         dict(dd_map_mtu="1400", dd_map_ds_ip=PEER, subtlv_label="201,202,999", s_bit="0,0,1")),
        (stack(102, ttl=1), own6 + any_router, dict(source=PEER6), "8 1",
         dict(dd_map_mtu="1500", dd_map_int_ip="10.9.0.2", subtlv_label="3")),
        (expired, OWN + mapping("224.0.0.2", old=True, flags=I_FLAG), {}, "8 2",
         dict(ds_map_mtu="1400", ds_map_ds_ip=PEER, mp_label="201,202,999",
              ilso_ipv4_addr="10.1.0.1", ilso_ipv4_label="101,999")),
        (expired, OWN + mapping("10.1.0.1", 102, 999), {}, "5 2", dict(ilso_ipv4_ttl="1,1")),
        (expired, OWN + mapping("127.0.0.1", 101, 999), {}, "6 2", dict(dd_map_mtu="1400")),
        # What else a request may hold.
        (b"", OWN, dict(mode=3), "3 1", dict(ip_opt_ra="0", reply_mode="3")),
        (b"", OWN + tlv(10, b"\xb8\0\0\0"), {}, "3 1", dict(ip_dsfield="0xb8")),
        (b"", OWN + tlv(3, b"\2" + bytes(1299)), {}, "3 1", dict(tlv_len="1300", pad_action="2")),
        (b"", OWN + tlv(3, b"\1" + bytes(99)), {}, "3 1", dict(tlv_type=None)),
        (b"", tlv(64512, bytes([0, 0, 0, 9] * 3)) + OWN, {}, "3 1", {}),
        (b"", OWN + tlv(99, b"odd") + tlv(40000), {}, "2 0", dict(errored_type="99")),
        (b"", OWN[:-8], {}, "1 0", {}),
        # As the router in tcpdump's lspping-fec-ldp.pcap asks.
        (entry(100, 255, 7, True), fecs(prefix("192.0.2.1/32", echo.LDP)),
         dict(alert=False, ttl=64), "3 1", dict(ip_dsfield="0xc0", ip_len="60"))]
    replies = [link.ask(labels, tlvs, sequence=number, **more)
               for number, (labels, tlvs, more, _, _) in enumerate(cases)]
    for number, reply in enumerate(echo.decode(net, replies)):
        code, wanted = cases[number][3:]
        assert reply.pick("sequence return_code return_subcode msg_type udp.srcport") == [
            str(number), *code.split(), "2", "3503"]
        assert {name: reply.ending_in(name) for name in wanted} == wanted, number
    assert link.counts() == [len(cases), len(cases), 0]
    received = int.from_bytes(replies[0][1][52:56], "big") - NTP_AT_1970
    assert started <= received <= time.time()


def test_a_peer_gets_nothing_that_plain_ip_would_not_give(net, a, b):
    link = Link(net, a, b, "mpls-accept", "routes")
    a.label_route("300 dev lo", "301 as 400 dev ppp0")
    for name in ("all", "ppp0"):
        a.set(f"ipv4/conf/{name}/route_localnet", 1)
    server = a.socket(socket.AF_INET6, socket.SOCK_DGRAM)
    server.bind(("::", echo.ECHO_PORT))
    here, on_lan = listener(a), listener(b)
    ask = echo.request(PEER, OWN)
    for labels in ((300,), (301,), (999,), (0, 301), (100, 999), (1, 301), (1, 100, 301), (0, 300)):
        for ttl in (1, 64):
            link.send(stack(*labels, ttl=ttl), ask)
    link.expect_silence()
    assert link.counts() == [1, 1, 0]

    refused = [echo.request(source, OWN) for source in (
        "127.0.0.1", "224.0.0.1", "255.255.255.255", "10.9.0.255", "0.0.0.0", "192.0.2.1", "::1",
        "ff02::1", "fd00:9::1", "fe80::2", "203.0.113.1")]
    refused += [echo.request(PEER, OWN, flags=T_FLAG), echo.request(PEER, OWN, mode=4),
                ask[:-1] + b"x", echo.request("10.9.0.2", OWN)]
    a.set("ipv4/conf/ppp0/rp_filter", 1)
    for packet in (*refused, echo.request(PEER, OWN, mode=1)):
        link.send(stack(100), packet)
    link.expect_silence()
    assert link.counts() == [len(refused) + 3, 2, len(refused)]
    assert not select.select([server, here, on_lan], [], [], 0)[0]

    a.set("ipv4/conf/ppp0/rp_filter", 0)
    link.send(b"", echo.request("10.9.0.2", OWN))
    assert on_lan.recv(100)[6] == 3
    a.run("nft", "add table inet t; add chain inet t out { type filter hook output priority 0; };"
          "add rule inet t out oifname eth0 udp sport 3503 drop")
    link.send(b"", echo.request("10.9.0.2", OWN))
    link.expect_silence()
    assert not select.select([server, on_lan], [], [], 0)[0]
    a.run("nft", "add table netdev t; add chain netdev t in { type filter hook ingress device ppp0 "
          "priority 0; }; add rule netdev t in ip ttl 2 drop")
    link.send(b"", echo.request(PEER, OWN, ttl=2))
    link.expect_silence()


def test_a_request_that_is_answered_at_a_pop_is_no_error(net, a, b):
    link = Link(net, a, b)
    a.ip("link add red up type vrf table 10")
    a.label_route("106 dev red")
    for labels in ((0,), (100,), (0, 100), (106,)):
        assert link.code(stack(*labels), fecs(nil(0))) == 3
    assert (a.counter("rx_errors"), a.counter("rx_noroute")) == (0, 0)

    # The helper puts the labels behind the datagram. A peer's own bytes there are no labels.
    link.send(b"", echo.request(PEER, OWN) + stack(101, ttl=1))
    assert link.reply()[34] == 3


def test_a_request_for_a_vpn_prefix_stops_before_the_customer(net, a, b):
    link, customer = Link(net, a, b), tap(b, "eth0", ETH_P_IP)
    labels, vpn = entry(0, 255) + stack(102, ttl=1), prefix("203.0.113.0/24", echo.VPN)
    for tlvs in (fecs(vpn), fecs(nil(0), vpn), fecs(prefix("192.0.2.1/32", echo.LDP), vpn)):
        assert link.code(labels, tlvs) == 3
    assert a.counter("rx_errors") == 0
    link.send(labels, udp(PEER, "203.0.113.1", b"data"))
    first = customer.recv(2000)
    assert (first[8], first[28:]) == (254, b"data")


def test_replies_are_limited(net, a, b):
    link, count, started = Link(net, a, b), 2000, time.monotonic()
    with open(link.peer.fd, "wb", closefd=False) as line:
        line.write(frame(IP, echo.request("10.9.0.2", OWN)) * count)

    def all_counted():
        counters = a.link()["counters"]
        return count == sum(counters[f"slowpath_{name}"] for name in (
            "echo_replies", "echo_refused", "rate_limited", "overrun"))
    until(all_counted, "each request to be counted", interval=0.2)
    assert 50 <= link.counts()[1] <= min(51 + 100 * (time.monotonic() - started), count - 1)


def test_without_the_option_all_stays_as_it_is(net, a, b):
    link = Link(net, a, b, echoes=False)
    a.set("ipv4/conf/ppp0/route_localnet", 1)
    server = a.socket(socket.AF_INET, socket.SOCK_DGRAM)
    server.bind(("127.0.0.1", echo.ECHO_PORT))
    other = net.opened(a, "mpls-echo", "unit", 7)[1]
    a.wait_for_helper(2)
    for labels in (b"", stack(100)):
        link.send(labels, echo.request(PEER, OWN))
        assert server.recv(100)[4] == 1
    link.send(stack(101, ttl=1), echo.request(PEER, OWN))
    a.expect_counter("slowpath_error_forbidden", 1)
    other.send_raw(MPLS, stack(101, ttl=1) + echo.request(PEER, OWN))
    assert link.reply()[34] == 8 and link.counts() == [1, 1, 0]


def test_requests_are_judged_and_answered_in_their_vrf(net, a, b):
    link = Link(net, a, b)
    a.ip("link add red up type vrf table 10", "link set eth0 master red")
    a.label_route("106 dev red")
    inbox, in_red = listener(b), fecs(prefix("10.9.0.0/24", echo.VPN))
    assert [link.code(stack(label), tlvs) for label in (106, 100) for tlvs in (in_red, OWN)] == [
        3, 4, 4, 3]
    link.send(stack(106), echo.request("10.9.0.2", in_red))
    assert inbox.recvfrom(100)[1][0] == "::ffff:10.9.0.1"

    a.ip("link add blue up type vrf table 11", "link set ppp0 master blue",
         "link set eth0 nomaster")
    link.send(b"", echo.request("10.9.0.2", OWN))  # only the main table knows that source
    assert [link.code(stack(0), tlvs) for tlvs in (OWN, fecs(prefix("10.1.0.1/32")))] == [4, 3]
    assert not select.select([inbox], [], [], 0)[0]


class Chain:
    """a ==== b ==== c, where the second link is the smaller. c has 198.51.100.1, 2001:db8:9::1."""

    def __init__(self, net, a, b):
        self.a, self.b, self.c = a, b, net.host("c")
        self.table = net.file("100 as 101/102\n")
        a.ip("address add 192.0.2.1/32 dev lo", "address add 2001:db8::1/128 dev lo")
        b.ip("address add 2001:db8:5::1/128 dev lo")
        self.c.ip("address add 198.51.100.1/24 dev lo", "address add 2001:db8:9::1/128 dev lo")

        def back(label):
            return routes(f"192.0.2.1 encap mpls {label}", f"2001:db8::1 encap mpls {label}")
        net.dial(a, b, routes("198.51.100.0/23 encap mpls 100 src 192.0.2.1", "200 dev lo",
                              "2001:db8:9::/64 encap mpls 100"),
                 ["mpls-echo", *back(200), *routes("201 as 200")])
        net.dial(b, self.c, ["mpls-routes", self.table],
                 ["mpls-echo", "mru", 1300, *back(201), *routes("101 dev lo", "102 dev lo")])
        b.wait_for_helper(2)
        self.c.wait_for_helper()

    def switch(self, line):
        self.table.write_text(line)
        self.b.run("mplscpctl", "reload", "ppp1")

    def probe(self, *words, wait=ANSWERED):
        result = self.a.attempt("mplscpctl", *words, *wait, "--json", timeout=3 * PATIENCE)
        report = json.loads(result.stdout)
        assert result.returncode == (not report["egress"])
        return report

    def trace(self, *words):
        return [(hop["from"], hop["code"], *((to["labels"], to["mtu"]) for to in hop["downstream"]))
                for hop in self.probe("trace", *words)["hops"]]


def test_a_path_is_proved_and_its_break_is_named(net, a, b):
    chain = Chain(net, a, b)
    assert chain.trace("198.51.100.1") == [
        ("192.0.2.1", None, ([100], 1500)), ("10.1.0.2", 8, ([101, 102], 1300)), ("10.2.0.2", 3)]
    assert chain.trace("2001:db8:9::1")[1:] == [
        ("2001:db8:5::1", 8, ([101, 102], 1300)), ("2001:db8:9::1", 3)]
    assert [chain.probe("ping", "-c1", target)["replies"][0]["code"] for target in (
        "198.51.100.0/24", "198.51.101.1", "2001:db8:9::1", "2001:db8:9::2")] == [3, 4, 3, 4]

    # The line that --mtu prints has the ingress itself refuse one byte more.
    found = chain.probe("ping", "--mtu", "198.51.100.1", "-c1", wait=("-W", 8))
    assert found["mtu"] == 1292 and len(found["replies"]) == 3
    a.run("ip", "route", "add", *found["route"].replace("/23", "/24").split())
    assert a.pings("198.51.100.1", "-Mdo", "-s", 1292 - 28)
    refusal = a.attempt("ping", "-c1", "-Mdo", "-s", 1293 - 28, "198.51.100.1")
    assert "essage too long" in refusal.stdout + refusal.stderr

    chain.switch("100 dev $IFNAME")
    assert chain.trace("198.51.100.1")[1:] == [("10.1.0.2", 8, ([3], 1300)), ("10.2.0.2", 3)]
    chain.switch("100 as 101/999")
    report = chain.probe("trace", "--labels", 100, "--dev", "ppp0", "--source", "192.0.2.1")
    assert [report[f"broken_{key}"] for key in ("hop", "at", "label")] == [2, "10.2.0.2", 999]

    # A path that loses its label too soon still carries plain pings.
    chain.switch("100 dev lo")
    b.ip("route add 198.51.100.0/24 dev ppp1")
    b.set("ipv4/ip_forward", 1)
    assert a.pings("198.51.100.1")
    assert chain.trace("198.51.100.1")[1:] == [("10.1.0.2", 4)]


def test_a_neighbour_behind_implicit_null_whose_address_pppd_invented(net, a, b):
    a.ip("address add 2001:db8::1/128 dev lo")
    b.ip("address add 198.51.100.1/32 dev lo", "address add 2001:db8:9::1/128 dev lo")
    net.dial(a, b, routes("198.51.100.0/24 encap mpls 100"), ["mpls-echo", *routes("100 dev lo")])
    b.wait_for_helper()
    b.ip("route add 2001:db8::1 dev ppp0")
    # The address that nosendip leaves.
    a.ip("address flush dev ppp0", "address add 10.1.0.1 peer 10.64.64.64 dev ppp0",
         "route add 2001:db8:9::1 dev ppp0", "route add 10.1.0.2 dev ppp0")
    until(lambda: "198.51.100.0/24" in a.destinations(), "the push route")
    for command in (("ping", "-c1"), ("trace",)):
        for target in ("10.1.0.2", "2001:db8:9::1", "198.51.100.1"):
            output = a.run("mplscpctl", *command, *ANSWERED, target)
            assert "egress (code 3)" in output
            assert (": no label dev ppp0" in output) == (target != "198.51.100.1")


def test_a_vpn_is_probed_from_its_vrf(net, a, b):
    for host, n in ((a, 1), (b, 2)):
        host.ip("link add red up type vrf table 10", f"address add 10.9.{n}.1/24 dev red",
                f"address add fd00:9:{n}::1/64 dev red")

    def vpn(far):
        return ["mpls-echo", *routes("106 dev red", f"10.9.{far}.0/24 encap mpls 106 vrf red",
                                     f"fd00:9:{far}::/64 encap mpls 106 vrf red")]
    net.dial(a, b, vpn(2), vpn(1))
    b.wait_for_helper()
    for target in ("10.9.2.1", "fd00:9:2::1"):
        output = a.run("mplscpctl", "ping", "-c1", *ANSWERED, "--vrf", "red", target)
        assert re.search(f"vrf red: labels 106 .*\nreply from {target}: .* egress", output)
        assert "no route" in a.attempt("mplscpctl", "ping", target).stderr
