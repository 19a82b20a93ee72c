"""The chromatic engine (thesis 2.4.2.1): signalled vertices run one colour at a time, so no two adjacent ones together.

A vertex sees all that earlier colours wrote. With a colouring at distance two, no two scopes overlap either.
"""

import collections

import numpy as np

from graphlab_py.engines.common.engine import Engine
from graphlab_py.engines.common.execution import Execution
from graphlab_py.engines.common.workers import Batch
from graphlab_py.engines.superstep.step import step_for

_NO_COLOR = np.iinfo(np.int64).max
_NONE = np.empty(0, np.uint32)


class ChromaticEngine(Engine):
    def __init__(self, execution: Execution) -> None:
        super().__init__(execution)
        self.set_iteration()
        self._step = step_for(execution, isolated=False)
        self._pending: dict[int, list[np.ndarray]] = collections.defaultdict(list)

    def run(self) -> None:
        execution, result = self.execution, self.result
        self._file(self.signalled_masters())
        while True:
            waiting = sum(len(masters) for batches in self._pending.values() for masters in batches)
            count, attention = execution.comm.all_reduce(np.array([waiting, execution.wants_attention()])).tolist()
            execution.note_progress(count)
            result.converged = count == 0
            if (attention and not execution.attend()) or count == 0 or self.at_limit():
                return
            self._round(follows_signals=True)

    def run_once(self, masters: np.ndarray) -> None:
        self._file(masters)
        self._round(follows_signals=False)

    def close(self) -> None:
        self._step.close()

    def _round(self, follows_signals: bool) -> None:
        """Each colour that has signalled vertices, in rising order. A signal to a later colour counts in this round."""
        color = None
        while (color := self._next_color(color)) != _NO_COLOR:
            active = np.sort(np.concatenate([_NONE, *self._pending.pop(color, ())]))
            self.result.updates += self._step.announce(active)[0]
            woken = self._step.execute()
            if follows_signals:
                self._file(woken)
        self.end_iteration()

    def _next_color(self, after: int | None) -> int:
        own = min((color for color in self._pending if after is None or color > after), default=_NO_COLOR)
        return int(self.execution.comm.all_reduce(np.array([own]), "min")[0])

    def _file(self, batch: Batch) -> None:
        if len(batch) == 0:
            return
        masters = np.arange(batch.start, batch.stop, dtype=np.uint32) if isinstance(batch, range) else batch
        colors = self.execution.colors[masters]
        small = colors.min() >= 0 and colors.max() < 2**16  # NumPy sorts 16-bit keys in linear time
        order = np.argsort(colors.astype(np.uint16) if small else colors, kind="stable")
        colors = colors[order]
        starts = np.flatnonzero(colors[1:] != colors[:-1]) + 1
        for color, group in zip(colors[np.append(0, starts)].tolist(), np.split(masters[order], starts)):
            self._pending[color].append(group)
