"""One packet against one rule, three ways: with nompls, plain with the plugin, and under a label.

  peer ==== ppp0  a          The source starts with 8.0, which passes for an Ethernet type
                 192.0.2.1   where the packet is copied onto lo with no header.
"""
import collections
import json
import re
import socket
from pathlib import Path

import pytest

from harness.network import WITH_IP
from harness.packets import PORT, Inbox, stack, udp
from harness.peer import IP, MPLS
from harness.pppd import routes
from harness.shaping import tc, wait_for_hook
from harness.waiting import until

SOURCE, OWN, FAR = "8.0.0.1", "192.0.2.1", "198.51.100.1"
PROBE = f"ip saddr {SOURCE} udp dport {PORT}"
IP_TRANSPARENT = 19

# Where each probe passes, and with which TTL. The quotas end a loop, which would stall the guest.
RECORDER = f"""
table ip seen {{
    set passes {{ typeof iif . ip ttl; flags dynamic; counter; }}
    chain pre {{ type filter hook prerouting priority -500;
                 {PROBE} update @passes {{ iif . ip ttl }} quota over 100 kbytes drop; }}
}}"""


def nft(host, family, hook, rule):
    host.run("nft", "-f", "-", input=f"table {family} user {{ chain c {{ type filter hook {hook} "
                                     f"priority 0; {rule}; }}; }}")


def mirred(host, action, protocol="ip"):
    """The policer serves as the quota."""
    tc(host, "qdisc add dev ppp0 clsact",
       f"filter add dev ppp0 ingress prio 10 protocol {protocol} matchall action police "
       f"rate 8kbit burst 100k conform-exceed drop/pipe action mirred {action}")


def deliver_locally(host):
    host.ip("rule add fwmark 1 table 100", "route add local default dev lo table 100")


def tproxy(host):
    deliver_locally(host)
    nft(host, "ip", "prerouting", f"{PROBE} tproxy to :{PORT} meta mark set 1")


RULES = {
    "dup": (OWN, lambda host: nft(host, "ip", "prerouting",
                                  f"iifname ppp0 {PROBE} dup to 127.0.0.1")),
    "TEE": (OWN, lambda host: host.run("iptables", "-t", "mangle", "-A", "PREROUTING", "-i", "ppp0",
                                       "-s", SOURCE, "-j", "TEE", "--gateway", "127.0.0.1")),
    "netdev dup": (OWN, lambda host: nft(host, "netdev", "ingress device ppp0",
                                         f'{PROBE} quota 100 kbytes dup to "lo"')),
    "mirror": (OWN, lambda host: mirred(host, "egress mirror dev lo")),
    "mirror in": (OWN, lambda host: mirred(host, "ingress mirror dev lo")),
    "redirect": (OWN, lambda host: mirred(host, "ingress redirect dev lo")),
    "route onto lo": (FAR, lambda host: host.ip(f"route add {FAR} dev lo")),
    "TPROXY": (FAR, tproxy),
    "local table": (FAR, lambda host: host.ip("rule add iif ppp0 table 100",
                                              "route add local default dev lo table 100")),
}


class Trial:
    def __init__(self, net, host, *options):
        self.host, self.passes = host, collections.Counter()
        host.ip(f"address add {OWN}/32 dev lo")
        host.set("ipv4/ip_forward", 1)
        host.label_route("666 dev lo")
        self.inbox = Inbox(host)
        self.inbox.socket.setsockopt(socket.SOL_IP, IP_TRANSPARENT, 1)
        pppd, self.peer = net.scripted(host, *options, *routes("100 dev lo"), base=WITH_IP)
        self.peer.open_ipcp()
        if "nompls" not in options:
            self.peer.open_mplscp()
        pppd.expect("remote IP" if "nompls" in options else "MPLSCP up")
        host.run("nft", "-f", "-", input=RECORDER)

    def new_passes(self):
        listing = self.host.run("nft", "-j", "list", "set", "ip", "seen", "passes")
        elements = json.loads(listing)["nftables"][1]["set"].get("elem", [])
        before, self.passes = self.passes, collections.Counter(
            {tuple(each["elem"]["val"]["concat"]): each["elem"]["counter"]["packets"]
             for each in elements})
        return self.passes - before

    def lo_packets(self):
        with self.host:
            devices = Path("/proc/thread-self/net/dev").read_text()
        return int(re.search(r"lo: *\d+ +(\d+)", devices)[1])

    def outcome(self, destination, labels=()):
        """Where it passed, how many packets crossed lo, and what a socket got."""
        looks = [self.lo_packets()]
        self.peer.send_raw(MPLS if labels else IP,
                           stack(*labels) + udp(SOURCE, destination, b"probe"))
        self.peer.settle()
        passes = collections.Counter()

        def is_at_rest():
            looks.append(self.lo_packets())
            passes.update(self.new_passes())
            return passes and looks[-1] == self.lo_packets()
        until(is_at_rest, "the packet to come to rest")
        got = collections.Counter()
        while self.inbox.has_any():
            got[self.inbox.receive()] += 1
        return passes, looks[-1] - looks[0], got


@pytest.mark.needs("iptables")
@pytest.mark.parametrize("rule", RULES)
def test_a_rule_does_the_same_with_nompls_plain_and_under_a_label(net, a, b, rule):
    destination, apply = RULES[rule]
    without, plugin = Trial(net, a, "nompls"), Trial(net, b)
    for host in (a, b):
        apply(host)
    if "mirror" in rule or rule == "redirect":
        wait_for_hook(b, "ppp0")
    expected = without.outcome(destination)
    for labels in ((), (0,), (100,), (666,), (0, 100)):
        assert plugin.outcome(destination, labels) == expected, labels


@pytest.mark.parametrize("apply", [
    lambda host: nft(host, "netdev", "ingress device ppp0", 'quota 100 kbytes dup to "lo"'),
    lambda host: mirred(host, "egress mirror dev lo", "all"),
], ids=["netdev dup", "mirror"])
def test_a_rule_that_copies_labelled_packets_too_makes_no_loop(net, a, apply):
    trial = Trial(net, a)
    apply(a)
    for labels in ((), (0,), (100,), (666,), (666, 666)):
        passes, on_lo, _ = trial.outcome(OWN, labels)
        assert passes[("ppp0", 64)] == 1 and on_lo <= len(labels) + 1, labels
