"""A host on which a real systemd runs, with the daemon's units installed."""
import os
from pathlib import Path

from .measures import children
from .waiting import until

SLOW = 240  # seconds; under emulation, and beside other tests


class Systemd:
    def __init__(self, net, host):
        self.host = host
        booting = host.start(Path(__file__).with_name("boot-systemd"), net.directory,
                             "/run/sandbox")
        self.pid = until(lambda: children(booting.pid), "its first process")[0]
        self.root = Path(f"/proc/{self.pid}/root")
        until(lambda: Path(f"/proc/{self.pid}/comm").read_text() == "systemd\n"
              and (self.root / "run/systemd/private").exists(), "systemd", SLOW)
        for unit in Path(os.environ["MPLSCP_BUILD"], "tests/stage").rglob("mplscpd.s*"):
            self.write(f"/usr/local/lib/systemd/system/{unit.name}", unit.read_text())
        self.systemctl("start", "basic.target")

    def write(self, path, text):
        file = self.root / path.lstrip("/")
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text)

    def attempt(self, *command):
        return self.host.attempt("nsenter", "-t", self.pid, "-a", *command, timeout=SLOW)

    def run(self, *command):
        result = self.attempt(*command)
        assert result.returncode == 0, f"{command}: {result.stdout}{result.stderr}{self.journal()}"
        return result.stdout

    def systemctl(self, *words):
        return self.run("systemctl", *words)

    def journal(self):
        return self.attempt("journalctl", "-n", 60, "-o", "cat").stdout
