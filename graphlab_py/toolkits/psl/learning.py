"""Learning the rules' weights by the structured perceptron (Bach, Broecheler, Huang and Getoor).

Each step infers the targets, and compares how far each rule is from satisfied there and in the truth. A rule that the
truth obeys better gains weight. Only the ratios of the weights matter, so steps multiply them and their sum is kept;
additive steps would shrink all weights to zero, where any truth is optimal. A rule's step grows while its direction
holds, and halves when that turns.

A little truth is easily overfitted. So the step that is kept is the most probable one, if errors are normal and each
given weight is right to about a factor of e: weights move far only if the fit, over many targets, pays for it.

Rules are grounded once, and each inference starts from the values and multipliers of the one before. Targets without a
truth are filled in by a second inference, with the others held at theirs.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits.admm import bipartite
from graphlab_py.toolkits.admm.settings import Settings
from graphlab_py.toolkits.admm.solver import Solver
from graphlab_py.toolkits.psl import relations
from graphlab_py.toolkits.psl.database import Database
from graphlab_py.toolkits.psl.grounding import Ground, consensus_problem
from graphlab_py.toolkits.psl.rules import Rule

_FIRST_STEP, _LEAST_STEP, _GREATEST_STEP = 0.3, 1e-4, 1.0
"""In the logarithm of a weight."""
_PATIENCE = 20
"""Steps without a gain of a thousandth."""
_WIDEST_RATIO = 1e4
_DOUBT = 1.0
"""The standard deviation of the logarithm of a given weight."""
_MOVED, _EXACT = 1e-3, 1e-12
_ROUGH_TOL, _MOST_ITERATIONS = 1e-5, 2000


@dataclass
class Learning:
    """How the weights were learned."""

    weights: list[float | None]
    """For each rule in turn; None for a hard one."""
    errors: list[float]
    """The mean squared error against the truth at each step, starting with that of the given weights."""
    iterations: list[int]
    """Of ADMM, at each step."""
    _kept_step: int = field(default=0, repr=False)


class _Example:
    """The truth, and the ground rules over just the targets that they use on this rank. All is collective."""

    def __init__(self, database: Database, rules: list[Rule], grounds: list[Ground]) -> None:
        self._rules, self._grounds = rules, grounds
        self.used = np.unique(np.concatenate([rows.matrix.indices for rows in grounds])).astype(np.int64)
        self._narrow = [rows.matrix[:, self.used] for rows in grounds]
        pairs = []
        for _, keys, is_open, atoms, truth in database.predicates.values():
            if is_open:
                targets = relations.select(atoms, atoms["target"] >= 0)
                pairs.append(relations.join(truth, {name: targets[name] for name in (*keys, "target")}, keys))
        self.known, self.truth = (np.concatenate([one[name] for one in pairs]) for name in ("target", "value"))
        self.count = gl.all_reduce(len(self.known))

    def distances(self, values: np.ndarray) -> np.ndarray:
        """Each rule's cost at a weight of 1, given the values of the `used` targets."""
        totals = []
        for rule, matrix, rows in zip(self._rules, self._narrow, self._grounds):
            residuals = matrix @ values - rows.offsets
            totals.append(((abs(residuals) if rule.is_equality else residuals.clip(0)) ** (1 + rule.squared)).sum())
        return gl.all_reduce(np.array(totals))

    def used_truth(self, graph: gl.Graph) -> np.ndarray:
        """NaN where there is none."""
        scratch = graph.copy(fields=False)
        scratch.add_vertex_field("truth", np.nan)
        scratch.set_vertex_field("truth", self.known, self.truth, distributed=True)
        return scratch.get_vertex_field("truth", self.used)

    def open_rows(self, truth: np.ndarray) -> list[Ground]:
        """Those with a target that has no truth. A hard rule that the truth alone breaks must not stop the learning."""
        kept = (np.flatnonzero(abs(matrix) @ np.isnan(truth)) for matrix in self._narrow)
        return [Ground(matrix[rows], offsets[rows]) for (matrix, offsets), rows in zip(self._grounds, kept)]


class _Steps:
    """The weights that were tried, and how well each did. The methods are collective."""

    def __init__(self, example: _Example) -> None:
        self._example = example
        self._weights: list[np.ndarray] = []
        self.errors: list[float] = []
        self._lowest, self._highest = np.full(len(example.known), np.inf), np.full(len(example.known), -np.inf)

    def add(self, weights: np.ndarray, solver: Solver) -> None:
        misses = solver.values(self._example.known) - self._example.truth
        self._lowest, self._highest = np.minimum(self._lowest, misses), np.maximum(self._highest, misses)
        self._weights.append(weights.copy())
        self.errors.append(gl.all_reduce(float(misses @ misses)) / self._example.count)

    def have_stalled(self) -> bool:
        return len(self.errors) > _PATIENCE and min(self.errors) > 0.999 * min(self.errors[:-_PATIENCE])

    def most_probable(self, free: np.ndarray) -> tuple[int, np.ndarray]:
        """That step, and its weights. Targets that no weights have moved, as under a hard rule, are no evidence."""
        moved = self._highest - self._lowest > _MOVED
        least_misses = np.clip(0.0, self._lowest, self._highest)[~moved]
        count, unavoidable = gl.all_reduce(np.array([moved.sum(), least_misses @ least_misses]))
        squares = np.maximum(np.array(self.errors) * self._example.count - unavoidable, _EXACT)
        shifts = np.log(np.array(self._weights)[:, free] / self._weights[0][free])
        distances = shifts.var(axis=1) * free.sum()  # a factor that all share changes nothing
        step = int(np.argmin(count * np.log(squares) + distances / _DOUBT**2))
        return step, self._weights[step]


def learn_weights(
    database: Database,
    rules: list[Rule],
    grounds: list[Ground],
    steps: int,
    settings: Settings,
    options: dict[str, Any],
) -> Learning:
    """Collective. The options are those of `run`."""
    example = _Example(database, rules, grounds)
    if not example.count:
        raise gl.InputError("learning needs the truth of some targets; list it in the data, under 'truth'")
    sizes = gl.all_reduce(np.array([len(rows.offsets) for rows in grounds]))
    free = np.array([rule.weight is not None for rule in rules]) & (sizes > 0)
    if not free.any():
        raise gl.InputError("no rule with a weight constrains a target, so there is nothing to learn")
    weights = np.array([rule.weight or 0.0 if is_free else 1.0 for rule, is_free in zip(rules, free)])
    total = weights[free].sum() or float(free.sum())
    weights[free] = _normalised(weights[free] if weights[free].any() else 1.0 + weights[free], total)
    settings = replace(
        settings, tol=max(settings.tol, _ROUGH_TOL), max_iterations=min(settings.max_iterations, _MOST_ITERATIONS)
    )
    options = {name: options[name] for name in ("compile", "threads", "seed", "progress") if name in options}

    def solver_of(rows: list[Ground], holding_truth: bool) -> Solver:
        weighted = [replace(rule, weight=None if rule.weight is None else 1.0) for rule in rules]
        problem = consensus_problem(database, weighted, rows)
        if holding_truth:
            problem.add_box(example.known, example.truth, example.truth)
        seed = options.get("seed") or 0
        return Solver(bipartite.build(problem, settings.tol, settings.ingress, seed, False), settings, options)

    inferring = solver_of(grounds, False)
    truth = example.used_truth(inferring.built.graph)
    completing = solver_of(example.open_rows(truth), True) if example.count < database.targets else None
    tried, iterations = _Steps(example), []
    lengths, directions = np.full(free.sum(), _FIRST_STEP), np.zeros(free.sum())
    for _ in range(steps + 1):
        iterations.append(inferring.resolve(weights))
        tried.add(weights, inferring)
        if tried.have_stalled():
            break
        if completing is not None:
            completing.resolve(weights)
            truth = completing.values(example.used)
        inferred, wanted = (example.distances(one)[free] for one in (inferring.values(example.used), truth))
        previous, directions = directions, _directions(weights[free], inferred, wanted)
        turned = previous * directions < 0
        lengths = np.minimum(
            lengths * np.where(turned, 0.5, np.where(previous * directions > 0, 1.2, 1)), _GREATEST_STEP
        )
        if not (lengths * abs(directions) > _LEAST_STEP).any():
            break
        directions[turned] = 0
        weights[free] = _normalised(weights[free] * np.exp(lengths * directions), total)
    kept, best = tried.most_probable(free)
    learned = [float(f"{new:.6g}") if is_free else rule.weight for rule, new, is_free in zip(rules, best, free)]
    return Learning(learned, tried.errors, iterations, kept)


def _directions(weights: np.ndarray, inferred: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Up for a rule that has a larger share of the inferred cost than of the truth's."""
    costs = weights @ inferred, weights @ wanted
    lead = inferred / costs[0] - wanted / costs[1] if min(costs) > 1e-9 * weights.sum() else inferred - wanted
    return np.sign(lead) * (abs(lead) * weights > 1e-9)


def _normalised(weights: np.ndarray, total: float) -> np.ndarray:
    weights = np.maximum(weights, weights.max() / _WIDEST_RATIO)
    return weights * (total / weights.sum())
