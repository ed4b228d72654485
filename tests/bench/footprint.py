"""Memory, wake-ups, and the large run of the leak test."""
import time

from harness.loads import open_and_close
from harness.measures import private_kib, wakeups
from harness.network import WITH_IP
from harness.pppd import routes

from report import line, network

IDLE_SECONDS = 10


def idle_link(net, *options, **more):
    host = net.host("a")
    pppd, peer = net.scripted(host, *options, base=WITH_IP, **more)
    peer.open_ipcp()
    if options:
        peer.open_mplscp()
        host.wait_for_helper()
    peer.settle()
    return host, pppd


def memory_and_wakeups():
    """Library code counts as private to a lone process, and as shared once there are two."""
    ten = routes(*(f"{16 + i} as 100" for i in range(10)))
    with network() as net:
        pppd = idle_link(net, plugin=())[1]
        plain_alone = private_kib(pppd.pid)
        idle_link(net, plugin=())
        plain = private_kib(pppd.pid)
    with network() as net:
        host, pppd = idle_link(net, *ten)
        loaded_alone = private_kib(pppd.pid)
        idle_link(net, *ten)
        for title, loaded, base in (("the only link", loaded_alone, plain_alone),
                                    ("one link of two", private_kib(pppd.pid), plain)):
            line(f"private KiB above plain pppd, {title}", loaded - base, at_most=512,
                 detail=f"({loaded} - {base})")
        processes = {"pppd": pppd.pid, "helper": host.wait_for_helper()}
        time.sleep(1)  # the last of the start-up's events
        before = {name: wakeups(pid) for name, pid in processes.items()}
        time.sleep(IDLE_SECONDS)
        for name, pid in processes.items():
            line(f"{name}: wake-ups in {IDLE_SECONDS} idle seconds", wakeups(pid) - before[name],
                 at_most=0)
    with network() as net:
        host, _ = idle_link(net, *routes(*(f"{16 + i} as 100" for i in range(100))))
        line("helper with 100 routes, private KiB", private_kib(host.wait_for_helper()),
             at_most=2048)


def cycles():
    with network() as net:
        before, after, ups = open_and_close(net, 1000)
    line("cycles of 1,000 that set the kernel up", ups)
    for key in before:
        if key != "helper":
            line(f"growth in {key}", after[key] - before[key], at_most=0)
    line("helper restarts", int(after["helper"] != before["helper"]), at_most=0)
