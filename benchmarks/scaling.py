"""Ten times the edges, and traffic and memory at up to 16 ranks."""

from typing import Any

import numpy as np

import graphlab_py as gl
from benchmarks.harness import on_ranks, peak_memory, record, table
from benchmarks.programs import PageRank

SMALL, LARGE = (21, 14), (24, 18)
"""Scales and edge factors, for 29 and 302 million edges."""
SPREAD = (18, 16)
SWEEPS = 4


def sweep(scale: int, edge_factor: int, ingress: str) -> dict[str, Any]:
    gl.run(gl.generators.kronecker(8, ingress=ingress), PageRank(), max_iterations=2)
    idle = peak_memory()
    graph = gl.generators.kronecker(scale, edge_factor, ingress=ingress)
    result = gl.run(graph, PageRank(tol=-1.0), max_iterations=SWEEPS)
    return {
        "edges": graph.num_edges,
        "replication": graph.replication_factor,
        "seconds": float(np.median(np.diff([moment.seconds for moment in result.history]))),
        "peak": gl.all_reduce(peak_memory(), "max"),
        "growth": gl.all_reduce(peak_memory() - idle, "max"),
        "bytes": max(result.bytes_by_rank) / SWEEPS,
        "messages": result.messages_sent / SWEEPS / gl.size(),
    }


if __name__ == "__main__":
    small, large = (on_ranks(1, sweep, *size, "auto") for size in (SMALL, LARGE))
    sizes = [[run["edges"], 1e9 * run["seconds"] / run["edges"], run["peak"] / run["edges"]] for run in (small, large)]
    runs = {ranks: on_ranks(ranks, sweep, *SPREAD, "dbh") for ranks in (2, 4, 8, 16)}
    measured = [
        [ranks, run["replication"], run["bytes"] / 1e3, run["messages"], run["growth"] / 1e6]
        for ranks, run in runs.items()
    ]
    record(
        "scaling",
        "Scaling",
        "## Ten times the edges",
        "A PageRank sweep of directed Kronecker graphs on 1 rank of 2 threads. Memory is the process's peak.",
        table(["edges", "nanoseconds an edge", "bytes an edge"], sizes),
        "## More ranks",
        f"One graph of {runs[2]['edges']:,} edges under the `dbh` ingress. Traffic is for one sweep, and memory is "
        "what the graph adds to the largest rank's peak. The ranks share two cores, so times would mean nothing.",
        table(["ranks", "replication factor", "kB from the busiest rank", "messages a rank", "MB"], measured),
    )
