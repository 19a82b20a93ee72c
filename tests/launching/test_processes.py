"""How launched ranks start and end, and other launchers."""

import io
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import redirect_stdout
from pathlib import Path

import psutil
import pytest

import graphlab_py as gl
from tests.support import hosts, launched, slurm
from tests.support.cluster import LONG
from tests.support.launchers import open_mpi, require
from tests.support.processes import gone


def family(cluster):
    guard = psutil.Process(cluster._channel._process.pid)
    return [guard, *guard.children(recursive=True)]


def test_the_channel_has_no_address_and_closing_leaves_nothing():
    before = psutil.Process().net_connections("all")
    with gl.Cluster(ranks=1) as cluster:
        assert [one for process in family(cluster) for one in process.net_connections("all")] == []
        assert len(psutil.Process().net_connections("all")) <= len(before)
        cluster.run(lambda: subprocess.Popen(["sleep", "600"], start_new_session=True).pid)
        processes = family(cluster)
    assert len(processes) == 3 and gone(processes, within=0)
    with pytest.raises(gl.GraphLabError, match="was closed"):
        cluster.run(gl.size)


def test_an_exception_arrives_even_if_the_other_ranks_are_too_busy_to_hear_of_it(monkeypatch):
    monkeypatch.setenv("GRAPHLAB_ABORT_AFTER", "0.1")
    with pytest.raises(ZeroDivisionError) as caught:
        gl.launch(lambda: time.sleep(600 // (1 - gl.rank())), ranks=2)
    assert "on rank 1" in str(caught.value.__cause__)


def test_a_rank_that_dies_ends_the_call():
    with gl.Cluster(ranks=2) as cluster:
        processes = family(cluster)
        with pytest.raises(gl.GraphLabError, match="ended unexpectedly"):
            cluster.run(lambda: os.kill(os.getpid(), signal.SIGKILL) if gl.rank() else time.sleep(600))
        assert gone(processes, within=0)


BUSY = """
import signal, graphlab_py as gl
def busy():
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    print("busy")
    sum(range(10**14))  # keeps the interpreter, as compiled code may
gl.launch(busy, ranks=2)
"""


def test_no_process_outlives_a_caller_that_is_killed():
    with subprocess.Popen([sys.executable, "-c", BUSY], stdout=subprocess.PIPE, text=True) as caller:
        lines = [caller.stdout.readline() for _ in range(2)]
        processes = psutil.Process(caller.pid).children(recursive=True)
        caller.kill()
    assert gone(processes, within=60) and len(processes) >= 4 and lines == ["busy\n"] * 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"ranks": 0}, "whole number"),
        ({"ranks": 2, "launcher": "no-such-mpirun -x"}, "'no-such-mpirun' was not found"),
        ({"ranks": 2, "launcher": ["sh", "-c", "echo no such queue >&2; exit 7"]}, r"status 7\):\n  no such queue"),
        ({"ranks": 2, "launcher": ["sh", "-c", 'shift; exec "$@"']}, "asked for 2 ranks, and started 1"),
    ],
)
def test_a_bad_request_gets_one_clear_error(options, cause):
    with pytest.raises(gl.GraphLabError, match=cause):
        gl.launch(gl.size, **options)


def check_all(cluster, capsys):
    launched.check_output(cluster, capsys)
    launched.check_large_values(cluster)
    launched.check_exception(cluster)


def check_interrupt(cluster):
    """Under these launchers the ranks need not descend from the guard."""

    class Interrupting(io.StringIO):
        def write(self, text):
            raise KeyboardInterrupt

    processes = list(map(psutil.Process, cluster.run(lambda: gl.all_gather(os.getpid()))))
    with pytest.raises(KeyboardInterrupt), redirect_stdout(Interrupting()):
        cluster.run(lambda: (print("busy"), time.sleep(600)))
    assert gone(processes, within=30)


def test_under_open_mpi(monkeypatch, capsys):
    launcher, environment = open_mpi()
    monkeypatch.setenv("MPI4PY_LIBMPI", environment["MPI4PY_LIBMPI"])
    with gl.Cluster(ranks=2, launcher=launcher) as cluster:
        check_all(cluster, capsys)
        check_interrupt(cluster)


@pytest.mark.skipif(not LONG, reason="sets up a network")
def test_on_three_other_hosts(capsys):
    require(os.geteuid() == 0 and all(map(shutil.which, hosts.TOOLS)), f"root, and {', '.join(hosts.TOOLS)}")
    with tempfile.TemporaryDirectory() as folder, hosts.separate_hosts(Path(folder), 3) as network:
        words = network.launcher()[:-1]
        del words[words.index("-n") : words.index("-n") + 2]
        with gl.Cluster(ranks=3, launcher=words) as cluster:
            assert cluster.run(lambda: gl.all_gather(socket.gethostname())) == network.names
            check_all(cluster, capsys)
            check_interrupt(cluster)


@pytest.mark.skipif(not LONG, reason="starts Slurm")
def test_under_slurm(monkeypatch, capsys):
    require(os.geteuid() == 0 and all(map(shutil.which, slurm.TOOLS)), "root, Slurm and munge")
    with tempfile.TemporaryDirectory() as folder, slurm.one_host(Path(folder), os.environ):
        monkeypatch.setenv("SLURM_CONF", f"{folder}/slurm.conf")
        with gl.Cluster(ranks=2, launcher="srun --mpi=pmi2") as cluster:
            check_all(cluster, capsys)
            check_interrupt(cluster)
