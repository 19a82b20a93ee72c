import itertools

import networkx as nx
import numpy as np
import pytest

from benchmarks.partitioning_graphs import mesh, simple, snap
from graphlab_py.errors import InputError
from graphlab_py.graph.partitioning import partition_graph
from graphlab_py.partition.linear import boundaries, orderings, windows
from graphlab_py.partition.linear.problem import Problem, positions_in, symmetric_lists
from graphlab_py.partition.linear.rank_swap import rank_swap
from graphlab_py.partition.propagation import migration
from tests.support.partitions import communities, holders, lattice, sparse_random


def problem_of(sources, targets, parts, least, most):
    near, far, count = (
        np.concatenate([sources, targets]),
        np.concatenate([targets, sources]),
        max(*sources, *targets) + 1,
    )
    graph = symmetric_lists(near, far, np.ones(len(near), np.int64), count)
    return Problem(*graph, np.ones(count, np.int64), parts, least, most)


@pytest.mark.parametrize("method", ["spinner", "revolver"])
@pytest.mark.parametrize("balance", ["edges", "vertices"])
def test_propagation_holds_the_load_and_gains_local_edges(cluster, method, balance):
    def job():
        sources, targets = communities(size=150, edges=12_000)
        return partition_graph(sources, targets, 4, method, cut="edge", balance=balance).quality

    quality = cluster.run(job)
    assert (quality.edge_balance if balance == "edges" else quality.vertex_balance) <= 1.05
    assert quality.local_edges > 0.7


@pytest.mark.parametrize("parts", [8, 32])
@pytest.mark.parametrize("graph", [lattice(50), sparse_random(2000, 6000)], ids=["mesh", "sparse"])
def test_revolver_keeps_up_with_spinner(graph, parts):
    revolver, spinner = (partition_graph(*graph, parts, name, cut="edge").quality for name in ("revolver", "spinner"))
    assert revolver.local_edges >= 0.98 * spinner.local_edges and revolver.edge_balance <= 1.05


@pytest.mark.parametrize("method", ["spinner", "revolver"])
def test_vertices_swap_when_every_part_is_full(cluster, method):
    cliques = tuple(np.array(nx.disjoint_union_all([nx.complete_graph(12)] * 16).edges).T)
    quality = cluster.run(lambda: partition_graph(*cliques, 16, method, cut="edge", imbalance=1).quality)
    assert quality.local_edges > 0.95 and quality.edge_balance == 1


def test_several_arbiters_share_the_room(ranks):
    def job():
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(migration, "_LEAST_REQUESTS", 10)
            return partition_graph(*communities(), 4, "spinner", cut="edge", imbalance=1.02).quality

    quality = ranks(3).run(job)
    assert quality.local_edges > 0.7 and quality.edge_balance <= 1.02


def test_no_part_gains_more_than_its_room():
    random, moved = np.random.default_rng(0), 0
    for _ in range(200):
        count, parts = random.integers(0, 60), random.integers(1, 7)
        origins, goals = random.integers(0, parts, (2, count), np.int32)
        weights, room = random.integers(1, random.integers(2, 30), count), random.integers(-3, 6, parts)
        labels = migration.arbitrate(migration.Requests(origins, goals, weights, *random.random((2, count))), room)
        assert (np.bincount(labels, weights, parts) - np.bincount(origins, weights, parts) <= room.clip(0)).all()
        moved += np.count_nonzero(labels != origins)
    assert moved > 1000


def test_a_converted_cut_follows_the_boundary_with_fewer_mirrors_than_ghosts():
    sources, targets = communities(stray=0.2)
    cut = partition_graph(sources, targets, 4, "spinner", cut="edge", imbalance=1.2)
    placed = partition_graph(sources, targets, 4, "spinner", imbalance=1.2).parts
    here, there = cut.parts[sources], cut.parts[targets]
    assert ((placed == here) | (placed == there)).all()
    crossing = here != there
    ghosts = {*zip(sources[crossing], there[crossing]), *zip(targets[crossing], here[crossing])}
    assert sum(len(parts) - 1 for parts in holders(placed, sources, targets).values()) < len(ghosts)


@pytest.mark.parametrize("shape", [(16, 16), (4, 4, 4), (8,)])
def test_the_hilbert_curve_takes_unit_steps(shape):
    points = np.random.default_rng(0).permutation(np.indices(shape).reshape(len(shape), -1).T).astype(float)
    assert (np.abs(np.diff(points[orderings.hilbert_embedding(points).order], axis=0)).sum(1) == 1).all()


def test_likeness_is_the_share_of_common_neighbours():
    graph = nx.gnm_random_graph(40, 200, seed=1)
    problem = problem_of(*np.array(graph.edges).T, 2, 0, 40)
    closed = {vertex: {vertex, *graph[vertex]} for vertex in graph}
    expected = [
        len(closed[a] & closed[b]) / len(closed[a] | closed[b]) for a, b in zip(problem.owners(), problem.others)
    ]
    assert orderings._common_neighbour_ratios(problem) == pytest.approx(expected)


def test_affinity_keeps_each_community_in_one_stretch():
    sources, targets = np.array(nx.connected_caveman_graph(6, 8).edges).T
    names = np.random.default_rng(0).permutation(48)
    order, _ = orderings.affinity_embedding(
        problem_of(names[sources], names[targets], 2, 0, 48), np.random.default_rng(0)
    )
    assert np.count_nonzero(np.diff(positions_in(names)[order] // 8)) == 5


def test_medians_shorten_the_edges():
    sources, targets = communities()
    order = np.arange(320)
    positions = positions_in(orderings.minimise_arrangement(problem_of(sources, targets, 2, 0, 320), order))
    assert np.abs(positions[sources] - positions[targets]).sum() < 0.5 * np.abs(sources - targets).sum()


@pytest.mark.parametrize("seed", range(5))
def test_the_dynamic_program_finds_the_best_split(seed):
    problem = problem_of(*np.append(np.random.default_rng(seed).integers(0, 18, (2, 40)), [[0], [17]], 1), 4, 3, 6)
    order = np.arange(18)
    splits = (np.searchsorted(points, order, "right") for points in itertools.combinations(range(1, 18), 3))
    best = min(problem.score(labels) for labels in splits if np.bincount(labels).min() >= 3)
    assert problem.score(boundaries.split_optimally(problem, order, boundaries.split_evenly(problem, order, 4))) == best


@pytest.mark.parametrize("seed", range(5))
def test_windows_are_solved_exactly(seed):
    random = np.random.default_rng(seed)
    tails, heads = np.nonzero(np.triu(random.random((10, 10)) < 0.4, 1)[:8])
    window = windows.Window(8, tails, heads, random.integers(1, 5, len(tails)))
    assert window.cut(windows.best_split(window)) == min(window.cut(np.arange(8) >= point) for point in range(9))
    assert window.cut(windows.minimum_cut(window)) == min(map(window.cut, itertools.product([False, True], repeat=8)))


def test_swaps_mend_a_partition_that_has_no_room():
    problem = problem_of(*np.array(nx.barbell_graph(10, 0).edges).T, 2, 5, 10)
    assert problem.score(rank_swap(problem, np.arange(20) % 2, np.random.default_rng(0))) == (0, 1)


def test_coordinates_give_a_lattice_its_quarters():
    ids = np.arange(1024)[::-1]
    result = partition_graph(*lattice(32), 4, "linear", cut="edge", coordinates=(ids, np.stack(divmod(ids, 32), 1)))
    assert result.quality.cut_edges == 64


@pytest.mark.parametrize(
    ("ids", "points", "message"),
    [
        ([1, 2], [[0], [1]], "vertex 3 has no coordinates"),
        ([1, 2, 3, 3], [[0]] * 4, "vertex 3 has more than one row"),
        ([1, 2, 3], [[0], [1], [np.nan]], "finite numbers"),
        ([1, 2, 3], [0, 1, 2], "a row of 1 to 8"),
    ],
)
def test_bad_coordinates_are_refused(ranks, ids, points, message):
    with pytest.raises(InputError, match=message):
        ranks(3).run(lambda: partition_graph([1, 2], [2, 3], 2, "linear", coordinates=(ids, points)))


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize(("graph", "metis"), [(mesh, 620), (lambda: simple(snap("facebook_combined")), 2990)])
def test_linear_is_near_metis_on_public_graphs(graph, metis):
    quality = partition_graph(*graph(), 8, "linear", cut="edge").quality
    assert quality.cut_edges <= 1.3 * metis and quality.vertex_balance <= 1.05


def test_a_method_that_places_edges_makes_no_edge_cut():
    with pytest.raises(InputError, match="ne places edges, and makes no edge cut; choose from random, spinner"):
        partition_graph([1], [2], 2, "ne", cut="edge")
