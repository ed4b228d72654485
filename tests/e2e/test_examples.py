"""The example files, and the README's, run as they are. Only the device is given apart."""
import os
import re
import shutil
from pathlib import Path

import pytest

from harness.network import SERIAL
from harness.pppd import PLUGIN, Log, routes
from harness.waiting import until

SOURCE = Path(os.environ["MPLSCP_SOURCE"])
EXAMPLES = SOURCE / "examples"


@pytest.fixture(autouse=True)
def installed(net, a, b):
    shutil.copytree(EXAMPLES / "peers", "/etc/ppp/peers", dirs_exist_ok=True)
    shutil.copy(EXAMPLES / "pppoe-client.routes", "/etc/ppp/")
    net.file((EXAMPLES / "chap-secrets").read_text(), 0o600, "/etc/ppp/chap-secrets")
    a.ip("address add 192.0.2.1/32 dev lo", "address add 2001:db8:1::1/128 dev lo")
    b.ip("address add 198.51.100.1/32 dev lo", "address add 2001:db8:2::1/128 dev lo")


def assert_labelled_ping(a, b, *logs):
    for log in logs:
        log.expect_up()
    assert a.pings("198.51.100.1", "-I", "192.0.2.1")
    assert (a.counter("rx_packets"), b.counter("rx_packets")) == (1, 1)


def test_null_modem(net, a, b):
    ends = net.cable(a)
    assert_labelled_ping(a, b, net.pppd(a, "call", "null-modem-a", ends[0], "nodetach"),
                         net.pppd(b, "call", "null-modem-b", ends[1], "nodetach"))
    assert a.pings("2001:db8:2::1", "-I", "2001:db8:1::1")


def test_readme(net, a, b):
    peers_file = re.search(r"```\n(# /etc/ppp/peers/.*?)```", (SOURCE / "README.md").read_text(),
                           re.S)[1]
    net.file(peers_file, path="/etc/ppp/peers/readme")
    ends = net.cable(a)
    assert_labelled_ping(a, b, net.pppd(a, "call", "readme", ends[0], "nodetach"),
                         net.pppd(b, "call", "null-modem-b", ends[1], "nodetach"))


def test_dial_up(net, a, b):
    """A second chat plays the modem."""
    ends = net.cable(a)
    answerer = net.pppd(b, ends[1], *SERIAL, "nodetach", "require-chap", "10.0.0.2:10.0.0.1",
                        "connect", "/usr/sbin/chat ATZ OK ATDT5550100 CONNECT",
                        *PLUGIN, *routes("100 dev lo"))
    until(lambda: b.processes("chat"), "the modem")
    assert_labelled_ping(a, b, answerer, net.pppd(a, "call", "dial-up", ends[0], "nodetach"))


def test_pppoe(net, a, b):
    net.ethernet(a, b)
    command = re.search(r"# pppoe-server (.*)", (EXAMPLES / "peers/pppoe-server").read_text())[1]
    server = Log(net.path("b.log"))
    net.file(f"logfile {server.path}\n", path="/etc/ppp/options")
    net.start_pppoe_server(b, *command.split())
    assert_labelled_ping(a, b, server, net.pppd(a, "call", "pppoe-client", "nodetach"))
    b.wait_for_helper()
    assert "nothing is broken" in b.run("mplscpctl", "doctor")
