"""Parsa (Li, Andersen and Smola, "Graph Partitioning via Parallel Submodular Approximation", algorithm 4).

Sources are data and targets are parameters. Every edge follows its source, and the aim is that each part needs few
targets: its neighbour set. Each rank is a worker, which partitions random subgraphs of its sources one at a time, and a
server, which keeps the neighbour sets of the targets whose home it is. A worker is never more than `delay` subgraphs
behind the others' results. `masters` then places the targets.

The sets start from the earlier edges in `previous` (incremental), from one worker's partition of a `sample` (global),
and from `warm_up` subgraphs whose own parts are thrown away (individual).
"""

import math

import numpy as np

from graphlab_py.comm.route import Route
from graphlab_py.errors import InputError
from graphlab_py.native.spans import spans
from graphlab_py.partition.parsa.subgraph import Subgraph, Tally, advance, open_subgraph
from graphlab_py.partition.support.adjacency import Lists, distinct_pairs, group
from graphlab_py.partition.support.balance import load_limit, shed_overload
from graphlab_py.partition.support.bitsets import members, sets_of
from graphlab_py.partition.support.directory import SharedSets, homes_of
from graphlab_py.partition.support.masters import place_masters
from graphlab_py.partition.support.numbering import number_as_met, number_column
from graphlab_py.partition.support.task import Placement, Task, checked_ids

_SUBGRAPHS = 16
_MOST_QUEUED = 1 << 23
"""Pairs of part and source in the default subgraph, at 16 bytes each."""


def place(
    task: Task,
    subgraphs: int | None = None,
    warm_up: int | None = None,
    sample: float = 0.0,
    previous: tuple[np.ndarray, np.ndarray] | None = None,
    delay: float = 0.0625,
    grow: str = "edges",
) -> Placement:
    comm = task.comm
    with comm.together():
        earlier = _checked_previous(previous, task.parts)
    route = Route(comm, homes_of(task.sources, comm))
    sources, _ = number_column(route.send(task.sources))
    worker = _Worker(task, sources, route.send(task.targets), earlier, grow, delay)
    if subgraphs is None:
        subgraphs = max(_SUBGRAPHS, comm.total(len(worker.weights)) * task.parts // _MOST_QUEUED)
    if warm_up is None:
        warm_up = _SUBGRAPHS if previous is None else 0
    order = np.random.default_rng([task.seed, comm.rank]).permutation(len(worker.weights))
    if sample:
        # Homes are hashed, so rank 0's own sources are a fair sample of all.
        worker.rehearse(order[: round(sample * comm.size * len(order)) if comm.rank == 0 else 0])
    blocks = np.array_split(order, math.ceil(subgraphs / comm.size))
    for step in range(math.ceil(warm_up / comm.size)):
        worker.rehearse(blocks[step % len(blocks)])
    labels = worker.partition(blocks)
    placed = route.reply(labels[sources])
    shed_overload(task, placed)
    return Placement(placed, masters=place_masters(task, placed).masters)


def _checked_previous(previous: tuple[np.ndarray, np.ndarray] | None, parts: int) -> tuple[np.ndarray, np.ndarray]:
    targets, placed = (checked_ids(column, "previous") for column in previous or np.empty((2, 0), np.int64))
    if len(targets) != len(placed) or not ((placed >= 0) & (placed < parts)).all():
        raise InputError(f"previous must hold the earlier edges' targets, and for each a part from 0 to {parts - 1}")
    return targets, placed


class _Worker:
    """One rank's sources, and its view of the neighbour sets. Every method is collective."""

    def __init__(
        self,
        task: Task,
        sources: np.ndarray,
        targets: np.ndarray,
        earlier: tuple[np.ndarray, np.ndarray],
        grow: str,
        delay: float,
    ) -> None:
        self._task, self._grow, self._delay = task, grow, delay
        self._total = task.comm.total(len(sources))
        self._limit = load_limit(self._total, task.parts, task.imbalance)
        numbered, ids = number_as_met(targets, earlier[0])
        self.weights = np.bincount(sources)
        self._labels = np.empty(len(self.weights), np.int32)
        owners, neighbours, _ = distinct_pairs(sources, numbered.sources, len(ids))
        self._targets_of = group(owners, len(self.weights), neighbours)
        self._sets = SharedSets(task.comm, ids, task.parts)
        self._earlier = numbered.targets, earlier[1]
        self._restart(np.empty(0, np.int32), np.empty(0, np.int32))

    def rehearse(self, block: np.ndarray) -> None:
        """Partition a subgraph only to learn from it: its neighbour sets replace the ones that it started from."""
        self._run([block])
        starts, targets = self._lists(block)
        self._restart(targets, np.repeat(self._labels[block], np.diff(starts)))

    def partition(self, blocks: list[np.ndarray]) -> np.ndarray:
        """The part of each source."""
        # A source that the slack cannot absorb goes first, while there is room for it anywhere.
        heavy = self.weights * self._task.comm.size > self._limit - self._total / self._task.parts
        blocks = [block[~heavy[block]] for block in blocks]
        self._run([np.concatenate([blocks[0], np.flatnonzero(heavy)]), *blocks[1:]])
        return self._labels

    def _run(self, blocks: list[np.ndarray]) -> None:
        """Partition these subgraphs in turn, into parts that start empty."""
        comm, sets, parts = self._task.comm, self._sets, self._task.parts
        window = max(1, int(self._delay))
        # There is no news worth hearing until each part has grown, or if there is no other worker.
        useful = max(comm.total(len(blocks[0])) // parts, 1) if comm.size > 1 else 1
        rounds = min(math.ceil(1 / self._delay), useful)
        taken = np.zeros((2, parts), np.int64)
        needed = np.empty(0, np.int32)
        for index, block in enumerate(blocks):
            if index % window == 0:
                changed, needed = needed, self._lists(np.concatenate(blocks[index : index + window])).items
                sets.synchronise(changed, needed)
                tally = self._tally(taken)
            starts, targets = self._lists(block)
            numbers, targets = number_column(targets)
            subgraph = open_subgraph(Lists(starts, numbers), self.weights[block], sets.cache[targets], parts)
            for done in range(rounds):
                if done:
                    sets.synchronise(targets)
                    tally = self._tally(taken + _taken_by(subgraph))
                count = len(block) * (done + 1) // rounds - len(block) * done // rounds
                advance(subgraph, sets.cache[targets], tally, count)
                sets.cache[targets] = subgraph.sets
            taken += _taken_by(subgraph)
            self._labels[block] = subgraph.labels

    def _restart(self, targets: np.ndarray, placed: np.ndarray) -> None:
        targets, placed = np.concatenate([targets, self._earlier[0]]), np.concatenate([placed, self._earlier[1]])
        self._sets.table[:] = 0
        self._sets.cache = sets_of(targets, placed, len(self._sets.cache), self._task.parts)
        self._sets.synchronise(targets)

    def _lists(self, block: np.ndarray) -> Lists:
        starts, items = self._targets_of
        lengths = starts[block + 1] - starts[block]
        return Lists(np.concatenate([[0], np.cumsum(lengths)]), items[spans(starts[block], lengths)])

    def _tally(self, taken: np.ndarray) -> Tally:
        """The parts as all workers have left them. The others are expected to go on adding as this one does."""
        comm = self._task.comm
        sources, edges = comm.all_reduce(taken).copy()
        share = (self.weights.sum() - taken[1].sum()) / max(self._total - edges.sum(), 1)
        room = ((self._limit - edges) * share).astype(np.int64)
        if self._grow == "neighbours":
            return Tally(comm.all_reduce(members(self._sets.table, self._task.parts)), room, comm.size, 0, 0)
        return Tally(sources, room, 0, comm.size, 0) if self._grow == "sources" else Tally(edges, room, 0, 0, comm.size)


def _taken_by(subgraph: Subgraph) -> np.ndarray:
    """The sources and the edges that each part has so far."""
    done, parts = subgraph.labels >= 0, len(subgraph.costs)
    labels = subgraph.labels[done]
    return np.array([np.bincount(labels, None, parts), np.bincount(labels, subgraph.weights[done], parts)], np.int64)
