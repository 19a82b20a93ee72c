"""A graph's edges as a sparse matrix, for the checks and corrections that need sums over all of it at each step.

Vectors have a row for each of the rank's masters. A product copies them to the mirrors, multiplies by the rank's own
edges, and adds up the replicas' results, so no rank sees more than its part.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

import graphlab_py as gl


class EdgeMatrix:
    """Sources are rows and targets columns. `values` line up with `local_edges`. The methods are collective."""

    def __init__(self, graph: gl.Graph, values: np.ndarray) -> None:
        self._part = part = graph.local_part()
        self._local = sparse.csr_array((values, (part.sources, part.targets)), (len(part.int_ids),) * 2, dtype=float)
        self._transposed = self._local.T

    def at_sources(self, vector: np.ndarray) -> np.ndarray:
        """For each vertex, the weighted sum over the targets of its edges."""
        return self._part.summed(self._local @ self._replicated(vector))

    def at_targets(self, vector: np.ndarray) -> np.ndarray:
        return self._part.summed(self._transposed @ self._replicated(vector))

    def at_both_ends(self, vector: np.ndarray) -> np.ndarray:
        replicated = self._replicated(vector)
        return self._part.summed(self._local @ replicated + self._transposed @ replicated)

    def _replicated(self, vector: np.ndarray) -> np.ndarray:
        if gl.size() == 1:
            return vector
        mirrors = np.empty((len(self._part.int_ids) - len(vector), *vector.shape[1:]))
        return self._part.at_masters(np.concatenate([vector, mirrors]))


def dot(first: np.ndarray, second: np.ndarray) -> Any:
    """Over all ranks; of each pair of columns, if there are several. Collective."""
    return gl.all_reduce(float(first @ second) if first.ndim == 1 else np.einsum("ij,ij->j", first, second))


def largest(values: np.ndarray) -> float:
    """The greatest magnitude on any rank, with NaN as infinity. Collective."""
    greatest = float(np.abs(values).max(initial=0))
    return gl.all_reduce(greatest if greatest >= 0 else np.inf, "max")


def conjugate_gradients(
    multiply: Callable[[np.ndarray], np.ndarray],
    right: np.ndarray,
    precondition: Callable[[np.ndarray], np.ndarray],
    is_done: Callable[[np.ndarray], bool],
    most_steps: int,
) -> np.ndarray:
    """Approach the solution of a positive definite system, or of one for each column, from zero. Collective.

    `is_done` is asked about the preconditioned residual, and must answer alike on all ranks.
    """
    solution, residual = np.zeros_like(right), right.copy()
    direction = scaled = precondition(residual)
    energy = dot(residual, scaled)
    for _ in range(most_steps):
        if not np.any(energy > 0) or is_done(scaled):
            break
        image = multiply(direction)
        step = _ratio(energy, dot(direction, image))
        if not np.any(step):
            break
        solution += step * direction
        residual -= step * image
        scaled = precondition(residual)
        previous, energy = energy, dot(residual, scaled)
        direction = scaled + _ratio(energy, previous) * direction
    return solution


def _ratio(above: Any, below: Any) -> np.ndarray:
    return np.divide(above, below, out=np.zeros(np.shape(above)), where=np.greater(below, 0))
