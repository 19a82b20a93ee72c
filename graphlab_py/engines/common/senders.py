"""Delivering the signals of vertices that signal all their neighbours.

Such a vertex only marks itself as a sender, and the engine delivers for many at once, in the cheapest of three ways.
Few senders push along their edges. With many, each idle vertex pulls: it looks for a sender among its neighbours, and
the first edge or two settle that. If every vertex has sent, no edge needs a look at all.
"""

import functools
from collections.abc import Iterable

import numpy as np

from graphlab_py.engines.common.execution import Execution
from graphlab_py.engines.common.workers import Batch, Workers
from graphlab_py.graph.direction import Direction
from graphlab_py.native.jit import compiled
from graphlab_py.program.runtime.frame import IDLE, WOKEN, Frame, pick
from graphlab_py.program.runtime.signals import wake

_PULL_SHARE = 10
"""Signals are pulled once the senders hold more than one edge in this many."""


class Senders:
    def __init__(self, execution: Execution, workers: Workers) -> None:
        self._execution, self._workers = execution, workers
        self._edges, self._vertices = execution.structure.edges, len(execution.structure.keys)

    def take_tally(self) -> tuple[int, Direction]:
        """On how many edges, and in which directions, signals have been marked since the last tally."""
        edges = directions = 0
        for frame in self._execution.binding.frames:
            signals = frame.signals
            edges, directions = edges + signals.sender_edges, directions | signals.sender_directions
            signals.sender_edges = signals.sender_directions = 0
        return edges, Direction(directions)

    def reach(self, direction: Direction) -> tuple[int, np.ndarray]:
        """The edges in a direction, and WOKEN for each vertex that they lead to."""
        derived = self._execution.structure.derived
        if ("reach", direction) not in derived:
            degree = self._edges.degree(direction.reversed())
            derived["reach", direction] = int(degree.sum(dtype=np.int64)), (degree > 0) * np.uint8(WOKEN)
        return derived["reach", direction]

    def deliver(self, batches: Iterable[Batch]) -> bool:
        """Wake the neighbours of the senders, all of which are in the batches, while no update runs.

        Returns whether any vertex may have been woken without being listed in a frame.
        """
        execution = self._execution
        edges, directions = self.take_tally()
        if edges == 0:
            return False
        all_edges, reached = self.reach(directions)
        if edges == all_edges:
            signalled = execution.signalled[: self._vertices]
            np.maximum(signalled, reached, out=signalled)
        elif edges * _PULL_SHARE <= all_edges + self._vertices:
            execution.require_edges(directions)
            for batch in batches:
                self._workers.in_pieces("push", batch, _push)
            return False
        else:
            for direction in self.each_of(directions):
                self._workers.in_pieces("pull", range(self._vertices), functools.partial(_pull, int(direction)))
        execution.frame.signals.senders[:] = 0
        return True

    def each_of(self, directions: Direction) -> list[Direction]:
        """The directions to pull in, one after the other. Their reverse edges are made ready."""
        both = directions == Direction.ALL and self._edges.directed
        chosen = [Direction.IN, Direction.OUT] if both else [directions]
        for direction in chosen:
            self._execution.require_edges(direction.reversed())
        return chosen


@compiled
def _push(frame: Frame, ids: int, begin: int, end: int) -> None:
    senders = frame.signals.senders
    for index in range(begin, end):
        vertex = pick(ids, index)
        if senders[vertex]:
            edges = frame.graph.edges[senders[vertex]]
            senders[vertex] = 0
            for place in range(edges.first[vertex], edges.last[vertex]):
                wake(frame, edges.neighbors[place])


@compiled
def _pull(direction: int, frame: Frame, ids: int, begin: int, end: int) -> None:
    signalled, senders = frame.signals.signalled, frame.signals.senders
    reverse = frame.graph.edges[direction >> 1 | (direction & 1) << 1]
    for vertex in range(begin, end):
        if signalled[vertex] == IDLE:
            for place in range(reverse.first[vertex], reverse.last[vertex]):
                if senders[reverse.neighbors[place]] & direction:
                    signalled[vertex] = WOKEN
                    break
