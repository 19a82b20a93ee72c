"""Programs to cut short and resume.

Every vertex runs a set number of times, and each time draws a number, adds it to its edges and mails it to their
targets. Whatever the order, the totals are the same, unless something is lost or done twice.
"""

import json

import graphlab_py as gl
from tests.support.graphs import awkward_graph, by_id

FIELDS = {"vertex_fields": {"turns": 0, "drawn": 0, "received": 0}, "edge_fields": {"carried": 0}}


def take_turn(vertex, turns):
    vertex.received += vertex.message
    vertex.drawn = 0
    if vertex.turns < turns:
        vertex.turns += 1
        vertex.drawn = 1 + int(100 * vertex.random())
        vertex.signal(priority=-vertex.turns)


def carry(vertex, edge, other):
    if vertex.drawn:
        edge.carried += vertex.drawn * int(edge.weight)
        other.signal(vertex.drawn, priority=-vertex.turns)


class Mail(gl.VertexProgram):
    vertex_fields, edge_fields = FIELDS.values()
    empty_message = 0
    turns: int = 0

    @gl.aggregator
    def taken(self, vertex):
        return vertex.turns

    def apply(self, vertex, total):
        take_turn(vertex, self.turns)

    def scatter(self, vertex, edge, other):
        carry(vertex, edge, other)


@gl.update_function(**FIELDS, empty_message=0)
def mail(vertex, turns=0):
    take_turn(vertex, turns)
    vertex.transform(carry, gl.OUT)


@gl.update_function(**FIELDS, empty_message=0)
def mail_and_tally(vertex, turns=0):
    take_turn(vertex, turns)
    vertex.transform(carry, gl.OUT)
    vertex.dht_scatter(vertex.drawn % 5, vertex.drawn)


STYLES = {"program": Mail, "function": mail, "table": mail_and_tally}


def outcome(engine, style, turns=30, seed=1, sizes=None, **options):
    graph = awkward_graph(**sizes or {})
    result = gl.run(graph, STYLES[style](turns=turns), engine, seed=seed, **options)
    edges = graph.collect_edges()
    carried = sorted(zip(*(edges[name].tolist() for name in ("source", "target", "weight", "carried"))))
    totals = [
        list(by_id(graph, "received").values()),
        carried,
        result.table and result.table.collect(),
        result.aggregates,
    ]
    return result, json.loads(json.dumps(totals))
