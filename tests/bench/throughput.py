"""TCP under labels, with iperf3."""
import functools
import json

from harness.network import QUIET
from harness.pppd import PLUGIN, routes
from harness.topology import EAST, LINK_MTU, Path
from harness.waiting import until

import by_hand
from report import in_turn, network, ratio

ROUNDS = 25
A_ROUTES = ["198.51.100.1 encap mpls 100 dev ppp0 src 192.0.2.1", "200 dev lo"]
B_ROUTES = ["192.0.2.1 encap mpls 200 dev ppp0", "100 dev lo"]


def tcp_meter(client, server, address, before=lambda: None):
    """Returns a function that measures megabits a second."""
    server.start("iperf3", "-s", "--logfile", "/dev/null")
    until(lambda: ":5201" in server.run("ss", "-ltn"), "iperf3")

    def received():
        before()
        report = json.loads(client.attempt("iperf3", "-c", address, "-t1", "-J").stdout)
        return report["end"].get("sum_received")

    def measure():
        return until(received, "the iperf3 server to be free")["bits_per_second"] / 1e6
    return measure


def pair(net, medium, options):
    """With options None, there is no plugin and a script sets the kernel up."""
    a, b = net.host("a"), net.host("b")
    a.ip("address add 192.0.2.1/32 dev lo")
    b.ip("address add 198.51.100.1/32 dev lo")
    plugin = () if options is None else PLUGIN
    a_options, b_options = (() if options is None else (*options, *routes(*lines))
                            for lines in (A_ROUTES, B_ROUTES))
    if medium == "pty":
        logs = net.dial(a, b, a_options, b_options, a_plugin=plugin, b_plugin=plugin, up=False)
    else:
        net.ethernet(a, b)
        server = net.pppoe_server(b, "eth0", "noauth", "noccp", "noipv6", *plugin, *b_options)
        logs = net.pppoe_client(a, "eth0", *plugin, *a_options), server
    for log, host, lines in zip(logs, (a, b), (A_ROUTES, B_ROUTES)):
        log.expect("remote IP")
        if options is None:
            host.run(by_hand.up_script(net, lines))
        else:
            host.wait_for_helper()
    return tcp_meter(a, b, "198.51.100.1")


def against_hand_configuration():
    for medium in ("pty", "PPPoE"):
        with network() as net:
            speeds = in_turn(ROUNDS, hand=pair(net, medium, None), again=pair(net, medium, None),
                             plugin=pair(net, medium, ()),
                             accept=pair(net, medium, ("mpls-accept", "routes")))
        show = functools.partial(ratio, below=speeds["hand"], unit="Mbit/s")
        show(f"{medium}: plugin / by hand", speeds["plugin"], at_least=0.97)
        show(f"{medium}: with mpls-accept / by hand", speeds["accept"], at_least=0.95)
        show(f"{medium}: by hand again / by hand (the noise)", speeds["again"])


def set_mtu_by_hand(path):
    for host, far, label, via in ((path.west, 3, 100, 1), (path.east, 1, 200, 3)):
        host.ip(f"route replace 10.{far}.0.0/24 encap mpls {label} via 10.{via}.0.1 mtu {LINK_MTU}")


def switched_path(net, links, *options):
    path = Path(net, *options)
    set_mtu_by_hand(path)
    for i in range(1, links):
        net.opened(path.left, *options, *routes(f"{1000 + i} as 16"), base=QUIET + ("noip",))
    if not options:
        path.left.wait_for_helper(links)
    return tcp_meter(path.west, path.east, EAST[4])


def cost_of_the_helper():
    """On some kernels a path without a helper pays a little for those of other namespaces,
    so it is also measured before any runs."""
    for links in (1, 100):
        with network() as net:
            without = switched_path(net, links, "nompls-slowpath")
            alone = [without() for _ in range(ROUNDS)]
            speeds = in_turn(ROUNDS, without=without, helper=switched_path(net, links))
        for title, baseline in (("beside it", speeds["without"]), ("before any runs", alone)):
            ratio(f"{links} link(s): helper / none, {title}", speeds["helper"], baseline,
                  "Mbit/s", at_least=0.97)


def smaller_link():
    with network() as net:
        set_right, discovering = Path(net, "nompls-slowpath"), Path(net)
        set_mtu_by_hand(set_right)
        speeds = in_turn(
            ROUNDS, hand=tcp_meter(set_right.west, set_right.east, EAST[4]),
            helper=tcp_meter(discovering.west, discovering.east, EAST[4],
                             before=lambda: discovering.west.ip("route flush cache")))
        assert discovering.left.counter("slowpath_fragmentation_needed") >= ROUNDS
    ratio("TCP that discovers the MTU / MTU set by hand", speeds["helper"], speeds["hand"],
          "Mbit/s", at_least=0.9)
