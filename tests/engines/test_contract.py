"""What every engine owes every program: compiled and interpreted, on one to four ranks, against oracles."""

import math

import networkx as nx
import numpy as np
import pytest

import graphlab_py as gl
from tests.support import programs
from tests.support.cluster import LONG
from tests.support.graphs import awkward_graph, awkward_oracle, by_id

pytestmark = [
    pytest.mark.parametrize("cluster", [1, 2, 3, 4], ids="{}ranks".format, indirect=True),
    pytest.mark.parametrize("engine", ["sync", "async", "serializable", "chromatic"]),
    pytest.mark.parametrize("compile", [True, False], ids=["compiled", "interpreted"]),
]


def outcome(program, field, directed=True, **options):
    """`program` is a name in `programs` with its parameters."""
    graph = awkward_graph(directed=directed)
    result = gl.run(graph, getattr(programs, program[0])(**program[1]), **options)
    assert result.compiled == options["compile"]
    return result, by_id(graph, field)


@pytest.mark.parametrize("name", ["PageRank", "DeltaPageRank", "warp_pagerank", "scope_pagerank"])
def test_pagerank_solves_its_linear_system(cluster, engine, compile, name):
    directed = cluster.size != 3
    damping, tol = (0.85 if LONG else 0.4, 1e-12) if compile else (0.3, 1e-4)
    result, ranks = cluster.run(
        outcome, (name, {"damping": damping, "tol": tol}), "rank", directed, engine=engine, compile=compile
    )
    oracle = awkward_oracle(directed=directed)
    links = nx.to_numpy_array(oracle, nodelist=list(ranks), weight=None)
    steps = links / np.maximum(links.sum(axis=1, keepdims=True), 1)
    expected = np.linalg.solve(np.eye(len(links)) - damping * steps.T, np.full(len(links), 1 - damping))
    assert list(ranks.values()) == pytest.approx(expected, abs=100 * tol)
    assert result.converged
    assert (result.bytes_sent > 0) == (cluster.size > 1)


def test_shortest_paths_from_one_active_vertex(cluster, engine, compile):
    oracle = awkward_oracle()
    source = max(oracle, key=oracle.out_degree)
    _, distances = cluster.run(outcome, ("Distance", {}), "distance", engine=engine, compile=compile, active=[source])
    assert distances == dict.fromkeys(oracle, math.inf) | nx.single_source_dijkstra_path_length(oracle, source)


def test_no_message_is_lost_or_doubled(cluster, engine, compile):
    oracle, paths = awkward_oracle(), {}
    for vertex in sorted(oracle):
        paths[vertex] = 1 + sum(paths[source] for source, _ in oracle.in_edges(vertex) if source < vertex)
    assert cluster.run(outcome, ("Tokens", {}), "visits", engine=engine, compile=compile)[1] == paths


def test_limits_end_a_run_as_not_converged(cluster, engine, compile):
    def job():
        endless = ("PageRank", {"tol": -1.0})
        limits = ({"max_iterations": 2}, {"max_updates": 90}, {"max_seconds": 0.05}, {"max_iterations": 0})
        return [outcome(endless, "rank", engine=engine, compile=compile, **limit)[0] for limit in limits]

    by_rank = cluster.run_all(job)
    by_iterations, by_updates, _, at_once = results = by_rank[0]
    assert not any(result.converged for result in results)
    assert by_iterations.iterations == 2 and 40 < by_iterations.updates <= 80
    assert by_updates.updates == 90 if engine in ("async", "serializable") else 90 <= by_updates.updates < 130
    # Each rank has its own clock, and the first to reach the limit ends the run.
    assert max(by_time.seconds["run"] + by_time.seconds["prepare"] for _, _, by_time, _ in by_rank) >= 0.05
    assert at_once.updates == 0


def test_nothing_to_do(cluster, engine, compile):
    def job():
        options = {"engine": engine, "compile": compile}
        empty = gl.run(gl.Graph.from_edges([], []), programs.PageRank(), **options)
        idle = gl.run(awkward_graph(), programs.PageRank(), active=[], **options)
        lonely = gl.Graph.from_edges([], [], vertices=[4])
        gl.run(lonely, programs.warp_pagerank, **options)
        return [(result.converged, result.updates) for result in (empty, idle)], by_id(lonely, "rank")

    assert cluster.run(job) == ([(True, 0)] * 2, {4: pytest.approx(0.15)})


class Counting(gl.VertexProgram):
    vertex_fields = {"count": 0}

    def stop_when_high(self, total):
        if total >= 200:
            self.stop()
        return total

    @gl.aggregator(finalize=stop_when_high, period=0.001)
    def counted(self, vertex):
        return vertex.count

    def apply(self, vertex, total):
        vertex.count += 1
        vertex.signal()


def test_an_aggregator_keeps_up_and_can_stop_an_endless_run(cluster, engine, compile):
    result = cluster.run(lambda: gl.run(awkward_graph(), Counting(), engine, compile=compile))
    assert result.stopped
    assert result.aggregates["counted"] == result.updates >= 200


def test_a_set_schedule_runs_each_set_once_in_order(cluster, engine, compile):
    def job():
        graph = gl.Graph.from_edges([0, 1, 2], [1, 2, 3], ingress="random")
        schedule = [[0], graph.vertex_set([1]), ([2], programs.PageRank(damping=0.5)), [1]]
        return gl.run(graph, programs.PageRank(), engine, schedule=schedule, compile=compile).updates, by_id(
            graph, "rank"
        )

    assert cluster.run(job) == (4, pytest.approx({0: 0.15, 1: 0.2775, 2: 0.63875, 3: 1.0}))


class Failing(gl.VertexProgram):
    def apply(self, vertex, total):
        vertex.signal()

    def scatter(self, vertex, edge, other):
        if other.id == 0:
            raise KeyError("lost my way")


def test_an_exception_on_one_rank_is_raised_on_all_with_its_line(cluster, engine, compile):
    with pytest.raises(KeyError, match="lost my way") as caught:
        cluster.run(
            lambda: gl.run(
                gl.Graph.from_edges(range(1, 30), range(29), ingress="random"), Failing(), engine, compile=compile
            )
        )
    assert f"line {Failing.scatter.__code__.co_firstlineno + 2}, in scatter" in "".join(caught.value.__notes__)
