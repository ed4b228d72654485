"""Many links, large tables, and peers that flood or flap."""
import random
import signal

from harness.loads import flap, footprint, many_sessions, open_and_close
from harness.measures import children
from harness.peer import CONF_ACK, CONF_REQ, ECHO_REPLY, ECHO_REQ, LCP, MPLSCP, TERM_REQ
from harness.pppd import routes

SLACK_KIB = 16  # malloc's free lists settle a page at a time


def assert_no_growth(before, after):
    for key in before:
        if "KiB" in key:
            assert after[key] <= before[key] + SLACK_KIB, key
        else:
            assert after[key] == before[key], key


def test_many_pppoe_sessions(net):
    many_sessions(net, 12)


def test_open_and_close_cycles_leak_nothing(net):
    before, after, ups = open_and_close(net, 100)
    assert ups > 50
    assert_no_growth(before, after)


def test_flood_grows_nothing(net, a):
    pppd, peer = net.opened(a, "debug", "mplscp-restart", 200, "mplscp-max-terminate", 0,
                            *routes("100 dev lo"), "10.1.0.1:10.1.0.2",
                            base=("nodetach", "noauth", "noccp", "noipv6"))
    peer.open_ipcp()
    flap(pppd, peer, 5)
    before = footprint(a, pppd)
    chance = random.Random(1)
    for _ in range(150):
        for _ in range(20):
            data = chance.randbytes(chance.choice([0, 0, 2, 4, 300]))
            peer.send(chance.randrange(10), chance.randrange(256), data)
        peer.send_raw(MPLSCP, chance.randbytes(6))
        peer.settle()
    peer.open_lcp(speak_first=True)
    peer.open_ipcp()
    peer.open_mplscp()
    a.expect_routes("100")
    assert_no_growth(before, footprint(a, pppd))


def test_flapping_starts_no_second_script(net, a):
    endless = net.script("exec sleep infinity")
    pppd, peer = net.opened(a, "mplscp-restart", 200, "mpls-up-script", endless)
    flap(pppd, peer, 30)
    assert len(children(pppd.pid)) == 1


def test_lcp_is_served_while_a_large_table_goes_in_and_out(net, a):
    """The order of the log's lines shows it; no clock is read."""
    table = net.file("".join(f"{16 + i} dev lo\n" for i in range(16384)))
    pppd, peer = net.scripted(a, "debug", "debug", "mplscp-restart", 200,
                              "mpls-routes", table)
    peer.send(CONF_REQ, 1)
    request = peer.expect(CONF_REQ)
    for trigger, line in (((CONF_ACK, request.id), "MPLSCP up"), ((TERM_REQ, 1), "MPLSCP down")):
        peer.send(*trigger)
        peer.settle()
        while not pppd.count(line):
            peer.send(ECHO_REQ, 1, bytes(4), LCP)
            peer.expect(ECHO_REPLY, LCP)
        during = pppd.text.split(line)[0].rsplit("rcvd [MPLSCP", 1)[1]
        assert "sent [LCP" in during, line


def test_large_table_closed_while_it_goes_in(net, a):
    table = net.file("".join(f"{16 + i} dev lo\n" for i in range(16384)))
    pppd, peer = net.scripted(a, "mplscp-restart", 200, "mpls-routes", table)
    peer.open_mplscp()
    for _ in range(5):
        peer.open_mplscp(speak_first=True)
    peer.settle()
    pppd.signal(signal.SIGTERM)
    peer.agree_to_hang_up()
    pppd.exit_status()
    a.expect_clean()
