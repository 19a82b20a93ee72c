"""Collectives over MPI that cannot hang on a rank that has failed or left.

Every collective opens with the same round (`wire`), which carries the sizes of its parcels, and the small ones whole. A
rank that has raised, or reached the end of its script, joins that round with a mark. Whatever the others were about to
do, they learn of it there, and no request is left unmatched.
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

from graphlab_py.comm import failure, wire
from graphlab_py.comm.choice import CHOSEN
from graphlab_py.comm.communicator import REDUCERS, Communicator, Reduction, as_bytes
from graphlab_py.comm.cores import Seat
from graphlab_py.comm.mailbox import Mailbox
from graphlab_py.comm.mpi_mailbox import MpiMailbox
from graphlab_py.comm.wire import FAILED, FREE_TAG, LEFT, NONE, PIECE_BYTES, STAYING
from graphlab_py.errors import GraphLabError, InputError
from graphlab_py.native.memory import address, bytes_at, get_int

_NOTHING = np.empty(0, np.uint8)
_SPIN_SECONDS, _CROWDED_SPIN_SECONDS = 0.003, 0.0005
_GATHERED_REDUCTION_BYTES = 1 << 16
_CARRIED_BYTES = 1 << 14
"""A longer parcel goes from and to its own memory, after the round."""
_PATIENCE = 20_000_000
"""The nanoseconds after which a waiting rank lets Python see to its signals."""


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
        share, self.spans_hosts = seat.share(seats), len(seats) < self.size
        self._is_job = ranks == mpi.COMM_WORLD
        if self._is_job:
            Communicator.share_in_job = max(1, int(share))
        self._most_threads, self._crowded = max(1, int(share)), share < 1
        self.spin_seconds = _CROWDED_SPIN_SECONDS if self._crowded else _SPIN_SECONDS
        """How long a rank polls before it sleeps. With more ranks than cores, long polling holds up the others."""
        self.wire = wire.wire_for(mpi, self.comm, self.spin_seconds, self._crowded)
        self._departed: int | None = None
        self._visits = 0
        self._round(STAYING)  # compiled now, so that a rank which fails can say so at once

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
            if self._round(LEFT):
                raise self._share_failure(None)
        except BaseException as error:
            failure.forget_origin(error)  # the ranks outside have yet to hear of it
            raise
        finally:
            self._departed = None

    def library(self) -> str:
        return library_name(self.mpi)

    def mailbox(self) -> Mailbox:
        return MpiMailbox(self)

    @contextmanager
    def compiled_rounds(self) -> Iterator[None]:
        try:
            yield
        except wire.RoundBroken:
            error = self._share_failure(None) if self._has_failed() else self._departure()
            raise error from error.__cause__
        wire.shrink(self.wire)

    def total(self, count: int) -> int:
        self._require_all()
        return self._meet(count)

    def exchange_bytes(self, outgoing: Sequence[np.ndarray], tally: int = 0) -> tuple[list[np.ndarray], int]:
        self._require_all()
        leaving, arriving, incoming = {}, {}, [_NOTHING] * self.size
        parcels = {
            peer: np.ascontiguousarray(one) for peer, one in enumerate(outgoing) if len(one) and peer != self.rank
        }
        for peer, parcel in parcels.items():
            if len(parcel) > _CARRIED_BYTES:
                leaving[peer] = parcel
            wire.post_length(self.wire, peer, len(parcel), 0 if peer in leaving else address(parcel))
        total = self._meet(tally)
        for peer in self.wire.senders[: self.wire.sender_count].tolist():
            start, _ = wire.content(self.wire, peer)
            if (length := get_int(start)) > _CARRIED_BYTES:
                incoming[peer] = arriving[peer] = np.empty(length, np.uint8)
            else:
                incoming[peer] = bytes_at(start + 8, length).copy()
        if leaving or arriving:
            self._transfer(leaving, arriving)
        incoming[self.rank] = outgoing[self.rank]
        return incoming, total

    def exchange_into(self, outgoing: Sequence[np.ndarray], incoming: Sequence[np.ndarray]) -> None:
        incoming[self.rank][...] = outgoing[self.rank]
        leaving, arriving = (
            {peer: as_bytes(array) for peer, array in enumerate(arrays) if array.size and peer != self.rank}
            for arrays in (outgoing, incoming)
        )
        self.barrier()
        self._transfer(leaving, arriving)
        self.wire.messages_sent += len(leaving)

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

    def wait(self, requests: list[Any]) -> None:
        """Wait for transfers, which move only while they are polled, without starving ranks that share the core."""
        started = time.monotonic()
        while not self.mpi.Request.Testall(requests):
            if self._crowded and time.monotonic() - started > self.spin_seconds:
                time.sleep(1e-6)
            else:
                os.sched_yield()

    def abort_if_overdue(self, error: BaseException, waited: float) -> None:
        """End the job by force if the others are too busy to hear of an error. Lower ranks go first."""
        if waited > failure.patience() + 0.3 * min(self.rank, 10):
            failure.last_words[-1](error)
            time.sleep(0.1)  # the launcher drops output that it has not yet forwarded
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
            self.mpi.COMM_WORLD.Abort(1)

    def _round(self, mark: int, doomed_by: BaseException | None = None) -> bool:
        """Returns whether a rank has failed. One that is waiting to report an exception does not wait for long."""
        started = time.monotonic()
        try:
            while not wire.meet(self.wire, mark, _PATIENCE):
                if doomed_by is not None:
                    self.abort_if_overdue(doomed_by, time.monotonic() - started)
        except KeyboardInterrupt as interrupt:
            self._give_up(interrupt)
        return self._has_failed()

    def _has_failed(self) -> bool:
        """Take note of the marks of the last round."""
        _, failed, left = self.wire.totals[STAYING : LEFT + 1].tolist()
        if left != NONE:
            self._departed = left
        return bool(failed != NONE)

    def _give_up(self, interrupt: KeyboardInterrupt) -> None:
        """An operation under way cannot be called off, so an interrupt inside one ends the job by force."""
        time.sleep(0.3 * min(self.rank, 10))
        self.abort_if_overdue(interrupt, float("inf"))

    def _require_all(self) -> None:
        self._require_member()
        if self._departed is not None:
            raise self._departure()

    def _meet(self, tally: int) -> int:
        self.wire.own[0] = tally
        if self._round(STAYING):
            raise self._share_failure(None)
        if self._departed is not None:
            raise self._departure()
        return int(self.wire.totals[0])

    def _departure(self) -> BaseException:
        error = GraphLabError(
            f"rank {self._departed} left the {'script' if self._is_job else 'block'} while other ranks called a "
            "collective operation. Every rank must make the same graphlab_py calls in the same order."
        )
        return failure.mark_origin(error, int(min(self.wire.totals[[STAYING, FAILED]])))

    def _transfer(self, outgoing: dict[int, np.ndarray], incoming: dict[int, np.ndarray]) -> None:
        requests = []
        for start_one, parcels in ((self.comm.Irecv, incoming), (self.comm.Isend, outgoing)):
            for peer in sorted(parcels, key=lambda peer: (peer - self.rank) % self.size):  # not all to rank 0 first
                for start in range(0, len(parcels[peer]), PIECE_BYTES):
                    requests.append(start_one(parcels[peer][start : start + PIECE_BYTES], peer, FREE_TAG))
        self.wire.bytes_sent += sum(map(len, outgoing.values()))
        try:
            self.wait(requests)
        except KeyboardInterrupt as interrupt:
            self._give_up(interrupt)

    def _announce(self, error: BaseException) -> BaseException:
        """The error may have struck in a round that this rank had joined. The others then learn of it in the next."""
        if wire.is_sealed(self.wire):
            if self._round(STAYING, error):
                return self._share_failure(None)
            if self._departed is not None:
                return error
        wire.drop_parcels(self.wire)
        self._round(FAILED, error)
        return self._share_failure(error)

    def _share_failure(self, own: BaseException | None) -> BaseException:
        """All ranks adopt the exception of the lowest rank that failed."""
        first = int(self.wire.totals[FAILED])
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
        is_member = self._departed is None and os.getpid() == self._process and not self.mpi.Is_finalized()
        if is_member and self._round(LEFT):
            self._share_failure(None)
            self.mpi.Finalize()
            sys.stdout.flush()
            os._exit(1)
