"""MPLSCP against a scripted peer: RFC 1661's state table, and what pppd would never send."""
import struct

import pytest

from harness.network import WITH_IP
from harness.measures import resting_wakeups
from harness.packets import ETH_P_ALL, listener, sender, stack, tap, udp
from harness.peer import (CODE_REJ, CONF_ACK, CONF_NAK, CONF_REJ, CONF_REQ, ECHO_REPLY, ECHO_REQ,
                          IP, IPCP, LCP, MPLS, MPLS_MULTICAST, MPLSCP, PROTOCOL_REJ, TERM_ACK,
                          TERM_REQ, packet)
from harness.pppd import routes
from harness.waiting import until

SLOW = ("mplscp-restart", 200)  # no timer fires unless a test asks for one
OPTION = b"\x01\x04\x05\xdc"
SCR, SCA, SCN, STR, STA, SCJ = CONF_REQ, CONF_ACK, CONF_REJ, TERM_REQ, TERM_ACK, CODE_REJ


class Walker:
    """Drives one pppd into a state, by way of a new LCP session if it must."""

    def __init__(self, net, host, *options):
        self.host = host
        self.pppd, self.peer = net.scripted(host, *SLOW, "nompls-slowpath", *options, base=WITH_IP)
        self.fresh = True
        self.request = 0

    def event(self, name):
        send, reply_to = self.peer.send, self.request
        {
            "RCR+": lambda: send(CONF_REQ, 40),
            "RCR-": lambda: send(CONF_REQ, 41, OPTION),
            "RCA": lambda: send(CONF_ACK, reply_to),
            "RCN": lambda: send(CONF_NAK, reply_to, OPTION),
            "RCJ": lambda: send(CONF_REJ, reply_to),
            "RTR": lambda: send(TERM_REQ, 42),
            "RTA": lambda: send(TERM_ACK, 43),
            "RUC": lambda: send(ECHO_REQ, 44, bytes(4)),
            "RXJ+": lambda: send(CODE_REJ, 45, packet(ECHO_REQ, 1)),
            "RXJ-": lambda: send(CODE_REJ, 46, packet(CONF_REQ, 1)),
            "Protocol-Reject": self.peer.reject_protocol,
        }[name]()
        return self.answers()

    def answers(self):
        sent = self.peer.settle()
        for found in sent:
            if found.code == CONF_REQ:
                self.request = found.id
        return [found.code for found in sent]

    def reach(self, *events):
        if not self.fresh:
            self.peer.open_lcp(speak_first=True)
        self.fresh = False
        self.peer.open_ipcp()
        assert self.answers() == [SCR]
        for name in events:
            self.event(name)

    def state(self):
        return self.host.link()["state"]


WAYS = {
    "stopped": ("RXJ-",),
    "stopping": ("RCR+", "RCA", "RTR"),
    "req-sent": (),
    "ack-rcvd": ("RCA",),
    "ack-sent": ("RCR+",),
    "opened": ("RCR+", "RCA"),
}

# RFC 1661 section 4.1. Once a request has its answer, pppd takes a second one
# for a duplicate, where the table would start again; those cells say DUPLICATE.
DUPLICATE = None
TABLE = {
    "stopped": {
        "RCR+": ([SCR, SCA], "ack-sent"), "RCR-": ([SCR, SCN], "req-sent"),
        "RCA": ([STA], "stopped"), "RCN": ([STA], "stopped"), "RTR": ([STA], "stopped"),
        "RTA": ([], "stopped"), "RUC": ([SCJ], "stopped"), "RXJ+": ([], "stopped"),
        "RXJ-": ([], "stopped"), "Protocol-Reject": ([], "stopped")},
    "stopping": {
        "RCR+": ([], "stopping"), "RCR-": ([], "stopping"), "RCA": ([], "stopping"),
        "RCN": ([], "stopping"), "RTR": ([STA], "stopping"), "RTA": ([], "stopped"),
        "RUC": ([SCJ], "stopping"), "RXJ+": ([], "stopping"), "RXJ-": ([], "stopped")},
    "req-sent": {
        "RCR+": ([SCA], "ack-sent"), "RCR-": ([SCN], "req-sent"), "RCA": ([], "ack-rcvd"),
        "RCN": ([SCR], "req-sent"), "RCJ": ([SCR], "req-sent"), "RTR": ([STA], "req-sent"),
        "RTA": ([], "req-sent"), "RUC": ([SCJ], "req-sent"), "RXJ+": ([], "req-sent"),
        "RXJ-": ([], "stopped"), "Protocol-Reject": ([], "stopped")},
    "ack-rcvd": {
        "RCR+": ([SCA], "opened"), "RCR-": ([SCN], "ack-rcvd"), "RCA": DUPLICATE,
        "RCN": DUPLICATE, "RTR": ([STA], "req-sent"), "RTA": ([], "req-sent"),
        "RUC": ([SCJ], "ack-rcvd"), "RXJ+": ([], "req-sent"), "RXJ-": ([], "stopped")},
    "ack-sent": {
        "RCR+": ([SCA], "ack-sent"), "RCR-": ([SCN], "req-sent"), "RCA": ([], "opened"),
        "RCN": ([SCR], "ack-sent"), "RTR": ([STA], "req-sent"), "RTA": ([], "ack-sent"),
        "RUC": ([SCJ], "ack-sent"), "RXJ+": ([], "ack-sent"), "RXJ-": ([], "stopped")},
    "opened": {
        "RCR+": ([SCR, SCA], "ack-sent"), "RCR-": ([SCR, SCN], "req-sent"), "RCA": DUPLICATE,
        "RCN": DUPLICATE, "RTR": ([STA], "stopping"), "RTA": ([SCR], "req-sent"),
        "RUC": ([SCJ], "opened"), "RXJ+": ([], "opened"), "RXJ-": ([STR], "stopping"),
        "Protocol-Reject": ([STR], "stopping")},
}


@pytest.mark.parametrize("state", TABLE)
def test_state_table(net, a, state):
    walker = Walker(net, a, *routes("100 dev lo"))
    for event, expected in TABLE[state].items():
        actions, next_state = expected or ([], state)
        walker.reach(*WAYS[state])
        assert walker.state() == state
        assert (walker.event(event), walker.state()) == (actions, next_state), event
        a.expect_routes(*["100"] * (next_state == "opened"))
        assert a.get("mpls/conf/ppp0/input") == (next_state == "opened"), event
        assert "10.1.0.1" in a.run("ip", "address", "show", "ppp0", "up"), f"{event} hurt IP"


def test_closing_and_closed(net, a):
    """We close MPLSCP ourselves only when the kernel cannot be set up."""
    walker = Walker(net, a)
    (a.registry.parent / "lock").unlink(missing_ok=True)
    (a.registry.parent / "lock").mkdir()
    walker.reach("RCR+")
    assert (walker.event("RCA"), walker.state()) == ([STR], "closing")
    for event, actions in (("RCR+", []), ("RCR-", []), ("RTR", [STA]), ("RUC", [SCJ])):
        assert (walker.event(event), walker.state()) == (actions, "closing"), event
    assert (walker.event("RTA"), walker.state()) == ([], "closed")
    for event, actions in (("RCR+", [STA]), ("RTR", [STA]), ("RUC", [SCJ]), ("RXJ-", [])):
        assert (walker.event(event), walker.state()) == (actions, "closed"), event
    assert "cannot lock /run/mplscp/lock" in a.link()["reason"]
    assert walker.pppd.count("MPLSCP up") == 0


def test_requests_stop_at_max_configure(net, a):
    pppd, peer = net.scripted(a, "mplscp-restart", 1, "mplscp-max-configure", 3, base=WITH_IP)
    peer.open_ipcp()
    pppd.expect("MPLSCP: timeout sending Config-Requests")
    assert [found.code for found in peer.settle()] == [CONF_REQ] * 3
    assert a.link()["state"] == "stopped"
    peer.open_mplscp(speak_first=True)
    pppd.expect_up()


def test_terminate_requests_stop_at_max_terminate(net, a):
    pppd, peer = net.scripted(a, "mplscp-restart", 2, "mplscp-max-terminate", 3, base=WITH_IP)
    peer.open_ipcp()
    peer.open_mplscp()
    pppd.expect_up()
    peer.reject_protocol()
    until(lambda: a.link()["state"] == "stopped")
    assert [found.code for found in peer.settle()].count(TERM_REQ) == 3


def test_naks_stop_at_max_failure(net, a):
    walker = Walker(net, a, "mplscp-max-failure", 2)
    walker.reach()
    assert [walker.event("RCN") for _ in range(3)] == [[SCR], [SCR], []]
    assert walker.state() == "stopped"
    walker.pppd.expect("insists on MPLSCP options")


def test_request_is_the_four_bytes_that_routers_send(net, a):
    _, peer = net.scripted(a)
    assert peer.receive_raw(MPLSCP) == bytes.fromhex("01010004")


def test_every_option_is_rejected_verbatim(net, a):
    _, peer = net.scripted(a, *SLOW)
    peer.expect(CONF_REQ)
    for options in (OPTION, b"\x00\x02\xff\x03x", b"\x07\x00junk", b"\x09",
                    (b"\x01\x88" + bytes(134)) * 11):
        peer.send(CONF_REQ, 7, options)
        assert peer.settle() == [(CONF_REJ, 7, options)]


def test_reject_is_cut_between_options_for_a_small_mru(net, a):
    _, peer = net.scripted(a, *SLOW, lcp=False)
    peer.open_lcp(b"\x01\x04" + struct.pack("!H", 200))
    option = b"\x01\x5a" + bytes(88)
    peer.send(CONF_REQ, 7, option * 5)
    assert peer.expect(CONF_REJ).data == option * 2


def test_unknown_codes_get_a_code_reject(net, a):
    _, peer = net.opened(a)
    peer.settle()
    for code in (0, *range(8, 16), 255):
        peer.send(code, code, b"data")
        assert [(p.code, p.data) for p in peer.settle()] == [(SCJ, packet(code, code, b"data"))]
    assert a.link()["state"] == "opened"


def test_code_reject_of_a_full_packet_stays_inside_pppds_buffer(net, a):
    _, peer = net.scripted(a, *SLOW, lcp=False)
    peer.open_lcp(b"\x01\x04" + struct.pack("!H", 4000))
    peer.send(99, 1, b"x" * 1496)
    assert peer.expect(CODE_REJ).data == packet(99, 1, b"x" * 1496)[:1496]


def test_broken_packets_are_ignored_in_silence(net, a):
    pppd, peer = net.opened(a, "debug")
    peer.settle()
    for payload in (b"", b"\x01", b"\x01\x01\x00", b"\x01\x01\x00\x03", b"\x01\x01\xff\xff",
                    packet(CONF_REQ, 1, b"\x01\x09abc"), packet(CONF_ACK, 1, OPTION),
                    packet(CONF_REJ, 1, OPTION), packet(CODE_REJ, 1), packet(CONF_ACK, 200)):
        peer.send_raw(MPLSCP, payload)
        assert peer.settle() == [], payload
    assert (a.link()["state"], pppd.count("MPLSCP down|bad configure")) == ("opened", 0)


def test_padding_is_not_an_option(net, a):
    _, peer = net.scripted(a, *SLOW)
    peer.send_raw(MPLSCP, packet(CONF_REQ, 5) + bytes(9))
    assert peer.expect(CONF_ACK) == (CONF_ACK, 5, b"")


def test_debug_shows_the_peers_text_as_text(net, a):
    pppd, peer = net.opened(a, "debug")
    peer.send(CONF_REQ, 9, OPTION)
    peer.send(TERM_REQ, 3, b"%s%n\nMPLSCP up\x1b[2J")
    peer.settle()
    for line in ("sent [MPLSCP ConfReq id=0x1]", "rcvd [MPLSCP ConfReq id=0x9 <01 04 05 dc>]",
                 r'rcvd [MPLSCP TermReq id=0x3 "%s%n\x0aMPLSCP up\x1b[2J"]'):
        assert line in pppd.text.splitlines()


def test_silent_before_the_network_phase(net, a):
    net.file("user * secret *\n", 0o600, "/etc/ppp/pap-secrets")
    pppd, peer = net.scripted(a, "require-pap", base=("nodetach", "noccp", "noip", "noipv6"),
                              lcp=False)
    pppd.expect("Connect:")
    peer.send(CONF_REQ, 50)
    peer.open_lcp()
    peer.send(CONF_REQ, 51)
    peer.send(ECHO_REQ, 1, bytes(4), LCP)
    peer.expect(ECHO_REPLY, LCP)
    resting_wakeups(pppd.pid)  # pppd reads LCP and PAP first, so those can overtake the requests
    assert not peer.inbox[MPLSCP]
    peer.log_in(b"user", b"secret")
    assert [found.code for found in peer.settle()] == [CONF_REQ]


def test_silent_waits_for_the_peer(net, a):
    pppd, peer = net.scripted(a, "mplscp-silent")
    assert (peer.settle(), a.link()["state"]) == ([], "stopped")
    peer.open_mplscp(speak_first=True)
    pppd.expect_up()


def test_nompls_answers_with_protocol_reject(net, a):
    _, peer = net.scripted(a, "nompls", base=WITH_IP)
    peer.send(CONF_REQ, 1)
    assert peer.expect(PROTOCOL_REJ, LCP).data == struct.pack("!H", MPLSCP) + packet(CONF_REQ, 1)
    assert (peer.settle(), a.link()["reason"]) == ([], "nompls is set")


def test_repeated_protocol_reject_costs_one_line_and_leaves_ip(net, a):
    pppd, peer = net.scripted(a, base=WITH_IP)
    for _ in range(5):
        peer.reject_protocol()
        peer.settle()
    peer.open_ipcp()
    for _ in range(5):
        peer.reject_protocol()
    peer.settle()
    assert "10.1.0.1" in a.run("ip", "address", "show", "ppp0", "up")
    assert pppd.count("MPLSCP:") == 1


@pytest.mark.parametrize("stage", ["nompls", "negotiating", "closed again"])
def test_no_labelled_packet_passes_unless_opened(net, a, stage):
    """The host is set up by hand, so only the plugin stands in the way."""
    pppd, peer = net.scripted(a, *SLOW, *["nompls"] * (stage == "nompls"), base=WITH_IP)
    peer.open_ipcp()
    pppd.expect("remote IP")
    a.label_route("100 dev lo")
    inbox, send = listener(a), sender(a, "ppp0")
    everything = tap(a, "ppp0", ETH_P_ALL)
    labelled = stack(100) + udp("10.1.0.2", "10.1.0.1", b"labelled")
    if stage == "closed again":
        peer.open_mplscp()
        pppd.expect_up()
        peer.send_raw(MPLS, labelled)
        assert inbox.recv(100) == b"labelled"
        send(labelled)
        assert peer.receive_raw(MPLS) == labelled
        peer.send(TERM_REQ, 1)
        pppd.expect_down()
        everything = tap(a, "ppp0", ETH_P_ALL)
    a.set("mpls/conf/ppp0/input", 1)

    peer.send_raw(MPLS, labelled)
    peer.send_raw(MPLS_MULTICAST, labelled)
    peer.send_raw(IP, udp("10.1.0.2", "10.1.0.1", b"plain"))
    assert inbox.recv(100) == b"plain"
    while not (seen := everything.recvfrom(2000))[0].endswith(b"plain"):
        assert seen[1][1] not in (0x8847, 0x8848)

    send(labelled)
    everything.sendto(labelled, ("ppp0", 0x8848))
    inbox.sendto(b"plain", ("::ffff:10.1.0.2", 9))
    assert peer.receive_raw(IP).endswith(b"plain")
    assert not peer.inbox[MPLS] and not peer.inbox[MPLS_MULTICAST]


def test_multicast_protocol_passes_once_opened(net, a):
    _, peer = net.opened(a)
    everything = tap(a, "ppp0", 0x8848)
    peer.send_raw(MPLS_MULTICAST, stack(100) + b"in")
    assert everything.recv(100) == stack(100) + b"in"
    everything.send(stack(100) + b"out")
    assert peer.receive_raw(MPLS_MULTICAST) == stack(100) + b"out"


def test_reopened_mplscp_still_holds_the_link_when_ip_ends(net, a):
    pppd, peer = net.scripted(a, base=WITH_IP)
    peer.open_ipcp()
    peer.open_mplscp()
    pppd.expect_up()
    peer.send(TERM_REQ, 1)
    peer.send(TERM_ACK, 1)
    peer.settle()
    peer.open_mplscp(speak_first=True)
    pppd.expect_up(2)
    peer.send(TERM_REQ, 1, protocol=IPCP)
    peer.send(TERM_ACK, 1, protocol=IPCP)
    peer.settle()
    assert a.link()["state"] == "opened" and a.run("ip", "link", "show", "ppp0", "up")
    peer.send(TERM_REQ, 2)
    assert peer.agree_to_hang_up() == b"No network protocols running"


def test_ipcp_failing_late_leaves_the_interface_up(net, a):
    """Such an IPCP takes the interface down without having brought it up."""
    pppd, peer = net.scripted(a, "noipdefault", ":10.1.0.2", "ipcp-restart", 200,
                              *routes("198.51.100.0/24 encap mpls 100"),
                              base=("nodetach", "noauth", "noccp", "noipv6"))
    peer.open_mplscp()
    pppd.expect_up()
    peer.open_ipcp()
    pppd.expect("Could not determine local IP address")
    peer.settle()
    assert a.run("ip", "link", "show", "ppp0", "up")
    a.expect_routes("198.51.100.0/24")
