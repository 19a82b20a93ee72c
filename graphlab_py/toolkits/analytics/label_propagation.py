"""Communities by label propagation (Raghavan, Albert and Kumara), in the deterministic form of LDBC Graphalytics.

Every vertex starts with its own id. In each iteration all take at once the label that is most common among their
neighbours, and the least of those in a tie. A vertex runs only if a neighbour's label has changed.
"""

from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.analytics import put_field, turn_into_ids
from graphlab_py.toolkits._support.hashing import GOLDEN

_FEW_LABELS = 12


@gl.compiled
def _most_common_of_few(labels: np.ndarray) -> int:
    """Compares all pairs, which needs no table and no branch on a label."""
    best, most = labels[0], 0
    for label in labels:
        votes = 0
        for other in labels:
            votes += other == label
        wins = (votes > most) | ((votes == most) & (label < best))
        best, most = label if wins else best, max(votes, most)
    return best


@gl.compiled
def _most_common(labels: np.ndarray) -> int:
    """Counts in a hash table, since sorting the labels of a hub would take longer."""
    bits = 1
    while 1 << bits < 2 * len(labels):
        bits += 1
    table = np.zeros((1 << bits, 2), np.int64)
    best, most = labels[0], 0
    for label in labels:
        slot = np.int64(np.uint64(label) * GOLDEN >> np.uint64(64 - bits))
        while table[slot, 1] and table[slot, 0] != label:
            slot = (slot + 1) & (len(table) - 1)
        votes = table[slot, 1] + 1
        table[slot, 0], table[slot, 1] = label, votes
        if votes > most or (votes == most and label < best):
            best, most = label, votes
    return best


class LabelPropagation(gl.VertexProgram):
    vertex_fields = {"_changed": False}
    gather_edges = scatter_edges = gl.ALL
    combine = gl.concatenate
    identity = np.empty(0, np.int64)
    iterations: int = 0

    def gather(self, vertex: Any, edge: Any, other: Any) -> int:
        return other.label

    def apply(self, vertex: Any, total: np.ndarray) -> None:
        label = vertex.label
        if len(total):
            label = _most_common_of_few(total) if len(total) <= _FEW_LABELS else _most_common(total)
        vertex._changed = label != vertex.label
        vertex.label = label

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        if vertex._changed and self.iteration + 1 < self.iterations:
            other.signal()


def label_propagation(graph: gl.Graph, *, iterations: int = 10, **options: Any) -> gl.Result:
    """Put the id that names each vertex's community, after that many iterations, in the field "label".

    A neighbour has one vote, or two if a directed graph links it both ways. Self loops have none.

    >>> graph = gl.Graph.from_edges([1, 2, 3, 4, 5, 6], [2, 3, 1, 5, 6, 4], directed=False)
    >>> label_propagation(graph).converged
    True
    >>> graph.collect_vertices()["label"]
    array([1, 1, 1, 4, 4, 4])
    """
    if iterations < 0:
        raise gl.InputError(f"iterations must be at least 0, not {iterations}")
    if options.get("engine", "sync") != "sync":
        raise gl.InputError("label propagation is defined by iterations of all vertices at once; use the sync engine")
    simple = graph.simplified()
    part = simple.local_part()
    put_field(simple, "label", part.int_ids[: part.masters])
    computation = gl.Computation("label_propagation", formerly=("LabelPropagation",))
    program = LabelPropagation(iterations=iterations)
    result = gl.run(simple, program, active=None if iterations else [], computation=computation, **options)
    put_field(graph, "label", simple.local_values("label"))
    turn_into_ids(graph, "label")
    return result
