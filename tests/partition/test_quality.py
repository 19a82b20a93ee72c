"""The measures, and the public function that reports them."""

from collections import Counter

import numpy as np
import pytest

from graphlab_py.comm import world
from graphlab_py.graph.partitioning import partition_graph
from graphlab_py.partition.support.masters import place_masters
from graphlab_py.partition.support.task import Task
from tests.support.partitions import communities, holders


@pytest.mark.parametrize("parts", [5, 70])
def test_the_measures_of_a_vertex_cut(cluster, parts):
    sources, targets = communities()

    def job():
        own = [np.array_split(end, world().size)[world().rank] for end in (sources, targets)]
        result = partition_graph(*own, parts, "oblivious", vertices=[-1, -2, 5], distributed=True)
        return np.concatenate(world().all_gather(result.parts)), result.quality

    placed, quality = cluster.run(job)
    held, needed = holders(placed, sources, targets), holders(placed, targets)
    replicas = Counter(part for own in held.values() for part in own)
    assert (quality.vertices, quality.edges, quality.cut_edges) == (322, 4000, None)
    assert quality.replication_factor == pytest.approx((replicas.total() + 2) / 322)
    assert quality.edge_balance == pytest.approx(np.bincount(placed).max() * parts / 4000)
    assert quality.vertex_balance == pytest.approx(max(replicas.values()) * parts / replicas.total())
    assert quality.m_max == max(Counter(part for own in needed.values() for part in own).values())
    assert quality.t_sum == 2 * sum(len(own) - 1 for own in needed.values())


def test_traffic_is_equation_7_and_nearly_even(cluster):
    sources, targets = communities(size=200, edges=8000)
    placed = np.random.default_rng(0).integers(0, 6, 8000).astype(np.int32)

    def job():
        own = slice(world().rank, None, world().size)
        return place_masters(Task(sources[own], targets[own], 6, 1.05, 0, world()), placed[own])

    shares = cluster.run_all(job)
    needed, costs = holders(placed, targets), [0] * 6
    for traffic in shares:
        for vertex, master in zip(*traffic.masters):
            for part in needed[vertex] - {master}:
                costs[part] += 1
                costs[master] += 1
    assert shares[0].costs.tolist() == costs
    assert max(costs) < 1.02 * np.mean(costs)


def test_the_measures_of_an_edge_cut_with_text_ids(cluster):
    sources, targets = ([f"v{vertex}" for vertex in end] for end in communities())
    results = cluster.run_all(lambda: partition_graph(sources, targets, 5, "spinner", cut="edge", vertices=["alone"]))
    result, quality = results[-1], results[-1].quality
    assert result.ids.tolist() == sorted({*sources, *targets, "alone"})
    assert np.array_equal(result.parts, results[0].parts)
    part = dict(zip(result.ids, result.parts))
    assert quality.cut_edges == sum(part[source] != part[target] for source, target in zip(sources, targets))
    assert quality.local_edges == pytest.approx(1 - quality.cut_edges / 4000)
    assert quality.edge_balance == pytest.approx(max(Counter(map(part.get, sources + targets)).values()) * 5 / 8000)
    assert quality.vertex_balance == pytest.approx(np.bincount(result.parts).max() * 5 / 321)


def test_coordinates_may_name_text_ids(cluster):
    coordinates = ["a", "d", "unused", "b", "c"], [[0], [3], [9], [1], [2]]
    result = cluster.run(
        lambda: partition_graph(list("abc"), list("bcd"), 2, "linear", cut="edge", coordinates=coordinates)
    )
    assert result.parts.tolist() == [0, 0, 1, 1]
