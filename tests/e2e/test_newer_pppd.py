"""What pppd 2.5.4 and 2.5.5 do differently. Debian has neither, so each test gives the
installed pppd that one behaviour, with a small plugin or with fewer privileges."""
import os
import re
from pathlib import Path

import pytest

from harness.doctor import diagnosis
from harness.network import WITH_IP
from harness.packets import Inbox, udp
from harness.peer import CCP, CONF_ACK, CONF_REQ, IP
from harness.pppd import PLUGIN, Log, routes

RUN_PROGRAM = """
int run_program(), script_setenv() __attribute__((weak)), ppp_script_setenv() __attribute__((weak));
int run_progra7(char *path, char **words, int must, void *done, void *data, int wait, char *name)
{
    (ppp_script_setenv ? ppp_script_setenv : script_setenv)("INSTANCE", name, 0);
    return run_program(path, words, must, done, data, wait, name);
}
void plugin_init(void) {}
"""
ACKNOWLEDGE_MPPE = """
#include <string.h>
#include <sys/time.h>
#include <pppd/pppd.h>
#include <pppd/fsm.h>
#include <pppd/ccp.h>
#include <pppd/mppe.h>
static void (*real)(int, unsigned char *, int);
static void input(int unit, unsigned char *packet, int length)
{
    unsigned char bits[4] = {0, 0, 0, %d};
    real(unit, packet, length);
    MPPE_CI_TO_OPTS(bits, ccp_hisoptions[0].mppe);
}
void plugin_init(void) { real = ccp_protent.input; ccp_protent.input = input; }
"""


def compiled(net, host, source):
    plugin = net.path("plugin.so")
    host.run("cc", "-std=gnu11", "-shared", "-fPIC", "-o", plugin, "-xc", net.file(source))
    return "plugin", plugin


def test_run_program_gets_a_name(net, a):
    log = Log(net.path("scripts.log"))
    script = net.script(f'echo "$INSTANCE" >>{log.path}')
    ours = Path(os.environ["MPLSCP_PLUGIN"]).read_bytes()
    relinked = net.file(ours.replace(b"run_program\0", b"run_progra7\0"))
    pppd, peer = net.opened(a, "mpls-up-script", script, "mpls-down-script", script,
                            plugin=(*compiled(net, a, RUN_PROGRAM), "plugin", relinked))
    peer.hang_up(pppd)
    assert log.text.split() == ["mpls-up", "mpls-down"]


@pytest.mark.parametrize("bits, closes", [(0, False), (0x40, True)], ids=["zeros", "128 bits"])
def test_an_mppe_option_closes_mpls_only_if_it_encrypts(net, a, bits, closes):
    pppd, peer = net.opened(a, base=("nodetach", "noauth", "noip", "noipv6"),
                            plugin=(*compiled(net, a, ACKNOWLEDGE_MPPE % bits), *PLUGIN))
    peer.send(CONF_REQ, 1, protocol=CCP)
    peer.expect(CONF_ACK, CCP)
    peer.settle()
    assert pppd.count("MPPE does not encrypt.*MPLS stays off") == closes


# With its own /run/mplscp, and without the capability by which root ignores a file's mode.
DENIED = """mkdir -p /run/mplscp
mount -t tmpfs -o mode=755 tmpfs /run/mplscp
{}
exec setpriv --bounding-set -all,+net_admin,+net_raw "$@"
"""
SOCKET = "python3 -c 'import socket; socket.socket(1, 5).bind(\"/run/mplscp/mplscpd.sock\")'"


@pytest.mark.parametrize("setup, lack", [
    ("chown 1234 /run/mplscp", "cannot write to /run/mplscp.*Permission denied"),
    ("chown 1234 /run/mplscp; chmod 700 /run/mplscp", "/run/mplscp.*Permission denied"),
    ("mount -o remount,ro /run/mplscp", "cannot write to /run/mplscp.*Read-only"),
    (f"{SOCKET}; chown 1234 /run/mplscp/*; chmod 600 /run/mplscp/*",
     "cannot install the mpls-accept filter: .*mplscpd.sock: Permission denied"),
], ids=["not writable", "not readable", "read-only", "socket"])
def test_ip_works_and_one_line_names_what_mpls_lacks(net, a, setup, lack):
    inbox = Inbox(a)
    pppd, peer = net.scripted(a, "mpls-accept", "routes", *routes("100 dev lo"), base=WITH_IP,
                              wrapper=("unshare", "--mount", net.script(DENIED.format(setup))))
    peer.open_ipcp()
    if SOCKET in setup:
        peer.open_mplscp()
    pppd.expect("MPLSCP: ")
    pppd.expect("remote IP")
    peer.send_raw(IP, udp("10.1.0.2", "10.1.0.1", b"plain"))
    assert inbox.receive().data == b"plain"
    peer.settle()
    line, = re.findall("MPLSCP.*", pppd.text)
    assert re.search(lack, line)
    if SOCKET not in setup:
        diagnosis(a, f"pppd {pppd.pid} .* write to /run")
