"""The edge-cut methods beside METIS."""

import numpy as np
import pymetis
from scipy import sparse

import graphlab_py as gl
from benchmarks.harness import record, table, timed
from benchmarks.partitioning_graphs import Graph, mesh, peer_to_peer, road, simple, snap

PARTS, SEEDS = 8, 3
CASES = [
    ("spinner", "edges"),
    ("revolver", "edges"),
    ("linear", "edges"),
    ("spinner", "vertices"),
    ("linear", "vertices"),
]


def metis(graph: Graph, balance: str) -> tuple[float, int]:
    """Seconds and edges cut, for k-way METIS with the same 5% of slack."""
    near, far = np.unique(np.concatenate([graph, graph[::-1]], 1), return_inverse=True)[1].reshape(2, -1)
    matrix = sparse.csr_array((np.ones(len(near)), (near, far)))
    lists = pymetis.CSRAdjacency(matrix.indptr, matrix.indices)
    options = {
        "vweights": np.diff(matrix.indptr) if balance == "edges" else None,
        "options": pymetis.Options(ufactor=50),
    }
    return timed(lambda: pymetis.part_graph(PARTS, lists, recursive=False, **options)[0])


def section(name: str, graph: Graph) -> str:
    peers = {balance: metis(graph, balance) for balance in ("edges", "vertices")}
    rows = [
        ["METIS", balance, cut, 1.0, 1 - cut / len(graph[0]), "", "", seconds]
        for balance, (seconds, cut) in peers.items()
    ]
    for method, balance in CASES:
        gl.partition_graph(graph[0][:300], graph[1][:300], PARTS, method, cut="edge")
        run = gl.partition_graph(*graph, PARTS, method, cut="edge", balance=balance)
        quality = run.quality
        loads = f"{quality.edge_balance:.3f}", f"{quality.vertex_balance:.3f}"
        rows.append(
            [
                method,
                balance,
                quality.cut_edges,
                quality.cut_edges / peers[balance][1],
                quality.local_edges,
                *loads,
                run.seconds,
            ]
        )
    header = [
        "method",
        "balance",
        "edges cut",
        "over METIS",
        "local edges",
        "max normalised load",
        "vertex balance",
        "seconds",
    ]
    return f"## {name}\n\n{table(header, sorted(rows, key=lambda row: row[1]))}"


def revolver_against_spinner() -> str:
    grid = gl.generators.grid_edges(100)
    graphs = {
        "grid": (grid.sources, grid.targets),
        "4elt": mesh(),
        "Minnesota's roads": road(),
        "peer-to-peer, generated": peer_to_peer(),
        **{name: simple(snap(name)) for name in ("facebook_combined", "wiki-Vote", "email-Enron")},
    }

    def mean(graph: Graph, parts: int, method: str) -> np.ndarray:
        runs = [gl.partition_graph(*graph, parts, method, cut="edge", seed=seed).quality for seed in range(SEEDS)]
        return np.mean([[run.local_edges, run.edge_balance] for run in runs], 0)

    rows = []
    for name, graph in graphs.items():
        for parts in (8, 32):
            random, spinner, revolver = (mean(graph, parts, method) for method in ("random", "spinner", "revolver"))
            cells = [f"{local:.3f} ({load:.3f})" for local, load in (random, spinner, revolver)]
            rows.append([name, parts, *cells, f"{revolver[0] / spinner[0]:.3f}"])
    return table(["graph", "parts", "random", "spinner", "revolver", "revolver / spinner"], rows)


if __name__ == "__main__":
    record(
        "partitioning_edge_cuts",
        "Edge cuts",
        f"{PARTS} parts of the simple undirected graph on one rank, each part at most 1.05 times the mean in edges "
        "or in vertices. METIS (pymetis, k-way) has the same limit.",
        section("4elt", mesh()),
        *(section(name, simple(snap(name))) for name in ("facebook_combined", "wiki-Vote")),
        "## Revolver against Spinner\n\nThe share of local edges, with the max normalised load in brackets. Each is "
        f"the mean of {SEEDS} seeds.",
        revolver_against_spinner(),
    )
