"""Every outgoing label of a PPPoE server changes under traffic, and no packet notices.

  core                     server                            callers
  10.9.0.2 ---- lan ---- 10.9.0.1 ==== PPPoE, three times ==== ppp0, ppp1, ppp2
                         default via 10.9.0.2

The default routes would carry to the core, unlabelled, whatever finds no push route.
"""
import collections
import os
import select
import signal
import socket
import subprocess
import threading

import pytest

from harness.packets import (ETH_P_ALL, ETH_P_IP, ETH_P_IPV6, ETH_P_MPLS, labels_of, mac_address,
                             stack, tap, udp)
from harness.pppd import PLUGIN
from harness.waiting import until

CALLERS = range(3)
TO_CORE = "via inet 10.9.0.2 dev lan"
FILLERS = 200  # routes of each caller that carry nothing, so that a reload takes several batches
ROUNDS_MAX = 20000
MARK = b"flow:"
SO_RCVBUFFORCE = 33

# It leaves the server at `exit`, under `label` plus 1000 for each edit; or nowhere, for None.
Flow = collections.namedtuple("Flow", "entrance protocol labels source destination exit label")


def caller_routes(i, edits):
    out = 1000 * edits
    return "\n".join([
        f"{100 + i} as {out + 100 + i} {TO_CORE}",
        f"{200 + i} as {out + 200 + i}",
        f"172.16.{i}.0/24 encap mpls {out + 300 + i}",
        f"fd00:16:{i}::/64 encap mpls {out + 400 + i}",
        *(f"172.{20 + i}.{n}.0/24 encap mpls {out + 900}" for n in range(FILLERS)), ""])


def shared_routes(edits):
    out = 1000 * edits
    return (f"16 dev lo\n150 as {out + 500} {TO_CORE}\n"
            f"198.51.100.0/24 encap mpls {out + 600} via 10.9.0.2 dev lan\n")


def flows_of(i):
    ppp, own, far = f"ppp{i}", f"172.16.{i}.1", "198.51.100.1"
    return [
        Flow(ppp, ETH_P_MPLS, [100 + i], own, far, "eth0", 100 + i),
        Flow("eth0", ETH_P_MPLS, [200 + i], far, own, ppp, 200 + i),
        Flow("eth0", ETH_P_IP, [], far, own, ppp, 300 + i),
        Flow("eth0", ETH_P_IPV6, [], "fd00:9::2", f"fd00:16:{i}::1", ppp, 400 + i),
        Flow(ppp, ETH_P_MPLS, [150], own, far, "eth0", 500),
        Flow(ppp, ETH_P_MPLS, [16], own, far, "eth0", 600),
        Flow(ppp, ETH_P_MPLS, [200 + (i + 1) % len(CALLERS)], own, far, None, None),
    ]


class Traffic(threading.Thread):
    """Sends one numbered packet of each flow in a round, and notes what leaves the server."""

    def __init__(self, core, callers, server_mac):
        super().__init__(daemon=True)
        self.flows = [flow for i in CALLERS for flow in flows_of(i)]
        hosts = {"eth0": core, **{f"ppp{i}": callers for i in CALLERS}}
        self.taps = {name: tap(host, name, ETH_P_ALL) for name, host in hosts.items()}
        for wire in self.taps.values():
            wire.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 8 << 20)
        self.server_mac = server_mac
        self.rounds = 0
        self.arrivals = [[] for _ in self.flows]  # of (round, exit, labels)
        self.stopping = threading.Event()

    def run(self):
        while self.rounds < ROUNDS_MAX and not self.stopping.wait(0.02):
            for number, flow in enumerate(self.flows):
                packet = udp(flow.source, flow.destination, MARK + b"%d:%d" % (number, self.rounds))
                to = self.server_mac if flow.entrance == "eth0" else b""
                self.taps[flow.entrance].sendto(stack(*flow.labels) + packet,
                                                (flow.entrance, flow.protocol, 0, 0, to))
            self.rounds += 1
            self.receive()

    def receive(self):
        while ready := select.select(self.taps.values(), [], [], 0)[0]:
            for wire in ready:
                frame, (name, protocol, direction, _, _) = wire.recvfrom(2000)
                if direction == socket.PACKET_OUTGOING or MARK not in frame:
                    continue
                labels = labels_of(frame)[0] if protocol == ETH_P_MPLS else []
                number, sent_in = map(int, frame.rpartition(MARK)[2].split(b":"))
                self.arrivals[number].append((sent_in, name, [label for label, _ in labels]))

    def expect_labels_after(self, edits):
        until(lambda: all(seen and seen[-1][2] == [1000 * edits + flow.label]
                          for flow, seen in zip(self.flows, self.arrivals) if flow.exit),
              f"every flow to have the label of edit {edits}")

    def stop(self):
        self.stopping.set()
        self.join()
        self.receive()


@pytest.mark.slow
def test_three_callers_change_every_label_under_traffic(net):
    def edit(edits):
        shared.write_text(shared_routes(edits))
        for i in CALLERS:
            tables[i].write_text(caller_routes(i, edits))
    core, server, callers = map(net.host, ("core", "server", "callers"))
    net.ethernet(server, core, "lan", "eth0")
    net.ethernet(server, callers, "wan", "wan")
    core_mac = mac_address(core, "eth0").hex(":")
    server.ip("address add 10.9.0.1/24 dev lan", "address add fd00:9::1/64 dev lan",
              f"neighbour add 10.9.0.2 lladdr {core_mac} dev lan",
              f"neighbour add fd00:9::2 lladdr {core_mac} dev lan",
              "route add default via 10.9.0.2", "route add ::/0 via fd00:9::2")
    for setting in ("ipv4/ip_forward", "ipv6/conf/all/forwarding", "mpls/conf/lan/input"):
        server.set(setting, 1)
    shared, tables = net.file(""), [net.file("") for _ in CALLERS]
    edit(0)
    net.file("".join(f"user{i} * secret * -- mpls-routes {tables[i]}\n" for i in CALLERS),
             0o600, "/etc/ppp/pap-secrets")
    log = net.pppoe_server(server, "wan", "require-pap", "noccp", "noipv6", *PLUGIN,
                           "mpls-required", "mpls-accept", "routes", "mpls-routes", shared)
    for i in CALLERS:
        net.pppoe_client(callers, "wan", "user", f"user{i}", "password", "secret", *PLUGIN,
                         "nompls-slowpath").expect_up()
    log.expect_up(len(CALLERS))
    traffic = Traffic(core, callers, mac_address(server, "lan"))
    traffic.start()
    try:
        traffic.expect_labels_after(0)
        edit(1)
        server.run("mplscpctl", "reload", "--all")
        traffic.expect_labels_after(1)

        # Stopped first, so that it dies in the middle of the reload however fast that is.
        daemon = server.daemon()
        os.kill(daemon, signal.SIGSTOP)
        edit(2)
        reload = server.start("mplscpctl", "reload", "--all", stderr=subprocess.PIPE)
        until(lambda: any(seen[-1][2] >= [2000] for seen in traffic.arrivals if seen),
              "the reload to begin")
        os.kill(daemon, signal.SIGKILL)
        assert reload.wait(120) == 0, reload.stderr.read()
        until(lambda: daemon not in server.daemons(), "the daemon to end")
        server.wait_for_helper(len(CALLERS))
        traffic.expect_labels_after(2)
        rounds = traffic.rounds
        until(lambda: traffic.rounds > rounds + 10, "traffic under the new daemon")
    finally:
        traffic.stop()

    for flow, seen in zip(traffic.flows, traffic.arrivals):
        if flow.exit is None:
            assert not seen, f"a caller has used another's label: {flow}"
            continue
        assert [arrival[0] for arrival in seen] == list(range(traffic.rounds)), flow
        assert {arrival[1] for arrival in seen} == {flow.exit}, flow
        stacks = [arrival[2] for arrival in seen]
        assert stacks == sorted(stacks), flow
        assert {tuple(labels) for labels in stacks} == {
            (1000 * edits + flow.label,) for edits in range(3)}, flow
    assert log.count("MPLSCP down|refused:") == 0
    print(f"{traffic.rounds} packets of each of {len(traffic.flows)} flows")
