"""A user's programs and the analytics beside the GAP benchmark suite, and k-core beside NetworKit, on four shapes."""

import argparse
import functools
import json
import statistics
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csgraph

import graphlab_py as gl
from benchmarks import chart, gap_suite, graphs, programs
from benchmarks.harness import ROOT, SCRATCH, on_ranks, record, table, timed
from graphlab_py.graph.build.ingress import cache_friendly_order
from graphlab_py.graph.store.numbering import inverse, renumber
from graphlab_py.native.jit import working_seconds

SWEEPS = 20
PAGERANK, PATHS = "a user's PageRank", "a user's shortest paths"
FIELDS = {PAGERANK: "rank", "components": "component", "bfs": "distance", "sssp": "distance", PATHS: "distance"}
FIELDS |= {"triangles": "triangles", "kcore": "core"}
AIMS = {PAGERANK: 1.0, "components": 1.0, "bfs": 1.25, "sssp": 1.25, PATHS: 1.5, "triangles": 1.5, "kcore": 1.0}
_METHOD = f"""\
Each time is that of a whole call on a graph that is loaded, after a first call, which may have built indices but keeps
no answer. It is the median of up to 15 calls, or one call if that takes over a second. Both sides have 2 threads, and
take turns job by job. The peer is the GAP benchmark suite (`-O3 -march=native -fopenmp`), by its own clock; for `kcore`
it is the faster of NetworKit's two algorithms. A user's programs are the classes in `benchmarks/programs.py`.

- PageRank is {SWEEPS} sweeps, ours in float64 and GAP's `pr_spmv` in float32.
- Searches start at the largest hub. GAP has its best delta among the powers of two, and 32-bit integer distances; ours
  are float64, and the engine picks the width. GAP's `bfs` finds parents, and ours levels.
- We count the triangles at each vertex, and GAP only their total. For that job it gets the graph without its isolated
  vertices, with which it would not order a Kronecker graph by degree and would take far longer.
- Every answer was compared at every vertex with SciPy's or NetworKit's."""
_PREPARATION = """\
Milliseconds that the times above leave out, on 2 threads and without compiling. Building goes from arrays of edges to a
graph, and includes ordering the vertices, hubs first, and renumbering the edges. The other columns are what a first
call takes beyond a later one, in this order: they group the edges by vertex, copy the weights into that order, and
check for repeated edges and make the neighbour sets. On a small graph they can include importing the
code. GAP's figures leave out building its lists too."""


def _jobs(graph: gl.Graph, hub: int, threads: int) -> dict[str, Callable[[], gl.Result]]:
    own = functools.partial(gl.run, graph, threads=threads, compile=True, reset=True)
    jobs = {
        PAGERANK: lambda: own(programs.PageRank(tol=-1.0), max_iterations=SWEEPS),
        PATHS: lambda: own(programs.Distance(), active=[hub], scheduler="priority"),
    }
    for name in sorted(FIELDS.keys() - jobs.keys()):  # in the same order on every rank
        start = [hub] * (FIELDS[name] == "distance")
        jobs[name] = functools.partial(getattr(gl.toolkits, name), graph, *start, threads=threads)
    return jobs


def _median(work: Callable[[], Any]) -> float:
    seconds = gl.all_reduce(timed(work)[0], "max")  # all ranks must agree on how often to go again
    return seconds if seconds > 1 else timed(work, 15 if seconds < 0.04 else 3)[0]


def _networkit(name: str) -> Any:
    import networkit

    networkit.setNumberOfThreads(gap_suite.THREADS)
    ends = np.load(graphs.edges_file(name)).astype(np.uint64)
    return networkit.centrality, networkit.GraphFromCoo(tuple(ends), int(ends.max()) + 1)


def expected(name: str) -> Any:
    """Each job's answer by another library, worked out once."""
    path = SCRATCH / f"{name}.answers.npz"
    if not path.exists():
        matrix, hub, (centrality, graph) = gap_suite.matrix(name), graphs.largest_hub(name), _networkit(name)
        degrees, ranks = np.diff(matrix.indptr).astype(float), np.ones(matrix.shape[0])
        for _ in range(SWEEPS):
            ranks = 0.15 + 0.85 * (matrix.sign() @ (ranks / np.maximum(degrees, 1)))
        _, least, pieces = np.unique(csgraph.connected_components(matrix)[1], return_index=True, return_inverse=True)
        coefficients = centrality.LocalClusteringCoefficient(graph, turbo=True).run().scores()
        answers = {
            PAGERANK: ranks,
            "components": least[pieces],
            "bfs": csgraph.dijkstra(matrix, indices=hub, unweighted=True),
            **dict.fromkeys(("sssp", PATHS), csgraph.dijkstra(matrix, indices=hub)),
            "triangles": np.rint(coefficients * degrees * (degrees - 1) / 2),
            "kcore": centrality.CoreDecomposition(graph).run().scores(),
        }
        np.savez(path, **answers)
    return np.load(path)


def _peer(job: str, name: str, hub: int, delta: int) -> float | None:
    if job == "kcore":
        centrality, graph = _networkit(name)
        ways = [{"enforceBucketQueueAlgorithm": serial} for serial in (False, True)]
        return min(_median(lambda way=way: centrality.CoreDecomposition(graph, **way).run()) for way in ways)
    if not gap_suite.is_present():
        return None
    kernel, *flags = {
        PAGERANK: ("pr_spmv", "-i", SWEEPS, "-t", 0),
        "components": ("cc",),
        "bfs": ("bfs", "-r", hub),
        "triangles": ("tc",),
    }.get(job, ("sssp", "-r", hub, "-d", delta))
    return gap_suite.seconds(kernel, name, *flags)


def measure(name: str, delta: int) -> dict[str, Any]:
    """For each job our seconds, those of the first call, and the peer's. Several ranks time no peer."""
    hub, answers, alone = graphs.largest_hub(name), expected(name), gl.size() == 1
    for warm_up in _jobs(gl.generators.kronecker(9, weighted=True), 0, 1).values():  # imports, and loads the code
        warm_up()
    started = working_seconds()
    graph = graphs.load(name, weighted=True)
    found: dict[str, Any] = {"build": working_seconds() - started, "size": [graph.num_vertices, graph.num_edges]}
    delta = found["delta"] = delta or (gap_suite.best_delta(name, hub) if alone and gap_suite.is_present() else 0)
    jobs, order = _jobs(graph, hub, 2 // gl.size()), np.argsort(ids := graph.local_vertices("id")["id"])
    for job, field in FIELDS.items():
        started = working_seconds()
        jobs[job]()
        first = working_seconds() - started
        found[job] = [_median(jobs[job]), first, _peer(job, name, hub, delta) if alone else None]
        np.testing.assert_allclose(graph.local_values(field)[order], answers[job][ids[order]], 1e-10, err_msg=job)
    if alone:
        ends = np.load(graphs.edges_file(name)).astype(np.uint32)
        degrees = np.bincount(ends.ravel())
        seconds, numbers = timed(lambda: inverse(cache_friendly_order(degrees)))
        found["ordering"] = seconds + timed(lambda: renumber(ends.reshape(-1), numbers))[0]
    return found


def _sections(threads: dict[str, Any], ranks: dict[str, Any]) -> list[str]:
    ratios = {
        job: {shape: found[job][0] / found[job][2] for shape, found in threads.items()}
        for job in FIELDS
        if all(found[job][2] for found in threads.values())
    }
    if PAGERANK in ratios:
        bars = {job: own for job, own in ratios.items() if job != "kcore"}
        title = "Time over that of hand-written C++ (GAP), on 2 threads; shorter is better"
        (ROOT / "docs" / "results" / "analytics.svg").write_text(chart.ratios(title, bars))
    summary = [[job, *own.values(), statistics.geometric_mean(own.values()), AIMS[job]] for job, own in ratios.items()]
    times = [
        [
            shape,
            job,
            *(1000 * one if one else "not run" for one in (*found[job][::2], ranks.get(shape, {}).get(job, [0])[0])),
        ]
        for shape, found in threads.items()
        for job in FIELDS
    ]
    preparation = [
        [shape, *found["size"], 1000 * found["build"], 1000 * found["ordering"]]
        + [1000 * max(found[job][1] - found[job][0], 0.0) for job in (PAGERANK, "sssp", "triangles")]
        for shape, found in threads.items()
    ]
    deltas = ", ".join(f"{found['delta']:,} on {shape}" for shape, found in threads.items())
    return [
        "## Our time over the peer's",
        table(["job", *threads, "geometric mean", "aim"], summary),
        graphs.SHAPES,
        _METHOD,
        "## Milliseconds",
        f"GAP's best delta was {deltas}." if PAGERANK in ratios else gap_suite.ABSENT,
        table(["graph", "job", "2 threads", "peer", "2 ranks"], times),
        "## Preparation",
        _PREPARATION,
        table(["graph", "vertices", "edges", "building", "of that, ordering", "lists", "weights", "sets"], preparation),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=int, default=20)
    parser.add_argument("--only", nargs="*", choices=graphs.shapes(), help="the rest, and deltas, are the last run's")
    parser.add_argument("--ranks", nargs="*", type=int, choices=(1, 2), default=(1, 2), help="likewise")
    options = parser.parse_args()
    found: dict[int, dict[str, Any]] = {1: {}, 2: {}}
    for shape, name in graphs.shapes(options.scale).items():
        for ranks, own in found.items():
            path = SCRATCH / f"{name}.{ranks}.json"
            if (options.only is None or shape in options.only) and ranks in options.ranks:
                expected(name)
                delta = json.loads(path.read_text())["delta"] if options.only and path.exists() else 0
                path.write_text(json.dumps(on_ranks(ranks, measure, name, delta)))
            if path.exists():
                own[shape] = json.loads(path.read_text())
    if len(found[1]) == len(graphs.shapes()):
        record("analytics", "Graph analytics", *_sections(found[1], found[2]))


if __name__ == "__main__":
    main()
