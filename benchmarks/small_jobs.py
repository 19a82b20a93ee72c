"""Fixed costs: a whole command on a small graph, and setting up a run."""

import functools
import statistics
import subprocess
import sys
import tempfile

import graphlab_py as gl
from benchmarks.harness import DATA, SCRATCH, record, table, timed
from benchmarks.pagerank import command
from benchmarks.programs import PageRank

VOTES, OUTPUT = DATA / "snap" / "wiki-Vote.txt.gz", SCRATCH / "ranks.tsv"
_IGRAPH = """
import gzip, sys, igraph
edges = (line.split() for line in gzip.open(sys.argv[1], "rt") if line[0] != "#")
graph = igraph.Graph.TupleList(edges, directed=True)
open(sys.argv[2], "w").writelines(f"{name}\\t{rank}\\n" for name, rank in zip(graph.vs["name"], graph.pagerank()))
"""


def commands() -> list[list]:
    SCRATCH.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as cache:
        cold, *warm = (command("pagerank", VOTES, "-o", OUTPUT, GRAPHLAB_CACHE=cache) for _ in range(4))
    script = functools.partial(subprocess.run, [sys.executable, "-c", _IGRAPH, VOTES, OUTPUT], check=True)
    return [
        ["`graphlab pagerank`, empty cache", cold, 4.0],
        ["`graphlab pagerank`, warm cache", statistics.median(warm), 0.8],
        ["an igraph script", timed(script, 3)[0], ""],
        ["`graphlab --help`", statistics.median(command("--help") for _ in range(3)), ""],
    ]


def setting_up() -> list[list]:
    graph = gl.Graph.from_edges([0, 1], [1, 2])
    gl.run(graph, PageRank())
    again = timed(lambda: gl.run(graph, PageRank(), max_iterations=0), 500)[0]
    first = timed(lambda: gl.run(graph.copy(), PageRank(), max_iterations=0), 100)[0]
    return [["again on the same graph", 1000 * again, 0.3], ["on a new copy of it", 1000 * first, ""]]


if __name__ == "__main__":
    record(
        "small_jobs",
        "Small jobs",
        "Whole processes on one rank, from SNAP's wiki-Vote (103,689 edges) to ranks on disk; warm, the median of 3.",
        table(["process", "seconds", "aim"], commands()),
        "A whole `gl.run` that takes no superstep, on three vertices: the median of a hundred or more.",
        table(["run", "milliseconds", "aim"], setting_up()),
    )
