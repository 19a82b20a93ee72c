"""`logistic`: epochs of `stochastic` gradients, and then `newton`.

Epochs end by count, wherever that leaves the weights. So Newton's method then looks at how much is left to gain, and
with a tolerance goes on to gain it. The hash table's keys follow the placement, so a checkpoint keeps its sums by
feature, on the graph, which lets it move to other ranks.
"""

import functools
import math
import time
from pathlib import Path
from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.hashing import GOLDEN
from graphlab_py.toolkits._support.warning import warn
from graphlab_py.toolkits.linear.design import Design
from graphlab_py.toolkits.linear.examples import INTERCEPT, Examples, LinearModel, weighted_sums
from graphlab_py.toolkits.linear.newton import Newton
from graphlab_py.toolkits.linear.stochastic import Hosted, descend, lay_out, store_weights, table_sums

_SAVING = ("checkpoint", "checkpoint_every", "resume")
_MOST_NEWTON_STEPS, _MOST_PRODUCTS = 500, 300
_TRIAL_PRODUCTS, _LARGE_GAIN = 15, 0.05


class Classifier(LinearModel):
    """A positive score predicts the larger label, with the probability 1 / (1 + exp(-score))."""

    classes: tuple[float, float]

    def predict(self, data: Any) -> np.ndarray:
        """The likelier label of each of this rank's examples."""
        return np.where(self.scores(data) > 0, self.classes[1], self.classes[0])

    def accuracy(self, data: Any) -> float:
        """The share of all ranks' examples whose label is predicted."""
        labels = Examples.of(data).labels
        with gl.together():
            for label in np.setdiff1d(labels, self.classes)[:1]:
                raise gl.InputError(f"the label {label:g} is neither of the {self.classes} that were trained on")
        return gl.all_reduce(int((self.predict(data) == labels).sum())) / gl.all_reduce(len(labels))


def logistic(
    data: Any,
    *,
    l1: float = 0.0,
    l2: float = 1e-4,
    epochs: int = 10,
    step: float = 0.1,
    intercept: bool = True,
    fibers: int | None = None,
    ingress: Any = "random",
    tol: float | None = None,
    **options: Any,
) -> Classifier:
    """Approach the minimum of the mean logistic loss + l1 |w|_1 + l2 |w|^2 / 2. Collective.

    Args:
        data: Examples with two distinct labels: from `read_libsvm`, or rank 0's pair of a matrix and labels.
        epochs: Passes over the examples, each in a new random order.
        step: The first step of a weight, for a feature of the size 1. Later ones shrink.
        fibers: Examples under way on each rank. More hide more latency, and work from older weights. By default
            64, or up to 512 if there are enough examples.
        ingress: "random" deals out whole examples. "parsa" keeps together those that share features.
        tol: After the epochs, go on by Newton's method until the objective is within this fraction of the least.
            Without it, there is a warning if the epochs end far from there.

    >>> data = ([[2, 0], [1, 0], [0, 1], [0, 2]], [1, 1, 0, 0])
    >>> logistic(data, tol=1e-6).predict(data)
    array([1., 1., 0., 0.])
    """
    if not (
        0 <= l1 < 1e100
        and 0 <= l2 < 1e100
        and 1e-100 < step < 1e100
        and epochs >= 1
        and (fibers is None or fibers >= 1)
    ):
        raise gl.InputError("l1 and l2 must be finite and at least 0, and the step, epochs and fibers above 0")
    if tol is not None and not 0 < tol < 1:
        raise gl.InputError(f"tol is a fraction of the objective, above 0 and below 1, not {tol}")
    examples = Examples.of(data)
    classes = _classes(examples.labels)
    examples = examples.with_intercept() if intercept else examples
    seed, count = options.get("seed") or 0, gl.all_reduce(len(examples.ids))
    fibers = fibers or min(max(count // gl.size() // 64, 64), 512)
    if isinstance(ingress, str) and ingress == "random":
        hashes = (examples.ids + seed).astype(np.uint64) * GOLDEN >> np.uint64(33)
        ingress = hashes.astype(np.int64)[examples.rows]
    graph, table = examples.graph(ingress, seed), gl.HashTable(default=np.zeros(2))
    share, hosted = lay_out(graph, table, examples, classes[1])
    saving = {name: options.pop(name) for name in _SAVING if name in options}
    seconds = options.pop("max_seconds", None)
    graph.add_vertex_field("sums", np.zeros(2))
    graph.add_vertex_field("weight", 0.0)
    totals = [np.abs(examples.values) @ (1.0 + examples.features % 97), (examples.labels == classes[1]).sum()]
    done = _restore_released(graph, hosted, saving, [count, l1, l2, step, *gl.all_reduce(np.array(totals, float))])
    program = descend(share=share, fibers=int(fibers), l1=float(l1 * count), l2=float(l2 * count), step=float(step))
    computation = gl.Computation(
        "logistic", inputs={"l1": float(l1), "l2": float(l2), "step": float(step), "seed": seed}
    )
    with gl.Checkpoints(graph, ["sums", "weight"], computation, **saving) as kept:
        if done := kept.iterations or done:
            table.update(dict(zip(hosted.keys.tolist(), graph.get_vertex_field("sums", hosted.features))))
        results: list[gl.Result] = []
        going = done < epochs
        while going or not results:  # a finished run that is resumed still reports a result, of no fibers
            order = np.random.default_rng([seed % 2**64, gl.rank(), done]).permutation(len(share.signs))
            results.append(gl.run_fibers(program(order=order, epoch=done), fibers * going, table=table, **options))
            seconds = seconds and seconds - gl.all_reduce(results[-1].seconds["run"], "max")
            done += going
            going = done < epochs and (seconds is None or seconds > 0)
            if (not going or kept.is_due()) and done > kept.iterations:  # restored weights may be Newton's
                store_weights(graph, table_sums(table, hosted), hosted, l1 * count * done, l2 * count * done, step)
                kept.save(done)
        model = Classifier(graph, functools.reduce(gl.Result.then, results))
        model.classes, model.result.converged, model.result.updates = classes, done >= epochs, count * done
        if model.result.converged:
            design = Design(data)
            newton = _newton_from(graph, design, Newton(design, classes[1], l1, l2, intercept))
            if tol is not None:
                _finish(model, design, newton, tol, kept, math.inf if seconds is None else seconds)
    graph.remove_vertex_fields("sums")
    margins = np.where(examples.labels == classes[1], 1, -1) * weighted_sums(graph, examples)
    weights = graph.local_values("weight")[graph.local_vertices("id")["id"] > INTERCEPT]
    objective = np.logaddexp(0, -margins).sum() / count + l1 * abs(weights).sum() + l2 * (weights @ weights) / 2
    model.result.aggregates["objective"] = objective = gl.all_reduce(float(objective))
    if model.result.converged and tol is None:
        newton.step(_TRIAL_PRODUCTS)
        if newton.objective < (1 - _LARGE_GAIN) * objective:
            warn(
                f"the gradient is still large after {done:,} epochs: one Newton step would lower the objective from "
                f"{objective:.4g} to {newton.objective:.4g}; add --tol 1e-6 (tol=1e-6) to run on to the optimum"
            )
    return model


def _newton_from(graph: gl.Graph, design: Design, newton: Newton) -> Newton:
    ids = np.append(np.where(design.ids >= 0, design.ids, INTERCEPT), INTERCEPT)
    known, weights = graph.has_vertices(ids), np.zeros(len(ids))
    weights[known] = graph.get_vertex_field("weight", ids[known])
    newton.start_at(weights[:-1] * (design.ids >= 0), float(weights[-1]))
    return newton


def _finish(
    model: Classifier, design: Design, newton: Newton, tol: float, kept: gl.Checkpoints, seconds: float
) -> None:
    """Take Newton's steps until the gap is closed, and leave the weights on the graph."""
    graph, result, started = model.graph, model.result, time.perf_counter()
    ids = np.append(design.ids, INTERCEPT)
    known = graph.has_vertices(ids) & np.append(design.ids >= 0, gl.rank() == 0)
    going, steps = True, 0
    while going:
        gap = newton.gap()
        result.converged = gap <= tol * max(newton.objective, 1e-6)  # separable examples have no least objective
        in_time = gl.all_reduce(time.perf_counter() - started, "max") < seconds
        going = not result.converged and in_time and steps < _MOST_NEWTON_STEPS and newton.step(_MOST_PRODUCTS)
        steps += going
        if not going or kept.is_due():
            weights = np.append(newton.weights, newton.intercept)
            graph.set_vertex_field("weight", ids[known], weights[known], distributed=True)
            kept.save(kept.iterations)
    if not result.converged and in_time and steps < _MOST_NEWTON_STEPS:
        result.converged = newton.decrement <= tol * newton.objective  # rounding hides the gain before it shuts the gap
    result.aggregates |= {"duality_gap": gap, "newton_steps": steps}
    result.seconds["run"] += time.perf_counter() - started


def _restore_released(graph: gl.Graph, hosted: Hosted, saving: dict[str, Any], problem: list[float]) -> int:
    """Take the sums from the first release's checkpoint, which is a saved graph, and return its count of epochs."""
    if not (saving.get("resume") and saving.get("checkpoint")):
        return 0
    path = Path(saving["checkpoint"], "logistic").expanduser()
    if not gl.all_gather(path.exists() and not path.with_name("manifest.json").exists())[0]:
        return 0
    saved = gl.load_graph(path)
    *facts, epochs = saved.get_vertex_field("facts", [-(2**63)])[0]
    if len(facts) != len(problem) or not np.allclose(facts, problem, rtol=1e-9, atol=0):
        raise gl.InputError(f"cannot resume from {path}: it is of other examples or settings")
    graph.set_vertex_field("sums", hosted.features, saved.get_vertex_field("sums", hosted.features), distributed=True)
    return int(epochs)


def _classes(labels: np.ndarray) -> tuple[float, float]:
    found = np.unique(np.concatenate(gl.all_gather(np.unique(labels)[:3]))).tolist()
    if len(found) != 2:
        listed = ", ".join(f"{label:g}" for label in found[:3])
        raise gl.InputError(f"logistic regression needs exactly two labels, and the examples have {listed}")
    return found[0], found[1]
