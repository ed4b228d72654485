"""Takes the host's file server out of the timings.

The guest's root is an overlay on 9p, where every open() and readlink() waits for the host. Even the
counted clock runs on during that wait, so a busy host would add the same time to both contenders
and pull their ratio toward 1.
"""
import os
import re
import shutil
import subprocess
from pathlib import Path

PROGRAMS = ("pppd", "ip", "sysctl", "sh", "mplscpctl")
FILES = ("/etc/ld.so.cache", "/etc/localtime", "/etc/nsswitch.conf", "/etc/passwd",
         "/usr/lib/ssl/openssl.cnf", "/usr/lib/x86_64-linux-gnu/ossl-modules/legacy.so")


def copy_up(path):
    """Setting a file's times makes overlayfs copy it to its upper layer, which is a tmpfs."""
    for part in (*reversed(path.parents), path):
        if part.is_symlink() or part.is_file():
            status = part.lstat()
            os.utime(part, ns=(status.st_atime_ns, status.st_mtime_ns), follow_symlinks=False)
        if part.is_symlink():
            copy_up(part.parent / part.readlink())


def keep_programs_in_memory():
    programs = [*map(shutil.which, PROGRAMS),
                *(os.environ[f"MPLSCP_{name}"] for name in ("PLUGIN", "DAEMON", "HELPER"))]
    listed = subprocess.check_output(["ldd", *programs], text=True)
    for path in {*programs, *FILES, *re.findall(r"(/\S+) \(0x", listed), "/bin/sh"}:
        copy_up(Path(path))
