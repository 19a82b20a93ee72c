"""Logistic regression by stochastic gradients on the hash table (Low's thesis, algorithm 4.1).

Fibers each take an example, read its features' rows from the table, and add their gradients, with no locks. The step is
FTRL-Proximal's (McMahan et al., "Ad Click Prediction"): a row holds two plain sums, so that concurrent writes commute,
and the weight follows from them in closed form, with L1's zeros exact. The graph only places things: an example is
trained on its master's rank, and a feature gets a key that lives on the rank that uses it most.
"""

import math
from typing import Any, NamedTuple

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.tabular import sent_to, summed_pairs
from graphlab_py.toolkits.linear.examples import INTERCEPT, Examples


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


class Hosted(NamedTuple):
    """The features whose rows live on this rank, in the order of their keys."""

    features: np.ndarray
    keys: np.ndarray
    sizes: np.ndarray


def lay_out(graph: gl.Graph, table: gl.HashTable, examples: Examples, positive: float) -> tuple[Share, Hosted]:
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


def _host(table: gl.HashTable, features: np.ndarray, facts: np.ndarray) -> Hosted:
    """`facts` are, for this rank's examples: the share that use a feature, its squares, and how many are not zero."""
    features, ranks, facts = summed_pairs(features, np.full(len(features), gl.rank()), facts)
    features, firsts, groups = np.unique(features, return_index=True, return_inverse=True)
    turns = (ranks + features[groups]) % gl.size()  # so that ties do not all go to one rank
    keenest = ranks[np.lexsort([turns, -facts[:, 0], groups])[firsts]]
    totals = np.add.reduceat(facts, firsts)
    features, sizes = sent_to(keenest, features, np.sqrt(totals[:, 1] / np.maximum(totals[:, 2], 1)))
    return Hosted(features, table.local_keys(len(features)), np.maximum(sizes, 1e-50))


def table_sums(table: gl.HashTable, hosted: Hosted) -> np.ndarray:
    keys, rows = table.local_items()
    sums = np.zeros((len(hosted.keys), 2))
    sums[np.searchsorted(hosted.keys, keys)] = rows
    return sums


def store_weights(graph: gl.Graph, sums: np.ndarray, hosted: Hosted, l1: float, l2: float, step: float) -> None:
    weights = np.empty(len(hosted.keys))
    shrinkage = (hosted.features != INTERCEPT) / hosted.sizes
    _weights(sums, l1 * shrinkage, l2 * shrinkage**2, float(step), weights)
    graph.set_vertex_field("sums", hosted.features, sums, distributed=True)
    graph.set_vertex_field("weight", hosted.features, weights / hosted.sizes, distributed=True)


@gl.compiled
def _weights(sums: np.ndarray, l1: np.ndarray, l2: np.ndarray, step: float, weights: np.ndarray) -> None:
    for row in range(len(weights)):
        weights[row] = _weight(sums[row, 0], sums[row, 1], l1[row], l2[row], step)
