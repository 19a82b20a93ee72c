"""Newton's step from a point, by conjugate gradients: to see whether a far better one exists, and for least squares.

Where columns are nearly parallel, the multipliers can balance on every variable to a billionth, while moving several
variables together, and very far, would still gain much. What Newton's step gains does not depend on the coordinates, so
it shows that. It is exact for squared costs. Other rows are given the curvature at which moving them costs as much as
their share of the objective does, as in reweighted least squares. The search goes on until the pulls that are left are
rounding errors, since the direction that matters is the last to be found. All is collective, and no rank sees more than
its own part of the matrix.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.products import EdgeMatrix, dot
from graphlab_py.toolkits.admm import kinds
from graphlab_py.toolkits.admm.finishing.evidence import Gap
from graphlab_py.toolkits.admm.finishing.point import Point, total

_BALANCED = 1e-14
"""Pulls that are this small beside their terms are rounding errors."""
_MOST_ROUNDS = 30


class _Step(NamedTuple):
    values: np.ndarray
    multipliers: np.ndarray
    gain: float
    is_complete: bool


def rules_out_better(point: Point, gap: Gap, tol: float, budget: Iterator[int]) -> bool:
    """Whether Newton's step gains no more than is allowed. Each product with the matrix takes one from the budget.

    Bounds and slack rows are ignored at first, since they stop a step in one direction only. Those that a step meets
    before it has gained that much are held, and it is tried again.
    """
    share = max(abs(gap.objective), gap.allowed) / max(total(point.multipliers != 0), 1)
    curvatures, damping = _curvatures(point, share)
    is_slack = (point.kind != kinds.VARIABLE) & (kinds.LEAST_MULTIPLIER[point.kind] == 0) & (point.multipliers == 0)
    is_pressed = (abs(point.pulls) > 10 * tol * point.efforts) & (point.room(-point.pulls) == 0)
    is_held = is_pressed | (point.lower == point.upper)
    for _ in range(_MOST_ROUNDS):
        step = _newton_step(point, curvatures * ~is_slack, damping, point.is_variable & ~is_held, gap.allowed, budget)
        if step.gain <= gap.allowed:
            return step.is_complete
        moves = step.values * (gap.allowed / step.gain)
        met_rows = is_slack & (point.residuals + point.matrix.at_sources(moves) > 0)
        met_bounds = point.is_variable & (abs(moves) > point.room(moves))
        if not total(met_rows | met_bounds):
            break
        is_slack, is_held = is_slack & ~met_rows, is_held | met_bounds
    return False


def is_least_squares(graph: gl.Graph) -> bool:
    return not total(~np.isin(graph.local_values("kind"), (kinds.VARIABLE, kinds.SQUARE)))


def least_squares(point: Point, budget: Iterator[int]) -> np.ndarray | None:
    """The best values and multipliers of a problem of squares alone, unless a bound is in the way."""
    curvatures = 2 * point.weights * ~point.is_variable
    start = curvatures * point.residuals
    is_free = point.is_variable & (point.lower < point.upper)
    step = _newton_step(point, curvatures, 0.0, is_free, math.inf, budget, start)
    values = point.values + step.values
    if not step.is_complete or total(point.is_variable & ((values < point.lower) | (values > point.upper))):
        return None
    return np.where(point.is_variable, values, start + step.multipliers)


def _curvatures(point: Point, share: float) -> tuple[np.ndarray, np.ndarray]:
    """Of the rows, and of each variable alone. A user's own step is taken to keep a variable near its present size."""
    is_active, is_squared = point.multipliers != 0, kinds.SOFTNESS[point.kind] > 0
    typical = total(point.multipliers**2 * point.norms) / max(total(is_active), 1)
    slopes = np.where(point.is_hard, typical / point.norms, point.weights**2)
    is_curved = (point.kind != kinds.VARIABLE) & (point.kind != kinds.LINEAR)
    in_steps = point.magnitudes.at_targets(1.0 * point.is_proximal) > 0
    damping = point.own_efforts**2 / share + in_steps * share / (point.norms + point.values**2)
    return np.where(is_squared, 2 * point.weights, slopes / share) * is_curved, damping


def _newton_step(
    point: Point,
    curvatures: np.ndarray,
    damping: np.ndarray | float,
    is_free: np.ndarray,
    enough: float,
    budget: Iterator[int],
    multipliers: np.ndarray | None = None,
) -> _Step:
    """It ends early once it gains more than `enough`. `multipliers` stand in for the point's."""
    matrix, pulls, efforts = point.matrix, point.pulls, point.efforts
    if multipliers is not None:
        pulls, efforts = matrix.at_targets(multipliers), point.magnitudes.at_targets(abs(multipliers))
    diagonal = EdgeMatrix(point.graph, point.coefficients**2).at_targets(curvatures) + damping
    values, changes, gain = np.zeros(len(pulls)), np.zeros(len(pulls)), 0.0
    is_flat = is_free & (diagonal == 0) & (abs(pulls) > _BALANCED * efforts)
    if total(is_flat):
        return _falling(pulls, -pulls * point.norms * is_flat, enough)
    scales = np.divide(1, diagonal, out=np.zeros(len(pulls)), where=is_free & (diagonal > 0))
    noise, energy = _BALANCED**2 * dot(efforts, scales * efforts), dot(pulls, scales * pulls)
    direction, left = -scales * pulls, pulls
    while energy > noise and gain <= enough and next(budget, None) is not None:
        # As in CGLS the two products stay apart, since that with the normal matrix would square the rounding errors.
        image = matrix.at_sources(direction)
        bend = total(curvatures * image**2 + damping * direction**2)
        if not bend > _BALANCED**2 * dot(direction, diagonal * direction):
            return _falling(pulls, direction, enough)
        length = energy / bend
        values, changes = values + length * direction, changes + length * curvatures * image
        gain += length * energy / 2
        left = left + length * (matrix.at_targets(curvatures * image) + damping * direction)
        previous, energy = energy, dot(left, scales * left)
        direction = energy / previous * direction - scales * left
    return _Step(values, changes, gain, energy <= noise)


def _falling(pulls: np.ndarray, direction: np.ndarray, enough: float) -> _Step:
    """A step in a direction in which the objective falls without end."""
    slope = -dot(pulls, direction)
    if not (slope > 0 and math.isfinite(enough)):
        return _Step(0 * pulls, 0 * pulls, 0.0, False)
    return _Step(direction * (4 * enough / slope), 0 * pulls, 2 * enough, False)
