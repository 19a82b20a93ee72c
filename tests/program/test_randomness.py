"""Draws: never shared between edges, the same on any ranks, and new for each copy of a graph."""

import collections
import random
import warnings

import numpy as np
import pytest

import graphlab_py as gl
from tests.support.graphs import awkward_graph, awkward_oracle, by_id


class Drawing(gl.VertexProgram):
    """Neither `gather` nor `scatter` reads the edge or the vertex, and so only the draws set the edges apart."""

    vertex_fields = {"heads": 0, "runs": 0}
    gather_edges = gl.OUT

    def gather(self, vertex, edge, other):
        return np.random.random() < 0.5 + 0 * other.degree

    def apply(self, vertex, total):
        vertex.heads, vertex.runs = total, vertex.runs + 1

    def scatter(self, vertex, edge, other):
        if random.random() < 0.2:
            other.signal()


def test_pythons_generators_draw_for_every_edge_and_are_warned_of():
    graph = gl.Graph.from_edges([0] * 2000, [1] * 1000 + list(range(2, 1002)))
    with pytest.warns(gl.ProgramWarning, match=r"vertex\.random\(\)") as caught:
        assert gl.run(graph, Drawing(), active=[0], max_iterations=2).compiled
    first_lines = (Drawing.gather.__code__.co_firstlineno, Drawing.scatter.__code__.co_firstlineno)
    assert [one.lineno - 1 for one in caught] == list(first_lines)
    fields = graph.collect_vertices()
    assert 100 < fields["runs"][2:].sum() < 300
    parallel = gl.Graph.from_edges([0] * 1000, [1] * 1000)
    with warnings.catch_warnings(action="ignore"):
        gl.run(parallel, Drawing(), max_iterations=1)
    assert 400 < parallel.get_vertex_field("heads", 0) < 600


def draw(edge):
    edge.drawn = edge.random()


def test_parallel_edges_draw_independently_and_alike_on_any_ranks(ranks):
    def job(compile):
        fields = {"kind": np.arange(60) % 20, "drawn": np.zeros(60)}
        graph = gl.Graph.from_edges([0] * 60, [1] * 59 + [2], edge_fields=fields, ingress=np.arange(60) % gl.size())
        gl.transform_edges(graph, draw, seed=1, compile=compile)
        edges = graph.collect_edges()
        return sorted(zip(edges["kind"].tolist(), edges["drawn"].tolist()))

    alone = ranks(1).run(job, False)
    assert len({drawn for _, drawn in alone}) == 60
    assert ranks(3).run(job, False) == ranks(3).run(job, True) == alone


def test_copies_draw_anew_unless_they_are_given_a_seed():
    base = gl.Graph.from_edges([0], [1], edge_fields={"drawn": [0.0]})

    def drawn(**options):
        gl.transform_edges(graph := base.copy(), draw, compile=False, **options)
        return graph.collect_edges()["drawn"][0]

    assert len({drawn() for _ in range(3)}) == 3
    assert len({drawn(seed=4) for _ in range(3)}) == 1


@gl.update_function(vertex_fields={"picked": 0, "listed": 0, "arrivals": 0}, empty_message=0)
def walk(vertex):
    vertex.arrivals += vertex.message
    if vertex.program.iteration == 0:
        for _, other in vertex.neighbors():
            vertex.listed = (vertex.listed * 31 + other.id % 97) % 1009
        other = vertex.random_neighbor(gl.OUT)
        vertex.picked = -1 if other is None else other.id
        if other is not None:
            other.signal(1)


def test_a_random_neighbour_and_the_order_of_neighbours_are_the_same_on_any_ranks(ranks):
    def job(compile):
        graph = awkward_graph()
        gl.run(graph, walk, seed=3, compile=compile)
        return [by_id(graph, name) for name in ("picked", "listed", "arrivals")]

    (picked, listed, arrivals), oracle = ranks(1).run(job, False), awkward_oracle()
    assert all(picked[v] in (set(oracle.successors(v)) or {-1}) for v in oracle)
    assert collections.Counter(arrivals) == collections.Counter(picked[v] for v in oracle if oracle.out_degree(v))
    assert ranks(3).run(job, False) == ranks(3).run(job, True) == [picked, listed, arrivals]


def test_each_edge_is_as_likely_to_be_picked():
    graph = gl.Graph.from_edges(np.repeat(np.arange(10, 610), 3), [1, 2, 2] * 600)
    gl.run(graph, walk, seed=0, compile=False)
    assert 160 < graph.get_vertex_field("arrivals", 1) < 240
