"""What a vertex is: a consensus variable, or a subproblem of one of these kinds.

Every built-in subproblem is a function of one residual r = a.x - b. Its multiplier is a number in an interval, and a
squared cost adds a "softness" to the step, so one closed form serves them all.
"""

import numpy as np

VARIABLE, HINGE, SQUARED_HINGE, ABSOLUTE, SQUARE, LINEAR, INEQUALITY, EQUALITY, PROXIMAL = range(9)
"""The user's first proximal step is PROXIMAL, the second PROXIMAL + 1, and so on."""

# By kind, for a weight of 1.
LEAST_MULTIPLIER = np.array([0, 0, 0, -1, -np.inf, 1, 0, -np.inf])
GREATEST_MULTIPLIER = np.array([0, 1, np.inf, 1, np.inf, 1, np.inf, np.inf])
SOFTNESS = np.array([0, 0, 0.5, 0, 0.5, 0, 0, 0])


def cost(kind: int, weight: float, residual: float) -> float:
    """The subproblem's value; for a constraint, its violation."""
    if kind in (HINGE, SQUARED_HINGE, INEQUALITY):
        residual = max(residual, 0.0)
    if kind in (SQUARED_HINGE, SQUARE):
        return weight * residual * residual
    return weight * (residual if kind == LINEAR else abs(residual))


def costs(kinds: np.ndarray, weights: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """`cost` for arrays of built-in kinds. A variable's is 0."""
    felt = np.where(LEAST_MULTIPLIER[kinds] == 0, np.maximum(residuals, 0), abs(residuals))
    felt = np.where(kinds == LINEAR, residuals, felt) * (kinds != VARIABLE)
    return weights * np.where(SOFTNESS[kinds] > 0, felt**2, felt)
