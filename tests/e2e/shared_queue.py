"""A pytest plugin by which several pytest, in several guests, share one run.

$MPLSCP_QUEUE is a directory that all of them see. Making a test's folder there takes the
test, and a file in that folder says that it passed. So a test that a dying guest took
counts as failed.
"""
import hashlib
import os
import sys
import time
from pathlib import Path

import pytest

QUEUE = Path(os.environ["MPLSCP_QUEUE"])
reports = []


def pytest_runtest_logreport(report):
    reports.append(report)


def pytest_report_teststatus():
    return "", "", ""


def pytest_collectreport(report):
    if report.failed:
        print(report.longreprtext, flush=True)


def run(item, folder):
    started = time.monotonic()
    reports.clear()
    item.config.hook.pytest_runtest_protocol(item=item, nextitem=None)
    faults = [report.longreprtext for report in reports if not report.passed]
    if faults:
        text = "\n".join([*faults, reports[-1].capstdout, f"FAILED: {item.nodeid}"])
    else:
        (folder / "passed").touch()
        text = f"ok: {item.nodeid} ({time.monotonic() - started:.0f} s)"
    os.write(sys.__stdout__.fileno(), f"{text}\n".encode(errors="replace"))


def pytest_runtestloop(session):
    """The workers of a guest start together; the one that runs last runs alone."""
    if session.testsfailed:
        raise session.Interrupted("the tests could not be collected")
    alone = "MPLSCP_ALONE" in os.environ
    for item in sorted(session.items, key=lambda item: not item.get_closest_marker("slow")):
        folder = QUEUE / hashlib.sha1(item.nodeid.encode()).hexdigest()
        if bool(item.get_closest_marker("lab_only")) != alone or folder.exists():
            continue
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        run(item, folder)
    return True


@pytest.hookimpl(trylast=True)
def pytest_sessionfinish(session):
    """The queue has the tests' results, so the exit status tells only of pytest's own trouble."""
    if session.exitstatus == pytest.ExitCode.TESTS_FAILED:
        session.exitstatus = pytest.ExitCode.OK
