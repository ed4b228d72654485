"""A route that changes leaves no gap, and one that cannot change stays."""
import signal
from pathlib import Path

import pytest

from harness.network import WITH_IP
from harness.packets import listener, stack, udp
from harness.peer import MPLS
from harness.pppd import routes
from harness.traffic import routed, steady, switched
from harness.waiting import until

LEAN = "nompls-slowpath"
HARNESS = Path(__file__).parents[1] / "harness"


@pytest.fixture(autouse=True)
def ethernet(a):
    a.ip("link add eth0 up type dummy", "address add 192.0.2.1/32 dev lo",
         "address add 2001:db8::1/128 dev lo")


def reload(host, name="ppp0"):
    return host.attempt("mplscpctl", "reload", name)


def test_changed_labels_leave_no_gap(net, a):
    def lines(label, metric):
        return "\n".join([
            *(f"10.{64 + i // 256}.{i % 256}.0/24 encap mpls {label + i}" for i in range(600)),
            *(f"2001:db8:2:{i:x}::/64 encap mpls {label + i}" for i in range(300)),
            *(f"{100 + i} as {label + i}" for i in range(600)),
            f"198.51.100.0/24 encap mpls {label} metric {metric}",
            f"2001:db8:3::/48 encap mpls {label} metric {metric}"])
    table = net.file(lines(1000, 5))
    pppd, peer = net.scripted(a, LEAN, "defaultroute", "mpls-accept", "routes", "mpls-routes",
                              table, base=WITH_IP)
    peer.open_ipcp()
    peer.open_mplscp()
    pppd.expect_up()
    addresses = "10.64.0.1", "2001:db8:2::1", "198.51.100.1", "2001:db8:3::1"
    with steady(switched(peer, 100), *(routed(a, peer, address) for address in addresses)) as seen:
        table.write_text(lines(2000, 9))
        assert reload(a).stdout == "1502 added, 1502 removed, 0 unchanged, 0 refused\n"
    assert seen == [[1000, 2000]] * 5
    assert len(a.our_routes()) == 1502


@pytest.mark.parametrize("mistake, reason", [
    ("dev etho", "dev etho: No such device"), ("dev eth1", "not up")], ids=["typo", "kernel"])
def test_a_route_stays_until_its_successor_can_go_in(net, a, mistake, reason):
    def lines(label, way):
        return "\n".join([f"198.51.100.0/24 encap mpls {label} {way}",
                          f"2001:db8:2::/48 encap mpls {label} {way}",
                          f"10.9.0.0/16 encap mpls {label} {way} metric {label}"])
    a.ip("link add eth1 type dummy")
    table = net.file(lines(200, "") + "\n100 as 200\n101 dev lo")
    pppd, peer = net.opened(a, LEAN, "mpls-routes", table)
    addresses = "198.51.100.1", "2001:db8:2::1", "10.9.0.1"
    with steady(switched(peer, 100), *(routed(a, peer, address) for address in addresses)) as seen:
        table.write_text(lines(300, mistake) + "\n100 as 300 dev etho")
        for removed in (1, 0):
            result = reload(a)
            assert result.returncode == 1
            assert result.stdout == f"0 added, {removed} removed, 0 unchanged, 4 refused\n"
    assert seen == [[200]] * 4
    assert "101" not in a.destinations()
    shown = a.link()["routes"]
    assert reason in shown[0]["reason"] and pppd.count("refused: .*; the old route stays") == 4
    assert all(route["reason"].endswith("; the old route stays") for route in shown)

    a.ip("link set eth1 up", "link add etho up type dummy")
    until(lambda: [" 300 " in line for line in a.our_routes()] == [True] * 4, "the successors")
    peer.hang_up(pppd)
    a.expect_clean()


def test_an_old_route_that_stayed_goes_with_the_link(net, a):
    table = net.file("100 dev lo\n10.9.0.0/16 encap mpls 200 dev eth0\n"
                     "2001:db8:2::/48 encap mpls 200 dev eth0")
    pppd, peer = net.opened(a, LEAN, "mpls-routes", table)
    table.write_text("100 dev etho\n10.9.0.0/16 encap mpls 200 src 10.7.7.7\n"
                     "2001:db8:2::/48 encap mpls 200 src 2001:db8:7::7")
    assert reload(a).returncode == 1 and len(a.our_routes()) == 3
    peer.hang_up(pppd)
    a.expect_clean()


def test_a_replacement_spares_other_routes_with_the_same_key(net, a):
    table = net.file("10.8.0.0/16 encap mpls 200\n10.9.0.0/16 encap mpls 200\n"
                     "2001:db8:8::/48 encap mpls 200\n2001:db8:9::/48 encap mpls 200")
    pppd, peer = net.opened(a, LEAN, "mpls-routes", table)
    a.ip("route append 10.8.0.0/16 dev eth0", "route prepend 10.9.0.0/16 dev eth0",
         "route append 2001:db8:8::/48 via fe80::1 dev eth0",
         "route append 2001:db8:9::/48 via fe80::1 dev eth0")
    theirs = a.routes("proto", "boot")
    table.write_text(table.read_text().replace("200\n", "300\n") + " via fe80::2 dev eth0")
    assert reload(a).stdout == "2 added, 2 removed, 0 unchanged, 2 refused\n"
    assert [" 300 " in line for line in a.our_routes()] == [True, False, True, False]
    assert a.routes("proto", "boot") == theirs
    peer.hang_up(pppd)
    assert a.routes("proto", "boot") == theirs and not a.our_routes()


@pytest.mark.slow
@pytest.mark.parametrize("count", [3, 10])
def test_a_shared_route_changes_when_its_last_link_is_reloaded(net, a, count):
    _, receiver = net.opened(a, LEAN, "ifname", "core")
    table = net.file("150 as 200 dev core")
    links = [net.opened(a, LEAN, "ifname", f"caller{i}", "mpls-routes", table)
             for i in range(count)]
    last, last_peer = links.pop()
    with steady(switched(links[0][1], 150, receiver)) as seen:
        table.write_text("150 as 300 dev core")
        for i in range(count - 1):
            result = reload(a, f"caller{i}")
            assert result.returncode == 1
            assert '"mplscpctl reload --all"; the old route stays' in result.stderr
        assert seen == [[200]]
        # The others have not yet seen the new route when the link that put it there ends.
        for pppd, _ in links:
            pppd.signal(signal.SIGSTOP)
        assert reload(a, f"caller{count - 1}").stdout.startswith("1 added, 1 removed")
        last_peer.hang_up(last)
        for pppd, _ in links:
            pppd.signal(signal.SIGCONT)
        until(lambda: all(route["installed"] for link in a.links() for route in link["routes"]))
    assert seen == [[200, 300]]
    for pppd, peer in links:
        peer.hang_up(pppd)
    assert not a.our_routes()


def test_links_that_want_different_successors_keep_the_old_route(net, a):
    tables = [net.file("150 dev lo") for _ in range(2)]
    links = [net.opened(a, LEAN, "mpls-routes", table) for table in tables]
    for i, table in enumerate(tables):
        table.write_text(f"150 as {200 + i} dev eth0")
        assert reload(a, f"ppp{i}").returncode == 1
    assert a.our_routes() == ["150 dev lo"]
    links[1][1].hang_up(links[1][0])
    until(lambda: a.our_routes() == ["150 as to 200 dev eth0"], "the remaining link's route")


@pytest.mark.slow
def test_a_route_that_was_refused_to_all_is_shared_once_it_goes_in(net, a):
    a.ip("link set eth0 down")
    links = [net.opened(a, LEAN, *routes("198.51.100.0/24 encap mpls 100 dev eth0"))
             for _ in range(12)]
    a.ip("link set eth0 up")
    a.expect_routes("198.51.100.0/24")
    heard = net.path("monitor.log")
    with heard.open("w") as out:
        a.start("ip", "-4", "monitor", "route", stdout=out)

    def is_heard(mark):
        a.ip(f"route add {mark} dev eth0", f"route del {mark} dev eth0")
        return f"Deleted {mark}" in heard.read_text()
    until(lambda: is_heard("10.9.9.1"), "ip monitor")
    for pppd, peer in links[:-1]:
        peer.hang_up(pppd)
    until(lambda: is_heard("10.9.9.2"), "ip monitor")
    assert "198.51.100.0" not in heard.read_text() and a.destinations() == {"198.51.100.0/24"}
    links[-1][1].hang_up(links[-1][0])
    a.expect_clean()


def test_overlapping_redials_leave_nothing_contested(net, a):
    table = net.file("".join(f"{100 + i} as 200\n{1000 + i} dev lo\n" for i in range(150)))
    contested, inbox = a.registry / "contested", listener(a)
    _, bystander = net.opened(a, LEAN, *routes("16 dev lo"))
    old, old_peer = net.opened(a, LEAN, "mpls-routes", table)

    def delivered():
        bystander.send_raw(MPLS, stack(1000) + udp("192.0.2.2", "192.0.2.1", b"popped"))
        return inbox.recv(100)
    with steady(delivered) as seen:
        for _ in range(3):
            new, new_peer = net.opened(a, LEAN, "mpls-routes", table)
            assert contested.stat().st_size >= 300 * 8
            old_peer.hang_up(old)
            until(lambda: not contested.exists(), "the list of contested routes to go")
            old, old_peer = new, new_peer
    assert seen == [[b"popped"]]
    until(lambda: len(a.our_routes()) == 301, "the last link's routes")


@pytest.mark.needs("cc")
def test_a_route_whose_deletion_fails_stays_claimed(net, a):
    library, refusals = net.path("refuse.so"), net.path("refusals")
    a.run("cc", "-shared", "-fPIC", "-o", library, HARNESS / "refuse-deletions.c", timeout=200)
    extra = ("101 dev lo\n10.9.0.0/16 encap mpls 90 dev eth0\n"
             "2001:db8:2::/48 encap mpls 90 dev eth0")
    table = net.file(f"100 as 200\n{extra}")
    pppd, peer = net.opened(a, LEAN, "mpls-routes", table, wrapper=(
        "env", f"LD_PRELOAD={library}", f"REFUSE_DELETIONS={refusals}"))
    with steady(switched(peer, 100)) as seen:
        refusals.touch()
        table.write_text("100 as 300")
        result = reload(a)
        assert result.returncode == 1 and "cannot delete 3 routes" in result.stderr
        assert refusals.stat().st_size >= 3 and len(a.our_routes()) == 4
        refusals.unlink()
        a.expect_routes("100")
    assert seen == [[200, 300]]

    table.write_text(extra)
    assert reload(a).returncode == 0
    refusals.touch()
    peer.hang_up(pppd)
    assert refusals.stat().st_size >= 3 and len(a.our_routes()) == 3
    heir, peer = net.opened(a, LEAN)
    assert not a.our_routes()
    peer.hang_up(heir)
    a.expect_clean()


def test_a_waiting_link_gets_a_prefix_whose_holder_cannot_put_it_back(net, a):
    net.opened(a, LEAN, *routes("198.51.100.0/24 encap mpls 100 dev eth0"))
    waiter, _ = net.opened(a, LEAN, *routes("198.51.100.0/24 encap mpls 200"))
    assert waiter.count("held by ppp0") == 1
    a.ip("link set eth0 down")
    until(lambda: a.our_routes() == ["198.51.100.0/24 encap mpls 200 dev ppp1 scope link"])
