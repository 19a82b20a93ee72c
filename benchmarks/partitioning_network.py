"""Whole jobs under each ingress, on four hosts with a slow network. They are network namespaces, which need root."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import graphlab_py as gl
from benchmarks.harness import DATA, ROOT, SCRATCH, record, table
from benchmarks.partitioning_graphs import shuffled, simple, snap
from graphlab_py.comm import world
from graphlab_py.native.store import cache_directory
from tests.support import hosts

HOSTS, MEGABITS, ALS_ITERATIONS = 4, 100, 10
METHODS = ["random", "oblivious", "coordinated", "dne, effort=0", "dne", "hypergraph", "auto"]
ENRON, TRIAL, RESULT = (SCRATCH / f"network-{name}.tsv" for name in ("enron", "trial", "result"))
JOBS = {
    "PageRank on email-Enron: 184 k undirected edges, shuffled": ("pagerank", ENRON, METHODS),
    "ALS on MovieLens: 101 k ratings, sorted by user": ("als", DATA / "ratings/ml-latest-small/ratings.csv", METHODS),
}


def pagerank(path: str, method: gl.Ingress) -> tuple[gl.Graph, gl.Result]:
    graph = gl.read_graph(path, directed=False, ingress=method)
    result = gl.toolkits.pagerank(graph, threads=1)
    gl.write_table(RESULT, graph.local_vertices("rank"))
    return graph, result


def als(path: str, method: gl.Ingress) -> tuple[gl.Graph, gl.Result]:
    model = gl.toolkits.als(gl.read_ratings(path), iterations=ALS_ITERATIONS, ingress=method, threads=1)
    model.save(RESULT.with_suffix(""))
    return model.graph, model.result


def rows_of(toolkit: str, path: str, methods: list[str]) -> list[list[Any]]:
    comm, job, rows = world(), globals()[toolkit], []
    for method in methods:
        ingress = gl.Ingress("dne", effort=0) if method == "dne, effort=0" else gl.Ingress(method)
        job(str(TRIAL), ingress)  # loads the compiled code
        comm.barrier()
        started, sent = time.perf_counter(), comm.bytes_sent
        graph, result = job(path, ingress)
        seconds, sent = gl.all_reduce(time.perf_counter() - started, "max"), comm.total(comm.bytes_sent - sent)
        name = f"auto: {graph.ingress}" if method == "auto" else method
        traffic = (sent - result.bytes_sent) / 1e6, result.bytes_sent / 1e6
        rows.append([name, graph.replication_factor, *traffic, result.seconds["run"], seconds])
    return [[*row, rows[0][-1] / row[-1]] for row in rows]


def make_inputs() -> None:
    SCRATCH.mkdir(parents=True, exist_ok=True)
    np.savetxt(ENRON, np.stack(shuffled(simple(snap("email-Enron"))), 1), "%d")
    np.savetxt(TRIAL, np.random.default_rng(0).integers(1, 6, (24, 3)), "%d")


def across_hosts(toolkit: str, path: Path, methods: list[str]) -> list[list[Any]]:
    with tempfile.TemporaryDirectory() as folder, hosts.separate_hosts(Path(folder), HOSTS) as network:
        network.limit_rate(MEGABITS)
        for host in network.names:
            Path(folder, f"cache-{host}").symlink_to(cache_directory())
        call = ["benchmarks.partitioning_network", "rows_of", json.dumps([toolkit, str(path), methods])]
        command = [*network.launcher(), sys.executable, "-m", "benchmarks.harness", *call]
        output = subprocess.check_output(command, cwd=ROOT, text=True, stdin=subprocess.DEVNULL)
    return json.loads(output.splitlines()[-1])


def write(results: dict[str, list[list[Any]]]) -> None:
    header = ["ingress", "replication factor", "MB sent outside the run", "MB sent in it", "seconds of the run"]
    header += ["seconds from file to result", "times as fast as random"]
    record(
        "partitioning_network",
        "Ingress over a slow network",
        f"{HOSTS} ranks of one thread, each in a network namespace of its own, talk over TCP. Each sends at most "
        f"{MEGABITS} Mbit/s, and one is behind a link that delays packets by {hosts.DELAY_MS} ms each way. They share "
        f"the machine's cores, which weighs against the methods that compute most. PageRank runs to convergence, and "
        f"ALS makes {ALS_ITERATIONS} iterations with 20 factors. Each job is timed once, from opening its file to "
        "having written its result.",
        *(f"## {title}\n\n{table(header, rows)}" for title, rows in results.items()),
    )


if __name__ == "__main__":
    if os.geteuid():
        sys.exit("this benchmark makes network namespaces, and must be run as root")
    make_inputs()
    write({title: across_hosts(*job) for title, job in JOBS.items()})
