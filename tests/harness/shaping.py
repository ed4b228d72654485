"""Filters on an interface's ingress, as scripts set them."""
import ctypes
import errno
import json
import os
import re
import socket

from .waiting import until

HAS_TCX = tuple(map(int, re.findall(r"\d+", os.uname().release)[:2])) >= (6, 6)
TCX_INGRESS, TCX_EGRESS = 46, 47
PROGRAM_NAME = slice(64, 80)  # in struct bpf_prog_info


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


def tcx_hooks():
    """By libbpf, since a guest's bpftool may be older than its kernel, and then lists none."""
    libbpf = ctypes.CDLL("libbpf.so.1")
    for index, device in socket.if_nameindex():
        for side in (TCX_INGRESS, TCX_EGRESS):
            ids, count = (ctypes.c_uint32 * 64)(), ctypes.c_uint32(64)
            result = libbpf.bpf_prog_query(index, side, 0, None, ids, ctypes.byref(count))
            if result == -errno.ENODEV:  # it has just gone
                continue
            assert result == 0
            for fd in map(libbpf.bpf_prog_get_fd_by_id, ids[:count.value]):
                if fd >= 0:
                    info = ctypes.create_string_buffer(PROGRAM_NAME.stop)
                    size = ctypes.c_uint32(len(info))
                    libbpf.bpf_obj_get_info_by_fd(fd, info, ctypes.byref(size))
                    os.close(fd)
                    yield device, info[PROGRAM_NAME].rstrip(b"\0").decode()


def hooks(host):
    """Each program of ours on the host's interfaces, as (interface, name)."""
    listed = json.loads(host.run("bpftool", "-j", "net", "show"))[0]["tc"]
    found = [(hook["devname"], hook["name"]) for hook in listed if "tcx" not in hook["kind"]]
    with host:
        found += tcx_hooks() if HAS_TCX else []
    return sorted(hook for hook in found if "mplscp" in hook[1])
