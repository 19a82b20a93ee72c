"""Hearing that the job is about to be ended, in time to save it."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

TERMINATED = 128 + signal.SIGTERM
"""The exit status of a job that saved itself, whichever signal asked it to."""

_replaced: dict[int, Any] = {}


def _restore_handlers() -> None:
    while _replaced:
        signal.signal(*_replaced.popitem())


os.register_at_fork(after_in_child=_restore_handlers)  # a process pool ends its workers by SIGTERM


@contextmanager
def heeding_signals(heard: threading.Event) -> Iterator[None]:
    """SIGTERM sets the event, and so does SIGUSR1, which Open MPI passes on without starting to kill the ranks."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    is_outermost = not _replaced
    numbers: list[int] = [signal.SIGTERM]
    if signal.getsignal(signal.SIGUSR1) == signal.SIG_DFL or signal.SIGUSR1 in _replaced:
        numbers.append(signal.SIGUSR1)
    previous = {number: signal.signal(number, lambda *_: heard.set()) for number in numbers}
    previous = {number: signal.SIG_DFL if handler is None else handler for number, handler in previous.items()}
    if is_outermost:
        _replaced.update(previous)
    try:
        yield
    except SystemExit as ending:
        if ending.code == TERMINATED:  # a launcher may pass the signal on twice
            previous = dict.fromkeys(previous, _ignore)
        raise
    finally:
        if is_outermost:
            _replaced.clear()
        for number, handler in previous.items():
            signal.signal(number, handler)


def _ignore(*_: Any) -> None:
    """Unlike SIG_IGN, this is not inherited by programs that the process starts."""
