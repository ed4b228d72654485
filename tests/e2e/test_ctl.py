"""mplscpctl show, check and reload."""
import os
import signal
import subprocess

import pytest

from harness.host import USER
from harness.network import WITH_IP
from harness.packets import listener, stack, udp
from harness.peer import CONF_REQ, LCP, MPLS
from harness.pppd import routes


def test_no_links(a):
    assert (a.links(), a.run("mplscpctl")) == ([], "")
    result = a.attempt("mplscpctl", "ppp9")
    assert result.returncode == 1 and 'runs "ppp9"' in result.stderr


@pytest.mark.parametrize("words", [["--bogus"], ["reload"], ["check"], ["doctor", "x"],
                                   ["show", "a", "b"], ["doctor", "--json"], ["show", "-c1"],
                                   ["trace", "--mtu"], ["ping", "-c"], ["ping", "a", "b"]],
                         ids=" ".join)
def test_misuse(a, words):
    result = a.attempt("mplscpctl", *words)
    assert (result.returncode, result.stdout) == (2, "") and "usage:" in result.stderr


def test_show(net, a):
    pppd, peer = net.opened(a, "mtu", 1400, "mpls-accept", "routes,16",
                            *routes("200 as 300", "201 dev nosuch"))
    a.wait_for_helper()
    for label in (200, 16, 17):
        peer.send_raw(MPLS, stack(label) + bytes(20))
    a.expect_counter("accept_dropped", 1)
    link = a.link()
    counters, uptime = link.pop("counters"), link.pop("uptime")
    assert link == {
        "interface": "ppp0", "state": "opened", "reason": None, "pid": pppd.pid, "peer": None,
        "mtu": 1400, "input": True, "accept": "routes,16", "accept_tc": 7, "tc": "0",
        "last_refused_label": 17,
        "keep_tc": False, "pop_on_lo": False, "echo": False, "slowpath": "running", "routes": [
            {"route": "200 as 300", "installed": True, "standby": False, "reason": None},
            {"route": "201 dev nosuch", "installed": False, "standby": False,
             "reason": "dev nosuch: No such device"}]}
    assert uptime >= 0
    assert {key: value for key, value in counters.items() if value} == {
        "rx_packets": 2, "rx_bytes": 48, "rx_noroute": 1, "tx_packets": 1, "tx_bytes": 24,
        "accept_dropped": 1}
    text = a.run("mplscpctl")
    for part in ("interface: ppp0\n  state: opened, up 0:", "  route: 200 as 300\n",
                 "(not installed: dev nosuch: No such device)", "accept filter: 1 dropped"):
        assert part in text
    assert "\x1b" not in text and "peer" not in text
    assert '"accept_dropped": null' in a.run("mplscpctl", "--json", **USER)


def test_show_prints_the_longest_accept_list_whole(net, a):
    accept = "routes," + ",".join(f"{n}-{n + 1}" for n in range(1000000, 1000000 + 3 * 256, 3))
    net.opened(a, "mpls-accept", accept)
    assert a.link()["accept"] == accept
    assert f"accept: {accept}\n" in a.run("mplscpctl")


def test_routes_that_cannot_be_read_fail_show_and_doctor(net, a):
    net.opened(a, "nompls-slowpath", *routes("100 dev lo"))
    assert "nothing is broken" in a.run("mplscpctl", "doctor", **USER)
    report, = a.registry.glob("*.routes")
    report.chmod(0o600)
    shown, examined = (a.attempt("mplscpctl", word, **USER) for word in ("show", "doctor"))
    assert shown.returncode == 1 and "state: opened" in shown.stdout
    assert "ppp0: cannot read" in shown.stderr
    assert examined.returncode == 1 and "ppp0: its routes cannot be examined" in examined.stdout


def test_show_says_why_a_link_is_not_opened(net, a):
    pppd, peer = net.scripted(a, "mplscp-restart", 200, *routes("100 dev lo"), lcp=False,
                              base=WITH_IP)

    def state():
        link = a.link()
        assert link["routes"] == [
            {"route": "100 dev lo", "installed": False, "standby": False,
             "reason": "MPLSCP is not up"}]
        return link["state"], link["reason"]
    peer.expect(CONF_REQ, LCP)
    assert state() == ("initial", "waiting for LCP, authentication or encryption")
    peer.open_lcp()
    peer.settle()
    assert state() == ("req-sent", "negotiating")
    peer.reject_protocol()
    peer.settle()
    assert state() == ("stopped", "the peer does not support MPLSCP (Protocol-Reject)")


def test_show_tells_the_kernels_truth(net, a):
    pppd, _ = net.opened(a, *routes("100 dev lo", "101 dev lo", "default encap mpls 100"))
    pppd.signal(signal.SIGSTOP)  # or it would put them back
    a.run("ip", "-M", "route", "del", 100)
    a.label_route("101 as 500 dev lo proto 181")
    a.ip("route del default")
    a.set("mpls/conf/ppp0/input", 0)
    link = a.link()
    assert [(route["installed"], route["reason"]) for route in link["routes"]] == [
        (False, "it has gone from the kernel"), (False, "another route has replaced it"),
        (False, "it has gone from the kernel")]
    assert link["input"] is False
    pppd.kill()
    assert a.links() == []


def test_check_lists_every_error_without_root(net, a):
    good = net.file("100 dev lo\n# comment\ndefault encap mpls 100\n")
    assert a.run("mplscpctl", "check", good, **USER) == "2 routes, no errors\n"
    assert a.run("mplscpctl", "check", "-", input="16\n") == "1 route, no errors\n"
    bad = net.file("100 dev lo\n100 dev lo\n100 as 200\n5\n" + "x\n" * 30)
    result = a.attempt("mplscpctl", "check", bad, "/nonexistent", **USER)
    lines = result.stderr.splitlines()
    assert result.returncode == 1
    assert [line.split(": ")[0] for line in lines] == [
        *(f"{bad}:{number}" for number in range(2, 35)), "/nonexistent"]
    assert "duplicate" in lines[0] and f'conflicts with "100 dev lo" at {bad}:1' in lines[1]


def test_reload_applies_only_the_difference(net, a, b):
    keep = "100 dev lo\n192.0.2.0/24 encap mpls 200\n"
    table = net.file(keep + "101 dev lo\n102 dev lo\n")
    a.ip("address add 192.0.2.1/32 dev lo")
    b.ip("address add 198.51.100.1/32 dev lo")
    net.dial(a, b, routes("198.51.100.0/24 encap mpls 100 src 192.0.2.1", "200 dev lo"),
             ["mpls-routes", table, "mpls-accept", "routes", *routes("16 dev lo")])
    ping = a.start("ping", "-q", "-c", 500, "-i", 0.01, "-W", 10, "198.51.100.1",
                   stdout=subprocess.PIPE, text=True)
    reloads = 0
    while ping.poll() is None:
        reloads += 1
        table.write_text(keep + f"101 as {300 + reloads}\n{1000 + reloads} dev lo\n")
        summary = b.run("mplscpctl", "reload", "ppp0")
        assert summary == "2 added, 2 removed, 3 unchanged, 0 refused\n"
    assert reloads > 1 and "500 packets transmitted, 500 received" in ping.stdout.read()
    assert b.destinations() == {"16", "100", "101", str(1000 + reloads), "192.0.2.0/24"}


def test_reload_updates_the_accept_list_and_lasts(net, a):
    a.ip("address add 192.0.2.1/32 dev lo")
    table, inbox = net.file("100 dev lo\n"), listener(a)
    pppd, peer = net.opened(a, "mpls-routes", table, "mpls-accept", "routes")
    table.write_text("50000 dev lo\n")
    a.run("mplscpctl", "reload", "ppp0")
    a.label_route("100 dev lo")
    for label in (100, 50000):
        peer.send_raw(MPLS, stack(label) + udp("192.0.2.2", "192.0.2.1", b"%d" % label))
    assert inbox.recv(100) == b"50000" and a.counter("accept_dropped") == 1
    peer.open_mplscp(speak_first=True)
    pppd.expect_up(2)
    assert a.destinations() == {"50000"}
    table.write_text("")
    a.run("mplscpctl", "reload", "ppp0")
    assert (a.destinations(), a.link()["routes"]) == (set(), [])


def test_bad_reload_changes_nothing(net, a):
    table = net.file("100 dev lo\n")
    net.opened(a, "mpls-routes", table)
    table.write_text("101 dev lo\n102 as\n")
    result = a.attempt("mplscpctl", "reload", "ppp0")
    assert result.returncode == 1 and result.stderr.startswith(f"{table}:2: ")
    table.unlink()
    assert "cannot open" in a.attempt("mplscpctl", "reload", "ppp0").stderr
    net.file("101 dev lo\n", path=table)
    assert "needs root" in a.attempt("mplscpctl", "reload", "ppp0", **USER).stderr
    assert a.destinations() == {"100"}


def test_reload_reports_refusals(net, a):
    table = net.file("")
    net.opened(a, "mpls-routes", table)
    table.write_text("100 dev lo\n101 dev nosuch\n")
    result = a.attempt("mplscpctl", "reload", "ppp0")
    assert result.returncode == 1 and '"101 dev nosuch" refused: dev nosuch' in result.stderr
    assert a.destinations() == {"100"}


@pytest.mark.parametrize("line, offered", [("re", "reload"), ("reload ''", "ppp0"),
                                           ("show --j", "--json"), ("check /etc/pp", "/etc/ppp"),
                                           ("show --b", "--brief"), ("reload -", "--all"),
                                           ("ping --m", "--mtu"), ("trace --fec l", "ldp"),
                                           ("ping --dev p", "ppp0"), ("trace 1", "10.0.0.0/8")])
def test_completion(net, a, line, offered):
    net.opened(a, "nompls-slowpath", *routes("10/8 encap mpls 100"))
    script = (f". {os.environ['MPLSCP_SOURCE']}/ctl/completion/mplscpctl;"
              f"COMP_WORDS=(mplscpctl {line}); COMP_CWORD={len(line.split())};"
              '_mplscpctl; echo "${COMPREPLY[@]}"')
    assert a.run("bash", "-c", script).split() == [offered]
