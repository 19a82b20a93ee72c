"""`triangles` and `clustering`."""

import importlib
import itertools
from unittest import mock

import networkx as nx
import numpy as np
import pytest

from tests.support.analytics import both_kinds, every_engine, simple_form, solve, with_text_ids
from tests.support.graphs import awkward_oracle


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


def test_a_clique_fills_whole_words(ranks):
    assert set(ranks(2).run(solve, "triangles", nx.complete_graph(100))[0].values()) == {99 * 98 // 2}
    assert set(ranks(2).run(solve, "clustering", nx.complete_graph(70, nx.DiGraph))[0].values()) == {1.0}


def test_a_table_with_fewer_slots_than_the_graph_has_blocks(ranks):
    def job(network):
        sets = importlib.import_module("graphlab_py.toolkits._support.neighbor_sets")
        with mock.patch.object(sets, "_ROOMY_SLOTS", 1):
            assert len(sets.empty_table(len(network), 6).slots) < len(network) / 32 / 4
            return solve("triangles", network)[0]

    corners = np.concatenate([np.random.default_rng(seed).permutation(6000) for seed in range(3)]).reshape(-1, 3)
    network = nx.Graph([pair for triple in corners.tolist() for pair in itertools.combinations(triple, 2)])
    assert ranks(2).run(job, network) == nx.triangles(network)


def test_text_ids(ranks):
    network = with_text_ids(awkward_oracle())
    assert ranks(3).run(solve, "clustering", network, compile=False)[0] == pytest.approx(coefficients(network))
