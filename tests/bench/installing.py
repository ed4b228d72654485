"""How long routes take to go in and come out."""
import functools
import os
import select
import time

from harness.network import WITH_IP
from harness.packets import stack
from harness.peer import CONF_ACK, CONF_REQ, MPLS, TERM_REQ
from harness.pppd import PLUGIN, routes

import by_hand
from report import in_turn, line, network, ratio

TABLES = {
    "label": lambda count: [f"{16 + i} as {20000 + i} dev ppp0" for i in range(count)],
    "push": lambda count: [f"10.{64 + i // 256}.{i % 256}.0/24 encap mpls {20000 + i} dev ppp0"
                           for i in range(count)],
}


def milliseconds(action):
    start = time.perf_counter()
    action()
    return (time.perf_counter() - start) * 1000


def read_until(fd, text):
    seen = b""
    while text not in seen:
        assert select.select([fd], [], [], 600)[0], f"no {text} in the log"
        seen += os.read(fd, 4096)


def with_plugin(lines, beside_another=False):
    """From the peer's first MPLSCP packet to the line in the log, and the same for down. The
    host's only link starts the daemon and the helper in that time."""
    with network() as net:
        host = net.host("a")
        if beside_another:
            net.opened(host, "unit", 1)
        log, log_writer = os.pipe()
        _, peer = net.scripted(host, "mpls-routes", net.file("\n".join(lines)), "mplscp-restart",
                               200, "logfd", log_writer, base=WITH_IP, pass_fds=[log_writer])
        peer.open_ipcp()
        read_until(log, b"remote IP")
        up = milliseconds(lambda: (peer.open_mplscp(), read_until(log, b"MPLSCP up")))
        assert len(host.our_routes()) == len(lines) and host.helpers()
        down = milliseconds(lambda: (peer.send(TERM_REQ, 1), read_until(log, b"MPLSCP down")))
        assert not host.our_routes()
        os.close(log)
        os.close(log_writer)
        return up, down


def with_script(lines):
    with network() as net:
        host = net.host("a")
        pppd, peer = net.scripted(host, base=WITH_IP, plugin=())
        peer.open_ipcp()
        pppd.expect("remote IP")
        script = by_hand.up_script(net, lines)
        up = milliseconds(lambda: host.run(script, timeout=600))
        assert len(host.routes("proto", "boot")) == len(lines)
        return up


def stall_on_kill(lines):
    """SIGKILL, until the interface and its routes are gone and ip answers again."""
    with network() as net:
        host = net.host("a")
        pppd, _ = net.opened(host, "mpls-routes", net.file("\n".join(lines)))
        return milliseconds(lambda: (pppd.kill(), host.run("ip", "link", "set", "lo", "up")))


def route_tables(kind):
    rounds, target = (5, 2) if kind == "label" else (3, 5)
    small, large = TABLES[kind](1000), TABLES[kind](10000)
    times = in_turn(rounds, script=functools.partial(with_script, large),
                    only=functools.partial(with_plugin, large),
                    large=functools.partial(with_plugin, large, True),
                    small=functools.partial(with_plugin, small, True))
    (large_up, large_down), (small_up, small_down) = zip(*times["large"]), zip(*times["small"])
    ratio(f"10,000 {kind} routes: script / the only link", times["script"],
          [up for up, _ in times["only"]], "ms", at_least=target)
    ratio("the same, with the helper running already", times["script"], large_up, "ms",
          at_least=target)
    ratio(f"{kind} routes, install: 10,000 / 1,000", large_up, small_up, "ms", at_most=15)
    ratio(f"{kind} routes, removal: 10,000 / 1,000", large_down, small_down, "ms", at_most=15)
    if kind == "push":
        line("SIGKILL under 10,000 routes / their install", stall_on_kill(large) / large_up[0])


def time_to_first_packet(use_plugin, *options, beside_another=False):
    """From pppd's start until the tenth route switches the peer's packet."""
    lines = TABLES["push"](5) + TABLES["label"](5)
    with network() as net:
        host = net.host("a")
        if beside_another:
            net.opened(host, "unit", 1)
        if not use_plugin:
            by_hand.up_script(net, lines, path="/etc/ppp/ip-up")

        def dial():
            _, peer = net.scripted(host, *routes(*lines) * use_plugin, *options, base=WITH_IP,
                                   plugin=PLUGIN * use_plugin)
            if use_plugin:
                peer.send(CONF_REQ, 1)
            peer.open_ipcp()
            if use_plugin:
                peer.send(CONF_ACK, peer.expect(CONF_REQ).id)
            for _ in range(10000):
                peer.send_raw(MPLS, stack(20) + bytes(20))
                peer.read(0.01)
                if peer.inbox[MPLS]:
                    return
            raise TimeoutError("no labelled packet came back")
        return milliseconds(dial)


def first_packet():
    times = in_turn(21, script=functools.partial(time_to_first_packet, False),
                    only=functools.partial(time_to_first_packet, True),
                    accept=functools.partial(time_to_first_packet, True, "mpls-accept", "routes"),
                    later=functools.partial(time_to_first_packet, True, beside_another=True))
    ratio("start to first labelled packet: only link / script", times["only"], times["script"],
          "ms", at_most=1.3)
    ratio("the same with mpls-accept", times["accept"], times["script"], "ms")
    ratio("the same for a later link", times["later"], times["script"], "ms")
