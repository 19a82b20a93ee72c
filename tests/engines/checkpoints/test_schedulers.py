"""Jobs that a launcher or a batch system ends, and what each does to a rank's threads."""

import json
import os
import re
import shutil
import signal
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

import graphlab_py as gl
from tests.support import slurm
from tests.support.cluster import LONG, ROOT, run_python
from tests.support.launchers import finish, open_mpi, require, start

SLOW = """
import pathlib, sys, time
import graphlab_py as gl
class Slow(gl.VertexProgram):
    vertex_fields = {"count": 0}
    def apply(self, vertex, total):
        if vertex.id == 0:
            pathlib.Path(f"superstep-{vertex.count}").touch()
            time.sleep(float(sys.argv[1 + min(vertex.count, 1)]))
        vertex.count += 1
        vertex.signal()
gl.run(gl.generators.grid(4), Slow(), compile=False, checkpoint="run")
"""


def ended_in_its_second_superstep(mpi, number, folder, *seconds):
    job = start(mpi, "-n", 2, "python", "-c", SLOW, *seconds, folder=folder)
    slurm.wait_for(lambda: (folder / "superstep-1").exists() or job.poll() is not None, "the second superstep")
    job.send_signal(number)
    status, _, errors = finish(job)
    return status, errors, json.loads((folder / "run" / "manifest.json").read_text())["iterations"]


@pytest.mark.parametrize(
    ("mpi", "number"), [("mpich", signal.SIGTERM), ("open_mpi", signal.SIGUSR1), *[("mpich", signal.SIGUSR1)] * LONG]
)
def test_a_signal_to_the_launcher_saves_after_a_long_superstep(tmp_path, mpi, number):
    status, errors, iterations = ended_in_its_second_superstep(mpi, number, tmp_path, 0, 3)
    assert (status, errors.count("can be resumed")) == (143, 1) and iterations >= 2


@pytest.mark.skipif(not LONG, reason="in the long form")
def test_under_open_mpi_sigterm_finds_the_last_long_superstep_saved(tmp_path):
    status, _, iterations = ended_in_its_second_superstep("open_mpi", signal.SIGTERM, tmp_path, 1, 100)
    assert status != 0 and iterations == 1


def test_open_mpis_binding_is_warned_of_and_lifted_under_n(tmp_path, monkeypatch):
    require(len(os.sched_getaffinity(0)) > 1, "two cores")
    (tmp_path / "edges.txt").write_text("1 2\n")
    command = ["graphlab", "components", "edges.txt", "--threads", "64"]
    status, _, errors = finish(start("open_mpi", "-n", 2, *command, folder=tmp_path))
    assert (status, errors.count("--bind-to none")) == (0, 1), errors
    launcher, environment = open_mpi()
    (tmp_path / "mpiexec").write_text(f'#!/bin/sh\nexec {launcher} "$@"\n')
    (tmp_path / "mpiexec").chmod(0o755)
    environment |= {"GRAPHLAB_MPIRUN": str(tmp_path / "mpiexec"), "PYTHONPATH": str(ROOT)}
    ended = run_python(1, "-m", "graphlab_py.cli", *command[1:], "-n", 2, cwd=tmp_path, env=environment)
    assert ended.returncode == 0 and "2 ranks" in ended.stdout and "bound" not in ended.stderr


@pytest.fixture(scope="module")
def batch():
    """Slurm's commands, and the folder that they run in. Its `graphlab` is slow in a first attempt."""
    require(os.geteuid() == 0 and all(map(shutil.which, slurm.TOOLS)), "root, and Slurm with munge")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        more = "--damping 0.99 --checkpoint-every ${SLURM_RESTART_COUNT:-0}"
        (folder / "graphlab").write_text(f'#!/bin/sh\nexec {sys.executable} -m graphlab_py.cli "$@" {more}\n')
        (folder / "graphlab").chmod(0o755)
        variables = {"SCRATCH": name, "PYTHONPATH": str(ROOT), "PATH": f"{name}{os.pathsep}{os.environ['PATH']}"}
        with slurm.one_host(folder, os.environ | variables) as command:
            yield command, folder


@pytest.mark.parametrize(("mpi", "plugin"), [("mpich", "pmi2"), ("open_mpi", "pmix")])
def test_plain_srun_is_refused_with_the_option_that_works(batch, mpi, plugin):
    command, _ = batch
    library = [f"MPI4PY_LIBMPI={open_mpi()[1]['MPI4PY_LIBMPI']}"] if mpi == "open_mpi" else []
    ended = command(
        "srun", "-n", 2, "env", *library, sys.executable, "-c", "import graphlab_py as gl; print(gl.size())"
    )
    assert ended.returncode != 0 and ended.stdout == "" and ended.stderr.count(f"srun --mpi={plugin}") == 1


@pytest.mark.skipif(not LONG, reason="in the long form")
def test_the_manuals_job_script_is_pre_empted_requeued_and_resumed_to_the_right_answer(batch):
    command, folder = batch
    (folder / "job.sh").write_text(
        re.search(r"#!/bin/bash\n.*?(?=```)", (ROOT / "docs/clusters.md").read_text(), re.S)[0]
    )
    sources, targets = np.arange(21), np.arange(1, 22) % 20  # a ring and one vertex more, round which a bulge travels
    gl.save_graph(gl.Graph.from_edges(sources, targets), folder / "web.graph", atoms=4)
    job = command(
        "sbatch", "--parsable", "--nodes=1", "--ntasks-per-node=2", "--cpus-per-task=1", "job.sh"
    ).stdout.strip()
    slurm.wait_for((folder / "web.checkpoint" / "manifest.json").exists, "a checkpoint")
    command("scancel", "--signal=TERM", job)  # to its steps, as --signal sends it

    def ending():
        facts = command("scontrol", "show", "job", job).stdout
        return re.search("JobState=(COMPLETED|FAILED|CANCELLED)", facts) and facts

    facts, log = slurm.wait_for(ending, "the job", 900), (folder / f"slurm-{job}.out").read_text()
    assert "JobState=COMPLETED" in facts and "Restarts=1" in facts and log.count("can be resumed") == 1, log
    links = np.zeros((21, 21))
    links[targets, sources] = 0.99
    exact = np.linalg.solve(np.eye(21) - links, np.ones(21))
    table = gl.read_table(folder / "ranks", [gl.Column("id"), gl.Column("rank", "float")])
    assert abs(table["rank"][np.argsort(table["id"])] - exact / exact.sum()).sum() < 1e-7
