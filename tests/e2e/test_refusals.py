"""What becomes of MPLSCP when pppd refuses the peer's address, or the peer rejects labels."""
import socket

import pytest

from harness.network import QUIET, WITH_IP
from harness.packets import Inbox, listener, sender, stack, udp
from harness.peer import (CONF_NAK, CONF_REQ, IP, IPCP, LCP, MPLS, MPLS_MULTICAST, TERM_ACK,
                          TERM_REQ)
from harness.pppd import routes

ETH_P_MPLS_MULTICAST = 0x8848
UNDER_NULL = stack(0) + udp("192.0.2.2", "192.0.2.1", b"labelled")
REFUSED = "MPLSCP: pppd has refused the peer's IP address"


def caller(net, host, addresses, *options):
    """Logs in and opens MPLSCP, and leaves IPCP to the test."""
    net.file(f"anna * secret {addresses}\n", 0o600, "/etc/ppp/pap-secrets")
    host.ip("address add 192.0.2.1/32 dev lo")
    base = [word for word in QUIET if word != "noauth"]
    pppd, peer = net.scripted(host, "mpls-accept", "routes", *options,
                              base=(*base, "require-pap", "192.0.2.1:"))
    peer.log_in(b"anna", b"secret")
    peer.open_mplscp()
    return pppd, peer


def expect_hang_up(pppd, peer):
    peer.send(TERM_ACK, peer.expect(TERM_REQ).id)
    assert peer.agree_to_hang_up() == b"No network protocols running"
    assert pppd.exit_status() != 0 and pppd.count(REFUSED) == 1


@pytest.mark.parametrize("late", [False, True], ids=["before MPLS is up", "after"])
def test_an_address_that_the_secrets_forbid_closes_mplscp(net, a, late):
    pppd, peer = caller(net, a, "192.0.2.8/30", "ipcp-restart", 200)
    if late:
        pppd.expect_up()
    peer.open_ipcp("192.0.2.2")
    peer.send(TERM_ACK, peer.expect(TERM_REQ, IPCP).id, protocol=IPCP)
    expect_hang_up(pppd, peer)
    assert pppd.count("not authorized to use remote address") == 1


def test_a_caller_that_gives_up_after_a_nak_loses_mplscp(net, a):
    pppd, peer = caller(net, a, "192.0.2.9", "ipcp-restart", 1, "ipcp-max-configure", 4)
    peer.send(CONF_REQ, 1, b"\x03\x06" + socket.inet_aton("192.0.2.2"), IPCP)
    assert peer.expect(CONF_NAK, IPCP).data.endswith(socket.inet_aton("192.0.2.9"))
    expect_hang_up(pppd, peer)


def test_a_real_pppd_that_insists_on_its_address_is_hung_up_on(net, a, b):
    net.file("anna * secret 192.0.2.9\n", 0o600, "/etc/ppp/pap-secrets")
    ends, plugin = net.cable(a), ("plugin", "mplscp.so")
    line = ("115200", "local", "nodetach", "noccp", "noipv6")
    server = net.pppd(a, ends[0], *line, "silent", "require-pap", "192.0.2.1:", *plugin)
    server.expect("Connect:")
    net.pppd(b, ends[1], *line, "noauth", "user", "anna", "password", "secret", "192.0.2.2:",
             *plugin)
    assert server.exit_status() != 0 and server.count(REFUSED) == 1


def test_a_caller_that_only_rejects_ipcp_keeps_mpls(net, a):
    pppd, peer = caller(net, a, "192.0.2.9")
    inbox = Inbox(a)
    peer.reject_protocol(IPCP)
    pppd.expect_up()
    peer.send_raw(MPLS, UNDER_NULL)
    assert inbox.receive().data == b"labelled" and peer.settle() == []


def test_a_reject_of_labelled_packets_is_a_reject_of_mplscp(net, a):
    pppd, peer = net.scripted(a, "defaultroute", *routes("198.51.100.0/24 encap mpls 100"),
                              base=WITH_IP)
    peer.open_ipcp()
    peer.open_mplscp()
    pppd.expect_up()
    peer.reject_protocol(MPLS)
    pppd.expect_down()
    sender(a, "ppp0")(UNDER_NULL)
    listener(a).sendto(b"plain", ("::ffff:198.51.100.1", 9))
    assert peer.receive_raw(IP).endswith(b"plain") and not peer.inbox[MPLS]
    assert pppd.count("MPLSCP: the peer does not support MPLSCP") == 1
    assert pppd.count("unsupported protocol") == 0


def test_a_reject_of_labelled_packets_ends_a_link_that_requires_them(net, a):
    pppd, peer = net.opened(a, "mpls-required")
    peer.reject_protocol(MPLS)
    assert peer.expect(TERM_REQ, LCP).data == b"MPLS is required"


def test_a_reject_of_multicast_stops_only_that(net, a):
    def multicast_crosses():
        raw.sendto(UNDER_NULL, ("ppp0", ETH_P_MPLS_MULTICAST))
        sender(a, "ppp0")(UNDER_NULL)
        assert peer.receive_raw(MPLS) == UNDER_NULL
        return bool(peer.inbox.pop(MPLS_MULTICAST, None))
    pppd, peer = net.opened(a)
    raw = a.socket(socket.AF_PACKET, socket.SOCK_DGRAM, 0)
    assert multicast_crosses()
    peer.reject_protocol(MPLS_MULTICAST)
    assert peer.settle() == [] and not multicast_crosses()
    peer.open_mplscp(speak_first=True)
    pppd.expect_up(2)
    assert not multicast_crosses()
