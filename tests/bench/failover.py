"""How long a stream of labelled packets is cut when the primary of two uplinks hangs up."""
import functools
import time

from harness.network import QUIET
from harness.packets import stack
from harness.peer import MPLS
from harness.pppd import PLUGIN, routes

import by_hand
from report import in_turn, network, ratio

LABELS = range(201, 211)


def dial(net, host, number, name, *options):
    pppd, peer = net.scripted(host, "ifname", name, *options, plugin=(),
                              base=QUIET + (f"10.{number}.0.1:10.{number}.0.2",))
    peer.open_ipcp(f"10.{number}.0.2")
    if PLUGIN[-1] in options:
        peer.open_mplscp()
    pppd.expect("MPLSCP up" if PLUGIN[-1] in options else "remote IP")
    return pppd, peer


def gap(use_plugin):
    """Milliseconds from SIGTERM to the primary until the backup carries the last label."""
    def lines(out, more):
        return [f"{label} as {out} {more}" for label in LABELS]
    with network() as net:
        host = net.host("a")
        links = [dial(net, host, number, name, *((*PLUGIN, *routes(*wanted)) * use_plugin))
                 for number, name, wanted in ((1, "customer", []), (2, "pri", lines(100, "")),
                                              (3, "bak", lines(101, "metric 10")))]
        (_, customer), (primary, _), (_, backup) = links
        if not use_plugin:
            host.label_route(*lines(100, "dev pri"))
            host.set("mpls/conf/customer/input", 1)
            by_hand.down_script(net, lines(101, "dev bak"))
        start = time.perf_counter()
        primary.process.terminate()
        for _ in range(10000):
            customer.send_raw(MPLS, stack(LABELS[-1]) + bytes(20))
            backup.read(0.002)
            if backup.inbox[MPLS]:
                return (time.perf_counter() - start) * 1000
        raise TimeoutError("the backup never carried the label")


def gap_at_hang_up():
    times = in_turn(5, plugin=functools.partial(gap, True), script=functools.partial(gap, False))
    ratio("gap at the primary's hang-up: plugin / ip-down", times["plugin"], times["script"], "ms",
          at_most=1)
