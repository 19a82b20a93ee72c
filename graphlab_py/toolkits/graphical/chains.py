"""Pooling several chains of a sampler, and judging whether they have mixed.

One chain that is trapped looks just like one that has converged, so chains start far apart and are compared. R-hat
(Gelman and Rubin), taken over the halves of all chains, is how much wider the pooled distribution of a state's
indicator is than that within a half. The effective sample size is the number of independent draws that would be as
precise, from the spread of the means of long batches. Both are reported for the worst state of any variable.
"""

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.warning import warn
from graphlab_py.toolkits.graphical.factor_graph import positions

_WORST_R_HAT, _WORST_DRIFT = 1.01, 0.1
_LEAST_VARIANCE = 1e-12


class Chains:
    """Running sums, with an entry for each state of this rank's variables. The methods are collective."""

    def __init__(self, states: np.ndarray) -> None:
        self._states, self.count = states, 0
        self._tally, self._halves, self._batches = np.zeros(states.sum()), *np.zeros((2, 3, states.sum()))
        """The last two are of means: their count, their sum and the sum of their squares."""
        self._lowest, self._highest = np.ones(states.sum()), np.zeros(states.sum())

    def add(self, tallies: np.ndarray, batches: np.ndarray) -> None:
        """Take the flat fields of a `Sampler`, unless the chain has no draw of some variable."""
        halves = self._sections(tallies, 2)
        if gl.all_reduce(int((self._totals(halves.sum(0)) == 0).sum())):
            return
        for half in halves:
            draws = self._totals(half)
            means, has_draws = half / np.maximum(draws, 0.5), draws > 0
            self._halves += [has_draws, means, means**2]
            self._lowest, self._highest = np.minimum(self._lowest, means), np.maximum(self._highest, means + ~has_draws)
        _, sums, squares = self._sections(batches, 3)
        self._batches += [np.rint(self._totals(sums)), sums, squares]
        self._tally += halves.sum(0)
        self.count += 1

    def estimates(self) -> gl.Ragged:
        return gl.Ragged.from_lengths(self._states, self._tally / self._totals(self._tally))

    def diagnose(self) -> dict[str, float]:
        """The aggregates "drift", "r_hat" and "effective_samples", with a warning if they are bad."""
        draws, (count, sums, squares) = self._totals(self._tally), self._halves
        within, between = np.maximum((sums - squares) / count, _LEAST_VARIANCE), _variance(*self._halves)
        r_hats = np.sqrt(np.maximum(1 - count / draws + between / within, 1))
        # Batches are far from independent in a chain that has not mixed, and then only the halves tell the error.
        by_batches = _variance(*self._batches) / np.maximum(self._batches[0], 1)
        error = np.where((r_hats > _WORST_R_HAT) | (self._batches[0] < 2), between / count, by_batches)
        effective = np.minimum((within + between) / np.maximum(error, _LEAST_VARIANCE / draws), draws)
        worst = [r_hats.max(initial=1), (self._highest - self._lowest).max(initial=0), -effective.min(initial=np.inf)]
        r_hat, drift, negated = gl.all_reduce(np.array(worst), "max").tolist()
        if r_hat > _WORST_R_HAT or drift > _WORST_DRIFT:
            warn(
                f"the {'chains' if self.count > 1 else 'halves of the chain'} disagree by up to {drift:.2g}, with an "
                f"R-hat of {r_hat:.4g}, so the sampler has not mixed and the marginals may be far off; take more "
                "sweeps, or try exact inference (graphlab bp --exact)"
            )
        return {"drift": drift, "r_hat": r_hat, "effective_samples": -negated}

    def _sections(self, values: np.ndarray, count: int) -> np.ndarray:
        """Each variable's row has that many runs of its states."""
        firsts = count * np.repeat(np.cumsum(self._states) - self._states, self._states) + positions(self._states)
        return values[firsts + np.outer(np.arange(count), np.repeat(self._states, self._states))]

    def _totals(self, values: np.ndarray) -> np.ndarray:
        return np.repeat(np.add.reduceat(values, np.cumsum(self._states) - self._states), self._states)


def _variance(count: np.ndarray, sums: np.ndarray, squares: np.ndarray) -> np.ndarray:
    return np.maximum(squares - sums**2 / np.maximum(count, 1), 0) / np.maximum(count - 1, 1)
