"""Polishing a problem of few variables by an interior-point method (Mehrotra's predictor and corrector).

ADMM slows down without limit as columns become parallel, and Newton's steps do not. Every built-in row says the same of
its residual r and its multiplier y: that r - softness * y is 0 while y is inside its range, and pushes outwards at
either end. A bound is one more such row. Each step solves a weighted least-squares problem by a QR factorisation, since
the normal equations would lose columns that differ by less than 1e-8. A rank holds its own rows, dense, and only
triangular factors travel. The outcome is a proposal, which `evidence` has to confirm. All is collective.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg

import graphlab_py as gl
from graphlab_py.toolkits._support.products import largest
from graphlab_py.toolkits.admm import kinds
from graphlab_py.toolkits.admm.finishing.point import Point, total

_MOST_ENTRIES, _MOST_WORK = 2e7, 2e9
"""On one rank: the numbers in its dense rows, and those times the variables."""
_MOST_STEPS = 150
_DEPENDENT = 1e-13
"""A column that is this near to a combination of the others is one, and its variable stays where it is."""
_STIFFEST = 1e-20
_TO_THE_EDGE = 0.99
_ENDS = np.array([[1.0], [-1.0]])
"""Which way the multiplier goes to leave the lower end of its range, and the upper."""


class _Rows(NamedTuple):
    matrix: np.ndarray
    residuals: np.ndarray
    limits: np.ndarray
    """The least multipliers, and the greatest."""
    softness: np.ndarray
    lengths: np.ndarray
    """A natural size for each residual."""


def fits(graph: gl.Graph, size: int) -> bool:
    rows = gl.all_reduce(len(graph.local_part().int_ids), "max") + size * (2 + gl.size())
    return "multipliers" not in graph.vertex_fields and rows * size <= min(_MOST_ENTRIES, _MOST_WORK / max(size, 1))


def solve(point: Point, size: int, tol: float, force: float, budget: Iterator[int]) -> np.ndarray | None:
    """The value of each variable and the multiplier of each row, or None if the steps lead nowhere."""
    is_row, ids = ~point.is_variable, point.graph.local_part().int_ids[: len(point.kind)]
    own = ids[point.is_variable]
    is_fixed = gl.all_reduce(np.bincount(own[(point.lower == point.upper)[point.is_variable]], minlength=size)) > 0
    rows = _rows(point, ids, size)
    is_linear = rows.limits[0] == rows.limits[1]
    pulls = gl.all_reduce(rows.limits[0, is_linear] @ rows.matrix[is_linear])
    columns = _independent(rows.matrix[~is_linear] / rows.lengths[~is_linear, None] * ~is_fixed)
    curved = _Rows(
        rows.matrix[np.ix_(~is_linear, columns)],
        rows.residuals[~is_linear],
        rows.limits[:, ~is_linear],
        rows.softness[~is_linear],
        rows.lengths[~is_linear],
    )
    objective = total(point.costs[~point.is_hard])
    with np.errstate(all="ignore"):
        path = _Path(curved, pulls[columns], force + abs(objective) / max(total(is_row), 1))
        if not len(columns) or not path.follow(
            tol, force, total(rows.limits[0, is_linear] * rows.residuals[is_linear]), budget
        ):
            return None
    moves, multipliers = np.zeros(size), rows.limits[0].copy()
    moves[columns], multipliers[~is_linear] = path.moves, path.multipliers
    found = point.values.copy()
    found[point.is_variable] += moves[own]
    found = found.clip(point.lower, point.upper)
    found[is_row] = multipliers[: is_row.sum()]
    return found


def _rows(point: Point, ids: np.ndarray, size: int) -> _Rows:
    """The rows whose masters are on this rank, and then the bounds of its variables."""
    part, is_row = point.graph.local_part(), point.kind != kinds.VARIABLE
    pieces = np.zeros((len(part.int_ids), size))
    pieces[part.sources, part.int_ids[part.targets]] = point.coefficients
    lengths, limits = np.sqrt(point.norms), np.array(point.multiplier_range())
    blocks = [
        (
            part.summed(pieces)[is_row],
            point.residuals[is_row],
            limits[:, is_row],
            point.softness()[is_row],
            lengths[is_row],
        )
    ]
    for sign, bounds in ((-1, point.lower), (1, point.upper)):
        bounded = point.is_variable & np.isfinite(bounds) & (point.lower < point.upper)
        count, residuals = bounded.sum(), sign * (point.values - bounds)[bounded]
        matrix = sign * np.eye(size)[ids[bounded]]
        blocks.append((matrix, residuals, np.tile([[0], [np.inf]], count), np.zeros(count), lengths[bounded]))
    matrices, *others = zip(*blocks)
    return _Rows(np.concatenate(matrices), *(np.concatenate(one, axis=-1) for one in others))


def _factors(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """This rank's rows of Q, and R. The heaviest rows go first, or their rounding errors would drown the lightest."""
    order = np.argsort(-abs(matrix).max(axis=1, initial=0))
    own, triangle = np.linalg.qr(matrix[order])
    own[order] = own.copy()
    if gl.size() == 1:
        return own, triangle
    triangles = gl.all_gather(triangle)
    stacked = np.concatenate(triangles)
    order = np.argsort(-abs(stacked).max(axis=1, initial=0))
    joint, triangle = np.linalg.qr(stacked[order])
    joint[order] = joint.copy()
    start = sum(map(len, triangles[: gl.rank()]))
    return own @ joint[start : start + own.shape[1]], triangle


def _independent(matrix: np.ndarray) -> np.ndarray:
    """Columns that span all the others."""
    triangle = _factors(matrix)[1]
    if not triangle.size:
        return np.empty(0, int)
    lengths = np.linalg.norm(triangle, axis=0)
    pivoted, order = linalg.qr(triangle / np.where(lengths > 0, lengths, 1), mode="r", pivoting=True)
    return gl.all_gather(np.sort(order[: (abs(pivoted.diagonal()) > _DEPENDENT).sum()]))[0]


class _Path:
    """Each finite end of a multiplier's range has a `distance` from it and a `push`, whose product is led to zero."""

    def __init__(self, rows: _Rows, pulls: np.ndarray, product: float) -> None:
        self._rows, self._pulls, self._is_end = rows, pulls, np.isfinite(rows.limits)
        self._ends = max(total(self._is_end), 1)
        self.moves, self._residuals = np.zeros(rows.matrix.shape[1]), rows.residuals
        sizes, (least, greatest) = abs(rows.residuals) + rows.lengths, rows.limits
        one_sided = np.where(self._is_end[0], product / sizes, 0.0)
        self.multipliers = np.where(self._is_end[1], (least + greatest) / 2, one_sided)
        self._distances = np.where(self._is_end, _ENDS * (self.multipliers - rows.limits), 1.0)
        self._pushes = self._is_end * (product / self._distances + np.maximum(-_ENDS * rows.residuals, 0))
        self._least_give = _STIFFEST * rows.lengths**2 / product * (rows.softness == 0)

    def follow(self, tol: float, force: float, linear_cost: float, budget: Iterator[int]) -> bool:
        """Whether the end was reached."""
        unmet = 1.0
        for _ in zip(range(_MOST_STEPS), budget):
            length = self._step()
            if not length > 0:
                return False
            # The equations are linear but for the products, so each step meets the same part of all that is unmet.
            unmet *= max(1 - length, 1e-6)
            costs = self.multipliers * (self._residuals - self._rows.softness * self.multipliers / 2)
            objective = total(costs) + linear_cost + gl.all_reduce(float(self._pulls @ self.moves), "max")
            gap = total(self._distances * self._pushes)
            if unmet < 1e-14 and gap <= tol / 100 * (abs(objective) + min(force, 1) / 100):
                return True
        return False

    def _step(self) -> float:
        rows, distances, pushes = self._rows, self._distances, self._pushes
        scales = (rows.softness + (pushes / distances).sum(0) + self._least_give) ** -0.5
        if largest(scales) == np.inf:
            return 0.0
        basis, triangle = _factors(rows.matrix * scales[:, None])
        if total(triangle.diagonal() == 0):
            return 0.0
        pulls = gl.all_reduce(self.multipliers @ rows.matrix) + self._pulls
        balance = linalg.solve_triangular(triangle, pulls, trans="T", check_finite=False)

        def towards(products: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
            wanted = self._is_end * products / distances
            right = scales * (rows.softness * self.multipliers - self._residuals - (_ENDS * wanted).sum(0))
            turned = gl.all_reduce(right @ basis) - balance
            changes = scales * (basis @ turned - right)
            push_changes = wanted - pushes - pushes / distances * _ENDS * changes
            shrinking = np.maximum(-_ENDS * changes / distances, -push_changes / pushes)[self._is_end]
            return turned, changes, push_changes, largest(np.maximum(shrinking, 0))

        _, changes, push_changes, shrinking = towards(np.zeros_like(pushes))
        length, now = 1 / max(shrinking, 1), total(distances * pushes)
        then = total((distances + length * _ENDS * changes) * (pushes + length * push_changes))
        aim = (then / now) ** 3 * now / self._ends if now else 0.0
        turned, changes, push_changes, shrinking = towards(aim - length**2 * _ENDS * changes * push_changes)
        length = _TO_THE_EDGE / max(shrinking, _TO_THE_EDGE)
        moves = length * linalg.solve_triangular(triangle, turned, check_finite=False)
        if largest(moves) == np.inf:
            return 0.0
        self.moves, self._residuals = self.moves + moves, self._residuals + rows.matrix @ moves
        self.multipliers = self.multipliers + length * changes
        self._distances = distances + length * _ENDS * changes * self._is_end
        self._pushes = pushes + length * push_changes
        return length
