"""Newton's method for logistic regression, which finishes what stochastic gradients began, or shows that they are done.

The intercept is solved exactly for any weights, which centres the features. A step comes from conjugate gradients with
the Hessian's diagonal as the preconditioner, so it needs only products with the examples, and the features' scales do
not matter. Under an L1 penalty a step keeps each weight's sign, and stops at zero those that would cross it. The run
ends on the duality gap, which bounds how far the objective is from the least.
"""

import math

import numpy as np
from scipy.special import entr, expit

import graphlab_py as gl
from graphlab_py.toolkits._support.products import conjugate_gradients, dot, largest
from graphlab_py.toolkits.linear.design import Design


class Newton:
    """`weights` are for the design's masters. Making one and the methods are collective."""

    def __init__(self, design: Design, positive: float, l1: float, l2: float, intercept: bool) -> None:
        self._design, self._l1, self._l2, self._has_intercept = design, l1, l2, intercept
        self._signs = np.where(design.labels == positive, 1.0, -1.0)
        self._shifts = design.shift_to_zero() if intercept else np.zeros(len(design.ids))
        self._squared = design.matrix**2 if design.is_dense else design.matrix.power(2)
        self.decrement = math.inf

    @property
    def intercept(self) -> float:
        return self._offset - dot(self._shifts, self.weights)

    def start_at(self, weights: np.ndarray, intercept: float) -> None:
        self._offset = intercept + dot(self._shifts, weights)
        self._move_to(weights, self._design.scores(weights))

    def gap(self) -> float:
        """With no penalty there is no such bound, and this is what the last step's quadratic model saw to gain."""
        weights, gradient, l1, l2 = self.weights, self._gradient, self._l1, self._l2
        if l2:
            conjugates = np.maximum(abs(gradient) - l1, 0) ** 2 / (2 * l2)
            return gl.all_reduce(
                float((l1 * abs(weights) + l2 * weights**2 / 2 + conjugates + gradient * weights).sum())
            )
        if not l1:
            return min(self.decrement, self.objective)
        chances = self._misses * min(1.0, l1 / (largest(gradient) or l1))
        return self.objective - self._mean(entr(chances) + entr(1 - chances))

    def step(self, most_products: int) -> bool:
        """False if the objective cannot be lowered."""
        weights, slopes = self.weights, self._gradient + self._l2 * self.weights
        excess = np.sign(slopes) * np.maximum(abs(slopes) - self._l1, 0)
        slopes = np.where(weights == 0, excess, slopes + self._l1 * np.sign(weights))
        sides = np.where(weights == 0, -np.sign(slopes), np.sign(weights))
        direction = self._direction(slopes, sides, most_products)
        self.decrement, length = -dot(slopes, direction), 1.0
        for _ in range(40):
            tried = weights + length * direction
            tried[(tried * sides < 0) & (self._l1 > 0)] = 0
            scores = self._design.scores(tried)
            offset = self._best_offset(scores, self._offset - self._weighted_mean(scores - self._scores))
            if self._value(tried, scores + offset) < self.objective + 1e-4 * min(dot(slopes, tried - weights), 0):
                self._offset = offset
                self._move_to(tried, scores)
                return True
            length /= 2
        return False

    def _direction(self, slopes: np.ndarray, sides: np.ndarray, most_products: int) -> np.ndarray:
        design, curvatures, weights = self._design, self._curvatures, self.weights
        raw = design.total(self._squared.T @ curvatures)
        means = design.correlations(curvatures) * self._has_intercept
        diagonal = np.maximum(raw - means**2 / self._mass, 1e-12 * raw) + self._l2
        inverse = np.divide(1, diagonal, out=np.zeros(len(diagonal)), where=diagonal > 1e-300)
        # A weight that its own slope would take across zero goes just there, and is left out of the system.
        held = (sides * (weights - slopes * inverse) <= 0) & (self._l1 > 0)

        def multiply(vector: np.ndarray) -> np.ndarray:
            scores = design.scores(vector)
            return design.correlations(curvatures * (scores - self._weighted_mean(scores))) + self._l2 * vector

        for _ in range(4):
            scales = inverse * ~held
            size = math.sqrt(dot(slopes, slopes * scales))
            goal = (min(0.03, math.sqrt(size)) * size) ** 2

            def is_done(scaled: np.ndarray, goal: float = goal) -> bool:
                return bool(dot(scaled, scaled * diagonal) <= goal)

            direction = conjugate_gradients(multiply, -slopes, scales.__mul__, is_done, most_products)
            backwards = (weights == 0) & (direction * sides < 0) & (self._l1 > 0)
            if not gl.all_reduce(int(backwards.any())):
                break
            held |= backwards
        return np.where(held, -weights, direction)

    def _move_to(self, weights: np.ndarray, scores: np.ndarray) -> None:
        self.weights, self._scores, self._offset = weights, scores, self._best_offset(scores, self._offset)
        self.objective = self._value(weights, scores + self._offset)
        self._misses = expit(-self._signs * (scores + self._offset))
        self._gradient = self._design.correlations(-self._signs * self._misses / self._design.count)
        self._curvatures = (self._misses * (1 - self._misses) + 1e-14) / self._design.count
        self._mass = gl.all_reduce(float(self._curvatures.sum()))

    def _best_offset(self, scores: np.ndarray, offset: float) -> float:
        """By Newton's method, within a bracket that only narrows."""
        low, high, reach = -math.inf, math.inf, 1.0
        for _ in range(200 if self._has_intercept else 0):
            misses = expit(-self._signs * (scores + offset))
            pull, curvature = gl.all_reduce(np.array([self._signs @ misses, misses @ (1 - misses)])).tolist()
            if abs(pull) <= 1e-12 * curvature * (1 + abs(offset)):
                break
            low, high = (offset, high) if pull > 0 else (low, offset)
            offset, reach = offset + pull / max(curvature, abs(pull) / reach), 2 * reach
            offset = offset if low < offset < high else (low + high) / 2
        return offset

    def _value(self, weights: np.ndarray, scores: np.ndarray) -> float:
        penalties = gl.all_reduce(float(self._l1 * abs(weights).sum() + self._l2 * (weights @ weights) / 2))
        return self._mean(np.logaddexp(0, -self._signs * scores)) + penalties

    def _mean(self, values: np.ndarray) -> float:
        return gl.all_reduce(float(values.sum())) / self._design.count

    def _weighted_mean(self, scores: np.ndarray) -> float:
        """What the intercept would take up of a change in the scores."""
        return dot(self._curvatures, scores) / self._mass if self._has_intercept else 0.0
