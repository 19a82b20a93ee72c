import numpy as np
import pytest

from graphlab_py.comm import world
from graphlab_py.errors import InputError
from graphlab_py.partition import place_edges
from graphlab_py.partition.parsa.subgraph import Tally, advance, open_subgraph
from graphlab_py.partition.support.adjacency import group
from graphlab_py.partition.support.bitsets import empty_sets
from tests.support.partitions import holders, place_on_ranks


def documents(first=0, count=800):
    """Each document draws its words from one of four topics."""
    sources = np.repeat(np.arange(first, first + count), 12)
    return sources, 10_000 + sources % 4 * 100 + np.random.default_rng(first).integers(0, 100, len(sources))


def needed(placed, targets):
    return sum(map(len, holders(placed, targets).values()))


def test_each_step_gives_the_smallest_part_its_cheapest_source():
    random = np.random.default_rng(0)
    sources, targets = np.nonzero(random.random((60, 50)) < 0.1)
    lists = [set(targets[sources == source].tolist()) for source in range(60)]
    subgraph = open_subgraph(group(sources, 60, targets), np.ones(60, np.int64), empty_sets(50, 3), 3)
    tally = Tally(np.zeros(3, np.int64), np.full(3, 60), 1, 0, 0)
    sets, left = [set(), set(), set()], set(range(60))
    while left:
        news, (target, told) = subgraph.sets.copy(), (int(random.integers(50)), int(random.integers(3)))
        news[target] |= np.uint64(1 << told)
        sets[told].add(target)
        part = int(tally.sizes.argmin())
        advance(subgraph, news, tally, 1)
        (source,) = (source for source in left if subgraph.labels[source] >= 0)
        assert subgraph.labels[source] == part
        assert len(lists[source] - sets[part]) == min(len(lists[other] - sets[part]) for other in left)
        sets[part] |= lists[source]
        left.remove(source)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"grow": "neighbours"},
        {"grow": "sources"},
        {"subgraphs": 1, "warm_up": 0},
        {"sample": 0.2, "warm_up": 0},
        {"delay": 2},
    ],
    ids=str,
)
@pytest.mark.parametrize("size", [1, 4])
def test_edges_follow_their_source_and_topics_stay_together(ranks, size, options):
    sources, targets = documents()
    placed = ranks(size).run(place_on_ranks, (sources, targets), 4, "parsa", **options)
    assert {len(parts) for parts in holders(placed, sources).values()} == {1}
    assert needed(placed, targets) < 1200  # 400 at best, and 1600 at random


def test_each_target_has_one_master_among_its_parts(cluster):
    sources, targets = documents()

    def job():
        comm = world()
        placement = place_edges(sources[comm.rank :: comm.size], targets[comm.rank :: comm.size], 6, "parsa")
        return targets[comm.rank :: comm.size], placement.parts, *placement.masters

    shares, placed, ids, masters = map(np.concatenate, zip(*cluster.run_all(job)))
    held = holders(placed, shares)
    assert sorted(ids.tolist()) == sorted(held)
    assert all(master in held[vertex] for vertex, master in zip(ids.tolist(), masters.tolist()))


@pytest.mark.parametrize("size", [1, 3])
def test_new_data_joins_the_parts_of_the_old(ranks, size):
    old_sources, old_targets = documents()
    sources, targets = documents(800, 400)
    previous = old_targets, 3 - old_sources % 4
    placed = ranks(size).run(place_on_ranks, (sources, targets), 4, "parsa", previous=previous, subgraphs=1)
    assert np.mean(placed == 3 - sources % 4) > 0.9


def test_earlier_parts_must_exist(ranks):
    with pytest.raises(InputError, match="for each a part from 0 to 3"):
        ranks(3).run(place_on_ranks, documents(), 4, "parsa", previous=([1], [4]))
