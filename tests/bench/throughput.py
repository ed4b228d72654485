"""TCP under labels, with iperf3."""
import functools
import json
import os
import re
import statistics
import subprocess
from pathlib import Path as File

from harness.network import QUIET
from harness.pppd import PLUGIN, routes
from harness.topology import EAST, LINK_MTU, Path
from harness.waiting import until

import by_hand
from report import in_turn, network, ratio

SECONDS = 10  # in a transfer of one, the start that both contenders pay hides a fifth of the gap
VOICE = File(os.environ["MPLSCP_SOURCE"], "examples/voice")
ACCEPT = ("mpls-accept", "routes")
A_ROUTES = ["198.51.100.1 encap mpls 100 dev ppp0 src 192.0.2.1", "200 dev lo"]
B_ROUTES = ["192.0.2.1 encap mpls 200 dev ppp0", "100 dev lo"]


def tcp_meter(client, server, address, before=lambda: None):
    """Returns a function that measures megabits a second, over so many seconds."""
    server.start("iperf3", "-s", "--logfile", "/dev/null")
    until(lambda: ":5201" in server.run("ss", "-ltn"), "iperf3")

    def received(seconds):
        before()
        report = json.loads(client.attempt("iperf3", "-c", address, "-t", seconds, "-J",
                                           timeout=10 * SECONDS).stdout)
        return report["end"].get("sum_received")

    def measure(seconds):
        return until(lambda: received(seconds), "a free iperf3 server")["bits_per_second"] / 1e6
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
            log.expect_up()
    return a, b


def alone(build, transfers=(SECONDS,)):
    """A contender that is set up anew for each round, so that it is all there is in the guest."""
    def measure():
        with network() as net:
            meter = build(net)
            meter(1)  # to warm up
            return statistics.median(map(meter, transfers))
    return measure


def linked(medium, options):
    return alone(lambda net: tcp_meter(*pair(net, medium, options), "198.51.100.1"))


def against_hand_configuration(medium, rounds):
    speeds = in_turn(rounds, hand=linked(medium, None), again=linked(medium, None),
                     plugin=linked(medium, ()), accept=linked(medium, ACCEPT))
    show = functools.partial(ratio, below=speeds["hand"], unit="Mbit/s")
    show(f"{medium}: plugin / by hand", speeds["plugin"], at_least=0.97)
    show(f"{medium}: with mpls-accept / by hand", speeds["accept"], at_least=0.97)
    show(f"{medium}: by hand again / by hand (the noise)", speeds["again"])


def cost_of_the_class():
    """A fixed class, so that every packet is marked, and lowered at the other end."""
    options = (*ACCEPT, "mpls-keep-tc", "mpls-tc", 5, "mpls-accept-tc")
    speeds = in_turn(5, without=linked("PPPoE", ACCEPT), marked=linked("PPPoE", (*options, 5)),
                     lowered=linked("PPPoE", (*options, 3)))
    ratio("PPPoE: all three class options / none", speeds["marked"], speeds["without"], "Mbit/s",
          at_least=0.97)
    ratio("the same, with every packet lowered", speeds["lowered"], speeds["without"], "Mbit/s")


def ping_beside_tcp(*options):
    """The median milliseconds of pings marked EF, on a link with the example's queue."""
    with network() as net:
        net.install(VOICE / "queue", "/etc/ppp/")
        a, b = pair(net, "PPPoE", options)
        until(lambda: "flower" in a.run("tc", "filter", "show", "dev", "ppp0", "parent", "2:"))
        b.start("iperf3", "-s", "--logfile", "/dev/null")
        until(lambda: ":5201" in b.run("ss", "-ltn"), "iperf3")
        stream = a.start("iperf3", "-c", "198.51.100.1", "-t10", "-C", "cubic",
                         stdout=subprocess.DEVNULL)
        until(lambda: re.search(r"backlog \S+ \d\d+p", a.run("tc", "-s", "qdisc")),
              "the queue to fill")
        output = a.attempt("ping", "-Q", "0xb8", "-c30", "-i0.1", "198.51.100.1").stdout
        assert stream.poll() is None, "the stream ended before the pings"
        stream.wait(60)  # if killed, its socket would keep the namespace for minutes
        return statistics.median(map(float, re.findall(r"time=([\d.]+)", output)))


def voice_beside_bulk():
    times = in_turn(3, without=lambda: ping_beside_tcp("mpls-up-script", "/etc/ppp/queue"),
                    marked=lambda: ping_beside_tcp("file", VOICE / "voice"))
    ratio("latency of marked pings: with options / without", times["marked"], times["without"],
          "ms", at_most=0.1)


def set_mtu_by_hand(path):
    for host, far, label, via in ((path.west, 3, 100, 1), (path.east, 1, 200, 3)):
        host.ip(f"route replace 10.{far}.0.0/24 encap mpls {label} via 10.{via}.0.1 mtu {LINK_MTU}")


def switched_path(net, links, by_plugin):
    path = Path(net, by_plugin=by_plugin)
    set_mtu_by_hand(path)
    for i in range(1, links):
        if by_plugin:
            net.opened(path.left, *routes(f"{1000 + i} as 16"))
        else:
            net.scripted(path.left, base=QUIET + (f"10.7.0.1:10.8.0.{i}",),
                         plugin=())[1].open_ipcp(f"10.8.0.{i}")
    return tcp_meter(path.west, path.east, EAST[4])


def cost_of_the_helper():
    for links, rounds in ((1, 3), (100, 2)):
        speeds = in_turn(rounds, **{name: alone(functools.partial(switched_path, links=links,
                                                                  by_plugin=name == "plugin"))
                                    for name in ("hand", "plugin")})
        ratio(f"label switch, {links} link(s): plugin / by hand", speeds["plugin"], speeds["hand"],
              "Mbit/s", at_least=0.97)


def smaller_link():
    def discovering(net):
        path = Path(net)

        def forget_mtu():
            path.west.ip("route flush cache")
        return tcp_meter(path.west, path.east, EAST[4], before=forget_mtu)
    short = functools.partial(alone, transfers=[1] * 5)  # a long one would hide the discovery
    speeds = in_turn(5, hand=short(functools.partial(switched_path, links=1, by_plugin=False)),
                     helper=short(discovering))
    ratio("TCP that discovers the MTU / all set by hand", speeds["helper"], speeds["hand"],
          "Mbit/s", at_least=0.9)
