"""Size, memory, wake-ups, and the large run of the leak test."""
import json
import os
import re
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

from harness.loads import open_and_close
from harness.measures import anonymous_kib, private_kib, wakeups
from harness.network import WITH_IP
from harness.pppd import routes

from report import line, network

IDLE_SECONDS = 10
TEN_ROUTES = routes(*(f"{16 + i} as 100" for i in range(10)))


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
    with network() as net:
        pppd = idle_link(net, plugin=())[1]
        plain_alone = private_kib(pppd.pid)
        idle_link(net, plugin=())
        plain = private_kib(pppd.pid)
    with network() as net:
        host, pppd = idle_link(net, *TEN_ROUTES)
        loaded_alone = private_kib(pppd.pid)
        idle_link(net, *TEN_ROUTES)
        for title, loaded, base in (("the only link", loaded_alone, plain_alone),
                                    ("one link of two", private_kib(pppd.pid), plain)):
            line(f"private KiB above plain pppd, {title}", loaded - base, at_most=512,
                 detail=f"({loaded} - {base})")
        processes = {"pppd": pppd.pid, "daemon": host.daemon(), "helper": host.wait_for_helper()}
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


def stripped_kib(path):
    with tempfile.NamedTemporaryFile() as copy:
        subprocess.check_call(["strip", "-o", copy.name, path])
        return os.path.getsize(copy.name) // 1024


def libraries(*programs):
    listed = subprocess.check_output(["ldd", *programs], text=True)
    return {Path(path) for path in re.findall(r"=> (/\S+)", listed)}


def installed_size():
    needed = [Path(os.environ[f"MPLSCP_{name}"]) for name in ("PLUGIN", "DAEMON", "HELPER")]
    control = Path(shutil.which("mplscpctl"))
    known = libraries(shutil.which("pppd"))
    for title, programs in (("what a link needs", needed), ("mplscpctl", [control])):
        added = sorted(libraries(*programs) - known)
        known.update(added)
        for kind, paths in (("ours", programs), ("more libraries", added)):
            sizes = {path.name: stripped_kib(path) for path in paths}
            line(f"stripped KiB, {title}: {kind}", sum(sizes.values()),
                 detail=", ".join(f"{name} {size}" for name, size in sizes.items()))


def kernel_kib(kind):
    """Of all the machine's eBPF maps or programs."""
    listed = json.loads(subprocess.check_output(["bpftool", "-j", kind]))
    return sum(each["bytes_memlock"] for each in listed) // 1024


def one_link():
    """A router's only link. Private memory has the code of the libraries that only it maps."""
    measures = {"private": private_kib, "anonymous": anonymous_kib}
    with network() as net:
        pppd = idle_link(net, plugin=())[1]
        plain = {kind: measure(pppd.pid) for kind, measure in measures.items()}
        before = {kind: kernel_kib(kind) for kind in ("map", "prog")}
    with network() as net:
        host, pppd = idle_link(net, "mpls-accept", "routes", *TEN_ROUTES)
        daemon, helper = host.daemon(), host.wait_for_helper()
        for kind, measure in measures.items():
            sizes = {"plugin": measure(pppd.pid) - plain[kind], "daemon": measure(daemon),
                     "helper": measure(helper)}
            line(f"{kind} KiB of one link", sum(sizes.values()),
                 detail=", ".join(f"{name} {size}" for name, size in sizes.items()))
        line("KiB of eBPF maps", kernel_kib("map") - before["map"], at_most=1023)
        line("KiB of eBPF programs", kernel_kib("prog") - before["prog"])


def router_size():
    installed_size()
    one_link()


def cycles():
    with network() as net:
        before, after, ups = open_and_close(net, 1000)
    line("cycles of 1,000 that set the kernel up", ups)
    for key in before:
        if key != "helper":
            line(f"growth in {key}", after[key] - before[key], at_most=0)
    line("helper restarts", int(after["helper"] != before["helper"]), at_most=0)
