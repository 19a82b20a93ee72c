"""The values and multipliers that a graph holds between runs, and what follows from them."""

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.products import EdgeMatrix
from graphlab_py.toolkits.admm import kinds
from graphlab_py.toolkits.admm.program import VALUE
from graphlab_py.toolkits.admm.proximal import STATE_WIDTH

ROUNDING = 1e-13


class Point:
    """Each array has an entry for each of this rank's masters, variable or row. Making one is collective."""

    def __init__(self, graph: gl.Graph) -> None:
        self.graph = graph
        kind, self.offsets, weights, self.norms, self.lower, self.upper, self.state = (
            graph.local_values(name) for name in ("kind", "offset", "weight", "norm", "lower", "upper", "state")
        )
        self.is_variable, self.is_proximal = kind == kinds.VARIABLE, kind >= kinds.PROXIMAL
        self.kind = np.where(self.is_proximal, kinds.VARIABLE, kind)
        self.is_hard = self.kind >= kinds.INEQUALITY
        self.weights = np.where(self.kind == kinds.VARIABLE, 1.0, weights)
        self.coefficients = graph.local_edges("coefficient")["coefficient"].astype(float)
        self.matrix = EdgeMatrix(graph, self.coefficients)
        self.magnitudes = EdgeMatrix(graph, np.abs(self.coefficients))

        self.values = self.state[:, VALUE] * self.is_variable
        self.residuals = self.matrix.at_sources(self.values) - self.offsets
        self.costs = kinds.costs(self.kind, self.weights, self.residuals)
        self.multipliers = self.state[:, VALUE].clip(*self.multiplier_range())
        own_pulls, self.own_efforts = self._proximal_pulls()
        self.pulls = self.matrix.at_targets(self.multipliers) + own_pulls
        """The net force of the multipliers on each variable, which at an optimum only a bound may take up."""
        self.efforts = self.magnitudes.at_targets(abs(self.multipliers)) + self.own_efforts
        """The sum of the magnitudes of those forces."""

    def multiplier_range(self) -> tuple[np.ndarray, np.ndarray]:
        least, greatest = kinds.LEAST_MULTIPLIER[self.kind], kinds.GREATEST_MULTIPLIER[self.kind]
        return self.weights * least, self.weights * greatest

    def softness(self) -> np.ndarray:
        """A squared cost's residual for each unit of its multiplier, and 0 for other rows."""
        return kinds.SOFTNESS[self.kind] / self.weights

    def room(self, directions: np.ndarray) -> np.ndarray:
        """How far each variable is from the bound that lies in the direction of a sign."""
        return np.where(directions < 0, self.values - self.lower, self.upper - self.values)

    def _proximal_pulls(self) -> tuple[np.ndarray | float, np.ndarray | float]:
        """For each variable, the sum of the multipliers of users' own steps, and that of their magnitudes."""
        graph, part = self.graph, self.graph.local_part()
        if "multipliers" not in graph.vertex_fields:
            return 0.0, 0.0
        edges = part.at_masters(np.resize(self.is_proximal, len(part.int_ids)))[part.sources]
        sources, rows = np.unique(part.sources[edges], return_inverse=True)
        states = graph.get_vertex_field("multipliers", part.int_ids[sources])
        pulls = states.values[states.offsets[rows] + STATE_WIDTH * graph.local_edges("slot")["slot"][edges]]
        net, gross = (
            part.summed(np.bincount(part.targets[edges], one, len(part.int_ids)).astype(float))
            for one in (pulls, abs(pulls))
        )
        return net, gross


def total(terms: np.ndarray) -> float:
    """Over all ranks. Collective."""
    return gl.all_reduce(float(terms.sum()))
