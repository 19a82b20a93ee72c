"""Edge cuts of graphs whose edges or vertices have weights."""

import numpy as np
import pytest

from graphlab_py.errors import InputError
from graphlab_py.graph.partitioning import partition_graph
from tests.support.partitions import communities, sparse_random

METHODS = ["spinner", "revolver", "linear"]


@pytest.mark.parametrize("method", METHODS)
def test_light_edges_are_cut_in_place_of_heavy_ones(cluster, method):
    """Only the weights tell that the groups are the ids' remainders."""
    sources, targets = sparse_random(200, 6000)
    weights = np.where(sources % 4 == targets % 4, 0.7, 0.001)
    result = cluster.run(lambda: partition_graph(sources, targets, 4, method, cut="edge", edge_weights=weights))
    cut = weights[result.parts[sources] != result.parts[targets]].sum()
    assert result.quality.cut_weight == pytest.approx(cut) and result.quality.weight_balance is None
    assert cut < 0.25 * weights.sum()  # three quarters at random


@pytest.mark.parametrize("method", ["random", *METHODS])
def test_vertex_weight_is_evened_out(cluster, method):
    """The first 20 vertices are not listed, and the last 30 have no edge."""
    ids, weights = np.arange(20, 350), np.random.default_rng(0).random(330) ** 4 * 50
    weights[::7] = 0
    options = {"cut": "edge", "vertices": ids, "vertex_weights": weights}
    result = cluster.run(lambda: partition_graph(*communities(), 4, method, **options))
    assert result.ids.tolist() == list(range(350))
    loads = np.bincount(result.parts, np.append(np.ones(20), weights))
    assert result.quality.weight_balance == pytest.approx(loads.max() / loads.mean())
    assert loads.max() <= 1.0501 * loads.mean()
    assert method == "random" or result.quality.local_edges > 0.6


@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_the_unit_of_weight_does_not_matter(scale):
    ring = list("abcd"), list("bcda")
    result = partition_graph(*ring, 2, cut="edge", edge_weights=np.array([1, 100, 1, 100]) * scale)
    assert result.quality.cut_weight == pytest.approx(2 * scale, abs=0)
    result = partition_graph(*ring, 2, cut="edge", vertices=ring[0], vertex_weights=np.array([10, 10, 1, 1]) * scale)
    assert result.quality.weight_balance == pytest.approx(1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"edge_weights": [1, -2]}, "must be from 0 to 1e200, and one edge has -2"),
        ({"vertices": [1], "vertex_weights": [np.nan]}, "one vertex has nan"),
        ({"edge_weights": ["a", "b"]}, "each edge's weight must be one real number"),
        ({"edge_weights": [1, 2, 3]}, "weight"),
        ({"vertex_weights": [1, 2, 3]}, "vertex_weights needs `vertices`"),
        ({"vertices": [1, 1], "vertex_weights": [1, 2]}, "more than one weight"),
        ({"edge_weights": [1, 2], "cut": "vertex"}, "only an edge cut takes weights"),
    ],
)
def test_bad_weights_are_refused_on_all_ranks(ranks, options, message):
    with pytest.raises(InputError, match=message):
        ranks(3).run(lambda: partition_graph([1, 2], [2, 3], 2, **{"cut": "edge"} | options))
