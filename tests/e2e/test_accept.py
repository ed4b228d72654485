"""mpls-accept. The peer is scripted; 666 is another customer's label, popped to this host."""
import os
import re
import select
import signal

import pytest

from harness.packets import labels_of, listener, stack, udp
from harness.peer import MPLS, TERM_REQ
from harness.pppd import routes
from harness.shaping import HAS_TCX, filter_ingress, wait_for_hook
from harness.waiting import until


class RestrictedLink:
    """A link with an accept list, on a host that also has labels which are not on it."""

    def __init__(self, net, host, accept="routes,2000-2999", *options):
        self.host = host
        host.ip("address replace 192.0.2.1/32 dev lo")
        host.label_route("666 dev lo", "1999 dev lo", "2000 dev lo", "2999 dev lo", "3000 dev lo")
        self.inbox = listener(host)
        self.pppd, self.peer = net.opened(host, "mpls-accept", accept, *options,
                                          *routes("100 dev lo", "200 as 300"))
        self.name = re.search(r"MPLSCP up on (\w+)", self.pppd.text)[1]

    def send(self, *labels, text=b"x"):
        self.peer.send_raw(MPLS, stack(*labels) + udp("192.0.2.2", "192.0.2.1", text))

    def delivers(self, *labels):
        """Waits for either outcome. A marker could overtake the probe."""
        def arrived():
            return select.select([self.inbox], [], [], 0)[0]
        drops = self.host.counter("accept_dropped", self.name)
        self.send(*labels, text=b"probe")
        until(lambda: arrived() or self.host.counter("accept_dropped", self.name) > drops)
        return bool(arrived()) and self.inbox.recv(100) == b"probe"


def test_listed_labels_pass_and_others_are_counted(net, a):
    link = RestrictedLink(net, a)
    passing = [(100,), (2000,), (2999,), (0,), (0, 100), (2, 0, 2000), (100, 2000), (2000, 0, 100)]
    refused = [(666,), (1999,), (3000,), (7,), (0, 666), (2, 666), (100, 666), (2000, 666),
               (0, 100, 2, 2999, 666), (666, 100), (0,) * 40 + (666,), (100,) * 40 + (666,)]
    assert [labels for labels in passing + refused if link.delivers(*labels)] == passing
    a.expect_counter("accept_dropped", len(refused))


def test_labels_under_a_router_alert_are_judged(net, a):
    link = RestrictedLink(net, a)
    a.wait_for_helper()
    for labels in ((1, 666), (1, 100, 666), (100, 1, 666), (1, 2000, 666), (2000, 1, 666),
                   (1, 1, 666), (1,) * 20 + (666,)):
        link.send(*labels, text=b"refused")
    link.send(1, 100, text=b"accepted")
    assert link.inbox.recv(100) == b"accepted"
    a.expect_counter("accept_dropped", 7)
    assert a.counter("slowpath_router_alert") == 1


def test_a_users_skbedit_opens_no_hole(net, a):
    link = RestrictedLink(net, a)
    filter_ingress(a, "ppp0", "skbedit priority 1:1")
    assert not link.delivers(2000, 666) and link.delivers(2000, 100)


def test_labels_that_are_only_passed_on_are_not_judged(net, a):
    link = RestrictedLink(net, a)
    a.label_route("2500 as 301 dev ppp0", "2501 dev ppp0")
    for sent, seen in (((200, 666), [300, 666]), ((2500, 666, 7), [301, 666, 7]),
                       ((0, 100, 2501, 666), [666]), ((200,) + (666,) * 50, [300] + [666] * 50)):
        link.send(*sent)
        assert [label for label, _ in labels_of(link.peer.receive_raw(MPLS))[0]] == seen
    assert a.counter("accept_dropped") == 0


def test_local_pop_added_later_opens_no_hole(net, a):
    link = RestrictedLink(net, a)
    a.label_route("2500 dev lo", "2600 as 2500 dev lo", "2601 as 2500/2500 dev lo")
    for label in (2500, 2600, 2601):
        assert not link.delivers(label, 666)
        link.send(label, 100, text=b"listed")
        assert link.inbox.recv(100) == b"listed"
    a.expect_counter("accept_dropped", 3)


def test_a_label_that_another_link_holds_is_not_among_our_routes(net, a):
    link = RestrictedLink(net, a, "routes", *routes("666 as 301"))
    assert "refused" in link.pppd.text and not link.delivers(666)


def test_each_link_has_its_own_list_and_count(net, a):
    link = RestrictedLink(net, a, "2000")
    link.inbox.close()
    other = RestrictedLink(net, a, "2000,666")
    link.inbox = other.inbox
    assert not link.delivers(2000, 666) and other.delivers(2000, 666)
    assert (a.counter("accept_dropped", "ppp0"), a.counter("accept_dropped", "ppp1")) == (1, 0)
    other.peer.hang_up(other.pppd)
    assert not link.delivers(2000, 666)
    link.peer.hang_up(link.pppd)
    a.expect_clean()


def test_any_is_the_default(net, a):
    assert RestrictedLink(net, a, "any").delivers(100, 666)
    net.opened(a)
    assert a.link("ppp1")["accept"] == "any"


def test_filter_comes_before_input_and_the_gate(net, a):
    net.opened(a, "unit", 5)
    pppd, peer = net.scripted(a, "mpls-accept", "16", *routes("100 dev lo"))
    os.kill(a.daemon(), signal.SIGSTOP)
    peer.open_mplscp()
    a.expect_routes("100")
    peer.settle()
    assert a.get("mpls/conf/ppp0/input") == 0
    os.kill(a.daemon(), signal.SIGCONT)
    pppd.expect_up()
    assert a.get("mpls/conf/ppp0/input") == 1


def test_mpls_stays_off_if_the_filter_cannot_be_installed(net, a):
    pppd, peer = net.scripted(a, "mpls-accept", "routes", *routes("100 dev lo"),
                              wrapper=("setpriv", "--bounding-set", "-bpf,-sys_admin"))
    peer.open_mplscp()
    peer.expect(TERM_REQ)
    pppd.expect("cannot install the mpls-accept filter: .*not permitted .*; MPLS stays off")
    assert pppd.count("MPLSCP up") == 0
    a.expect_routes()


@pytest.mark.parametrize("qdisc", ["clsact", "ingress"])
def test_users_qdiscs_and_filters_are_left_alone(net, a, qdisc):
    def traffic_control():
        return [a.run("tc", kind, "show", "dev", device, *side) for device in ("ppp0", "lo")
                for kind, side in (("qdisc", ()), ("filter", ("ingress",)))]
    a.ip("address add 192.0.2.1/32 dev lo")
    a.label_route("100 dev lo", "666 dev lo")
    inbox = listener(a)
    pppd, peer = net.scripted(a, "mpls-accept", "100", "mplscp-restart", 200)
    for device in ("ppp0", "lo"):
        a.run("tc", "-batch", "-", input=f"qdisc add dev {device} root handle 1: prio\n"
              f"qdisc add dev {device} {qdisc if HAS_TCX or device != 'lo' else 'clsact'}\n"
              f"filter add dev {device} ingress prio 1 protocol ip matchall classid 1:1\n"
              f"filter add dev {device} ingress prio 5 protocol all matchall classid 1:2\n")
    before = traffic_control()
    peer.open_mplscp()
    pppd.expect_up()
    for labels in ((666,), (100, 666), (100,)):
        peer.send_raw(MPLS, stack(*labels) + udp("192.0.2.2", "192.0.2.1", repr(labels).encode()))
    assert inbox.recv(100) == b"(100,)"
    a.expect_counter("accept_dropped", 2)
    peer.send(TERM_REQ, 1)
    pppd.expect_down()
    until(lambda: traffic_control() == before, "our filters to go")


def test_an_ingress_qdisc_on_lo_is_named_where_it_is_in_the_way(net, a):
    a.run("tc", "qdisc", "add", "dev", "lo", "ingress")
    pppd, peer = net.scripted(a, "mpls-accept", "16")
    peer.open_mplscp()
    pppd.expect("MPLSCP up" if HAS_TCX else "on lo, .*use clsact in its place; MPLS stays off")


def test_a_users_filter_never_gets_ahead_of_ours(net, a):
    pppd, peer = net.scripted(a, "mpls-accept", "16", "mplscp-restart", 200)
    a.run("tc", "-batch", "-", input="qdisc add dev ppp0 clsact\n"
          "filter add dev ppp0 ingress prio 1 protocol all matchall classid 1:1\n")
    peer.open_mplscp()
    if HAS_TCX:
        pppd.expect_up()
        peer.send_raw(MPLS, stack(666))
        a.expect_counter("accept_dropped", 1)
    else:
        pppd.expect("would see labelled packets first.*MPLS stays off")


def test_filter_outlasts_a_script_that_resets_the_qdiscs(net, a):
    link = RestrictedLink(net, a)
    for device, side in (("ppp0", "ingress"), ("lo", "egress")):
        a.attempt("tc", "qdisc", "del", "dev", device, "clsact")
        wait_for_hook(a, device, side)
    assert not link.delivers(666) and not link.delivers(2000, 666)


@pytest.mark.parametrize("secret, warnings", [
    ("", 1), ("-- mtuu 1400 mpls-accept routes", 1), ("-- mpls-accept any", 0),
    ("-- mpls-accept routes", 0)], ids=["unset", "lost to a typo", "any", "routes"])
def test_a_caller_with_every_label_is_warned_of_once(net, a, secret, warnings):
    net.file(f"alice * secret * {secret}\n", 0o600, "/etc/ppp/pap-secrets")
    pppd, peer = net.scripted(a, "require-pap", "nompls-slowpath",
                              base=("nodetach", "noccp", "noip", "noipv6"))
    peer.log_in(b"alice", b"secret")
    for times in (1, 2):
        peer.open_mplscp(speak_first=times > 1)
        pppd.expect_up(times)
    assert pppd.count("caller alice may use any label.*mpls-accept") == warnings
