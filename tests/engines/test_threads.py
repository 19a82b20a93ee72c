"""Seeded stress on any ranks and threads: nothing torn, lost or doubled, and no neighbours together."""

import networkx as nx
import numpy as np
import pytest

import graphlab_py as gl
from tests.support import programs
from tests.support.cluster import LONG
from tests.support.graphs import by_id
from tests.support.lanes import on_threads

SHAPES = [(ranks, threads) for ranks in (1, 2, 3, 4) for threads in (1, 2, 3, 4)]
every_shape = pytest.mark.parametrize(("size", "threads"), SHAPES if LONG else [(1, 2), (1, 4), (2, 3), (3, 1)])
SEEDS = range(5 if LONG else 1)


def crowded(seed, vertices=800, directed=True):
    """Hubs, self loops and parallel edges."""
    rng = np.random.default_rng(seed)
    return gl.Graph.from_edges(*(rng.random((2, 6 * vertices)) ** 2 * vertices).astype(int), directed=directed)


def is_torn(other):
    whole = (
        other.up == -other.down and len(other.ragged) == other.up % 5 and other.row.min() == other.up == other.row.max()
    )
    return not (whole and other.ragged.sum() == other.up * len(other.ragged))


def advance(vertex):
    vertex.up += 1
    for index in range(len(vertex.row)):
        vertex.row[index] = vertex.up
    vertex.ragged = np.full(vertex.up % 5, vertex.up)
    vertex.down -= 1
    vertex.heard += vertex.message


FIELDS = {"up": 0, "down": 0, "row": np.zeros(24, np.int64), "ragged": gl.Ragged.of(np.int64), "torn": 0, "heard": 0}
TURNS = 20 if LONG else 8


class Wide(gl.VertexProgram):
    vertex_fields = FIELDS
    edge_fields = {"hits": np.zeros(8, np.int64)}
    gather_edges = scatter_edges = gl.ALL
    empty_message = 0

    def gather(self, vertex, edge, other):
        return int(is_torn(other) or edge.hits.min() != edge.hits.max())

    def apply(self, vertex, total):
        vertex.torn += total
        advance(vertex)
        if vertex.up < TURNS:
            vertex.signal()

    def scatter(self, vertex, edge, other):
        if vertex.up <= TURNS:
            for index in range(len(edge.hits)):
                edge.hits[index] += 1
            other.signal(1 + 1000 * is_torn(other))


def count_torn(vertex, edge, other):
    return int(is_torn(other))


@gl.update_function(vertex_fields=FIELDS, empty_message=0)
def wide(vertex):
    vertex.row[0] = -1  # nobody may see this while the update waits for its mirrors
    vertex.torn += vertex.map_reduce(
        lambda vertex, edge, other: count_torn(vertex, edge, other) * (other.id != vertex.id)
    )
    advance(vertex)
    if vertex.up <= TURNS:
        vertex.broadcast(message=1)
    if vertex.up < TURNS:
        vertex.signal()


@every_shape
@pytest.mark.parametrize("program", [Wide(), wide], ids=["program", "function"])
def test_no_row_is_torn_and_every_message_and_edge_write_counts_once(ranks, size, threads, program):
    def job(seed, engine, scheduler):
        graph = crowded(seed)
        result = on_threads(threads, graph, program, engine, scheduler=scheduler)
        return result, graph.collect_vertices(), graph.collect_edges()

    for seed in SEEDS:
        for engine, scheduler in (
            ("async", "sweep"),
            ("async", "priority"),
            ("serializable", "fifo"),
            ("chromatic", None),
        ):
            result, vertices, edges = ranks(size).run(job, seed, engine, scheduler)
            degrees = np.bincount(np.concatenate([edges["source"], edges["target"]]))[vertices["id"]]
            assert result.converged and result.updates == vertices["up"].sum()
            assert not vertices["torn"].any()
            assert (vertices["heard"] == TURNS * degrees).all()
            assert "hits" not in edges or (edges["hits"] == 2 * TURNS).all()


class Independent(gl.VertexProgram):
    vertex_fields = {"chosen": False}
    gather_edges = gl.ALL

    def gather(self, vertex, edge, other):
        return other.chosen

    def apply(self, vertex, total):
        vertex.chosen = total == 0


@every_shape
def test_one_update_each_finds_a_maximal_independent_set(ranks, size, threads):
    def job(seed, engine, scheduler):
        graph = crowded(seed, 400)
        result = on_threads(threads, graph, Independent(), engine, scheduler=scheduler)
        return result.updates, by_id(graph, "chosen"), graph.collect_edges()

    for seed in SEEDS:
        for engine, scheduler in (("serializable", "sweep"), ("serializable", "priority"), ("chromatic", None)):
            updates, chosen, edges = ranks(size).run(job, seed, engine, scheduler)
            oracle = nx.Graph(zip(edges["source"].tolist(), edges["target"].tolist()))
            assert updates == len(chosen)
            assert all(chosen[v] != any(chosen[w] for w in oracle[v] if w != v) for v in oracle)


@every_shape
def test_neighbours_that_clash_on_two_threads_notice_it(ranks, size, threads):
    def job(seed):
        graph = crowded(seed, 300, directed=False)
        on_threads(threads, graph, programs.Color(), "async")
        return by_id(graph, "color"), graph.collect_edges()

    for seed in SEEDS:
        colors, edges = ranks(size).run(job, seed)
        assert all(colors[a] != colors[b] for a, b in zip(edges["source"], edges["target"]) if a != b)


class Rising(gl.VertexProgram):
    """Whole numbers, so that one delta too many or too few stays in `seen` for good."""

    vertex_fields = {"level": 0, "step": 0, "seen": 0}

    def gather(self, vertex, edge, other):
        return other.level

    def apply(self, vertex, total):
        vertex.seen, vertex.step = total, vertex.level < TURNS
        vertex.level += vertex.step
        if vertex.step:
            vertex.signal()

    def scatter(self, vertex, edge, other):
        if vertex.level != 5:  # posting nothing empties the neighbour's cache
            other.post_delta(vertex.step)
        if vertex.step:
            other.signal()


@every_shape
def test_no_delta_is_lost_or_doubled(ranks, size, threads):
    def job(seed, engine):
        graph = crowded(seed)
        on_threads(threads, graph, Rising(), engine)
        return graph.collect_vertices(), graph.collect_edges()["target"]

    for seed in SEEDS:
        for engine in ("async", "serializable"):
            vertices, targets = ranks(size).run(job, seed, engine)
            assert (vertices["seen"] == TURNS * np.bincount(targets, minlength=800)[vertices["id"]]).all()


@every_shape
@pytest.mark.parametrize("program", [programs.PageRank, programs.warp_pagerank], ids=["program", "function"])
def test_signals_that_are_marked_and_pulled_all_arrive(ranks, size, threads, program):
    """The graph is large enough for most sweeps to be dense."""

    def job(engine, directed):
        graph = crowded(1, 3000 * gl.size(), directed)
        result = on_threads(threads, graph, program(damping=0.4, tol=1e-12), engine)
        return result.converged, graph.collect_vertices("rank"), graph.collect_edges()

    for engine in ("sync", "async", "serializable", "chromatic"):
        directed = (threads + len(engine)) % 2 == 0
        converged, vertices, edges = ranks(size).run(job, engine, directed)
        sources, targets = (np.searchsorted(vertices["id"], edges[end]) for end in ("source", "target"))
        if not directed:
            sources, targets = np.r_[sources, targets[sources != targets]], np.r_[targets, sources[sources != targets]]
        shares = vertices["rank"][sources] / np.bincount(sources)[sources]
        assert converged
        assert vertices["rank"] == pytest.approx(
            0.6 + 0.4 * np.bincount(targets, shares, len(vertices["id"])), abs=1e-9
        )


@every_shape
def test_max_updates_is_exact(ranks, size, threads):
    def job(engine, scheduler):
        graph = crowded(2)
        result = on_threads(threads, graph, Wide(), engine, scheduler=scheduler, max_updates=2345)
        return result.updates, int(graph.collect_vertices("up")["up"].sum()), result.converged

    for engine in ("async", "serializable"):
        for scheduler in ("sweep", "splash"):
            assert ranks(size).run(job, engine, scheduler) == (2345, 2345, False)


@pytest.mark.parametrize("engine", ["async", "serializable"])
@pytest.mark.parametrize("scheduler", ["sweep", "fifo", "priority"])
def test_one_thread_on_one_rank_repeats_itself_wherever_its_slices_end(monkeypatch, engine, scheduler):
    from graphlab_py.engines.asynchronous import event_loop

    outcomes = []
    for seconds in (1.0, 1e-6):
        monkeypatch.setattr(event_loop, "_LONE_SLICE_SECONDS", seconds)
        graph = crowded(3, 6000)
        result = gl.run(graph, programs.PageRank(tol=1e-2), engine, scheduler=scheduler, threads=1, max_updates=50_000)
        outcomes.append((result.updates, graph.local_values("rank").tobytes()))
    assert outcomes[0] == outcomes[1]


def test_chromatic_rounds_run_the_same_updates_however_they_find_them(ranks):
    def job(scan_share, pull_share, directed):
        from graphlab_py.engines.superstep import chromatic

        kept, graph = (chromatic._SCAN_SHARE, chromatic._PULL_SHARE), crowded(4, 600, directed)
        chromatic._SCAN_SHARE, chromatic._PULL_SHARE = scan_share, pull_share
        try:
            result = on_threads(2, graph, programs.PageRank(tol=1e-3), "chromatic")
        finally:
            chromatic._SCAN_SHARE, chromatic._PULL_SHARE = kept
        return [moment.active for moment in result.history], result.updates, graph.collect_vertices("rank")["rank"]

    for directed in (True, False):
        *expected, filed = ranks(1).run(job, 0, 0, directed)
        for size in (1, 3):
            for shares in ((0, 0), (10**6, 0), (10**6, 10**6), (4, 2)):
                *found, values = ranks(size).run(job, *shares, directed)
                assert found == expected and values == pytest.approx(filed, rel=1e-12)


class Failing(Wide):
    def apply(self, vertex, total):
        advance(vertex)
        vertex.signal()
        vertex.torn = 1 // (vertex.id != 700 or vertex.up < 3)


@pytest.mark.parametrize("engine", ["async", "serializable", "chromatic"])
def test_an_exception_on_one_thread_ends_them_all(cluster, engine):
    with pytest.raises(ZeroDivisionError):
        cluster.run(lambda: on_threads(3, crowded(0), Failing(), engine))
