"""`dne`: its replication beside `ne`'s, its memory as ranks are added, and its time as the graph grows."""

import time

import numpy as np

import graphlab_py as gl
from benchmarks.harness import on_ranks, peak_memory, record, table
from benchmarks.partitioning_graphs import Graph, own_run, shuffled, simple, snap
from graphlab_py.partition import place_edges

PARTS = 32
SOCIAL = ["facebook_combined", "wiki-Vote", "CA-CondMat", "email-Enron", "Kronecker"]
MEMORY_SCALE = 18
GROWTH = [(16, 24), (18, 24), (20, 24), (22, 24)]
"""The scale and the edges for each vertex of the Kronecker graphs that are timed."""


def social(name: str) -> Graph:
    if name != "Kronecker":
        return shuffled(simple(snap(name)))
    share = gl.generators.kronecker_edges(16)
    sources, targets = (np.concatenate(gl.all_gather(end)) for end in (share.sources, share.targets))
    return shuffled(simple((sources, targets)))


def quality_row(name: str) -> list:
    edges = own_run(social(name))
    methods = ("coordinated", "ne", gl.Ingress("dne", effort=0), "dne")
    runs = [gl.partition_graph(*edges, PARTS, method, distributed=True).quality for method in methods]
    factors = [run.replication_factor for run in runs]
    cells = [f"{value:.3f}" for value in (*factors, factors[3] / factors[1], runs[3].edge_balance)]
    return [name, runs[0].edges, *cells]


def cost(method: str, scale: int, edge_factor: int, effort: float) -> list:
    """The edges, the processor seconds of all ranks, and the most bytes that the method adds to one rank."""
    trial = gl.generators.kronecker_edges(4)
    place_edges(trial.sources, trial.targets, 2, method)
    share = gl.generators.kronecker_edges(scale, edge_factor)
    before, started = peak_memory(), time.process_time()
    place_edges(share.sources, share.targets, PARTS, method, effort=effort)
    seconds, added = time.process_time() - started, peak_memory() - before
    return [gl.all_reduce(len(share.sources)), gl.all_reduce(seconds), gl.all_reduce(added, "max")]


def memory_row(method: str, ranks: int) -> list:
    edges, _, added = on_ranks(ranks, cost, method, MEMORY_SCALE, 16, 0.2)
    return [method, ranks, added / 1e6, added * ranks / edges]


def growth_row(scale: int, edge_factor: int, effort: float) -> list:
    edges, seconds, added = on_ranks(2, cost, "dne", scale, edge_factor, effort)
    return [edges, effort, seconds, seconds / edges * 1e6, 2 * added / edges]


def write(quality: list[list], memory: list[list], growth: list[list]) -> None:
    record(
        "partitioning_dne",
        "Distributed neighbour expansion",
        f"## Replication factor\n\n{PARTS} parts on 4 ranks, of the simple undirected graph in shuffled order. Both "
        "methods have the balance limit 1.05.",
        table(["graph", "edges", "coordinated", "ne", "dne, effort=0", "dne", "dne / ne", "dne's balance"], quality),
        f"## Memory\n\nWhat the method adds to the peak of the fullest rank, for {PARTS} parts of a Kronecker graph of "
        f"{16 << MEMORY_SCALE:,} edges. The effort is 0.2; more repeats the same steps.",
        table(["method", "ranks", "MB", "bytes for each edge of a rank's share"], memory),
        f"## Time\n\nProcessor seconds of 2 ranks together, for {PARTS} parts of Kronecker graphs.",
        table(["edges", "effort", "seconds", "microseconds an edge", "bytes an edge"], growth),
    )


if __name__ == "__main__":
    write(
        [on_ranks(4, quality_row, name) for name in SOCIAL],
        [memory_row("ne", 2), *(memory_row("dne", ranks) for ranks in (2, 4, 8))],
        [growth_row(*size, effort) for effort in (0, 1) for size in GROWTH],
    )
