"""Reads the memory, descriptors and wake-ups of a process from /proc."""
import contextlib
import os
import re
from pathlib import Path

from .host import proc_status
from .waiting import until


def memory_kib(pid, *fields):
    text = Path(f"/proc/{pid}/smaps_rollup").read_text()
    return sum(int(re.search(rf"^{field}:\s+(\d+)", text, re.M)[1]) for field in fields)


def private_kib(pid):
    return memory_kib(pid, "Private_Clean", "Private_Dirty")


def anonymous_kib(pid):
    """Unlike private memory, this does not depend on what other processes have mapped."""
    return memory_kib(pid, "Anonymous")


def descriptors(pid):
    return len(os.listdir(f"/proc/{pid}/fd"))


def has_open(pid, path):
    for descriptor in Path(f"/proc/{pid}/fd").iterdir():
        with contextlib.suppress(FileNotFoundError):
            if os.readlink(descriptor) == path:
                return True
    return False


def children(pid):
    return Path(f"/proc/{pid}/task/{pid}/children").read_text().split()


def wakeups(pid):
    return int(proc_status(pid)["voluntary_ctxt_switches"])


def sleep_number(pid):
    """A count of its context switches, or None while it runs. If two calls return the same
    number, the process has slept throughout."""
    status = proc_status(pid)
    return status["voluntary_ctxt_switches"] if status["State"].startswith("S") else None


def resting_wakeups(pid):
    """Once the process has stayed asleep over several looks."""
    looks = []
    until(lambda: looks.append(sleep_number(pid)) or (
        len(looks) >= 5 and None not in looks[-5:] and len(set(looks[-5:])) == 1),
        "it to come to rest", interval=0.05)
    return int(looks[-1])


def processor_nanoseconds(pid):
    return int(Path(f"/proc/{pid}/schedstat").read_text().split()[0])
