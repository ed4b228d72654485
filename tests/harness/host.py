"""A host is a network namespace. Inside `with host:` this thread lives there."""
import contextlib
import ctypes
import fcntl
import json
import os
import signal
import socket
import struct
import subprocess
from pathlib import Path

from .shaping import hooks
from .waiting import PATIENCE, until

USER = dict(user=65534, group=65534, extra_groups=[])  # runs a command without root
CLONE_NEWNET = 0x40000000
SIOCSIFFLAGS, IFF_UP = 0x8914, 1
libc = ctypes.CDLL(None, use_errno=True)


def checked(result):
    if result != 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def current_namespace():
    return os.open("/proc/thread-self/ns/net", os.O_RDONLY)


def proc_status(pid):
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return {key: value.strip() for key, value in (line.split(":", 1) for line in lines)}


@contextlib.contextmanager
def replaced(path, substitute):
    subprocess.check_call(["mount", "--bind", substitute, path])
    try:
        yield
    finally:
        subprocess.check_call(["umount", "--lazy", path])


class Host:
    def __init__(self, name):
        self.name = name
        self.children = []
        self.sockets = []
        self.outside = [current_namespace()]
        checked(libc.unshare(CLONE_NEWNET))
        self.fd = current_namespace()
        self.__exit__()
        self.path = f"/proc/{os.getpid()}/fd/{self.fd}"
        self.inode = os.fstat(self.fd).st_ino
        self.registry = Path(f"/run/mplscp/net-{self.inode}")
        # A new namespace inherits these from the machine.
        for scope in ("all", "default", "lo"):
            self.set(f"ipv4/conf/{scope}/rp_filter", 0)
        self.set("ipv4/ip_forward", 0)
        self.set("ipv6/conf/default/accept_dad", 0)
        with self, socket.socket() as control:
            fcntl.ioctl(control, SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))

    def __enter__(self):
        self.outside.append(current_namespace())
        checked(libc.setns(self.fd, CLONE_NEWNET))
        return self

    def __exit__(self, *exception):
        fd = self.outside.pop()
        checked(libc.setns(fd, CLONE_NEWNET))
        os.close(fd)

    def start(self, *command, **options):
        options.setdefault("stdin", subprocess.DEVNULL)
        # Its own group or session, because pppd signals its whole process group.
        options["start_new_session"] = "process_group" not in options
        with self:
            child = subprocess.Popen([str(word) for word in command], **options)
        self.children.append(child)
        return child

    def attempt(self, *command, timeout=PATIENCE, **options):
        with self:
            return subprocess.run([str(word) for word in command], capture_output=True, text=True,
                                  errors="replace", timeout=timeout, start_new_session=True,
                                  **options)

    def run(self, *command, **options):
        result = self.attempt(*command, **options)
        assert result.returncode == 0, f"{self.name}: {command}: {result.stdout}{result.stderr}"
        return result.stdout

    def ip(self, *lines):
        return self.run("ip", "-batch", "-", input="\n".join(lines) + "\n")

    def label_route(self, *lines):
        """Adds label routes as an administrator would, and lets a daemon hear of them."""
        if self.get("mpls/platform_labels") < 4000:
            self.set("mpls/platform_labels", 4000)
        self.run("ip", "-M", "-batch", "-", timeout=PATIENCE + len(lines) / 50,
                 input="".join(f"route replace {line}\n" for line in lines))
        if self.registry.exists():
            self.catch_up()

    def get(self, setting):
        with self:
            return int(Path("/proc/sys/net", setting).read_text())

    def set(self, setting, value):
        with self:
            Path("/proc/sys/net", setting).write_text(str(value))

    def socket(self, *arguments):
        with self:
            made = socket.socket(*arguments)
        made.settimeout(PATIENCE)
        self.sockets.append(made)
        return made

    def routes(self, *selector):
        """The routes of every family and table, as ip prints them."""
        output = self.run("ip", "route", "show", "table", "all", *selector)
        return sorted(" ".join(line.split()) for line in output.splitlines())

    def our_routes(self):
        return self.routes("proto", "181")

    def destinations(self):
        return {line.split()[0] for line in self.our_routes()}

    def expect_routes(self, *destinations):
        try:
            until(lambda: self.destinations() == set(destinations))
        except TimeoutError:
            assert self.destinations() == set(destinations)

    def links(self):
        return json.loads(self.run("mplscpctl", "show", "--json"))["links"]

    def link(self, name="ppp0"):
        return json.loads(self.run("mplscpctl", "show", name, "--json"))["links"][0]

    def counter(self, key, name="ppp0"):
        return self.link(name)["counters"][key]

    def expect_counter(self, key, value, name="ppp0"):
        until(lambda: self.counter(key, name) >= value, f"{key} to reach {value}")
        assert self.counter(key, name) == value

    def pings(self, address, *flags, wait=10):
        return self.attempt("ping", "-n", "-c1", f"-W{wait}", *flags, address).returncode == 0

    def processes(self, name=None):
        """The ids of the processes in this namespace. The test has started them all, if not
        always directly."""
        found = []
        for entry in os.listdir("/proc"):
            try:
                if (entry.isdigit() and int(entry) != os.getpid()
                        and os.stat(f"/proc/{entry}/ns/net").st_ino == self.inode
                        and name in (None, Path(f"/proc/{entry}/comm").read_text().strip())):
                    found.append(int(entry))
            except OSError:
                pass  # it has just ended
        return found

    def helpers(self):
        return self.processes("mplscp-slowpath")

    def daemons(self):
        return self.processes("mplscpd")

    def daemon(self):
        return until(lambda: len(found := self.daemons()) == 1 and found[0], "one daemon")

    def catch_up(self):
        """Returns once mplscpd has read the kernel's events: it does before it answers."""
        self.attempt("mplscpctl")

    def wait_for_helper(self, opened_links=1, counters="mplscpd.counters"):
        """Returns the helper's pid once it serves so many links, as its counters file tells."""
        def covered():
            try:
                start = (self.registry / counters).read_bytes()[:8]
            except FileNotFoundError:
                return None
            pid, links = memoryview(start).cast("i")
            return pid if links == opened_links and pid in self.helpers() else None
        return until(covered, "the helper")

    def expect_clean(self):
        """Waits until the plugin's routes, processes, files and hooks have all gone."""
        self.expect_routes()
        until(lambda: not self.helpers() + self.daemons(), "the daemon and the helper to leave")
        until(lambda: not self.registry.exists(), "the registry to go")
        assert "clsact" not in self.run("tc", "qdisc", "show")
        until(lambda: not hooks(self), "the hooks to go")

    def kill_all(self):
        pids = self.processes()
        for pid in pids:
            try:
                os.kill(pid, signal.SIGKILL)
            except ProcessLookupError:
                pass
        return not pids

    def close(self):
        until(self.kill_all, "the host's processes to end")
        for child in self.children:
            child.wait()
        for made in self.sockets:
            made.close()
        os.close(self.fd)
