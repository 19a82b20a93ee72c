import math

import networkx as nx
import pytest

import graphlab_py as gl
from tests.support.analytics import both_kinds, every_engine, solve, with_text_ids
from tests.support.cluster import LONG
from tests.support.graphs import awkward_oracle


def error_of(ranks, network, weight=None, **options):
    """The sum of the errors, against NetworkX."""
    exact = nx.pagerank(network, weight=weight, tol=1e-15, max_iter=5000, **options)
    assert ranks.keys() == exact.keys() and math.fsum(ranks.values()) == pytest.approx(1, abs=1e-12)
    return sum(abs(ranks[vertex] - exact[vertex]) for vertex in exact)


@every_engine
@both_kinds
def test_dangling_vertices_loops_and_parallel_edges(cluster, engine, directed):
    network = awkward_oracle(cluster.size, directed)
    damping = 0.85 if LONG else 0.6
    ranks, *_ = cluster.run(solve, "pagerank", network, engine=engine, damping=damping)
    assert error_of(ranks, network, alpha=damping) < 1e-7


@every_engine
def test_weighted_and_personalised(ranks, engine):
    network = awkward_oracle()
    vertices = list(network)
    for *_, edge in network.out_edges(vertices[:4], data=True):
        edge["weight"] = 0.0  # which makes them dangling
    teleports = {vertices[9]: 3.0, vertices[20]: 1.0, vertices[2]: 0.5, vertices[30]: 0.0}
    found, _ = ranks(3).run(solve, "pagerank", network, engine=engine, weighted=True, personalization=teleports)
    assert error_of(found, network, "weight", personalization=teleports) < 1e-7
    if engine == "sync":
        options = {"weighted": True, "personalization": teleports, "iterations": 120, "compile": False}
        found, _ = ranks(1).run(solve, "pagerank", network, **options)
        assert error_of(found, network, "weight", personalization=teleports) < 1e-7


@pytest.mark.parametrize(("damping", "tol"), [(0, 1e-7), (0.5, 1e-2), (0.98, 1e-4), (0.85, 1e-11)])
def test_tol_bounds_the_sum_of_the_errors(ranks, damping, tol):
    network = awkward_oracle(vertices=200, edges=500)
    assert error_of(ranks(2).run(solve, "pagerank", network, damping=damping, tol=tol)[0], network, alpha=damping) < tol


@pytest.mark.parametrize("iterations", [0, 1, 4])
def test_iterations_are_exactly_the_power_method(cluster, iterations):
    network = awkward_oracle()
    expected = [1 / 40] * 40
    for _ in range(iterations):
        expected = expected @ nx.google_matrix(network, weight=None)
    found, result = cluster.run(solve, "pagerank", network, iterations=iterations)
    assert (found, result.iterations) == (pytest.approx(dict(zip(network, expected)), rel=1e-12), iterations)


def test_text_ids(ranks):
    network = with_text_ids(awkward_oracle())
    teleports = {"é 0": 1.0}
    found, _ = ranks(2).run(solve, "pagerank", network, personalization=teleports, compile=False)
    assert error_of(found, network, personalization=teleports) < 1e-7


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"damping": 1}, "damping from 0 to below 1"),
        ({"tol": math.nan}, "tol above 0"),
        ({"iterations": 2, "engine": "async"}, "use the sync engine"),
        ({"weighted": True}, "from 2 to 3 has the weight -2.0"),
        ({"personalization": {}}, "not all zero"),
        ({"personalization": {1: 2, 2: -1}}, "not negative"),
        ({"personalization": {9: 1}}, "no vertex 9"),
    ],
)
def test_refusals(ranks, options, message):
    network = nx.DiGraph([(1, 2, {"weight": 1.0}), (2, 3, {"weight": -2.0})])
    with pytest.raises(gl.InputError, match=message):
        ranks(2).run(solve, "pagerank", network, **options)
