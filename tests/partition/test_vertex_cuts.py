"""What each vertex-cut method promises beyond the common contract."""

import math
from collections import Counter

import numpy as np
import pytest

from benchmarks.partitioning_graphs import consensus, simple, snap
from graphlab_py.comm import world
from graphlab_py.partition import place_edges
from graphlab_py.partition.support.balance import shed_overload
from graphlab_py.partition.support.task import Task
from tests.support.partitions import communities, holders, lattice, place_on_ranks, replication


@pytest.fixture(scope="module")
def skewed():
    return simple(tuple((np.random.default_rng(2).random((2, 40_000)) ** 3 * 5000).astype(np.int64)))


@pytest.mark.parametrize("parts", [4, 32])
def test_random_follows_theorem_3_4_2(skewed, parts):
    degrees = np.array(list(Counter(np.concatenate(skewed).tolist()).values()))
    expected = (parts * (1 - (1 - 1 / parts) ** degrees)).mean()
    assert replication(*skewed, place_edges(*skewed, parts, "random").parts) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("method", ["random", "dbh", "ne"])
def test_an_edge_and_its_reverse_stay_together(skewed, method):
    both = np.concatenate(skewed), np.concatenate(skewed[::-1])
    assert np.array_equal(*np.split(place_edges(*both, 4, method, imbalance=1.5).parts, 2))


@pytest.mark.parametrize("parts", [7, 16, 23, 100])
def test_grid_bounds_every_vertex_for_any_number_of_parts(skewed, parts):
    placed = place_edges(*skewed, parts, "grid", imbalance=2).parts
    assert max(map(len, holders(placed, *skewed).values())) <= 2 * math.ceil(math.sqrt(parts)) - 1


@pytest.mark.parametrize("method", ["dbh", "hdrf"])
def test_hubs_are_cut_before_small_vertices(method):
    small, hubs = np.repeat(np.arange(10, 1010), 3), np.tile([0, 1, 2], 1000)
    placed = place_edges(small, hubs, 4, method, imbalance=1.3).parts
    assert np.mean([len(parts) for parts in holders(placed, small).values()]) < 1.1


def test_coordination_pays_on_four_ranks(ranks, skewed):
    order = np.random.default_rng(0).permutation(len(skewed[0]))
    graph = skewed[0][order], skewed[1][order]
    coordinated, oblivious, random = (
        replication(*graph, ranks(4).run(place_on_ranks, graph, 16, method))
        for method in ("coordinated", "oblivious", "random")
    )
    assert coordinated < 0.9 * oblivious < 0.8 * random
    assert coordinated < 1.1 * replication(*graph, place_edges(*graph, 16, "oblivious").parts)


@pytest.mark.parametrize("method", ["oblivious", "coordinated", "hdrf", "ne"])
def test_a_sorted_connected_stream_reaches_every_part(method):
    assert np.bincount(place_edges(*lattice(60), 32, method).parts, minlength=32).min() > 0


@pytest.mark.parametrize("parts", [3, 64, 150])
def test_annealing_improves_on_expansion(skewed, parts):
    plain, annealed = (replication(*skewed, place_edges(*skewed, parts, "ne", effort=e).parts) for e in (0, 1))
    assert annealed < plain


def test_ne_leaves_separate_cliques_whole():
    sources, targets = (np.concatenate([end + 10 * clique for clique in range(12)]) for end in np.triu_indices(10, 1))
    assert replication(sources, targets, place_edges(sources, targets, 6, "ne").parts) == 1


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize(("name", "most"), [("wiki-Vote", 2.2), ("facebook_combined", 1.7), ("email-Enron", 1.31)])
def test_ne_on_public_graphs(name, most):
    graph = simple(snap(name))
    assert replication(*graph, place_edges(*graph, 32, "ne").parts) <= most


def test_hypergraph_never_cuts_a_subproblem():
    sources, targets = consensus(2.4, 2.5, 1000)
    placed = place_edges(sources, targets, 8, "hypergraph").parts
    assert {len(parts) for parts in holders(placed, sources).values()} == {1}
    assert replication(sources, targets, placed) < 1.35


def test_only_the_overload_is_shed(cluster):
    placed = np.random.default_rng(0).choice(5, 1000, p=[0.5, 0.3, 0.1, 0.1, 0]).astype(np.int32)

    def job():
        comm = world()
        own = np.array_split(placed.copy(), comm.size)[comm.rank]
        shed_overload(Task(own, own, 5, 1.05, 0, comm), own)
        return np.concatenate(comm.all_gather(own))

    shed = cluster.run(job)
    assert np.bincount(shed).max() == 210
    assert np.count_nonzero(shed != placed) == np.maximum(np.bincount(placed) - 210, 0).sum()


def test_options_can_come_with_the_method_or_beside_it():
    from graphlab_py.partition import Ingress

    inside, beside = (
        place_edges(*communities(), 4, Ingress("ne", effort=0)),
        place_edges(*communities(), 4, "ne", effort=0),
    )
    assert np.array_equal(inside.parts, beside.parts)
