"""The launcher that is used when the user names none."""

import os
import shutil
import sys
import sysconfig

from graphlab_py.errors import InputError

# As under MPICH: a rank's threads may use every core, and there may be more ranks than cores. For versions 4 and 5.
OPEN_MPI_DEFAULTS = {
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}


def find_program(name: str) -> str | None:
    """The `mpich` extra puts its launcher beside this Python, which need not be on the PATH."""
    beside = os.pathsep.join([sysconfig.get_path("scripts"), os.path.dirname(sys.executable)])
    return shutil.which(name, path=beside) or shutil.which(name)


def default_launcher(asked_by: str) -> str:
    launcher = os.environ.get("GRAPHLAB_MPIRUN") or find_program("mpiexec")
    if launcher is None or shutil.which(launcher) is None:
        raise InputError(f"{asked_by} needs MPI, and no mpiexec was found; run `pip install mpich`, or load the site's")
    return launcher
