"""Fixtures. Every test gets hosts of its own, and shows their logs if it fails."""
import os
import shutil
import signal
from pathlib import Path

import pytest

pytest.register_assert_rewrite("harness")

from harness.network import Network  # noqa: E402

TEST_SECONDS = 600


def out_of_time(*_):
    raise TimeoutError(f"the test ran for more than {TEST_SECONDS} s")


@pytest.fixture
def net():
    network = Network()
    signal.signal(signal.SIGALRM, out_of_time)
    signal.alarm(TEST_SECONDS)
    yield network
    signal.alarm(0)
    logs = network.logs()
    idle = [injection.name for injection in network.injections if not injection.count()]
    network.close()
    for name, text in logs.items():
        print(f"---- {name}\n{text}")
    assert not any("Fatal signal" in text for text in logs.values()), "a pppd crashed"
    assert not idle, "an injected fault never fired"


@pytest.fixture
def built_release():
    """Gives the build tree of an earlier release. Under ./lab test, a skip is a failure."""
    def find(version):
        tree = Path("/lab/releases", version)
        if not (tree / "mplscp.so").exists():
            pytest.skip(f"release {version} is missing; ./lab builds it from the git history")
        return tree
    return find


@pytest.fixture
def a(net):
    return net.host("a")


@pytest.fixture
def b(net):
    return net.host("b")


def pytest_configure(config):
    config.addinivalue_line("markers", "needs(*programs): skipped without these")
    config.addinivalue_line("markers", "slow: starts first when tests run side by side")
    config.addinivalue_line("markers", "lab_only: changes the whole machine")


def pytest_runtest_setup(item):
    skip = pytest.fail if "MPLSCP_LAB" in os.environ else pytest.skip
    for marker in item.iter_markers("needs"):
        for program in marker.args:
            if not shutil.which(program):
                skip(f"{program} is missing")
    if item.get_closest_marker("lab_only") and "MPLSCP_LAB" not in os.environ:
        skip("it changes the whole machine, so it runs only under ./lab test")
