"""Leiden's two phases, in both of which vertices take the label that adds most to the modularity.

A sweep deals the vertices into a few turns by lot (Hamann, Strasser, Wagner and Zeitz). Those of one turn move at once,
and the labels' volumes are then added up again. Weights are integers, so those sums are the same on any ranks.

A vertex that is alone under its label and has its turn may be about to leave, so whoever would join it waits for the
next sweep. In refining only such vertices move, so a label is never left, and its vertices stay connected.
"""

from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.analytics import put_field
from graphlab_py.toolkits._support.hashing import GOLDEN, uniform
from graphlab_py.toolkits._support.rounds import Rounds

_TURNS = 4
_MOST_SWEEPS = 20
_FEW = 0.02
"""A phase ends when no more than this share of the vertices could still want to move."""


@gl.compiled
def _best_label(offers: Any, own: int, rest: int, price: float, table: np.ndarray) -> tuple[int, bool]:
    """The label whose edges to the vertex most exceed `price` times its volume, and whether it may be about to go.

    `rest` is the volume of the vertex's `own` label without it. A tie goes to that label, or else by hash.
    """
    labels, totals, weights = offers
    bits = 1
    while 1 << bits < 2 * len(labels):
        bits += 1
    table[: 2 << bits] = 0
    staying, best, most, is_leaving = 0, own, -np.inf, False
    for offer in range(len(labels)):
        label = labels[offer]
        if label == own:
            staying += weights[offer]
            continue
        slot = 2 * np.int64(np.uint64(label) * GOLDEN >> np.uint64(64 - bits))
        while table[slot + 1] and table[slot] != label:
            slot = (slot + 2) & ((2 << bits) - 1)
        table[slot], table[slot + 1] = label, table[slot + 1] + weights[offer]
        gain = table[slot + 1] - price * abs(totals[offer])
        if gain > most or (gain == most and np.uint64(label) * GOLDEN < np.uint64(best) * GOLDEN):
            best, most, is_leaving = label, gain, totals[offer] < 0
    return (best, is_leaving) if most > staying - price * rest else (own, False)


class Move(gl.VertexProgram):
    """Moves in one superstep, and makes the neighbours "restless" in a second. "total" is the volume of the label."""

    combine = gl.concatenate
    table: gl.Scratch
    price: float = 0.0
    refining: bool = False

    def gather_edges(self, vertex: Any) -> Any:
        return gl.ALL if self.iteration == 0 else gl.NONE

    def gather(self, vertex: Any, edge: Any, other: Any) -> Any:
        return None if self.refining and other.bound != vertex.bound else (other.label, other.total, edge.weight)

    def apply(self: Any, vertex: Any, total: Any) -> None:
        vertex.restless, vertex.has_moved = True, False
        if self.iteration == 0:
            rest = abs(vertex.total) - vertex.volume
            label, vertex.restless = _best_label(total, vertex.label, rest, self.price * vertex.volume, self.table)
            if label != vertex.label and not vertex.restless:
                vertex.label, vertex.has_moved = label, True

    def scatter_edges(self, vertex: Any) -> Any:
        return gl.ALL if vertex.has_moved and not self.refining else gl.NONE

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        if not other.restless and other.label != vertex.label:
            other.signal()


def move(level: gl.Graph, price: float, seed: int, rounds: Rounds, refining: bool) -> None:
    """Improve the field "label". In refining, edges count only between vertices with the same "bound"."""
    part = level.local_part()
    ids, degrees = part.int_ids[: part.masters], part.degrees
    table = gl.Scratch(np.zeros(8 * degrees.max(initial=0) + 4, np.int64))
    program = Move(table=table, price=price, refining=refining)
    put_field(level, "restless", degrees[: part.masters] > 0)
    level.add_vertex_field("has_moved", False)
    level.add_vertex_field("total", 0)
    few = _FEW * len(level.vertex_set(level.local_values("restless")))
    for sweep in range(_MOST_SWEEPS):
        turns = (_TURNS * uniform(ids, seed, (2 * rounds.done + refining) * _MOST_SWEEPS + sweep)).astype(np.int8)
        for turn in range(_TURNS):
            volumes, restless = level.local_values("volume"), level.local_values("restless")
            totals = gl.reduce_by_key(level.local_values("label"), volumes)
            is_alone = totals == volumes
            if refining:
                restless &= is_alone
            movers = restless & (turns == turn)
            level.local_values("total")[:] = np.where(movers & is_alone, -totals, totals)
            rounds.count(gl.run(level, program, active=movers, **rounds.engine_options))
        if len(level.vertex_set(level.local_values("restless"))) <= few:
            return
