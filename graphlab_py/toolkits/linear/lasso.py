"""The lasso, by shooting on a working set that grows until the duality gap is closed.

Each round takes one pass over all the data, for the correlations of all features with the residuals. Those give the
duality gap, and show which features should have a weight and lack one. The steepest of these join the ones that have,
and `shooting` solves for that set alone. Only the working set's weights are known to every rank. The residuals are
worked out afresh in each round, so the gap that ends the run does not rest on the sweeps' bookkeeping.
"""

import math
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.products import largest
from graphlab_py.toolkits._support.warning import warn
from graphlab_py.toolkits.linear.design import Design
from graphlab_py.toolkits.linear.examples import Examples, LinearModel
from graphlab_py.toolkits.linear.shooting import WorkingSet

_ROUNDING = 1e-14
_FIRST_SET, _LARGEST_GRAM = 128, 4096
_SWEEPS_A_ROUND = 50
_SAVING = ("checkpoint", "checkpoint_every", "resume", "allow_pickle")
_OTHER_OPTIONS = ("engine", "seed", "compile", "threads", "progress", "max_seconds", "max_updates")


def lasso(
    data: Any,
    *,
    alpha: float = 1.0,
    tol: float = 1e-7,
    iterations: int = 10_000,
    ingress: Any = "auto",
    intercept: bool = False,
    **options: Any,
) -> LinearModel:
    """Minimise |y - X w - b|^2 / (2 n) + alpha |w|_1, as scikit-learn's `Lasso` does. Collective.

    Args:
        data: From `read_libsvm`, or a pair of a SciPy or NumPy matrix X and y, of which rank 0's counts.
        tol: The duality gap to reach, as a fraction of the objective. With an alpha of 0, the relative gradient.
        iterations: The most sweeps.
        ingress: Has no effect: each rank keeps a run of the examples.
        intercept: Fit b, as the feature -1, with no penalty. Otherwise it is 0.

    >>> model = lasso(([[1, 0], [0, 1]], [5, 0.5]), alpha=0.5)
    >>> model.weights()
    {'feature': array([0, 1]), 'weight': array([4., 0.])}
    """
    if not (0 <= alpha < math.inf and tol > 0 and iterations >= 0):
        raise gl.InputError("the lasso needs a finite alpha of at least 0, a tol above 0, and iterations of at least 0")
    if options.get("engine", "chromatic") != "chromatic":
        raise gl.InputError("shooting needs full consistency, which of the engines only the chromatic engine gives")
    for name in sorted(options.keys() - {*_SAVING, *_OTHER_OPTIONS}):
        raise gl.InputError(f"the lasso has no option {name}")
    started, fit = time.perf_counter(), _Fit(Design(data), float(alpha), bool(intercept))
    result = gl.Result("coordinate descent", compiled=True, bytes_by_rank=[0] * gl.size(), phases=[{}] * gl.size())
    seconds, updates = (
        math.inf if options.get(one) is None else options[one] for one in ("max_seconds", "max_updates")
    )
    with _checkpoints(data, fit, options) as (result.iterations, keep):
        while True:
            objective, gap, slope = fit.assess()
            result.converged = gap <= tol * objective or slope <= (_ROUNDING if alpha else tol)
            result.aggregates = {"objective": objective / fit.design.count, "duality_gap": gap / fit.design.count}
            elapsed = gl.all_reduce(time.perf_counter() - started, "max")
            result.history.append(
                gl.Progress(elapsed, result.iterations, len(fit.chosen), result.updates, result.aggregates)
            )
            if options.get("progress"):
                options["progress"](result.history[-1])
            ends = (
                result.converged or result.iterations >= iterations or elapsed >= seconds or result.updates >= updates
            )
            keep(result.iterations, ends)
            if ends:
                break
            sweeps = fit.improve(tol, objective, result.iterations, iterations - result.iterations)
            result.iterations, result.updates = result.iterations + sweeps, result.updates + sweeps * len(fit.chosen)
    result.seconds = {"compile": 0.0, "prepare": 0.0, "run": time.perf_counter() - started}
    return LinearModel(fit.finished_graph(), result)


class _Fit:
    """The objective and the penalty are n times the user's. The methods are collective."""

    def __init__(self, design: Design, alpha: float, intercept: bool) -> None:
        self.design, self.penalty, self.intercept = design, alpha * design.count, intercept
        self._occurs = (design.squares > 0) | ((design.ids >= 0) & (not design.is_dense))
        self._shifts = design.shift_to_zero() if intercept else np.zeros(len(design.ids))
        self._means, self._entries = design.sums / design.count * intercept, design.entries()
        self._squares = design.squares - self._means * design.sums
        self._movable = self._squares > 1e-13 * design.squares
        mean = gl.all_reduce(float(design.labels.sum())) / design.count
        deviation = math.sqrt(gl.all_reduce(float(((design.labels - mean) ** 2).sum())) / design.count)
        if not intercept and abs(mean) > deviation * max(0.5, 3 / math.sqrt(design.count)):
            warn(
                f"the targets have a mean of {mean:.4g} and a standard deviation of {deviation:.4g}, and the model has "
                "no intercept to take up that mean; add --intercept (intercept=True)"
            )
        self._label_mean = mean * intercept
        self._labels = design.labels - self._label_mean
        self.weights, self._residuals = np.zeros(len(design.ids)), self._labels.copy()
        self.chosen = np.empty(0, np.int64)
        """The features of the working set, in order."""
        self._set: WorkingSet | None = None

    def start_at(self, weights: np.ndarray) -> None:
        self.weights = weights * self._movable
        shift = gl.all_reduce(float(self._means @ self.weights))
        self._residuals = self._labels - self.design.scores(self.weights) + shift

    def assess(self) -> tuple[float, float, float]:
        """The objective, the duality gap, and the largest slope relative to the sizes of its column and the labels."""
        residuals, labels, weights, penalty = self._residuals, self._labels, self.weights, self.penalty
        sums = np.array(
            [residuals @ residuals, residuals @ labels, labels @ labels, abs(weights).sum(), residuals.sum()]
        )
        squares, agreement, label_squares, self._norm, leftover = gl.all_reduce(sums).tolist()
        pulls = (self.design.correlations(residuals) - leftover * self._means) * self._movable
        self._excess = abs(pulls) - penalty
        self._slopes = np.where(weights == 0, self._excess.clip(0), abs(pulls - penalty * np.sign(weights)))
        self._scales = np.sqrt(np.where(self._movable, self._squares, np.inf) * (label_squares or 1))
        shrink = penalty / pull if (pull := largest(pulls)) > penalty else 1.0
        objective = squares / 2 + penalty * self._norm
        return objective, objective - shrink * agreement + shrink**2 * squares / 2, largest(self._slopes / self._scales)

    def improve(self, tol: float, objective: float, done: int, most: int) -> int:
        """Solve on a working set, as exactly as is worth while. Returns the number of sweeps."""
        ids, design = self.design.ids, self.design
        has_weight, lacks_one = self.weights != 0, (self.weights == 0) & (self._slopes > 0)
        is_outside = (has_weight | lacks_one) & (np.append(self.chosen, -1)[np.searchsorted(self.chosen, ids)] != ids)
        support, missing, outside = gl.all_reduce(np.count_nonzero([has_weight, lacks_one, is_outside], 1)).tolist()
        # With room to spare, features that nearly want a weight come too, which saves rounds.
        room = min(max(_FIRST_SET, 3 * support), (support + missing) * 9 // 8 + 16)
        if outside or len(self.chosen) > 2 * room:
            rows = np.flatnonzero(self._movable)
            urgency = np.where(has_weight, np.inf, self._excess / self._scales)[rows].astype(np.float32)
            kept = urgency >= np.partition(urgency, -room)[-room] if len(rows) > room else slice(None)
            offered, urgency = _from_all(ids[rows[kept]], urgency[kept])
            self.chosen, self._set = np.sort(offered[np.lexsort((offered, -urgency))[:room]]), None
        if not len(self.chosen):
            return most  # no weight can move, and rounding keeps the gap open
        places = np.searchsorted(self.chosen, ids)
        own = np.flatnonzero(np.append(self.chosen, -1)[places] == ids)
        table = np.zeros((4, len(self.chosen)))
        table[:, places[own]] = [column[own] for column in (self.weights, self._means, self._squares, self._entries)]
        weights, means, squares, entries = gl.all_reduce(table)
        whole = _gram_pays(len(weights), entries.sum(), design, done)
        if self._set is None or whole > self._set.whole:
            self._set = WorkingSet(design.columns(self.chosen), means, squares, design.count, whole)
        # The gap is about the largest slope times the sum of the weights.
        enough = tol * objective / (2 * self._norm or math.inf)
        if not self.penalty:
            enough = tol * gl.all_reduce(float(self._scales.min(initial=math.inf)), "min") / 2
        steepest = largest(self._slopes)
        share = 0.1 if support + missing > room else 1e-3 if outside else 0.0
        goal = min(max(enough, share * steepest), steepest / 10)
        most = min(most, _SWEEPS_A_ROUND * (10 if self._set.whole else 1))
        sweeps = self._set.descend(weights, self._residuals, self.penalty, goal, most)
        self.weights[own] = weights[places[own]]
        self._residuals = self._labels - self._set.columns @ weights + means @ weights
        return sweeps

    def finished_graph(self) -> gl.Graph:
        """A vertex for each feature that occurs, with the field "weight"."""
        ids, weights = self.design.ids[self._occurs], self.weights[self._occurs]
        offset = self._label_mean - gl.all_reduce(float((self._means + self._shifts) @ self.weights))
        if self.intercept and gl.rank() == 0:
            ids, weights = np.append(-1, ids), np.append(offset, weights)
        return gl.Graph.from_edges([], [], vertices=ids, vertex_fields={"weight": weights}, distributed=True)


def _from_all(*columns: np.ndarray) -> list[np.ndarray]:
    return [np.concatenate(parts) for parts in zip(*gl.all_gather(columns))]


def _gram_pays(width: int, entries: float, design: Design, sweeps_so_far: int) -> bool:
    """Whether sweeps on the Gram matrix are quicker, and making it costs no more than the sweeps have so far."""
    cost = width / 40 if design.is_dense else 4 * entries / design.count
    return width <= _LARGEST_GRAM and width**2 <= 2 * entries and cost <= sweeps_so_far + 8


@contextmanager
def _checkpoints(data: Any, fit: _Fit, options: dict[str, Any]) -> Iterator[tuple[int, Any]]:
    """The sweeps that were restored, and a function that saves if that is due or if told to.

    A checkpoint is of the graph of examples and features, which is the same on any ranks and is built only for this.
    """
    saving = {name: options[name] for name in _SAVING if name in options}
    if saving.get("checkpoint") is None and not saving.get("resume"):
        yield 0, lambda *_: None
        return
    graph, is_feature = Examples.of(data).graph("auto", 0), fit.design.ids >= 0
    graph.add_vertex_field("weight", 0.0)
    is_feature[is_feature] = graph.has_vertices(fit.design.ids[is_feature])
    features, earlier = fit.design.ids[is_feature], 0
    inputs = {"alpha": fit.penalty / fit.design.count, "penalty": fit.penalty, "intercept": fit.intercept}
    computation = gl.Computation("lasso", inputs=inputs, formerly=("shoot",))
    if released := gl.all_gather(_released_checkpoint(saving))[0]:
        with gl.Checkpoints(graph, ["weight"], computation, checkpoint=released, resume=True) as kept:
            earlier = int(released.name.removeprefix("from-")) + kept.iterations
    with gl.Checkpoints(graph, ["weight"], computation, **saving) as kept:
        weights = np.zeros(len(is_feature))
        weights[is_feature] = graph.get_vertex_field("weight", features)
        fit.start_at(weights)

        def keep(sweeps: int, anyway: bool) -> None:
            if anyway or kept.is_due():
                graph.set_vertex_field("weight", features, fit.weights[is_feature], distributed=True)
                kept.save(sweeps)

        yield kept.iterations or earlier, keep


def _released_checkpoint(saving: dict[str, Any]) -> Path | None:
    """The first release kept a directory for each series of sweeps, named by how many came before it."""
    folder = Path(saving.get("checkpoint") or os.devnull).expanduser()
    if not saving.get("resume") or (folder / "manifest.json").exists():
        return None
    series = [path.parent for path in folder.glob("from-*/manifest.json") if path.parent.name[5:].isdigit()]
    return max(series, key=lambda path: int(path.name[5:]), default=None)
