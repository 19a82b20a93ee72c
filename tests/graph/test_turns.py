"""Threads that share a graph, refused calls, and ordinary arguments."""

import copy
import warnings
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import graphlab_py as gl
from tests.support.graphs import by_id


def test_threads_that_share_a_graph_each_get_their_own_answer():
    graph = gl.generators.grid(6, weighted=True)

    def distances(source):
        gl.toolkits.sssp(graph, source)
        return by_id(graph, "distance")

    alone = list(map(distances, range(9)))
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(distances, range(9))) == alone


def test_a_refused_call_leaves_the_graph_as_it_was():
    class Declaring(gl.VertexProgram):
        vertex_fields = {"rank": 0, "fresh": 0.0}

        def apply(self, vertex, total):
            pass

    graph = gl.Graph.from_edges([0, 1], [1, 2])
    gl.toolkits.pagerank(graph)
    before = by_id(graph, "rank")
    with pytest.raises(gl.InputError):
        gl.toolkits.pagerank(graph, personalization={99: 1})
    with pytest.raises(gl.InputError):
        gl.run(graph, Declaring(), active=[99], reset=True)
    assert (graph.vertex_fields, by_id(graph, "rank")) == (("rank",), before)


def test_a_toolkit_warns_when_it_replaces_data_but_not_its_own_answer():
    graph = gl.Graph.from_edges([0], [1], vertices=[0, 1], vertex_fields={"distance": ["near", "far"]})
    with pytest.warns(gl.ProgramWarning, match="bfs replaced the graph's own vertex field 'distance'"):
        gl.toolkits.bfs(graph, 0)
    with warnings.catch_warnings(action="error"):
        gl.toolkits.bfs(graph, 1)


def test_weights_come_from_any_field():
    fields = {"weight": [1.0, 1.0, 5.0], "length": ["2", "2.5", "4"], "name": list("abc")}
    graph = gl.Graph.from_edges([0, 1, 0], [1, 2, 2], edge_fields=fields)
    for options, distance in (({}, 2), ({"weight": "length"}, 4), ({"weight": None}, 1), ({}, 2)):
        gl.toolkits.sssp(graph, 0, **options)
        assert (graph.get_vertex_field("distance", 2), graph.edge_fields) == (distance, tuple(fields))
    for name in ("name", "missing"):
        with pytest.raises(gl.InputError, match=name):
            gl.toolkits.sssp(graph, 0, weight=name)


@pytest.mark.parametrize(
    "given", [pd.Series({0: 1.0, 2: 1.0}), [0, 2], dict(zip([0, 2], np.full(2, 2**31 - 1, np.int32)))], ids=type
)
def test_a_personalization_takes_the_usual_forms(given):
    ring = nx.cycle_graph(5, nx.DiGraph)
    gl.toolkits.pagerank(graph := gl.from_networkx(ring), personalization=given)
    assert by_id(graph, "rank") == pytest.approx(
        nx.pagerank(ring, personalization={0: 1, 2: 1}, tol=1e-9, max_iter=999)
    )


def test_deepcopy_gives_a_graph_with_fields_of_its_own():
    graph = gl.Graph.from_edges([0], [1], vertices=[0, 1], vertex_fields={"x": [1, 2]})
    other = copy.deepcopy({"graph": graph})["graph"]
    other.set_vertex_field("x", 0, 7)
    assert (by_id(graph, "x"), by_id(other, "x")) == ({0: 1, 1: 2}, {0: 7, 1: 2})


def test_rows_that_only_another_rank_passes_are_warned_of(ranks):
    def job():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            graph = gl.Graph.from_edges(range(9), range(1, 10))
            gl.Graph.from_edges(*([[0], [1]] if gl.rank() == 0 else [[], []]))
            gl.Graph.from_edges([gl.rank()], [5])
            graph.set_vertex_field("x", [gl.rank()], [1])
            graph.set_vertex_field("x", [gl.rank()], [1], distributed=True)
        return [str(one.message).split(" than")[0] for one in caught]

    assert ranks(3).run(job) == [f"rank 1 passed other rows to {call}" for call in ("from_edges", "set_vertex_field")]
