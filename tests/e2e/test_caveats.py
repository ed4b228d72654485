"""What the manual warns of does happen, and what it advises does work."""
import pytest

from harness.network import WITH_IP
from harness.packets import PORT, Inbox, listener, stack, udp
from harness.peer import MPLS
from harness.pppd import Log, routes
from harness.waiting import until


def test_the_firewall_sees_a_pop_onto_lo_but_not_one_with_a_next_hop(net, a, b):
    net.ethernet(a, b)
    a.ip("address add 203.0.113.2/24 dev eth0")
    b.ip("address add 203.0.113.1/24 dev eth0")
    a.set("ipv4/ip_forward", 1)
    a.run("nft", "-f", "-", input="""table inet filter { chain forward {
        type filter hook forward priority 0; policy drop; iifname ppp0 counter; }; }""")
    inbox = Inbox(b)
    _, peer = net.opened(a, *routes("400 via inet 203.0.113.1 dev eth0", "401 dev lo"))
    for label in (401, 400):
        peer.send_raw(MPLS, stack(label) + udp("192.0.2.2", "203.0.113.1", b"%d" % label))
    assert inbox.receive().data == b"400"
    until(lambda: "packets 1 " in a.run("nft", "list", "ruleset"), "the drop")
    assert not inbox.has_any()


@pytest.mark.parametrize("expression, dials", [
    ("outbound and udp", False), ("(outbound and udp) or (outbound and link[2:2]=0x281)", True)],
    ids=["for IP", "for MPLS too"])
def test_active_filter(net, a, expression, dials):
    pppd, peer = net.scripted(a, "demand", "connect", "/bin/true", "connect-delay", 0,
                              "active-filter", expression,
                              *routes("198.51.100.0/24 encap mpls 100"), base=WITH_IP, lcp=False)
    a.expect_routes("198.51.100.0/24")
    out = listener(a)
    out.sendto(b"labelled", ("::ffff:198.51.100.1", PORT))
    if not dials:
        out.sendto(b"plain", ("::ffff:10.1.0.2", PORT))
    peer.open_lcp()
    peer.open_ipcp()
    peer.open_mplscp()
    pppd.expect_up()
    peer.settle()
    assert bool(peer.inbox[MPLS]) == dials, "pppd keeps and sends only the packets that would dial"


def test_a_slow_ipcp_finds_the_interface_up(net, a):
    log = Log(net.path("scripts.log"))
    net.script(f'ip -o link show "$1" >{log.path}', "/etc/ppp/ip-pre-up")
    _, peer = net.opened(a, base=WITH_IP + ("ipcp-restart", 60))
    peer.open_ipcp()
    log.expect(",UP")
