"""Faults that strace injects into system calls. A test fails unless each of its own has fired."""
import re
import subprocess

from .waiting import until

# What strace writes for an error, a delay, a signal that it sent, and SIGKILL within a call.
FIRED = re.compile(r"\(INJECTED|\(DELAYED\)|^--- SIG(?!IO|USR2)\w+ \{\S+ si_code=SI_KERNEL"
                   r"|= \?\n\+\+\+ killed by SIGKILL", re.MULTILINE)


class Injection:
    """Made by Network.inject(). Give `wrapper` to a program that starts, or attach() to one."""

    def __init__(self, path, calls, effect, flags, also_trace):
        self.path = path
        self.name = f"{calls}:{effect}"
        traced = f"{calls},{also_trace}" if also_trace else calls
        self.wrapper = ("strace", "-o", path, *flags, "-e", f"trace={traced}",
                        "-e", f"inject={self.name}")
        self.tracer = None
        path.touch()

    def attach(self, host, pid):
        self.tracer = host.start(*self.wrapper, "-p", pid, stderr=subprocess.PIPE)
        assert b"attached" in self.tracer.stderr.readline()
        return self

    def detach(self):
        self.tracer.terminate()
        self.tracer.wait()

    @property
    def text(self):
        return self.path.read_text(errors="replace")

    def count(self):
        return len(FIRED.findall(self.text))

    def expect_fired(self, times=1):
        until(lambda: self.count() >= times, f"{self.name} to fire x{times}")
