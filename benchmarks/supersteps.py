"""What a superstep costs on several ranks: a relay beside MPI's own all-to-all, and one rank's share at up to 1,024."""

import math
import statistics
import time
from typing import Any

import numpy as np

import graphlab_py as gl
from benchmarks import simulated_ranks
from benchmarks.harness import on_ranks, record, table, timed
from benchmarks.programs import PageRank
from graphlab_py.comm import world

PATH_EDGES = 8000
SHARED = 16
"""Vertices that a rank masters for each of its peers."""
SWEEPS = 40
KRONECKER = (18, 16)
LATENCY, BANDWIDTH = 5e-6, 10e9 / 8
_SHARE_METHOD = f"""\
The simulation runs one rank's exchanges, through the engine's own compiled code and MPI's sends, in a world where each
peer mirrors {SHARED} of its masters and sends back what it is sent. The real ranks run PageRank on a ring, each with
edges to the vertices of that many others. Any replica of a vertex may be its master, so they have more peers than that.
They share two cores, and their CPU time includes Python's part and being woken to poll. Messages leave out the two
small reductions that end each of the four rounds."""
_PROJECTION_METHOD = f"""\
A PageRank sweep of a Kronecker graph with {KRONECKER[1] << KRONECKER[0]:,} edges under `dbh`, where every rank is a
peer of every other. Replication is counted, work is one thread's time shared out evenly, and exchanges are simulated as
above. The network is assumed: {1e6 * LATENCY:g} µs a hop, 2 + log2(ranks) hops a round, and 10 Gbit/s. Once exchanges
outweigh work, more ranks only help a larger graph. Times are in µs."""


class Relay(gl.VertexProgram):
    vertex_fields = {"hops": -1}
    empty_message = 0

    def apply(self, vertex: Any, total: None) -> None:
        vertex.hops = vertex.message

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        other.signal(vertex.hops + 1)


def relay() -> dict[str, float]:
    """Seconds for each superstep, and for each all-to-all."""
    from mpi4py import MPI

    graph = gl.Graph.from_edges(np.arange(PATH_EDGES), np.arange(PATH_EDGES) + 1, ingress="random")
    words, found = np.zeros((2, 64), np.int64), {}
    for name, options in {"plain": {}, "with `progress=`": {"progress": lambda _: None}}.items():
        gl.run(graph, Relay(), active=[0], **options)
        seconds, result = timed(lambda options=options: gl.run(graph, Relay(), active=[0], **options), 5)
        assert graph.get_vertex_field("hops", [PATH_EDGES])[0] == PATH_EDGES
        found[name] = seconds / result.iterations
    seconds, _ = timed(lambda: [MPI.COMM_WORLD.Alltoall(words[0], words[1]) for _ in range(PATH_EDGES)], 5)
    return found | {"all to all": seconds / PATH_EDGES}


def sweeps(peer_counts: list[int]) -> list[list[float]]:
    """For each count of peers, the median rank's CPU seconds and messages in a superstep of PageRank."""
    rank, size, found = gl.rank(), gl.size(), []
    world().wire.spin = 0  # with far more ranks than cores, polling would be all that is measured
    for peers in peer_counts:
        steps = np.array([step for step in range(1, size) if min(step, size - step) <= (peers + 1) // 2])
        own = np.tile(rank * SHARED + np.arange(SHARED), len(steps))
        others = (own + SHARED * np.repeat(steps, SHARED)) % (SHARED * size)
        graph = gl.Graph.from_edges(own, others, directed=False, ingress=np.full(len(own), rank), distributed=True)
        seconds = []
        for count in (70, 70, 70 + SWEEPS):  # the first loads the code, and the second is the set-up to subtract
            started = time.process_time()
            result = gl.run(graph, PageRank(tol=-1.0), max_iterations=count)
            seconds.append(time.process_time() - started)
        each = statistics.median(world().all_gather((seconds[2] - seconds[1]) / SWEEPS))
        found.append([each, result.messages_sent / result.iterations / size])
    return found


def projection(ranks: int) -> list[Any]:
    graph = gl.generators.kronecker(*KRONECKER)
    edges, touched = graph.local_edges(), int((graph.local_vertices("degree")["degree"] > 0).sum())
    factor = gl.partition_graph(edges["source"], edges["target"], ranks, "dbh").quality.replication_factor
    gl.run(graph, PageRank(tol=-1.0), max_iterations=2, threads=1)
    work = timed(lambda: gl.run(graph, PageRank(tol=-1.0), max_iterations=SWEEPS, threads=1))[0] / SWEEPS / ranks
    shared = math.ceil((factor - 1) * touched / ranks / (ranks - 1))
    exchanges, _, sent = simulated_ranks.superstep(ranks, ranks - 1, shared)
    network = simulated_ranks.ROUNDS * (2 + math.log2(ranks)) * LATENCY + sent / BANDWIDTH
    return [ranks, factor, *(1e6 * one for one in (work, exchanges, network, work + exchanges + network))]


if __name__ == "__main__":
    relayed = on_ranks(2, relay)
    bare = relayed.pop("all to all")
    costs = []
    for ranks in (16, 64, 1024):
        counts = [2, 14, ranks - 1][:: 2 if ranks == 16 else 1]
        real = on_ranks(ranks, sweeps, counts) if ranks <= 64 else [None] * len(counts)
        for peers, own in zip(counts, real):
            seconds, messages, _ = simulated_ranks.superstep(ranks, peers, SHARED)
            costs.append([ranks, peers, 1e6 * seconds, messages, *([1e6 * own[0], own[1]] if own else ["", ""])])
    record(
        "supersteps",
        "Supersteps on several ranks",
        "## A relay",
        f"One message passes along a path of {PATH_EDGES:,} edges, placed at random on 2 ranks. The time is the whole "
        f"call's, and the peer is mpi4py's `Alltoall` of 64 words in the same job, which took {1e6 * bare:.3g} µs. A "
        "`progress=` callback has Python drive every superstep.",
        table(["run", "µs a superstep", "all-to-alls"], [[name, 1e6 * s, s / bare] for name, s in relayed.items()]),
        "## One rank's superstep",
        _SHARE_METHOD,
        table(["ranks", "peers", "simulated µs", "messages", "real ranks' µs", "messages"], costs),
        "## A projection, not a measurement",
        _PROJECTION_METHOD,
        table(["ranks", "replication", "work", "exchanges", "network", "sum"], [*map(projection, (16, 64, 1024))]),
    )
