"""examples/server, run as its README says. Alice dials by PPPoE, and Bob by L2TP."""
import os
import re
import signal
from pathlib import Path

import pytest

from harness.packets import Inbox, sender, stack, udp
from harness.pppd import PLUGIN, Log, routes
from harness.waiting import until

EXAMPLE = Path(os.environ["MPLSCP_SOURCE"], "examples/server")
SERVER = "10.255.0.1"


def login(name, label):
    return ("user", name, "password", "change-me", *PLUGIN, "nompls-slowpath",
            *routes(f"{SERVER} encap mpls {label}", "200 dev lo"))


def start_xl2tpd(net, host, configuration):
    log = Log(net.path("xl2tpd.log"))
    with log.path.open("w") as out:
        host.start("xl2tpd", "-D", "-c", configuration, "-p", net.path("pid"), "-C",
                   net.path("control"), stdout=out, stderr=out)
    log.expect("Listening on")


def expect_labelled_ping(host, source):
    before = host.counter("rx_packets")
    until(lambda: host.pings(SERVER, "-I", source, wait=2), f"an answer to {source}")
    assert host.counter("rx_packets") > before


@pytest.mark.slow
@pytest.mark.needs("xl2tpd", "nft")
def test_each_caller_lands_in_its_vrf_and_may_redial_at_once(net):
    server, alice, bob = map(net.host, ("server", "alice", "bob"))
    net.ethernet(server, alice)
    net.ethernet(server, bob, "eth1")
    server.ip("address add 203.0.113.1/24 dev eth1")
    bob.ip("address add 203.0.113.2/24 dev eth0")
    for caller in (alice, bob):
        caller.ip("address add 192.168.1.1/32 dev lo", "address add 192.168.2.1/32 dev lo")
    net.install(EXAMPLE / "callers", "/etc/ppp/peers")
    for name in ("chap-secrets", "alice.routes", "bob.routes", "auth-up", "ip-pre-up"):
        net.install(EXAMPLE / name, "/etc/ppp")
    Path("/etc/ppp/chap-secrets").chmod(0o600)
    log = Log(net.path("server.log"))
    net.file(f"logfile {log.path}\n", path="/etc/ppp/options")
    commands = (EXAMPLE / "README.md").read_text()
    server.run(EXAMPLE / "prepare", *re.search(r"^sh prepare (.*)", commands, re.M)[1].split())
    net.start_pppoe_server(server, *re.search(r"^pppoe-server (.*)", commands, re.M)[1].split())
    start_xl2tpd(net, server, EXAMPLE / "xl2tpd.conf")

    first = net.pppoe_client(alice, "eth0", *login("alice", 1001))
    first.expect_up()
    bobs_log = Log(net.path("bob.log"))
    words = ("noauth", "noipdefault", "logfile", bobs_log.path, *login("bob", 1002))
    options = net.file(" ".join(f'"{word}"' for word in words))
    start_xl2tpd(net, bob, net.file(
        f"[global]\n[lac server]\nlns = 203.0.113.1\nautodial = yes\npppoptfile = {options}\n"))
    bobs_log.expect_up()
    log.expect_up(2)
    for caller, interface in ((alice, "ppp0"), (bob, "ppp1")):
        assert f"master vrf-{caller.name} " in server.run("ip", "link", "show", interface)
        expect_labelled_ping(caller, "192.168.1.1")
        assert caller.pings("10.0.0.1"), "plain IP does not pass in the VRF"

    # Bob's label is not Alice's to use.
    inbox, send = Inbox(server, "vrf-bob"), {h: sender(h, "ppp0") for h in (alice, bob)}
    send[alice](stack(1002) + udp("192.168.1.1", SERVER, b"from alice"))
    server.expect_counter("accept_dropped", 1)
    send[bob](stack(1002) + udp("192.168.1.1", SERVER, b"from bob"))
    assert inbox.receive().data == b"from bob"

    with open("/etc/ppp/bob.routes", "a") as table:
        table.write("192.168.2.0/24 vrf vrf-bob encap mpls 200\n")
    server.run("mplscpctl", "reload", "--all")
    expect_labelled_ping(bob, "192.168.2.1")
    assert "192.168.2.0" not in server.run("ip", "route", "show", "vrf", "vrf-alice")

    first.kill()  # as at a reboot, the server hears nothing
    net.pppoe_client(alice, "eth0", *login("alice", 1001)).expect_up()
    expect_labelled_ping(alice, "192.168.1.1")
    assert (log.count("Terminating on signal 15"), log.count("No response to")) == (1, 0)
    expect_labelled_ping(bob, "192.168.1.1")

    # A link outside the VRFs reaches nothing.
    server.ip("link set ppp1 nomaster")
    assert "10.0.1.2 dev ppp1" in server.run("ip", "route")
    assert not bob.pings("10.0.0.1", wait=2)


def test_auth_up_takes_a_name_as_text_and_ends_no_other_process(net, a):
    def log_in(name, pppd):
        a.run(EXAMPLE / "auth-up", "ppp0", name, env={"PPPD_PID": str(pppd.pid)}, cwd=net.directory)
    name = f"../x $(touch y) `touch y` '\"; * \\n\n{net.directory.name}"
    older, other, newer, stranger = (a.start("sleep", 600) for _ in range(4))
    for who, pppd in ((name, older), (name, older), (name + " ", other)):
        log_in(who, pppd)
    assert older.poll() is None
    log_in(name, newer)
    assert older.wait(60) == -signal.SIGTERM

    # The process id of a session that has ended now belongs to another program.
    record, = (path for path in Path("/run/ppp-callers").iterdir()
               if path.read_text().startswith(f"{newer.pid} "))
    record.write_text(f"{stranger.pid} 1\n")
    log_in(name, newer)
    for process in (other, newer, stranger):
        process.kill()
        assert process.wait(60) == -signal.SIGKILL
    assert not (net.directory / "y").exists() and not Path("/run/x").exists()
