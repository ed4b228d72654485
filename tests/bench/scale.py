"""What a session costs a server, and what others' changes cost its links."""
import functools
import os
import statistics
import time

from harness.loads import churn, hang_up_all, many_sessions
from harness.measures import private_kib, processor_nanoseconds, resting_wakeups
from harness.network import QUIET
from harness.pppd import PLUGIN, routes

from installing import milliseconds
from report import in_turn, line, network, ratio

SESSIONS = 200
CHANGES = 10000


def ten_routes(i):
    return routes(*(f"{1000 + 5 * i + j} dev lo" for j in range(5)),
                  *(f"10.{64 + j}.{i}.0/24 encap mpls {5000 + 5 * i + j}" for j in range(5)))


def dial_in(net, host, i, kind):
    """`kind` is "mpls", "nompls" or "no plugin"."""
    mpls = kind == "mpls"
    options = {"mpls": (*PLUGIN, "mpls-accept", "routes", *ten_routes(i)),
               "nompls": (*PLUGIN, "nompls"), "no plugin": ()}[kind]
    pppd, peer = net.scripted(host, *options, base=QUIET + (f"10.1.0.1:10.2.{i}.2",), plugin=())
    peer.open_ipcp(f"10.2.{i}.2")
    if mpls:
        peer.open_mplscp()
    pppd.expect("MPLSCP up" if mpls else "remote IP")
    resting_wakeups(pppd.pid)
    return pppd, peer


def session_costs(kind):
    """Milliseconds of processor time for each session, coming up and ending, by its number."""
    with network() as net:
        host, links, up, down, helpers = net.host("server"), [], [], [], []

        def helper_time():
            for pid in helpers:
                resting_wakeups(pid)
            return sum(map(processor_nanoseconds, helpers))
        for i in range(SESSIONS):
            before = helper_time()
            links.append(dial_in(net, host, i, kind))
            helpers = helpers or host.helpers() + host.daemons()
            up.append((processor_nanoseconds(links[-1][0].pid) + helper_time() - before) / 1e6)
        for pppd, peer in reversed(links[1:]):
            before = processor_nanoseconds(pppd.pid) + helper_time()
            pppd.process.terminate()
            peer.agree_to_hang_up()
            os.waitid(os.P_PID, pppd.pid, os.WEXITED | os.WNOWAIT)
            down.insert(0, (processor_nanoseconds(pppd.pid) + helper_time() - before) / 1e6)
        return up, [None] + down


def session_cost():
    def around(costs, number):
        return costs[number - 10:number]
    for title, plain, mpls in zip(("up", "down"), *map(session_costs, ("nompls", "mpls"))):
        targets = (dict(at_most=1.8), dict(at_most=1.1)) if title == "up" else (
            dict(at_most=1.3), {})
        for number in (20, SESSIONS):
            ratio(f"session {number} {title}: MPLS / nompls", around(mpls, number),
                  around(plain, number), "ms", **targets[0])
        ratio(f"{title}, with MPLS: session {SESSIONS} / session 20", around(mpls, SESSIONS),
              around(mpls, 20), "ms", **targets[1])
        ratio(f"{title}, nompls: the same", around(plain, SESSIONS), around(plain, 20), "ms")


def show_times():
    with network() as net:
        host = net.host("server")
        net.file("".join(f"caller{i} * secret *\n" for i in range(SESSIONS)), 0o600,
                 "/etc/ppp/pap-secrets")
        base = [word for word in QUIET if word != "noauth"] + ["require-pap", "noip"]
        for i in range(SESSIONS):
            pppd, peer = net.scripted(host, "mpls-accept", "routes",
                                      *routes(*(f"{1000 + 10 * i + j} dev lo" for j in range(10))),
                                      base=base)
            peer.log_in(b"caller%d" % i, b"secret")
            peer.open_mplscp()
            pppd.expect("MPLSCP up")

        def timed(*arguments):
            return functools.partial(milliseconds, lambda: host.run("mplscpctl", *arguments))
        times = in_turn(5, whole=timed("show"), brief=timed("show", "--brief"),
                        peer=timed("show", "caller100"))
    for name, form in (("brief", "--brief"), ("peer", "PEER")):
        ratio(f"{SESSIONS} links: show {form} / show", times[name], times["whole"], "ms", at_most=1)


def churn_beside_links(kind):
    """Returns (seconds, wake-ups of the other links) for the churn, and for one link's events."""
    with network() as net:
        host = net.host("server")
        host.ip("link add eth0 up type dummy")
        (first, first_peer), *others = [dial_in(net, host, i, kind) for i in range(100)]

        def redial():
            host.ip("route flush dev ppp0")
            first_peer.hang_up(first)
            dial_in(net, host, 0, kind)

        def cost_of(change):
            before = sum(resting_wakeups(pppd.pid) for pppd, _ in others)
            start = time.perf_counter()
            change()
            seconds = time.perf_counter() - start
            return seconds, sum(resting_wakeups(pppd.pid) for pppd, _ in others) - before
        return cost_of(lambda: churn(host, CHANGES)), cost_of(redial)


def foreign_changes():
    (plain_seconds, _), _ = churn_beside_links("no plugin")
    (seconds, by_churn), (_, by_link) = churn_beside_links("mpls")
    line(f"wake-ups of 99 pppd by {CHANGES:,} foreign changes", by_churn, at_most=99)
    line("the same by another link's flush, end and start", by_link, at_most=0)
    line("time for those changes: with links / no plugin", seconds / plain_seconds,
         detail=f"({seconds:.1f} / {plain_seconds:.1f} s)")


def plain_hang_up(count):
    with network() as net:
        server, clients, daemons = net.host("server"), net.host("clients"), []
        net.ethernet(server, clients)
        options = ("noccp", "noipv6", "lcp-max-configure", 200, "ipcp-max-configure", 200)
        net.pppoe_server(server, "eth0", "noauth", *options, sessions=count)
        for i in range(count):
            daemons.append(net.pppoe_client(clients, "eth0", *options))
            if i >= 4:
                daemons[i - 4].expect("remote IP")
        for daemon in daemons[-4:]:
            daemon.expect("remote IP")
        return hang_up_all(daemons, server, clients)


def sessions(count):
    def report(server):
        for name, pids in (("pppd", server.processes("pppd")), ("daemon", server.daemons()),
                           ("helper", server.helpers())):
            line(f"the server's {name}: private KiB of one",
                 int(statistics.median(map(private_kib, pids))))
            line(f"the server's {name}: processor seconds in all",
                 sum(map(processor_nanoseconds, pids)) / 1e9)
    with network() as net:
        stages = many_sessions(net, count, report)
    for stage, seconds in stages.items():
        line(f"{count} PPPoE sessions: seconds to {stage}", seconds)
    plain = plain_hang_up(count)
    line("the time to end / without the plugin", stages["end"] / plain,
         detail=f"({stages['end']:.1f} / {plain:.1f} s)")
