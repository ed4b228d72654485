"""doctor finds routes that no link owns, and programs of ours that are stopped."""
import os
import signal

import pytest

from harness.doctor import assert_fix_works, assert_healthy, diagnosis
from harness.host import proc_status
from harness.pppd import routes
from harness.waiting import until


@pytest.mark.parametrize("live", [False, True], ids=["no link", "beside a link"])
def test_routes_that_no_link_owns(net, a, live):
    a.ip("link add eth0 up type dummy")
    if live:
        net.opened(a, *routes("100 dev lo", "198.51.100.0/24 encap mpls 100",
                              "2001:db8:2::/48 encap mpls 100 mtu 1400"))
    owned = a.our_routes()
    a.label_route("300 dev lo proto 181", "301 dev lo proto static")
    a.ip("route add 198.51.100.0/24 encap mpls 300 dev eth0 metric 7 proto 181",
         "route add 2001:db8:3::/48 encap mpls 300 dev eth0 table 9 proto 181")
    assert len(diagnosis(a, "no link owns .* for label 300")) == 3
    assert_fix_works(a, "no link owns .* for 2001:db8:3::/48")
    assert a.our_routes() == owned and len(a.routes("proto", "static")) == 1


def test_a_stopped_daemon_or_helper(net, a, b):
    net.opened(a, *routes("100 dev lo"))
    for name, pid in (("mplscp-slowpath", a.wait_for_helper()), ("mplscpd", a.daemon())):
        os.kill(pid, signal.SIGSTOP)
        until(lambda: proc_status(pid)["State"].startswith("T"), "it to stop")
        assert_healthy(b)
        assert_fix_works(a, f"{name}, process {pid}, is stopped")
