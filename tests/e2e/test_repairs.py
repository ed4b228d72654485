"""While a link is Opened its routes are in the kernel whenever they can be, with no reload."""
import os
import re
import signal

import pytest

from harness.loads import churn
from harness.measures import resting_wakeups
from harness.packets import stack, udp
from harness.peer import CONF_ACK, CONF_REQ, MPLS, TERM_REQ
from harness.pppd import routes
from harness.waiting import until

BY_ETHERNET = "encap mpls 100 via 2001:db8:e::1 dev eth0"
RTNLGRP_MPLS_ROUTE = 27


@pytest.fixture(autouse=True)
def ethernet(a):
    a.ip("link add eth0 up type dummy", "address add 203.0.113.2/24 dev eth0",
         "address add 2001:db8:e::2/64 dev eth0")


def expect_all_installed(host, name="ppp0"):
    until(lambda: all(route["installed"] for route in host.link(name)["routes"]), "every route")


def test_routes_come_back_when_the_link_went_down_and_up_unseen(net, a):
    pppd, _ = net.opened(a, *routes("192.0.2.0/24 encap mpls 100"))
    resting_wakeups(pppd.pid)
    pppd.signal(signal.SIGSTOP)
    a.ip("link set ppp0 down", "link set ppp0 up")
    a.expect_routes()
    pppd.signal(signal.SIGCONT)
    a.expect_routes("192.0.2.0/24")


def test_what_others_remove_comes_back(net, a):
    pppd, _ = net.opened(a, *routes(
        "5000 dev lo", "200 as 300", "192.0.2.0/24 encap mpls 100",
        "default encap mpls 100 table 9", "2001:db8:2::/48 encap mpls 100",
        "198.51.100.0/24 encap mpls 100 via 203.0.113.1 dev eth0"))
    a.label_route("20 dev lo")
    before = a.routes()
    for change in (lambda: a.ip("route flush dev ppp0", "route flush table 9"),
                   lambda: a.run("ip", "-6", "route", "flush", "dev", "ppp0"),
                   lambda: a.run("ip", "-M", "route", "del", 200),
                   lambda: a.set("mpls/platform_labels", 100),
                   lambda: a.ip("address del 203.0.113.2/24 dev eth0",
                                "address add 203.0.113.2/24 dev eth0")):
        change()
        until(lambda: a.routes() == before, "the routes to come back")
    a.ip("link set eth0 down")
    pppd.expect("198.51.100.0/24.* refused")
    a.ip("link set eth0 up")
    expect_all_installed(a)
    for device in ("ppp0", "lo"):
        a.set(f"mpls/conf/{device}/input", 0)
        until(lambda: a.get(f"mpls/conf/{device}/input"), "input to come back")
    assert "20 dev lo" in a.routes() and pppd.count("backing off|MPLSCP down") == 0


@pytest.mark.parametrize("route, remedy", [
    ("100 dev red", "link add red up type vrf table 10"),
    ("198.51.100.0/24 vrf red encap mpls 100", "link add red up type vrf table 10"),
    ("100 dev wan", "link set eth0 down\nlink set eth0 name wan up"),
    ("198.51.100.0/24 encap mpls 100 src 192.0.2.9", "address add 192.0.2.9/32 dev lo"),
    ("2001:db8:2::/48 encap mpls 100 src 2001:db8:9::9", "address add 2001:db8:9::9/128 dev eth0"),
    ("100 as 200 via 10.7.7.7", "address add 10.7.7.1/20 dev eth0"),
    ("198.51.100.0/24 encap mpls 100 via 10.7.7.7 dev eth0", "route add 10.0.0.0/8 dev eth0"),
], ids=["dev", "vrf", "rename", "src", "src6", "gateway", "gateway route"])
def test_a_route_goes_in_when_what_it_needs_appears(net, a, route, remedy):
    pppd, _ = net.opened(a, "nompls-slowpath", *routes(route))
    assert pppd.count("refused") == 1
    a.ip(remedy)
    expect_all_installed(a)


def test_a_route_goes_in_when_another_program_lets_go(net, a):
    a.label_route("100 as 900 dev lo")
    a.ip("route add 198.51.100.0/24 dev eth0", "route add 192.0.2.0/24 dev eth0",
         "route add 2001:db8:2::/48 dev eth0")
    _, peer = net.opened(a, "mpls-accept", "routes", *routes(
        "100 as 200", "198.51.100.0/24 encap mpls 100", "192.0.2.0/24 encap mpls 100",
        "2001:db8:2::/48 encap mpls 100"))
    a.ip("route del 198.51.100.0/24", "route del 2001:db8:2::/48")
    a.expect_routes("198.51.100.0/24", "2001:db8:2::/48")
    a.ip("link set eth0 down")  # its IPv4 routes go unannounced
    a.run("ip", "-M", "route", "del", 100)
    expect_all_installed(a)
    peer.send_raw(MPLS, stack(100) + b"accepted")
    assert peer.receive_raw(MPLS).endswith(b"accepted")
    a.label_route("100 as 900 dev lo")
    until(lambda: "held by another program" in (a.link()["routes"][0]["reason"] or ""))
    peer.send_raw(MPLS, stack(100) + udp("192.0.2.2", "192.0.2.1", b"not ours any more"))
    a.expect_counter("accept_dropped", 1)


def test_a_waiting_link_takes_over_from_a_killed_one_but_not_from_a_flushed_one(net, a):
    wanted = routes("default encap mpls 200")
    holder, _ = net.opened(a, *wanted)
    waiter, _ = net.opened(a, *wanted)
    resting_wakeups(waiter.pid)
    a.ip("route flush dev ppp0")
    until(lambda: a.our_routes() == ["default encap mpls 200 dev ppp0 scope link"])
    holder.kill()
    until(lambda: a.our_routes() == ["default encap mpls 200 dev ppp1 scope link"])


def route_listeners(host):
    """How many netlink sockets hear of MPLS routes."""
    sockets = [line.split() for line in host.run("cat", "/proc/net/netlink").splitlines()[1:]]
    return sum(fields[1] == "0" and int(fields[3], 16) >> (RTNLGRP_MPLS_ROUTE - 1) & 1
               for fields in sockets)


@pytest.mark.slow
def test_the_daemon_listens_for_every_link(net, a):
    def expect_repaired():
        until(lambda: a.routes() == before and a.get("mpls/conf/ppp8/input"), "the repair")
        assert route_listeners(a) == 1
    for _ in range(8):
        net.opened(a, "nompls-slowpath")
    table = net.file("100 dev lo\n198.51.100.0/24 encap mpls 100\n2001:db8:2::/48 encap mpls 100\n")
    pppd, peer = net.opened(a, "mpls-routes", table, *routes("16 dev lo", "17 via 10.7.7.7"))
    idle, _ = net.opened(a, *routes("101 dev lo", "192.0.2.0/24 encap mpls 101"))
    before = a.routes()
    expect_repaired()
    wakeups = resting_wakeups(idle.pid), resting_wakeups(pppd.pid)
    churn(a, 90)
    assert resting_wakeups(pppd.pid) == wakeups[1]
    for change in (lambda: a.ip("route flush dev ppp8"),
                   lambda: a.run("ip", "-6", "route", "del", "2001:db8:2::/48"),
                   lambda: a.run("ip", "-M", "route", "del", 100),
                   lambda: a.set("mpls/conf/ppp8/input", 0),
                   lambda: a.ip("link set ppp8 down", "link set ppp8 up")):
        change()
        expect_repaired()
    a.ip("route add 10.0.0.0/8 dev eth0")
    expect_all_installed(a, "ppp8")
    table.write_text("102 dev lo\n")
    a.run("mplscpctl", "reload", "ppp8")
    before = a.routes()
    expect_repaired()
    a.run("ip", "-M", "route", "del", 102)
    expect_repaired()
    assert resting_wakeups(idle.pid) == wakeups[0]

    # What a daemon had not passed on when it died is not lost.
    daemon = a.daemon()
    os.kill(daemon, signal.SIGSTOP)
    a.run("ip", "-M", "route", "del", 101)
    os.kill(daemon, signal.SIGKILL)
    expect_repaired()
    peer.hang_up(pppd)
    assert a.destinations() == {"101", "192.0.2.0/24"} and idle.count("backing off") == 0


def test_the_daemon_hears_the_routes_of_other_links_that_matter(net, a):
    """Its socket filter drops the additions of a large IPv4 table, and must drop nothing more."""
    large = net.file("".join(f"10.{64 + i // 256}.{i % 256}.0/24 encap mpls 100\n"
                             for i in range(300)))
    net.opened(a, "mpls-routes", large, *routes("17 via 10.7.7.7"))
    net.opened(a, *routes("10.7.0.0/16 encap mpls 101"))
    expect_all_installed(a, "ppp0")
    before = a.routes()
    a.ip("route del 10.64.5.0/24")
    until(lambda: a.routes() == before, "the repair")


def test_required_outlasts_a_route_that_goes_for_a_while(net, a):
    pppd, _ = net.opened(a, "mpls-required", *routes("default encap mpls 100 via 203.0.113.1"))
    a.ip("link set eth0 down")
    pppd.expect("refused")
    a.ip("link set eth0 up")
    expect_all_installed(a)
    assert pppd.count("required") == 0


def test_a_program_that_keeps_deleting_is_backed_off_from(net, a):
    pppd, _ = net.opened(a, "nompls-slowpath", *routes("100 dev lo"))
    deleted = 0
    while not pppd.count("backing off"):
        a.expect_routes("100")
        a.run("ip", "-M", "route", "del", 100)
        deleted += 1
        assert deleted < 100
    for _ in range(2):
        a.expect_routes("100")
        a.run("ip", "-M", "route", "del", 100)
    a.expect_routes("100")
    assert pppd.count("keeps deleting the routes or settings of ppp0; backing off") == 1


def test_others_changes_wake_no_pppd(net, a):
    links = [net.opened(a, "mpls-accept", "routes", *routes(
        "16 dev lo", f"{100 + i} dev lo", f"10.9.{i}.0/24 encap mpls 100", "17 dev nosuch",
        f"2001:db8:9:{i}::/64 encap mpls 100", "18 via 172.31.0.1")) for i in range(3)]
    (leaver, leaver_peer), *idle = links
    before = [resting_wakeups(pppd.pid) for pppd, _ in idle]
    churn(a, 600)
    a.ip("route flush dev ppp0")
    until(lambda: "10.9.0.0/24" in a.destinations())
    leaver_peer.hang_up(leaver)
    net.opened(a, *routes("16 dev lo", "200 dev lo", "10.8.0.0/24 encap mpls 100"))
    assert [resting_wakeups(pppd.pid) for pppd, _ in idle] == before


@pytest.mark.parametrize("ending", ["hang up", "kill"])
def test_ipv6_routes_that_the_kernel_edited_go_with_the_link(net, a, ending):
    """The address is on eth0, since Linux 6.1 edits only the routes of its device."""
    a.ip("address add 2001:db8:9::9/128 dev eth0 nodad")
    pppd, peer = net.opened(a, *routes(f"2001:db8:2::/48 {BY_ETHERNET} mtu 1480",
                                       f"2001:db8:3::/48 {BY_ETHERNET} src 2001:db8:9::9"))
    with_mtu, with_source = a.our_routes()
    assert "mtu 1480" in with_mtu and "src 2001:db8:9::9" in with_source
    pppd.signal(signal.SIGSTOP)
    a.ip("link set eth0 mtu 1400", "address del 2001:db8:9::9/128 dev eth0")
    with_mtu, with_source = a.our_routes()
    assert "mtu 1400" in with_mtu and "src" not in with_source
    if ending == "kill":
        pppd.kill()
        pppd, peer = net.opened(a)
    pppd.signal(signal.SIGCONT)
    peer.hang_up(pppd)
    a.expect_clean()


def test_ipv6_routes_follow_their_mtu_and_source(net, a):
    a.ip("address add 2001:db8:9::9/128 dev eth0 nodad")
    pppd, _ = net.opened(a, *routes(f"2001:db8:2::/48 {BY_ETHERNET} mtu 1480",
                                    f"2001:db8:3::/48 {BY_ETHERNET} src 2001:db8:9::9"))
    before = a.our_routes()
    a.ip("link set eth0 mtu 1400", "address del 2001:db8:9::9/128 dev eth0")
    pppd.expect("2001:db8:3::/48.* refused")
    until(lambda: [route["installed"] for route in a.link()["routes"]] == [True, False], "show")
    assert ["mtu 1400" in line for line in a.our_routes()] == [True]
    a.ip("link set eth0 mtu 1500", "address add 2001:db8:9::9/128 dev eth0 nodad")
    until(lambda: a.our_routes() == before, "the routes as they were written")


@pytest.mark.needs("strace")
def test_a_dump_that_skips_routes_neither_loses_nor_strands_one(net, a):
    """The kernel restarts an IPv6 dump by position, so deletions ahead of ours hide as many."""
    long_route = BY_ETHERNET.replace("100", "/".join(["100"] * 30))
    table = net.file("".join(f"2001:db8:f:{i:x}::/64 {long_route}\n" for i in range(400)))
    pppd, peer = net.opened(a, "nompls-slowpath", "mpls-routes", table)
    slow_reads = net.inject("recvfrom", "delay_exit=20000", "-s", 1).attach(a, pppd.pid)
    ahead = [f"2001:db8:1:{i:x}::/64 dev eth0" for i in range(200)]
    batch = net.file("".join(f"route {verb} {line}\n" for verb in ("add", "del") for line in ahead))
    rival = a.start("timeout", 200, "sh", "-c", f"while ip -batch {batch}; do :; done")
    for _ in range(3):
        assert a.run("mplscpctl", "reload", "ppp0") == (
            "0 added, 0 removed, 400 unchanged, 0 refused\n")
    peer.send(TERM_REQ, 1)
    pppd.expect_down()
    os.killpg(rival.pid, signal.SIGKILL)
    assert a.our_routes() == []
    parts = re.findall(r"RTM_NEWROUTE, nlmsg_flags=NLM_F_MULTI.*\(DELAYED\)", slow_reads.text)
    assert len(parts) > 4, "no dump was read in parts, and slowly"


@pytest.mark.needs("strace")
def test_a_stopped_pppd_that_holds_the_lock_is_named_and_overtaken(net, a):
    table = net.file("".join(f"{1000 + i} dev lo\n" for i in range(300)))
    stuck, stuck_peer = net.scripted(a, "mpls-routes", table, "mplscp-restart", 200)
    request = stuck_peer.expect(CONF_REQ)
    stuck_peer.send(CONF_REQ, 1)
    stuck_peer.settle()
    stop = net.inject("renameat,?renameat2", "signal=STOP:when=1").attach(a, stuck.pid)
    stuck_peer.send(CONF_ACK, request.id)
    # A signal that strace has yet to pass on would be lost with it.
    until(lambda: "stopped by SIGSTOP" in stop.text, "it to stop")
    assert list(a.registry.glob("*.claims")), "it is not in the middle of a reconcile"
    stop.detach()
    stuck.signal(signal.SIGSTOP)
    until(lambda: f"pppd {stuck.pid} is stopped, and holds the lock"
          in a.attempt("mplscpctl", "doctor").stdout, "doctor to name it")
    other, other_peer = net.opened(a, *routes("5000 dev lo"))
    stuck.signal(signal.SIGCONT)
    stuck.expect_up()
    assert len(a.our_routes()) == 301
    for pppd, peer in ((stuck, stuck_peer), (other, other_peer)):
        peer.hang_up(pppd)
    a.expect_clean()
