"""MPI jobs that start in a tenth of the usual time.

Most of a small job goes into importing libraries and loading compiled code. So this process does that once, and forks
the ranks. The launcher, MPI's start, the traffic between ranks and their deaths are all real.
"""

import atexit
import contextlib
import ctypes
import gc
import importlib
import itertools
import json
import os
import pickle
import select
import signal
import socket
import subprocess
import sys
import tempfile
import traceback
import warnings
from pathlib import Path

import cloudpickle

import graphlab_py as gl
from graphlab_py.comm.launcher import take_place
from graphlab_py.native.jit import CPUDispatcher
from tests.support.cluster import MPIRUN, TIMEOUT


def run_job(ranks, work):
    """The launcher's exit status and all that was printed."""
    with (
        tempfile.TemporaryDirectory() as folder,
        tempfile.TemporaryFile("w+") as output,
        socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener,
    ):
        listener.bind(f"{folder}/ranks")
        listener.listen(ranks)
        listener.settimeout(TIMEOUT)
        stand_in = [sys.executable, "-I", "-S", Path(__file__).with_name("stand_in.py"), f"{folder}/ranks"]
        command = [*MPIRUN, "-n", str(ranks), *stand_in]
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output) as launcher:
            links = [listener.accept()[0] for _ in range(ranks)]
            _mind({_fork(link, links, work): link for link in links})
        output.seek(0)
        return launcher.returncode, output.read()


def _fork(link, links, work):
    message, descriptors, _, _ = socket.recv_fds(link, 1 << 20, 3)
    sys.stdout.flush()
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of threads, which are all idle
        process = os.fork()
    if process:
        for descriptor in descriptors:
            os.close(descriptor)
        return process
    status = 1
    try:
        for other in links:
            other.close()
        os.environ.update(json.loads(message))
        os.dup2(descriptors[0], 1)
        os.dup2(descriptors[1], 2)
        if "PMI_FD" in os.environ:
            os.environ["PMI_FD"] = str(descriptors[2])
        atexit._clear()
        take_place()
        status = _status_of(work)
        atexit._run_exitfuncs()
    except BaseException:
        traceback.print_exc()
    finally:
        ctypes.CDLL(None).exit(status)  # MPICH takes leave of its launcher in an exit handler of C


def _status_of(work):
    try:
        work()
    except SystemExit as ending:
        return ending.code
    except BaseException as error:
        if gl.size() == 1 and isinstance(error, gl.InputError):  # in a line, as the ranks of a job report it
            print(f"error: {error}", file=sys.stderr)
        else:
            sys.excepthook(*sys.exc_info())
        return 1
    return 0


def _mind(links):
    """Tell each stand-in how its rank ended, and kill the rank of one that the launcher has killed."""
    ends, waits = {os.pidfd_open(process): process for process in links}, itertools.count()
    try:
        while ends:
            ready, _, _ = select.select([*ends, *links.values()], [], [], 1)
            assert ready or next(waits) < TIMEOUT, "the job hangs"  # counted, so that a suspension is no hang
            for process in [process for process, link in links.items() if link in ready]:
                os.kill(process, signal.SIGKILL)
                os.waitid(os.P_PID, process, os.WEXITED | os.WNOWAIT)
            for end in ends.keys() & ready:
                process = ends.pop(end)
                os.close(end)
                status = os.waitstatus_to_exitcode(os.waitpid(process, 0)[1])
                with links.pop(process) as link, contextlib.suppress(OSError):
                    link.send(str(status).encode())
    finally:
        for process, link in links.items():
            os.kill(process, signal.SIGKILL)
            link.close()


def _loaded_kernels():
    return [
        (name, attribute, value.signatures)
        for name, module in list(sys.modules.items())
        if name.startswith("graphlab_py.")
        for attribute, value in vars(module).items()
        if isinstance(value, CPUDispatcher) and type(value).__name__ == "_CachedDispatcher"
    ]


def inherit_from(work, file):
    """Do the work on two ranks, and load here the kernels that they needed."""

    def work_and_tell():
        work()
        if gl.rank() == 0:
            file.write_bytes(cloudpickle.dumps(_loaded_kernels()))

    status, output = run_job(2, work_and_tell)
    assert status == 0, output
    for name, attribute, signatures in pickle.loads(file.read_bytes()):
        for signature in signatures:
            getattr(importlib.import_module(name), attribute).compile(signature)
    gc.freeze()
