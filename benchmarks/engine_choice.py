"""When the async engines are worth choosing: seconds to the same accuracy as sync, and what delta caching saves."""

import contextlib
import os
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

import graphlab_py as gl
from benchmarks import graphs
from benchmarks.belief_propagation import SMOOTHING, grid_graph
from benchmarks.harness import DATA, on_ranks, record, table, timed
from benchmarks.programs import DeltaPageRank, Distance, PageRank

SCALE, SIDE, FACTORS, REPEATS = 20, 400, 16, 3
PAGERANK_ERROR, BELIEF_ERROR, RMSE_EXCESS = 1e-5, 1e-4, 0.005
TOLERANCES = [10 ** (-step / 2) for step in range(2, 20)]
RATINGS = DATA / "ratings" / "ml-latest-small" / "ratings.csv"

Outcome = list[float]
"""Seconds and updates."""


def cheapest(attempt: Callable[[Any], tuple[gl.Result, bool]], settings: Iterable[Any]) -> Outcome:
    """The median run at the first setting that is accurate enough."""
    setting = next(one for one in settings if attempt(one)[1])
    results = sorted((attempt(setting)[0] for _ in range(REPEATS)), key=lambda result: result.seconds["run"])
    return [results[REPEATS // 2].seconds["run"], results[REPEATS // 2].updates]


@contextlib.contextmanager
def last_rank_slowed() -> Iterator[None]:
    """Each rank gets one core, and the last shares it with a process that does nothing but spin."""
    os.sched_setaffinity(0, [sorted(os.sched_getaffinity(0))[gl.rank()]])
    is_slow = gl.rank() == gl.size() - 1
    rival = subprocess.Popen([sys.executable, "-c", "while True: pass"]) if is_slow else None
    try:
        yield
    finally:
        if rival:
            rival.kill()


def pagerank(slowed: bool) -> dict[str, Outcome]:
    graph = gl.generators.kronecker(SCALE, 8, simplify=True)
    gl.run(graph, PageRank(tol=-1.0), max_iterations=100)
    exact = graph.local_values("rank").copy()

    def attempt(engine: str, tol: float) -> tuple[gl.Result, bool]:
        result = gl.run(graph, PageRank(tol=tol), engine, reset=True, compile=True)
        error = gl.all_reduce(float(np.abs(graph.local_values("rank") - exact).sum())) / graph.num_vertices
        return result, error <= PAGERANK_ERROR

    with last_rank_slowed() if slowed else contextlib.nullcontext():
        return {one: cheapest(lambda tol, one=one: attempt(one, tol), TOLERANCES[6:]) for one in ("sync", "async")}


def beliefs() -> dict[str, Outcome]:
    graph = grid_graph(SIDE)

    def infer(tol: float, **options: Any) -> tuple[gl.Result, np.ndarray]:
        result = gl.toolkits.pairwise_belief_propagation(graph, smoothing=SMOOTHING, damping=0.1, tol=tol, **options)
        return result, graph.local_values("belief").copy()

    def attempt(options: dict[str, Any], tol: float) -> tuple[gl.Result, bool]:
        """Schedules may settle on different fixed points, so each is held to its own."""
        result, found = infer(tol, **options)
        if str(options) not in settled:
            settled[str(options)] = infer(1e-9, **options)[1]
        return result, np.quantile(np.abs(found - settled[str(options)]).max(axis=1), 0.95) <= BELIEF_ERROR

    settled: dict[str, np.ndarray] = {}
    cases = {
        "sync": {},
        "async, residual": {"schedule": "residual"},
        "async, splash": {"schedule": "splash"},
        "async, sweep": {"engine": "async", "scheduler": "sweep"},
    }
    return {name: cheapest(lambda tol, one=one: attempt(one, tol), TOLERANCES[2:]) for name, one in cases.items()}


def factors() -> dict[str, Outcome]:
    ratings = gl.read_ratings(RATINGS)
    best = gl.toolkits.als(ratings, iterations=60, tol=0).result.aggregates["training_rmse"]

    def attempt(engine: str, tol: float) -> tuple[gl.Result, bool]:
        result = gl.toolkits.als(ratings, iterations=60, tol=tol, engine=engine).result
        return result, result.aggregates["training_rmse"] <= (1 + RMSE_EXCESS) * best

    tolerances = [0.08 * 0.75**step for step in range(20)]
    return {one: cheapest(lambda tol, one=one: attempt(one, tol), tolerances) for one in ("sync", "async")}


def colors() -> dict[str, Outcome]:
    graph = graphs.load(graphs.shapes(SCALE)["kron"])
    engines = ("sync", "async", "serializable")
    return {one: cheapest(lambda engine: (gl.toolkits.color(graph, engine=engine), True), [one]) for one in engines}


class DeltaAls(gl.VertexProgram):
    """A vertex keeps its factors unless they would move by more than the tolerance, and then posts the difference."""

    vertex_fields = {"factors": np.zeros(FACTORS), "moved": False, "change": np.zeros((FACTORS + 1, FACTORS))}
    gather_edges = gl.ALL
    identity = (np.zeros((FACTORS, FACTORS)), np.zeros(FACTORS))
    tol: float = 0.01

    def gather_into(self, vertex: Any, edge: Any, other: Any, total: Any) -> None:
        gl.add_outer(total[0], other.factors, 1.0)
        gl.add_scaled(total[1], other.factors, edge.rating)

    def apply(self, vertex: Any, total: Any) -> None:
        matrix = np.tril(total[0]) + np.tril(total[0], -1).T + 10 * np.eye(FACTORS)
        best = np.linalg.solve(matrix, total[1])
        vertex.moved = np.abs(best - vertex.factors).max() > self.tol
        if vertex.moved:
            vertex.change[:FACTORS] = np.outer(best, best) - np.outer(vertex.factors, vertex.factors)
            vertex.change[FACTORS] = best - vertex.factors
            vertex.factors = best

    def scatter_edges(self, vertex: Any) -> int:  # type: ignore[override]
        return gl.ALL if vertex.moved else gl.NONE

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        other.post_delta((vertex.change[:FACTORS], edge.rating * vertex.change[FACTORS]))
        other.signal()


def deltas() -> dict[str, list[float]]:
    """Seconds with the cache on and off."""
    ratings, found = gl.read_ratings(RATINGS), {}
    fields = {"rating": ratings["rating"] - ratings["rating"].mean()}
    bipartite = gl.Graph.from_edges(ratings["user"], -1 - ratings["item"], edge_fields=fields)
    bipartite.add_vertex_field("factors", np.zeros(FACTORS))
    start = np.random.default_rng(0).normal(0, 0.1, bipartite.local_values("factors").shape)

    def fit(tol: float, cache: bool) -> gl.Result:
        bipartite.local_values("factors")[:] = start
        return gl.run(bipartite, DeltaAls(tol=tol), "async", delta_cache=cache, threads=1, max_iterations=40)

    for tol in (0.1, 0.01):
        fit(9.0, True), fit(9.0, False)  # which compiles
        found[f"ALS from a random start, `tol={tol}`"] = [fit(tol, cache).seconds["run"] for cache in (True, False)]
    graph = gl.generators.kronecker(SCALE - 2, 8, simplify=True)
    found["PageRank"] = [
        min(
            gl.run(graph, DeltaPageRank(tol=1e-4), "async", delta_cache=cache, threads=1, reset=True).seconds["run"]
            for _ in range(2)
        )
        for cache in (True, False)
    ]
    return found


def shortest_paths() -> dict[str, Outcome]:
    import scipy.sparse.csgraph

    name = graphs.shapes(SCALE)["road"]
    graph, source = graphs.load(name, weighted=True), graphs.largest_hub(name)
    edges = graph.local_edges()
    ends = (np.concatenate([edges["source"], edges["target"]]), np.concatenate([edges["target"], edges["source"]]))
    matrix = scipy.sparse.csr_array((np.tile(edges["weight"], 2), ends))
    theirs, expected = timed(lambda: scipy.sparse.csgraph.dijkstra(matrix, indices=source), REPEATS)

    def attempt(options: dict[str, Any]) -> tuple[gl.Result, bool]:
        result = gl.run(graph, Distance(), active=[source], reset=True, compile=True, **options)
        return result, np.array_equal(graph.collect_vertices("distance")["distance"], expected)

    cases = {"sync": {}, "async": {"engine": "async"}, "async, 1 thread": {"engine": "async", "threads": 1}}
    found = {case: cheapest(attempt, [options]) for case, options in cases.items()}
    return found | {"SciPy's Dijkstra": [theirs, graph.num_vertices]}


JOBS: dict[str, tuple[Any, ...]] = {
    "PageRank": (1, pagerank, False),
    "belief propagation": (1, beliefs),
    "ALS": (1, factors),
    "colouring": (1, colors),
    "shortest paths": (1, shortest_paths),
    "PageRank, one of 2 ranks slowed": (2, pagerank, True),
}


def write(found: dict[str, dict[str, Outcome]], cached: dict[str, list[float]]) -> None:
    rows = [
        [job if case == "sync" else "", case, seconds, int(updates), round(seconds / cases["sync"][0], 2)]
        for job, cases in found.items()
        for case, (seconds, updates) in cases.items()
    ]
    record(
        "engine_choice",
        "Choosing an engine",
        "Each engine gets the loosest tolerance, on a ladder, that reaches the job's accuracy. The figure is the "
        f"median of {REPEATS} warm runs at that tolerance, without setting up, on 2 threads unless the row "
        "says otherwise.",
        table(["job", "engine", "seconds", "updates", "over sync"], rows),
        f"- **PageRank**: the directed Kronecker graph of scale {SCALE}, to a mean error of {PAGERANK_ERROR}. "
        "The slowed rank shares its core with a process that spins.\n"
        f"- **Belief propagation**: a noisy image of {SIDE} x {SIDE} with 5 states, until 95% of the pixels are within "
        f"{BELIEF_ERROR} of where that schedule ends.\n"
        f"- **ALS**: MovieLens ml-latest-small (GroupLens), to within {RMSE_EXCESS:.1%} of the training error of 60 "
        "sweeps. Both engines update only what has changed.\n"
        "- **Colouring**: the `color` toolkit on the kron shape. The serializable engine's own blocks come from a "
        "colouring under sync, which its first run on a graph pays for.\n"
        "- **Shortest paths**: a user's program with priorities on the road shape. Sync runs it in plain supersteps.",
        "## Delta caching",
        f"Under the async engine on one thread. ALS has {FACTORS} factors, on the same ratings.",
        table(
            ["program", "cache on", "cache off", "ratio"],
            [[one, *pair, pair[0] / pair[1]] for one, pair in cached.items()],
        ),
    )


if __name__ == "__main__":
    for shape in ("kron", "road"):
        graphs.edges_file(graphs.shapes(SCALE)[shape])
    write({job: on_ranks(*call) for job, call in JOBS.items()}, on_ranks(1, deltas))
