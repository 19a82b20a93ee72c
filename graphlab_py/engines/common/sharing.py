"""Sharing a pass over some vertices with the rank's other threads, from compiled code.

Waking a thread takes longer than many passes do. So a helper that has been called stays for a while, and watches a
board on which the leader posts each pass. The leader never waits for a helper to come, only for the chunks that helpers
have claimed. A helper that is late, gone or short of a core thus costs nothing but its help.

A claim takes vertices off `left`, and the leader posts nothing new until all are `finished`. So whoever has claimed
some may then read the board, and a helper that has claimed none touches nothing else. Every other thread works from the
back, so that a vertex mostly runs on the core that it ran on before, and has its rows in that cache.
"""

import contextlib
import functools
import os
import time
from collections.abc import Iterator

import numpy as np

from graphlab_py.native.hints import relax
from graphlab_py.native.jit import compiled, inlined
from graphlab_py.native.memory import fetch_add, load_acquire, nanoseconds, record_at, store_release, yield_core
from graphlab_py.native.structs import Fixed, Int64s, Struct
from graphlab_py.native.threads import in_background
from graphlab_py.program.binding import Binding
from graphlab_py.program.runtime.frame import CallbackFailed, Frame, call

LARGEST_CHUNK = 4096
_BUSY_NANOSECONDS, _STAYING_NANOSECONDS = 20_000, 500_000


class Board(Struct):
    left: int
    front: int
    back: int
    finished: int
    dismissed: int
    entry: int
    ids: int
    begin: int
    count: int
    least: int
    """The smallest chunk. Chunks grow along the pass, since hubs come first."""
    threads: Fixed
    frames: Int64s
    present: Int64s
    """For each thread, its frame's address, and whether it has been called and has not gone."""


_LEFT, _FRONT, _BACK, _FINISHED, _DISMISSED = range(0, 40, 8)
frame_at = record_at(Frame)


class Helpers:
    """The threads of a binding other than the first."""

    def __init__(self, binding: Binding) -> None:
        frames, self._shared = binding.frames, binding.shared
        self.board = Board(
            threads=len(frames),
            frames=np.array([frame.address for frame in frames]),
            present=np.zeros(len(frames), np.int64),
        )
        self._errors: list[BaseException] = []
        self._process = os.getpid()

    @property
    def are_present(self) -> bool:
        return bool(self.board.present[-1]) and not self.board.dismissed

    def dismiss(self) -> None:
        """Their cores are needed."""
        self.board.dismissed = 1

    @contextlib.contextmanager
    def called(self, calls: bool = True) -> Iterator[None]:
        """A block that shares passes. If any thread raises, all have stopped before the exception leaves it."""
        board = self.board
        try:
            if calls:
                self._call()
            yield
        except BaseException as error:
            if board.finished != board.count:
                self._stop()
            if self._errors and isinstance(error, CallbackFailed):  # the leader only gave up waiting
                raise self._errors[0] from self._errors[0].__cause__
            raise

    def _call(self) -> None:
        board = self.board
        if self._process != os.getpid():  # no thread outlives a fork
            self._process, board.present[:] = os.getpid(), 0
        _load_helper()
        board.dismissed = 0
        for thread in range(1, board.threads):
            if not board.present[thread]:
                board.present[thread] = 1
                in_background(self._serve, thread)

    def _serve(self, thread: int) -> None:
        try:
            _help(self.board, thread)
        except BaseException as error:
            if not (self._shared.failed and isinstance(error, CallbackFailed)):
                self._errors.append(error)
            self._shared.failed = self.board.dismissed = 1
            self.board.present[thread] = 0

    def _stop(self) -> None:
        """Even through Ctrl-C, since unwinding would free memory that the others still write."""
        self._shared.failed = self.board.dismissed = 1
        while self.board.present.any():
            with contextlib.suppress(KeyboardInterrupt):
                time.sleep(1e-4)


@functools.cache
def _load_helper() -> None:
    """On the leader's thread, which keeps the time of compiling."""
    _help(Board(dismissed=1, present=np.zeros(1, np.int64)), 0)


@inlined
def _take_chunks(frame: Frame, board: Board, from_back: int) -> None:
    size, taken = board.least, 0
    while not frame.shared.failed:
        left = fetch_add(board.address + _LEFT, -size)
        if left <= 0:
            break
        size = min(size, left)
        start = fetch_add(board.address + _BACK, -size) - size if from_back else fetch_add(board.address + _FRONT, size)
        call(frame, board.entry, board.ids, start, start + size)
        taken += size
        size = max(board.least, min((start - board.begin) // 16, left // (4 * board.threads), LARGEST_CHUNK))
    fetch_add(board.address + _FINISHED, taken)


@inlined
def _wait(since: int) -> int:
    """For a moment. Returns the nanoseconds of waiting so far."""
    waited = nanoseconds() - since
    if waited > _BUSY_NANOSECONDS:
        yield_core()
    for _ in range(4):
        relax()
    return waited


@compiled
def _help(board: Board, thread: int) -> None:
    idle_since = nanoseconds()
    while not load_acquire(board.address + _DISMISSED):
        if load_acquire(board.address + _LEFT) > 0:
            _take_chunks(frame_at(board.frames[thread]), board, thread & 1)
            idle_since = nanoseconds()
        elif _wait(idle_since) > _STAYING_NANOSECONDS:
            break
    board.present[thread] = 0


@compiled
def share(frame: Frame, board: Board, entry: int, ids: int, begin: int, end: int, least: int) -> None:
    """Run an entry point together with whichever helpers are there."""
    board.entry, board.ids, board.least, board.finished = entry, ids, least, 0
    board.begin, board.count, board.front, board.back = begin, end - begin, begin, end
    store_release(board.address + _LEFT, end - begin)
    _take_chunks(frame, board, 0)
    waiting_since = nanoseconds()
    while load_acquire(board.address + _FINISHED) < end - begin:
        if load_acquire(frame.shared.address):
            raise CallbackFailed
        _wait(waiting_since)
