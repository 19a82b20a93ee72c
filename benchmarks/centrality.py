"""Betweenness, closeness, HITS, the diameter and walks, beside igraph and NetworKit.

`python -m benchmarks.centrality SHAPE JOB...` times only those, and keeps the times for `--record` to write up.
"""

import json
import sys
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

import graphlab_py as gl
from benchmarks import graphs
from benchmarks.harness import SCRATCH, record, table, timed

THREADS, SMALL_SCALE = 2, 12
SHAPES = {shape: graphs.shapes()[shape] for shape in ("kron", "road")}
BETWEENNESS_SOURCES, WEIGHTED_SOURCES, CLOSENESS_SOURCES, STEPS = 16, 4, 32, 10
SMALLER = {"kron": "kronecker-16", "road": "road-14"}
COUNTERS, PEER_WALKS = 64, 16
KEPT = SCRATCH / "centrality.json"
Times = dict[str, float]


class Contest:
    """One graph in each library. A method named for a job times it in all that offer it, and compares the answers."""

    def __init__(self, name: str) -> None:
        self.ends = np.load(graphs.edges_file(name))
        self.graph = graphs.load(name)
        self.weights = graphs.weights(name)
        self.name, self.linked = name, np.flatnonzero(np.bincount(self.ends.ravel()))
        gl.toolkits.bfs(self.graph, int(self.linked[0]))  # groups the edges, as the peers do when they are built

    @cached_property
    def igraph(self) -> Any:
        import igraph

        return igraph.Graph(self.graph.num_vertices, self.ends.T)

    @cached_property
    def networkit(self) -> Any:
        import networkit

        networkit.setNumberOfThreads(THREADS)
        ends = tuple(self.ends.astype(np.uint64))
        return networkit.GraphFromCoo((np.ones(self.ends.shape[1]), ends), n=self.graph.num_vertices)

    def sample(self, count: int) -> list[int]:
        return np.random.default_rng(0).choice(self.linked, count, replace=False).tolist()

    def ours(self, toolkit: Callable[..., Any], graph: gl.Graph | None = None, **options: Any) -> tuple[float, Any]:
        """A first call on a small graph of the same shape loads the code."""
        small = graphs.load(f"{self.name.partition('-')[0]}-{SMALL_SCALE}", weighted="weighted" in options)
        toolkit(small, threads=THREADS, **options | ({"sources": [0]} if "sources" in options else {}))
        return timed(lambda: toolkit(graph or self.graph, threads=THREADS, **options))

    def betweenness(self) -> Times:
        import networkit

        sources, peer = self.sample(BETWEENNESS_SOURCES), self.igraph
        times = {"ours": self.ours(gl.toolkits.betweenness, sources=sources)[0]}
        times["igraph"], expected = timed(lambda: peer.betweenness(sources=sources))
        np.testing.assert_allclose(self.graph.collect_vertices()["betweenness"], expected, rtol=1e-9, atol=1e-9)
        estimate = networkit.centrality.EstimateBetweenness(self.networkit, len(sources), parallel=True)
        return times | {"NetworKit": timed(estimate.run)[0]}

    def weighted_betweenness(self) -> Times:
        sources, peer = self.sample(WEIGHTED_SOURCES), self.igraph
        graph, weights = graphs.load(self.name, weighted=True), self.weights.tolist()
        times = {"ours": self.ours(gl.toolkits.betweenness, graph, sources=sources, weighted=True)[0]}
        times["igraph"], expected = timed(lambda: peer.betweenness(sources=sources, weights=weights))
        np.testing.assert_allclose(graph.collect_vertices()["betweenness"], expected, rtol=1e-9, atol=1e-9)
        return times

    def closeness(self) -> Times:
        import networkit

        sources, peer = self.sample(CLOSENESS_SOURCES), self.igraph
        times = {"ours": self.ours(gl.toolkits.closeness, sources=sources)[0]}
        times["igraph"], expected = timed(lambda: peer.harmonic_centrality(sources, normalized=False))
        others = len(sources) - np.isin(np.arange(self.graph.num_vertices), sources)
        found = self.graph.collect_vertices()["harmonic"] @ others / (self.graph.num_vertices - 1)
        np.testing.assert_allclose(found, sum(expected))
        return times | {"NetworKit": timed(networkit.distance.SPSP(self.networkit, sources).run)[0]}

    def hits(self) -> Times:
        """On an undirected graph, one call of igraph's gives both columns."""
        times, peer = {"ours": self.ours(gl.toolkits.hits)[0]}, self.igraph
        times["igraph"], (_, value) = timed(lambda: peer.eigenvector_centrality(return_eigenvalue=True))
        found = self.graph.collect_vertices()["authority"]
        image = sum(np.bincount(one, found[other], len(found)) for one, other in (self.ends, self.ends[::-1]))
        np.testing.assert_allclose(np.linalg.norm(image) / np.linalg.norm(found), value)
        return times

    def exact_diameter(self) -> Times:
        import networkit

        seconds, result = self.ours(gl.toolkits.diameter, exact=True)
        peer = networkit.distance.Diameter(self.networkit, networkit.distance.DiameterAlgo.EXACT)
        times = {"ours": seconds, "NetworKit": timed(peer.run)[0]}
        assert peer.getDiameter()[0] == result.aggregates["diameter"]
        return times

    def effective_diameter(self) -> Times:
        import networkit

        largest = networkit.components.ConnectedComponents.extractLargestConnectedComponent(self.networkit, True)
        seconds, result = self.ours(gl.toolkits.diameter, registers=COUNTERS)
        peer = networkit.distance.EffectiveDiameterApproximation(largest, k=COUNTERS)
        times = {"ours": seconds, "NetworKit": timed(peer.run)[0]}
        print("effective diameters:", result.aggregates["effective_diameter"], peer.getEffectiveDiameter())
        return times

    def walks(self) -> Times:
        seconds, taken = self.ours(gl.toolkits.walks, length=STEPS)
        peer, starts = self.igraph, self.sample(PEER_WALKS)
        assert taken.result.updates == len(self.linked) * STEPS
        steps = taken.result.updates // len(starts)
        return {"ours": seconds, "igraph": timed(lambda: [len(peer.random_walk(start, steps)) for start in starts])[0]}


JOBS = ("betweenness", "weighted_betweenness", "closeness", "hits", "exact_diameter", "walks", "effective_diameter")
METHOD = f"""\
Each time is that of one whole call on a loaded graph, in seconds. Ours follows a call on a small graph, which loads
the compiled code. We and NetworKit have {THREADS} threads; igraph uses one, as do our walks.

- Betweenness is from {BETWEENNESS_SOURCES} sources with edges, or {WEIGHTED_SOURCES} with weights. igraph has
  the same ones, and its answer is compared at every vertex. NetworKit draws as many of its own from all vertices, so on
  kron about half of them have no edge.
- Closeness is from {CLOSENESS_SOURCES} sources, the same for all three. NetworKit's time is that of the searches alone.
- NetworKit has no HITS. igraph finds the leading eigenvector with ARPACK, and the eigenvalues are compared.
- igraph's diameter searches from every vertex, and is not run.
- The effective diameter is on smaller graphs, since NetworKit would take minutes on the large ones, as would we on the
  road. We have {COUNTERS} registers a vertex and it has {COUNTERS} masks.
  It needs a connected graph, and gets the largest component.
- We walk {STEPS} steps from every vertex, and the time includes sorting the edges. igraph takes one walk in a call,
  so it gets as many steps in {PEER_WALKS} long walks. NetworKit offers no walks."""


def graph_for(shape: str, job: str) -> str:
    return (SMALLER if job == "effective_diameter" else SHAPES)[shape]


def main(words: list[str]) -> None:
    kept, contest = json.loads(KEPT.read_text()) if words and KEPT.exists() else {}, lru_cache(1)(Contest)
    for shape in [] if words == ["--record"] else words[:1] or SHAPES:
        for job in words[1:] or JOBS:
            kept[f"{shape} {job}"] = times = getattr(contest(graph_for(shape, job)), job)()
            print(shape, job, times, flush=True)
            KEPT.write_text(json.dumps(kept))
    if words not in ([], ["--record"]):
        return
    rows = []
    for job in JOBS:
        for shape in SHAPES:
            times = kept[f"{shape} {job}"]
            peers = [times.get(peer, "") for peer in ("igraph", "NetworKit")]
            ratio = times["ours"] / min(filter(None, peers)) if any(peers) else ""
            rows.append([job.replace("_", " "), graph_for(shape, job), times["ours"], *peers, ratio])
    header = ["job", "graph", "ours", "igraph", "NetworKit", "ours over the faster (aim: 1)"]
    record("centrality", "Centrality, diameter and walks", table(header, rows), graphs.SHAPES, METHOD)


if __name__ == "__main__":
    main(sys.argv[1:])
