"""Options, route files as people save them, and who may give them."""
import grp
import os
import re
import subprocess
from pathlib import Path

import pytest

from harness.pppd import PLUGIN, routes

CLEAN = ["198.51.100.0/24 encap mpls 100", "2001:db8:2::/48 encap mpls 100/200 ttl 64",
         "100 dev lo", "200 as 300"]
MESSY = ("# Zürich\r\n\r\nip route add 198.51.100.0/24\tENCAP MPLS 100 dev $IFNAME scope link\r\n"
         "2001:DB8:2::/48  encap mpls  100/200 ttl 64 dev ppp0 metric 1024 linkdown pref medium\r\n"
         "ip -M route add 100\u00a0dev lo proto static # pop\r\n"
         "ip -f mpls route replace 200 As To 300")
CALLER = dict(user=1234, group=grp.getgrnam("dip").gr_gid, extra_groups=[])


def dry_run(host, *options, **more):
    result = host.attempt("pppd", "notty", "noauth", "logfd", 2, *PLUGIN, *options, "dryrun",
                          **more)
    return result.returncode, result.stderr


def test_every_option_parses_and_is_echoed(net, a):
    options = ["mpls", "mpls-required", "mplscp-silent", "mplscp-restart 5",
               "mplscp-max-configure 6", "mplscp-max-terminate 7", "mplscp-max-failure 8",
               "mpls-route 100", f"mpls-routes {net.file('')}", "mpls-accept routes,2000-2999",
               "mpls-max-datagram 1488", "mpls-up-script /bin/true", "mpls-down-script /bin/false",
               "nompls-slowpath", "mpls-pop-on-lo", "mpls-allow-cleartext", "mpls-tc dscp",
               "mpls-keep-tc", "mpls-accept-tc 3", "plugin radius.so", "mpls-radius"]
    status, output = dry_run(a, *" ".join(options).split(), "noecp", "-ecp")
    assert status == 0, output
    assert set(options) <= {line.split("\t")[0] for line in output.splitlines()}


@pytest.mark.parametrize("options, message", [
    (["mpls-route", "15 dev lo"],
     'command line: bad incoming label "15"; allowed: 16 to 1048575'),
    (["mpls-route", "100 dev lo", "mpls-route", "100 as 200"], 'conflicts with "100 dev lo"'),
    (["mpls-routes", "/nonexistent"], "/nonexistent: cannot open: No such file"),
    (["mpls-routes", "/dev/zero"], "/dev/zero: not a regular file"),
    (["mpls-accept", "routes,9-8"], 'mpls-accept: bad end of range "8"; allowed: 9 to 1048575'),
    (["mpls-max-datagram", "20"], "zero or between 68 and 65535"),
    (["mplscp-restart", "0"], "between 1 and 65535"),
    (["mpls-required", "nompls"], "contradict"),
    (["mpls-tc", "8"], 'mpls-tc: bad traffic class "8"; allowed: dscp, priority, or 0 to 7'),
    (["mpls-accept-tc", "ef"], 'mpls-accept-tc: bad traffic class "ef"; allowed: 0 to 7'),
    (["mpls-radius"], "mpls-radius needs pppd's RADIUS plugin"),
])
def test_bad_option_stops_pppd(a, options, message):
    status, output = dry_run(a, *options)
    assert status == 2 and message in output, output


def test_mistyped_route_names_file_and_line(net, a):
    table = net.file("100 dev lo\n\n# comment\n200 as 0100\n201 as 7\n")
    result = a.attempt("pppd", "notty", *PLUGIN, "mpls-routes", table)
    assert result.returncode == 2
    assert f'{table}:4: label "0100" has a leading zero' in result.stderr
    assert f'{table}:5: bad label "7"; allowed: 16 to 1048575' in result.stderr

    peers = net.file('# mpls-route "10 dev lo"\nmpls-route "110 dev lo"\nmpls-route "10 dev lo"\n')
    status, output = dry_run(a, "file", peers)
    assert status == 2 and f'{peers}:3: bad incoming label "10"' in output


@pytest.mark.parametrize("content, message", [
    ("".join(f"{16 + i} dev lo\n" for i in range(16385)), ":16385: too many routes"),
    ("100 dev lo\n#" + "x" * 4096, ":2: the line is too long; allowed: at most 4096 bytes"),
], ids=["routes", "line"])
def test_limits(net, a, content, message):
    status, output = dry_run(a, "mpls-routes", net.file(content))
    assert status == 2 and message in output


def test_files_as_people_save_them(net, a):
    pppd, peer = net.opened(a, *routes(*CLEAN))
    expected = a.our_routes()
    peer.hang_up(pppd)
    table = net.file("")
    net.opened(a, "mpls-routes", table)
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "latin-1"):
        table.write_bytes(MESSY.encode(encoding))
        a.run("mplscpctl", "reload", "ppp0")
        assert a.our_routes() == expected, encoding


def test_table_names(net, a):
    Path("/etc/iproute2/rt_tables.d").mkdir(exist_ok=True)
    names = Path("/etc/iproute2/rt_tables.d/mplscp-test.conf")
    names.write_text("77 blue\n")
    try:
        net.opened(a, *routes("default encap mpls 100 table blue"))
    finally:
        names.unlink()
    assert a.our_routes() == ["default encap mpls 100 dev ppp0 table 77 scope link"]


def test_plugin_named_twice(net, a):
    net.file('plugin mplscp.so\nmpls-route "100 dev lo"\n', path="/etc/ppp/options")
    pppd, peer = net.opened(a, *routes("100 dev lo", "101 dev lo"))
    assert (a.destinations(), pppd.count("MPLSCP up")) == ({"100", "101"}, 1)
    assert peer.settle() == []


def test_plugin_exports_only_what_pppd_looks_up():
    output = subprocess.check_output(["nm", "-D", "--defined-only", os.environ["MPLSCP_PLUGIN"]],
                                     text=True)
    assert sorted(output.split()[2::3]) == ["plugin_init", "pppd_version"]


def test_plugin_refuses_a_pppd_whose_ecp_slot_is_in_use(net, a):
    rival = net.path("rival.so")
    source = net.file("struct entry { unsigned short protocol; void *init, *input; };\n"
                      "extern struct entry ecp_protent;\n"
                      "void plugin_init(void) { ecp_protent.input = plugin_init; }\n")
    a.run("cc", "-shared", "-fPIC", "-o", rival, "-xc", source)
    result = a.attempt("pppd", "plugin", rival, *PLUGIN, "dryrun")
    assert result.returncode == 2 and "cannot register MPLSCP" in result.stderr


@pytest.mark.parametrize("option", [
    ("mpls-route", "100 dev lo"), ("mpls-routes", "/etc/shadow"), ("mpls-accept", "any"),
    ("mpls-max-datagram", "100"), ("mpls-up-script", "/bin/sh"), ("mpls-down-script", "/bin/sh"),
    ("nompls-slowpath",), ("mpls-pop-on-lo",), ("mpls-allow-cleartext",), ("mpls-tc", "5"),
    ("mpls-keep-tc",), ("mpls-accept-tc", "7"), ("mpls-radius",)], ids=lambda option: option[0])
def test_unprivileged_caller_cannot_use(net, a, option):
    net.file("plugin mplscp.so\n", path="/etc/ppp/options")
    own_file = net.file(" ".join(f'"{word}"' for word in option))
    for way in (option, ("file", own_file)):
        result = a.attempt("pppd", *way, "dryrun", **CALLER)
        assert result.returncode == 2
        assert f"{option[0]} option requires root privilege" in result.stderr
        assert "root:" not in result.stdout + result.stderr


def test_unprivileged_caller_cannot_overrule_nompls(net, a):
    net.file("plugin mplscp.so\nnompls\n", path="/etc/ppp/options")
    result = a.attempt("pppd", "mpls", "dryrun", **CALLER)
    assert result.returncode == 2 and "cannot be overridden" in result.stderr


def test_unprivileged_caller_cannot_pick_the_directory_of_a_relative_path(net, a):
    net.file("plugin mplscp.so\nmpls-routes table\n", path="/etc/ppp/options")
    net.file("100 dev lo\n", path=net.directory / "table")
    result = a.attempt("pppd", "dryrun", cwd=net.directory, **CALLER)
    assert result.returncode == 2 and 'bad path "table"' in result.stderr
    assert dry_run(a, cwd=net.directory)[0] == 0


def test_unprivileged_caller_cannot_steer_libnl(net, a):
    net.file("plugin mplscp.so\n", path="/etc/ppp/options")

    def obeys(*who):
        result = a.attempt("setpriv", *who, "pppd", "dryrun",
                           env=dict(os.environ, NLCB="unheard-of"))
        assert "mplscp.so" in result.stdout + result.stderr
        return "Unknown value for NLCB" in result.stderr
    assert obeys()
    assert not obeys("--reuid=1234", "--regid=dip", "--clear-groups")


def test_unprivileged_caller_dials_roots_peers_file(net, a, b):
    ends = net.cable(a)
    answerer = net.pppd(b, ends[1], 115200, "local", "nodetach", "noauth", "noip", "noipv6",
                        "silent", *PLUGIN)
    answerer.expect("Connect:")
    net.file(f"{ends[0]} 115200 local nodetach noauth noip noipv6 logfile {net.path('a.log')}\n"
             'plugin mplscp.so\nmpls-route "100 dev lo"\nmpls-accept routes\n',
             path="/etc/ppp/peers/b")
    caller = a.start("pppd", "call", "b", umask=0o077, stdout=subprocess.DEVNULL, **CALLER)
    a.expect_routes("100")
    a.wait_for_helper()
    assert "state: opened" in a.run("mplscpctl", **CALLER)
    caller.terminate()
    a.expect_clean()


LONG_LIST = ",".join(str(label) for label in range(20000, 20400, 2))
LONG_VALUES = {
    "mpls-accept": (LONG_LIST, "write ranges"),
    "mpls-route": ("198.51.100.0/24 encap mpls".ljust(1020) + "20340", "mpls-routes"),
    "mpls-routes": ("/" * 1100, "shorter path"),
    "mpls-up-script": ("/" * 1100, "shorter path"),
    "mpls-down-script": ("/" * 1100, "shorter path"),
}


def test_a_value_that_pppd_has_cut_is_refused(net, a):
    for option, (value, remedy) in LONG_VALUES.items():
        peers = net.file(f'mpls\n{option} "{value}"\n')
        status, output = dry_run(a, "file", peers)
        assert status == 2, output
        assert re.search(f"{peers}:2: {option}: pppd may have cut .*{remedy}", output)
    assert dry_run(a, "mpls-accept", LONG_LIST)[0] == 0, "pppd cuts nothing on the command line"
    longest = net.file('mpls-route "%s"' % "100 dev lo".rjust(1022))
    assert dry_run(a, "file", longest)[0] == 0


@pytest.mark.needs("strace")
def test_a_secrets_option_is_not_looked_up_as_an_interface(net, a):
    """The PPPoE plugin would do that, and the kernel would run modprobe for each."""
    net.file("anna * x * -- mpls-accept 17\n", 0o600, "/etc/ppp/pap-secrets")
    trace = net.path("strace")
    pppd, peer = net.scripted(a, "plugin", "rp-pppoe.so", "require-pap",
                              base=("nodetach", "noccp", "noipv6", "noip"),
                              wrapper=("strace", "-o", trace, "-e", "trace=ioctl"))
    peer.log_in(b"anna", b"x")
    peer.open_mplscp()
    pppd.expect_up()
    assert a.link()["accept"] == "17"
    assert "SIOC" in trace.read_text() and 'ifr_name="mpls-' not in trace.read_text()


def test_a_bad_value_in_a_secrets_line_leaves_mpls_off(net, a):
    with_values = re.findall(r"^\.It Ic (\S+) (?:Ar|Cm) ", (
        Path(os.environ["MPLSCP_SOURCE"]) / "man/pppd-mplscp.8").read_text(), re.M)
    assert len(with_values) >= 12
    bad = [*(f"{option} bad mpls-accept 17" for option in with_values), *with_values,
           "mpls-max-datagram 14", "mpls-max-datagram 1400x", "mplscp-restart 0",
           "mplscp-max-failure -1", "mplscp-restart 4294967299", "mpls-acept 17",
           f"mpls-accept {LONG_LIST}"]
    good = 'mpls-max-datagram 0x500 mpls-keep-tc mpls-route "default encap mpls 100" mpls-accept 17'
    net.file("".join(f"user{i} * x * -- {line}\n" for i, line in enumerate([*bad, good])), 0o600,
             "/etc/ppp/pap-secrets")
    pppd, peer = net.scripted(a, "require-pap",
                              base=("nodetach", "noccp", "noipv6", "10.1.0.1:10.1.0.2"))
    for i, line in enumerate(bad):
        peer.log_in(b"user%d" % i, b"x")
        assert peer.settle() == [], line
        assert pppd.count("options have an error; MPLS stays off") == i + 1, line
        peer.open_lcp(speak_first=True)
    assert 'secrets file: mpls-max-datagram: bad number "14"; allowed: 0, or 68 to' in pppd.text
    assert 'secrets file: unknown option "mpls-acept"' in pppd.text
    peer.log_in(b"user%d" % len(bad), b"x")
    peer.open_ipcp()
    peer.open_mplscp()
    pppd.expect_up()
    assert a.link()["accept"] == "17" and "mtu 1284" in a.our_routes()[0]
