"""The class that users derive gather-apply-scatter programs from, and what they declare in it."""

import difflib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from graphlab_py.errors import ProgramError
from graphlab_py.graph.direction import Direction
from graphlab_py.native.annotations import annotations_of


class VertexProgram:
    """Subclass this and define any of the following.

    - `gather(self, vertex, edge, other)` gives a value for one edge, or None to leave the edge out. In its place,
      `gather_into(self, vertex, edge, other, total)` adds to an array that starts as a copy of `identity`.
    - `combine(self, a, b)` merges two such values; the default is `+`. It can also be `min`, `max` or `concatenate`.
    - `apply(self, vertex, total)` writes the vertex's fields.
    - `scatter(self, vertex, edge, other)` writes the edge's fields and signals.
    - `combine_messages(self, a, b)` merges two messages to one vertex; the default is `+`.

    Other class attributes are parameters. The constructor sets them, and a new value does not compile anything anew.

    >>> import graphlab_py as gl
    >>> class InWeight(gl.VertexProgram):
    ...     vertex_fields = {"total": 0.0}
    ...     scale: float = 1.0
    ...     def gather(self, vertex, edge, other):
    ...         return edge.weight
    ...     def apply(self, vertex, total):
    ...         vertex.total = self.scale * total
    >>> graph = gl.Graph.from_edges([1, 2], [3, 3], edge_fields={"weight": [0.5, 2.0]})
    >>> gl.run(graph, InWeight(scale=10)).updates
    3
    >>> graph.collect_vertices()["total"]
    array([ 0.,  0., 25.])
    """

    vertex_fields: Any = {}
    """Fields to add if the graph lacks them, with their initial values. Those of base classes are added too."""
    edge_fields: Any = {}
    gather_edges: Any = Direction.IN
    """IN, OUT, ALL or NONE, or a method of (self, vertex) that returns one."""
    scatter_edges: Any = Direction.OUT
    identity: Any = None
    """The total of a vertex with nothing to gather. By default, zero of the type that `gather` returns."""
    empty_message: Any = None
    """What `vertex.message` is after a signal without one. A program that sends messages sets it, to fix their type."""
    check_bounds: bool = True
    """Whether compiled code checks array indices. Without the check, a wrong index corrupts memory."""
    reorder_floats: bool = False
    """Let compiled code regroup floating-point sums, so that loops such as dot products use vector instructions."""
    derived_fields: tuple[str, ...] = ()
    """Input fields that are worked out anew before a resumed run and may differ, so a checkpoint ignores them."""

    iteration: int
    """The superstep or chromatic round, from 0; -1 under the async engines."""
    num_vertices: int
    num_edges: int

    _HOOKS: ClassVar = ("combine", "combine_messages")

    def __init__(self, **parameters: Any) -> None:
        known = {name for base in type(self).__mro__[:-1] for name in (*vars(base), *annotations_of(base))}
        known = {name for name in known if not name.startswith("_")} | set(self._HOOKS)
        for name, value in parameters.items():
            if name not in known:
                raise ProgramError(f"{type(self).__name__} has no parameter {name!r}{suggestion(name, known)}")
            setattr(self, name, value)

    def stop(self) -> None:
        """End the run: after this superstep, or under the async engines once the updates under way are done."""
        raise ProgramError("stop() can only be called while the program runs")


def suggestion(name: str, known: Any) -> str:
    """The end of a message about a misspelled name."""
    close = difflib.get_close_matches(name, list(known), n=1)
    return f"; did you mean {close[0]!r}?" if close else ""


@dataclass(frozen=True)
class Aggregator:
    """A value over the whole graph that a running program reads. `aggregator` makes one."""

    map: Callable[..., Any]
    combine: Callable[[Any, Any], Any] | None
    finalize: Callable[..., Any] | None
    identity: Any
    edges: bool
    every: int
    period: float
    writable: bool


def aggregator(
    map: Callable[..., Any] | None = None,
    *,
    combine: Callable[[Any, Any], Any] | None = None,
    finalize: Callable[..., Any] | None = None,
    identity: Any = None,
    edges: bool = False,
    every: int = 1,
    period: float = 0.1,
    writable: bool = False,
) -> Any:
    """Turn a method of (self, vertex) into an attribute that holds its total over all vertices.

    It is computed before the run, as the run goes, and after it, for `result.aggregates`.

    Args:
        map: The method. With a third parameter, `total`, it adds to a copy of `identity` in place.
        combine: Merges two values; the default is `+`.
        finalize: `finalize(self, total)` gives the value that the program sees, always of one type. It runs as plain
            Python on every rank, and may call `self.stop()`.
        identity: The total if there is nothing to add.
        edges: The method takes an edge, with `edge.source` and `edge.target`, and runs on all edges.
        every: Supersteps between two computations, under the sync and chromatic engines.
        period: Seconds between two computations under the async engines, which do not pause for them.
        writable: The value is an array of which each thread may change its own copy, until the next computation.
    """
    if every < 1 or not period >= 0:
        raise ProgramError("an aggregator needs every >= 1 and period >= 0")

    def declare(method: Callable[..., Any]) -> Aggregator:
        return Aggregator(method, combine, finalize, identity, edges, every, period, writable)

    return declare if map is None else declare(map)


@dataclass(frozen=True, eq=False)
class Scratch:
    """A parameter that is working space: each thread gets a writable copy of the array, which saves allocating one.

    A thread's copy holds what that thread last left in it, but which vertices a thread runs is not fixed.
    """

    array: np.ndarray
