"""Checking a claim against the problem as the user stated it.

Steps can be small far from the optimum, and multipliers can drift for a long time in a problem that has a solution. So
the iteration, or a polishing, only proposes an outcome. These checks work from the values and the multipliers alone,
and compare each sum with the sizes of its own terms, so that no scaling of a row or a column can fool them. All are
collective.
"""

from typing import NamedTuple

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.products import largest
from graphlab_py.toolkits.admm import kinds
from graphlab_py.toolkits.admm.finishing.point import ROUNDING, Point, total
from graphlab_py.toolkits.admm.program import DRIFT

_CANCELLED = 1e-9
"""A sum that is this small beside its terms counts as zero in a proof of infeasibility."""
_CUTOFFS = (1e-2, 1e-4, 1e-6, 1e-9, 0.0)


class Gap(NamedTuple):
    objective: float
    allowed: float
    """By how much the objective may be above the optimum."""
    is_small_nearby: bool
    """The constraints hold, and no point within the sizes of the variables is better by more than is allowed."""
    is_small: bool
    """Nor is any other point. If this is false, that is still open."""


def duality_gap(point: Point, tol: float, force: float, constant: float) -> Gap:
    """A variable on which the multipliers do not balance adds the net pull times how far it may have to go.

    That is to its bound; or, nearby, no further than its own size, its unit, or the distance at which it would
    outweigh its rows.
    """
    values, multipliers, pulls, efforts = point.values, point.multipliers, point.pulls, point.efforts
    units = np.sqrt(point.norms)
    sizes = point.magnitudes.at_sources(np.maximum(abs(values), np.minimum(units, 1))) + abs(point.offsets)
    costs = np.where(point.is_hard, 0.0, point.costs)
    rows = total(abs(costs + point.softness() * multipliers**2 / 2 - multipliers * point.residuals))
    stakes = abs(multipliers) * sizes
    part = point.graph.local_part()
    at_replicas = part.at_masters(np.resize(stakes, len(part.int_ids)))
    staked = part.summed(np.bincount(part.targets, at_replicas[part.sources], len(part.int_ids)).astype(float))
    loose, room = abs(pulls) > 10 * tol * efforts, np.where(pulls == 0, 0.0, point.room(-pulls))
    reach = np.maximum(np.maximum(abs(values), units)[loose], staked[loose] / efforts[loose])
    nearby, anywhere = total(abs(pulls[loose]) * np.minimum(reach, room[loose])), total(abs(pulls) * room)

    objective = total(costs)
    allowed = 100 * tol * abs(objective + constant) + 10 * tol * min(force, 1) + ROUNDING * total(stakes)
    broken = total(point.is_hard & (point.costs > (100 * tol + ROUNDING) * sizes))
    is_small_nearby = rows + nearby <= allowed and not broken
    may_be_negative = total(point.is_proximal | (point.kind == kinds.LINEAR))
    is_small = rows + anywhere <= allowed or (objective <= allowed and not may_be_negative)
    return Gap(objective, allowed, is_small_nearby, is_small_nearby and is_small)


def conflict(point: Point, tol: float) -> np.ndarray | None:
    """Each row's share in a proof that no values meet the constraints, or None if the drifts hold no proof.

    The proof is a weighted sum of constraints that is false everywhere within the bounds (Farkas's lemma). It must
    leave nothing of a variable that is free to go the other way. Innocent rows drift a little too, so the proof is
    tried without the slightest.
    """
    drifts = np.where(point.is_variable, 0.0, point.state[:, DRIFT])
    shares = abs(drifts) * np.sqrt(point.norms)
    greatest = largest(shares)
    for cutoff in _CUTOFFS:
        kept = shares > cutoff * greatest
        pulls, efforts = point.matrix.at_targets(drifts * kept), point.magnitudes.at_targets(abs(drifts) * kept)
        bounds = np.where(pulls > 0, point.lower, point.upper)
        matters = (abs(pulls) > _CANCELLED * efforts) | np.isfinite(bounds)
        terms = np.concatenate([pulls[matters] * bounds[matters], -(drifts * point.offsets)[kept]])
        gap, magnitude, margin = gl.all_reduce(np.array([terms.sum(), abs(terms).sum(), shares[kept].sum()]))
        if gap > tol * margin / 2 + 10 * ROUNDING * magnitude:
            return shares * kept / greatest
    return None
