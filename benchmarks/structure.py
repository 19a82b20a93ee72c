"""Strong components, spanning forests and Leiden communities, beside igraph and NetworKit."""

import argparse
import json
import random
from collections.abc import Callable
from typing import Any

import numpy as np

import graphlab_py as gl
from benchmarks import graphs
from benchmarks.harness import DATA, SCRATCH, on_ranks, record, table, timed

JOBS, SHAPES, SIDES = ("scc", "mst", "leiden"), ("kron", "road"), ("threads", "ranks", "igraph", "networkit")
_THREADS = 2
_TWO_WAY_ROADS = 0.8
_SEEDS = 5
_PUBLIC = ("facebook_combined.txt.gz", "wiki-Vote.txt.gz", "CA-CondMat.txt", "email-Enron.txt.gz")
_METHOD = f"""\
Each time is that of a whole call on a graph that is loaded, with compiled code cached. It is the median of 3 calls
after a first, which may have listed the edges by vertex; or that first call, if it takes over 2 seconds. We and
NetworKit have {_THREADS} threads, and igraph uses one. On one rank, `scc` and `mst` use one too. The ratio is to the
faster peer.

The graphs are the shapes [kron and road](analytics.md). For `scc` each edge gets a random direction, but
{_TWO_WAY_ROADS:.0%} of the roads get both. Only `mst` has weights. All sides must agree on the number of components and
the forest's weight, and our ranks with our threads on the modularity.

| job | igraph | NetworKit |
| --- | --- | --- |
| scc | `connected_components` | `StronglyConnectedComponents` |
| mst | `spanning_tree` | `KruskalMSF` |
| leiden | `community_leiden`, 2 iterations as ours | `ParallelLeiden`, its default of 3 iterations |"""

Work = tuple[Callable[[], Any], Callable[[Any], float]]
"""What is timed, and what makes a number of its result."""


def _edges(job: str, name: str) -> tuple[np.ndarray, int]:
    ends = np.load(graphs.edges_file(name))
    if job == "scc":
        lots = np.random.default_rng(2).random(ends.shape[1])
        one_way = (1 - _TWO_WAY_ROADS * name.startswith("road")) / 2
        ends = np.hstack([ends[:, lots >= one_way], ends[::-1, lots < 1 - one_way]])
    return ends, int(ends.max()) + 1


def _ours(job: str, name: str) -> Work:
    if job == "scc":
        ends, count = _edges(job, name)
        graph = gl.Graph.from_edges(ends[0], ends[1], vertices=np.arange(count))
    else:
        graph = graphs.load(name, weighted=job == "mst")

    def summary(result: gl.Result) -> float:
        if job == "scc":
            return gl.all_reduce(int(np.equal(*graph.local_vertices("component").values()).sum()))
        return result.aggregates["weight" if job == "mst" else "modularity"]

    return lambda: getattr(gl.toolkits, job)(graph, threads=_THREADS // gl.size()), summary


def _igraph(job: str, name: str) -> Work:
    import igraph

    (ends, count), weights = _edges(job, name), graphs.weights(name)
    graph, listed = igraph.Graph(count, ends.T, directed=job == "scc"), weights.tolist()
    random.seed(0)
    if job == "scc":  # the base class spares the time of wrapping the answer
        return lambda: igraph.GraphBase.connected_components(graph, "strong"), lambda labels: max(labels) + 1
    if job == "mst":
        return lambda: graph.spanning_tree(listed, return_tree=False), lambda rows: weights[rows].sum()
    return lambda: graph.community_leiden("modularity"), lambda found: found.modularity


def _networkit(job: str, name: str) -> Work:
    import networkit

    networkit.setNumberOfThreads(_THREADS)
    ends, count = _edges(job, name)
    pairs = tuple(np.ascontiguousarray(ends, np.uint64))
    if job == "mst":
        graph = networkit.GraphFromCoo((graphs.weights(name), pairs), count, weighted=True)
        return lambda: networkit.graph.KruskalMSF(graph).run(), lambda found: found.getTotalWeight()
    graph = networkit.GraphFromCoo(pairs, count, directed=job == "scc")
    if job == "scc":
        search = networkit.components.StronglyConnectedComponents
        return lambda: search(graph).run(), lambda found: found.numberOfComponents()
    quality = networkit.community.Modularity().getQuality
    return lambda: networkit.community.ParallelLeiden(graph).run(), lambda found: quality(found.getPartition(), graph)


def measure(job: str, name: str, side: str) -> tuple[float, float]:
    prepare = {"igraph": _igraph, "networkit": _networkit}.get(side, _ours)
    if prepare is _ours:  # imports, and loads the code
        prepare(job, "kronecker-12")[0]()
    work, summary = prepare(job, name)
    seconds, result = timed(work)
    if gl.all_reduce(seconds, "max") < 2:
        seconds, result = timed(work, 3)
    return seconds, float(summary(result))


def quality(name: str) -> list[Any]:
    import igraph

    graph = gl.read_graph(DATA / "snap" / name, directed=False, simplify=True)
    edges = graph.collect_edges()
    peer = igraph.Graph(np.column_stack([edges["source"], edges["target"]]).tolist())
    random.seed(0)
    theirs = float(np.mean([peer.community_leiden("modularity").modularity for _ in range(_SEEDS)]))
    ours = [gl.toolkits.leiden(graph, seed=seed).aggregates["modularity"] for seed in range(_SEEDS)]
    return [name.partition(".")[0], f"{np.mean(ours):.4f}", f"{theirs:.4f}", np.mean(ours) / theirs, min(ours) / theirs]


def _sections(found: dict[str, Any]) -> list[str]:
    times, modularities = [], []
    for job, shape in ((job, shape) for job in JOBS for shape in SHAPES):
        seconds, answers = zip(*(found[f"{job} {shape} {side}"] for side in SIDES))
        np.testing.assert_allclose(answers[: 2 if job == "leiden" else 4], answers[0], 1e-12, err_msg=job)
        times.append([job, shape, *seconds, seconds[0] / min(seconds[2:])])
        if job == "leiden":
            modularities.append([shape, *(f"{one:.4f}" for one in answers[1:]), answers[0] / answers[2]])
    return [
        "## Seconds",
        table(["job", "graph", "2 threads", "2 ranks", "igraph", "NetworKit", "threads over peer (aim: 1)"], times),
        _METHOD,
        "## Modularity",
        "The aim is at least 0.98 of igraph's. Of the runs above:",
        table(["graph", "ours", "igraph", "NetworKit", "over igraph's"], modularities),
        f"On SNAP's graphs, made simple and undirected, as means over {_SEEDS} seeds:",
        table(["graph", "ours", "igraph", "over igraph's", "our worst seed"], found["quality"]),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=int, default=20)
    for flag, choices in (("--jobs", (*JOBS, "quality")), ("--shapes", SHAPES), ("--sides", SIDES)):
        parser.add_argument(flag, nargs="*", choices=choices, default=choices, help="the rest are the last run's")
    options = parser.parse_args()
    path, names = SCRATCH / f"structure-{options.scale}.json", graphs.shapes(options.scale)
    for name in ("kronecker-12", *(names[shape] for shape in options.shapes)):
        graphs.edges_file(name)
    found = json.loads(path.read_text()) if path.exists() else {}
    if "quality" in options.jobs:
        found["quality"] = [quality(name) for name in _PUBLIC]
    for job, shape in ((job, shape) for job in options.jobs if job in JOBS for shape in options.shapes):
        for side in options.sides:
            found[key := f"{job} {shape} {side}"] = on_ranks(1 + (side == "ranks"), measure, job, names[shape], side)
            print(key, found[key], flush=True)
            path.write_text(json.dumps(found))
    path.write_text(json.dumps(found))
    if len(found) > len(JOBS) * len(SHAPES) * len(SIDES):
        record("structure", "Strong components, forests and communities", *_sections(found))


if __name__ == "__main__":
    main()
