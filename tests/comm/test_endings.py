"""How a job ends when something goes wrong. Each case is a job of its own."""

import os
import signal
import subprocess
import sys

import pytest

from tests.support.cluster import launch_command, run_python

PRELUDE = "import sys, time\nfrom graphlab_py.comm import world\ncomm = world()\n"


def job(ranks, body, **environment):
    return run_python(ranks, "-c", PRELUDE + body, timeout=100, env={**os.environ, **environment})


@pytest.mark.parametrize(
    "body",
    [
        "comm.barrier(); 1 / (comm.rank - 1); comm.all_gather(1)",
        "comm.barrier(); 1 / 0",
        "comm.barrier(); 1 / (comm.rank - 2)",
        "comm.barrier(); 1 / (comm.rank - 1); time.sleep(1000)",
        "with comm.mailbox():\n 1 / (comm.rank - 1); time.sleep(1000)",
    ],
    ids=["others wait", "all fail", "others have finished", "others are busy", "others are busy in a mailbox"],
)
def test_an_exception_ends_the_job_with_its_traceback_once(body):
    ended = job(3, body, GRAPHLAB_ABORT_AFTER="1" if "sleep" in body else "60")
    assert ended.returncode != 0
    assert ended.stderr.count("Traceback") == ended.stderr.count("ZeroDivisionError") == 1


def test_a_rank_that_leaves_early_does_not_hang_the_others():
    ended = job(3, "comm.rank == 1 and sys.exit(); comm.barrier()")
    assert ended.returncode != 0
    assert ended.stderr.count("GraphLabError: rank 1 left the script") == 1


@pytest.mark.parametrize("ranks", [1, 2])
def test_ctrl_c_ends_a_run_even_inside_a_compiled_loop(ranks):
    script = """
import graphlab_py as gl
class Stuck(gl.VertexProgram):
    vertex_fields = {"x": 1.0}
    def apply(self, vertex, total):
        while vertex.x > 0:
            vertex.x = vertex.x % 7 + 1
gl.run(gl.Graph.from_edges(range(50), range(1, 51)), Stuck(), progress=lambda _: print("running", flush=True))
"""
    # A background job inherits SIGINT as ignored, and would pass that on.
    heeding = "import os, signal, sys; signal.signal(2, signal.SIG_DFL); os.execvp(sys.argv[1], sys.argv[1:])"
    command = [sys.executable, "-c", heeding, *launch_command(ranks, "-c", script)]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(1)
            process.send_signal(signal.SIGINT)
            assert process.wait(30) != 0
        finally:
            process.terminate()


@pytest.mark.parametrize("variable", ["OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"])
def test_a_launcher_of_another_mpi_is_explained(variable):
    ended = job(1, "print('ran')", **{variable: "4"})
    assert (ended.returncode, ended.stdout) == (1, "")
    assert "does not match the MPI library" in ended.stderr


def test_a_single_process_needs_no_mpi_and_several_say_that_they_do():
    script = "import sys; sys.modules['mpi4py'] = None\n"
    script += "import graphlab_py as gl; print(gl.Graph.from_edges([1], [2]).num_edges)"
    assert run_python(1, "-c", script).stdout == "1\n"
    assert run_python(2, "-c", script).stderr.count("no MPI library could be loaded") == 1
