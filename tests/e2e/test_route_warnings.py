"""Routes that install but lose packets: check, the log and doctor each say so."""
import re

import pytest

from harness.doctor import assert_healthy, diagnosis
from harness.pppd import routes

LOSSY = {
    "2001:db8::/48 encap mpls 0": "IPv4 Explicit NULL.*use label 2",
    "10.0.0.0/8 encap mpls 100/2": "IPv6 Explicit NULL.*use label 0",
    "10.1.0.0/16 nexthop encap mpls 0 nexthop encap mpls 2": "use label 0",
    "2001:db8:1::/48 encap mpls 100/101 mtu 1284": "this route needs an MTU of 1288",
}
SOUND = ("2001:db8:2::/48 encap mpls 0/2", "10.2.0.0/16 encap mpls 2/0 mtu 1280", "100 as 2",
         "10.3.0.0/16 encap mpls 2/100", "2001:db8:3::/48 encap mpls 100 mtu 1284")


def test_check_warns_and_the_file_still_passes(a):
    result = a.attempt("mplscpctl", "check", "-", input="\n".join([*LOSSY, *SOUND]))
    assert (result.returncode, result.stdout) == (0, "9 routes, no errors\n")
    for number, (line, warning) in enumerate(
            zip(result.stderr.splitlines(), LOSSY.values(), strict=True), 1):
        assert re.match(f"-:{number}: warning: .*{warning}", line)


def test_the_log_and_doctor_warn_until_the_file_is_corrected(net, a):
    file = net.file("\n".join([*LOSSY, *SOUND]))
    pppd, peer = net.opened(a, "mpls-routes", file)
    assert pppd.count("9 of 9 routes installed") == 1
    for warning in LOSSY.values():
        diagnosis(a, warning)
    a.run("mplscpctl", "reload", "ppp0")
    for number, warning in enumerate(LOSSY.values(), 1):
        assert pppd.count(f"{file}:{number}: .*{warning}") == 1
    net.file("\n".join(SOUND), path=file)
    a.run("mplscpctl", "reload", "ppp0")
    assert_healthy(a)


@pytest.mark.parametrize("route, needed", [("2001:db8::/48 encap mpls 100", 1284),
                                           ("100 as 200/201", 1288)], ids=["push", "swap"])
def test_a_link_of_1280_is_too_small_for_labelled_ipv6(net, a, route, needed):
    pppd, _ = net.opened(a, "mtu", 1280, *routes(route, "10.0.0.0/8 encap mpls 100/101/102"))
    warning = f"this link needs an MTU of {needed}, and 4 more for each further label"
    assert f"mtu {needed} mru {needed}" in diagnosis(a, warning)[0]
    pppd.expect(warning)
    a.ip(f"link set ppp0 mtu {needed}")
    assert_healthy(a)
    a.ip(f"link set ppp0 mtu {needed - 1}")
    diagnosis(a, f"an MTU of {needed - 1} .*{warning}")
    pppd.expect(f"an MTU of {needed - 1} .*{warning}")


def test_a_link_of_1280_is_enough_for_ipv4(net, a):
    pppd, _ = net.opened(a, "mtu", 1280, *routes("10.0.0.0/8 encap mpls 100", "100 dev lo"))
    assert_healthy(a)
    assert pppd.count("needs an MTU") == 0
    a.ip("route add 2001:db8::/48 encap mpls 100 dev ppp0")  # as a routing daemon would
    diagnosis(a, "this link needs an MTU of 1284")
