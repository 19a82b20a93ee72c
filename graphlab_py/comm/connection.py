"""Starting MPI, and making sure that it is the MPI whose launcher started this process."""

import atexit
import functools
import os
import sys
import time
from typing import Any, NoReturn

from graphlab_py.comm import launcher
from graphlab_py.comm.communicator import Communicator
from graphlab_py.comm.mpi import MpiCommunicator, library_name
from graphlab_py.errors import InputError

_OTHER_MPI = (
    "Use the mpirun of the library that mpi4py loads: with the `mpich` extra, the one beside this Python. To use the "
    "site's MPI, uninstall `mpich` or set MPI4PY_LIBMPI to the site's libmpi."
)


def connect() -> Communicator:
    """All the ranks of the job."""
    expected = launcher.launched_ranks()
    try:
        MPI = _load()
    except (ImportError, RuntimeError) as error:
        _refuse(f"no MPI library could be loaded ({str(error).splitlines()[0]})", _OTHER_MPI)
    vendor = MPI.get_vendor()[0]
    if launcher.started_by_open_mpi() and vendor != "Open MPI":
        _refuse(f"the launcher is Open MPI's and does not match the MPI library, which is {vendor}", _OTHER_MPI)
    if not MPI.Is_initialized():
        if vendor == "Open MPI" and launcher.started_by_plain_srun():  # it would abort
            _refuse_mismatch(vendor)
        MPI.Init_thread(MPI.THREAD_SERIALIZED)
    if _loaded_here:
        atexit.register(_finalize, MPI, os.getpid())
    if expected is not None and MPI.COMM_WORLD.size == 1 < expected:
        _refuse_mismatch(vendor)
    if MPI.COMM_WORLD.size == 1:
        return Communicator()
    comm = MpiCommunicator(MPI, MPI.COMM_WORLD)
    comm.watch_over_the_end()
    return comm


def among(communicator: Any) -> Communicator | None:
    """The ranks of a user's communicator, and the same object each time; None for the whole job."""
    MPI = sys.modules.get("mpi4py.MPI")
    if MPI is None or not isinstance(communicator, MPI.Intracomm) or communicator == MPI.COMM_NULL:
        is_null = MPI is not None and communicator == MPI.COMM_NULL
        given = "COMM_NULL" if is_null else type(communicator).__name__
        raise InputError(f"using takes an mpi4py communicator of which this rank is a member, not {given}")
    if communicator == MPI.COMM_WORLD:
        return None
    if (own := communicator.Get_attr(_attribute(MPI))) is None:
        own = MpiCommunicator(MPI, communicator) if communicator.size > 1 else Communicator()
        communicator.Set_attr(_attribute(MPI), own)
    return own


def duplicate_of_job() -> Any:
    """An mpi4py communicator of all the ranks, for `using`. Collective."""
    return _load().COMM_WORLD.Dup()


@functools.cache
def _attribute(mpi: Any) -> int:
    """Our duplicate is freed with the user's communicator, since MPI has room for only a few thousand."""
    return mpi.Comm.Create_keyval(delete_fn=lambda _comm, _key, own: own.free())


def available_library() -> str:
    """The MPI library that ranks would load, found without starting it."""
    try:
        return library_name(_load())
    except (ImportError, RuntimeError):
        return "none found; `pip install mpich` brings one"


_loaded_here = False


def _load() -> Any:
    global _loaded_here
    import mpi4py

    if "mpi4py.MPI" not in sys.modules:
        # mpi4py would finalize in a forked child too, and so speak for its parent.
        mpi4py.rc.initialize, mpi4py.rc.finalize, _loaded_here = False, False, True
    from mpi4py import MPI

    return MPI


def _finalize(mpi: Any, process: int) -> None:
    if os.getpid() == process and not mpi.Is_finalized():
        mpi.Finalize()


def _refuse_mismatch(vendor: str) -> NoReturn:
    cause = f"the launcher does not match the MPI library ({vendor}), which sees each of them as rank 0 of 1"
    if "SLURM_STEP_NUM_TASKS" not in os.environ or "MPI_LOCALNRANKS" in os.environ:
        _refuse(cause, _OTHER_MPI)
    plugin = "pmix" if vendor == "Open MPI" else "pmi2"
    _refuse(cause, f"Start them with `srun --mpi={plugin}`; `srun --mpi=list` shows what this Slurm offers.")


def _refuse(cause: str, remedy: str) -> NoReturn:
    if launcher.launched_rank() == 0:
        count = launcher.launched_ranks() or "several"
        sys.stderr.write(f"error: a launcher started {count} processes, but {cause}. {remedy}\n")
    else:
        time.sleep(1)  # the launcher kills rank 0 as soon as any rank exits
    raise SystemExit(1)
