"""One float64 PageRank sweep of a user's own class, beside python-graphblas and NetworKit; and whole commands."""

import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

import graphlab_py as gl
from benchmarks import graphs
from benchmarks.harness import SCRATCH, on_ranks, record, table, timed
from benchmarks.programs import PageRank

GRAPHS = ("kronecker-21", "grid-2000", "enron")
SWEEPS = 12
GRAPHLAB = str(Path(sys.executable).with_name("graphlab"))


def checksum(ranks: np.ndarray) -> float:
    return float(ranks @ np.cos(np.arange(len(ranks))))


def ours(name: str, threads: list[int]) -> list[Any]:
    """For each thread count: seconds a sweep, seconds to prepare, and the checksum."""
    gl.run(gl.generators.grid(50), PageRank(), max_iterations=2, compile=True)
    seconds, graph = timed(lambda: graphs.load(name))
    found = []
    for count in threads:
        graph.remove_vertex_fields("rank", "change")
        result = gl.run(graph, PageRank(tol=-1.0), max_iterations=SWEEPS, threads=count, compile=True)
        seconds += result.seconds["prepare"]
        sweep = float(np.median(np.diff([moment.seconds for moment in result.history])))
        found.append([sweep, seconds, checksum(graph.collect_vertices("rank")["rank"])])
    return found


def graphblas(name: str) -> list[float]:
    """Only `mxv` is timed. Of a matrix of ones with plus-times, and a pattern with plus-second, the faster counts."""
    import graphblas as gb

    sources, targets = np.load(graphs.edges_file(name))
    size = int(max(sources.max(), targets.max())) + 1
    rows, columns = np.concatenate([sources, targets]), np.concatenate([targets, sources])
    prepare, matrix = timed(lambda: gb.Matrix.from_coo(rows, columns, 1.0, nrows=size, ncols=size))
    degrees, ranks, times = np.maximum(np.bincount(rows, minlength=size), 1), np.ones(size), []
    for sweep in range(SWEEPS):
        shares, semiring = (
            gb.Vector.from_dense(ranks / degrees),
            (gb.semiring.plus_times, gb.semiring.plus_second)[sweep % 2],
        )
        seconds, totals = timed(lambda: matrix.mxv(shares, semiring).new())  # noqa: B023
        times.append(seconds)
        ranks = 0.15 + 0.85 * totals.to_dense(fill_value=0.0)
    return [float(min(np.median(times[0::2]), np.median(times[1::2]))), prepare, checksum(ranks)]


def networkit_sweeps(graph: Any, sweeps: int) -> tuple[float, Any]:
    import networkit

    algorithm = networkit.centrality.PageRank(graph, damp=0.85, tol=0.0)
    algorithm.maxIterations = sweeps
    return timed(algorithm.run)[0] / algorithm.numberOfIterations(), algorithm


def networkit(name: str) -> list[float]:
    import networkit

    sources, targets = np.load(graphs.edges_file(name)).astype(np.uint64)
    size = int(max(sources.max(), targets.max())) + 1
    prepare, graph = timed(lambda: networkit.GraphFromCoo((sources, targets), n=size, directed=False))
    return [networkit_sweeps(graph, 5)[0], prepare]


def networkit_whole(text: str, output: str) -> None:
    import networkit

    graph = networkit.graphio.EdgeListReader("\t", 0).read(text)
    with open(output, "w") as file:
        file.writelines(f"{vertex}\t{rank!r}\n" for vertex, rank in enumerate(networkit_sweeps(graph, 20)[1].scores()))


def command(*arguments: Any, **environment: str) -> float:
    words = [GRAPHLAB, *map(str, arguments)]
    return timed(lambda: subprocess.run(words, check=True, stdout=subprocess.DEVNULL, env=os.environ | environment))[0]


def sweep_tables() -> tuple[str, str]:
    sweeps, preparations = [], []
    for name in GRAPHS:
        edges = 2 * np.load(graphs.edges_file(name), mmap_mode="r").shape[1]
        two_threads, one_thread = on_ranks(1, ours, name, [2, 1])
        (two_ranks,) = on_ranks(2, ours, name, [1])
        peer, other_peer = on_ranks(1, graphblas, name), on_ranks(1, networkit, name)
        assert np.allclose([one[2] for one in (one_thread, two_threads, two_ranks)], peer[2], rtol=1e-8), (
            "answers differ"
        )
        times = [1000 * one[0] for one in (one_thread, two_threads, two_ranks, peer, other_peer)]
        sweeps.append([name, edges, *times, times[1] / times[3], times[2] / times[3], times[0] / times[2]])
        preparations.append([name, *(one[1] for one in (two_threads, two_ranks, peer, other_peer))])
    layouts = ["2 threads", "2 ranks", "graphblas", "NetworKit"]
    ratios = ["2 threads / graphblas", "2 ranks / graphblas", "speed-up of 2 ranks"]
    return (
        table(["graph", "directed edges", "1 thread", *layouts, *ratios], sweeps),
        table(["graph", *layouts], preparations),
    )


def command_table() -> str:
    text, output = SCRATCH / f"{GRAPHS[0]}.tsv", SCRATCH / "ranks.tsv"
    sources, targets = np.load(graphs.edges_file(GRAPHS[0]))
    if not text.exists():
        gl.write_table(text, {"source": sources, "target": targets}, header=False)
    rows: list[list[Any]] = []
    peer = timed(lambda: on_ranks(1, networkit_whole, str(text), str(output)))[0]
    for label, ranks in (("2 threads", 1), ("2 ranks", 2)):
        seconds = min(
            command("pagerank", text, "--undirected", "--iterations", 20, "-n", ranks, "-o", output) for _ in range(2)
        )
        rows.append([f"{len(sources):,} lines to ranks on disk, 20 sweeps, {label}", seconds, peer, seconds / peer])
    return table(["whole process", "seconds", "NetworKit", "ratio"], rows)


if __name__ == "__main__":
    sweep_table, preparation_table = sweep_tables()
    record(
        "pagerank",
        "PageRank",
        "## One sweep",
        f"Milliseconds, the median of {SWEEPS}, for the class in `benchmarks/programs.py` with every vertex that has "
        "an edge active: gather, apply, scatter and exchange. For python-graphblas it is `mxv` alone, on 2 threads. "
        "The ranks after the sweeps agree with those from `mxv`. The Kronecker graph has edge factor 8 and is "
        "symmetrised.",
        sweep_table,
        "Seconds to prepare, from arrays of edges to the first sweep:",
        preparation_table,
        "## Whole commands",
        "From the start of the process to its end, with the input in the page cache.",
        command_table(),
    )
