"""Loads that the tests run small and the benchmarks run large."""
import signal
import time

from .measures import anonymous_kib, children, descriptors, has_open, sleep_number
from .peer import CONF_ACK, CONF_REQ
from .pppd import PLUGIN, routes
from .waiting import until


def many_sessions(net, count, while_up=lambda server: None):
    """PPPoE sessions on one server: each passes a labelled ping, and all end leaving nothing.
    Returns the seconds that the stages took."""
    def address(i):
        return f"172.16.{i // 250}.{i % 250 + 1}"
    server, clients = net.host("server"), net.host("clients")
    net.ethernet(server, clients)
    server.ip("address add 198.51.100.1/32 dev lo")
    net.file("".join(f'user{i} * secret * -- mpls-route "{1000 + i} dev lo" '
                     f'mpls-route "{address(i)} encap mpls {2000 + i}"\n'
                     for i in range(count)), 0o600, "/etc/ppp/pap-secrets")
    patient = ("lcp-max-configure", 200, "pap-max-authreq", 200, "pap-timeout", 0,
               "mplscp-max-configure", 200, "ipcp-max-configure", 200)
    net.pppoe_server(server, "eth0", "require-pap", "noccp", "noipv6", *PLUGIN, *patient,
                     "mpls-accept", "routes", *routes("16 dev lo"), sessions=count)
    clients.ip(*(f"address add {address(i)}/32 dev lo" for i in range(count)))
    daemons, started = [], time.monotonic()
    for i in range(count):
        # The clients share a namespace, so each has its own table and its own source address.
        daemons.append(net.pppoe_client(
            clients, "eth0", "user", f"user{i}", "password", "secret", *PLUGIN, *patient,
            *routes(f"198.51.100.1 encap mpls {1000 + i} table {1000 + i}", f"{2000 + i} dev lo")))
        if i >= 4:
            daemons[i - 4].expect_up()
        if (i + 1) % 100 == 0:
            print(f"{i + 1} have dialled after {time.monotonic() - started:.0f} s", flush=True)
    clients.ip(*(f"rule add from {address(i)} table {1000 + i}" for i in range(count)))
    server.wait_for_helper(count)
    clients.wait_for_helper(count)
    seconds = {"come up": time.monotonic() - started}
    for i in range(count):
        assert clients.pings("198.51.100.1", "-I", address(i)), i
    links = server.links()
    assert [link["counters"]["rx_packets"] for link in links] == [1] * count
    assert len(server.helpers()) == 1
    while_up(server)
    return {**seconds, "end": hang_up_all(daemons, server, clients)}


def hang_up_all(daemons, *hosts):
    """Returns the seconds until nothing is left."""
    started = time.monotonic()
    for daemon in daemons:
        daemon.signal(signal.SIGTERM)
    for host in hosts:
        until(lambda: not host.processes("pppd"), "every pppd to end", patience=60 + len(daemons),
              interval=len(daemons) / 200)
        host.expect_clean()
    return time.monotonic() - started


def footprint(host, pppd):
    """The descriptors and memory of pppd and the helper, read while both sleep: a busy pppd also
    has the lock open, and a pipe to each script."""
    helper = host.wait_for_helper()

    def at_rest():
        before = [sleep_number(pid) for pid in (pppd.pid, helper)]
        if None in before or children(pppd.pid) or has_open(pppd.pid, "/run/mplscp/lock"):
            return None
        taken = {"descriptors": descriptors(pppd.pid), "KiB": anonymous_kib(pppd.pid),
                 "helper": helper, "helper descriptors": descriptors(helper),
                 "helper KiB": anonymous_kib(helper), "files": len(list(host.registry.iterdir()))}
        return taken if before == [sleep_number(pid) for pid in (pppd.pid, helper)] else None
    until(lambda: host.link()["uptime"] is not None, "the kernel to be set up")
    return until(at_rest, "pppd and the helper to come to rest")


def flap(pppd, peer, cycles):
    """Each Configure-Request closes MPLSCP, and the Ack opens it again."""
    ups = pppd.count("MPLSCP up")
    for _ in range(cycles):
        peer.send(CONF_REQ, 1)
        peer.send(CONF_ACK, peer.expect(CONF_REQ).id)
        peer.settle()
    until(lambda: pppd.text.rfind("MPLSCP up") > pppd.text.rfind("MPLSCP down"), "MPLSCP up")
    return pppd.count("MPLSCP up") - ups


def open_and_close(net, cycles):
    """Returns the footprints before and after, and how often the kernel was set up between."""
    host = net.host("flapping")
    script = net.script("exit 0")
    pppd, peer = net.opened(host, "mpls-accept", "routes", "mpls-up-script", script,
                            "mpls-down-script", script, "mplscp-restart", 200,
                            *routes("100 dev lo", "198.51.100.0/24 encap mpls 100", "101 dev none"))
    flap(pppd, peer, 20)
    before = footprint(host, pppd)
    ups = sum(flap(pppd, peer, 1) for _ in range(cycles))
    after = footprint(host, pppd)
    peer.hang_up(pppd)
    host.expect_clean()
    return before, after, ups


def churn(host, changes):
    """What a routing daemon does, on eth0: it adds, replaces and deletes routes of each family."""
    count = -(-changes // 9)
    host.set("mpls/platform_labels", max(host.get("mpls/platform_labels"), 20000 + count))
    for flag, route in (("-M", lambda i: f"{20000 + i} as 16 dev eth0"),
                        ("-4", lambda i: f"100.{64 + i // 256}.{i % 256}.0/24 dev eth0"),
                        ("-6", lambda i: f"2001:db8:c:{i:x}::/64 dev eth0")):
        host.run("ip", flag, "-batch", "-", timeout=600, input="".join(
            f"route {verb} {route(i)} proto {protocol}\n" for i in range(count)
            for verb, protocol in (("add", "bgp"), ("replace", "ospf"), ("del", "ospf"))))
