"""The two MPIs that jobs are started with."""

import glob
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.cluster import MPIRUN, ROOT


def require(present, what):
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def open_mpi():
    """The launcher's command, and the environment in which ranks load its library."""
    libraries = glob.glob("/usr/lib/*/libmpi.so.40")
    require(shutil.which("mpirun.openmpi") and libraries, "Open MPI as Debian installs it")
    launcher = "mpirun.openmpi --allow-run-as-root --oversubscribe --mca btl self,vader --mca oob_tcp_if_include lo"
    return launcher, os.environ | {"MPI4PY_LIBMPI": libraries[0], "GRAPHLAB_TEST_MPIRUN": launcher}


def start(mpi, *words, folder):
    """Start "mpich"'s or "open_mpi"'s launcher with these words, in which "python" is this Python."""
    launcher, environment = open_mpi() if mpi == "open_mpi" else (" ".join(MPIRUN), os.environ)
    paths = {"PYTHONPATH": str(ROOT), "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(
        [*launcher.split(), *map(str, words)], cwd=folder, env=environment | paths, text=True, **pipes
    )


def finish(job, timeout=200):
    """The exit status, the output and the errors. A job that hangs is ended."""
    try:
        out, errors = job.communicate(timeout=timeout)
    finally:
        job.terminate()
    return job.returncode, out, errors
