"""Gaussian belief propagation for A x = b (Bickson, "Gaussian Belief Propagation"; Low's thesis, algorithm 2.9).

Each unknown is a vertex. Its message to a neighbour is what Gaussian elimination would add to the neighbour's diagonal
entry (the precision) and right-hand side (the potential), were the graph a tree. A fixed point solves the system
exactly. One is reached if A is strictly diagonally dominant, symmetric or not, and for many other matrices.

A message eliminates in an order of its own, so it can meet a pivot of zero in a well-conditioned matrix. Then the
diagonal is shifted a little, which moves every pivot off zero, and iterative refinement takes the shift's error out.
"""

import functools
import math
from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.hashing import scattered
from graphlab_py.toolkits._support.products import largest
from graphlab_py.toolkits._support.tabular import Rows, summed_pairs

_DIVERGED = 1e30
"""An unknown this many times larger than any b / diagonal ends the run."""
_MOST_ITERATIONS = 10_000
_LEAST_PIVOT = 1e-11
"""Beside the diagonal entry. A smaller one is a zero that was rounded."""
_SHIFT, _REFINEMENT_TOL = 1e-6, 1e-6
_ADVICE = "GaBP is sure to converge only if each diagonal entry outweighs the rest of its row"


class GaussianBp(gl.VertexProgram):
    """`messages` are three pairs of precision and potential: to the source, to the target, and the latter's old value.

    In a superstep a source scatters before its target, which must still take out the message that it gathered. So
    `stamp` is the target's count of updates when that message was last replaced.
    """

    vertex_fields = {"x": 0.0, "precision": 0.0, "_updates": 0}
    edge_fields = {"messages": np.zeros(6), "_stamp": -1}
    gather_edges = scatter_edges = gl.ALL
    check_bounds = False
    tol: float = 0.0
    scale: float = 1.0
    damping: float = 0.0

    def gather(self, vertex: Any, edge: Any, other: Any) -> tuple[float, float]:
        incoming = 0 if edge.outgoing else 2
        return edge.messages[incoming], edge.messages[incoming + 1]

    def apply(self, vertex: Any, total: tuple[float, float]) -> None:
        vertex.precision = vertex.diagonal + total[0]
        vertex.x = (vertex.rhs + total[1]) / vertex.precision if vertex.precision else math.nan
        vertex._updates += 1
        if not abs(vertex.x) <= _DIVERGED * self.scale:
            self.stop()

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        messages = edge.messages
        if edge.outgoing:
            incoming, outgoing, own, theirs = 0, 2, edge.forward, edge.backward
        else:
            incoming, outgoing, own, theirs = 4 if edge._stamp == vertex._updates else 2, 0, edge.backward, edge.forward
        pivot = vertex.precision - messages[incoming]
        multiplier = -theirs / pivot if abs(pivot) > _LEAST_PIVOT * abs(vertex.diagonal) else math.nan
        precision_step = multiplier * own - messages[outgoing]
        potential_step = multiplier * (vertex.precision * vertex.x - messages[incoming + 1]) - messages[outgoing + 1]
        # The steps that all its edges hold back make up a row's residual, so each may keep its share of the tolerance.
        withheld = abs(potential_step) + abs(precision_step) * max(abs(other.x), self.scale)
        if withheld * other.degree <= self.tol * self.scale * abs(other.diagonal):
            return
        if edge.outgoing and edge._stamp != other._updates:
            messages[4], messages[5], edge._stamp = messages[2], messages[3], other._updates
        messages[outgoing] += (1 - self.damping) * precision_step
        messages[outgoing + 1] += (1 - self.damping) * potential_step
        other.signal()
        if self.damping:
            vertex.signal()


class Residual(gl.VertexProgram):
    vertex_fields = {"residual": 0.0}
    gather_edges = gl.ALL

    def gather(self, vertex: Any, edge: Any, other: Any) -> float:
        return (edge.forward if edge.outgoing else edge.backward) * other.x

    def apply(self, vertex: Any, total: float) -> None:
        vertex.residual = vertex.rhs - vertex.diagonal * vertex.x - total


def linear_system(
    matrix: Any, rhs: Any, *, distributed: bool = False, ingress: Any = "auto", seed: int = 0
) -> gl.Graph:
    """The graph of A x = b, for `gabp`, with the vertex fields "diagonal" and "rhs". Collective.

    Args:
        matrix: A SciPy or NumPy matrix, or a table with the columns "row", "column" and "value". Repeated entries add.
        rhs: A real vector or column, or a table with "value" and perhaps "row". Other rows are zero.
        distributed: Each rank passes its own rows of tables, as it does of a `Table`. Otherwise only rank 0's count.
    """
    with gl.together():
        is_given = distributed or gl.rank() == 0
        entries = Rows(_as_entries(matrix) if is_given else matrix, "the matrix", distributed)
        rhs = _as_column(rhs) if is_given else rhs if hasattr(rhs, "keys") else {}
    rows, columns, values = entries.ids("row"), entries.ids("column"), entries.numbers("value")
    if gl.all_reduce(int(rows.dtype.hasobject or columns.dtype.hasobject)):
        raise gl.InputError("the rows and columns of the matrix must be numbered with integers")
    sides = np.column_stack([values * (rows <= columns), values * (rows > columns)])
    low, high, sides = summed_pairs(np.minimum(rows, columns), np.maximum(rows, columns), sides)
    on_diagonal, coupled = low == high, (low != high) & sides.any(1)
    graph = gl.Graph.from_edges(
        low[coupled],
        high[coupled],
        edge_fields={"forward": sides[coupled, 0], "backward": sides[coupled, 1]},
        vertices=low[on_diagonal],
        vertex_fields={"diagonal": sides[on_diagonal, 0]},
        ingress=ingress,
        seed=seed,
        distributed=True,
    )
    if graph.num_vertices == 0:
        raise gl.InputError("the matrix has no entries")
    _set_rhs(graph, rhs, distributed)
    return graph


def _as_entries(matrix: Any) -> Any:
    if hasattr(matrix, "keys") and not hasattr(matrix, "tocoo"):
        return matrix
    import scipy.sparse

    try:
        matrix = scipy.sparse.coo_array(matrix if hasattr(matrix, "tocoo") else np.asarray(matrix))
    except (TypeError, ValueError) as error:
        raise gl.InputError(f"the matrix must be a SciPy or NumPy matrix of numbers, or a table: {error}") from None
    if matrix.shape != matrix.shape[:1] * 2 or matrix.dtype.kind == "c":
        raise gl.InputError(f"the matrix must be square and real, not {matrix.dtype} of the shape {matrix.shape}")
    everyone = np.arange(matrix.shape[0])
    columns = {"row": (matrix.row, everyone), "column": (matrix.col, everyone), "value": (matrix.data, 0 * everyone)}
    return {name: np.concatenate(parts) for name, parts in columns.items()}


def _as_column(rhs: Any) -> Any:
    if hasattr(rhs, "keys") and not hasattr(rhs, "toarray") and not hasattr(rhs, "iloc"):
        return rhs
    if "value" in getattr(rhs, "columns", ()):
        return rhs
    try:
        values = np.asarray(rhs.toarray() if hasattr(rhs, "toarray") else rhs)
    except ValueError as error:
        raise gl.InputError(f"the right-hand side must be a vector: {error}") from None
    if values.ndim == 0 or values.shape[1:] not in ((), (1,)):
        raise gl.InputError(f"the right-hand side must have the shape (n,) or (n, 1), not {values.shape}")
    return {"value": values.reshape(-1)}


def _set_rhs(graph: gl.Graph, rhs: Any, distributed: bool) -> None:
    given = Rows(rhs, "the right-hand side", distributed)
    values = given.numbers("value")
    if gl.all_gather("row" in rhs)[0]:
        rows = given.ids("row")
    else:
        counts = gl.all_gather(len(values))
        if sum(counts) != graph.num_vertices:
            raise gl.InputError(f"the right-hand side has {sum(counts):,} values, for {graph.num_vertices:,} unknowns")
        first = min(gl.all_gather(int(graph.local_vertices("id")["id"].min(initial=2**62))))
        rows = first + sum(counts[: gl.rank()]) + np.arange(len(values))
    given.require(graph.has_vertices(rows), lambda row: f"the matrix has no entry in row {rows[row]}")
    graph.add_vertex_field("rhs", 0.0)
    graph.set_vertex_field("rhs", rows, values, distributed=True)


def gabp(graph: gl.Graph, *, tol: float = 1e-10, damping: float = 0.0, **options: Any) -> gl.Result:
    """Solve a `linear_system`, and put the solution in the field "x". Raises an `InputError` if it diverges.

    The messages stay on the edges. So after a change to the fields "diagonal" or "rhs", the next call starts warm.

    Args:
        tol: The result is `converged` if its aggregate "residual" is no more than this. That is the largest of
            |b - A x| against the largest of |b|, with each row divided by its diagonal entry.
        damping: The share of its old value that a message keeps. It calms messages that oscillate.

    >>> system = linear_system([[4, 1], [2, 5]], [6, 12])
    >>> gabp(system).converged
    True
    >>> system.collect_vertices("x")["x"].round(9)
    array([1., 2.])
    """
    if not 0 < tol < 1 or not 0 <= damping < 1:
        raise gl.InputError("GaBP needs a tol between 0 and 1, and a damping from 0 to below 1")
    if not {"diagonal", "rhs"} <= set(graph.vertex_fields) or not {"forward", "backward"} <= set(graph.edge_fields):
        raise gl.InputError("gabp solves a graph that linear_system has made")
    own = graph.local_vertices("diagonal", "rhs")
    unfit = ~np.isfinite(own["diagonal"] + own["rhs"]) | (own["diagonal"] == 0)
    if rows := np.concatenate(gl.all_gather(np.sort(own["id"][unfit])[:1])).tolist():
        raise gl.InputError(f"row {min(rows)} needs a diagonal entry that is not zero, and finite values; {_ADVICE}")
    scale = largest(own["rhs"] / own["diagonal"])
    if scale == 0:
        graph.remove_edge_fields("messages")
    options.setdefault("max_iterations", _MOST_ITERATIONS)
    program = GaussianBp(tol=tol / 4, scale=scale or 1.0, damping=float(damping))
    result = gl.run(graph, program, computation=gl.Computation("gabp", formerly=("GaussianBp",)), **options)
    residual = _residual(graph, options) / (scale or 1.0)
    used_up = not result.converged and result.iterations >= _MOST_ITERATIONS
    diverges = result.stopped or (used_up and residual > 1)
    # A pivot that is all but zero can also leave messages that settle on rounding errors, or never settle in a tree.
    if diverges or (residual > tol and (result.converged or (used_up and graph.num_edges < graph.num_vertices))):
        solution, refined, runs = _refined(graph, tol, float(damping), options)
        result = functools.reduce(gl.Result.then, runs, result)
        if diverges and refined > max(tol, _REFINEMENT_TOL):
            graph.remove_edge_fields("messages")
            raise gl.InputError(f"the iteration diverges on this matrix; {_ADVICE}. Try damping, or a direct solver")
        if refined < residual or diverges:
            graph.remove_edge_fields("messages")
            graph.local_values("x")[:] = solution
            residual = _residual(graph, options) / scale
    result.aggregates["residual"], result.converged = residual, residual <= tol
    return result


def _residual(graph: gl.Graph, options: dict[str, Any]) -> float:
    """Fill the field "residual", and return the largest, with each row divided by its diagonal entry."""
    gl.run(graph, Residual(), **{name: options[name] for name in ("compile", "threads") if name in options})
    return largest(graph.local_values("residual") / graph.local_values("diagonal"))


def _refined(
    graph: gl.Graph, tol: float, damping: float, options: dict[str, Any]
) -> tuple[np.ndarray, float, list[gl.Result]]:
    """A solution, its relative residual, and the runs. Each solves the shifted system for what is left."""
    options = {name: value for name, value in options.items() if name not in ("checkpoint", "resume")}
    true, shifted = graph.copy(), graph.copy()
    diagonal, left = (graph.local_values(name).copy() for name in ("diagonal", "rhs"))
    # Equal shifts could cancel in a pivot, so each row has its own.
    chance = scattered(graph.local_vertices("id")["id"], 1) / 2**31
    shifted.local_values("diagonal")[:] += _SHIFT * (0.5 + chance) * abs(diagonal)
    scale, solution, residual, runs = largest(left / diagonal), np.zeros(len(left)), 1.0, []
    while residual > tol:
        shifted.remove_edge_fields(*GaussianBp.edge_fields)
        shifted.local_values("rhs")[:] = left
        runs.append(
            gl.run(shifted, GaussianBp(tol=_REFINEMENT_TOL, scale=scale * residual, damping=damping), **options)
        )
        true.local_values("x")[:] = solution + shifted.local_values("x")
        if (reached := _residual(true, options) / scale) > residual / 2:
            break
        solution, left, residual = true.local_values("x").copy(), true.local_values("residual").copy(), reached
    return solution, residual, runs
