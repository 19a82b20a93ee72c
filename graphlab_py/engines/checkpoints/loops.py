"""Checkpoints for a method that is a loop in Python, and not one run of an engine."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any, Self

from graphlab_py.engines.checkpoints.directory import Directory
from graphlab_py.engines.checkpoints.state import State
from graphlab_py.engines.checkpoints.subject import Subject
from graphlab_py.engines.computation import Computation
from graphlab_py.errors import InputError
from graphlab_py.graph.graph import Graph
from graphlab_py.graph.saved import plain


class Checkpoints:
    """A `with` block that keeps vertex `fields`, `edge_fields` and a count of iterations, as `run` keeps its state.

    Entering it restores them, if there is a checkpoint to resume. That is refused if the edges, the graph's other
    fields or the computation differ. The other keywords are those of `run`; with no `checkpoint`, nothing is kept.
    Everything here is collective.

    >>> import tempfile, graphlab_py as gl
    >>> def doubled(times, folder):
    ...     graph = gl.Graph.from_edges([1], [2])
    ...     graph.add_vertex_field("x", 1)
    ...     with Checkpoints(graph, ["x"], gl.Computation("doubling"), checkpoint=folder, resume=True) as kept:
    ...         for done in range(kept.iterations + 1, times + 1):
    ...             graph.local_values("x")[:] *= 2
    ...             if kept.is_due() or done == times:
    ...                 kept.save(done)
    ...     return graph.collect_vertices()["x"].tolist()
    >>> folder = tempfile.mkdtemp()
    >>> doubled(2, folder), doubled(5, folder)
    ([4, 4], [32, 32])
    """

    def __init__(
        self,
        graph: Graph,
        fields: Sequence[str],
        computation: Computation,
        *,
        edge_fields: Sequence[str] = (),
        checkpoint: str | os.PathLike[str] | None = None,
        checkpoint_every: float = 600.0,
        resume: bool = False,
        allow_pickle: bool = False,
    ) -> None:
        if resume and checkpoint is None:
            raise InputError("resume needs the checkpoint directory to resume from")
        if not checkpoint_every >= 0:
            raise InputError(f"checkpoint_every must be at least 0, not {checkpoint_every}")
        if isinstance(fields, str) or not (fields or edge_fields) or not set(fields) <= set(graph.vertex_fields):
            raise InputError(f"list the vertex fields to keep, from {', '.join(graph.vertex_fields)}; not {fields!r}")
        if isinstance(edge_fields, str) or not set(edge_fields) <= set(graph.edge_fields):
            raise InputError(f"list the edge fields to keep, from {', '.join(graph.edge_fields)}; not {edge_fields!r}")
        self.iterations = 0
        """The count that was last saved or restored."""
        self.aggregates: dict[str, Any] = {}
        """Numbers and lists by name, the same on every rank, that are saved and restored with the fields."""
        self._graph, self._fields, self._opening = graph, tuple(fields), (resume, allow_pickle)
        self._edge_fields = tuple(edge_fields)
        subject = Subject.of_loop(graph._shard, self._fields, self._edge_fields, computation)
        self._directory = None if checkpoint is None else Directory(graph._shard, subject, checkpoint, checkpoint_every)

    def __enter__(self) -> Self:
        with ExitStack() as cleanup:
            if self._directory and (resumed := cleanup.enter_context(self._directory).restore(*self._opening)):
                self.iterations, self.aggregates = resumed.iterations, dict(resumed.aggregates)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *ending: Any) -> None:
        self._cleanup.__exit__(*ending)

    def is_due(self) -> bool:
        """Whether `checkpoint_every` seconds have passed, or the job has been told to end."""
        own = self._directory
        return own is not None and self._graph._shard.structure.comm.total(own.time_is_up() or own.terminating) > 0

    def save(self, iterations: int) -> None:
        """If the job has been told to end, it then exits with the status 143."""
        self.iterations, own = int(iterations), self._directory
        if own is not None:
            aggregates = plain.to_json(self.aggregates)
            progress = {"iterations": self.iterations, "stopped": False, "seed": 0, "aggregates": aggregates}
            own.save(self._state, lambda parts: own.write_manifest(parts, **progress))

    def _state(self) -> State:
        shard = self._graph._shard
        vertex = {name: shard.vertex_fields[name][: shard.structure.masters] for name in self._fields}
        return State(vertex, {name: shard.edge_fields[name] for name in self._edge_fields}, {}, 0)
