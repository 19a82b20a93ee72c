"""Telling a rank from a process that a rank has started.

A child inherits the launcher's variables, and by those alone would try to join the job as its parent. A shell or
another wrapper between the launcher and the rank must go on working, though. So a process is a child if it was forked
from a rank, was started by `multiprocessing`, or descends from a process that is already this rank, having imported
this package or loaded MPI. A launcher on the way up the family tree means that a new job began there.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

RANK_PROCESS = "_GRAPHLAB_RANK_PROCESS"
"""The variable in which a rank leaves its process id for its descendants."""

_LAUNCHERS = ("hydra_pmi_proxy", "mpiexec", "mpirun", "orted", "orterun", "prted", "prterun", "slurmstepd")


def descends_from_a_rank(own_variables: set[bytes]) -> bool:
    """`own_variables` are the launcher's that say which rank this would be, each as NAME=VALUE."""
    marked = os.environ.get(RANK_PROCESS)
    if marked == str(os.getpid()):  # the rank has replaced its program
        return False
    if _is_worker():
        return True
    for process in _ancestors():
        with suppress(OSError):
            if (process / "comm").read_text().startswith(_LAUNCHERS):
                return False
            if process.name == marked:
                return True
            is_same_rank = own_variables <= set((process / "environ").read_bytes().split(b"\0"))
            if is_same_rank and b"/libmpi" in (process / "maps").read_bytes():
                return True
    return marked is not None


def _is_worker() -> bool:
    """A spawned worker imports the main script before it knows its parent."""
    processes = sys.modules.get("multiprocessing.process")
    return processes is not None and (
        processes.parent_process() is not None or getattr(processes.current_process(), "_inheriting", False)
    )


def _ancestors() -> Iterator[Path]:
    parent = os.getppid()
    with suppress(OSError, ValueError, IndexError):
        while parent > 1:
            yield (process := Path("/proc", str(parent)))
            parent = int((process / "stat").read_text().rpartition(")")[2].split()[1])


def launchers_cores() -> int | None:
    """How many cores the launcher's own process on this host may use."""
    for process in _ancestors():
        with suppress(OSError):
            if (process / "comm").read_text().startswith(_LAUNCHERS):
                return len(os.sched_getaffinity(int(process.name)))
    return None
