"""One file from the chunks of all ranks.

Every rank formats and compresses its own rows. Rank 0 takes the finished chunks from one rank after another, so it
alone needs to see the output's file system, and holds one foreign chunk at a time.
"""

import io
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from graphlab_py.comm import Communicator
from graphlab_py.formats.faults import patiently
from graphlab_py.formats.write.output import STANDARD_OUTPUT, atomic_output, is_stream

Write = Callable[[Any], Any]
Sink = Callable[[Path], AbstractContextManager[Write]]


@contextmanager
def single_file(comm: Communicator, path: str | os.PathLike[str], sink: Sink) -> Iterator[Write]:
    """The sink's function on rank 0, and one that does nothing elsewhere. The file appears at the end. Collective."""
    with comm.together(), ExitStack() as cleanup:
        with patiently(comm):
            write = cleanup.enter_context(sink(cleanup.enter_context(atomic_output(path)))) if comm.rank == 0 else None
        yield write or (lambda chunk: None)
        with patiently(comm):  # an upload may take long
            cleanup.close()


def relay(comm: Communicator, chunks: Iterable[Any], write: Write) -> None:
    """Give rank 0's function the chunks of all ranks, in rank order. Collective."""
    with patiently(comm):
        waiting = list(chunks)[::-1] if comm.rank else []
        for chunk in () if comm.rank else chunks:
            write(chunk)
    nothing = np.empty(0, np.uint8)
    for sender, count in enumerate(comm.all_gather(len(waiting))):
        for _ in range(count):
            parcel = np.frombuffer(waiting.pop(), np.uint8) if sender == comm.rank else nothing
            arrived = comm.exchange([parcel] + [nothing] * (comm.size - 1))[sender]
            if comm.rank == 0:
                write(arrived)


@contextmanager
def binary_file(path: Path) -> Iterator[Write]:
    with open_binary(path) as file:
        yield file.write


def open_binary(path: Path) -> Any:
    if not is_stream(path):
        return open(path, "wb")
    if path != STANDARD_OUTPUT:
        return io.BufferedWriter(_Stream(os.open(path, os.O_WRONLY | os.O_APPEND)))
    with suppress(BrokenPipeError):
        sys.stdout.flush()
    return io.BufferedWriter(_Stream(os.dup(1)))  # opening it anew would fail for a socket


class _Stream(io.FileIO):
    """A reader that has had enough, as `head` soon has, is no error. The rest is dropped."""

    def __init__(self, descriptor: int) -> None:
        super().__init__(descriptor, "wb")

    def seekable(self) -> bool:
        return False

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except BrokenPipeError:
            return memoryview(data).nbytes
