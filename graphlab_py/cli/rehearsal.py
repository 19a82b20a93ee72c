"""Compiling a command's program on the spare cores, while its graph is read.

The first time that a command runs, the reader, the engine and the program would compile one after another. So two
child processes run the toolkit on a tiny graph, one compiled and one interpreted, which needs the engine's kernels
alone. They pass nothing back but through the compile cache, whose locks make the parent wait for what they have begun.
"""

import contextlib
import os
import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import graphlab_py as gl
from graphlab_py.comm.launcher import started_by_launcher
from graphlab_py.native.limits import usable_threads

_VERTICES, _EDGES = 64, 512


@contextlib.contextmanager
def rehearsing(solve: Callable[..., Any], *description: Any) -> Iterator[None]:
    """Try `solve(graph, compile=)` on a weighted graph with ids from 0, unless the cache has seen its like."""
    from graphlab_py.native import jit, store
    from graphlab_py.native.fingerprint import fingerprint

    key = fingerprint("rehearsed", jit.toolchain(), os.stat(gl.__file__).st_mtime_ns, description)
    may_fork = not started_by_launcher() and threading.active_count() == 1 and usable_threads() > 1
    if not may_fork or store.cache_directory() is None or store.read(key) is not None:
        yield
        return
    jit.load_compiler()
    children = []
    try:
        with warnings.catch_warnings(), contextlib.suppress(OSError):
            warnings.simplefilter("ignore", DeprecationWarning)  # of the idle threads of BLAS, which survives a fork
            for compile in ("auto", False):
                children.append(os.fork() or _rehearse(solve, compile))
        yield
        store.write(key, b"")
    finally:
        for child in children:
            with contextlib.suppress(OSError):
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)


def _rehearse(solve: Callable[..., Any], compile: bool | str) -> NoReturn:
    """Whatever goes wrong here, the real run will meet it too, and report it."""
    try:
        import numpy as np

        nowhere = os.open(os.devnull, os.O_RDWR)
        for stream in range(3):
            os.dup2(nowhere, stream)
        ends = np.random.default_rng(0).integers(_VERTICES, size=(2, _EDGES), dtype=np.int32)
        solve(gl.Graph.from_edges(*ends, edge_fields={"weight": ends[0] + 1.0}), compile=compile)
    finally:
        os._exit(0)
