"""mpls-up and mpls-down, and pppd's own scripts beside them."""
import os
import re

from harness.network import WITH_IP
from harness.peer import TERM_REQ
from harness.pppd import Log, routes


def test_arguments_and_environment_are_those_of_ip_up(net, a):
    log = Log(net.path("scripts.log"))
    for name in ("ip-up", "mpls-up", "mpls-down"):
        net.script(f'echo "{name} $(printf "[%s]" "$@") $IFNAME $IPREMOTE $(id -u)'
                   f' $(ip -M route | wc -l) ${{CONNECT_TIME+timed}}" >>{log.path}',
                   f"/etc/ppp/{name}")
    pppd, peer = net.scripted(a, "ipparam", "a b;$(id)", *routes("100 dev lo"), base=WITH_IP)
    peer.open_mplscp()
    peer.open_ipcp()
    log.expect("-up", 2)
    peer.send(TERM_REQ, 1)
    log.expect("mpls-down")
    common = f"[ppp0][{peer.device}][115200][10.1.0.1][10.1.0.2][a b;$(id)] ppp0 10.1.0.2 0"
    assert sorted(log.text.splitlines()) == [
        f"ip-up {common} 1 ", f"mpls-down {common} 0 timed", f"mpls-up {common} 1 "]


def test_scripts_alternate_and_never_overlap(net, a):
    log, pipe = Log(net.path("scripts.log")), net.path("pipe")
    os.mkfifo(pipe)
    up = net.script(f"echo up >>{log.path}; cat {pipe}; echo done >>{log.path}")
    down = net.script(f"echo down >>{log.path}")
    pppd, peer = net.opened(a, "mpls-up-script", up, "mpls-down-script", down)
    for times in range(2, 6):
        peer.open_mplscp(speak_first=True)
        pppd.expect_up(times)
    pppd.process.terminate()
    peer.agree_to_hang_up()
    log.expect("up")
    pipe.write_text("")
    pppd.exit_status()
    assert log.text.split() == ["up", "done", "down"]


def test_ip_pre_up_finds_the_interface_down_and_may_rename_it(net, a):
    log = Log(net.path("scripts.log"))
    net.script(f'ip -o link show "$1" >{log.path}; ip link set "$1" name wan0',
               "/etc/ppp/ip-pre-up")
    pppd, peer = net.scripted(a, *routes("198.51.100.0/24 encap mpls 100"), base=WITH_IP)
    peer.open_mplscp()
    peer.settle()
    peer.open_ipcp()
    pppd.expect("MPLSCP up on wan0")
    assert "<POINTOPOINT,MULTICAST,NOARP>" in log.text
    assert a.our_routes() == ["198.51.100.0/24 encap mpls 100 dev wan0 scope link"]
    assert a.get("mpls/conf/wan0/input") == 1


def test_the_log_says_why_a_script_in_an_open_folder_did_not_run(net, a):
    """From 2.5.3, pppd refuses a script that someone other than root could replace."""
    log, folder = Log(net.path("scripts.log")), net.path("open")
    folder.mkdir()
    folder.chmod(0o777)
    script = net.script(f"echo ran >{log.path}", folder / "mpls-up")
    pppd, peer = net.opened(a, "mpls-up-script", script)
    peer.hang_up(pppd)
    if re.search(r"2\.(4\.9|5\.[012])$", a.run("sh", "-c", "pppd --version 2>&1")):
        assert log.text == "ran\n"
    else:
        assert log.text == ""
        assert f"Can't safely use {script} because {folder} is group or other writable" in pppd.text


def test_scripts_get_the_new_name_after_a_rename(net, a):
    log = Log(net.path("scripts.log"))
    for name in ("mpls-up", "mpls-down", "ip-down"):
        net.script(f'echo "{name} $1 $IFNAME" >>{log.path}', f"/etc/ppp/{name}")
    net.script('ip link set "$1" name wan0', "/etc/ppp/ip-pre-up")
    pppd, peer = net.scripted(a, base=WITH_IP)
    peer.open_ipcp()
    peer.open_mplscp()
    log.expect("mpls-up")
    a.ip("link set wan0 down", "link set wan0 name wan1", "link set wan1 up")
    a.catch_up()
    peer.settle()
    peer.hang_up(pppd)
    assert sorted(log.text.splitlines()) == [
        "ip-down wan1 wan1", "mpls-down wan1 wan1", "mpls-up wan0 wan0"]
