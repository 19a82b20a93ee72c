"""The loop around a rank's lanes: parcels in, a slice of work, parcels out, and knowing when all ranks are done.

Termination follows Mattern's four counters. Ranks keep summing how many parcels they have sent and received and whether
they are busy, without waiting for the sums. All is over when two sums in a row are equal, show nobody busy and as many
parcels received as sent: each rank gave its second count after all had given their first, so nothing moved in between.
That holds only if an idle rank stays idle until a parcel comes, so whatever begins by the clock begins by a notice in
the census.
"""

import pickle
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from graphlab_py.comm.communicator import dumps
from graphlab_py.comm.mailbox import Mailbox
from graphlab_py.engines.asynchronous import lanes
from graphlab_py.engines.asynchronous.team import Team
from graphlab_py.native.jit import working_seconds
from graphlab_py.native.memory import address, append_int
from graphlab_py.program.runtime.frame import call

_MOST_BACKLOG_BYTES = 1 << 22
_CENSUS_SECONDS = 0.002
_SLICE_SECONDS, _LOCKING_SLICE_SECONDS, _LONE_SLICE_SECONDS = 6e-4, 3e-4, 0.01
_QUIET_SECONDS = 5e-4
_STALL_SECONDS = 0.05
"""With no answer for this long, the updates in flight stop counting against the others."""
_TRAILER_BYTES, _FOR_PYTHON = 16, -1
"""A parcel ends with the lane that it is for, and its sender's epoch."""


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
    """What an engine does while the loop runs. This one does nothing."""

    def wants_halt(self) -> bool:
        """Whether all ranks should stop starting updates, so that `EventLoop.run` returns."""
        return False

    def notices(self) -> int:
        return 0

    def is_busy(self) -> bool:
        """Called once in every turn of the loop, before the outboxes are emptied."""
        return False

    def on_census(self, census: Census) -> None:
        """Every rank sees the same sums in the same order, though not at the same time."""

    def on_epoch(self, epoch: int) -> None:
        """A parcel is about to be served whose sender had a higher `EventLoop.epoch`."""

    def on_object(self, peer: int, value: object) -> None:
        """Something that another rank passed to `EventLoop.send_object`."""


class EventLoop:
    def __init__(self, team: Team) -> None:
        self.team, self._execution = team, team.execution
        self.epoch = 0
        self.between_slices: Callable[[], None] = lambda: None
        self._objects: list[tuple[int, np.ndarray]] = []
        self._slice_seconds = _LOCKING_SLICE_SECONDS if team.crew.locking else _SLICE_SECONDS
        if team.execution.comm.size == 1:
            self._slice_seconds = _LONE_SLICE_SECONDS
        elif team.execution.equip_loop:
            team.execution.equip_loop(self)

    def close(self) -> None:
        self.team.cleanup.close()

    def send_object(self, peer: int, value: object) -> None:
        self._objects.append((peer, np.frombuffer(dumps(value), np.uint8)))

    def run(self, observer: Observer) -> Census:
        """Work until no rank has an update that it may start, and none is under way. Collective."""
        team, crew, halting = self.team, self.team.crew, False
        previous: Census | None = None
        next_census, quiet_until, last_heard = 0.0, 0.0, time.monotonic()
        with self._execution.comm.mailbox() as mailbox, self._execution.binding:
            while True:
                parcels, now = self._receive(mailbox, observer), time.monotonic()
                if not parcels and now < quiet_until:
                    mailbox.rest(False)
                    continue
                last_heard = now if parcels or not team.awaits_others else last_heard
                crew.halting = halting = halting or observer.wants_halt()
                congested = any(mailbox.backlog(peer) > _MOST_BACKLOG_BYTES for peer in mailbox.pending_peers())
                crew.may_start = not (halting or congested)
                crew.ignores_window = stalled = now - last_heard > _STALL_SECONDS
                began = working_seconds()
                worked = team.work(self._slice_seconds)
                self.between_slices()
                observing = observer.is_busy()
                holding = self._send(mailbox, with_signals=not congested)
                delivers = crew.recalled or (not worked and team.has_marks and (stalled or not team.awaits_others))
                if delivers:
                    team.answer_recall()
                    worked = True
                self._execution.phases["update"] += working_seconds() - began
                queued = team.queued
                may_start = queued > 0 and not halting and (crew.allowance > 0 or not crew.is_limited)
                busy = bool(worked or may_start or team.in_flight or team.has_marks or holding or observing)
                if not busy or time.monotonic() >= next_census:
                    counts = [mailbox.sent, mailbox.received, busy, team.updates, queued + team.in_flight, halting]
                    if (sums := mailbox.census([*counts, observer.notices()])) is not None:
                        census = Census(*sums)
                        is_quiet = census.sent == census.received and not (census.busy or census.notices)
                        if census == previous and is_quiet:
                            return census
                        observer.on_census(census)
                        halting, previous = halting or census.halting > 0, census
                        next_census = time.monotonic() + _CENSUS_SECONDS
                # A rank that only waits for answers looks for nothing else for a while, and so sees them sooner.
                waits = team.awaits_others and not delivers and not (holding or observing or self._objects)
                quiet_until = time.monotonic() + _QUIET_SECONDS if waits and team.is_dry else 0.0
                mailbox.rest(worked)

    def _receive(self, mailbox: Mailbox, observer: Observer) -> list[np.ndarray]:
        """Hand parcels to their lanes, which read them in the next slice. Returns them, to be kept until then."""
        parcels = []
        for peer, parcel in mailbox.receive():
            lane, epoch = parcel[-_TRAILER_BYTES:].view(np.int64).tolist()
            if epoch > self.epoch:
                observer.on_epoch(epoch)
            if lane == _FOR_PYTHON:
                observer.on_object(peer, pickle.loads(parcel[:-_TRAILER_BYTES].data))
            else:
                for word in (peer, address(parcel), len(parcel) - _TRAILER_BYTES):
                    append_int(self.team.lanes[lane].parcels, word)
                parcels.append(parcel)
        return parcels

    def _send(self, mailbox: Mailbox, with_signals: bool) -> bool:
        """Returns whether signals are still held back."""
        outgoing, holding = [(peer, _FOR_PYTHON, content) for peer, content in self._objects], False
        self._objects.clear()
        for number, lane in enumerate(self.team.lanes if self._execution.comm.size > 1 else ()):
            if lane.outgoing.size and with_signals:
                call(lane.frame, lanes.SEND_SIGNALS, 0, 0, 0)
            holding |= lane.outgoing.size > 0
            outgoing += [(peer, number, box.take()) for peer, box in enumerate(lane.frame.links.outboxes) if box.size]
        for peer, number, content in outgoing:
            mailbox.send(peer, np.concatenate([content, np.array([number, self.epoch], np.int64).view(np.uint8)]))
        return holding
