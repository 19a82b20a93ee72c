"""Shooting (Fu, "Penalized Regressions"), which is coordinate descent, on a working set of features.

A step minimises over one weight, and needs the correlation of its column with the residuals, which lie on all ranks.
One exchange for each weight would cost far more than the step. So features go in blocks: one sum over the ranks gives a
block's correlations, and its small Gram matrix tells how each step changes the others. The outcome is that of the plain
sequential sweep, on any number of ranks. If the whole set is one block, a sweep touches neither residuals nor ranks.

An intercept centres the columns, but only in these sums, so sparse columns stay sparse. Every few sweeps, Anderson's
extrapolation jumps to where they seem to be heading, if the objective is lower there.
"""

import functools
import math
from typing import Any

import numpy as np

import graphlab_py as gl

_BLOCK = 128
_MEMORY = 5
"""Sweeps between extrapolations."""


class WorkingSet:
    """Every rank has all its weights, and its own rows of the columns. The methods are collective."""

    def __init__(self, columns: Any, means: np.ndarray, squares: np.ndarray, count: int, whole: bool) -> None:
        """`means` are zero without an intercept, and `squares` are about them. `whole` makes all one block."""
        self.columns, self.whole = columns, whole
        self._means, self._squares, self._count = means, squares, count

    @functools.cached_property
    def _blocks(self) -> list[tuple[slice, Any, np.ndarray]]:
        width, blocks = len(self._means) if self.whole else _BLOCK, []
        for first in range(0, len(self._means), width):
            run = slice(first, first + width)
            columns = self.columns if self.whole else self.columns[:, run]
            products = columns.T @ columns
            gram = gl.all_reduce(
                np.ascontiguousarray(products) if isinstance(products, np.ndarray) else products.toarray("C")
            )
            if self._means.any():
                gram -= np.outer(self._count * self._means[run], self._means[run])
            blocks.append((run, columns, gram))
        return blocks

    def descend(self, weights: np.ndarray, residuals: np.ndarray, penalty: float, goal: float, most: int) -> int:
        """Sweep until no weight had a slope above the goal, and return how often. Both arrays are changed."""
        # What a step leaves out of date: the residuals, or for one block just its correlations.
        state = gl.all_reduce(self.columns.T @ residuals) if self.whole else residuals
        recent = [(weights.copy(), state.copy())]
        for sweep in range(1, most + 1):
            if self._sweep(weights, state, penalty) <= goal or sweep == most:
                break
            recent.append((weights.copy(), state.copy()))
            if len(recent) > _MEMORY:
                self._extrapolate(recent, weights, state, penalty)
                recent = [(weights.copy(), state.copy())]
        return sweep

    def _sweep(self, weights: np.ndarray, state: np.ndarray, penalty: float) -> float:
        """Residuals add up to zero before and after, if there is an intercept."""
        if self.whole:
            return _sweep_block(self._blocks[0][2], state, weights, penalty)
        if gl.size() == 1 and not isinstance(self.columns, np.ndarray):  # with no sums to wait for, blocks save nothing
            starts, rows, values = self.columns.indptr, self.columns.indices, self.columns.data
            return _sweep_columns((starts, rows, values), self._means, self._squares, state, weights, penalty)
        steepest = 0.0
        for run, columns, gram in self._blocks:
            before = weights[run].copy()
            slope = _sweep_block(gram, gl.all_reduce(columns.T @ state), weights[run], penalty)
            if slope:
                steps, steepest = weights[run] - before, max(steepest, slope)
                state -= columns @ steps - self._means[run] @ steps
        return steepest

    def _extrapolate(self, recent: list[Any], weights: np.ndarray, state: np.ndarray, penalty: float) -> None:
        """The state is linear in the weights, so the same mixture of the recent sweeps gives both."""
        points, states = (np.array(column) for column in zip(*recent))
        steps = np.diff(points, axis=0)
        products = (steps * self._squares) @ steps.T
        mixture = np.linalg.solve(products / products.trace() + 1e-10 * np.eye(len(steps)), np.ones(len(steps)))
        mixture /= mixture.sum()
        step, change = mixture @ (points[1:] - weights), mixture @ (states[1:] - state)
        loss = -step @ (state + change / 2) if self.whole else gl.all_reduce(float(change @ (state + change / 2)))
        if loss + penalty * (abs(weights + step) - abs(weights)).sum() < 0:
            weights += step
            state += change


@gl.compiled
def _best_weight(pull: float, squares: float, penalty: float) -> float:
    return math.copysign(abs(pull) - penalty, pull) / squares if abs(pull) > penalty and squares > 0 else 0.0


@gl.compiled
def _sweep_block(gram: np.ndarray, pulls: np.ndarray, weights: np.ndarray, penalty: float) -> float:
    steepest = 0.0
    for feature in range(len(weights)):
        squares = gram[feature, feature]
        weight = _best_weight(pulls[feature] + squares * weights[feature], squares, penalty)
        if weight != weights[feature]:
            gl.add_scaled(pulls, gram[feature], weights[feature] - weight)
            steepest, weights[feature] = max(steepest, squares * abs(weight - weights[feature])), weight
    return steepest


@gl.compiled
def _sweep_columns(
    columns: Any, means: np.ndarray, squares: np.ndarray, residuals: np.ndarray, weights: np.ndarray, penalty: float
) -> float:
    """What centring would add to every residual is owed until the end."""
    starts, rows, values = columns
    steepest, owed = 0.0, 0.0
    for feature in range(len(weights)):
        first, last = np.uint64(starts[feature]), np.uint64(starts[feature + 1])
        pull = owed * means[feature] * len(residuals) + squares[feature] * weights[feature]
        for entry in range(first, last):
            pull += values[entry] * residuals[np.uint64(rows[entry])]
        weight = _best_weight(pull, squares[feature], penalty)
        if weight != weights[feature]:
            step, weights[feature] = weight - weights[feature], weight
            for entry in range(first, last):
                residuals[np.uint64(rows[entry])] -= step * values[entry]
            steepest, owed = max(steepest, squares[feature] * abs(step)), owed + step * means[feature]
    for row in range(len(residuals)):
        residuals[row] += owed
    return steepest
