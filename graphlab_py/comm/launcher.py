"""What the environment says about the launcher that started this process."""

import functools
import os
import sys

from graphlab_py.comm.lineage import RANK_PROCESS, descends_from_a_rank, launchers_cores

_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE")
_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "PMI_ID")
_HOST_SIZE_VARIABLES = ("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS")
_SLURM_SIZE, _SLURM_RANK = "SLURM_STEP_NUM_TASKS", "SLURM_PROCID"
_JOB_PREFIXES = (
    *("PMI_", "PMIX_", "MPI_LOCAL", "MV2_COMM_WORLD_", _SLURM_SIZE, "_GRAPHLAB_"),
    *("OMPI_COMM_WORLD_", "OMPI_UNIVERSE_", "OMPI_APP_", "OMPI_MCA_orte_", "OMPI_MCA_ess", "OMPI_MCA_pmix"),
)
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

_is_child = False


def _number(*names: str) -> int | None:
    return next((int(os.environ[name]) for name in names if os.environ.get(name, "").isdigit()), None)


def launched_ranks() -> int | None:
    """How many processes the launcher says that it started."""
    # Inside an allocation, mpiexec starts its helpers through srun, whose count is then of those.
    return _number(*_SIZE_VARIABLES, *([] if {"PMI_PORT", "PMI_ID"} <= os.environ.keys() else [_SLURM_SIZE]))


def launched_rank() -> int:
    """This process's number according to the launcher, for when MPI itself cannot be asked."""
    return _number(*_RANK_VARIABLES, _SLURM_RANK) or 0


def ranks_on_host() -> int:
    """As far as the launcher says."""
    return _number(*_HOST_SIZE_VARIABLES) or 1


def started_by_launcher() -> bool:
    """Whether other ranks may exist."""
    if _is_child:
        return False
    ranks = launched_ranks()
    if ranks is not None:
        return ranks > 1
    return _number(*_RANK_VARIABLES) is not None or "mpi4py.MPI" in sys.modules


def started_by_plain_srun() -> bool:
    """Whether Slurm started this process with no way for MPI to find the others."""
    return _SLURM_SIZE in os.environ and _number(*_RANK_VARIABLES) is None


def started_by_open_mpi() -> bool:
    return "OMPI_COMM_WORLD_SIZE" in os.environ


@functools.cache
def cores_before_binding() -> int | None:
    """How many cores Open MPI's launcher has on this host; None under any other."""
    return launchers_cores() if started_by_open_mpi() else None


def leave_job() -> None:
    """Forget the job of which an ancestor is a rank, so that MPI too would start alone here."""
    global _is_child
    _is_child = True
    for name in [name for name in os.environ if name.startswith(_JOB_PREFIXES)]:
        del os.environ[name]


def environment_outside_job() -> dict[str, str]:
    """For the launcher of a new job."""
    return {name: value for name, value in os.environ.items() if not name.startswith(_JOB_PREFIXES)}


def take_place() -> None:
    """Settle, on import, whether this process is a rank or a rank's child."""
    names = [name for name in (*_RANK_VARIABLES, *_SIZE_VARIABLES, _SLURM_SIZE) if name in os.environ]
    if not names:
        return
    if descends_from_a_rank({os.fsencode(f"{name}={os.environ[name]}") for name in names}):
        leave_job()
        return
    os.environ[RANK_PROCESS] = str(os.getpid())
    if started_by_launcher():
        for name in _THREAD_VARIABLES:  # or every rank's BLAS would start a thread for each core of the host
            os.environ.setdefault(name, "1")


def _after_fork() -> None:
    if RANK_PROCESS in os.environ or "mpi4py.MPI" in sys.modules:
        leave_job()


os.register_at_fork(after_in_child=_after_fork)
