"""Making Ctrl-C work while compiled code runs, which Python's own handler cannot interrupt."""

import functools
import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_GRACE_SECONDS = 3.0
_INTERRUPTED = 128 + signal.SIGINT


class _Watchdog:
    """Hears of signals through Python's wake-up socket, which is written to even when no handler gets to run."""

    def __init__(self) -> None:
        self.listener, self.alarm = socket.socketpair()
        self.alarm.setblocking(False)
        self.run_ended = threading.Event()
        threading.Thread(target=self._watch, name="graphlab-watchdog", daemon=True).start()

    def _watch(self) -> None:
        while True:
            if signal.SIGINT in self.listener.recv(64) and not self.run_ended.wait(_GRACE_SECONDS):
                sys.stderr.write("interrupted inside compiled code\n")
                sys.stderr.flush()
                os._exit(_INTERRUPTED)


_watchdog = functools.cache(_Watchdog)


@contextmanager
def interruptible() -> Iterator[None]:
    """End the process if the block has not ended a few seconds after Ctrl-C.

    A notebook, a REPL and a program with a handler of its own are left alone: their state is worth more than the wait.
    """
    interactive = hasattr(sys, "ps1") or "IPython" in sys.modules
    default = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if interactive or not default or threading.current_thread() is not threading.main_thread():
        yield
        return
    watchdog = _watchdog()
    watchdog.run_ended = ended = threading.Event()
    previous = signal.set_wakeup_fd(watchdog.alarm.fileno())
    try:
        yield
    finally:
        signal.set_wakeup_fd(previous)
        ended.set()
