"""Checking a run's claim against the problem as the user stated it.

Steps can be small far from the optimum, and multipliers can drift for a long time in a problem that has a solution. So
the iteration only proposes an outcome. These checks work from the values and the multipliers alone, and compare each
sum with the sizes of its own terms, so that no scaling of a row or a column can fool them.
"""

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.products import EdgeMatrix, largest
from graphlab_py.toolkits.admm import kinds
from graphlab_py.toolkits.admm.program import DRIFT, VALUE
from graphlab_py.toolkits.admm.proximal import STATE_WIDTH

_ROUNDING = 1e-13
_CANCELLED = 1e-9
"""A sum that is this small beside its terms counts as zero in a proof of infeasibility."""
_CUTOFFS = (1e-2, 1e-4, 1e-6, 1e-9, 0.0)


class Evidence:
    """The state of a graph between runs. Making one and its methods are collective."""

    def __init__(self, graph: gl.Graph) -> None:
        self._graph = graph
        self._kind, self._offset, self._weight, self._norm, self._lower, self._upper, self._state = (
            graph.local_values(name) for name in ("kind", "offset", "weight", "norm", "lower", "upper", "state")
        )
        self._is_variable = self._kind == kinds.VARIABLE
        coefficients = graph.local_edges("coefficient")["coefficient"].astype(float)
        self._matrix, self._magnitudes = EdgeMatrix(graph, coefficients), EdgeMatrix(graph, np.abs(coefficients))

    def is_optimal(self, tol: float, force: float, constant: float) -> bool:
        """Whether the constraints hold, and the duality gap is a small part of the objective.

        A variable on which the multipliers do not balance adds the net pull times how far it may have to go: to its
        bound, but no further than its own size, its unit, or the distance at which it would outweigh its rows.
        """
        kind = np.where(self._kind < kinds.PROXIMAL, self._kind, kinds.VARIABLE)
        values, units = self._state[:, VALUE] * self._is_variable, np.sqrt(self._norm)
        residuals = self._matrix.at_sources(values) - self._offset
        sizes = self._magnitudes.at_sources(np.maximum(abs(values), np.minimum(units, 1))) + abs(self._offset)
        weights, is_hard = np.where(kind == kinds.VARIABLE, 1.0, self._weight), kind >= kinds.INEQUALITY
        costs = kinds.costs(kind, weights, residuals)
        least, greatest = (weights * bound[kind] for bound in (kinds.LEAST_MULTIPLIER, kinds.GREATEST_MULTIPLIER))
        multipliers = self._state[:, VALUE].clip(least, greatest)
        conjugates = kinds.SOFTNESS[kind] * multipliers**2 / (2 * weights)
        row_gaps = abs(np.where(is_hard, 0.0, costs + conjugates) - multipliers * residuals)

        own_pulls, own_efforts = self._proximal_pulls()
        pulls = self._matrix.at_targets(multipliers) + own_pulls
        efforts = self._magnitudes.at_targets(abs(multipliers)) + own_efforts
        stakes = abs(multipliers) * sizes
        part = self._graph.local_part()
        at_replicas = part.at_masters(np.resize(stakes, len(part.int_ids)))
        staked = part.summed(np.bincount(part.targets, at_replicas[part.sources], len(part.int_ids)).astype(float))
        loose = abs(pulls) > 10 * tol * efforts
        reach = np.maximum(np.maximum(abs(values), units)[loose], staked[loose] / efforts[loose])
        room = np.where(pulls > 0, values - self._lower, self._upper - values)[loose]
        gap = row_gaps.sum() + abs(pulls[loose]) @ np.minimum(reach, room)

        broken = (costs > 100 * tol * sizes + _ROUNDING * sizes)[is_hard].sum()
        gap, objective, stake, broken = gl.all_reduce(np.array([gap, costs[~is_hard].sum(), stakes.sum(), broken]))
        allowed = 100 * tol * abs(objective + constant) + 10 * tol * min(force, 1) + _ROUNDING * stake
        return bool(gap <= allowed and not broken)

    def conflict(self, tol: float) -> np.ndarray | None:
        """Each row's share in a proof that no values meet the constraints, or None if the drifts hold no proof.

        The proof is a weighted sum of constraints that is false everywhere within the bounds (Farkas's lemma). It must
        leave nothing of a variable that is free to go the other way. Innocent rows drift a little too, so the proof is
        tried without the slightest.
        """
        drifts = np.where(self._is_variable, 0.0, self._state[:, DRIFT])
        shares = abs(drifts) * np.sqrt(self._norm)
        greatest = largest(shares)
        for cutoff in _CUTOFFS:
            kept = shares > cutoff * greatest
            pulls, efforts = self._matrix.at_targets(drifts * kept), self._magnitudes.at_targets(abs(drifts) * kept)
            bounds = np.where(pulls > 0, self._lower, self._upper)
            matters = (abs(pulls) > _CANCELLED * efforts) | np.isfinite(bounds)
            terms = np.concatenate([pulls[matters] * bounds[matters], -(drifts * self._offset)[kept]])
            gap, magnitude, margin = gl.all_reduce(np.array([terms.sum(), abs(terms).sum(), shares[kept].sum()]))
            if gap > tol * margin / 2 + 10 * _ROUNDING * magnitude:
                return shares * kept / greatest
        return None

    def _proximal_pulls(self) -> tuple[np.ndarray | float, np.ndarray | float]:
        """For each variable, the sum of the multipliers of users' own steps, and that of their magnitudes."""
        graph, part = self._graph, self._graph.local_part()
        if "multipliers" not in graph.vertex_fields:
            return 0.0, 0.0
        edges = part.at_masters(np.resize(self._kind, len(part.int_ids)))[part.sources] >= kinds.PROXIMAL
        sources, rows = np.unique(part.sources[edges], return_inverse=True)
        states = graph.get_vertex_field("multipliers", part.int_ids[sources])
        pulls = states.values[states.offsets[rows] + STATE_WIDTH * graph.local_edges("slot")["slot"][edges]]
        net, gross = (
            part.summed(np.bincount(part.targets[edges], one, len(part.int_ids)).astype(float))
            for one in (pulls, abs(pulls))
        )
        return net, gross
