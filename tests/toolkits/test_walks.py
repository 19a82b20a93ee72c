from collections import Counter, defaultdict

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import graphlab_py as gl
from tests.support.analytics import both_kinds, graph_of, with_text_ids
from tests.support.graphs import awkward_oracle


def walked(network, **options):
    return gl.toolkits.walks(graph_of(network), **options).collect()


def chances(network, before, here, p, q, weight):
    """node2vec's definition."""
    found = Counter()
    for _, there, length in network.edges(here, data="weight"):
        bias = 1 if before is None else 1 / p if there == before else 1 if network.has_edge(before, there) else 1 / q
        found[there] += bias * (length if weight else 1)
    return {there: share / found.total() for there, share in found.items()}


@both_kinds
@pytest.mark.parametrize("weight", [None, "weight"])
@pytest.mark.parametrize(("p", "q"), [(1, 1), (0.25, 4), (3, 0.2), (1e9, 1e-9), (1e-9, 1e9)])
def test_steps_have_the_defined_chances(directed, weight, p, q):
    network, counts = awkward_oracle(1, directed, vertices=14, edges=50), defaultdict(Counter)
    for walk in walked(network, length=4, per_vertex=1000, p=p, q=q, weight=weight):
        assert len(walk) == 5 or not network[walk[-1]]
        for before, here, there in zip([None, *walk], walk, walk[1:]):
            counts[before, here][there] += 1
    for (before, here), seen in counts.items():
        expected = chances(network, before, here, p, q, weight)
        assert seen.keys() <= expected.keys()
        times, shares = np.array([seen[there] for there in expected]), np.minimum(list(expected.values()), 1)
        assert stats.binom.cdf(times, seen.total(), shares).min() > 1e-6
        assert stats.binom.sf(times - 1, seen.total(), shares).min() > 1e-6


@both_kinds
@pytest.mark.parametrize("options", [{}, {"weight": None}, {"p": 0.3, "q": 5}])
def test_walks_follow_the_seed_and_not_the_ranks(ranks, directed, options):
    network = awkward_oracle(0, directed)
    network = network if options else with_text_ids(network)
    one, three, other = (
        ranks(size).run(walked, network, length=6, per_vertex=2, seed=seed, **options)
        for size, seed in [(1, 1), (3, 1), (1, 2)]
    )
    assert one == three != other
    assert [walk[0] for walk in one] == sorted([*network] * 2)


def test_an_edge_of_no_weight_is_never_taken(ranks):
    network = nx.DiGraph([(1, 2, {"weight": 0}), (1, 3, {"weight": 2}), (3, 1, {"weight": 0})])
    assert ranks(3).run(walked, network, per_vertex=9) == [[1, 3]] * 9 + [[2]] * 9 + [[3]] * 9


def test_nowhere_to_go(cluster):
    assert cluster.run(walked, nx.Graph()) == []
    assert cluster.run(walked, nx.empty_graph(2), q=2) == cluster.run(walked, nx.path_graph(2), length=0) == [[0], [1]]


def test_walks_resume_on_other_ranks(ranks, tmp_path):
    network, options = nx.cycle_graph(1100), {"length": 2, "per_vertex": 40}
    assert 0 < len(walked(network, **options, checkpoint=tmp_path, max_updates=1)) < 44_000
    assert ranks(3).run(walked, network, **options, checkpoint=tmp_path, resume=True) == walked(network, **options)
    with pytest.raises(gl.InputError, match=r"cannot resume .* seed"):
        walked(network, **options, checkpoint=tmp_path, resume=True, seed=3)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"p": 0}, "above 0"), ({"q": np.nan}, "above 0"), ({"length": 1.5}, "whole"), ({"length": 10**15}, "would take")],
)
def test_refusals(options, message):
    with pytest.raises(gl.InputError, match=message):
        walked(nx.path_graph(3), **options)
