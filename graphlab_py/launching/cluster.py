"""`launch` and `Cluster`."""

import numbers
import os
import pickle
import shlex
import site
import sys
import threading
import weakref
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Self, TypeVar

from graphlab_py.comm.launcher import environment_outside_job, launched_ranks
from graphlab_py.errors import GraphLabError, InputError
from graphlab_py.launching import shipping
from graphlab_py.launching.channel import Channel
from graphlab_py.launching.mpiexec import OPEN_MPI_DEFAULTS, default_launcher, find_program
from graphlab_py.launching.shipping import Answer, ClusterHandle, Request, Ticket

Returned = TypeVar("Returned")
Launcher = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None
# By default, srun copies requests to every rank and stalls on those that do not read, and outwaits a rank that dies.
_SRUN_SETTINGS = {"SLURM_STDINMODE": "0", "SLURM_KILL_BAD_EXIT": "1", "SLURM_WAIT": "30"}


def launch(
    function: Callable[..., Returned], /, *args: Any, ranks: int, launcher: Launcher = None, **kwargs: Any
) -> Returned:
    """Start ranks, call `function(*args, **kwargs)` on each, and return what it returns on rank 0.

    What the ranks print arrives as they print it, and an exception on any of them is raised here. `Cluster` explains
    `ranks` and `launcher`, and saves starting the ranks for each call.

    >>> import graphlab_py as gl
    >>> gl.launch(lambda scale: gl.all_gather(scale * gl.rank()), 10, ranks=2)
    [0, 10]
    """
    with Cluster(ranks, launcher=launcher) as cluster:
        return cluster._call("nothing", function, args, kwargs)


class Cluster:
    """Ranks that stay up between calls, until the `with` block ends, `close` is called or this process ends.

    Args:
        ranks: How many to start.
        launcher: The command that starts them, such as "mpiexec -f hosts" or `["srun", "--mpi=pmi2"]`. `-n RANKS` and
            this Python are added to it. By default, the `mpiexec` that the command line's `-n` uses.

    >>> import graphlab_py as gl
    >>> with gl.Cluster(ranks=2) as cluster:
    ...     table = cluster.keep(lambda: {"rank": gl.rank()})
    ...     cluster.run(lambda own: gl.all_gather(own["rank"]), table)
    [0, 1]
    """

    def __init__(self, ranks: int, *, launcher: Launcher = None) -> None:
        if not isinstance(ranks, int | numbers.Integral) or isinstance(ranks, bool) or ranks < 1:
            raise InputError(f"ranks must be a whole number from 1 up, not {ranks!r}")
        if (launched_ranks() or 1) > 1:
            raise InputError("this process is already one rank of several; call the function itself, on every rank")
        self.ranks = int(ranks)
        """How many there are."""
        self._owner, self._lock = os.getpid(), threading.Lock()
        self._looks: dict[int, tuple[str, str | None]] = {}
        self._released: list[int] = []
        self._ending = "was closed"
        self._channel = Channel(_command(self.ranks, launcher), _environment())
        self._close = weakref.finalize(self, self._channel.close)
        started = self._or_stop(self._channel.greet)
        if started != ranks:
            self.close()
            raise InputError(f"the launcher was asked for {ranks} ranks, and started {started}; check its arguments")

    def run(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        """Call the function on every rank, and return what it returns on rank 0.

        A `Graph` that it returns, alone or in a tuple, list or dictionary, stays on the ranks as under `keep`. An
        exception on a rank is raised here, and the ranks stay up. An interrupt stops them.
        """
        return self._call("graphs", function, args, kwargs)

    def keep(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        """Like `run`, but each rank keeps what the function returns, and this returns a handle.

        Wherever a later call takes or uses the handle, each rank finds its own value. The values are dropped at the
        first call after the handle is.
        """
        return self._call("everything", function, args, kwargs)

    def close(self) -> None:
        """End the ranks, and wait until they are gone."""
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Cluster: {self.ranks} rank{'s' * (self.ranks > 1)}{'' if self._close.alive else ', closed'}>"

    def __reduce__(self) -> Any:
        raise TypeError("a Cluster is for the process that started it")

    def _call(self, keeps: str, function: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        if not callable(function):
            raise InputError(f"the ranks need a function to call, not {type(function).__name__}")
        if os.getpid() != self._owner:
            raise InputError("a Cluster is for the process that started it, and this is a child of that one")
        with self._lock:
            if not self._close.alive:
                raise GraphLabError(f"this cluster {self._ending}, and its graphs are gone; start another")
            call, sources = shipping.pack_call((function, args, kwargs), self._looks)
            released = [self._released.pop() for _ in range(len(self._released))]
            request = pickle.dumps(Request(call, sources, keeps, released))
            answer: Answer = pickle.loads(self._or_stop(lambda: self._channel.ask(request)))
            self._looks.update(answer.looks)
            for key in released:
                del self._looks[key]
        if answer.failure is not None:
            raise answer.failure.revive()
        return shipping.replaced(pickle.loads(answer.value), lambda one: type(one) is Ticket, self._handle)

    def _handle(self, ticket: Ticket) -> ClusterHandle:
        handle = ClusterHandle(ticket.key, self._looks)
        weakref.finalize(handle, self._released.append, ticket.key)
        return handle

    def _or_stop(self, exchange: Callable[[], Returned]) -> Returned:
        """An exchange that is cut short cannot be taken up again."""
        try:
            return exchange()
        except BaseException as error:
            self._ending = "was interrupted" if isinstance(error, KeyboardInterrupt) else "ended with an error"
            self._channel.stop()
            self.close()
            raise


def _command(ranks: int, launcher: Launcher) -> list[str]:
    serve = [sys.executable, "-P", "-m", "graphlab_py.launching.serving"]
    if launcher is None:
        return serve if ranks == 1 else [default_launcher(f"ranks={ranks}"), "-n", str(ranks), *serve]
    if isinstance(launcher, os.PathLike):
        launcher = [launcher]
    name, *arguments = (shlex.split(launcher) if isinstance(launcher, str) else list(map(str, launcher))) or [""]
    if (program := find_program(name)) is None:
        raise InputError(f"the launcher {name!r} was not found; give its path, or put it on the PATH")
    return [program, *arguments, "-n", str(ranks), *serve]


def _environment() -> dict[str, str]:
    environment = OPEN_MPI_DEFAULTS | environment_outside_job() | _SRUN_SETTINGS
    if (home := str(Path(__file__).parents[2])) not in site.getsitepackages():  # so that ranks run this very copy
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, [home, environment.get("PYTHONPATH")]))
    return environment
