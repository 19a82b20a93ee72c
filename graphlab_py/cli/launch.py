"""`-n RANKS`: replacing this process by an MPI launcher that starts it again."""

import os
import sys

from graphlab_py.cli.pipes import shield_from_launcher, take_saved_input
from graphlab_py.comm.launcher import launched_ranks, started_by_launcher
from graphlab_py.errors import InputError
from graphlab_py.launching.mpiexec import OPEN_MPI_DEFAULTS, default_launcher

TERMINAL_VARIABLE = "GRAPHLAB_PROGRESS"
_ONE_TERMINAL_VARIABLE = "_GRAPHLAB_ONE_TERMINAL"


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
    launcher = default_launcher(f"-n {ranks}")
    for name, value in OPEN_MPI_DEFAULTS.items():
        os.environ.setdefault(name, value)
    if sys.stderr.isatty():  # the ranks write to a pipe, and cannot tell
        os.environ.setdefault(TERMINAL_VARIABLE, "1")
        if sys.stdout.isatty():
            os.environ[_ONE_TERMINAL_VARIABLE] = "1"
    shield_from_launcher()
    os.execvp(launcher, [launcher, "-n", str(ranks), sys.executable, "-m", "graphlab_py.cli", *sys.argv[1:]])
