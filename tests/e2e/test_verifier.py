"""Whether a program passes the verifier depends on the clang that built it, and on the kernel."""
import os
import re
from pathlib import Path

import pytest

from harness.shaping import HAS_TCX


@pytest.mark.parametrize("lacking", ["-sys_admin"] + HAS_TCX * ["-sys_admin,-perfmon"])
def test_every_program_loads(a, lacking):
    source = Path(os.environ["MPLSCP_SOURCE"], "daemon/bpf/programs.bpf.c").read_text()
    names = re.findall(r"^int (mplscp_\w+)\(", source, re.MULTILINE)
    loader = Path(os.environ["MPLSCP_BUILD"], "tests/builds/load-programs")
    loaded = re.findall(r"loaded (\w+)", a.run("setpriv", "--bounding-set", lacking, loader))
    assert names and sorted(loaded) == sorted(names)
