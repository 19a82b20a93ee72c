"""A toolkit that is a loop in Python, with the limits, progress, checkpoints and `Result` of a single run.

A round may hold several runs of the sync engine. Limits are checked and checkpoints taken between rounds, where the
whole state is a few vertex fields, the count `done`, and the values in `aggregates`.
"""

import math
import time
from collections.abc import Sequence
from typing import Any, Self

import graphlab_py as gl
from graphlab_py.toolkits._support.analytics import preparatory

_SAVING = ("checkpoint", "checkpoint_every", "resume", "allow_pickle")
_LIMITS = ("max_iterations", "max_updates", "max_seconds")
_OTHER_OPTIONS = ("engine", "compile", "threads", "seed", "progress")
_MOST_MOMENTS = 1000


class Rounds:
    """A `with` block that resumes the state when it is entered, and saves it when it ends well. All is collective."""

    def __init__(
        self,
        graph: gl.Graph,
        fields: Sequence[str],
        computation: gl.Computation,
        options: dict[str, Any],
        edge_fields: Sequence[str] = (),
    ) -> None:
        for name in sorted(options.keys() - {*_SAVING, *_LIMITS, *_OTHER_OPTIONS}):
            raise gl.InputError(f"{computation.name} has no option {name}")
        if options.get("engine", "sync") != "sync":
            raise gl.InputError(f"{computation.name} is defined by supersteps, so it runs under the sync engine alone")
        self._limits = [math.inf if options.get(name) is None else options[name] for name in _LIMITS]
        if not all(limit >= 0 for limit in self._limits):
            raise gl.InputError(f"{', '.join(_LIMITS)} must be at least 0")
        self._graph, self._progress, self.engine_options = graph, options.get("progress"), preparatory(options)
        saving = {name: options[name] for name in _SAVING if name in options}
        self._kept = gl.Checkpoints(graph, fields, computation, edge_fields=edge_fields, **saving)
        self._history: list[gl.Progress] = []
        self._is_cut_short = False
        self.result = gl.Result("sync", compiled=True, converged=True, bytes_by_rank=[0] * gl.size())
        self.result.seconds, self.result.phases = {"compile": 0.0, "prepare": 0.0, "run": 0.0}, [{}] * gl.size()

    def __enter__(self) -> Self:
        self._kept.__enter__()
        self.done, self.aggregates = self._kept.iterations, self._kept.aggregates
        self._started = time.perf_counter()
        return self

    def __exit__(self, kind: Any, *error: Any) -> None:
        try:
            if kind is None:
                self._kept.save(self.done)
                self.result.converged, self.result.history = not self._is_cut_short, self._history
                self.result.seconds["run"], self.result.aggregates = self._seconds(), {}
        finally:
            self._kept.__exit__(kind, *error)

    def go_on(self, active: int) -> bool:
        """Ask before each round. `active` is how much is left to do, for the progress to show."""
        seconds = gl.all_reduce(self._seconds(), "max")
        spent = self.result.iterations, self.result.updates, seconds
        moment = gl.Progress(seconds, self.result.iterations, active, self.result.updates, {})
        self._history.append(moment)
        if len(self._history) > _MOST_MOMENTS:
            del self._history[1::2]
        if self._progress:
            self._progress(moment)
        if self._kept.is_due():
            self._kept.save(self.done)
        self._is_cut_short = any(amount >= limit for amount, limit in zip(spent, self._limits))
        return not self._is_cut_short

    def run(self, program: gl.VertexProgram, **options: Any) -> gl.Result:
        return self.count(gl.run(self._graph, program, **self.engine_options, **options))

    def count(self, result: gl.Result) -> gl.Result:
        """Add a run to the whole."""
        self.result = self.result.then(result)
        self.result.history = []
        return result

    def _seconds(self) -> float:
        seconds = self.result.seconds
        return max(time.perf_counter() - self._started - seconds["compile"] - seconds["prepare"], 0.0)


def working_copy(graph: gl.Graph, weighted: bool = False) -> gl.Graph:
    """The graph with no field but perhaps its weights, so that working fields neither clash nor stay behind."""
    if not weighted:
        return graph.copy(fields=False)
    copy = graph.copy()
    copy.remove_vertex_fields(*copy.vertex_fields)
    copy.remove_edge_fields(*(name for name in copy.edge_fields if name != "weight"))
    return copy
