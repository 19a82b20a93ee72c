"""`-n RANKS`: replacing this process by an MPI launcher that starts it again."""

import os
import shutil
import sys
import sysconfig

from graphlab_py.cli.pipes import shield_from_launcher, take_saved_input
from graphlab_py.comm.launcher import launched_ranks, started_by_launcher
from graphlab_py.errors import InputError

TERMINAL_VARIABLE = "GRAPHLAB_PROGRESS"
_ONE_TERMINAL_VARIABLE = "_GRAPHLAB_ONE_TERMINAL"
# As under MPICH: a rank's threads may use every core, and there may be more ranks than cores. For versions 4 and 5.
_OPEN_MPI_DEFAULTS = {
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}


def launch_ranks(ranks: int | None) -> None:
    """Return only if this process is to do the work itself."""
    if started_by_launcher():
        if ranks is not None and launched_ranks() not in (None, ranks):
            raise InputError(f"the launcher started {launched_ranks()} ranks, but -n asks for {ranks}; drop -n")
        if os.environ.get(_ONE_TERMINAL_VARIABLE):  # the launcher would forward two pipes in any order
            os.dup2(1, 2)
        take_saved_input()
        return
    if ranks is None or ranks == 1:
        return
    # The `mpich` extra puts its launcher beside this Python, which need not be on the PATH.
    beside = os.pathsep.join([sysconfig.get_path("scripts"), os.path.dirname(sys.executable)])
    launcher = os.environ.get("GRAPHLAB_MPIRUN") or shutil.which("mpiexec", path=beside) or shutil.which("mpiexec")
    if launcher is None or shutil.which(launcher) is None:
        raise InputError(f"-n {ranks} needs MPI, and no mpiexec was found; run `pip install mpich`, or load the site's")
    for name, value in _OPEN_MPI_DEFAULTS.items():
        os.environ.setdefault(name, value)
    if sys.stderr.isatty():  # the ranks write to a pipe, and cannot tell
        os.environ.setdefault(TERMINAL_VARIABLE, "1")
        if sys.stdout.isatty():
            os.environ[_ONE_TERMINAL_VARIABLE] = "1"
    shield_from_launcher()
    os.execvp(launcher, [launcher, "-n", str(ranks), sys.executable, "-m", "graphlab_py.cli", *sys.argv[1:]])
