"""What a running link of an earlier release has written of its routes, and reads of today's."""
from harness.pppd import routes
from harness.waiting import until

SHARED = ["100 nexthop as 200 dev eth0 nexthop as 300 dev eth0",
          "198.51.100.0/24 encap mpls 21 ttl 9 dev eth0 metric 5 mtu lock 1300",
          "2001:db8:7::/48 encap mpls 21 via inet6 fe80::1 dev eth0 mtu 1400"]
NEWER = ["198.51.100.0/24 tos 0x10 encap mpls 22 dev eth0 metric 5 advmss 1400",
         "2001:db8:7::/48 from 2001:db8:1::/48 encap mpls 22 via inet6 fe80::1 dev eth0"]


def test_routes_of_0_2_are_shown_and_shared(net, a, built_release):
    plugin = built_release("0.2") / "mplscp.so"
    a.ip("link add eth0 up type dummy")
    old, old_peer = net.opened(a, "nompls-slowpath", *routes(*SHARED), plugin=("plugin", plugin))
    assert [(route["route"], route["installed"]) for route in a.link()["routes"]] == [
        (line, True) for line in SHARED]
    shared = a.our_routes()
    new, new_peer = net.opened(a, *routes(*SHARED, *NEWER))
    new.expect("5 of 5 routes")
    new_peer.hang_up(new)
    assert a.our_routes() == shared

    net.opened(a, *routes(*SHARED, *NEWER))
    both = a.our_routes()
    old_peer.hang_up(old)
    assert a.our_routes() == both and len(both) == len(shared) + len(NEWER)


def test_a_link_of_0_3_keeps_a_shared_route_as_it_is(net, a, built_release):
    plugin = built_release("0.3") / "mplscp.so"
    a.ip("link add eth0 up type dummy")
    table = net.file("100 dev lo\n2001:db8:7::/48 encap mpls 21 dev eth0")
    new, new_peer = net.opened(a, "nompls-slowpath", "mpls-routes", table)
    old, old_peer = net.opened(a, "nompls-slowpath", "mpls-routes", table,
                               plugin=("plugin", plugin))
    before = a.our_routes()
    table.write_text("100 as 22 dev eth0\n2001:db8:7::/48 encap mpls 22 dev eth0")
    assert a.attempt("mplscpctl", "reload", "ppp0").stderr.count("the old route stays") == 2
    assert a.our_routes() == before
    old_peer.hang_up(old)
    until(lambda: [" 22 " in line for line in a.our_routes()] == [True, True], "the new routes")
    new_peer.hang_up(new)
    assert not a.our_routes()
