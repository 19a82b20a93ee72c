"""What a vertex program can say. Every case runs compiled and interpreted, against the same oracle."""

import collections
import math

import networkx as nx
import numpy as np
import pytest

import graphlab_py as gl
from tests.support.graphs import awkward_edges, awkward_graph, awkward_oracle, by_id

pytestmark = pytest.mark.parametrize("compile", [True, False], ids=["compiled", "interpreted"])
Spread = collections.namedtuple("Spread", "low high")


def fields_after(program, fields, seed=0, directed=True, **options):
    graph = awkward_graph(seed, directed)
    result = gl.run(graph, program, **options)
    assert result.compiled == options["compile"]
    return [by_id(graph, field) for field in fields]


def in_weights(oracle, vertex):
    return [weight for _, _, weight in oracle.in_edges(vertex, "weight")]


class Moments(gl.VertexProgram):
    vertex_fields = {"count": 0, "sums": np.zeros(2)}

    def gather(self, vertex, edge, other):
        return edge.weight > 5, np.array([edge.weight, edge.weight**2])

    def apply(self, vertex, total):
        vertex.count, vertex.sums = total


class MomentsInPlace(gl.VertexProgram):
    vertex_fields = {"sums": np.zeros(2, np.float32)}
    identity = np.zeros(2)
    powers = gl.Scratch(np.zeros(2))

    def gather_into(self, vertex, edge, other, total):
        self.powers[0], self.powers[1] = edge.weight, edge.weight**2
        total += self.powers

    def apply(self, vertex, total):
        vertex.sums = total


def test_tuples_and_arrays_add_up_and_are_zero_without_edges(cluster, compile):
    oracle = awkward_oracle()
    counts, sums = cluster.run(fields_after, Moments(), ["count", "sums"], compile=compile, threads=2)
    assert counts == {v: sum(w > 5 for w in in_weights(oracle, v)) for v in oracle}
    assert sums == {v: [sum(in_weights(oracle, v)), sum(w**2 for w in in_weights(oracle, v))] for v in oracle}
    assert cluster.run(fields_after, MomentsInPlace(), ["sums"], compile=compile, threads=2) == [sums]


def halve(value):
    return value / 2


class Range(gl.VertexProgram):
    vertex_fields = {"width": 0.0}
    identity = Spread(0.0, -1.0)
    scale: float = 1.0

    def gather_edges(self, vertex):
        return gl.OUT if vertex.id % 2 else gl.IN

    def gather(self, vertex, edge, other):
        if edge.weight != 7:
            return Spread(edge.weight, edge.weight)

    def combine(self, a, b):
        return Spread(min(a.low, b.low), max(a.high, b.high))

    def measure(self, spread):
        return spread.high - spread.low

    def apply(self, vertex, total):
        vertex.width = self.scale * self.measure(total)


class HalfRange(Range):
    vertex_fields = {"shifted": 0.0}
    offsets = np.array([1.0, 2.0])

    @property
    def offset(self):
        return self.offsets.sum()

    @staticmethod
    def negate(value):
        return -value

    def measure(self, spread, extra=0.0):
        return halve(Range.measure(self, spread)) + extra

    def apply(self, vertex, total):
        super().apply(vertex, total)
        vertex.shifted = self.negate(self.measure(total, extra=self.offset)) + self.num_vertices


def test_inheritance_helpers_chosen_edges_and_skipped_edges(cluster, compile):
    oracle = awkward_oracle()
    chosen = {
        v: [w for *_, w in (oracle.out_edges if v % 2 else oracle.in_edges)(v, "weight") if w != 7] for v in oracle
    }
    halves = {v: (max(weights) - min(weights) if weights else -1) / 2 for v, weights in chosen.items()}
    widths, shifted = cluster.run(fields_after, HalfRange(scale=4), ["width", "shifted"], compile=compile)
    assert widths == {v: 4 * half for v, half in halves.items()}
    assert shifted == {v: len(oracle) - half - 3 for v, half in halves.items()}


class Reach(gl.VertexProgram):
    """After superstep k, a vertex knows the ids within k + 1 steps."""

    vertex_fields = {"near": gl.Ragged.of(np.int64)}
    gather_edges = gl.ALL
    combine = gl.concatenate

    def gather(self, vertex, edge, other):
        return np.append(other.near, other.id)

    def apply(self, vertex, total):
        vertex.near = np.unique(total)
        vertex.signal()


def test_ragged_fields_grow_and_neighbours_see_the_previous_superstep(cluster, compile):
    oracle = awkward_oracle(directed=False)
    (near,) = cluster.run(fields_after, Reach(), ["near"], compile=compile, max_iterations=2, threads=2)
    assert near == {v: sorted({w for u in oracle[v] for w in (u, *oracle[u])}) for v in oracle}


class Pairs(gl.VertexProgram):
    vertex_fields = {"ids": gl.Ragged.of(np.int64), "weights": gl.Ragged.of(float), "light": 0}
    combine = gl.concatenate

    def gather(self, vertex, edge, other):
        return (other.id, np.array([edge.weight, -edge.weight]), edge.weight < 5) if edge.weight < 15 else None

    def apply(self, vertex, total):
        vertex.ids, vertex.weights, light = total
        vertex.light = light.sum()


def test_concatenated_tuples_line_up(cluster, compile):
    oracle = awkward_oracle()
    ids, weights, light = cluster.run(fields_after, Pairs(), ["ids", "weights", "light"], compile=compile)
    for v in oracle:
        expected = sorted((u, w, -w) for u, _, w in oracle.in_edges(v, "weight") if w < 15)
        assert sorted(zip(ids[v], weights[v][::2], weights[v][1::2], strict=True)) == expected
        assert light[v] == sum(w < 5 for _, w, _ in expected)


class Distances(gl.VertexProgram):
    vertex_fields = {"path": (math.inf, 0), "distance": math.inf, "hops": 0}
    empty_message = (0.0, 0)
    combine_messages = min

    def apply(self, vertex, total):
        if vertex.message < (vertex.distance, vertex.hops):
            vertex.distance, vertex.hops = vertex.message

    def scatter(self, vertex, edge, other):
        offer = (vertex.distance + edge.weight, vertex.hops + 1)
        if offer < (other.distance, other.hops):
            other.signal(offer, priority=-offer[0])


def test_messages_are_combined(cluster, compile):
    oracle = awkward_oracle()
    source = max(oracle, key=oracle.out_degree)
    distances, hops = cluster.run(
        fields_after, Distances(), ["distance", "hops"], compile=compile, active=[source], threads=2
    )
    both = nx.single_source_dijkstra_path_length(
        oracle, source, weight=lambda u, v, e: 100 * min(d["weight"] for d in e.values()) + 1
    )
    assert {v: (distances[v], hops[v]) for v in oracle if distances[v] < math.inf} == {
        v: divmod(x, 100) for v, x in both.items()
    }


class Stamp(gl.VertexProgram):
    edge_fields = {"log": 0, "ends": np.zeros(2, np.int64)}
    scatter_edges = gl.ALL

    def scatter(self, vertex, edge, other):
        edge.log = 10 * edge.log + (1 if edge.outgoing else 2)
        edge.ends[:] = edge.source.id, edge.target.id


@pytest.mark.parametrize("directed", [True, False])
def test_both_ends_write_an_edge_source_first(cluster, compile, directed):
    def job():
        graph = awkward_graph(directed=directed)
        gl.run(graph, Stamp(), compile=compile, threads=2)
        return graph.collect_edges()

    edges = cluster.run(job)
    assert (edges["ends"] == np.stack([edges["source"], edges["target"]], 1)).all()
    assert (edges["log"] == np.where((edges["source"] == edges["target"]) & (not directed), 1, 12)).all()


class Halving(gl.VertexProgram):
    vertex_fields = {"x": 64.0, "share": 0.0}
    floor: float = 0.0

    def check(self, total):
        if total <= self.floor * self.num_vertices:
            self.stop()
        return total

    @gl.aggregator(finalize=check)
    def mass(self, vertex):
        return vertex.x

    @gl.aggregator(edges=True, combine=max, every=100)
    def heaviest(self, edge):
        return edge.weight * edge.source.x

    def apply(self, vertex, total):
        vertex.share = vertex.x / self.mass + self.iteration
        vertex.x /= 2
        vertex.signal()


def test_aggregators_are_read_finalized_and_can_stop_the_run(cluster, compile):
    def job():
        graph = awkward_graph()
        return gl.run(graph, Halving(floor=8), compile=compile), by_id(graph, "share")

    result, shares = cluster.run(job)
    assert (result.iterations, result.updates, result.stopped, result.converged) == (3, 120, True, True)
    assert result.aggregates == {"mass": 320.0, "heaviest": 8 * awkward_edges()[3].max()}
    assert set(shares.values()) == {2 + 1 / 40}


class Dice(gl.VertexProgram):
    vertex_fields = {"draws": np.zeros(2)}

    def apply(self, vertex, total):
        vertex.draws = vertex.random(), vertex.normal()


def test_random_streams_depend_on_the_seed_and_the_vertex_alone(ranks, compile):
    def job(seed):
        graph = gl.Graph.from_edges(np.arange(999), np.arange(1, 1000))
        gl.run(graph, Dice(), seed=seed, compile=compile)
        return graph.collect_vertices()["draws"]

    draws = ranks(1).run(job, 5)
    assert (draws == ranks(3).run(job, 5)).all()
    assert not (draws == ranks(1).run(job, 6)).any()
    assert draws.mean(axis=0) == pytest.approx([0.5, 0], abs=0.1)
    assert draws.std(axis=0) == pytest.approx([12**-0.5, 1], rel=0.1)


class Reciprocals(gl.VertexProgram):
    vertex_fields = {"x": 1.0}

    def gather(self, vertex, edge, other):
        return 1 / other.x

    def apply(self, vertex, total):
        vertex.x = total + 1


def test_a_gather_that_would_fail_only_on_edges_that_are_never_gathered(cluster, compile):
    def job():
        graph = gl.Graph.from_edges([0, 2, 3], [1, 3, 4], vertices=range(5), vertex_fields={"x": [0.0, 1, 2, 4, 1]})
        gl.run(graph, Reciprocals(), active=[3, 4], compile=compile)
        return by_id(graph, "x")

    assert cluster.run(job) == {0: 0, 1: 1, 2: 2, 3: 1.5, 4: 1.25}


def test_graph_operations(cluster, compile):
    def set_share(vertex, total):
        vertex.share = total * vertex.out_degree

    def set_flow(edge):
        edge.flow = edge.source.share * edge.weight

    def job():
        graph = awkward_graph()
        graph.add_vertex_field("share", -1.0)
        graph.add_edge_field("flow", 0.0)
        hubs = gl.select_vertices(graph, lambda vertex, least: vertex.out_degree >= least, args=(4,), compile=compile)
        gl.transform_vertices(graph, set_share, args=(0.5,), vertices=hubs, compile=compile)
        gl.transform_edges(graph, set_flow, compile=compile)
        flow = gl.map_reduce_edges(graph, lambda edge: (edge.flow, 1), compile=compile, threads=2)
        largest = [
            gl.map_reduce_vertices(graph, lambda v: v.id, combine=max, vertices=some, compile=compile)
            for some in (hubs, [])
        ]
        return flow, largest

    oracle = awkward_oracle()
    shares = {v: degree / 2 if degree >= 4 else -1 for v, degree in oracle.out_degree}
    flow = sum(shares[source] * weight for source, _, weight in oracle.edges(data="weight"))
    assert cluster.run(job) == ((flow, 160), [max(v for v in oracle if shares[v] > 0), 0])
