"""A job's sole use of a directory, which all its ranks must see and be able to write to.

Rank 0 holds a lock on a file there. The system drops that lock when the process dies, so a dead job never blocks the
next. Some cluster file systems have no locks, or keep them to one host. So the holder also touches the file every few
seconds, and where the lock proves nothing, a newcomer watches the file for a sign of life.
"""

import fcntl
import os
import re
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from graphlab_py.comm import Communicator
from graphlab_py.errors import InputError
from graphlab_py.formats.faults import on_first_rank, patiently
from graphlab_py.formats.write.output import write_errors

CLAIM = ".graphlab-claim"
_PROBE = re.compile(r"\.graphlab-probe\.[0-9a-f]{16}(\.\d+)?")
_BEAT_SECONDS, _SILENT_SECONDS = 2.0, 15.0
_DYING_SECONDS = 3.0
"""A launcher can return before the last rank of a killed job is gone."""

_held: set[int] = set()


def _let_go_in_child() -> None:
    """A forked child that outlived the job would keep its lock."""
    while _held:
        os.close(_held.pop())


os.register_at_fork(after_in_child=_let_go_in_child)


def is_claim_file(name: str) -> bool:
    return name == CLAIM or bool(_PROBE.fullmatch(name))


@contextmanager
def claimed(comm: Communicator, directory: Path) -> Iterator[None]:
    """Make the directory if need be, check it, and keep other jobs out. Entering is collective."""
    with ExitStack() as cleanup:
        on_first_rank(comm, lambda: cleanup.enter_context(_sole_use(directory)))
        check_shared(comm, directory, directory)
        yield


def check_shared(comm: Communicator, directory: Path, shown: Path) -> None:
    """Each rank must find a file that rank 0 has just made, and make one of its own. Collective."""

    def leave_probe() -> str:
        name = f".graphlab-probe.{os.urandom(8).hex()}"  # new, so that no host remembers that it is absent
        with write_errors(shown):
            (directory / name).write_bytes(b"0")
        return name

    probe = directory / on_first_rank(comm, leave_probe)
    own = probe.with_name(f"{probe.name}.{comm.rank}")
    try:
        with patiently(comm), write_errors(f"{shown} from rank {comm.rank} on {socket.gethostname()}"):
            if not os.path.exists(probe):
                raise InputError(
                    f"rank {comm.rank} on {socket.gethostname()} does not see the directory {shown} that rank 0 "
                    "sees; name one on a file system that every rank shares, by its full path"
                )
            own.write_bytes(b"0")
            own.unlink()
    finally:
        with suppress(OSError):
            (probe if comm.rank == 0 else own).unlink()


@contextmanager
def _sole_use(directory: Path) -> Iterator[None]:
    with write_errors(directory):
        directory.mkdir(parents=True, exist_ok=True)
        descriptor = _acquire(directory)
    _held.add(descriptor)
    ended = threading.Event()
    beating = threading.Thread(target=_beat, args=(descriptor, ended), name="graphlab-claim", daemon=True)
    beating.start()
    try:
        for name in filter(_PROBE.fullmatch, os.listdir(directory)):
            with suppress(OSError):
                (directory / name).unlink()
        yield
    finally:
        if descriptor in _held:
            ended.set()
            beating.join()
            with suppress(OSError):
                (directory / CLAIM).unlink()
            _held.remove(descriptor)
            os.close(descriptor)


def _beat(descriptor: int, ended: threading.Event) -> None:
    while not ended.wait(_BEAT_SECONDS):
        with suppress(OSError):
            os.utime(descriptor)


def _acquire(directory: Path) -> int:
    path, host, deadline = directory / CLAIM, socket.gethostname(), time.monotonic() + _DYING_SECONDS
    while True:
        with ExitStack() as cleanup:
            descriptor = os.open(path, os.O_CREAT | os.O_RDWR | os.O_NOFOLLOW, 0o666)
            cleanup.callback(os.close, descriptor)
            locked = _lock(descriptor)
            holder = os.read(descriptor, 300).decode(errors="replace")
            if locked is False and time.monotonic() < deadline:
                time.sleep(0.05)
                continue
            is_proof = locked and holder.endswith(f" on {host}")
            if locked is False or (holder and not is_proof and _shows_life(path)):
                raise InputError(
                    f"{directory} is in use by another job ({holder or 'which has just begun'}); give each job a "
                    "directory of its own, or wait for that one to end"
                )
            with suppress(FileNotFoundError):  # a holder that ends removes the file, and then a new one is needed
                if os.path.samestat(os.fstat(descriptor), path.stat()):
                    os.ftruncate(descriptor, 0)
                    os.pwrite(descriptor, f"process {os.getpid()} on {host}".encode(), 0)
                    os.fsync(descriptor)
                    cleanup.pop_all()
                    return descriptor


def _lock(descriptor: int) -> bool | None:
    """None if the file system has no locks."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        return None
    return True


def _shows_life(path: Path) -> bool:
    """Goes by change, since the clocks of two hosts may differ. Opening the file makes NFS ask its server."""
    stamps: set[int] = set()
    deadline = time.monotonic() + _SILENT_SECONDS
    with suppress(FileNotFoundError):
        while len(stamps) < 2 and time.monotonic() < deadline:
            with open(path, "rb") as file:
                stamps.add(os.fstat(file.fileno()).st_mtime_ns)
            time.sleep(_BEAT_SECONDS / 10)
    return len(stamps) > 1
