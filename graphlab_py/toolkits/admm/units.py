"""Equilibration: a unit for each variable, in which the problem's numbers are of like size.

ADMM's steps do not depend on the scale of a row, but they do on that of a variable. So rows and columns are rescaled in
turn until the mean square of each is 1 (Sinkhorn's iteration). The offsets take part as one more column, and a bound as
a light row, which ties the units to the sizes that the variables will have. Mean squares, unlike geometric means, are
not led astray by entries that are all but zero. The problem itself is left as the user stated it: units only weigh the
steps, so values, multipliers and checkpoints mean the same under any.
"""

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.products import EdgeMatrix, largest
from graphlab_py.toolkits.admm import kinds

_MOST_SWEEPS, _SETTLED = 200, 0.02
_BOUND_WEIGHT = 0.25
_HARMLESS = 10.0
"""If no unit is further from 1 than this factor, the user's units are as good."""


def equilibrate(graph: gl.Graph) -> None:
    """Set the field "norm": a variable's squared unit, and a row's squared length in those units. Collective."""
    kind = graph.local_values("kind")
    is_variable, is_proximal = kind == kinds.VARIABLE, kind >= kinds.PROXIMAL
    coefficients = graph.local_edges("coefficient")["coefficient"].astype(float)
    squares, pattern = EdgeMatrix(graph, coefficients**2), EdgeMatrix(graph, np.ones(len(coefficients)))
    with np.errstate(all="ignore"):
        logarithms = np.log2(_squared_units(graph, squares, pattern)) / 2 * is_variable
    # A proximal step takes one step size for all its variables.
    in_steps = pattern.at_targets(is_proximal.astype(float)) > 0
    common = gl.all_reduce(float(logarithms[in_steps].sum())) / max(gl.all_reduce(int(in_steps.sum())), 1)
    logarithms[in_steps | is_proximal] = common
    if largest(logarithms) > np.log2(_HARMLESS):
        units = 4.0 ** np.rint(logarithms)
        graph.local_values("norm")[:] = np.where(is_variable | is_proximal, units, squares.at_sources(units))


def _squared_units(graph: gl.Graph, squares: EdgeMatrix, pattern: EdgeMatrix) -> np.ndarray:
    table = graph.local_vertices("kind", "offset", "lower", "upper", "out_degree")
    offsets, *bounds = (_squared(table[name]) for name in ("offset", "lower", "upper"))
    lengths = table["out_degree"] + (offsets > 0)
    lengths[(lengths < 2) | (table["kind"] >= kinds.PROXIMAL)] = 0  # such a row compares nothing
    bound_weights = [_BOUND_WEIGHT * (bound > 0) * (table["kind"] == kinds.VARIABLE) for bound in bounds]
    counts = pattern.at_targets(1.0 * (lengths > 0)) + sum(bound_weights)
    offset_count = gl.all_reduce(float(((offsets > 0) & (lengths > 0)).sum() + np.sum(bound_weights)))
    units = np.ones(len(counts))
    for _ in range(_MOST_SWEEPS):
        row_scales = np.where(lengths > 0, lengths / (squares.at_sources(units) + offsets), 0.0)
        masses, offset_mass = squares.at_targets(row_scales), row_scales @ offsets
        for bound, weights in zip(bounds, bound_weights):
            bound_scales = 2 * weights / (units + bound)
            masses, offset_mass = masses + bound_scales, offset_mass + bound_scales @ bound
        shift = gl.all_reduce(float(offset_mass)) / offset_count if offset_count else 1.0
        previous, units = units, np.where(masses > 0, shift * counts / masses, 1.0).clip(1e-100, 1e100)
        if largest(np.log(units / previous)) < _SETTLED:
            break
    return units


def _squared(values: np.ndarray) -> np.ndarray:
    """0 for what says nothing of a size."""
    sizes = np.abs(values)
    return np.where((sizes > 1e-100) & (sizes < 1e100), sizes, 0.0) ** 2
