"""Running a batch kernel on a rank's threads."""

import itertools
import time
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from graphlab_py.engines.common.sharing import LARGEST_CHUNK, Helpers, share
from graphlab_py.native.jit import compiled, working_seconds
from graphlab_py.native.memory import address
from graphlab_py.native.threads import on_threads
from graphlab_py.program.binding import Binding
from graphlab_py.program.runtime.frame import CallbackFailed, Frame, call

WORTH_THREADS_SECONDS = 2e-4
"""And a twentieth of that is worth sharing with helpers that are awake."""

Outcome = TypeVar("Outcome")
Batch = np.ndarray | range
"""Vertex numbers: uint32, or a range, which saves reading them."""


def span(batch: Batch) -> tuple[int, int, int]:
    """The (ids, begin, end) of an entry point."""
    return (0, batch.start, batch.stop) if isinstance(batch, range) else (address(batch), 0, len(batch))


@compiled
def _call_in_chunks(frame: Frame, entry: int, ids: int, begin: int, end: int) -> None:
    for start in range(begin, end, LARGEST_CHUNK):
        call(frame, entry, ids, start, min(start + LARGEST_CHUNK, end))


class Workers:
    """Uses threads for a batch only if batches like it took long enough to repay waking them."""

    def __init__(self, binding: Binding) -> None:
        self._binding, self._frames = binding, binding.frames
        self.helpers = Helpers(binding)
        self._seconds_per_item: dict[Any, float] = {}

    def run(self, entry: int, batch: Batch) -> None:
        """Run an entry point, if the program has it."""
        if len(batch) == 0 or not self._binding.has(entry):
            return
        ids, begin, end = span(batch)
        if len(self._frames) == 1:
            _call_in_chunks(self._frames[0], entry, ids, begin, end)
            return
        helpers, each, started = self.helpers, self._seconds_per_item.get(entry, 1.0), working_seconds()
        worth = WORTH_THREADS_SECONDS / (20 if helpers.are_present else 2)
        if shares := len(batch) > 1 and len(batch) * each > worth:
            with helpers.called():
                share(self._frames[0], helpers.board, entry, ids, begin, end, 1)
        else:
            _call_in_chunks(self._frames[0], entry, ids, begin, end)
        self._seconds_per_item[entry] = (
            (working_seconds() - started) * (len(self._frames) if shares else 1) / len(batch)
        )

    def written(self, entry: int, batch: Batch) -> list[np.ndarray]:
        """The bytes that an entry point writes for consecutive pieces of the batch."""
        return self.in_pieces(entry, batch, lambda frame, *piece: _output(frame, entry, piece))

    def in_pieces(self, name: Any, batch: Batch, work: Callable[[Frame, int, int, int], Any]) -> list[Any]:
        """The results of `work(frame, ids, begin, end)` on pieces that depend on nothing but the counts."""
        ids, begin, end = span(batch)
        if len(self._frames) == 1:
            return [work(self._frames[0], ids, begin, end)]
        pieces = max(1, min(4 * len(self._frames), len(batch) // 64))
        bounds = [begin + len(batch) * piece**2 // pieces**2 for piece in range(pieces + 1)]
        results: list[Any] = [None] * pieces
        numbers = itertools.count()

        def take_pieces(frame: Frame) -> None:
            while (piece := next(numbers)) < pieces:
                results[piece] = work(frame, ids, bounds[piece], bounds[piece + 1])

        self._spread(name, len(batch), take_pieces)
        return results

    def together(self, name: Any, items: int, work: Callable[[Frame, int, int], Outcome]) -> list[Outcome]:
        """The results of `work(frame, thread, threads)`, on as many threads as that many items are worth."""

        def timed(thread: int) -> tuple[Outcome, float]:
            # Time on the clock would count the waking of the threads, and so make them always seem worth it.
            started = time.thread_time()
            return work(self._frames[thread], thread, threads), time.thread_time() - started

        worth_it = items > 1 and items * self._seconds_per_item.get(name, 1.0) > WORTH_THREADS_SECONDS
        threads = len(self._frames) if worth_it else 1
        outcomes = self.on_threads(threads, timed)
        self._seconds_per_item[name] = sum([seconds for _, seconds in outcomes]) / max(items, 1)
        return [outcome for outcome, _ in outcomes]

    def on_threads(self, threads: int, work: Callable[[int], Any]) -> list[Any]:
        """If one thread raises, the others learn of it and stop waiting for it."""

        def guarded(thread: int) -> Any:
            try:
                return work(thread)
            except BaseException as error:
                # A thread that only gave up waiting must not hide the exception of the one that it waited for.
                if not (self._binding.shared.failed and isinstance(error, CallbackFailed)):
                    self._binding.shared.failed = 1
                    raise
                return None

        if threads > 1:
            self.helpers.dismiss()
        return on_threads(threads, guarded)

    def _spread(self, name: Any, items: int, work: Callable[[Frame], None]) -> None:
        self.together(name, items, lambda frame, *_: work(frame))


def _output(frame: Frame, entry: int, piece: tuple[int, ...]) -> np.ndarray:
    frame.out = frame.scratch
    call(frame, entry, *piece)
    return frame.scratch.take().copy()
