"""What an update costs under each engine, over what it costs under sync."""

import statistics
from typing import Any

import graphlab_py as gl
from benchmarks import graphs
from benchmarks.harness import on_ranks, record, table, timed

SCALE, SWEEPS, REPEATS = 20, 8, 5


class Spread(gl.VertexProgram):
    vertex_fields = {"value": 1.0, "count": 0}

    def gather(self, vertex: Any, edge: Any, other: Any) -> float:
        return other.value / other.out_degree

    def apply(self, vertex: Any, total: float) -> None:
        vertex.value = 0.15 + 0.85 * total
        vertex.count += 1

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        other.signal()


def share(vertex: Any, edge: Any, other: Any) -> float:
    return other.value / other.out_degree


@gl.update_function(vertex_fields={"value": 1.0, "count": 0})
def spread(vertex: Any) -> None:
    vertex.value = 0.15 + 0.85 * vertex.map_reduce(share, gl.IN)
    vertex.count += 1
    vertex.broadcast(gl.OUT)


CASES: dict[str, tuple[Any, str, tuple[float, float]]] = {
    "sync": (Spread(), "sync", (1, 1)),
    "async": (Spread(), "async", (1.5, 2)),
    "chromatic": (Spread(), "chromatic", (1.5, 2)),
    "serializable": (Spread(), "serializable", (3, 5)),
    "update function, sync": (spread, "sync", (1.5, 2)),
    "update function, async": (spread, "async", (2, 3)),
}
"""The program, the engine, and the aims on two threads and on two ranks."""


def costs(name: str, repeats: int = REPEATS, cases: Any = CASES) -> dict[str, list[float]]:
    """For each case: nanoseconds for an update, and the seconds of its first run. The cases take turns."""
    graph, threads = graphs.load(name), 2 // gl.size()
    runs: dict[str, list[tuple[float, int]]] = {case: [] for case in cases}
    for _ in range(1 + repeats):
        for case, found in runs.items():
            program, engine, _ = CASES[case]
            seconds, result = timed(
                lambda: gl.run(graph, program, engine, max_iterations=SWEEPS, threads=threads, compile=True)  # noqa: B023
            )
            found.append((seconds - result.seconds["compile"] * (not found), result.updates))
    counted = gl.all_reduce(int(graph.local_values("count").sum()))
    assert counted == sum(updates for found in runs.values() for _, updates in found), "updates were miscounted"
    return {
        case: [statistics.median(1e9 * seconds / updates for seconds, updates in found[1:]), found[0][0]]
        for case, found in runs.items()
    }


if __name__ == "__main__":
    names = {shape: graphs.shapes(SCALE)[shape] for shape in ("kron", "road")}
    for name in names.values():
        graphs.edges_file(name)
    found = {(ranks, shape): on_ranks(ranks, costs, name) for ranks in (1, 2) for shape, name in names.items()}
    columns = [f"{shape}, {'2 threads' if ranks == 1 else '2 ranks'}" for ranks, shape in found]
    ratios = [
        [case, *(round(one[case][0] / one["sync"][0], 2) for one in found.values()), f"{aims[0]} and {aims[1]}"]
        for case, (_, _, aims) in CASES.items()
        if case != "sync"
    ]
    record(
        "engines",
        "The cost of an update under each engine",
        "One program, and its twin as an update function: a float gathered from each neighbour, a counter, and a "
        f"signal to every neighbour, with `max_iterations={SWEEPS}`, at scale {SCALE}. A figure is the time of the "
        f"whole `gl.run` call for each update, over sync's; the median of {REPEATS} warm runs, taken in turns.",
        table(["", *columns, "aims"], ratios),
        table(["", *columns], [["sync, nanoseconds an update", *(one["sync"][0] for one in found.values())]]),
        "The first run on a graph also builds what later ones keep: sync the adjacency, chromatic the colouring, and "
        "serializable its blocks. In seconds, in this order, without compiling:",
        table(["", *columns], [[case, *(one[case][1] for one in found.values())] for case in list(CASES)[:4]]),
    )
