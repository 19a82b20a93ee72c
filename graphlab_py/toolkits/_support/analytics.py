"""What the graph analytics share: checked weights, and answers as fields."""

import math
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

import graphlab_py as gl

_SUPERSTEPS_PAY_FROM_DEGREE = 6
_UNIX_SECONDS = (6.3e8, 2.2e9)
"""From 1990 to 2039."""


def preparatory(options: dict[str, Any]) -> dict[str, Any]:
    """Those of a run's options that also suit the passes before it."""
    return {name: options[name] for name in ("compile", "threads") if name in options}


def mean_degree(graph: gl.Graph) -> float:
    """How many edges leave a vertex, on average."""
    return graph.num_edges * (1 if graph.directed else 2) / max(graph.num_vertices, 1)


def engine_for_chains(graph: gl.Graph, options: dict[str, Any]) -> str:
    """With few edges, as in roads and meshes, changes travel in long chains that take a superstep a link.

    Those cost little in the compiled loop. A run with checkpoints keeps the engine under which earlier ones were saved.
    """
    loops = options.get("checkpoint") is None and options.get("scheduler") in (None, "priority")
    return "sync" if loops or mean_degree(graph) >= _SUPERSTEPS_PAY_FROM_DEGREE else "async"


def sources_of(graph: gl.Graph, source: Any) -> Any:
    """One id, or a sorted list of several, so that checkpoints know the same sources in any form and order."""
    if isinstance(source, str) or not isinstance(source, Iterable | gl.VertexSet):
        return source
    ids = graph.vertex_set(source).ids().tolist()
    if not ids:
        raise gl.InputError("a search needs at least one source")
    return ids if len(ids) > 1 else ids[0]


def search_from(
    graph: gl.Graph, source: Any, program: gl.VertexProgram, computation: gl.Computation, options: dict[str, Any]
) -> gl.Result:
    """Run a program from `sources_of`, with every "distance" infinite. An unknown source changes nothing."""
    if "active" in options:
        raise gl.InputError("a search starts at its source, and takes no active=; give several sources as a list")
    start = graph.vertex_set(source if isinstance(source, list) else [source])
    graph.add_vertex_field("distance", math.inf)
    if isinstance(source, list):  # or one source could be offered a longer path from another before it has run
        graph.set_vertex_field("distance", source, np.zeros(len(source)))
    return gl.run(graph, program, active=start, computation=computation, **options)


def check_source(graph: gl.Graph, source: Any, saved: gl.SavedRun) -> None:
    """Version 1 did not record a search's source. But that is at distance 0, or else is the one vertex yet to start."""
    if isinstance(source, list):
        raise gl.InputError("the checkpoint is of a search from a single source; start without resume")
    distances, is_source = saved.vertex["distance"], graph.local_vertices("id")["id"] == source
    has_begun = gl.all_reduce(int((distances == 0).sum())) > 0
    if not gl.all_reduce(int((distances == 0 if has_begun else saved.signalled)[is_source].sum())):
        raise gl.InputError(f"the checkpoint is of a search from another source than {source!r}; start without resume")


def put_field(graph: gl.Graph, field: str, values: np.ndarray) -> None:
    """Make a vertex field of values that line up with the graph's `local_values`, as its simple form's do."""
    graph.add_vertex_field(field, values.dtype.type(0))
    graph.local_values(field)[:] = values


def turn_into_ids(graph: gl.Graph, field: str) -> None:
    """Replace a field of `int_id`s by the ids that they stand for."""
    if graph.has_text_ids:
        texts = graph.ids_of(graph.local_values(field))
        graph.add_vertex_field(field, None)
        graph.local_values(field)[:] = texts


def total_weight(graph: gl.Graph, purpose: str) -> float:
    """The sum of the edges' weights, each of which must be finite and not negative."""
    weights = graph.local_part().edge_values("weight")
    if weights.ndim > 1:
        raise gl.InputError(f"{purpose} needs one number as the weight of each edge, not {weights.shape[1:]}")
    with np.errstate(over="ignore", invalid="ignore"):
        total = float(weights.sum(dtype=float))
    is_wrong = not weights.min(initial=0) >= 0 or (total == math.inf and weights.max() == math.inf)
    total = float(gl.all_reduce(math.nan if is_wrong else total))
    if math.isnan(total):
        edges = graph.local_edges("weight")
        wrong = np.flatnonzero(~((edges["weight"] >= 0) & (edges["weight"] < math.inf)))
        ends = zip(*(edges[name][wrong].tolist() for name in ("source", "target", "weight")))
        source, target, weight = min(filter(None, gl.all_gather(min(ends, default=None))))
        raise gl.InputError(
            f"the edge from {source!r} to {target!r} has the weight {weight}, but {purpose} needs weights that are "
            "finite and not negative"
        )
    warn_of_times(graph, total, purpose)
    return total


def require_weights(graph: gl.Graph, purpose: str) -> float:
    """`total_weight`, for a method that was asked to use weights and has to add them up."""
    if graph.num_edges == 0:
        return 0.0
    if "weight" not in graph.edge_fields:
        raise gl.InputError(f"{purpose} needs weights: a third column, or an edge field named 'weight'")
    if (total := total_weight(graph, purpose)) == math.inf:
        raise gl.InputError("the weights are too large to add up; divide them all by one number")
    return total


def warn_of_times(graph: gl.Graph, total: float, purpose: str) -> None:
    """The third column of a temporal edge list is read as the weight, like any other. `total` is the weights' sum."""
    for low, high in ((_UNIX_SECONDS[0] * unit, _UNIX_SECONDS[1] * unit) for unit in (1, 1e3, 1e6, 1e9)):
        if graph.num_edges and low <= total / graph.num_edges <= high:
            weights = graph.local_edges("weight")["weight"]
            if gl.all_reduce(int(((weights < low) | (weights > high)).sum())) == 0 and gl.rank() == 0:
                remedy = "if they are, read only the ends, as with --columns 1,2 (columns='1,2')"
                warnings.warn(f"{purpose} uses weights that look like Unix times; {remedy}", stacklevel=4)
