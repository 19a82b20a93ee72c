"""The loop around the driver: parcels in, a slice of work, parcels out, and knowing when all ranks are done.

Termination follows Mattern's four counters. Ranks keep summing how many parcels they have sent and received and whether
they are busy, without waiting for the sums. All is over when two sums in a row are equal, show nobody busy and as many
parcels received as sent: each rank gave its second count after all had given their first, so nothing moved in between.
"""

import contextlib
import pickle
import time
from typing import NamedTuple

import numpy as np

from graphlab_py.comm.communicator import dumps
from graphlab_py.comm.mailbox import Mailbox
from graphlab_py.engines.asynchronous import driver as driving
from graphlab_py.engines.asynchronous.chandy_misra import new_dining
from graphlab_py.engines.asynchronous.driver import Driver
from graphlab_py.engines.asynchronous.schedulers import new_scheduler
from graphlab_py.engines.asynchronous.snapshot import Snapshot
from graphlab_py.engines.common.execution import Execution
from graphlab_py.engines.common.workers import Batch, span
from graphlab_py.graph.direction import Direction
from graphlab_py.native.memory import Buffer, move, reserve
from graphlab_py.program.runtime import frame as entry
from graphlab_py.program.runtime import records

UNLIMITED = 2**62
_WINDOW = 4096
_MOST_BACKLOG_BYTES = 1 << 22
_CENSUS_SECONDS = 0.002
_SLICE_SECONDS, _LONE_SLICE_SECONDS = 2e-4, 0.01


class Census(NamedTuple):
    sent: int
    received: int
    busy: int
    updates: int
    queued: int
    halting: int
    notices: int
    """Bits that rank 0 sets for all ranks to act on."""


class Observer:
    """What an engine does while the pump runs. This one does nothing."""

    def wants_halt(self) -> bool:
        """Whether all ranks should stop starting updates, so that `Pump.run` returns."""
        return False

    def notices(self) -> int:
        return 0

    def is_busy(self) -> bool:
        """Called once in every turn of the loop, before the outboxes are emptied."""
        return False

    def on_census(self, census: Census) -> None:
        """Every rank sees the same sums in the same order, though not at the same time."""

    def on_object(self, peer: int, value: object) -> None:
        """Something that another rank passed to `Pump.send_object`."""


class Pump:
    def __init__(self, execution: Execution, scheduler: str, mode: int, locking: bool = False) -> None:
        self._execution, self._frame = execution, execution.frame
        self._cleanup = contextlib.ExitStack()
        structure, frame = execution.structure, execution.frame
        masters, vertices = structure.masters, len(structure.keys)
        self.driver = driver = Driver(
            frame=frame,
            scheduler=new_scheduler(scheduler, masters, frame.graph.edges[Direction.ALL]),
            mode=mode,
            vertices=vertices,
            busy=np.zeros(vertices, np.uint8),
            waiting=np.zeros(masters, np.uint32),
            outgoing=np.empty(vertices - masters, np.uint32),
            window=_WINDOW,
            allowance=UNLIMITED,
            runs=execution.runs,
            most_runs=UNLIMITED,
            snapshot=Snapshot(),
            tells_mirrors=locking or bool(execution.sent_names) or execution.binding.has(entry.SCATTER),
            locking=locking,
            objects=Buffer(),
        )
        self._cleanup.callback(driver.objects.release)
        gathers = execution.binding.has(entry.WRITE_PARTIALS) or "map_reduce" in execution.unit.names
        driver.holds_signals = (
            mode == driving.SCHEDULING and gathers and driver.tells_mirrors and not execution.has_messages
        )
        frame.signals.prioritized = scheduler in ("priority", "splash")
        if locking:
            with execution.timing("prepare"):
                driver.dining = new_dining(
                    structure.edges, frame.graph.edges[Direction.ALL], structure.keys, frame.links.offsets
                )
            self._cleanup.callback(driver.dining.events.release)
        if execution.unit.kind == "update":
            from graphlab_py.engines.updates.setup import equip

            equip(execution, driver, self._cleanup)
        self._budget = 64
        self._slice_seconds = _SLICE_SECONDS if execution.comm.size > 1 else _LONE_SLICE_SECONDS

    def close(self) -> None:
        self._cleanup.close()

    def schedule(self, masters: Batch) -> None:
        driving.schedule(self.driver, *span(masters))

    def send_object(self, peer: int, value: object) -> None:
        content = np.frombuffer(dumps(value), np.uint8)
        records.to_rank(self._frame, records.OBJECT, peer, len(content))
        move(reserve(self._frame.out, len(content)), content.ctypes.data, len(content))

    def run(self, observer: Observer) -> Census:
        """Work until no rank has an update that it may start, and none is under way. Collective."""
        driver, halting = self.driver, False
        previous: Census | None = None
        next_census = 0.0
        with self._execution.comm.mailbox() as mailbox, self._execution.binding:
            while True:
                worked = self._receive(mailbox, observer)
                halting = halting or observer.wants_halt()
                congested = any(mailbox.backlog(peer) > _MOST_BACKLOG_BYTES for peer in mailbox.pending_peers())
                may_start = not halting and driver.allowance > 0 and driver.scheduler.count > 0
                may_start = may_start or driver.snapshot.unsaved_masters > 0
                observing = observer.is_busy()
                if may_start and not congested:
                    if driver.locking:  # whole chains of vertices wait for these replies
                        self._send(mailbox, with_signals=False)
                    worked |= self._advance()
                self._send(mailbox, with_signals=not congested)
                busy = may_start or driver.in_flight or driver.outgoing_count or observing
                if not busy or time.monotonic() >= next_census:
                    counts = [mailbox.sent, mailbox.received, bool(busy), driver.updates, driver.scheduler.count]
                    if (sums := mailbox.census([*counts, halting, observer.notices()])) is not None:
                        census = Census(*sums)
                        if (
                            census == previous
                            and census.sent == census.received
                            and not (census.busy or census.notices)
                        ):
                            return census
                        observer.on_census(census)
                        halting, previous = halting or census.halting > 0, census
                        next_census = time.monotonic() + _CENSUS_SECONDS
                mailbox.rest(worked)

    def _receive(self, mailbox: Mailbox, observer: Observer) -> bool:
        received = mailbox.received
        for peer, parcel in mailbox.receive():
            with self._execution.timing("serve"):
                driving.handle(self.driver, peer, parcel.ctypes.data, len(parcel))
        if self.driver.objects.size:
            content = self.driver.objects.take().copy()
            while len(content):
                peer, size = content[:16].view(np.int64).tolist()
                observer.on_object(peer, pickle.loads(content[16 : 16 + size].data))
                content = content[16 + size :]
        return mailbox.received > received

    def _advance(self) -> bool:
        """Slices are kept short enough that other ranks' requests do not wait, whatever an update costs."""
        phases = self._execution.phases
        before = phases["update"]
        with self._execution.timing("update"):
            used = driving.advance(self.driver, self._budget)
        seconds = phases["update"] - before
        if seconds > 2 * self._slice_seconds:
            self._budget = max(1, self._budget // 2)
        elif used >= self._budget and seconds < self._slice_seconds:
            self._budget += self._budget // 2 + 1
        return used > 0

    def _send(self, mailbox: Mailbox, with_signals: bool) -> None:
        if with_signals and self.driver.outgoing_count:
            driving.send_signals(self.driver)
        for peer, outbox in enumerate(self._frame.links.outboxes):
            if outbox.size:
                mailbox.send(peer, outbox.take().copy())
