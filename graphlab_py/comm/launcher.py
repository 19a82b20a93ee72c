"""What the environment says about the launcher that started this process."""

import os
import sys

_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def launched_ranks() -> int | None:
    """How many processes the launcher says that it started."""
    for name in _SIZE_VARIABLES:
        if os.environ.get(name, "").isdigit():
            return int(os.environ[name])
    return None


def launched_rank() -> int:
    """This process's number according to the launcher, for when MPI itself cannot be asked."""
    names = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID")
    return next((int(os.environ[name]) for name in names if os.environ.get(name, "").isdigit()), 0)


def started_by_launcher() -> bool:
    """Whether other ranks may exist."""
    ranks = launched_ranks()
    if ranks is not None:
        return ranks > 1
    return "PMIX_RANK" in os.environ or "PMI_RANK" in os.environ or "mpi4py.MPI" in sys.modules


def kills_soon_after_sigterm() -> bool:
    """Open MPI's launcher leaves its ranks about a second."""
    return "OMPI_COMM_WORLD_SIZE" in os.environ


def limit_library_threads() -> None:
    """Keep every rank's BLAS from starting a thread for each core of the host."""
    if started_by_launcher():
        for name in _THREAD_VARIABLES:
            os.environ.setdefault(name, "1")


def usable_cores() -> set[int]:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))
