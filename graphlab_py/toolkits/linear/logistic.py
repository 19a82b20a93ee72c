"""Logistic regression by stochastic gradients on the hash table (Low's thesis, algorithm 4.1).

Fibers each take an example, read its features' rows from the table, and add their gradients, with no locks. The step is
FTRL-Proximal's (McMahan et al., "Ad Click Prediction"): a row holds two plain sums, so that concurrent writes commute,
and the weight follows from them in closed form, with L1's zeros exact. The graph only places things: an example is
trained on its master's rank, and a feature gets a key that lives on the rank that uses it most.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.tabular import sent_to, summed_pairs
from graphlab_py.toolkits.linear.epochs import EpochCheckpoints
from graphlab_py.toolkits.linear.examples import INTERCEPT, Examples, LinearModel, weighted_sums

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Share(NamedTuple):
    """The examples that a rank trains on. Its i-th has the entries `offsets[i]:offsets[i + 1]`."""

    signs: np.ndarray
    offsets: np.ndarray
    keys: np.ndarray
    values: np.ndarray
    """Divided by the root mean square of their feature, so that one step size suits all."""
    shrinkage: np.ndarray
    """One over that divisor, by which the penalties scale; 0 for the intercept, which has none."""


@gl.compiled
def _weight(pull: float, squares: float, l1: float, l2: float, step: float) -> float:
    excess = abs(pull) - l1
    return math.copysign(excess, pull) / ((1 + math.sqrt(squares)) / step + l2) if excess > 0 else 0.0


@gl.update_function(check_bounds=False)
def descend(
    fiber: Any, share: Share, order: np.ndarray, fibers: int, epoch: int, l1: float, l2: float, step: float
) -> None:
    """`l1` and `l2` are the penalties of a whole epoch. They grow with the sums of the gradients."""
    for place in range(fiber.id % fibers, len(order), fibers):
        example, epochs = order[place], epoch + place / len(order)
        first, last = share.offsets[example], share.offsets[example + 1]
        rows, score = fiber.dht_gather(share.keys[first:last]), 0.0
        for entry in range(last - first):
            shrinkage = share.shrinkage[first + entry]
            rows[entry, 0] = _weight(
                rows[entry, 0], rows[entry, 1], epochs * l1 * shrinkage, epochs * l2 * shrinkage**2, step
            )
            score += rows[entry, 0] * share.values[first + entry]
        error = share.signs[example] / (1 + math.exp(min(share.signs[example] * score, 700.0)))
        for entry in range(last - first):
            descent, squares = error * share.values[first + entry], rows[entry, 1]
            stiffening = (math.sqrt(squares + descent**2) - math.sqrt(squares)) / step
            rows[entry, 0], rows[entry, 1] = descent + stiffening * rows[entry, 0], descent**2
        fiber.dht_scatter(share.keys[first:last], rows)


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

    >>> data = ([[2, 0], [1, 0], [0, 1], [0, 2]], [1, 1, 0, 0])
    >>> logistic(data).predict(data)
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
    examples = Examples.of(data)
    classes = _classes(examples.labels)
    examples = examples.with_intercept() if intercept else examples
    seed, count = options.get("seed") or 0, gl.all_reduce(len(examples.ids))
    fibers = fibers or min(max(count // gl.size() // 64, 64), 512)
    if isinstance(ingress, str) and ingress == "random":
        hashes = (examples.ids + seed).astype(np.uint64) * _GOLDEN >> np.uint64(33)
        ingress = hashes.astype(np.int64)[examples.rows]
    graph, table = examples.graph(ingress, seed), gl.HashTable(default=np.zeros(2))
    share, hosted = _place(graph, table, examples, classes[1])
    totals = [np.abs(examples.values) @ (1.0 + examples.features % 97), (examples.labels == classes[1]).sum()]
    checkpoints = EpochCheckpoints(options, [count, l1, l2, step, *gl.all_reduce(np.array(totals, float))])
    done, sums = checkpoints.restore(hosted.features)
    if done:
        table.update(dict(zip(hosted.keys.tolist(), sums)))
    program = descend(share=share, fibers=int(fibers), l1=float(l1 * count), l2=float(l2 * count), step=float(step))
    results: list[gl.Result] = []
    seconds, going = options.pop("max_seconds", None), done < epochs
    with checkpoints.catching_sigterm():
        while going or not results:  # a finished run that is resumed still reports a result, of no fibers
            order = np.random.default_rng([seed % 2**64, gl.rank(), done]).permutation(len(share.signs))
            results.append(gl.run_fibers(program(order=order, epoch=done), fibers * going, table=table, **options))
            seconds = seconds and seconds - gl.all_reduce(results[-1].seconds["run"], "max")
            done += going
            going = done < epochs and (seconds is None or seconds > 0)
            if checkpoints.is_due(at_end=not going):
                checkpoints.save(done, hosted.features, _sums(table, hosted))
    _store_weights(graph, _sums(table, hosted), hosted, l1 * count * done, l2 * count * done, step)
    model = Classifier(graph, functools.reduce(gl.Result.then, results))
    model.classes, model.result.converged, model.result.updates = classes, done >= epochs, count * done
    margins = np.where(examples.labels == classes[1], 1, -1) * weighted_sums(graph, examples)
    weights = graph.local_values("weight")[graph.local_vertices("id")["id"] > INTERCEPT]
    objective = np.logaddexp(0, -margins).sum() / count + l1 * abs(weights).sum() + l2 * (weights @ weights) / 2
    model.result.aggregates["objective"] = gl.all_reduce(float(objective))
    return model


def _classes(labels: np.ndarray) -> tuple[float, float]:
    found = np.unique(np.concatenate(gl.all_gather(np.unique(labels)[:3]))).tolist()
    if len(found) != 2:
        listed = ", ".join(f"{label:g}" for label in found[:3])
        raise gl.InputError(f"logistic regression needs exactly two labels, and the examples have {listed}")
    return found[0], found[1]


class _Hosted(NamedTuple):
    """The features whose rows live on this rank, in the order of their keys."""

    features: np.ndarray
    keys: np.ndarray
    sizes: np.ndarray


def _place(graph: gl.Graph, table: gl.HashTable, examples: Examples, positive: float) -> tuple[Share, _Hosted]:
    """Send each example to its master's rank, and give each feature a key and a scale."""
    graph.add_vertex_field("place", gl.rank())
    ranks = graph.get_vertex_field("place", examples.ids)
    lengths = np.bincount(examples.rows, minlength=len(examples.ids))
    signs, lengths = sent_to(ranks, np.where(examples.labels == positive, 1.0, -1.0), lengths)
    features, values = sent_to(ranks[examples.rows], examples.features, examples.values)
    distinct, entries, uses = np.unique(features, return_inverse=True, return_counts=True)
    sums = [np.bincount(entries, part, len(distinct)) for part in (values**2, values != 0)]
    hosted = _host(table, distinct, np.column_stack([uses / max(len(signs), 1), *sums]))
    graph.set_vertex_field("place", hosted.features, hosted.keys, distributed=True)
    graph.set_vertex_field("size", hosted.features, hosted.sizes, distributed=True)
    keys, sizes = (graph.get_vertex_field(name, distinct)[entries] for name in ("place", "size"))
    graph.remove_vertex_fields("place", "size")
    offsets = np.concatenate([[0], np.cumsum(lengths)])
    return Share(signs, offsets, keys, values / sizes, (features != INTERCEPT) / sizes), hosted


def _host(table: gl.HashTable, features: np.ndarray, facts: np.ndarray) -> _Hosted:
    """`facts` are, for this rank's examples: the share that use a feature, its squares, and how many are not zero."""
    features, ranks, facts = summed_pairs(features, np.full(len(features), gl.rank()), facts)
    features, firsts, groups = np.unique(features, return_index=True, return_inverse=True)
    turns = (ranks + features[groups]) % gl.size()  # so that ties do not all go to one rank
    keenest = ranks[np.lexsort([turns, -facts[:, 0], groups])[firsts]]
    totals = np.add.reduceat(facts, firsts)
    features, sizes = sent_to(keenest, features, np.sqrt(totals[:, 1] / np.maximum(totals[:, 2], 1)))
    return _Hosted(features, table.local_keys(len(features)), np.maximum(sizes, 1e-50))


def _sums(table: gl.HashTable, hosted: _Hosted) -> np.ndarray:
    keys, rows = table.local_items()
    sums = np.zeros((len(hosted.keys), 2))
    sums[np.searchsorted(hosted.keys, keys)] = rows
    return sums


def _store_weights(graph: gl.Graph, sums: np.ndarray, hosted: _Hosted, l1: float, l2: float, step: float) -> None:
    weights = np.empty(len(hosted.keys))
    shrinkage = (hosted.features != INTERCEPT) / hosted.sizes
    _weights(sums, l1 * shrinkage, l2 * shrinkage**2, float(step), weights)
    graph.add_vertex_field("weight", 0.0)
    graph.set_vertex_field("weight", hosted.features, weights / hosted.sizes, distributed=True)


@gl.compiled
def _weights(sums: np.ndarray, l1: np.ndarray, l2: np.ndarray, step: float, weights: np.ndarray) -> None:
    for row in range(len(weights)):
        weights[row] = _weight(sums[row, 0], sums[row, 1], l1[row], l2[row], step)
