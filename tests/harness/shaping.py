"""Filters on an interface's ingress, as scripts set them."""
import json
import os
import re

from .waiting import until

HAS_TCX = tuple(map(int, re.findall(r"\d+", os.uname().release)[:2])) >= (6, 6)


def tc(host, *lines):
    return host.run("tc", "-batch", "-", input="\n".join(lines) + "\n")


def filter_ingress(host, device, action):
    """Returns once the link's own program is in front, which on old kernels waits for a qdisc."""
    if "clsact" not in host.run("tc", "qdisc", "show", "dev", device):
        tc(host, f"qdisc add dev {device} ingress")
    tc(host, f"filter add dev {device} ingress prio 10 protocol all matchall action {action}")
    wait_for_hook(host, device)


def wait_for_hook(host, device, side="ingress"):
    until(lambda: HAS_TCX or "mplscp" in host.run("tc", "filter", "show", "dev", device, side),
          f"our filter on {device}")


def shape_ingress(host, device):
    """As sqm-scripts does. Returns a function that counts the packets shaped."""
    host.ip("link add shaper up type ifb")
    host.set("ipv6/conf/shaper/disable_ipv6", 1)
    tc(host, "qdisc add dev shaper root cake bandwidth 100mbit")
    filter_ingress(host, device, "mirred egress redirect dev shaper")

    def count():
        filters = json.loads(host.run("tc", "-s", "-j", "filter", "show", "dev", device, "ingress",
                                      "prio", 10))
        return filters[-1]["options"]["actions"][0]["stats"]["packets"]
    return count


def hooks(host):
    """Each program of ours on the host's interfaces, as (interface, name)."""
    listed = json.loads(host.run("bpftool", "-j", "net", "show"))[0]["tc"]
    return sorted((hook["devname"], hook["name"]) for hook in listed if "mplscp" in hook["name"])
