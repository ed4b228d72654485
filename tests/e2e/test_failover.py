"""Two uplinks, pri and bak, and a third link by which a customer's labelled packets come in."""
import os
import signal

import pytest

from harness.doctor import assert_healthy
from harness.packets import labels_of, stack
from harness.peer import CONF_ACK, CONF_REQ, MPLS
from harness.pppd import routes
from harness.traffic import routed, steady, switched
from harness.waiting import until

LEAN = "nompls-slowpath"
MULTIPATH = ("198.51.100.0/24 nexthop encap mpls 100 dev pri nexthop encap mpls 101 dev bak",
             "2001:db8:2::/48 nexthop encap mpls 100 dev pri nexthop encap mpls 101 dev bak",
             "300 nexthop as 100 dev pri nexthop as 101 dev bak")


def uplink(net, host, name, *options, **more):
    return net.opened(host, LEAN, "ifname", name, "mplscp-restart", 200, *options, **more)


def end(link, ending):
    pppd, peer = link
    if ending == "close":
        peer.send(CONF_REQ, 1)  # MPLSCP opens again when the peer acks the request that follows
        pppd.expect_down()
    elif ending == "hang up":
        peer.hang_up(pppd)
    else:
        pppd.kill()


def expect_hops(host, *devices):
    def hops():
        text = " ".join(host.our_routes())
        return [text.count(f"dev {device}") for device in ("pri", "bak")]
    wanted = [3 * (device in devices) for device in ("pri", "bak")]
    until(lambda: hops() == wanted, f"next hops by {devices}")


@pytest.mark.slow
def test_multipath_routes_shrink_and_grow_with_the_links(net, a):
    def dial(name):
        return uplink(net, a, name, "mpls-required" if name == "bak" else "mpls",
                      *routes(*MULTIPATH))
    primary = dial("pri")
    expect_hops(a, "pri")
    assert all(route["installed"] and "dev bak: No such device" in route["reason"]
               for route in a.link("pri")["routes"])
    assert_healthy(a)
    backup = dial("bak")
    a.ip("address add 192.0.2.1/32 dev lo", "address add 2001:db8::1/128 dev lo")
    probes = [switched(backup[1], 300),
              *(routed(a, backup[1], address) for address in ("198.51.100.1", "2001:db8:2::1"))]
    for ending in ("close", "hang up", "kill"):
        expect_hops(a, "pri", "bak")
        end(primary, ending)
        expect_hops(a, "bak")
        assert [probe() for probe in probes] == [101] * 3
        if ending == "close":
            primary[1].send(CONF_ACK, primary[1].expect(CONF_REQ).id)
        else:
            assert primary[0].count("refused") == 0
            primary = dial("pri")
    expect_hops(a, "pri", "bak")
    until(lambda: not any(route["reason"] for link in a.links() for route in link["routes"]))
    assert backup[0].count("refused") == 0
    end(backup, "hang up")
    expect_hops(a, "pri")
    end(primary, "hang up")
    a.expect_clean()


def test_a_hop_that_a_reload_drops_leaves_an_ipv6_route(net, a):
    a.ip("link add eth0 up type dummy")
    hops = [f"nexthop encap mpls 100 via fe80::{i} dev eth0" for i in (1, 2, 3)]
    table = net.file(" ".join(["2001:db8:2::/48", *hops]))
    net.opened(a, LEAN, "mpls-routes", table)
    table.write_text(" ".join(["2001:db8:2::/48", *hops[:2]]))
    assert a.run("mplscpctl", "reload", "ppp0").startswith("1 added, 1 removed")
    assert "fe80::3" not in " ".join(a.our_routes())


def arrivals(customer, peers):
    """Returns a function that sends one packet under label 201, and gives the label it left by."""
    def probe():
        customer.send_raw(MPLS, stack(201) + b"probe")

        def arrived():
            for peer in peers:
                peer.read(0.002)
                if peer.inbox[MPLS]:
                    return labels_of(peer.inbox[MPLS].popleft())[0][0][0]
        return until(arrived, "the packet", interval=0)
    return probe


@pytest.mark.slow
def test_the_lowest_metric_holds_a_label_and_gets_it_back_with_no_loss(net, a):
    def holder_is(device, label):
        until(lambda: a.our_routes() == [f"201 as to {label} dev {device}"], device)
    _, customer = net.opened(a, LEAN, "ifname", "customer")
    backup, backup_peer = uplink(net, a, "bak", "mpls-required", "mpls-accept", "routes",
                                 *routes("201 as 101 metric 10"))
    for ending in ("close", "hang up", "kill"):
        holder_is("bak", 101)
        pppd, peer = net.scripted(a, LEAN, "ifname", f"pri{len(ending)}", "mplscp-restart", 200,
                                  *routes("201 as 100"))
        peer.open_mplscp()
        with steady(arrivals(customer, [backup_peer, peer])) as seen:
            holder_is(f"pri{len(ending)}", 100)
        assert seen == [[101, 100]]
        until(lambda: "held by pri" in (a.link("bak")["routes"][0]["reason"] or ""), "standby")
        end((pppd, peer), ending)
    holder_is("bak", 101)
    assert backup.running and backup.count("refused") == 0


def test_a_standby_is_healthy_and_does_not_accept_the_label(net, a):
    table = net.file("201 as 101 metric 10")
    primary, _ = uplink(net, a, "pri", *routes("201 as 100 metric 5"))
    backup, peer = uplink(net, a, "bak", "mpls-required", "mpls-accept", "routes",
                          "mpls-routes", table)
    reason = f"held by pri (pppd {primary.pid}), which has metric 5"
    assert a.link("bak")["routes"] == [{"route": "201 as 101 metric 10", "installed": False,
                                        "standby": True, "reason": reason}]
    assert f"(standby: {reason})" in a.run("mplscpctl", "show", "bak")
    assert "0 of 1 routes installed, 1 on standby" in backup.text
    assert a.run("mplscpctl", "reload", "bak").endswith("0 refused, 1 on standby\n")
    assert_healthy(a)
    peer.send_raw(MPLS, stack(201) + b"not its own")
    a.expect_counter("accept_dropped", 1, "bak")

    table.write_text("201 as 101 metric ten")
    assert 'bad metric "ten"' in a.attempt("mplscpctl", "reload", "bak").stderr
    table.write_text("201 as 101 metric 1")
    a.run("mplscpctl", "reload", "bak")
    until(lambda: a.our_routes() == ["201 as to 101 dev bak"], "the label to move")
    table.write_text("201 as 101 metric 9")
    a.run("mplscpctl", "reload", "bak")
    until(lambda: a.our_routes() == ["201 as to 100 dev pri"], "the label to move back")


def test_a_label_moves_only_after_it_has_left_the_holders_accept_list(net, a):
    backup, peer = uplink(net, a, "bak", "mpls-accept", "routes", *routes("201 as 101 metric 10"))
    backup.signal(signal.SIGSTOP)
    uplink(net, a, "pri", *routes("201 as 100"))
    os.kill(a.daemon(), signal.SIGSTOP)
    backup.signal(signal.SIGCONT)
    backup.expect("handing over to pri")
    assert a.our_routes() == ["201 as to 101 dev bak"]
    os.kill(a.daemon(), signal.SIGCONT)
    until(lambda: a.our_routes() == ["201 as to 100 dev pri"], "the label to move")
    peer.send_raw(MPLS, stack(201) + b"no longer its own")
    a.expect_counter("accept_dropped", 1, "bak")


def test_equals_and_other_programs_keep_their_labels(net, a):
    a.label_route("202 as 900 dev lo")
    uplink(net, a, "bak", *routes("201 as 101 metric 10", "203 as 101 metric 10"))
    pppd, _ = uplink(net, a, "pri", *routes("201 as 100 metric 10", "202 as 100", "203 as 100"))
    until(lambda: "203 as to 100 dev pri" in a.our_routes(), "the label that it may take")
    assert {"201 as to 101 dev bak proto mplscp", "202 as to 900 dev lo"} < set(a.routes())
    assert pppd.count("refused: held by") == 2


@pytest.mark.parametrize("release", ["0.1", "0.2", "0.3"])
def test_a_link_of_an_earlier_release_keeps_its_label(net, a, built_release, release):
    plugin = ("plugin", built_release(release) / "mplscp.so")
    uplink(net, a, "other", *routes("202 as 102 metric 7"))
    old, old_peer = net.opened(a, LEAN, "ifname", "pri", *routes("201 as 100"), plugin=plugin)
    uplink(net, a, "bak", "mpls-required", *routes("201 as 101 metric 10"))
    assert a.link("bak")["routes"][0]["standby"] and "201 as to 100 dev pri" in a.our_routes()
    old_peer.hang_up(old)
    until(lambda: a.our_routes() == ["201 as to 101 dev bak", "202 as to 102 dev other"])
