"""Ordered supersteps, bottom-up searches, gathers that stop early, and the advice for long runs."""

import math
import warnings
from unittest import mock

import networkx as nx
import numpy as np
import pytest
from scipy.sparse import coo_array, csgraph

import graphlab_py as gl
from graphlab_py.engines.common import execution
from graphlab_py.engines.superstep import advice, step
from tests.support import programs
from tests.support.graphs import by_id

WEIGHTS = {
    "integers": lambda random, count: random.integers(0, 256, count).astype(float),
    "tiny": lambda random, count: random.random(count) * 1e-12,
    "heavy-tailed": lambda random, count: 10 ** random.uniform(-9, 9, count),
}


class Nearest(programs.Distance):
    def scatter(self, vertex, edge, other):
        offer = vertex.distance + edge.weight
        if offer < other.distance:
            other.signal(offer, -offer)


def mesh(weights, side=40):
    share = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side)).edges
    ends = np.array(share).T
    lengths = WEIGHTS[weights](np.random.default_rng(0), len(share))
    return ends, lengths, csgraph.dijkstra(coo_array((lengths, tuple(ends)), shape=(side**2,) * 2), False, 0)


def search(program, ends, lengths, **options):
    graph = gl.Graph.from_edges(*ends, edge_fields={"weight": lengths}, directed=False, ingress="random")
    result = gl.run(graph, program, active=[0], **{"scheduler": "priority"} | options)
    assert result.converged
    return graph.collect_vertices()["distance"].tolist(), result.iterations, result.updates


@pytest.mark.parametrize("weights", WEIGHTS)
def test_ordered_supersteps_waste_little_and_are_the_same_on_any_ranks_and_threads(ranks, weights):
    ends, lengths, expected = mesh(weights)
    found, *counts = outcome = ranks(1).run(search, Nearest(), ends, lengths, threads=1)
    assert found == expected.tolist()
    assert counts[1] < ranks(1).run(search, Nearest(), ends, lengths, scheduler=None)[2] / 1.3
    assert ranks(1).run(search, Nearest(), ends, lengths, threads=3, progress=len) == outcome
    assert ranks(3).run(search, Nearest(), ends, lengths, threads=2) == outcome


def test_a_width_of_zero_is_dijkstras_order_and_an_endless_one_is_no_order(cluster):
    ends, lengths, expected = mesh("tiny", 9)
    assert cluster.run(search, Nearest(), ends, lengths, bucket_width=0, compile=False) == (expected.tolist(), 81, 81)
    plain = cluster.run(search, Nearest(), ends, lengths, scheduler=None, compile=False)
    assert cluster.run(search, Nearest(), ends, lengths, bucket_width=math.inf, compile=False) == plain


def test_messages_that_are_combined_by_min_stand_for_priorities(cluster):
    ends, lengths, _ = mesh("integers", 12)
    outcomes = [cluster.run(search, one, ends, lengths, compile=False) for one in (programs.Distance(), Nearest())]
    assert outcomes[0] == outcomes[1]


class Appointments(gl.VertexProgram):
    """Each vertex asks for a turn at its priority, and from there for one more at its second."""

    vertex_fields = {"turns": 0, "times": np.zeros(3, int)}

    def apply(self, vertex, total):
        vertex.times[vertex.turns] = self.iteration
        if vertex.turns < 2:
            vertex.signal(priority=vertex.wishes[vertex.turns])
        vertex.turns += 1


def test_the_highest_priorities_run_first_whether_they_rise_or_fall(cluster):
    choices = [-math.inf, -1e300, -2.0, -0.0, 0.0, 5e-324, 1.0, 1.5, 7.0, 1e300, math.inf, math.nan]
    wishes = np.random.default_rng(1).choice(choices, (60, 2))

    def job():
        graph = gl.Graph.from_edges([], [], vertices=np.arange(60), vertex_fields={"wishes": wishes})
        gl.run(graph, Appointments(), scheduler="priority", bucket_width=0, compile=False)
        return graph.collect_vertices()["times"]

    expected, turns = np.zeros((60, 3), int), np.ones(60, int)
    ranked = np.where(np.isnan(wishes), -math.inf, wishes)
    while waiting := np.flatnonzero(turns < 3).tolist():
        asked = ranked[waiting, turns[waiting] - 1]
        due = np.array(waiting)[asked == asked.max()]
        expected[due, turns[due]] = expected.max() + 1
        turns[due] += 1
    assert cluster.run(job).tolist() == expected.tolist()


def test_an_ordered_run_resumes_on_other_ranks(ranks, tmp_path):
    ends, lengths, expected = mesh("integers")

    def job(**options):
        graph = gl.Graph.from_edges(*ends, edge_fields={"weight": lengths}, directed=False)
        result = gl.run(graph, Nearest(), active=[0], scheduler="priority", checkpoint=tmp_path / "run", **options)
        return graph.collect_vertices()["distance"].tolist(), result

    assert not ranks(3).run(job, max_updates=700)[1].converged
    found, result = ranks(1).run(job, resume=True)
    assert found == expected.tolist() and result.updates < 1.5 * len(found)


def test_an_update_function_is_ordered_too(cluster):
    def offer(vertex, edge, other):
        if vertex.distance + edge.weight < other.distance:
            other.signal(vertex.distance + edge.weight, priority=-vertex.distance - edge.weight)

    @gl.update_function(vertex_fields={"distance": math.inf}, empty_message=0.0, combine_messages=min)
    def relax(vertex):
        vertex.distance = min(vertex.distance, vertex.message)
        vertex.transform(offer, gl.OUT)

    ends, lengths, expected = mesh("tiny", 7)
    assert cluster.run(search, relax, ends, lengths, bucket_width=0, compile=False) == (expected.tolist(), 49, 49)


@pytest.mark.parametrize(
    "options",
    [{"scheduler": "fifo"}, {"bucket_width": 1}, {"scheduler": "priority", "bucket_width": math.nan}],
    ids=str,
)
def test_options_that_do_not_go_together_are_refused(options):
    with pytest.raises(gl.InputError, match=r"scheduler|bucket_width"):
        gl.run(gl.generators.grid(2), Nearest(), **options)


def test_fetching_ahead_and_listed_weights_change_nothing_and_follow_the_field(ranks):
    ends, lengths, expected = mesh("integers")

    def double(edge):
        edge.weight *= 2

    def job():
        graph, found = gl.Graph.from_edges(*ends, edge_fields={"weight": lengths}, directed=False), []
        with (
            mock.patch.object(execution, "_LEAST_LISTED_EDGES", 0),
            mock.patch.object(step, "LEAST_SCATTERED_EDGES", 0),
        ):
            for change in (lambda: gl.transform_edges(graph, double), lambda: graph.add_edge_field("weight", 0.0), int):
                graph.remove_vertex_fields("distance")
                gl.run(graph, Nearest(), active=[0], scheduler="priority")
                found.append(graph.collect_vertices()["distance"].tolist())
                change()
        return found

    assert ranks(1).run(job) == ranks(3).run(job) == [(scale * expected).tolist() for scale in (1, 2, 0)]


class Tree(gl.VertexProgram):
    vertex_fields = {"level": -1, "parent": -1, "divisor": 1}
    combine = gl.first
    identity = -1

    def gather(self, vertex, edge, other):
        return other.id if other.level >= 0 else None

    def apply(self, vertex, total):
        vertex.level, vertex.parent = self.iteration, total

    def scatter(self, vertex, edge, other):
        if other.level // other.divisor < 0:
            other.signal()


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("progress", [None, len], ids=["unwatched", "watched"])
def test_a_search_goes_bottom_up_to_the_same_levels(cluster, directed, progress):
    network = nx.gnm_random_graph(400, 5000, seed=1, directed=directed)
    network.add_edges_from([(400, 401), (5, 402)])

    def job(raising):
        graph = gl.Graph.from_edges(*np.array(network.edges).T, directed=directed, ingress="random")
        graph.add_vertex_field("divisor", 1)
        graph.set_vertex_field("divisor", [raising], [0])
        original = step.Superstep._after_the_barrier
        with mock.patch.object(step.Superstep, "_after_the_barrier", autospec=True, side_effect=original) as passes:
            gl.run(graph, Tree(), active=[0], threads=2, progress=progress, compile=True)
        went_up = any(call.args[1] == step.entry.SEARCH_BOTTOM_UP for call in passes.call_args_list)
        return by_id(graph, "level"), by_id(graph, "parent"), went_up

    levels, parents, went_up = cluster.run(job, 401)  # the search never reaches that one
    assert went_up or progress is None
    assert levels == dict.fromkeys(network, -1) | nx.single_source_shortest_path_length(network, 0)
    for vertex, parent in parents.items():
        assert levels[vertex] < 1 or (network.has_edge(parent, vertex) and levels[parent] == levels[vertex] - 1)
    with pytest.raises(ZeroDivisionError):
        cluster.run(job, max(levels, key=levels.get))


def test_a_gather_stops_at_the_first_value():
    class Counted(gl.VertexProgram):
        vertex_fields = {"seen": 0}
        combine = gl.first

        def gather(self, vertex, edge, other):
            seen.append(other.id)
            return other.id if other.id > 2 else None

        def apply(self, vertex, total):
            vertex.seen = total

    graph, seen = gl.Graph.from_edges(range(1, 100), [0] * 99), []
    gl.run(graph, Counted(identity=0), active=[0], compile=False)
    assert seen == [1, 2, 3] and by_id(graph, "seen")[0] == 3


@pytest.mark.parametrize("program", [programs.Distance(), Nearest()], ids=["messages", "priorities"])
def test_a_long_run_names_the_option_that_would_help_once(monkeypatch, program):
    monkeypatch.setattr(advice, "_LONG_SECONDS", 0)
    monkeypatch.setattr(advice, "_MANY_UPDATES_EACH", 1)
    ends, lengths, _ = mesh("heavy-tailed")
    with pytest.warns(Warning, match="scheduler='priority'") as said:
        search(program, ends, lengths, scheduler=None, progress=len)
    assert len(said) == 1 and said[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        search(program, ends, lengths)
