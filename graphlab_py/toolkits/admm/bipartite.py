"""From a problem to its graph. Variable j is vertex j, and the subproblems follow, batch by batch.

An edge leads from a subproblem to each of its variables and holds the coefficient. Rows without a variable never enter
the graph: they are a constant cost, or a contradiction. Ids follow the rows' order over the ranks, so the same rows
make the same graph on any number of them.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits.admm import kinds
from graphlab_py.toolkits.admm.problem import Batch, ConsensusProblem, InfeasibleError
from graphlab_py.toolkits.admm.program import STATE, VALUE
from graphlab_py.toolkits.admm.proximal import STATE_WIDTH
from graphlab_py.toolkits.admm.units import equilibrate

LARGE = 1_000_000
"""From this many edges on, it pays to compile once more for coefficients that fit in a byte."""


class Bipartite(NamedTuple):
    """All that solving needs, so that the problem's own matrices can be dropped."""

    graph: gl.Graph
    size: int
    steps: list[tuple[Any, Any]]
    names: list[str]
    first_ids: np.ndarray
    """Like the names, of each batch."""
    constant: float
    """The cost of the rows that have no variable, which are not in the graph."""
    is_near_one: bool
    """Whether variables and coefficients are known to be near 1, so that no optimum can be far away."""


def build(problem: ConsensusProblem, tol: float, ingress: Any, seed: int, find_units: bool = True) -> Bipartite:
    """Without `find_units` the variables are taken to be of like size, and near 1. Collective."""
    with gl.together():
        constant = gl.all_reduce(sum((_constant_cost(batch, tol) for batch in problem._batches), 0.0))
    batches = [_without_empty_rows(batch) for batch in problem._batches]
    counts = np.array(gl.all_gather([batch.matrix.shape[0] for batch in batches]), np.int64)
    first_ids = problem.size + np.concatenate([[0], np.cumsum(counts.sum(0))])
    id_type = np.int32 if first_ids[-1] < 2**31 else np.int64
    starts = first_ids[:-1] + counts[: gl.rank()].sum(0)
    ids = _joined([np.arange(start, start + count) for start, count in zip(starts, counts[gl.rank()])], id_type)

    def by_row(column: Callable[[Batch], Any], dtype: Any = float) -> np.ndarray:
        return _joined([np.broadcast_to(column(batch), batch.matrix.shape[0]) for batch in batches], dtype)

    lengths = by_row(lambda batch: np.diff(batch.matrix.indptr), np.int32)
    edge_fields = {"coefficient": _coefficients(batches)}
    if problem._steps:
        slots = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        edge_fields["slot"] = slots.astype(np.int32)
    graph = gl.Graph.from_edges(
        np.repeat(ids, lengths),
        _joined([batch.matrix.indices for batch in batches], id_type),
        edge_fields=edge_fields,
        vertices=np.arange(gl.rank(), problem.size, gl.size(), dtype=id_type),
        ingress=ingress,
        seed=seed,
        distributed=True,
    )
    del edge_fields
    # One field at a time, since each is held several times over on its way.
    _add_field(graph, "kind", np.int8(kinds.VARIABLE), ids, by_row(lambda batch: batch.kind, np.int8))
    _add_field(graph, "offset", 0.0, ids, by_row(lambda batch: batch.offsets))
    _add_field(graph, "weight", 0.0, ids, by_row(lambda batch: batch.weights))
    _add_field(graph, "norm", 1.0, ids, by_row(_squared_norms))
    if problem._steps:
        _add_proximal_fields(graph, batches, ids, lengths)
    _add_variable_fields(graph, problem)
    norms = graph.local_values("norm")
    if gl.all_reduce(int((~((norms > 1e-200) & (norms < 1e200))).sum())):
        raise gl.InputError("a row's coefficients are beyond 1e100 or all within 1e-100 of zero; rescale the problem")
    if find_units:
        equilibrate(graph)
    names = [batch.name for batch in batches]
    return Bipartite(graph, problem.size, problem._steps, names, first_ids[:-1], constant, not find_units)


def _joined(arrays: list[np.ndarray], dtype: Any) -> np.ndarray:
    return np.concatenate([np.empty(0, dtype), *arrays], dtype=dtype, casting="unsafe")


def _coefficients(batches: list[Batch]) -> np.ndarray:
    coefficients = _joined([batch.matrix.data for batch in batches], float)
    if gl.all_reduce(len(coefficients)) < LARGE:
        return coefficients
    small = coefficients.clip(-127, 127).astype(np.int8)
    return coefficients if gl.all_reduce(int((small != coefficients).any())) else small


def _add_field(graph: gl.Graph, name: str, initial: Any, ids: np.ndarray, values: Any) -> None:
    graph.add_vertex_field(name, initial)
    graph.set_vertex_field(name, ids, values, distributed=True)


def _constant_cost(batch: Batch, tol: float) -> float:
    empty = np.diff(batch.matrix.indptr) == 0
    if batch.kind >= kinds.PROXIMAL and empty.any():
        raise gl.InputError(f"{batch.name}: group {empty.argmax()} has no variables")
    weights, offsets = (np.broadcast_to(column, len(empty))[empty] for column in (batch.weights, batch.offsets))
    costs = [kinds.cost(batch.kind, weight, -offset) for weight, offset in zip(weights.tolist(), offsets.tolist())]
    if batch.kind < kinds.INEQUALITY:
        return sum(costs)
    if max(costs, default=0.0) > tol:
        row = np.flatnonzero(empty)[np.argmax(costs)]
        raise InfeasibleError(f"the problem is infeasible: row {row} of {batch.name} has no variable, and is false")
    return 0.0


def _without_empty_rows(batch: Batch) -> Batch:
    filled = np.diff(batch.matrix.indptr) > 0
    if filled.all():
        return batch
    offsets, weights = (np.broadcast_to(column, len(filled))[filled] for column in (batch.offsets, batch.weights))
    return batch._replace(matrix=batch.matrix[np.flatnonzero(filled)], offsets=offsets, weights=weights)


def _squared_norms(batch: Batch) -> Any:
    if batch.kind >= kinds.PROXIMAL or batch.matrix.nnz == 0:
        return 1.0
    with np.errstate(over="ignore"):
        return np.add.reduceat(batch.matrix.data**2, batch.matrix.indptr[:-1])


def _add_proximal_fields(graph: gl.Graph, batches: list[Batch], ids: np.ndarray, lengths: np.ndarray) -> None:
    is_own = np.repeat([batch.kind >= kinds.PROXIMAL for batch in batches], [one.matrix.shape[0] for one in batches])
    given = [batch.parameters for batch in batches if batch.parameters is not None]
    parameters = gl.Ragged.from_lengths(
        _joined([rows.lengths for rows in given], np.int64), _joined([rows.values for rows in given], float)
    )
    widths = STATE_WIDTH * lengths[is_own]
    _add_field(graph, "parameters", gl.Ragged.of(float), ids[is_own], parameters)
    _add_field(
        graph, "multipliers", gl.Ragged.of(float), ids[is_own], gl.Ragged.from_lengths(widths, np.zeros(widths.sum()))
    )


def _add_variable_fields(graph: gl.Graph, problem: ConsensusProblem) -> None:
    """A variable that is given several bounds takes the tightest."""
    for name, default, merge in (
        ("lower", problem.lower, np.maximum),
        ("upper", problem.upper, np.minimum),
        ("value", 0.0, None),
    ):
        settings = problem._settings[name]
        ids, values = _joined([one[0] for one in settings], np.int64), _joined([one[1] for one in settings], float)
        homes = ids % gl.size()
        arrived = gl.exchange([(ids[homes == rank], values[homes == rank]) for rank in range(gl.size())])
        ids, values = (np.concatenate(column) for column in zip(*arrived))
        ids, places = np.unique(ids, return_inverse=True)
        merged = np.full(len(ids), default)
        if merge is None:
            merged[places] = values
        else:
            merge.at(merged, places, values)
        _add_field(graph, name, default, ids, merged)
    lower, upper, values = (graph.local_values(name) for name in ("lower", "upper", "value"))
    graph.add_vertex_field("state", np.zeros(len(STATE)))
    np.clip(
        values,
        lower,
        upper,
        out=graph.local_values("state")[:, VALUE],
        where=graph.local_values("kind") == kinds.VARIABLE,
    )
    graph.remove_vertex_fields("value")
    crossed = graph.local_vertices("id")["id"][lower > upper]
    if (first := gl.all_reduce(int(crossed.min(initial=problem.size)), "min")) < problem.size:
        raise InfeasibleError(f"the problem is infeasible: the lower bound of variable {first} is above its upper")


def typical_force(graph: gl.Graph) -> float:
    """The geometric mean of the sizes of the costs' gradients. Collective."""
    kind, weight, norm = (graph.local_values(name) for name in ("kind", "weight", "norm"))
    logarithms, count = 0.0, 0
    for cost in range(kinds.HINGE, kinds.INEQUALITY):
        rows = kind == cost
        logarithms += np.log(weight[rows]).sum() + np.log(norm[rows]).sum() * (1 if kinds.SOFTNESS[cost] else 0.5)
        count += int(rows.sum())
    return math.exp(gl.all_reduce(float(logarithms)) / max(gl.all_reduce(count), 1))
