"""The chromatic engine (thesis 2.4.2.1): signalled vertices run one colour at a time, so no two adjacent ones together.

A vertex sees all that earlier colours wrote, and a signal to a later colour counts in the same round. With a colouring
at distance two, no two scopes overlap either. Since a colour's vertices read nothing of each other, they are updated in
place. One rank runs a whole round in compiled code; several take a superstep for each colour.
"""

from typing import NamedTuple

import numpy as np

from graphlab_py.engines.common.edge_order import gather_in_order
from graphlab_py.engines.common.engine import Engine
from graphlab_py.engines.common.execution import Execution
from graphlab_py.engines.common.workers import span
from graphlab_py.engines.superstep import rounds
from graphlab_py.engines.superstep.rounds import Round, Waiting
from graphlab_py.engines.superstep.step import step_for
from graphlab_py.graph.direction import Direction
from graphlab_py.graph.store.shard import Structure
from graphlab_py.native.memory import address
from graphlab_py.program.runtime import frame as entry

_SCAN_SHARE, _PULL_SHARE = 32, 4
"""A round scans, or pulls too, if it starts with one vertex in this many signalled."""


class _Palette(NamedTuple):
    color_of: np.ndarray
    members: np.ndarray
    """The masters by colour, and then the mirrors."""
    starts: np.ndarray
    mirror_starts: np.ndarray
    reached: dict[Direction, np.ndarray]
    """Who is signalled for the next round when every vertex signals in a direction."""


def _palette(structure: Structure, colors: np.ndarray) -> _Palette:
    """Collective."""
    comm, masters = structure.comm, structure.masters
    in_use = np.unique(np.concatenate(comm.all_gather(np.unique(colors))))
    color_of = np.zeros(len(structure.keys), np.uint32)
    color_of[:masters] = np.searchsorted(in_use, colors)
    if comm.size > 1:
        color_of = structure.replicas.with_fresh_mirrors(color_of)
    keys = color_of.astype(np.min_scalar_type(2 * len(in_use)))  # NumPy sorts short keys in linear time
    keys[masters:] += len(in_use)
    starts = np.concatenate([[0], np.cumsum(np.bincount(keys, minlength=2 * len(in_use)))])
    members = np.argsort(keys, kind="stable").astype(np.uint32)
    return _Palette(color_of, members, starts[: len(in_use) + 1], starts[len(in_use) :], {})


class ChromaticEngine(Engine):
    def __init__(self, execution: Execution) -> None:
        super().__init__(execution)
        self.set_iteration()
        structure, key = execution.structure, ("palette", self.options.consistency == "full")
        with execution.timing("prepare"):
            if self.options.colors is not None:
                self._palette = _palette(structure, execution.find_colors())
            elif (known := structure.derived.get(key)) is None:
                self._palette = structure.derived[key] = _palette(structure, execution.find_colors())
            else:
                self._palette = known
        if self.options.colors is None:
            gather_in_order(execution, str(key), lambda: self._palette.members)
        self._step = step_for(execution, isolated=False)
        self._may_pull = bool(execution.frame.signals.marks_senders)
        palette, masters = self._palette, structure.masters
        count = len(palette.starts) - 1
        now, later = (
            Waiting(vertices=np.empty(masters, np.uint32), counts=np.zeros(count, np.int64)) for _ in range(2)
        )
        self._round = Round(
            colors=count,
            color_of=palette.color_of,
            starts=palette.starts,
            by_color=palette.members,
            now=now,
            later=later,
            is_filed=np.zeros(masters, np.uint8),
            taken=np.zeros(count, np.int64),
        )
        self._found = [np.empty(rounds.LARGEST_CHUNK + 1, np.uint32) for _ in execution.binding.frames]

    def run(self) -> None:
        execution, result, round = self.execution, self.result, self._round
        round.scans = round.follows_signals = True
        signalled = execution.signalled[: execution.structure.masters]
        while True:
            waiting = np.count_nonzero(signalled) if round.scans else round.now.counts.sum()
            count, attention = execution.comm.all_reduce(np.array([waiting, execution.wants_attention()])).tolist()
            execution.note_progress(count)
            result.converged = count == 0
            if (attention and not execution.attend()) or count == 0 or self.at_limit():
                return
            scanned, round.scans = round.scans, count * _SCAN_SHARE > execution.structure.num_vertices
            if scanned and not round.scans:
                self._file_afresh(self.signalled_masters())
            self._run_round(count, pulls=self._may_pull and count * _PULL_SHARE > execution.structure.num_vertices)

    def run_once(self, masters: np.ndarray) -> None:
        self._file_afresh(masters)
        self._run_round(len(masters), pulls=False)

    def close(self) -> None:
        self._step.close()

    def _file_afresh(self, masters: np.ndarray) -> None:
        self._round.is_filed[:] = self._round.now.counts[:] = 0
        rounds.file(self.execution.frame, self._round, -1, *span(masters))

    def _run_round(self, count: int, pulls: bool) -> None:
        execution, round = self.execution, self._round
        directions = execution.unit.direction("scatter") if execution.structure.edges.directed else None
        round.pulls = (directions or Direction.ALL) if pulls else 0
        if pulls:
            self._step.senders.each_of(Direction(round.pulls))
        elif execution.facts.uniform_scatter:
            execution.require_edges(execution.unit.direction("scatter") or Direction.NONE)
        if execution.comm.size == 1:
            execution.binding.set(marks_senders=pulls)
            self._run_alone(count)
        elif round.scans:
            execution.binding.set(marks_senders=pulls)
            self._scan_together()
        else:
            execution.binding.set(marks_senders=False)
            self._follow_files_together()
        if pulls:
            self._pull_for_next_round()
        if round.scans and self._step.exchange:
            masters = execution.structure.masters
            mirrors = masters + np.flatnonzero(execution.signalled[masters : len(execution.structure.keys)])
            self._step.exchange.forward_signals(mirrors.astype(np.uint32))
            execution.binding.set(woken_count=0)
        round.now.counts[:] = 0
        round.now, round.later = round.later, round.now
        self.end_iteration()

    def _run_alone(self, count: int) -> None:
        round = self._round
        round.taken[:] = round.arrivals = 0
        self.execution.binding.set(stages=entry.TAKE_SIGNAL | entry.THEN_PUBLISH | entry.THEN_SCATTER)
        with self.execution.timing("update"):
            counts = self._step.workers.together(
                "round",
                count,
                lambda frame, thread, threads: rounds.run_round(frame, round, threads, self._found[thread]),
            )
        self.result.updates += sum(counts)

    def _scan_together(self) -> None:
        """A mirror's signal waits on it until its colour's turn."""
        step, palette = self._step, self._palette
        assert step.exchange is not None
        mirror_starts, starts = palette.mirror_starts.tolist(), palette.starts.tolist()
        for color in range(self._round.colors):
            step.exchange.forward_signals(self._select(*mirror_starts[color : color + 2]))
            if count := step.announce(self._select(*starts[color : color + 2]))[0]:
                step.update()
                self.result.updates += count
                self.execution.binding.set(woken_count=0)

    def _select(self, begin: int, end: int) -> np.ndarray:
        found, members = np.empty(end - begin + 1, np.uint32), address(self._palette.members)
        return found[: rounds.select(self.execution.frame, self._round, members, begin, end, found)]

    def _follow_files_together(self) -> None:
        round, color = self._round, -1
        while True:
            later = np.flatnonzero(round.now.counts[color + 1 :])
            own = color + 1 + later[0] if len(later) else round.colors
            color = int(self.execution.comm.all_reduce(np.array([own]), "min")[0])
            if color == round.colors:
                return
            active = np.sort(round.now.vertices[round.starts[color] :][: round.now.counts[color]])
            round.is_filed[active] = 0
            self.result.updates += self._step.announce(active)[0]
            woken = self._step.execute()
            if round.follows_signals:
                rounds.file(self.execution.frame, round, color, *span(woken))

    def _pull_for_next_round(self) -> None:
        execution, senders, reached = self.execution, self._step.senders, self._palette.reached
        signalled = execution.signalled[: len(execution.structure.keys)]
        edges, directions = senders.take_tally([range(len(signalled))])
        if edges and edges == senders.reach(directions)[0]:
            if directions not in reached:
                reached[directions] = self._pull_into(np.zeros_like(signalled))
            np.maximum(signalled, reached[directions], out=signalled)
        elif edges:
            self._pull_into(signalled)
        execution.frame.signals.senders[:] = 0

    def _pull_into(self, woken: np.ndarray) -> np.ndarray:
        self._step.workers.in_pieces(
            "pull",
            range(len(woken)),
            lambda frame, _, *bounds: rounds.pull_for_next_round(frame, self._round, woken, *bounds),
        )
        return woken
