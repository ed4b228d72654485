"""What mplscpctl tells of refused labels and of rate-limited packets, and to whom."""
import json
import os
import signal

from harness.doctor import assert_healthy, diagnosis
from harness.packets import Inbox, stack, udp
from harness.peer import MPLS
from harness.pppd import routes
from harness.waiting import until

PACKET = udp("192.0.2.2", "192.0.2.1", b"x")


def link_as_nobody(host):
    output = host.run("setpriv", "--reuid=65534", "--regid=65534", "--clear-groups",
                      "mplscpctl", "--json")
    return json.loads(output)["links"][0]


def test_the_last_refused_label_is_shown_and_doctor_names_the_peer(net, a):
    a.ip("address add 192.0.2.1/32 dev lo")
    inbox = Inbox(a)
    table = net.file("100 dev lo\n")
    net.file("alice * secret *\n", 0o600, "/etc/ppp/pap-secrets")
    pppd, peer = net.scripted(a, "require-pap", "mpls-accept", "routes,0-15", "mpls-routes", table,
                              base=("nodetach", "noccp", "noip", "noipv6"))
    peer.log_in(b"alice", b"secret")
    peer.open_mplscp()
    pppd.expect_up()
    assert a.link()["last_refused_label"] is None
    assert "refused label" not in a.run("mplscpctl", "show")

    for labels, refused in (((666,), 666), ((0, 100, 1048575), 1048575), ((1, 668), 668),
                            ((1,) * 20 + (100,), 1), ((669, 100), 669)):
        peer.send_raw(MPLS, stack(*labels) + PACKET)
        until(lambda: a.link()["last_refused_label"] == refused, f"label {refused}")
    peer.send_raw(MPLS, stack(100) + PACKET)
    inbox.receive()
    assert "last refused label: 669\n" in a.run("mplscpctl", "show")
    assert link_as_nobody(a)["last_refused_label"] is None

    fix, = diagnosis(a, "ppp0: the peer alice sent label 669, which mpls-accept refused")
    assert "add a route for label 669" in fix
    table.write_text("100 dev lo\n669 dev lo\n")
    a.run("sh", "-c", fix.split("then: ")[1])
    peer.send_raw(MPLS, stack(669) + PACKET)
    inbox.receive()
    assert_healthy(a)
    assert a.link()["last_refused_label"] == 669


def test_rate_limited_is_the_whole_count_or_null_and_restarts_with_the_daemon(net, a):
    _, peer = net.opened(a, "mpls-accept", "routes", *routes("200 as 300"))
    a.wait_for_helper()
    peer.send_raw(MPLS, stack(666) + PACKET)

    def is_limited():
        for _ in range(100):
            peer.send_raw(MPLS, stack(200, ttl=1) + bytes(8))
        return a.counter("slowpath_rate_limited") > 0
    until(is_limited, "the burst to be limited")
    peer.settle()
    assert link_as_nobody(a)["counters"]["slowpath_rate_limited"] is None
    assert a.link()["last_refused_label"] == 666

    os.kill(a.daemon(), signal.SIGKILL)
    until(lambda: a.counter("slowpath_rate_limited") == 0, "a new daemon")
    link = a.link()
    assert (link["counters"]["accept_dropped"], link["last_refused_label"]) == (0, None)
    assert link["counters"]["rx_packets"] > 0
