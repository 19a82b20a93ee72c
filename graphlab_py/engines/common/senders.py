"""Delivering the signals of vertices that signal all their neighbours.

Such a vertex only marks itself as a sender, and the engine delivers for many at once, in the cheapest of three ways.
Few senders push along their edges. With many, each idle vertex pulls: it looks for a sender among its neighbours, and
the first edge or two settle that. If every vertex has sent, no edge needs a look at all.
"""

import functools

import numpy as np

from graphlab_py.engines.common.execution import Execution
from graphlab_py.engines.common.workers import Batch, Workers, span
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

    def take_tally(self, batches: list[Batch]) -> tuple[int, Direction]:
        """On how many edges, and in which directions, the senders in these batches have marked their signals."""
        directions, frames = 0, self._execution.binding.frames
        for frame in frames:
            directions, frame.signals.sender_directions = directions | frame.signals.sender_directions, 0
        if directions == 0:
            return 0, Direction.NONE
        senders = frames[0].signals.senders
        if 2 * sum(map(len, batches)) > self._vertices and _have_all_sent(senders, self._edges.sides, directions):
            return self.reach(Direction(directions))[0], Direction(directions)
        return sum([_marked_edges(frames[0], *span(batch)) for batch in batches]), Direction(directions)

    def reach(self, direction: Direction) -> tuple[int, np.ndarray]:
        """The edges in a direction, and WOKEN for each vertex that they lead to."""
        derived = self._execution.structure.derived
        if ("reach", direction) not in derived:
            degree = self._edges.degree(direction.reversed())
            derived["reach", direction] = int(degree.sum(dtype=np.int64)), (degree > 0) * np.uint8(WOKEN)
        return derived["reach", direction]

    def deliver(self, batches: list[Batch]) -> bool:
        """Wake the neighbours of the senders, all of which are in the batches, while no update runs.

        Returns whether any vertex may have been woken without being listed in a frame.
        """
        execution = self._execution
        edges, directions = self.take_tally(batches)
        if not directions:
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
def _have_all_sent(senders: np.ndarray, sides: np.ndarray, directions: int) -> bool:
    """Looks at blocks, which take vector instructions, and stops at the first with a gap."""
    wanted = np.uint8(directions)
    for start in range(0, len(sides), 4096):
        own_sides, marks, missing = sides[start : start + 4096], senders[start : start + 4096], np.uint8(0)
        for at in range(len(own_sides)):
            missing = np.uint8(missing | own_sides[at] & wanted & ~marks[at])
        if missing:
            return False
    return True


@compiled
def _marked_edges(frame: Frame, ids: int, begin: int, end: int) -> int:
    graph, senders, edges = frame.graph, frame.signals.senders, 0
    for index in range(begin, end):
        vertex = pick(ids, index)
        marks = senders[vertex]
        edges += (marks & 1) * graph.local_in_degree[vertex] + (marks >> 1) * graph.local_out_degree[vertex]
    return edges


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
