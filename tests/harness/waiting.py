"""Polling with a deadline."""
import time

PATIENCE = 40  # seconds; generous, because the guest is emulated


def until(condition, what=None, patience=PATIENCE, interval=0.02):
    """Returns the first true result of condition()."""
    deadline = time.monotonic() + patience
    while True:
        result = condition()
        if result:
            return result
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up after {patience} s waiting for {what or condition}")
        time.sleep(interval)
