"""What sets the async, serializable and chromatic engines apart."""

import itertools
import random
import time

import networkx as nx
import numpy as np
import pytest

import graphlab_py as gl
from tests.support import programs
from tests.support.graphs import awkward_graph, awkward_oracle, by_id
from tests.support.lanes import on_threads


def colored(name, engine, mends, data=None):
    if name == "facebook":
        graph = gl.read_graph(data / "snap" / "facebook_combined.txt.gz", directed=False, ingress="random")
    else:
        edges = np.array((nx.complete_graph(60) if name == "clique" else nx.star_graph(500)).edges)
        graph = gl.Graph.from_edges(*edges.T, directed=False, ingress="random")
    result = gl.run(graph, programs.Color(mends=mends), engine, compile=True)
    colors, edges = by_id(graph, "color"), graph.collect_edges()
    clashes = sum(colors[source] == colors[target] for source, target in zip(edges["source"], edges["target"]))
    return result, graph.num_vertices, clashes


@pytest.mark.parametrize("name", ["facebook", "clique", "star"])
def test_greedy_colouring(ranks, request, name):
    data = request.getfixturevalue("data") if name == "facebook" else None
    for engine in ("serializable", "chromatic"):
        result, vertices, clashes = ranks(4).run(colored, name, engine, False, data)
        assert (result.updates, clashes) == (vertices, 0)
    result, _, clashes = ranks(4).run(colored, name, "async", True, data)
    assert result.converged and clashes == 0


class Stirring(gl.VertexProgram):
    """Any stale read or overlap changes the hashes. Lamport clocks in the fields give the serial order."""

    vertex_fields = {"state": 1, "clock": 0, "log": gl.Ragged.of(np.int64)}
    edge_fields = {"trace": 0}
    gather_edges = scatter_edges = gl.ALL
    empty_message = 0

    def gather(self, vertex, edge, other):
        return other.state + edge.trace, other.clock

    def combine(self, a, b):
        return a[0] + b[0], max(a[1], b[1])

    def apply(self, vertex, total):
        vertex.state = (31 * vertex.state + total[0] + vertex.message) % 1_000_003
        vertex.clock = 1 + max(vertex.clock, total[1])
        vertex.log = np.append(vertex.log, vertex.clock)

    def scatter(self, vertex, edge, other):
        edge.trace = (7 * edge.trace + vertex.state) % 1009
        if len(vertex.log) < 5:
            other.signal(vertex.state % 10)


def with_delays(seed, work):
    """Hold back what arrives from a changing choice of ranks, and stall now and then. Each channel keeps its order."""
    from graphlab_py.comm.mpi_mailbox import MpiMailbox

    rng, receive, held = random.Random(seed * 100 + gl.rank()), MpiMailbox.receive, []

    def delayed(mailbox):
        before = mailbox.received
        held.extend(receive(mailbox))
        if rng.random() < 0.05:
            time.sleep(0.002)
        chosen = rng.randrange(gl.size())
        passed, held[:] = [one for one in held if one[0] == chosen], [one for one in held if one[0] != chosen]
        mailbox.received = before + len(passed)
        return passed

    MpiMailbox.receive = delayed
    try:
        return work()
    finally:
        MpiMailbox.receive = receive


@pytest.mark.parametrize(("size", "threads"), [(2, 1), (4, 1), (1, 3), (2, 2)])
@pytest.mark.parametrize(("seed", "scheduler"), list(enumerate(["fifo", "sweep", "priority"])))
def test_a_serializable_run_replays_serially_to_the_same_graph(ranks, size, threads, seed, scheduler):
    def job():
        graph = awkward_graph(seed)
        with_delays(seed, lambda: on_threads(threads, graph, Stirring(), "serializable", scheduler=scheduler))
        return by_id(graph, "state"), by_id(graph, "log"), graph.collect_edges()

    states, logs, edges = ranks(size).run(job)
    ends = list(zip(edges["source"].tolist(), edges["target"].tolist()))
    state, trace, inbox, runs = (
        dict.fromkeys(states, 1),
        [0] * len(ends),
        dict.fromkeys(states, 0),
        dict.fromkeys(states, 0),
    )
    for _, vertex in sorted((clock, vertex) for vertex, log in logs.items() for clock in log):
        around = [(edge, pair[1 - end]) for edge, pair in enumerate(ends) for end in (1, 0) if pair[end] == vertex]
        total = sum(state[other] + trace[edge] for edge, other in around)
        state[vertex], inbox[vertex] = (31 * state[vertex] + total + inbox[vertex]) % 1_000_003, 0
        runs[vertex] += 1
        for edge, other in around:
            trace[edge] = (7 * trace[edge] + state[vertex]) % 1009
            inbox[other] += state[vertex] % 10 if runs[vertex] < 5 else 0
    assert state == states
    assert sorted(zip(ends, trace)) == sorted(zip(ends, edges["trace"].tolist()))
    assert not any(inbox.values())


@pytest.mark.parametrize("engine", ["async", "serializable"])
@pytest.mark.parametrize("scheduler", ["fifo", "sweep", "priority", "splash"])
def test_termination_waits_for_messages_in_flight(ranks, engine, scheduler):
    def job():
        graph = gl.Graph.from_edges(range(30), range(1, 31), ingress=np.arange(30) % 3)
        with_delays(0, lambda: gl.run(graph, programs.Tokens(), engine, scheduler=scheduler))
        return by_id(graph, "visits")

    assert ranks(3).run(job) == {vertex: vertex + 1 for vertex in range(31)}


class Timed(gl.VertexProgram):
    vertex_fields = {"runs": 0, "finished": 0.0}

    def apply(self, vertex, total):
        if vertex.id < 2:
            time.sleep(0.01)
            while vertex.runs == 1 and not self.flag.exists():
                assert time.monotonic() < self.deadline, "the other rank is waiting for this one"
                time.sleep(0.01)
        vertex.runs += 1
        if vertex.runs < (3 if vertex.id < 2 else 50):
            vertex.signal()
        elif vertex.id >= 2:
            self.flag.touch()


@pytest.mark.parametrize("engine", ["async", "serializable"])
def test_a_slow_rank_does_not_hold_up_another_ranks_component(ranks, engine, tmp_path):
    """Rank 0 stays inside one update until rank 1 has made fifty."""

    def job():
        graph, program = gl.Graph.from_edges([0, 2], [1, 3], ingress=[0, 1]), Timed()
        program.flag, program.deadline = tmp_path / "flag", time.monotonic() + 200
        gl.run(graph, program, engine, compile=False)
        return by_id(graph, "runs")

    assert ranks(2).run(job) == {0: 3, 1: 3, 2: 50, 3: 50}


class Recorder(gl.VertexProgram):
    """Vertex 0 signals its neighbours with their weights for priorities."""

    def apply(self, vertex, total):
        self.order.append(vertex.id)

    def scatter(self, vertex, edge, other):
        if vertex.id == 0:
            other.signal(priority=edge.weight)


@pytest.mark.parametrize(
    ("scheduler", "order"),
    [
        ("fifo", [0, 3, 1, 4, 2]),
        ("sweep", [0, 1, 2, 3, 4]),
        ("priority", [0, 1, 2, 4, 3]),
        (None, [0, 1, 2, 4, 3]),
        ("splash", [0, 3, 4, 1, 2]),
    ],
)
def test_schedulers_order(scheduler, order):
    """The second edge to 1 raises its priority. Splash runs the tree 1, 4, 3 from its leaf, and then 2."""
    graph = gl.Graph.from_edges(
        [0, 0, 0, 0, 0, 1, 4], [3, 1, 4, 2, 1, 4, 3], edge_fields={"weight": [1, 2, 3, 4, 5, 0, 0]}
    )
    program = Recorder()
    program.order = []
    gl.run(graph, program, "async", scheduler=scheduler, active=[0], compile=False)
    assert program.order == order


def test_the_priority_scheduler_makes_shortest_paths_dijkstras():
    graph = gl.generators.grid(30, weighted=True)
    assert gl.run(graph, programs.Distance(), "async", active=[0]).updates == 900


def test_an_update_without_mirrors_sees_every_earlier_one():
    graph = gl.Graph.from_edges(range(99), range(1, 100))
    assert gl.run(graph, programs.PageRank(), "async").updates == 100


class CountingGathers(programs.DeltaPageRank):
    def gather(self, vertex, edge, other):
        self.gathers.append(1)
        return super().gather(vertex, edge, other)


@pytest.mark.parametrize("engine", ["sync", "async", "serializable", "chromatic"])
def test_with_delta_caching_each_edge_is_gathered_once(ranks, engine):
    def job(delta_cache):
        program = CountingGathers(tol=1e-2, identity=0.0)
        program.gathers = []
        gl.run(awkward_graph(), program, engine, compile=False, delta_cache=delta_cache)
        return gl.all_reduce(len(program.gathers))

    assert ranks(2).run(job, True) == 160 < ranks(2).run(job, False)


def test_the_chromatic_engine_gives_one_answer_on_any_number_of_ranks(ranks):
    def job():
        graph = awkward_graph()
        gl.run(graph, Stirring(), "chromatic", threads=2)
        return by_id(graph, "state")

    assert ranks(1).run(job) == ranks(3).run(job)


@pytest.mark.parametrize("distance", [1, 2])
def test_found_colourings_are_proper(cluster, distance):
    def job():
        from graphlab_py.engines.superstep.coloring import colors_for

        graph = awkward_graph(4)
        return dict(
            zip(graph.local_vertices()["id"].tolist(), colors_for(graph._shard, None, distance == 2, gl.run).tolist())
        )

    colors = {vertex: color for share in cluster.run_all(job) for vertex, color in share.items()}
    conflicts = nx.power(nx.Graph(awkward_oracle(4)), distance)
    assert all(colors[a] != colors[b] for a, b in conflicts.edges if a != b)
    assert all(0 <= colors[vertex] <= conflicts.degree(vertex) for vertex in conflicts)


def test_the_users_colouring_is_checked_and_followed(ranks):
    def job(colors, program=programs.PageRank(), **options):  # noqa: B008
        graph = gl.Graph.from_edges([0, 1], [1, 2], vertices=[0, 1, 2], vertex_fields={"side": colors}, ingress=[0, 1])
        return gl.run(graph, program, "chromatic", colors="side", **options).iterations

    assert [ranks(2).run(job, colors) for colors in ([-5, 0, 70_000], [2, 1, 0])] == [1, 3]
    assert ranks(2).run(job, [0, 1, 2], programs.warp_pagerank, consistency="full") == 1
    for colors, options in itertools.chain(
        [([0, 0, 1], {})], [([0, 1, 0], {"program": programs.warp_pagerank, "consistency": "full"})]
    ):
        with pytest.raises(gl.InputError, match="not a proper colouring"):
            ranks(2).run(job, colors, **options)
