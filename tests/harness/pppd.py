"""A real pppd, and its log."""
import os
import re
import signal
import subprocess

from .waiting import PATIENCE, until

PLUGIN = ("plugin", "mplscp.so")


def routes(*lines):
    return [word for line in lines for word in ("mpls-route", line)]


class Log:
    def __init__(self, path):
        self.path = path
        path.touch()

    @property
    def text(self):
        return self.path.read_text(errors="replace")

    def count(self, pattern):
        return len(re.findall(pattern, self.text))

    def expect(self, pattern, times=1, patience=PATIENCE):
        until(lambda: self.count(pattern) >= times, f"{pattern!r} x{times} in {self.path.name}",
              patience)

    def expect_up(self, times=1):
        self.expect("MPLSCP up", times)

    def expect_down(self, times=1):
        self.expect("MPLSCP down", times)


class Pppd(Log):
    def __init__(self, host, log, options, wrapper=(), **popen):
        super().__init__(log)
        self.host = host
        if {"updetach", "master_detach"}.intersection(options):
            # As from a shell. A session leader takes the line as its terminal, and its exit
            # sends SIGHUP to a child that has not yet called setsid(), with or without us.
            popen["process_group"] = 0
        self.process = host.start(*wrapper, "pppd", "logfile", log, *options,
                                  stdout=subprocess.DEVNULL, **popen)
        self.pid = self.process.pid

    def signal(self, number):
        os.kill(self.pid, number)

    def exit_status(self):
        return self.process.wait(PATIENCE)

    def stop(self):
        self.signal(signal.SIGTERM)
        return self.exit_status()

    def kill(self):
        self.signal(signal.SIGKILL)
        self.exit_status()

    @property
    def running(self):
        return self.process.poll() is None
