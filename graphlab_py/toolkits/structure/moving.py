"""Leiden's two phases, in both of which vertices take the label that adds most to the modularity.

A sweep deals the vertices into a few turns by lot (Hamann, Strasser, Wagner and Zeitz). Those of one turn move at once,
and the labels' volumes are then added up again. Weights are integers, so those sums are the same on any ranks.

A vertex remembers by how much its label beat the next best, and looks at its edges again only when neighbours that
moved could have made up that lead. Otherwise every hub would look again in every sweep.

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
def _best_label(offers: Any, own: int, rest: int, price: float, table: np.ndarray) -> tuple[int, float]:
    """The label whose edges to the vertex most exceed `price` times its volume, and its lead; or `own` and -1, to wait.

    `rest` is the volume of the vertex's `own` label without it. A tie goes to that label, or else by hash.
    """
    labels, totals, weights = offers
    bits = 1
    while 1 << bits < 2 * len(labels):
        bits += 1
    start = end = 2 << bits  # after the slots, of a label and its weight, come each used slot and its label's total
    table[:start] = 0
    for offer in range(len(labels)):
        slot = 2 * np.int64(np.uint64(labels[offer]) * GOLDEN >> np.uint64(64 - bits))
        while (table[slot + 1] != 0) & (table[slot] != labels[offer]):
            slot = (slot + 2) & (start - 1)
        table[end], table[end + 1] = slot, totals[offer]
        end += 2 * (table[slot + 1] == 0)
        table[slot], table[slot + 1] = labels[offer], table[slot + 1] + weights[offer]
    kept, best, most, second, total = -price * rest, own, -np.inf, 0.0, 0
    for place in range(start, end, 2):
        label, weight = table[table[place]], table[table[place] + 1]
        gain = weight - price * abs(table[place + 1])
        if label == own:
            kept += weight
        elif gain > most or (gain == most and np.uint64(label) * GOLDEN < np.uint64(best) * GOLDEN):
            best, most, second, total = label, gain, max(second, most), table[place + 1]
        else:
            second = max(second, gain)
    if most <= kept:
        return own, max(kept - max(most, 0.0), 0.0)
    return (own, -1.0) if total < 0 else (best, max(most - max(second, kept), 0.0))


class Move(gl.VertexProgram):
    """Moves in one superstep, and tells the neighbours in a second. A vertex whose "lead" is negative is to look again.

    "total" is the volume of a vertex's label, negated if that may be about to go.
    """

    vertex_fields = {"total": 0, "has_moved": False}
    combine = gl.concatenate
    empty_message = 0
    table: gl.Scratch
    price: float = 0.0
    refining: bool = False

    def gather_edges(self, vertex: Any) -> Any:
        return gl.ALL if self.iteration == 0 else gl.NONE

    def gather(self, vertex: Any, edge: Any, other: Any) -> Any:
        return None if self.refining and other.bound != vertex.bound else (other.label, other.total, edge.weight)

    def apply(self: Any, vertex: Any, total: Any) -> None:
        if self.iteration == 0:
            rest = abs(vertex.total) - vertex.volume
            label, vertex.lead = _best_label(total, vertex.label, rest, self.price * vertex.volume, self.table)
            vertex.label, vertex.has_moved = label, label != vertex.label
        else:
            vertex.lead, vertex.has_moved = vertex.lead - 2 * vertex.message, False

    def scatter_edges(self, vertex: Any) -> Any:
        return gl.ALL if vertex.has_moved and not self.refining else gl.NONE

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        if other.lead >= 0 and other.label != vertex.label:
            other.signal(edge.weight)


def move_and_refine(level: gl.Graph, price: float, seed: int, rounds: Rounds) -> None:
    """Improve the field "label", which then becomes "bound", and make "label" name connected pieces within that."""
    part = level.local_part()
    ids, degrees = part.int_ids[: part.masters], part.degrees
    table = gl.Scratch(np.zeros(10 * degrees.max(initial=0) + 6, np.int64))
    is_linked = degrees[: part.masters] > 0
    few = _FEW * len(level.vertex_set(is_linked))
    for field, initial in Move.vertex_fields.items():
        level.add_vertex_field(field, initial)
    for refining in (False, True):
        put_field(level, "bound", level.local_values("label"))
        put_field(level, "lead", np.where(is_linked, -1.0, 0.0))
        if refining:
            put_field(level, "label", ids)
        program = Move(table=table, price=price, refining=refining)
        for sweep in range(_MOST_SWEEPS):
            lots = uniform(ids, seed, (2 * rounds.done + refining) * _MOST_SWEEPS + sweep)
            for turn in range(_TURNS):
                totals = gl.reduce_by_key(level.local_values("label"), level.local_values("volume"))
                fields = tuple(map(level.local_values, ("volume", "lead", "total")))
                movers = _movers(fields, totals, lots, turn, refining)
                rounds.count(gl.run(level, program, active=movers, **rounds.engine_options))
            if len(level.vertex_set(level.local_values("lead") < 0)) <= few:
                break


@gl.compiled
def _movers(fields: Any, totals: np.ndarray, lots: np.ndarray, turn: int, refining: bool) -> np.ndarray:
    """Flag those who look at their edges in this turn, and give every vertex its "total"."""
    (volumes, leads, shown), movers = fields, np.empty(len(totals), np.bool_)
    for master in range(len(totals)):
        is_alone = totals[master] == volumes[master]
        if refining and not is_alone:
            leads[master] = 0.0
        movers[master] = (leads[master] < 0) & (int(_TURNS * lots[master]) == turn)
        shown[master] = -totals[master] if movers[master] & is_alone else totals[master]
    return movers
