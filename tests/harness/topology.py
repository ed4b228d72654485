"""The label-switched path that the slow-path tests and benchmarks run over.

  west         left                      right         east
  10.1.0.2 --- 10.1.0.1  ==== PPPoE ====  10.3.0.1 --- 10.3.0.2
          1500             MTU 1400               1500
  push 100 ->  100 as 101           ->   101 as 102 -> pop 102
  pop 202  <-  201 as 202           <-   200 as 201 <- push 200

The IPv6 addresses are fd00:1::2, fd00:1::1, fd00:3::1 and fd00:3::2.
"""
from .packets import mac_address, sender
from .pppd import PLUGIN, routes

LINK_MTU = 1400
WEST = {4: "10.1.0.2", 6: "fd00:1::2"}
LEFT = {4: "10.1.0.1", 6: "fd00:1::1"}
RIGHT = {4: "10.3.0.1", 6: "fd00:3::1"}
EAST = {4: "10.3.0.2", 6: "fd00:3::2"}


def add_lan(network, router, edge, n, far, push, pop):
    network.ethernet(router, edge, "lan", "eth0")
    router.ip(f"address add 10.{n}.0.1/24 dev lan", f"address add fd00:{n}::1/64 dev lan")
    edge.ip(f"address add 10.{n}.0.2/24 dev eth0", f"address add fd00:{n}::2/64 dev eth0",
            f"route add 10.{far}.0.0/24 encap mpls {push} via 10.{n}.0.1",
            f"route add fd00:{far}::/64 encap mpls {push} via fd00:{n}::1")
    edge.label_route(f"{pop} dev lo")
    for host, name in ((router, "lan"), (edge, "eth0"), (edge, "lo")):
        host.set(f"mpls/conf/{name}/input", 1)
    for host in (router, edge):
        host.set("ipv4/ip_forward", 1)
        host.set("ipv6/conf/all/forwarding", 1)


class Path:
    def __init__(self, network, *options, left_route="100 as 101",
                 right_route="101 as 102 via inet 10.3.0.2 dev lan", left_options=(), mtu=LINK_MTU,
                 by_plugin=True):
        self.west, self.left, self.right, self.east = map(
            network.host, ("west", "left", "right", "east"))
        add_lan(network, self.left, self.west, 1, far=3, push=100, pop=202)
        add_lan(network, self.right, self.east, 3, far=1, push=200, pop=102)
        network.ethernet(self.left, self.right, "wan", "wan")
        left = (left_route, "201 as 202 via inet 10.1.0.2 dev lan")
        right = (right_route, "200 as 201")

        def words(lines):
            return ("mtu", mtu, "mru", mtu, *(*PLUGIN, *options, *routes(*lines)) * by_plugin)
        self.server = network.pppoe_server(self.right, "wan", "noauth", "noccp", "noipv6",
                                           *words(right))
        self.client = network.pppoe_client(self.left, "wan", *words(left), *left_options)
        for log, host, lines in ((self.client, self.left, left), (self.server, self.right, right)):
            log.expect("MPLSCP up" if by_plugin else "remote IP")
            if not by_plugin:
                host.label_route(*(line if "dev" in line else f"{line} dev ppp0" for line in lines))
                host.set("mpls/conf/ppp0/input", 1)
        self.send_from_west = sender(self.west, "eth0", mac_address(self.left, "lan"))
