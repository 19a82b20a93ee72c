"""The vertex programs of alternating least squares, on a graph with an edge from each user to each item it rated.

With its neighbours held fixed, a vertex's best factors solve a small ridge regression. Gather sums the normal
equations in place, and apply solves them. A vertex wakes its neighbours only if that moved its predictions enough.
"""

import math
from typing import Any

import numpy as np

import graphlab_py as gl

_JITTER = 1e-10
"""Each diagonal entry grows by this fraction, which keeps the equations solvable without any regularisation."""
_HUGE = 1e300
_TINY = 1e-200
"""The least pivot. Only an unknown that no rating bears on has a smaller one, and it comes out as zero."""


class Alternating(gl.VertexProgram):
    """What both models share: when a vertex wakes its neighbours. `support` is how many ratings it was fitted to.

    The field `side` is 0 for a user and 1 for an item. A vertex that starts with its `updates` used up is held fixed.
    """

    vertex_fields = {"bias": 0.0, "support": 0.0, "updates": 0, "change": 0.0}
    gather_edges = scatter_edges = gl.ALL
    check_bounds = False
    reorder_floats = True
    regularization: float = 0.0
    sweeps: int = 0
    threshold: float = 0.0

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        if other.updates < self.sweeps and (vertex.change >= self.threshold or other.updates == 0):
            other.signal(priority=vertex.change)


def _training_rmse(program: Any, squares: float) -> float:
    return math.sqrt(squares / program.training_count)


def _validation_rmse(program: Any, squares: float) -> float:
    return math.sqrt(squares / program.validation_count)


class Explicit(Alternating):
    """A rating is the mean, plus both biases, plus the product of the factors. The bias is the last unknown."""

    bias_regularization: float = 0.0
    mean: float = 0.0
    lowest: float = -math.inf
    highest: float = math.inf
    training_count: int = 1

    def is_held_out(self, edge: Any) -> bool:
        return False

    def gather_into(self, vertex: Any, edge: Any, other: Any, total: Any) -> None:
        if not self.is_held_out(edge):
            products, sums, right = total
            rest = edge.rating - self.mean - other.bias
            gl.add_outer(products, other.factors, 1.0)
            gl.add_scaled(sums, other.factors, 1.0)
            gl.add_scaled(right, other.factors, rest)
            sums[-1] += 1
            right[-1] += rest

    def apply(self, vertex: Any, total: Any) -> None:
        products, sums, right = total
        count = len(vertex.factors)
        vertex.support = sums[count]
        for row in range(count):
            products[row, row] += self.regularization
            products[count, row] = sums[row]
        products[count, count] = sums[count] + self.bias_regularization
        _solve_and_move(vertex, products, right)
        vertex.bias = right[count]

    def squared_error(self, edge: Any) -> float:
        prediction = self.mean + edge.source.bias + edge.target.bias + _dot(edge.source.factors, edge.target.factors)
        return (min(max(prediction, self.lowest), self.highest) - edge.rating) ** 2

    @gl.aggregator(edges=True, every=2, period=1.0, finalize=_training_rmse)
    def training_rmse(self, edge: Any) -> float:
        return 0.0 if self.is_held_out(edge) else self.squared_error(edge)


class Validated(Explicit):
    """Ratings that are held out are edges too, which only the second aggregator reads."""

    validation_count: int = 0

    def is_held_out(self, edge: Any) -> bool:
        return edge.held_out

    @gl.aggregator(edges=True, every=2, period=1.0, finalize=_validation_rmse)
    def validation_rmse(self, edge: Any) -> float:
        return self.squared_error(edge) if edge.held_out else 0.0


def implicit_program(factors: int) -> type[Alternating]:
    """Hu, Koren and Volinsky's model, in which every pair without an edge is a weak observation of zero."""

    class Implicit(Alternating):
        confidence: float = 1.0

        @gl.aggregator(identity=np.zeros((2, factors, factors)))
        def products(self, vertex: Any, total: np.ndarray) -> None:
            """The sums of the outer products of all items and of all users, which stand in for the missing edges."""
            gl.add_outer(total[1 - vertex.side], vertex.factors, 1.0)

        def gather_into(self, vertex: Any, edge: Any, other: Any, total: Any) -> None:
            extra = self.confidence * edge.rating
            gl.add_outer(total[0], other.factors, extra)
            gl.add_scaled(total[1], other.factors, 1 + extra)

        def apply(self, vertex: Any, total: Any) -> None:
            matrix, others = total[0], self.products[vertex.side]
            vertex.support = vertex.degree
            for row in range(len(vertex.factors)):
                for column in range(row + 1):
                    matrix[row, column] += others[row, column]
                matrix[row, row] += self.regularization
            _solve_and_move(vertex, matrix, total[1])

    return Implicit


def start_randomly(vertex: Any, spread: float) -> None:
    for index in range(len(vertex.factors)):
        vertex.factors[index] = spread * vertex.normal()


def _dot(first: np.ndarray, second: np.ndarray) -> float:
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total


def _dot_rows(matrix: np.ndarray, first: int, second: int) -> float:
    """Over the columns before the diagonal of the second."""
    total = 0.0
    for column in range(second):
        total += matrix[first, column] * matrix[second, column]
    return total


def _solve_and_move(vertex: Any, matrix: np.ndarray, right: np.ndarray) -> None:
    """Solve by Cholesky's method, which leaves the solution in `right`, and give the vertex its factors.

    Its `change` is the root of what the objective lost for each rating: about how far its predictions moved.
    """
    unknowns, factors, gain = len(right), vertex.factors, 0.0
    for column in range(unknowns):
        pivot = (1 + _JITTER) * matrix[column, column] - _dot_rows(matrix, column, column)
        matrix[column, column] = math.sqrt(max(pivot, _TINY))
        scale = 1 / matrix[column, column]
        right[column] *= scale
        for row in range(column + 1, unknowns):
            matrix[row, column] = (matrix[row, column] - _dot_rows(matrix, row, column)) * scale
            right[row] -= matrix[row, column] * right[column]
    for column in range(unknowns - 1, -1, -1):
        gap = right[column]
        for row in range(column, unknowns):
            gap -= matrix[row, column] * (factors[row] if row < len(factors) else vertex.bias)
        for row in range(column + 1, unknowns):
            right[column] -= matrix[row, column] * right[row]
        right[column] /= matrix[column, column]
        gain += gap * gap
    for index in range(len(factors)):
        factors[index] = right[index]
    vertex.change = math.sqrt((gain if gain < _HUGE else _HUGE) / max(vertex.support, 1.0))
    vertex.updates += 1
