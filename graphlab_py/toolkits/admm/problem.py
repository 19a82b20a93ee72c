"""Stating a consensus problem: batches of subproblems as matrices, one row each."""

import numbers
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

import graphlab_py as gl
from graphlab_py.toolkits.admm import kinds


class InfeasibleError(gl.InputError):
    """No values meet all the constraints. The message names those that conflict."""


class Batch(NamedTuple):
    """This rank's rows of one call. `weights` and `offsets` have one number a row, or are one number."""

    name: str
    kind: int
    matrix: Any
    offsets: Any = 0.0
    weights: Any = 1.0
    parameters: gl.Ragged | None = None


class ConsensusProblem:
    """Minimise a sum of convex terms, each over a few of the variables `x[0]` to `x[size - 1]`.

    Each `add_` method adds one subproblem for each row `a` of a matrix, dense or sparse, with `size` columns. `b` and
    `weight` are one number, or one for each row. `name` is for the message about an infeasible problem.

    The methods are collective. Only rank 0's arrays count, unless `distributed` is true: then each rank passes its own
    rows, of which it may have none.

    >>> problem = ConsensusProblem(2, lower=0)
    >>> problem.add_least_squares([[1, 0], [0, 1]], [2, 1])
    >>> problem.add_inequality([[1, 1]], 2)
    >>> gl.toolkits.admm(problem).collect().round(3)
    array([1.5, 0.5])
    """

    size: int
    lower: float
    upper: float
    _gives: bool
    """Whether this rank's arrays count."""

    def __init__(self, size: int, *, lower: float = -np.inf, upper: float = np.inf, distributed: bool = False) -> None:
        if not isinstance(size, numbers.Integral) or size < 0:
            raise gl.InputError(f"the size is the number of variables, and cannot be {size!r}")
        if np.ndim(lower) or np.ndim(upper) or not (lower <= upper and lower < np.inf and upper > -np.inf):
            raise gl.InputError("lower and upper must be two numbers, in that order; add_box bounds single variables")
        self.size, self.lower, self.upper = int(size), float(lower), float(upper)
        self._gives = distributed or gl.rank() == 0
        self._batches: list[Batch] = []
        self._steps: list[tuple[Any, Any]] = []
        self._settings: dict[str, list[tuple[np.ndarray, np.ndarray]]] = {"lower": [], "upper": [], "value": []}

    def add_hinge(self, matrix: Any, b: Any = 0.0, *, weight: Any = 1.0, squared: bool = False) -> None:
        """Add `weight * max(0, a @ x - b)`, or `weight * max(0, a @ x - b) ** 2`."""
        self._add_rows("add_hinge", kinds.SQUARED_HINGE if squared else kinds.HINGE, matrix, b, weight)

    def add_least_squares(self, matrix: Any = None, b: Any = 0.0, *, weight: Any = 1.0) -> None:
        """Add `weight * (a @ x - b) ** 2`. Without a matrix there is a row for each variable, which is a ridge."""
        self._add_rows("add_least_squares", kinds.SQUARE, self._or_identity(matrix), b, weight)

    def add_l1(self, matrix: Any = None, b: Any = 0.0, *, weight: Any = 1.0) -> None:
        """Add `weight * abs(a @ x - b)`. Without a matrix there is a row for each variable, which is the lasso's."""
        self._add_rows("add_l1", kinds.ABSOLUTE, self._or_identity(matrix), b, weight)

    def add_linear(self, costs: Any) -> None:
        """Add `costs @ x`, for a vector of costs, or for each row of a matrix."""
        with _checking("add_linear"):
            given = self._matrix(costs if sparse.issparse(costs) or not self._gives else np.atleast_2d(costs))
            rows = sparse.csr_array((given.data, given.indices, np.arange(given.nnz + 1)), (given.nnz, self.size))
        self._batches.append(Batch("add_linear", kinds.LINEAR, rows))

    def add_equality(self, matrix: Any, b: Any = 0.0, *, name: str | None = None) -> None:
        """Require `a @ x == b`."""
        self._add_rows(name or self._numbered("add_equality"), kinds.EQUALITY, matrix, b, 1.0)

    def add_inequality(self, matrix: Any, b: Any = 0.0, *, name: str | None = None) -> None:
        """Require `a @ x <= b`."""
        self._add_rows(name or self._numbered("add_inequality"), kinds.INEQUALITY, matrix, b, 1.0)

    def add_simplex(self, groups: Any, total: Any = 1.0, *, name: str | None = None) -> None:
        """Require the variables of each group (a row of indices) not to be negative, and to add up to the total."""
        with _checking("add_simplex"):
            matrix = self._incidence(groups)
        self._add_rows(name or self._numbered("add_simplex"), kinds.EQUALITY, matrix, total, 1.0)
        self.add_box(matrix.indices, lower=0.0)

    def add_box(self, variables: Any = None, lower: Any = -np.inf, upper: Any = np.inf) -> None:
        """Require `lower <= x[variables] <= upper`; by default, of all variables. Bounds hold exactly."""
        with _checking("add_box"):
            indices = self._indices(variables)
            for side, bounds, unbounded in (("lower", lower, -np.inf), ("upper", upper, np.inf)):
                bounds = np.broadcast_to(self._numbers(side, bounds, len(indices), unbounded), len(indices))
                self._settings[side].append((indices[bounds != unbounded], bounds[bounds != unbounded]))

    def add_proximal(
        self,
        prox: Callable[[np.ndarray, float, np.ndarray], Any],
        groups: Any,
        parameters: Any = None,
        *,
        objective: Callable[[np.ndarray, np.ndarray], float] | None = None,
    ) -> None:
        """Add a convex function f of your own for each group (a row of indices). Every rank passes the functions.

        Args:
            prox: `prox(point, step, parameters)` gives the array x that minimises `f(x) + |x - point|² / (2 step)`.
                It is compiled like a vertex program's methods, and may overwrite `point`.
            parameters: A row of numbers for each group.
            objective: `objective(x, parameters)` gives f(x), for `Solution.objective`. Leave it out for a constraint.
        """
        with _checking("add_proximal"):
            if not callable(prox) or not (objective is None or callable(objective)):
                raise ValueError("prox and objective must be functions")
            matrix = self._incidence(groups)
            rows = gl.Ragged.from_lengths(np.zeros(matrix.shape[0], int), np.empty(0))
            if parameters is not None and self._gives:
                given = _ragged(parameters)
                if len(given) != len(rows):
                    raise ValueError(f"there are {len(rows):,} groups, and {len(given):,} rows of parameters")
                rows = gl.Ragged(given.offsets, given.values.astype(float))
        if (prox, objective) not in self._steps:
            self._steps.append((prox, objective))
        kind = kinds.PROXIMAL + self._steps.index((prox, objective))
        if kind > np.iinfo(np.int8).max:
            raise gl.InputError("too many different proximal steps; use one function, and give it parameters")
        self._batches.append(Batch("add_proximal", kind, matrix, parameters=rows))

    def start_at(self, values: Any, variables: Any = None) -> None:
        """Start `x[variables]`, by default all of x, from these values and not from 0."""
        with _checking("start_at"):
            indices = self._indices(variables)
            values = self._numbers("values", values, len(indices))
            self._settings["value"].append((indices, np.broadcast_to(values, len(indices))))

    def _numbered(self, method: str) -> str:
        return f"{method} (call {1 + sum(batch.name.startswith(method) for batch in self._batches)})"

    def _add_rows(self, name: str, kind: int, matrix: Any, b: Any, weight: Any) -> None:
        with _checking(name):
            matrix = self._matrix(matrix)
            offsets, weights = self._numbers("b", b, matrix.shape[0]), self._numbers("weight", weight, matrix.shape[0])
            if (weights < 0).any():
                raise ValueError("a negative weight would make the problem non-convex")
            if not weights.all():
                kept = np.broadcast_to(weights > 0, matrix.shape[0])
                offsets, weights = (np.broadcast_to(column, len(kept))[kept] for column in (offsets, weights))
                matrix = matrix[np.flatnonzero(kept)]
        self._batches.append(Batch(name, kind, matrix, offsets, weights))

    def _or_identity(self, matrix: Any) -> Any:
        return self._incidence(self._indices(None).reshape(-1, 1)) if matrix is None else matrix

    def _matrix(self, given: Any) -> Any:
        if not self._gives or given is None or np.shape(given) == (0,):
            return sparse.csr_array((0, self.size))
        if np.ndim(given) != 2 or np.shape(given)[1] != self.size:
            raise ValueError(f"the matrix needs rows of {self.size:,} columns, and has the shape {np.shape(given)}")
        if np.iscomplexobj(given):
            raise ValueError("the matrix must be real")
        matrix = sparse.csr_array(given if sparse.issparse(given) else np.asarray(given), dtype=float, copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        if not np.isfinite(matrix.data).all():
            raise ValueError("the matrix holds NaN or infinity")
        return matrix

    def _incidence(self, groups: Any) -> Any:
        """A matrix of ones, whose rows keep the order of the groups' indices."""
        rows = _ragged(groups if self._gives else [])
        return sparse.csr_array(
            (np.ones(len(rows.values)), self._indices(rows.values), rows.offsets), (len(rows), self.size)
        )

    def _indices(self, given: Any) -> np.ndarray:
        if given is None:
            return np.arange(self.size if gl.rank() == 0 else 0)
        indices = np.atleast_1d(given if self._gives else [])
        if indices.size and not (indices.dtype.kind in "iu" and 0 <= indices.min() <= indices.max() < self.size):
            raise ValueError(f"variables are named by whole numbers from 0 to {self.size - 1:,}")
        return indices.astype(np.int64).reshape(-1)

    def _numbers(self, what: str, given: Any, rows: int, allowed: float = 0.0) -> np.ndarray:
        """Finite numbers, or the one infinity that is `allowed`."""
        if np.iscomplexobj(given):
            raise ValueError(f"{what} must be real")
        values = np.array(given if self._gives and (rows or gl.rank() == 0) else 1.0, float)
        if values.shape not in ((), (rows,)):
            raise ValueError(f"{what} must be one number or {rows:,}, and has the shape {values.shape}")
        if not (np.isfinite(values) | (values == allowed)).all():
            raise ValueError(f"{what} holds NaN or infinity")
        return values


def _ragged(rows: Any) -> gl.Ragged:
    if isinstance(rows, gl.Ragged):
        return rows
    if isinstance(rows, np.ndarray) and rows.ndim == 2:
        return gl.Ragged.from_lengths(np.full(len(rows), rows.shape[1]), rows.reshape(-1))
    if any(np.ndim(row) != 1 for row in rows):
        raise ValueError("groups and parameters must be lists of rows, such as [[0, 1], [2, 3, 4]]")
    filled = [row for row in rows if len(row)]
    return gl.Ragged.from_lengths([len(row) for row in rows], np.concatenate(filled) if filled else np.empty(0, int))


@contextmanager
def _checking(call: str) -> Iterator[None]:
    with gl.together():
        try:
            yield
        except (TypeError, ValueError) as error:
            raise gl.InputError(f"{call}: {error}") from None
