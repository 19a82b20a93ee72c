"""What `dne` promises beyond the common contract."""

import tracemalloc

import numpy as np
import pytest

from benchmarks.partitioning_graphs import own_run, shuffled, simple, snap
from graphlab_py.comm import world
from graphlab_py.partition import place_edges
from graphlab_py.partition.dne import expansion, placing
from graphlab_py.partition.support.task import Task
from tests.support.cluster import LONG
from tests.support.partitions import awkward_graphs, communities, place_on_ranks, replication

long_form = pytest.mark.skipif(not LONG, reason="set GRAPHLAB_LONG=1")


@pytest.fixture(scope="module")
def skewed():
    return shuffled(simple(tuple((np.random.default_rng(2).random((2, 8000)) ** 3 * 1500).astype(np.int64))))


@pytest.mark.parametrize("parts", [3, pytest.param(70, marks=long_form)])
def test_annealing_across_ranks_comes_near_ne(ranks, skewed, parts):
    grown, annealed = (
        replication(*skewed, ranks(3).run(place_on_ranks, skewed, parts, "dne", effort=effort)) for effort in (0, 1)
    )
    assert annealed < grown
    assert annealed <= 1.15 * replication(*skewed, place_edges(*skewed, parts, "ne").parts)


@long_form
@pytest.mark.usefixtures("data")
@pytest.mark.parametrize("name", ["wiki-Vote", "facebook_combined", "email-Enron"])
def test_social_graphs_on_four_ranks(ranks, name):
    graph = shuffled(simple(snap(name)))
    ours = replication(*graph, ranks(4).run(place_on_ranks, graph, 32, "dne"))
    assert ours <= 1.15 * replication(*graph, place_edges(*graph, 32, "ne").parts)


def test_the_limit_holds_with_loops_and_repeats_before_any_edge_is_shed(ranks):
    def job():
        sources, targets = communities()
        graph = (
            np.concatenate([sources, sources[:1500], targets[:900]]),
            np.concatenate([targets, sources[:1500], sources[:900]]),
        )
        placed = placing.place(Task(*own_run(graph), 5, 1.05, 0, world())).parts
        return world().all_reduce(np.bincount(placed, minlength=5))

    loads = ranks(3).run(job)
    assert loads.max() <= 1.05 * loads.mean()


@pytest.mark.parametrize("step", [1, 2], ids=["path", "no two edges meet"])
def test_rounds_do_not_grow_with_the_graph(monkeypatch, step):
    rounds, play = [], expansion._Growth._round
    monkeypatch.setattr(expansion._Growth, "_round", lambda *given: rounds.append(1) or play(*given))
    sources = np.arange(100_000) * step
    placed = place_edges(sources, sources + 1, 2, "dne", effort=0).parts
    assert len(rounds) < 500
    assert replication(sources, sources + 1, placed) < 1.01


@pytest.mark.parametrize("name", ["star", "inward star", "one edge many times"])
def test_no_rank_is_dealt_much_more_than_its_share(ranks, name):
    def job():
        return len(placing._deal(Task(*own_run(awkward_graphs()[name]), 4, 1.05, 0, world()))[1].sources)

    assert max(ranks(3).run_all(job)) <= 1.25 * 400 / 3


@long_form
def test_memory_falls_with_the_ranks(ranks):
    def job():
        edges = own_run(tuple((np.random.default_rng(0).random((2, 600_000)) ** 3 * 20_000).astype(np.int32)))
        place_edges(edges[0][:100], edges[1][:100], 8, "dne")
        tracemalloc.start()
        place_edges(*edges, 8, "dne", effort=0.2)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert max(ranks(4).run_all(job)) < 0.7 * max(ranks(2).run_all(job))
