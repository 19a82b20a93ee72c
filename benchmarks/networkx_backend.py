"""The NetworkX backend beside plain NetworkX, on a million edges, with the conversion."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import networkx as nx
import numpy as np

from benchmarks import graphs
from benchmarks.harness import record, table, timed

GRAPH, SMALL, SAMPLE = "kronecker-17", "kronecker-12", 2
CALLS: dict[str, dict[str, Any]] = {
    "pagerank": {},
    "hits": {},
    "connected_components": {},
    "strongly_connected_components": {},
    "triangles": {},
    "core_number": {},
    "greedy_color": {},
    "single_source_shortest_path_length": {"source": 0},
    "single_source_dijkstra_path_length": {"source": 0},
    "betweenness_centrality": {"k": SAMPLE, "seed": 0},
    "harmonic_centrality": {"sources": range(8)},
    "minimum_spanning_tree": {},
}
FIRST_CALL = """
import time, networkx as nx
started = time.perf_counter()
nx.pagerank(nx.path_graph(9), backend="graphlab")
print(time.perf_counter() - started)
"""


def network_of(name: str, kind: type) -> Any:
    """Only vertices with edges, numbered from 0. In a directed graph, each edge points one way at random."""
    ends = np.load(graphs.edges_file(name))
    ends = np.unique(ends, return_inverse=True)[1].reshape(ends.shape)
    ends = np.where(np.random.default_rng(0).random(ends.shape[1]) < 0.5, ends, ends[::-1])
    network = kind()
    network.add_weighted_edges_from(zip(*ends.tolist(), graphs.weights(name).astype(int).tolist()))
    return network


def answer(name: str, network: Any, backend: str) -> Any:
    value = getattr(nx, name)(network, backend=backend, **CALLS[name])
    return list(value) if isinstance(value, Iterator) else value


def assert_same(found: Any, expected: Any) -> None:
    if isinstance(expected, tuple):
        assert_same(found[1], expected[1])
    elif isinstance(expected, dict):
        assert found.keys() == expected.keys()
        np.testing.assert_allclose([found[node] for node in expected], list(expected.values()), atol=1e-12)
    elif isinstance(expected, list):
        assert set(map(frozenset, found)) == set(map(frozenset, expected))
    else:
        assert list(found.edges) == list(expected.edges)


def main() -> None:
    nx.config.warnings_to_ignore.add("cache")
    rows = []
    for kind in nx.Graph, nx.DiGraph:
        network, small = network_of(GRAPH, kind), network_of(SMALL, kind)
        for name in CALLS:
            if name.startswith("strongly") != network.is_directed():
                continue
            answer(name, small, "graphlab")
            network.__networkx_cache__.clear()
            plain, expected = timed(partial(answer, name, network, "networkx"))
            (first, found), (again, _) = (timed(partial(answer, name, network, "graphlab")) for _ in range(2))
            assert_same(found, expected)
            rows.append([f"`{name}`", plain, first, again, plain / first, plain / again])
            print(rows[-1], flush=True)
    starting = float(subprocess.check_output([sys.executable, "-c", FIRST_CALL], text=True))
    method = f"""\
The graph is {GRAPH} without its isolated vertices: {len(network):,} nodes and {network.number_of_edges():,} edges,
with integer weights from 1 to 255. It is undirected, but for strong components, where each edge points one way at
random. Times are in seconds, of one call each on NetworkX {nx.__version__}, and the answers are compared. Betweenness
is from {SAMPLE} sources and harmonic centrality from 8. The repeated call finds the conversion in NetworkX's cache.

Our code is loaded beforehand. In a new process, with a warm compile cache,
the first call takes {starting:.1f} s more."""
    header = ["function", "NetworkX", "ours, converting", "ours, repeated", "speed-up, converting", "repeated"]
    record("networkx_backend", "The NetworkX backend", table(header, rows), method)


if __name__ == "__main__":
    main()
