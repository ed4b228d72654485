"""The benchmarks: bench.py [NAME...]. docs/performance.md explains each.

Every figure is a ratio of two things measured in turn in this one run. A target
that is missed is reported, and does not change the exit status.
"""
import os
import subprocess
import sys

import footprint
import installing
import throughput

BENCHMARKS = {
    "routes": installing.route_tables,
    "first-packet": installing.first_packet,
    "throughput": throughput.against_hand_configuration,
    "helper": throughput.cost_of_the_helper,
    "path-mtu": throughput.smaller_link,
    "memory": footprint.memory_and_wakeups,
    "sessions": footprint.sessions,
    "cycles": footprint.cycles,
}


def main(names):
    for name in names:
        if name not in BENCHMARKS:
            sys.exit(f"bench: unknown benchmark {name!r}; allowed: {', '.join(BENCHMARKS)}")
    subprocess.check_call(["modprobe", "-a", "mpls_router", "mpls_iptunnel", "ppp_async", "pppoe"])
    version = subprocess.run(["pppd", "--version"], stdout=subprocess.PIPE,
                             stderr=subprocess.STDOUT, text=True).stdout.strip()
    print(f"Linux {os.uname().release}, {version}, {os.cpu_count()} processors")
    for name in names or BENCHMARKS:
        print(f"\n== {name}", flush=True)
        BENCHMARKS[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
