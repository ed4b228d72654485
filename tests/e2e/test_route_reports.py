"""What a running link of release 0.2 has written of its routes, and reads of today's."""
from harness.pppd import routes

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
