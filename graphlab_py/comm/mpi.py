"""Collectives over MPI that cannot hang on a rank that has failed or left.

Every collective opens with the same round, in which each rank tells each other rank two integers, and a parcel too if
it is small. A rank that has raised, or reached the end of its script, joins that round with a mark in place of a size.
Whatever the others were about to do, they learn of it there, and no request is left unmatched.
"""

import atexit
import functools
import os
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import TracebackType
from typing import Any

import numpy as np

from graphlab_py.comm import failure
from graphlab_py.comm.choice import CHOSEN
from graphlab_py.comm.communicator import REDUCERS, Communicator, Reduction, as_bytes
from graphlab_py.comm.cores import Seat
from graphlab_py.comm.mailbox import Mailbox
from graphlab_py.comm.mpi_mailbox import MpiMailbox
from graphlab_py.errors import GraphLabError, InputError

PIECE_BYTES = 1 << 30
"""MPI counts are 32-bit, so longer buffers travel in pieces."""

_FAILED, _LEFT = -1, -2
_NOTHING = np.empty(0, np.uint8)
_SPIN_SECONDS, _CROWDED_SPIN_SECONDS = 0.003, 0.0005
_GATHERED_REDUCTION_BYTES = 1 << 16
_SLOT_WORDS, _ROUND_WORDS = 32, 2048
"""What a round carries to each peer, and at most to all. Parcels that fit after the two integers need no message."""


def library_name(mpi: Any) -> str:
    return " ".join(mpi.Get_library_version().splitlines()[0].split(",")[0].split())


class MpiCommunicator(Communicator):
    """The ranks of an MPI communicator. It talks on a duplicate, so that its messages meet none of the user's."""

    def __init__(self, mpi: Any, ranks: Any) -> None:
        self.mpi, self.comm, self._process = mpi, ranks.Dup(), os.getpid()
        self.rank, self.size = self.comm.rank, self.comm.size
        on_this_host, seat = self.comm.Split_type(mpi.COMM_TYPE_SHARED), Seat.own()
        seats = on_this_host.allgather(seat)
        on_this_host.Free()
        share = seat.share(seats)
        self._is_job = ranks == mpi.COMM_WORLD
        if self._is_job:
            Communicator.share_in_job = max(1, int(share))
        self._most_threads, self._crowded = max(1, int(share)), share < 1
        self.spin_seconds = _CROWDED_SPIN_SECONDS if self._crowded else _SPIN_SECONDS
        """How long a rank polls before it sleeps. With more ranks than cores, long polling holds up the others."""
        words = max(2, min(_SLOT_WORDS, _ROUND_WORDS // self.size))
        self._told, self._heard = np.zeros((2, self.size, words), np.int64)
        self._told_bytes, self._heard_bytes = (list(one.view(np.uint8)[:, 16:]) for one in (self._told, self._heard))
        self._slot_bytes = 8 * (words - 2)
        self._departed: int | None = None
        self._visits = 0

    @functools.cached_property
    def core_share(self) -> int:
        return min(self._most_threads, super().core_share)

    def watch_over_the_end(self) -> None:
        """Tell the other ranks of an uncaught exception, and of the end of the script."""
        sys.excepthook = self._report_uncaught
        atexit.register(self._leave)

    def free(self) -> None:
        self.comm.Free()

    @contextmanager
    def visit(self) -> Iterator[None]:
        """Leaving the block is to these ranks what leaving the script is to a job."""
        self._visits += 1
        try:
            with self.together() if self._visits > 1 or self._is_job else self._until_all_have_left():
                yield
        finally:
            self._visits -= 1

    @contextmanager
    def _until_all_have_left(self) -> Iterator[None]:
        try:
            with self._sharing_failures():
                yield
            if _FAILED in (heard := self._round([_LEFT] * self.size, 0)):
                raise self._share_failure(heard, None)
        except BaseException as error:
            failure.forget_origin(error)  # the ranks outside have yet to hear of it
            raise
        finally:
            self._departed = None

    def library(self) -> str:
        return library_name(self.mpi)

    def mailbox(self) -> Mailbox:
        return MpiMailbox(self)

    def total(self, count: int) -> int:
        return self._meet([0] * self.size, count)[1]

    def exchange_bytes(self, outgoing: Sequence[np.ndarray], tally: int = 0) -> tuple[list[np.ndarray], int]:
        sizes, remaining, fits = [len(parcel) for parcel in outgoing], list(outgoing), self._slot_bytes
        for peer, size in enumerate(sizes):
            if 0 < size <= fits and peer != self.rank:
                self._told_bytes[peer][:size], remaining[peer] = outgoing[peer], _NOTHING
                self.bytes_sent += size
                self.messages_sent += 1
        sizes[self.rank] = 0
        heard, total = self._meet(sizes, tally)
        incoming = [np.empty(size, np.uint8) if size > fits else _NOTHING for size in heard]
        if max(heard) > fits or max(sizes) > fits:
            self._transfer(remaining, incoming)
        for peer, size in enumerate(heard):
            if 0 < size <= fits:
                incoming[peer] = self._heard_bytes[peer][:size].copy()
        incoming[self.rank] = outgoing[self.rank]
        return incoming, total

    def exchange_into(self, outgoing: Sequence[np.ndarray], incoming: Sequence[np.ndarray]) -> None:
        incoming[self.rank][...] = outgoing[self.rank]
        parcels = [as_bytes(array) for array in outgoing]
        self.barrier()
        self._transfer(parcels, [as_bytes(array) for array in incoming])

    def all_reduce(self, value: Any, reduction: Reduction = "sum") -> Any:
        reducer = REDUCERS[reduction]
        if not isinstance(value, np.ndarray):
            return np.asarray(reducer.reduce(self.all_gather(value))).item()
        # Either way the terms are added in rank order, so every rank gets the same bits on every run.
        flat = value.reshape(-1)
        if value.nbytes * self.size <= _GATHERED_REDUCTION_BYTES:
            return reducer.reduce(self.exchange([flat] * self.size), dtype=value.dtype).reshape(value.shape)
        share = reducer.reduce(self.exchange(np.array_split(flat, self.size)), dtype=value.dtype)
        return np.concatenate(self.exchange([share] * self.size)).reshape(value.shape)

    @contextmanager
    def together(self) -> Iterator[None]:
        self._require_member()
        with self._sharing_failures():
            yield
        self.barrier()

    def _require_member(self) -> None:
        if not self.comm or os.getpid() != self._process:
            raise InputError("this graph belongs to other processes: to a job's ranks, or to a freed communicator")
        if CHOSEN and CHOSEN.get(threading.get_ident(), self) is not self:
            raise InputError(
                f"this graph was made by {self.size} ranks, so it cannot be used inside `alone` or another `using`"
            )

    @contextmanager
    def _sharing_failures(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            if failure.origin(error) is not None or self._departed is not None or isinstance(error, GeneratorExit):
                raise
            agreed = self._announce(error)
            if agreed is error:
                raise
            raise agreed from agreed.__cause__

    def wait(self, requests: list[Any], doomed_by: BaseException | None = None, moves_data: bool = False) -> None:
        """Wait without hogging a core. A rank that is waiting to report an exception does not wait for long."""
        finished = self.mpi.Request.Testall
        started = time.monotonic()
        while not finished(requests):
            waited = time.monotonic() - started
            if waited < self.spin_seconds or (moves_data and not self._crowded):  # data moves only while polled
                os.sched_yield()
            else:
                time.sleep(1e-6 if moves_data else min(waited / 50, 0.002))
                if doomed_by is not None:
                    self.abort_if_overdue(doomed_by, waited)

    def abort_if_overdue(self, error: BaseException, waited: float) -> None:
        """End the job by force if the others are too busy to hear of an error. Lower ranks go first."""
        if waited > failure.patience() + 0.3 * min(self.rank, 10):
            failure.last_words[-1](error)
            time.sleep(0.1)  # the launcher drops output that it has not yet forwarded
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
            self.mpi.COMM_WORLD.Abort(1)

    def _round(self, sizes: list[int], tally: int, doomed_by: BaseException | None = None) -> list[int]:
        self._told[:, 0] = sizes
        self._told[:, 1] = tally
        try:
            self.wait([self.comm.Ialltoall(self._told, self._heard)], doomed_by)
        except KeyboardInterrupt as interrupt:
            self._give_up(interrupt)
        heard: list[int] = self._heard[:, 0].tolist()
        if _LEFT in heard:
            self._departed = heard.index(_LEFT)
        return heard

    def _give_up(self, interrupt: KeyboardInterrupt) -> None:
        """An operation under way cannot be called off, so an interrupt inside one ends the job by force."""
        time.sleep(0.3 * min(self.rank, 10))
        self.abort_if_overdue(interrupt, float("inf"))

    def _meet(self, sizes: list[int], tally: int) -> tuple[list[int], int]:
        self._require_member()
        if self._departed is None:
            sizes = self._round(sizes, tally)
            if _FAILED in sizes:
                raise self._share_failure(sizes, None)
        if self._departed is not None:
            error = GraphLabError(
                f"rank {self._departed} left the {'script' if self._is_job else 'block'} while other ranks called a "
                "collective operation. Every rank must make the same graphlab_py calls in the same order."
            )
            first_remaining = next(peer for peer, size in enumerate(self._heard[:, 0]) if size != _LEFT)
            raise failure.mark_origin(error, first_remaining)
        return sizes, sum(self._heard[:, 1].tolist())

    def _transfer(self, outgoing: Sequence[np.ndarray], incoming: Sequence[np.ndarray]) -> None:
        requests = []
        for step in range(1, self.size):
            source, target = (self.rank - step) % self.size, (self.rank + step) % self.size
            for start in range(0, len(incoming[source]), PIECE_BYTES):
                requests.append(self.comm.Irecv(incoming[source][start : start + PIECE_BYTES], source))
            for start in range(0, len(outgoing[target]), PIECE_BYTES):
                requests.append(self.comm.Isend(outgoing[target][start : start + PIECE_BYTES], target))
                self.messages_sent += 1
            self.bytes_sent += len(outgoing[target])
        try:
            self.wait(requests, moves_data=True)
        except KeyboardInterrupt as interrupt:
            self._give_up(interrupt)

    def _announce(self, error: BaseException) -> BaseException:
        return self._share_failure(self._round([_FAILED] * self.size, 0, error), error)

    def _share_failure(self, heard: list[int], own: BaseException | None) -> BaseException:
        """All ranks adopt the exception of the lowest rank that failed."""
        first = heard.index(_FAILED)
        if own is not None and first == self.rank:
            self.comm.bcast(failure.Failure.of(own, first), first)
            return failure.mark_origin(own, first)
        return self.comm.bcast(None, first).revive()

    def _report_uncaught(self, kind: type, error: BaseException, trace: TracebackType | None) -> None:
        if failure.origin(error) is None and self._departed is None and os.getpid() == self._process:
            error = self._announce(error)
        if failure.origin(error) in (None, self.rank):
            sys.stderr.write(failure.describe(error))
            sys.stderr.flush()

    def _leave(self) -> None:
        if self._departed is None and os.getpid() == self._process and not self.mpi.Is_finalized():
            heard = self._round([_LEFT] * self.size, 0)
            if _FAILED in heard:
                self._share_failure(heard, None)
                self.mpi.Finalize()
                sys.stdout.flush()
                os._exit(1)
