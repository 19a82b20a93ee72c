"""Collectives over MPI that cannot hang on a rank that has failed or left.

Every collective opens with the same round, in which each rank tells each other rank two integers, and a parcel too if
it is small. A rank that has raised, or reached the end of its script, joins that round with a mark in place of a size.
Whatever the others were about to do, they learn of it there, and no request is left unmatched.
"""

import atexit
import os
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import TracebackType
from typing import Any, NoReturn

import numpy as np

from graphlab_py.comm import failure
from graphlab_py.comm.communicator import REDUCERS, Communicator, Reduction, as_bytes
from graphlab_py.comm.launcher import launched_rank, launched_ranks, usable_cores
from graphlab_py.comm.mailbox import Mailbox
from graphlab_py.comm.mpi_mailbox import MpiMailbox
from graphlab_py.errors import GraphLabError

PIECE_BYTES = 1 << 30
"""MPI counts are 32-bit, so longer buffers travel in pieces."""

_FAILED, _LEFT = -1, -2
_NOTHING = np.empty(0, np.uint8)
_SPIN_SECONDS, _CROWDED_SPIN_SECONDS = 0.003, 0.0005
_GATHERED_REDUCTION_BYTES = 1 << 16
_SLOT_WORDS, _ROUND_WORDS = 32, 2048
"""What a round carries to each peer, and at most to all. Parcels that fit after the two integers need no message."""


def connect() -> Communicator:
    """Start MPI, and make sure that it is the MPI whose launcher started this process."""
    expected = launched_ranks()
    try:
        MPI = _load()
    except (ImportError, RuntimeError) as error:
        _refuse(f"no MPI library could be loaded ({str(error).splitlines()[0]})")
    vendor = MPI.get_vendor()[0]
    if "OMPI_COMM_WORLD_SIZE" in os.environ and vendor != "Open MPI":
        _refuse(f"the launcher is Open MPI's and does not match the MPI library, which is {vendor}")
    if not MPI.Is_initialized():
        MPI.Init_thread(MPI.THREAD_SERIALIZED)
    if expected is not None and MPI.COMM_WORLD.size == 1 < expected:
        _refuse(f"the launcher does not match the MPI library ({vendor}), which sees each of them as rank 0 of 1")
    return MpiCommunicator(MPI) if MPI.COMM_WORLD.size > 1 else Communicator()


def available_library() -> str:
    """The MPI library that ranks would load, found without starting it."""
    try:
        return _name_of(_load())
    except (ImportError, RuntimeError):
        return "none found; `pip install mpich` brings one"


def _load() -> Any:
    import mpi4py

    mpi4py.rc.initialize = False
    mpi4py.rc.finalize = True
    from mpi4py import MPI

    return MPI


def _name_of(mpi: Any) -> str:
    return " ".join(mpi.Get_library_version().splitlines()[0].split(",")[0].split())


def _refuse(cause: str) -> NoReturn:
    if launched_rank() == 0:
        sys.stderr.write(
            f"error: a launcher started {launched_ranks() or 'several'} processes, but {cause}. Use the mpirun of the "
            "library that mpi4py loads: with the `mpich` extra, the one beside this Python. To use the site's MPI, "
            "uninstall `mpich` or set MPI4PY_LIBMPI to the site's libmpi.\n"
        )
    else:
        time.sleep(1)  # the launcher kills rank 0 as soon as any rank exits
    raise SystemExit(1)


class MpiCommunicator(Communicator):
    """The ranks of an MPI job."""

    def __init__(self, mpi: Any) -> None:
        self.mpi = mpi
        self.comm = mpi.COMM_WORLD.Dup()
        self.rank, self.size = self.comm.rank, self.comm.size
        on_this_host = self.comm.Split_type(mpi.COMM_TYPE_SHARED)
        self._crowded = on_this_host.size > len(set().union(*on_this_host.allgather(usable_cores())))
        on_this_host.Free()
        self.spin_seconds = _CROWDED_SPIN_SECONDS if self._crowded else _SPIN_SECONDS
        """How long a rank polls before it sleeps. With more ranks than cores, long polling holds up the others."""
        words = max(2, min(_SLOT_WORDS, _ROUND_WORDS // self.size))
        self._told, self._heard = np.zeros((2, self.size, words), np.int64)
        self._told_bytes, self._heard_bytes = (list(one.view(np.uint8)[:, 16:]) for one in (self._told, self._heard))
        self._slot_bytes = 8 * (words - 2)
        self._departed: int | None = None
        sys.excepthook = self._report_uncaught
        atexit.register(self._leave)

    def library(self) -> str:
        return _name_of(self.mpi)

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
        try:
            yield
        except BaseException as error:
            if failure.origin(error) is not None or self._departed is not None or isinstance(error, GeneratorExit):
                raise
            agreed = self._announce(error)
            if agreed is error:
                raise
            raise agreed from agreed.__cause__
        self.barrier()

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
            sys.stdout.flush()
            sys.stderr.write(failure.describe(error))
            sys.stderr.flush()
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
        if self._departed is None:
            sizes = self._round(sizes, tally)
            if _FAILED in sizes:
                raise self._share_failure(sizes, None)
        if self._departed is not None:
            error = GraphLabError(
                f"rank {self._departed} left the script while other ranks called a collective operation. "
                "Every rank must make the same graphlab_py calls in the same order."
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
        if failure.origin(error) is None and self._departed is None:
            error = self._announce(error)
        if failure.origin(error) in (None, self.rank):
            sys.stderr.write(failure.describe(error))
            sys.stderr.flush()

    def _leave(self) -> None:
        if self._departed is None and not self.mpi.Is_finalized():
            heard = self._round([_LEFT] * self.size, 0)
            if _FAILED in heard:
                self._share_failure(heard, None)
                self.mpi.Finalize()
                sys.stdout.flush()
                os._exit(1)
