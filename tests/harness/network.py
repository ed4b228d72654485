"""Hosts, and the lines between them."""
import itertools
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from .host import Host
from .injection import Injection
from .peer import Peer
from .pppd import PLUGIN, Log, Pppd
from .waiting import until

SERIAL = ("115200", "local")
QUIET = ("nodetach", "noauth", "noccp", "noipv6")
WITH_IP = QUIET + ("10.1.0.1:10.1.0.2",)


def patient(*options):
    """Adds a long mplscp-restart to the options. On a busy host one pppd can wait longer for
    mplscpd than the default, and the other's second request would then open MPLSCP twice."""
    if PLUGIN[-1] not in options:
        return options
    at = options.index(PLUGIN[-1]) + 1
    return (*options[:at], "mplscp-restart", 15, *options[at:])


class Network:
    """Everything made here ends with close(). Link N joins 10.N.0.1 and 10.N.0.2."""

    def __init__(self):
        self.directory = Path(tempfile.mkdtemp(dir="/run"))
        self.directory.chmod(0o755)
        self.hosts = []
        self.peers = []
        self.injections = []
        self.serial = itertools.count(1)
        self.link_numbers = itertools.count(1)

    def host(self, name):
        self.hosts.append(Host(name))
        return self.hosts[-1]

    def path(self, suffix):
        return self.directory / f"{next(self.serial)}-{suffix}"

    def file(self, content, mode=0o644, path=None):
        path = Path(path or self.path("file"))
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        path.chmod(mode)
        return path

    def install(self, source, folder):
        """pppd 2.5.3 refuses what a group may write, as it may in a checkout under umask 002."""
        Path(folder).mkdir(0o755, exist_ok=True)
        return self.file(source.read_bytes(), source.stat().st_mode & 0o755,
                         Path(folder, source.name))

    def script(self, body, path=None):
        return self.file(f"#!/bin/sh\n{body}\n", 0o755, path)

    def inject(self, calls, effect, *flags, also_trace=""):
        """As strace's inject=CALLS:EFFECT; for one, ("sendmsg", "error=ENOBUFS:when=2")."""
        self.injections.append(Injection(self.path("strace"), calls, effect, flags, also_trace))
        return self.injections[-1]

    def pppd(self, host, *options, **more):
        return Pppd(host, self.path(f"{host.name}.log"), options, **more)

    def cable(self, host, *names):
        """A null-modem cable: two ptys, joined by a process on this host."""
        ends = [Path(name) for name in names] or [self.path("tty"), self.path("tty")]
        host.start("socat", *(f"pty,rawer,link={end}" for end in ends))
        until(lambda: all(end.exists() for end in ends), "the ptys")
        return ends

    def dial(self, a, b, a_options=(), b_options=(), base=QUIET, a_plugin=PLUGIN,
             b_plugin=PLUGIN, b_wrapper=(), up=True):
        """Two pppd over a pty pair. b waits for a."""
        ends = self.cable(a)
        n = next(self.link_numbers)
        answerer = self.pppd(b, ends[1], *SERIAL, *base, "silent", f"10.{n}.0.2:10.{n}.0.1",
                             *patient(*b_plugin, *b_options), wrapper=b_wrapper)
        answerer.expect("Connect:|Starting negotiation")
        caller = self.pppd(a, ends[0], *SERIAL, *base, f"10.{n}.0.1:10.{n}.0.2",
                           *patient(*a_plugin, *a_options))
        if up:
            caller.expect_up()
            answerer.expect_up()
        return caller, answerer

    def scripted(self, host, *options, base=QUIET + ("noip",), plugin=PLUGIN, lcp=True, **more):
        """A pppd with the plugin, and a peer on its pty whose every packet the test chooses."""
        peer = Peer()
        self.peers.append(peer)
        pppd = self.pppd(host, peer.device, *SERIAL, *base, *plugin, *options, **more)
        if lcp:
            peer.open_lcp()
        return pppd, peer

    def opened(self, host, *options, **more):
        """As scripted(), and MPLSCP is up when it returns."""
        pppd, peer = self.scripted(host, *options, **more)
        peer.open_mplscp()
        pppd.expect_up()
        return pppd, peer

    def ethernet(self, a, b, a_name="eth0", b_name="eth0"):
        a.ip(f"link add {a_name} type veth peer name {b_name} netns {b.path}",
             f"link set {a_name} up")
        b.ip(f"link set {b_name} up")
        for host, name in ((a, a_name), (b, b_name)):
            until(lambda: "state UP" in host.run("ip", "link", "show", name), "a carrier")

    def pppoe_server(self, host, interface, *options, sessions=64):
        """Returns the log of all its sessions. It has 10.200.0.1; clients get 10.200.0.2 and up."""
        log = Log(self.path(f"{host.name}.log"))
        words = " ".join(f'"{word}"' for word in ("logfile", log.path, *patient(*options)))
        file = self.file(words)
        self.start_pppoe_server(host, "-k", "-I", interface, "-O", file, "-N", sessions,
                                "-L", "10.200.0.1", "-R", "10.200.0.2")
        return log

    @staticmethod
    def start_pppoe_server(host, *arguments):
        """Debian's server looks for pppd's PPPoE plugin in a place where it is not."""
        link = Path("/etc/ppp/plugins/rp-pppoe.so")
        if not link.exists():
            link.parent.mkdir(exist_ok=True)
            link.symlink_to(Path(os.environ["MPLSCP_PLUGIN"]).with_name("rp-pppoe.so"))
        host.start("pppoe-server", "-F", *arguments, stderr=subprocess.DEVNULL)
        until(lambda: " 8863 " in host.run("cat", "/proc/net/packet"), "pppoe-server")

    def pppoe_client(self, host, interface, *options):
        return self.pppd(host, "plugin", "rp-pppoe.so", f"nic-{interface}", *QUIET, "noipdefault",
                         "silent",  # its first request would beat the server's pppd, and be lost
                         *patient(*options))

    def logs(self):
        return {path.name: path.read_text(errors="replace")[-6000:]
                for path in sorted(self.directory.glob("*.log"))}

    def close(self):
        for host in self.hosts:
            host.close()
        for peer in self.peers:
            peer.close()
        for directory in (self.directory, "/run/mplscp", "/run/pppd"):
            shutil.rmtree(directory, ignore_errors=True)
        Path("/run/pppd").mkdir()
        for path in [*Path("/etc/ppp").rglob("*"), *Path("/run").glob("ppp*")]:
            if path.is_file():
                path.unlink()
        Path("/etc/ppp/options").touch()
