"""Packets sent one after another while a test changes something, and how each came out."""
import contextlib
import itertools
import os
import socket
import threading
import time

from .packets import PORT, labels_of, stack
from .peer import IP, MPLS
from .waiting import PATIENCE, until

IPV6 = 0x0057


def outcome(peer, mark):
    """The top label of the packet that ends in `mark` when it reaches the peer, or "plain"."""
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        for protocol in (MPLS, IP, IPV6):
            while peer.inbox[protocol]:
                frame = peer.inbox[protocol].popleft()
                if frame.endswith(mark):
                    return labels_of(frame)[0][0][0] if protocol == MPLS else "plain"
        peer.read(1)
    return "lost"


def routed(host, peer, address):
    """Returns a function that sends one datagram from the host, and gives its outcome."""
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    out, numbers = host.socket(family, socket.SOCK_DGRAM), itertools.count()

    def probe():
        mark = f"{address} {next(numbers)}".encode()
        # Linux discards a datagram whose route is replaced and freed while its sender is preempted
        # between the lookup and the output.
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
        try:
            out.sendto(mark, (address, PORT))
        finally:
            os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
        return outcome(peer, mark)
    return probe


def switched(peer, label, receiver=None):
    """The same for a packet that the peer sends under a label."""
    numbers = itertools.count()

    def probe():
        mark = f"{label} {next(numbers)}".encode()
        peer.send_raw(MPLS, stack(label) + mark)
        return outcome(receiver or peer, mark)
    return probe


@contextlib.contextmanager
def steady(*probes):
    """Runs the probes in turn from before the block until after it, which must leave their peers
    alone. Yields, for each probe, a list of its outcomes with the repeats left out."""
    seen, rounds, stop = [[] for _ in probes], [], threading.Event()

    def run():
        while not stop.is_set():
            for probe, outcomes in zip(probes, seen):
                try:
                    result = probe()
                except OSError as error:
                    result = error.strerror
                if outcomes[-1:] != [result]:
                    outcomes.append(result)
            rounds.append(None)
    thread = threading.Thread(target=run)
    thread.start()
    try:
        until(lambda: rounds, "the first packets")
        yield seen
        so_far = len(rounds)
        until(lambda: len(rounds) > so_far + 1, "the last packets", patience=3 * PATIENCE)
    finally:
        stop.set()
        thread.join()
