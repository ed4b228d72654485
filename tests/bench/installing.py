"""How long routes take to go in and come out."""
import functools
import os
import select
import socket
import time

from harness.network import WITH_IP
from harness.packets import stack
from harness.peer import CONF_ACK, CONF_REQ, IPCP, MPLS, MPLSCP, TERM_REQ
from harness.pppd import routes

import by_hand
from report import in_turn, line, network, ratio

PEER_ADDRESS = b"\x03\x06" + socket.inet_aton("10.1.0.2")
TABLES = {
    "label": lambda count: [f"{16 + i} as {20000 + i} dev ppp0" for i in range(count)],
    "push": lambda count: [f"10.{64 + i // 256}.{i % 256}.0/24 encap mpls {20000 + i} dev ppp0"
                           for i in range(count)],
}


def one_ack_short(peer, protocol, options=b""):
    """Returns the function that opens the protocol."""
    request = peer.expect(CONF_REQ, protocol)
    peer.send(CONF_REQ, 1, options, protocol)
    peer.expect(CONF_ACK, protocol)
    return lambda: peer.send(CONF_ACK, request.id, request.data, protocol)


def milliseconds(action):
    start = time.perf_counter()
    action()
    return (time.perf_counter() - start) * 1000


def read_until(fd, text):
    seen = b""
    while text not in seen:
        assert select.select([fd], [], [], 600)[0], f"no {text} in the log"
        seen += os.read(fd, 4096)


def with_plugin(lines):
    """From the peer's packet to the line in the log, for up and then for down."""
    with network() as net:
        host = net.host("a")
        log, log_writer = os.pipe()
        _, peer = net.scripted(host, "mpls-routes", net.file("\n".join(lines)), "nompls-slowpath",
                               "mplscp-restart", 200, "logfd", log_writer, base=WITH_IP,
                               pass_fds=[log_writer])
        peer.open_ipcp()
        open_it = one_ack_short(peer, MPLSCP)
        peer.settle()
        up = milliseconds(lambda: (open_it(), read_until(log, b"MPLSCP up")))
        assert len(host.our_routes()) == len(lines)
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
        pppd, _ = net.opened(host, "mpls-routes", net.file("\n".join(lines)), "nompls-slowpath")
        return milliseconds(lambda: (pppd.kill(), host.run("ip", "link", "set", "lo", "up")))


def route_tables():
    for kind, rounds, target in (("label", 7, 1.5), ("push", 3, 5)):
        small, large = TABLES[kind](1000), TABLES[kind](10000)
        times = in_turn(rounds, script=functools.partial(with_script, large),
                        large=functools.partial(with_plugin, large),
                        small=functools.partial(with_plugin, small))
        (large_up, large_down), (small_up, small_down) = zip(*times["large"]), zip(*times["small"])
        ratio(f"10,000 {kind} routes: script / plugin", times["script"], large_up, "ms",
              at_least=target)
        ratio(f"{kind} routes, install: 10,000 / 1,000", large_up, small_up, "ms", at_most=15)
        ratio(f"{kind} routes, removal: 10,000 / 1,000", large_down, small_down, "ms", at_most=15)
    line("SIGKILL under 10,000 push routes / their install", stall_on_kill(large) / large_up[0])


def time_to_first_packet(use_plugin):
    """From the Ack that opens the last NCP until the tenth route switches the peer's packet."""
    lines = TABLES["push"](5) + TABLES["label"](5)
    with network() as net:
        host = net.host("a")
        if use_plugin:
            _, peer = net.scripted(host, *routes(*lines), base=WITH_IP)
            peer.open_ipcp()
            open_it = one_ack_short(peer, MPLSCP)
        else:
            by_hand.up_script(net, lines, path="/etc/ppp/ip-up")
            _, peer = net.scripted(host, base=WITH_IP, plugin=())
            open_it = one_ack_short(peer, IPCP, PEER_ADDRESS)
        peer.settle()

        def probe():
            open_it()
            for _ in range(10000):
                peer.send_raw(MPLS, stack(20) + bytes(20))
                peer.read(0.002)
                if peer.inbox[MPLS]:
                    return
            raise TimeoutError("no labelled packet came back")
        return milliseconds(probe)


def first_packet():
    times = in_turn(15, script=functools.partial(time_to_first_packet, False),
                    plugin=functools.partial(time_to_first_packet, True))
    ratio("Opened to first labelled packet: script / plugin", times["script"], times["plugin"],
          "ms", at_least=5)
