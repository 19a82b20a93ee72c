"""The threads of one rank. They run compiled functions, which do not hold the interpreter lock.

They are woken through bare queues, since the futures of a thread pool cost as much as a small superstep.
"""

import os
import queue
import threading
from collections.abc import Callable
from typing import Any, TypeVar

Outcome = TypeVar("Outcome")

_idle: list["queue.SimpleQueue[Any]"] = []
"""The inbox of each thread that has nothing to do."""
os.register_at_fork(after_in_child=_idle.clear)


def _serve(inbox: "queue.SimpleQueue[Any]") -> None:
    while True:
        work, thread, outcomes, finished = inbox.get()
        try:
            outcomes[thread] = (work(thread), None)
        except BaseException as error:
            outcomes[thread] = (None, error)
        del work, outcomes  # they may hold large arrays
        _idle.append(inbox)
        finished.put(None)


def _idle_inbox() -> "queue.SimpleQueue[Any]":
    try:
        return _idle.pop()
    except IndexError:
        inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=_serve, args=(inbox,), name="graphlab", daemon=True).start()
        return inbox


def in_background(work: Callable[[int], None], thread: int) -> None:
    """Start `work(thread)`, which must deal with its own exceptions, and do not wait for it."""
    _idle_inbox().put((work, thread, {}, queue.SimpleQueue()))


def on_threads(threads: int, work: Callable[[int], Outcome]) -> list[Outcome]:
    """Call `work(0)` to `work(threads - 1)` side by side. None is still running when this returns or raises."""
    if threads == 1:
        return [work(0)]
    outcomes: list[Any] = [None] * threads
    finished: queue.SimpleQueue[None] = queue.SimpleQueue()
    for thread, inbox in enumerate([_idle_inbox() for _ in range(1, threads)], 1):
        inbox.put((work, thread, outcomes, finished))
    try:
        outcomes[0] = (work(0), None)
    finally:
        _wait(outcomes, finished)
    for _, error in outcomes:
        if error is not None:
            raise error
    return [value for value, _ in outcomes]


def _wait(outcomes: list[Any], finished: "queue.SimpleQueue[None]") -> None:
    """Even through Ctrl-C, since unwinding would free memory that the others still write."""
    interrupt = None
    while None in outcomes[1:]:
        try:
            finished.get()
        except KeyboardInterrupt as error:
            interrupt = error
    if interrupt:
        raise interrupt
