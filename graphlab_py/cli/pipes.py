"""Standard input and output under `-n`.

An MPI launcher reads its standard input whether or not a rank wants it, gives up on a slow reader, and complains when
its output is closed. So it is kept away from both. Input that an argument asks for is saved to a file, which rank 0
takes as its own standard input and unlinks. Output to a pipe goes through a small process that outlasts the reader.
"""

import os
import re
import shutil
import signal
import stat
import sys
import tempfile
from contextlib import suppress

from graphlab_py.comm.launcher import launched_rank
from graphlab_py.errors import InputError

_INPUT_VARIABLE = "_GRAPHLAB_INPUT"
_OUTPUT_FLAG = re.compile(r"-o|--(?:[a-z-]*output|report)")
_LITERAL_FLAG = re.compile(r"--(?:[a-z-]*delimiter|comments|source|active)")


def _uses(*names: str) -> list[str]:
    """For each argument that is one of these, the word before it, or its own flag in `--flag=-` and `-o-`."""
    words = [part for word in sys.argv[1:] for part in re.split(r"(?<=^-o)(?=.)|(?<=\w)=(?=-$|/dev/)", word)]
    return [before for before, word in zip(["", *words], words) if word in names]


def writes_data_to_standard_output() -> bool:
    return any(map(_OUTPUT_FLAG.fullmatch, _uses("-", "/dev/stdout")))


def shield_from_launcher() -> None:
    """Call this just before the process becomes the launcher."""
    if not all(_OUTPUT_FLAG.fullmatch(flag) or _LITERAL_FLAG.fullmatch(flag) for flag in _uses("-", "/dev/stdin")):
        os.environ[_INPUT_VARIABLE] = _saved_input()
    _replace(0, os.open(os.devnull, os.O_RDONLY))
    with suppress(OSError):
        if stat.S_ISFIFO(os.fstat(1).st_mode):
            _replace(1, _start_forwarder())


def take_saved_input() -> None:
    """Call this on every rank that a launcher has started."""
    path = os.environ.pop(_INPUT_VARIABLE, None)
    if path is not None and launched_rank() == 0:
        _replace(0, os.open(path, os.O_RDONLY))
        os.unlink(path)


def drop_further_output() -> None:
    """After a closed pipe, so that neither later lines nor Python's last flush meet it again."""
    _replace(1, os.open(os.devnull, os.O_WRONLY))


def _replace(standard: int, descriptor: int) -> None:
    if descriptor == standard:
        os.set_inheritable(standard, True)
    else:
        os.dup2(descriptor, standard)
        os.close(descriptor)


def _saved_input() -> str:
    descriptor, path = tempfile.mkstemp(prefix="graphlab-input-")
    try:
        with open(descriptor, "wb") as copy, open(0, "rb", closefd=False) as source:
            shutil.copyfileobj(source, copy)
    except BaseException as error:
        os.unlink(path)
        if isinstance(error, OSError):
            raise InputError(f"standard input cannot be saved in {tempfile.gettempdir()}: {error.strerror}") from None
        raise
    return path


def _start_forwarder() -> int:
    """Returns the descriptor to write to. The process is a grandchild, since the launcher waits for any child."""
    source, sink = os.pipe()
    if child := os.fork():
        os.waitpid(child, 0)
        os.close(source)
        return sink
    try:
        if not os.fork():
            os.close(sink)
            os.close(2)
            signal.signal(signal.SIGINT, signal.SIG_IGN)  # the job's last words come after it
            while data := os.read(source, 1 << 16):
                with suppress(BrokenPipeError):
                    while data:
                        data = data[os.write(1, data) :]
    finally:
        os._exit(0)
