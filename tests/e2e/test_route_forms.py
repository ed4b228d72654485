"""Multipath, VRFs, and the other forms in which people keep routes. ip is the oracle."""
import os
import random
import socket

import pytest

from harness.network import WITH_IP
from harness.packets import labels_of, stack, udp
from harness.peer import IP, MPLS, TERM_REQ
from harness.pppd import PLUGIN, routes
from harness.waiting import until

# What is in the file, and the arguments that make ip add the same.
FORMS = [
    ("ip -f mpls route add 100 nexthop as 200 via inet 203.0.113.1 dev eth0 nexthop as 300 "
     "dev $IFNAME", "-M 100 nexthop as 200 via inet 203.0.113.1 dev eth0 nexthop as 300 dev ppp0"),
    ("ip route add 198.51.100.0/26 nexthop encap mpls 21 via 203.0.113.1 weight 2 nexthop "
     "encap mpls 22 dev $IFNAME",
     "-4 198.51.100.0/26 nexthop encap mpls 21 via 203.0.113.1 weight 2 nexthop encap mpls 22 "
     "dev ppp0"),
    ("ip -M route add 101 nexthop dev lo", "-M 101 nexthop dev lo"),
    ("10.5.0.0/16 nexthop encap mpls 21 dev ppp0", "-4 10.5.0.0/16 nexthop encap mpls 21 dev ppp0"),
    ("198.51.100.7 nhid 31 proto bgp metric 20 \n"
     "\tnexthop  encap mpls  21 via 203.0.113.1 dev eth0 weight 1 \n"
     "\tnexthop via 203.0.113.5 dev eth0 weight 256 ",
     "-4 198.51.100.7 metric 20 nexthop encap mpls 21 via 203.0.113.1 nexthop via 203.0.113.5 "
     "weight 256"),
    ("102 proto ldp \n\tnexthop as to 17 via inet 203.0.113.1 dev eth0 \n"
     "\tnexthop via inet 203.0.113.5 dev eth0 ",
     "-M 102 nexthop as 17 via inet 203.0.113.1 nexthop via inet 203.0.113.5"),
    ("2001:db8:7::/48 proto bgp metric 20 pref medium\n"
     "\tnexthop  encap mpls  21 via fe80::1 dev eth0 weight 3 \n"
     "\tnexthop  encap mpls  22/23 ttl 9 via fe80::2 dev eth0 weight 1 ",
     "-6 2001:db8:7::/48 metric 20 nexthop encap mpls 21 via fe80::1 dev eth0 weight 3 nexthop "
     "encap mpls 22/23 ttl 9 via fe80::2 dev eth0"),
    ("198.51.100.8 nhid 12  encap mpls  18 via 203.0.113.1 dev eth0 proto ospf metric 20 ",
     "-4 198.51.100.8 encap mpls 18 via 203.0.113.1 metric 20"),
    ("ip route add vrf red 198.51.100.64/26 encap mpls 300/400",
     "-4 vrf red 198.51.100.64/26 encap mpls 300/400 dev ppp0"),
    ("ip route add 2001:db8:2::/48 vrf red encap mpls 300",
     "-6 2001:db8:2::/48 vrf red encap mpls 300 dev ppp0"),
    ("10.6.0.0/16 vrf red encap mpls 300 via 203.0.113.1",
     "-4 10.6.0.0/16 vrf red encap mpls 300 via 203.0.113.1"),
    ("ip route add table 10 198.51.100.128/26 encap mpls 301",
     "-4 table 10 198.51.100.128/26 encap mpls 301 dev ppp0"),
    ("ip route add 198.51.100.192/26 \\\n    encap mpls 302 \\\n    via inet 203.0.113.1",
     "-4 198.51.100.192/26 encap mpls 302 via inet 203.0.113.1"),
    ("ip route change 192.0.2.64/26 encap mpls 303", "-4 192.0.2.64/26 encap mpls 303 dev ppp0"),
    ("root@pe1:~# ip -f mpls route add 103 dev lo", "-M 103 dev lo"),
    ("$ sudo ip -M route add 104 as 204", "-M 104 as 204 dev ppp0"),
]
MULTIPATH = ["100 nexthop as 200 dev eth0 nexthop as 300 dev eth1",
             "198.51.100.0/24 nexthop encap mpls 21 via 203.0.113.1 "
             "nexthop encap mpls 22 via 10.8.0.1",
             "2001:db8:7::/48 nexthop encap mpls 21 via fe80::1 dev eth0 "
             "nexthop encap mpls 22 via fe80::1 dev eth1"]

NUMBERS = ["0", "1", "10", "0x20", "1400", "65535", "4294967295"]
TIMES = ["8", "80", "200ms", "15msec", "1.5s", "2secs", "0.25s"]
# ip has no "lock" for the rest.
LOCKABLE = {
    "mtu": ["1280", "1400"], "advmss": ["0", "536", "1448", "65495"], "hoplimit": ["1", "255"],
    "rtt": TIMES, "rttvar": TIMES, "congctl": ["reno", "cubic"], "cwnd": NUMBERS[1:],
    **dict.fromkeys(["window", "ssthresh", "initcwnd", "initrwnd", "reordering"], NUMBERS),
}
OTHERS = {
    "rto_min": TIMES, "features": ["ecn"], "quickack": ["0", "1"], "fastopen_no_cookie": ["0", "1"],
    "pref": ["low", "medium", "high"], "metric": ["7", "4000"], "table": ["main", "9", "1000"],
}
REALMS = ["", "", "realm 5", "realms 3/4", "realms cosmos/200", "realm 65540"]


def generated_form(chance, number):
    ipv4 = chance.random() < 0.5
    clauses = [f"{name} {chance.choice(['', 'lock'])} {chance.choice(values)}"
               for name, values in LOCKABLE.items() if chance.random() < 0.2]
    clauses += [f"{name} {chance.choice(values)}"
                for name, values in OTHERS.items() if chance.random() < 0.2]
    clauses.append(chance.choice(
        ["", "tos 0x10", "dsfield 08", "tos AF11", "dsfield EF"] if ipv4
        else ["", "from 2001:db8:ffff::/48", "from 2001:db8:ffff::1", "from ::/0"]))
    ways = ["via 203.0.113.1", "via 10.8.0.1"] if ipv4 else ["via fe80::1 dev eth0",
                                                             "via fe80::1 dev eth1"]
    hops = [f"encap mpls {100 + number} {way} {chance.choice(REALMS)}"
            for way in chance.choice([["dev ppp0"], ways[:1], ways])]
    if len(hops) == 1:
        clauses.append(hops.pop())
    chance.shuffle(clauses)
    line = " ".join([f"10.100.{number}.0/24" if ipv4 else f"2001:db8:{number}::/48", *clauses,
                     *(f"nexthop {hop}" for hop in hops)])
    return line, f"-{4 if ipv4 else 6} {line}"


def generated_forms():
    chance = random.Random(int(os.environ.get("MPLSCP_SEED", 1)))
    return [generated_form(chance, number) for number in range(120)]


@pytest.fixture(autouse=True)
def ethernets(a):
    a.ip("link add eth0 up type dummy", "address add 203.0.113.2/24 dev eth0",
         "link add eth1 up type dummy", "address add 10.8.0.2/24 dev eth1")


@pytest.mark.parametrize("forms", [FORMS, generated_forms()], ids=["written", "generated"])
def test_each_form_gives_the_route_that_ip_gives(net, a, forms):
    a.ip("link add red up type vrf table 55", "link add red0 up master red type dummy",
         "address add 203.0.113.2/24 dev red0")
    table = net.file("\n\n".join(form for form, _ in forms))
    pppd, peer = net.scripted(a, "mpls-routes", table, base=WITH_IP)
    peer.open_ipcp()
    peer.open_mplscp()
    pppd.expect(f"{len(forms)} of {len(forms)} routes")
    ours = a.run("ip", "-o", "route", "show", "table", "all", "proto", 181)
    shown = a.link()["routes"]
    assert all(route["installed"] for route in shown)

    # Both ip's output and ours read back as the same routes.
    for text in (ours, a.run("ip", "route", "show", "table", "all", "proto", 181),
                 "\n".join(route["route"] for route in shown)):
        table.write_text(text)
        assert a.run("mplscpctl", "reload", "ppp0").startswith("0 added, 0 removed")
    peer.send(TERM_REQ, 1)
    a.expect_routes()
    for _, arguments in forms:  # in one -batch, ip mixes up the names that it has looked up
        family, *words = arguments.split()
        a.run("ip", family, "route", "add", "proto", 181, *words)
    assert a.run("ip", "-o", "route", "show", "table", "all", "proto", 181) == ours


ATTRIBUTED = ["10.9.0.0/16 encap mpls 100 dev eth0 realm 5 advmss 1400 congctl reno",
              "10.9.0.0/16 tos 0x10 encap mpls 101 dev eth0 initcwnd lock 20",
              "2001:db8:9::/48 encap mpls 102 dev eth0 hoplimit 9 pref high",
              "2001:db8:9::/48 from 2001:db8:1::/48 encap mpls 103 dev eth0 rtt 20ms"]


def test_attributes_are_shared_repaired_reloaded_and_cleared(net, a):
    table = net.file("\n".join(ATTRIBUTED))
    first, first_peer = net.opened(a, *routes(*ATTRIBUTED))
    second, _ = net.opened(a, "mpls-routes", table)
    second.expect("4 of 4 routes")
    before = a.our_routes()
    assert len(before) == 4
    assert [route["route"] for route in a.link("ppp1")["routes"]] == ATTRIBUTED

    rival, rival_peer = net.opened(a, *routes(ATTRIBUTED[0].replace("1400", "1300")))
    rival.expect("held by ppp.* advmss 1400")
    rival_peer.hang_up(rival)
    first_peer.hang_up(first)
    assert a.our_routes() == before
    for deletion in ("10.9.0.0/16 tos 0x10", "2001:db8:9::/48 from 2001:db8:1::/48"):
        a.ip(f"route del {deletion}")
        until(lambda: a.our_routes() == before, "the repair")

    table.write_text("\n".join(ATTRIBUTED).replace("lock 20", "20").replace("high", "low"))
    assert a.run("mplscpctl", "reload", "ppp1") == "2 added, 2 removed, 2 unchanged, 0 refused\n"
    assert a.our_routes() == [line.replace("lock 20", "20").replace("high", "low")
                              for line in before]
    second.kill()
    heir, heir_peer = net.opened(a)
    heir_peer.hang_up(heir)
    a.expect_clean()


def test_tos_picks_the_label_and_advmss_is_advertised(net, a):
    pppd, peer = net.scripted(a, *routes("10.9.0.0/16 encap mpls 100",
                                         "10.9.0.0/16 tos 0x10 encap mpls 101 advmss 1234"),
                              base=WITH_IP)
    peer.open_ipcp()
    peer.open_mplscp()
    pppd.expect_up()
    for tos, label in ((0, 100), (0x10, 101)):
        with a.socket() as caller:
            caller.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, tos)
            caller.setblocking(False)
            caller.connect_ex(("10.9.0.1", 80))
            labels, syn = until(lambda: (seen := labels_of(peer.receive_raw(MPLS)))[1][1] == tos
                                and seen)
        assert labels[0][0] == label
        assert (syn[40:44] == b"\2\4" + (1234).to_bytes(2, "big")) == (tos != 0)


def test_multipath_routes_are_shared_reloaded_and_cleared(net, a):
    table = net.file("\n".join(MULTIPATH))
    first, first_peer = net.opened(a, *routes(*MULTIPATH))
    second, _ = net.opened(a, "mpls-routes", table)
    second.expect("3 of 3 routes")
    before = a.our_routes()
    first_peer.hang_up(first)
    assert a.our_routes() == before
    table.write_text("\n".join(MULTIPATH).replace("22", "23").replace("300", "301"))
    assert a.run("mplscpctl", "reload", "ppp1") == "3 added, 3 removed, 0 unchanged, 0 refused\n"
    second.kill()
    a.ip("link del eth1")  # the kernel takes that hop out
    heir, heir_peer = net.opened(a)
    heir_peer.hang_up(heir)
    a.expect_clean()


def test_a_multipath_route_outlasts_one_of_its_hops(net, a):
    def hops():
        return sum(line.count("nexthop") or "via" in line or " as " in line
                   for line in a.our_routes())
    pppd, peer = net.opened(a, *routes(*MULTIPATH))
    before = a.our_routes()
    a.ip("link set eth1 down")
    assert "0 removed" in a.run("mplscpctl", "reload", "ppp0") and hops() == 6
    a.ip("link del eth1")
    until(lambda: hops() == 3 and "198.51.100.0/24" in a.destinations(),
          "IPv4's, which the kernel deletes")
    until(lambda: all(route["installed"] and "without a next hop" in route["reason"]
                      for route in a.link()["routes"]), "show")
    a.ip("link add eth1 up type dummy", "address add 10.8.0.2/24 dev eth1")
    until(lambda: a.our_routes() == before, "every hop to be back")
    peer.hang_up(pppd)
    a.expect_clean()


def test_a_multipath_label_is_accepted_and_its_mtu_is_known(net, a):
    pppd, peer = net.scripted(a, "mpls-accept", "routes", "mtu", 1000,
                              *routes("100 nexthop as 200 nexthop as 201/202"), base=WITH_IP)
    peer.open_ipcp()
    peer.open_mplscp()
    pppd.expect_up()
    seen = set()
    for host in range(1, 30):
        peer.send_raw(MPLS, stack(100) + udp("10.1.0.2", f"198.51.100.{host}", b"x"))
        seen.add(labels_of(peer.receive_raw(MPLS))[0][0][0])
    assert seen == {200, 201}
    peer.send_raw(MPLS, stack(100) + udp("10.1.0.2", "198.51.100.1", bytes(1200), flags=0x4000))
    assert int.from_bytes(peer.receive_raw(IP)[26:28], "big") == 992


def test_a_file_past_the_limit_is_refused_at_once(net, a):
    message = "the file is too large; allowed: at most 80 MiB"
    endless = a.attempt("sh", "-c", "yes '100 dev lo' | mplscpctl check -", timeout=200)
    assert (endless.returncode, endless.stderr) == (1, f"-: {message}\n")
    table = net.file("100 dev lo\n")
    net.opened(a, "nompls-slowpath", "mpls-routes", table)
    with table.open("r+") as file:
        file.truncate((80 << 20) + 1)
    for command, status in ((("mplscpctl", "reload", "ppp0"), 1),
                            (("pppd", "notty", *PLUGIN, "mpls-routes", table), 2)):
        result = a.attempt(*command)
        assert result.returncode == status and f"{table}: {message}" in result.stderr


def test_check_points_out_commands_that_are_comments(net, a):
    result = a.attempt("mplscpctl", "check", "-", input="# ip route add 10/8 encap mpls 100\n")
    assert (result.returncode, result.stdout) == (0, "0 routes, no errors\n")
    assert result.stderr.startswith("-:1: the file has no route")
