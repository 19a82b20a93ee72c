"""`triangles` and `clustering`."""

import importlib
import itertools
from unittest import mock

import networkx as nx
import numpy as np
import pytest

import graphlab_py as gl
from tests.support.analytics import both_kinds, every_engine, graph_of, simple_form, solve, with_text_ids
from tests.support.graphs import awkward_oracle, by_id


def coefficients(network):
    """LDBC's definition, word for word."""
    simple = simple_form(network)
    pairs = {vertex: list(itertools.permutations(simple[vertex], 2)) for vertex in simple}
    return {vertex: sum(network.has_edge(*pair) for pair in own) / max(len(own), 1) for vertex, own in pairs.items()}


@every_engine
@both_kinds
def test_triangles_and_coefficients(cluster, engine, directed):
    network = awkward_oracle(cluster.size, directed, vertices=150, edges=1500)
    counts, result = cluster.run(solve, "triangles", network, engine=engine, threads=2)
    assert counts == nx.triangles(simple_form(network))
    assert result.aggregates == {"triangles": sum(counts.values()) // 3}
    shares, result = cluster.run(solve, "clustering", network, engine=engine, threads=2)
    assert shares == pytest.approx(coefficients(network), abs=1e-15)
    assert result.aggregates["clustering"] == pytest.approx(np.mean(list(shares.values())))


def test_a_clique(ranks):
    assert set(ranks(2).run(solve, "triangles", nx.complete_graph(100))[0].values()) == {99 * 98 // 2}
    assert set(ranks(2).run(solve, "clustering", nx.complete_graph(70, nx.DiGraph))[0].values()) == {1.0}


def test_marks_with_fewer_bits_than_the_graph_has_vertices(ranks):
    def job(network):
        sets = importlib.import_module("graphlab_py.program.neighbor_sets")
        with mock.patch.multiple(sets, _ROOMY_BITS=128, _BITS_PER_REPLICA=0):
            assert len(gl.neighbor_sets(graph_of(network))[1].array) < 16
            return solve("triangles", network)[0]

    corners = np.concatenate([np.random.default_rng(seed).permutation(6000) for seed in range(3)]).reshape(-1, 3)
    network = nx.Graph([pair for triple in corners.tolist() for pair in itertools.combinations(triple, 2)])
    assert ranks(2).run(job, network) == nx.triangles(network)


class Common(gl.VertexProgram):
    edge_fields = {"common": 0}
    marks: gl.Scratch

    def scatter(self, vertex, edge, other):
        edge.common = gl.count_neighbors(vertex, other.adjacent, self.marks)


class Vandal(gl.VertexProgram):
    def apply(self, vertex, total):
        vertex.adjacent = np.zeros(len(vertex.adjacent), np.uint32)


def test_a_users_program_intersects_neighbourhoods_and_cannot_spoil_the_kept_sets(cluster):
    def job(network):
        graph = graph_of(network)
        gl.run(gl.neighbor_sets(graph)[0], Vandal(), compile=False)
        simple, marks = gl.neighbor_sets(graph)
        gl.run(simple, Common(marks=marks), compile=False)
        return list(zip(*simple.collect_edges("common").values()))

    network = awkward_oracle(1, True, vertices=40, edges=300)
    simple, found = simple_form(network), cluster.run(job, network)
    assert len(found) == simple.number_of_edges()
    assert all(common == len(set(simple[source]) & set(simple[target])) for source, target, common in found)


def test_marks_that_were_made_for_a_smaller_graph_still_count_rightly():
    network = nx.gnm_random_graph(200, 1500, seed=1)
    simple, _ = gl.neighbor_sets(graph_of(network))
    _, marks = gl.neighbor_sets(gl.Graph.from_edges([1], [2]))
    gl.run(simple, Common(marks=marks), compile=False)
    for source, target, common in zip(*simple.collect_edges("common").values()):
        assert common == len(set(network[source]) & set(network[target]))


def test_the_simple_form_can_be_saved_although_some_replicas_have_lost_their_edges(ranks, tmp_path):
    def save(network):
        gl.save_graph(graph_of(network).simplified(directed=False), tmp_path / "simple")

    def degrees():
        return by_id(gl.load_graph(tmp_path / "simple"), "degree")

    network = awkward_oracle(1, True, vertices=30, edges=200)
    ranks(3).run(save, network)
    assert ranks(3).run(degrees) == ranks(2).run(degrees) == dict(simple_form(network).degree)


def test_text_ids(ranks):
    network = with_text_ids(awkward_oracle())
    assert ranks(3).run(solve, "clustering", network, compile=False)[0] == pytest.approx(coefficients(network))
