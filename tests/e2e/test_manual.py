"""The manual says what the code does."""
import os
import re
import subprocess
from pathlib import Path

import pytest

SOURCE = Path(os.environ["MPLSCP_SOURCE"])


def found(pattern, path):
    return set(re.findall(pattern, (SOURCE / path).read_text(), re.M))


@pytest.mark.needs("mandoc")
def test_man_pages_are_clean():
    """In their own directory, where mandoc finds the pages that they refer to."""
    pages = [page.name for page in SOURCE.glob("man/*.8")]
    result = subprocess.run(["mandoc", "-Tlint", *pages], capture_output=True, text=True,
                            cwd=SOURCE / "man")
    assert len(pages) >= 3
    assert (result.returncode, result.stdout) == (0, ""), result.stdout + result.stderr


def test_options_in_the_code_and_in_the_man_page_are_the_same():
    options = found(r'^    \{"((?:no)?mpls[a-z-]*)"', "plugin/options.c")
    assert len(options) > 10
    assert options == found(r"^\.It Ic (\S+)", "man/pppd-mplscp.8")


def test_commands_and_json_keys_are_in_the_man_page(net, a):
    net.opened(a, "mpls-route", "100 dev lo")
    link = a.link()
    assert {*link, *link["routes"][0], *link["counters"]} <= found(r"\bLi (\w+)", "man/mplscpctl.8")
    commands = set(re.findall(r"^  (\w+)", a.run("mplscpctl", "--help"), re.M))
    assert commands == found(r"^\.It Cm (\w+)", "man/mplscpctl.8")


def test_conformance_page_names_tests_that_exist():
    named = found(r"`(test_\w+|[a-z0-9]+(?:_[a-z0-9]+){2,})`", "docs/conformance.md")
    existing = set()
    for path in [*SOURCE.glob("tests/e2e/*.py"), *SOURCE.glob("tests/unit/*.c")]:
        existing |= found(r"^(?:def |START_TEST\()(\w+)", path)
    assert len(named) > 20 and named - existing == set()
