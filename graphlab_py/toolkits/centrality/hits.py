"""Hubs and authorities (Kleinberg, "Authoritative Sources in a Hyperlinked Environment", 1999).

The authorities are the leading eigenvector of A'A, and each product with that is two supersteps. Kleinberg's power
iteration crawls where the two leading eigenvalues are close, as in meshes. So each step takes the best vector in the
span of the estimate, its residual and the last step (Knyazev's LOBPCG, 2001), which needs about the square root of the
products. It stays among the vectors that the power iteration spans, and so has the same limit, even if the leading
eigenvalue repeats.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.analytics import put_field, require_weights
from graphlab_py.toolkits._support.arguments import takes_weight
from graphlab_py.toolkits._support.rounds import Rounds, working_copy

_LEAST_TOL = 1e-14
_INDEPENDENT = 1e-8
_MOST_UNIT = 1e300


class Product(gl.VertexProgram):
    scatter_edges = gl.NONE

    def gather(self, vertex: Any, edge: Any, other: Any) -> float:
        return other._vector

    def apply(self, vertex: Any, total: float) -> None:
        vertex._product = total


class WeightedProduct(Product):
    unit = 1.0
    """One over the mean weight, so that squares of weights stay within a float's range."""

    def gather(self, vertex: Any, edge: Any, other: Any) -> float:
        return other._vector * (edge.weight * self.unit)


@takes_weight
def hits(graph: gl.Graph, *, tol: float = 1e-10, weighted: bool = False, **options: Any) -> gl.Result:
    """Put each vertex's scores in the fields "hub" and "authority", each of which sums to 1.

    A hub's score is in proportion to the sum of the authorities that it points to, and the other way round.

    Args:
        tol: Stop when one more round of that would change the authorities by less than this fraction of their length.
        weighted: An edge counts as much as its field "weight".
        weight: The same, with the name of the edge field.

    >>> graph = gl.Graph.from_edges([1, 1, 2], [2, 3, 3])
    >>> hits(graph).converged
    True
    >>> graph.collect_vertices()["authority"].round(3)
    array([0.   , 0.382, 0.618])
    """
    if not tol > 0:
        raise gl.InputError(f"HITS needs a tol above 0, not {tol}")
    total = require_weights(graph, "weighted HITS") if weighted else graph.num_edges
    work = working_copy(graph, weighted)
    forward = WeightedProduct(unit=min(graph.num_edges / total, _MOST_UNIT)) if weighted and total else Product()
    backward = type(forward)(**vars(forward), gather_edges=gl.OUT) if graph.directed else forward
    for field in ("authority", "_step", "_vector", "_product"):
        work.add_vertex_field(field, 0.0)
    computation = gl.Computation("hits", inputs={"tol": tol, "weighted": weighted})
    with Rounds(work, ["authority", "_step"], computation, options) as rounds:

        def product(program: Product, vector: np.ndarray | float) -> np.ndarray:
            work.local_values("_vector")[:] = vector
            rounds.run(program)
            return work.local_values("_product")

        hubs = authorities = np.ones(len(work.local_values("_step")))
        if total:
            if rounds.done == 0:
                work.local_values("authority")[:] = product(forward, 1.0)
            _converge(work, rounds, lambda vector: product(forward, product(backward, vector)), max(tol, _LEAST_TOL))
            estimate = work.local_values("authority")  # which may have come to the eigenvector's negative
            authorities = np.maximum(estimate * math.copysign(1, gl.all_reduce(float(estimate.sum()))), 0.0)
            hubs = product(backward, authorities)
    for field, scores in (("hub", hubs), ("authority", authorities)):
        put_field(graph, field, scores / gl.all_reduce(float(scores.sum())))
    return rounds.result


def _converge(graph: gl.Graph, rounds: Rounds, times_matrix: Callable[[np.ndarray], np.ndarray], tol: float) -> None:
    """Improve the field "authority", whose last change is "_step"."""
    estimate, step = graph.local_values("authority"), graph.local_values("_step")
    estimate /= math.sqrt(gl.all_reduce(float(np.square(estimate).sum())))
    residual, images = np.empty_like(estimate), np.zeros((3, len(estimate)))
    images[0], images[2] = times_matrix(estimate).copy(), times_matrix(step) if rounds.done else 0.0
    value = gl.all_reduce(float((estimate * images[0]).sum()))
    np.subtract(images[0], value * estimate, out=residual)
    error = gl.all_reduce(float(np.square(residual).sum()))
    while math.sqrt(error) > tol * value and rounds.go_on(graph.num_vertices):
        images[1] = times_matrix(residual)
        basis = graph.local_values("authority"), residual, graph.local_values("_step")
        value, weights = _best_mixture(*gl.all_reduce(_inner_products(*basis, images)))
        error = gl.all_reduce(_mix(*basis, images, weights, value))
        rounds.done += 1


def _best_mixture(overlaps: np.ndarray, energies: np.ndarray) -> tuple[float, np.ndarray]:
    """Rayleigh and Ritz's method on three vectors, less any direction that they span only by rounding."""
    scales = 1 / np.sqrt(np.where(overlaps.diagonal() > 0, overlaps.diagonal(), 1))
    lengths, axes = np.linalg.eigh(overlaps * np.outer(scales, scales))
    basis = scales[:, None] * axes[:, lengths > _INDEPENDENT] / np.sqrt(lengths[lengths > _INDEPENDENT])
    values, vectors = np.linalg.eigh(basis.T @ energies @ basis)
    weights = basis @ vectors[:, -1]
    return float(values[-1]), weights if weights[0] >= 0 else -weights


@gl.compiled
def _inner_products(estimate: np.ndarray, residual: np.ndarray, step: np.ndarray, images: np.ndarray) -> np.ndarray:
    """Of the three vectors with each other, and with their images."""
    sums = np.zeros((2, 3, 3))
    for vertex in range(len(estimate)):
        basis = estimate[vertex], residual[vertex], step[vertex]
        for row in range(3):
            for column in range(3):
                sums[0, row, column] += basis[row] * basis[column]
                sums[1, row, column] += basis[row] * images[column, vertex]
    return sums


@gl.compiled
def _mix(
    estimate: np.ndarray, residual: np.ndarray, step: np.ndarray, images: np.ndarray, weights: np.ndarray, value: float
) -> float:
    """Take the step, in the images too. Returns the square of the new residual."""
    error = 0.0
    for vertex in range(len(estimate)):
        step[vertex] = weights[1] * residual[vertex] + weights[2] * step[vertex]
        images[2, vertex] = weights[1] * images[1, vertex] + weights[2] * images[2, vertex]
        estimate[vertex] = weights[0] * estimate[vertex] + step[vertex]
        images[0, vertex] = weights[0] * images[0, vertex] + images[2, vertex]
        residual[vertex] = images[0, vertex] - value * estimate[vertex]
        error += residual[vertex] ** 2
    return error
