"""Whether processes have ended."""

import time
from contextlib import suppress

import psutil


def _runs(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def gone(processes, within):
    """Those that are left after so many seconds are killed, so that a failing test leaves none behind."""
    deadline = time.monotonic() + within
    while any(map(_runs, processes)) and time.monotonic() < deadline:
        time.sleep(0.05)
    left = list(filter(_runs, processes))
    for process in left:
        process.kill()
    return not left
