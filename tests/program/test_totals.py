"""Sums do not wrap, and extremes do not depend on the order."""

import itertools
import math

import numpy as np
import pytest

import graphlab_py as gl
from tests.support.cluster import LONG


def narrow_rows_and_gaps(compile):
    fields = {"colour": np.full((6, 2), 200, np.uint8), "single": np.array([[2**24]] + [[1]] * 5, np.float32)}
    graph = gl.Graph.from_edges(range(5), range(1, 6), vertices=range(6), vertex_fields=fields)
    sums = gl.map_reduce_vertices(graph, lambda v: (v.colour, v.single), compile=compile)

    def age(vertex, gap):
        return math.nan if vertex.id == gap else vertex.id % 4, vertex.id

    extremes = [gl.map_reduce_vertices(graph, age, combine=max, args=(gap,), compile=compile) for gap in (0, 2, 5, 9)]
    return [one.tolist() for one in sums], str([(float(age), vertex) for age, vertex in extremes])


@pytest.mark.parametrize("compile", [True, False])
def test_narrow_rows_are_widened_and_a_nan_wins_in_every_order(cluster, compile):
    sums, extremes = cluster.run(narrow_rows_and_gaps, compile)
    assert sums == [[1200, 1200], [2**24 + 5]]
    assert extremes == "[(nan, 0), (nan, 2), (nan, 5), (3.0, 3)]"


def test_a_nan_among_messages_wins_in_every_order():
    class Sending(gl.VertexProgram):
        vertex_fields, empty_message, combine_messages = {"got": 0.0}, 0.0, min

        def apply(self, vertex, total):
            vertex.got = vertex.message

        def scatter(self, vertex, edge, other):
            other.signal(edge.weight)

    for weights in itertools.permutations([1.0, math.nan, -2.0]):
        graph = gl.Graph.from_edges([0, 0, 0], [1, 1, 1], edge_fields={"weight": weights})
        gl.run(graph, Sending(), active=[0], compile=LONG)
        assert math.isnan(graph.get_vertex_field("got", 1))


def test_all_reduce_does_not_wrap(cluster):
    def job():
        values = (np.uint8(200), 2**62, True, np.full(2, 200, np.uint8), np.array([True, False]))
        return [np.asarray(gl.all_reduce(value)).tolist() for value in values], gl.all_reduce(2**70 + gl.rank(), "min")

    size = cluster.size
    assert cluster.run(job) == ([200 * size, 2**62 * size, size, [200 * size] * 2, [size, 0]], 2**70)


@gl.update_function
def count(fiber, keys):
    for index in range(len(keys)):
        fiber.dht_scatter(keys[index], 1)


@pytest.mark.parametrize("compile", [True, False])
def test_unsigned_keys_stay_unsigned(ranks, compile):
    def job():
        table, keys = gl.HashTable(default=0), np.array([2**63 + 5, 2**63 + 5, 7], np.uint64)
        for _ in range(2):
            gl.run_fibers(count(keys=keys[: 3 * (gl.rank() == 0)]), 1, table=table, compile=compile)
        return table.get(keys[1:]), table.collect()

    assert ranks(3 if LONG else 1).run(job) == ([4, 2], {7: 2, 2**63 + 5: 4})
