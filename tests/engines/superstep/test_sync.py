import time

import numpy as np
import pytest

import graphlab_py as gl
from graphlab_py.engines.common import senders
from graphlab_py.engines.superstep import frontier
from tests.support import programs
from tests.support.cluster import LONG
from tests.support.graphs import by_id
from tests.support.lanes import on_threads
from tests.support.rounds import as_on_a_cluster


@pytest.mark.parametrize("progress", [None, len], ids=["unwatched", "watched"])
def test_a_long_path_never_scans_the_whole_graph(monkeypatch, progress):
    """Every way of finding or signalling the active vertices in time proportional to all of them is switched off."""
    monkeypatch.setattr(frontier, "_take_all", None)
    monkeypatch.setattr(senders, "_pull", None)
    count = 100_000 if LONG or progress is None else 5000
    graph = gl.Graph.from_edges(range(count - 1), range(1, count), edge_fields={"weight": np.ones(count - 1)})
    result = gl.run(graph, programs.Distance(), active=[0], progress=progress)
    assert (result.iterations, result.updates) == (count, count)
    assert graph.collect_vertices()["distance"][-1] == count - 1
    assert len(result.history) <= 1000


class Wave(gl.VertexProgram):
    """Uses all that a superstep has: gathers of what is being written, messages, both ends of edges, an aggregator."""

    vertex_fields = {"level": 0, "visits": 0}
    edge_fields = {"traffic": 0}
    gather_edges = scatter_edges = gl.ALL
    empty_message = 0
    stop_at: int = -1
    fail_at: int = -1

    @gl.aggregator(every=7)
    def seen(self, vertex):
        return vertex.visits

    def gather(self, vertex, edge, other):
        return other.level + edge.traffic

    def apply(self, vertex, total):
        vertex.level = (total + vertex.message + self.iteration + self.seen) % 1009
        vertex.visits += 1
        if self.iteration == self.stop_at:
            self.stop()
        if vertex.id == self.fail_at:
            raise KeyError("lost")

    def scatter(self, vertex, edge, other):
        edge.traffic = (3 * edge.traffic + other.level) % 1013
        if other.visits < 2:
            other.signal(vertex.level)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    ("stop_at", "limits", "iterations"),
    [(-1, {}, None), (100, {}, 101), (-1, {"max_iterations": 90}, 90), (-1, {"max_updates": 9000}, None)],
)
def test_small_supersteps_in_one_loop_equal_those_taken_singly(monkeypatch, stop_at, limits, iterations, threads):
    def outcome(**options):
        graph = gl.generators.grid(60, 150)
        result = on_threads(threads, graph, Wave(stop_at=stop_at), active=[0], **limits, **options)
        fields = by_id(graph, "level"), graph.collect_edges()["traffic"].tolist()
        return result, (result.iterations, result.updates, result.converged, result.aggregates, fields)

    (looped, found), (single, expected) = outcome(), outcome(progress=len)
    assert "small supersteps" in looped.phases[0].keys() - single.phases[0].keys()
    assert found == expected
    assert [moment.active for moment in looped.history] == [moment.active for moment in single.history]
    assert iterations in (None, looped.iterations)


@pytest.mark.parametrize(("threads", "sparse"), [(1, False), (2, True)])
def test_the_loop_on_several_ranks_gives_one_ranks_answer_and_shares_a_failure_and_resumes(
    ranks, tmp_path, threads, sparse
):
    def job():
        def outcome(program, **options):
            graph = gl.generators.grid(30, 40, ingress="random")
            result = on_threads(threads, graph, program, active=[0], **options)
            assert "small supersteps" in result.phases[0]
            return result.iterations, result.updates, result.aggregates, by_id(graph, "level")

        with as_on_a_cluster(sparse):
            with pytest.raises(KeyError, match="lost"):
                outcome(Wave(fail_at=700))
            saving = {"checkpoint": tmp_path / str(gl.size()), "checkpoint_every": 0.02}
            outcome(Wave(), max_iterations=30, **saving)
            return outcome(Wave()), outcome(Wave(), resume=True, **saving)

    whole, resumed = ranks(3).run(job)
    assert (whole, resumed) == ranks(1).run(job)
    assert whole[2:] == resumed[2:]


def test_a_helpers_exception_reaches_the_caller_and_leaves_no_thread_at_work():
    graph = gl.generators.grid(300, 300)
    for vertex in (0, 45_000, 89_999):
        with pytest.raises(KeyError, match="lost"):
            on_threads(3, graph, Wave(fail_at=vertex), reset=True)
        visits = graph.local_values("visits").copy()
        time.sleep(0.01)
        np.testing.assert_array_equal(graph.local_values("visits"), visits)


def test_masters_without_mirrors_run_while_partial_sums_travel(ranks):
    def job(on_a_cluster):
        graph = gl.generators.kronecker(15, 2, ingress="random")
        with as_on_a_cluster(on_a_cluster):
            result = gl.run(graph, programs.PageRank(tol=1e-4))
            with pytest.raises(KeyError, match="lost"):
                gl.run(graph, Wave(fail_at=int(graph.collect_vertices("degree")["degree"].argmin())))
        return result.updates, by_id(graph, "rank")

    assert ranks(3).run(job, True) == ranks(3).run(job, False)


@pytest.mark.parametrize("directed", [True, False])
def test_dense_and_sparse_supersteps_agree_on_any_ranks_and_threads(ranks, directed):
    def job(threads):
        graph = gl.generators.kronecker(12, 4, directed=directed, ingress="random")
        result = gl.run(graph, programs.PageRank(tol=1e-4), threads=threads)
        counting = gl.run(graph, programs.Tokens(), threads=threads, max_iterations=3)
        return (
            [moment.active for moment in result.history],
            counting.updates,
            by_id(graph, "visits"),
            by_id(graph, "rank"),
        )

    *counts, reference = ranks(1).run(job, 1)
    assert 10 * min(counts[0][:-1]) < max(counts[0]) == 4096
    for size, threads in ((1, 3), (2, 2), (3, 1), (4, 1)):
        *same_counts, found = ranks(size).run(job, threads)
        assert same_counts == counts
        assert found == pytest.approx(reference, rel=1e-12)


def test_only_fields_that_mirrors_read_are_sent(ranks):
    def job(extra):
        graph = gl.generators.kronecker(10, ingress="random")
        graph.add_vertex_field("unused", np.zeros(extra))
        sent = gl.run(graph, programs.PageRank(tol=-1), max_iterations=10).bytes_sent
        return sent / 10 / ((graph.replication_factor - 1) * graph.num_vertices)

    assert 20 < ranks(2).run(job, 100) < 27  # a partial sum with its flag, and two fields
