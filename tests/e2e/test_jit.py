"""What a 32-bit JIT cannot compile is left to the interpreter, and nothing says so."""
import json
import os

import pytest

from harness.network import WITH_IP
from harness.packets import stack, udp
from harness.peer import IP, MPLS
from harness.pppd import routes


@pytest.mark.lab_only  # the listing is the whole machine's, and only the lab knows the setting
def test_every_program_is_compiled_unless_the_jit_is_off(net, a):
    pppd, peer = net.scripted(a, "mpls-accept", "routes", "mpls-tc", "dscp", "mpls-keep-tc",
                              "mpls-accept-tc", 3, *routes("100 dev lo", "200 as 300"),
                              base=WITH_IP)
    peer.open_ipcp()
    peer.open_mplscp()
    pppd.expect_up()
    peer.send_raw(MPLS, stack(200, ttl=1) + udp("10.1.0.2", "198.51.100.1", b"probe"))
    assert peer.receive_raw(IP)[20] == 11
    ours = [program for program in json.loads(a.run("bpftool", "-j", "prog"))
            if "mplscp" in program.get("name", "")]
    assert "sched_cls" in {program["type"] for program in ours}
    compiled = os.environ["MPLSCP_JIT"] != "0"
    assert [program["name"] for program in ours if program["jited"] != compiled] == []
