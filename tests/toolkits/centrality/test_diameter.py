from collections import Counter

import igraph
import networkx as nx
import numpy as np
import pytest

import graphlab_py as gl
from tests.support.analytics import both_kinds, graph_of, with_text_ids
from tests.support.cluster import LONG
from tests.support.graphs import awkward_oracle


def measured(network, **options):
    graph = graph_of(network)
    result = gl.toolkits.diameter(graph, **options)
    assert graph.vertex_fields == () and result.converged != ("max_iterations" in options)
    return result.aggregates


def pairs_within(network):
    counts = Counter(length for _, row in nx.all_pairs_shortest_path_length(network) for length in row.values())
    return np.cumsum([counts[length] for length in range(max(counts, default=0) + 1)])


@both_kinds
def test_the_exact_diameter(cluster, directed):
    networks = [
        awkward_oracle(seed, directed, vertices=60, edges=40 + seed * 17 % 90) for seed in range(40 if LONG else 5)
    ]
    kind = nx.DiGraph if directed else nx.Graph
    networks += [nx.cycle_graph(71, kind), with_text_ids(nx.path_graph(9, kind)), kind(), nx.empty_graph(2, kind)]
    networks += [nx.disjoint_union_all([nx.complete_graph(5, kind)] * 30 + [nx.path_graph(4, kind)])]
    for network in networks:
        assert cluster.run(measured, network, exact=True) == {"diameter": len(pairs_within(network)) - 1}


@both_kinds
def test_the_estimate_is_near_and_follows_the_seed_alone(ranks, directed):
    network = awkward_oracle(0, directed, vertices=500, edges=900)
    one, three, other = (ranks(size).run(measured, network, seed=seed) for size, seed in [(1, 1), (3, 1), (1, 2)])
    assert one["neighborhood_function"].tolist() == three["neighborhood_function"].tolist()
    assert one["neighborhood_function"].tolist() != other["neighborhood_function"].tolist()
    exact, found = pairs_within(network), one["neighborhood_function"]
    np.testing.assert_allclose(found, exact[: len(found)], rtol=0.04)
    assert one["effective_diameter"] == pytest.approx(np.interp(0.9 * exact[-1], exact, range(len(exact))), abs=0.1)


def test_an_empty_graph_has_no_pairs(ranks):
    found = ranks(3).run(measured, nx.Graph())
    assert (found["neighborhood_function"].tolist(), found["effective_diameter"]) == ([0], 0)


@pytest.mark.parametrize("exact", [False, True])
def test_a_run_resumes_on_other_ranks(ranks, tmp_path, exact):
    network = nx.cycle_graph(90)
    ranks(3).run(measured, network, exact=exact, checkpoint=tmp_path, max_iterations=1)
    np.testing.assert_equal(
        measured(network, exact=exact, checkpoint=tmp_path, resume=True), measured(network, exact=exact)
    )


@pytest.mark.parametrize(("file", "directed"), [("facebook_combined.txt.gz", False), ("wiki-Vote.txt.gz", True)])
def test_real_graphs(cluster, data, file, directed):
    def job():
        graph = gl.read_graph(data / "snap" / file, directed=directed)
        return gl.toolkits.diameter(graph, exact=True).aggregates["diameter"]

    peer = igraph.Graph(np.loadtxt(data / "snap" / file, int), directed=directed) if LONG else None
    assert cluster.run(job) == (peer.diameter() if LONG else 10 if directed else 8)
