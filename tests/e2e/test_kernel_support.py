"""The kernel's MPLS modules: not loaded yet, and not there at all."""
import os
import struct
import subprocess
from pathlib import Path

import pytest

from harness.network import WITH_IP
from harness.peer import CONF_REQ, LCP, MPLSCP, PROTOCOL_REJ
from harness.pppd import routes
from harness.waiting import until

pytestmark = pytest.mark.lab_only
MODULES = ("mpls_iptunnel", "mpls_router")


@pytest.fixture
def unloaded():
    def unload():
        subprocess.run(["rmmod", *MODULES], capture_output=True)
        return not any(os.path.exists(f"/sys/module/{name}") for name in MODULES)
    until(unload, "earlier tests' namespaces to let go of the modules")
    yield
    subprocess.check_call(["modprobe", "-a", *MODULES])


@pytest.fixture
def absent(unloaded, net, a):
    subprocess.check_call(["modprobe", "-a", "ppp_async", "veth"])
    directory = f"/lib/modules/{os.uname().release}/kernel/net/mpls"
    subprocess.check_call(["mount", "-t", "tmpfs", "tmpfs", directory])
    # The kernel's own modprobe does not see our mounts.
    loader = Path("/proc/sys/kernel/modprobe")
    usual = loader.read_text()
    loader.write_text("/bin/false")
    yield
    loader.write_text(usual)
    subprocess.check_call(["umount", directory])


def test_modules_are_loaded_for_the_user(unloaded, net, a):
    assert "mpls_router is not loaded yet" in a.run("mplscpctl", "doctor")
    net.opened(a, *routes("100 dev lo", "198.51.100.0/24 encap mpls 100"),
               wrapper=("setpriv", "--bounding-set", "-sys_module"))
    assert a.destinations() == {"100", "198.51.100.0/24"}
    assert all(os.path.exists(f"/sys/module/{name}") for name in MODULES)


def test_kernel_without_mpls_never_acknowledges(absent, net, a):
    pppd, peer = net.scripted(a, *routes("100 dev lo"), base=WITH_IP)
    peer.send(CONF_REQ, 1)
    assert peer.expect(PROTOCOL_REJ, LCP).data[:2] == struct.pack("!H", MPLSCP)
    peer.open_ipcp()
    pppd.expect("remote IP")
    assert peer.settle() == []
    assert pppd.count(r"mpls_router \(CONFIG_MPLS_ROUTING\) is missing") == 1
    assert "mpls_router" in a.link()["reason"]


def test_required_ends_the_link_on_such_a_kernel(absent, net, a):
    pppd, peer = net.scripted(a, "mpls-required", base=WITH_IP)
    peer.agree_to_hang_up()
    assert pppd.exit_status() == 4
    pppd.expect("MPLS is required, but this kernel has no MPLS routing")


def test_doctor_finds_missing_modules(absent, a):
    result = a.attempt("mplscpctl", "doctor")
    assert result.returncode == 1
    assert "module mpls_router is missing" in result.stdout and "modprobe -a" in result.stdout
