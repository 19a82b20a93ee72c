"""Pairwise models: a graph whose vertices are the variables, all with one number of states.

The vertex field "prior" weighs each state. An edge weighs each pair of states, in one of three ways: by its own table
in the field "potential", by a table that all edges share, or as in Potts's model, where unequal states cost
exp(-smoothing * weight). A table's rows are the source's states.
"""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits.graphical.factor_graph import FactorGraph, logarithm, own_numbers

SMOOTHING = 2.0


class Potentials(NamedTuple):
    """What a graph's edges turned out to hold."""

    states: int
    kind: str
    """"potts", "shared" or "own"."""
    smoothing: float
    shared: np.ndarray
    log_range: float
    """The logarithm of the largest ratio within one table; inf if there is a zero."""


def read_pairwise(
    priors: str | os.PathLike[str],
    edges: str | os.PathLike[str],
    *,
    simplify: bool = False,
    ingress: Any = "auto",
    seed: int = 0,
    **options: Any,
) -> gl.Graph:
    """Read a Potts model from PowerGraph's files, with rows `id p0 p1 ...` and `source target [weight]`. Collective.

    The options are those of `read_table`, for both files; `columns` is for the edges alone.
    """
    ends = [gl.Column("source", aliases=("src", "from")), gl.Column("target", aliases=("dst", "to"), ids_like="source")]
    wanted = [*ends, gl.Column("weight", "float", optional=True, default=1.0)]
    vertices, rows = _read_priors(priors, options)
    if vertices["id"].dtype.hasobject:
        options |= {"ids": "text"}
    links = gl.read_table(edges, wanted, **options)
    links.require(np.isfinite(links["weight"]), "a weight must be finite")
    if links["source"].dtype.hasobject and not vertices["id"].dtype.hasobject:
        vertices, rows = _read_priors(priors, options | {"ids": "text"})
    graph = gl.Graph.from_edges(
        links["source"],
        links["target"],
        edge_fields={"weight": links["weight"]},
        vertices=vertices["id"],
        directed=False,
        simplify=simplify,
        ingress=ingress,
        seed=seed,
        distributed=True,
    )
    try:
        graph.set_vertex_field("prior", vertices["id"], rows, distributed=True)
    except gl.InputError as repeat:
        raise gl.InputError(f"{os.fspath(priors)}: {repeat}") from None
    if graph.num_vertices > vertices.total_rows:
        ids = np.stack([links["source"], links["target"]], 1)
        known = ~np.isnan(graph.get_vertex_field("prior", ids.reshape(-1))[:, 0]).reshape(-1, 2)
        links.require(known.all(1), lambda row: f"vertex {ids[row][~known[row]].tolist()[0]!r} has no row in {priors}")
    return graph


def _read_priors(path: str | os.PathLike[str], options: dict[str, Any]) -> tuple[gl.Table, np.ndarray]:
    options = {name: value for name, value in options.items() if name != "columns"}
    table = gl.read_table(path, [gl.Column("id", aliases=("vertex", "node"))], others=True, **options)
    columns = [table[name] for name in table if name != "id"]
    if len(columns) < 2:
        raise gl.InputError(f"{os.fspath(path)}: a row of priors is an id and a number for each of two or more states")
    rows = np.stack([_numbers(column) for column in columns], 1)
    table.require(~np.isnan(rows).any(1), f"a row of priors is an id and {len(columns)} numbers, one for each state")
    table.require(_are_weights(rows), "priors must be finite, not negative, and not all zero")
    return table, rows


def _numbers(column: np.ndarray) -> np.ndarray:
    """One word makes a whole column text. Only that word becomes a NaN, so that the error names its line."""

    def number(text: Any) -> float:
        try:
            return float(text.replace(",", "."))
        except (ValueError, AttributeError):
            return math.nan

    return np.array(list(map(number, column)), float) if column.dtype.hasobject else column.astype(float)


def _are_weights(rows: np.ndarray) -> Any:
    axes = tuple(range(1, rows.ndim))
    return ((rows >= 0) & (rows < np.inf)).all(axes) & rows.any(axes)


def checked_states(graph: gl.Graph) -> int:
    """The number of states, if the priors can be used. Collective."""
    with gl.together():
        priors = graph.local_values("prior")
        if not isinstance(priors, np.ndarray) or priors.ndim != 2 or priors.dtype.kind not in "biuf":
            raise gl.InputError("the field 'prior' needs rows of numbers, all of one length; pad short ones with zeros")
        for row in np.flatnonzero(~_are_weights(priors))[:1]:
            name = graph.local_vertices("prior")["id"].tolist()[row]
            raise gl.InputError(f"vertex {name!r} needs a prior that is finite, not negative, and not all zero")
    return priors.shape[1]


def checked_potentials(graph: gl.Graph, smoothing: float | None, potential: Any) -> Potentials:
    """Collective."""
    states = checked_states(graph)
    if (smoothing is not None) + (potential is not None) + ("potential" in graph.edge_fields) > 1:
        raise gl.InputError("give only one of a smoothing, a shared potential and an edge field 'potential'")
    shared = np.array(() if potential is None else potential, float)
    if potential is None and "potential" not in graph.edge_fields:
        smoothing = float(SMOOTHING if smoothing is None else smoothing)
        weights = graph.local_edges("weight")["weight"] if "weight" in graph.edge_fields else np.ones(1)
        strongest = abs(smoothing) * float(np.max(gl.all_gather(np.abs(weights).max(initial=0))))
        if not math.isfinite(strongest):
            raise gl.InputError("the smoothing and the edges' weights must be finite")
        return Potentials(states, "potts", smoothing, shared, strongest)
    with gl.together():
        edges = graph.local_edges("source" if potential is not None else "potential")
        tables = edges.get("potential", shared[None])
        if getattr(tables, "shape", ())[1:] != (states, states) or not _are_weights(tables).all():
            raise gl.InputError(f"a potential is a {states} x {states} table: finite, not negative, and not all zero")
        for name in edges["source"][edges["source"] == edges["target"]][:1].tolist():
            raise gl.InputError(
                f"vertex {name!r} has a self loop; multiply its table's diagonal into the prior instead"
            )
    ranges = logarithm(tables.max((1, 2)).astype(float)) - logarithm(tables.min((1, 2)).astype(float))
    log_range = gl.all_reduce(float(ranges.max(initial=0)), "max")
    return Potentials(states, "own" if potential is None else "shared", 0.0, shared, log_range)


@contextmanager
def with_weights(graph: gl.Graph, needed: bool) -> Iterator[None]:
    """Lend the edges a weight of 1 if they need one and have none."""
    lent = ["weight"] if needed and "weight" not in graph.edge_fields else []
    for name in lent:
        graph.add_edge_field(name, 1.0)
    try:
        yield
    finally:
        graph.remove_edge_fields(*lent)


def as_factor_graph(graph: gl.Graph, potentials: Potentials) -> FactorGraph:
    """The same distribution. Each rank's variables are its masters, in their order. Collective."""
    states, priors = potentials.states, logarithm(graph.local_values("prior").astype(float))
    variables = own_numbers(len(priors))
    numbered = graph.copy(fields=False)
    numbered.add_vertex_field("variable", 0)
    numbered.local_values("variable")[:] = variables
    with with_weights(graph, potentials.kind == "potts"):
        edges = graph.local_edges({"potts": "weight", "shared": "source", "own": "potential"}[potentials.kind])
    pairs = np.stack([numbered.get_vertex_field("variable", edges[end]) for end in ("source", "target")], 1)
    if potentials.kind == "potts":
        tables = potentials.smoothing * edges["weight"][:, None, None] * (np.eye(states) - 1)
    else:
        tables = logarithm(edges.get("potential", potentials.shared).astype(float))
    kept = pairs[:, 0] != pairs[:, 1]
    tables = np.broadcast_to(tables, (len(pairs), states, states))[kept]
    arities = np.repeat([1, 2], [len(priors), len(tables)])
    return FactorGraph(
        np.full(len(priors), states),
        np.full(len(priors), -1),
        gl.Ragged.from_lengths(arities, np.concatenate([variables, pairs[kept].reshape(-1)])),
        gl.Ragged.from_lengths(arities, np.full(arities.sum(), states)),
        gl.Ragged.from_lengths(states**arities, np.concatenate([priors.reshape(-1), tables.reshape(-1)])),
    )
