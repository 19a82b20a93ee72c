"""Other hosts, another MPI, and many repeats."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import networkx as nx
import pytest

import graphlab_py as gl
from tests.support import hosts, programs
from tests.support.cluster import LONG, ROOT, TIMEOUT, launch_command, run_python
from tests.support.graphs import awkward_graph, awkward_oracle, by_id
from tests.support.launchers import open_mpi, require

ACROSS_HOSTS = """
import json, socket
import graphlab_py as gl
from tests.support import graphs, programs
found = {}
for engine in ("sync", "async", "serializable", "chromatic"):
    graph = graphs.awkward_graph()
    gl.run(graph, programs.Tokens(), engine, compile=True)
    found[engine] = list(graphs.by_id(graph, "visits").values())
names = gl.all_gather(socket.gethostname())
if gl.rank() == 0:
    print(json.dumps([names, found]))
"""


def rising_paths(oracle):
    paths = {}
    for vertex in sorted(oracle):
        paths[vertex] = 1 + sum(paths[source] for source, _ in oracle.in_edges(vertex) if source < vertex)
    return paths


def test_every_engine_across_three_hosts_over_tcp_with_a_slow_link():
    require(os.geteuid() == 0 and all(map(shutil.which, hosts.TOOLS)), f"root, and {', '.join(hosts.TOOLS)}")
    from graphlab_py.native.store import cache_directory

    run_python(2, "-c", ACROSS_HOSTS, cwd=ROOT, check=True)  # so that the three hosts need not each compile the engines
    with tempfile.TemporaryDirectory() as folder, hosts.separate_hosts(Path(folder), 3) as network:
        caches = [Path(folder, f"cache-{host}") for host in network.names]
        for cache in caches:
            shutil.copytree(cache_directory(), cache, ignore=shutil.ignore_patterns("*.*"))
        # The first host has to compile the program, and in the long form everything else too. The others wait for it.
        for entry in caches[0].iterdir():
            if LONG or b"passing" in entry.read_bytes():
                entry.unlink()
        command = [*network.launcher(), sys.executable, "-c", ACROSS_HOSTS]
        job = subprocess.run(
            command, cwd=ROOT, capture_output=True, text=True, timeout=TIMEOUT, stdin=subprocess.DEVNULL
        )
        assert job.returncode == 0, job.stderr
        names, found = json.loads(job.stdout)
        assert names == network.names
        assert all(visits == list(rising_paths(awkward_oracle()).values()) for visits in found.values())
        assert network.bytes_received(network.names[2]) > 50_000
        assert any(b"passing" in entry.read_bytes() for entry in caches[0].iterdir())


def test_the_contract_suite_under_open_mpi():
    launcher, environment = open_mpi()
    doctor = [*launcher.split(), "-n", "2", sys.executable, "-m", "graphlab_py.cli", "doctor"]
    assert "MPI: Open MPI" in subprocess.check_output(doctor, env=environment, text=True, stdin=subprocess.DEVNULL)
    sizes = "not 1ranks" if LONG else "2ranks and compiled and not pagerank"
    suite = run_python(
        1, "-m", "pytest", "-q", "tests/engines/test_contract.py", "-k", sizes, cwd=ROOT, env=environment
    )
    assert suite.returncode == 0, suite.stdout[-3000:]


def test_a_launcher_and_a_library_of_different_mpis_are_explained_once():
    launcher, environment = open_mpi()
    script = ["-c", "import graphlab_py as gl; print(gl.size())"]
    for command, variables in (
        ([*launcher.split(), "-n", "2", sys.executable, *script], None),
        (launch_command(2, *script), environment),
    ):
        job = subprocess.run(
            command, env=variables, capture_output=True, text=True, timeout=TIMEOUT, stdin=subprocess.DEVNULL
        )
        assert job.returncode != 0 and job.stdout.strip() not in ("1\n1", "2\n2")
        assert job.stderr.count("does not match the MPI library") == 1


def test_doctor_catches_ranks_that_run_different_code(tmp_path):
    shutil.copytree(ROOT / "graphlab_py", tmp_path / "graphlab_py", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "graphlab_py" / "stray.py").write_text("x = 1\n")
    doctor = ["-m", "graphlab_py.cli", "doctor"]
    assert "ranks 0, 1" in run_python(1, *doctor, "-n", 2, check=True).stdout
    both = [
        *launch_command(2)[:-3],
        "-n",
        "1",
        sys.executable,
        *doctor,
        ":",
        "-n",
        "1",
        "-wdir",
        tmp_path,
        sys.executable,
        *doctor,
    ]
    mixed = subprocess.run(both, cwd=ROOT, capture_output=True, text=True, timeout=TIMEOUT, stdin=subprocess.DEVNULL)
    assert mixed.returncode == 1 and "the ranks run different code (graphlab_py)" in mixed.stderr


@pytest.mark.parametrize("size", range(2, 9) if LONG else [2, 5])
def test_repeated_asynchronous_runs_neither_hang_nor_differ(ranks, size):
    def job(seed, engine, scheduler, source):
        graph = awkward_graph(seed)
        gl.run(graph, programs.Tokens(), engine, scheduler=scheduler)
        gl.run(graph, programs.Distance(), engine, scheduler=scheduler, active=[source])
        return by_id(graph, "visits"), {
            vertex: far for vertex, far in by_id(graph, "distance").items() if far < float("inf")
        }

    for seed in range(size * 1000, size * 1000 + (30 if LONG else 8)):
        oracle = awkward_oracle(seed)
        source = max(oracle, key=oracle.out_degree)
        found = ranks(size).run(
            job,
            seed,
            ("async", "serializable")[seed % 2],
            ("fifo", "sweep", "priority", "splash")[seed // 2 % 4],
            source,
        )
        assert found == (rising_paths(oracle), nx.single_source_dijkstra_path_length(oracle, source))
    if size > 4:
        ranks(size).stop()
