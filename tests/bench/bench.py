"""The benchmarks: bench.py [NAME...]. docs/performance.md explains each.

Every figure is a ratio of two things measured in turn in this one run. A target
that is missed is reported, and does not change the exit status.
"""
import os
import resource
import subprocess
import sys

import echo_cost
import failover
import footprint
import in_memory
import installing
import scale
import throughput

LONG = "sessions-1000"  # runs only when it is named
OF_MEMORY = ("memory", "size")  # first, since in_memory changes which pages are shared
BENCHMARKS = {
    "routes": lambda: installing.route_tables("label"),
    "push-routes": lambda: installing.route_tables("push"),
    "first-packet": installing.first_packet,
    "failover": failover.gap_at_hang_up,
    "throughput": lambda: throughput.against_hand_configuration("PPPoE", 7),
    "serial": lambda: throughput.against_hand_configuration("pty", 3),
    "helper": throughput.cost_of_the_helper,
    "class": throughput.cost_of_the_class,
    "echo": echo_cost.cost_of_echo,
    "voice": throughput.voice_beside_bulk,
    "path-mtu": throughput.smaller_link,
    "memory": footprint.memory_and_wakeups,
    "size": footprint.router_size,
    "session-cost": scale.session_cost,
    "show": scale.show_times,
    "churn": scale.foreign_changes,
    "sessions": lambda: scale.sessions(200),
    LONG: lambda: scale.sessions(1000),
    "cycles": footprint.cycles,
}


def main(names):
    for name in names:
        if name not in BENCHMARKS:
            sys.exit(f"bench: unknown benchmark {name!r}; allowed: {', '.join(BENCHMARKS)}")
    resource.setrlimit(resource.RLIMIT_NOFILE, (8192, 8192))
    subprocess.check_call(["modprobe", "-a", "mpls_router", "mpls_iptunnel", "ppp_async", "pppoe"])
    version = subprocess.run(["pppd", "--version"], stdout=subprocess.PIPE,
                             stderr=subprocess.STDOUT, text=True).stdout.strip()
    print(f"Linux {os.uname().release}, {version}, {os.cpu_count()} processors")
    names = names or [name for name in BENCHMARKS if name != LONG]
    for name in sorted(names, key=lambda name: name not in OF_MEMORY):
        if name not in OF_MEMORY:
            in_memory.keep_programs_in_memory()
        print(f"\n== {name}", flush=True)
        BENCHMARKS[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
