"""A rank's standard streams, once the real ones have become the channel."""

import fcntl
import io
import os
import select
import sys
import threading
from contextlib import suppress
from typing import Any

from graphlab_py.launching.frames import FrameWriter, Kind

_PIPE_BYTES = 1 << 20
_USUAL_PIPE_BYTES = 1 << 16


def enlarge_pipe(descriptor: int) -> int:
    """Returns how many bytes it holds."""
    with suppress(OSError, AttributeError):
        return int(fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, _PIPE_BYTES))
    return _USUAL_PIPE_BYTES


class Printing:
    """Sends on all that the rank prints.

    Python's streams are sent by the thread that writes, so a line leaves even if compiled code then keeps the
    interpreter. What libraries and child processes write to descriptor 1 is collected by a thread. Descriptor 2 is left
    alone, so that the last words of a crash get through.
    """

    def __init__(self, writer: FrameWriter) -> None:
        self.writer = writer
        self._collected, sink = os.pipe()
        enlarge_pipe(sink)
        os.set_blocking(self._collected, False)
        os.dup2(sink, 1)
        os.close(sink)
        self._streams = [
            io.TextIOWrapper(io.BufferedWriter(raw), "utf-8", "backslashreplace", line_buffering=True)
            for raw in (_Sender(self, Kind.OUTPUT, 1), _Sender(self, Kind.ERRORS, 2))
        ]
        sys.stdout, sys.stderr = self._streams
        threading.Thread(target=self._collect_forever, name="graphlab-output", daemon=True).start()

    def flush(self) -> None:
        for stream in self._streams:
            with suppress(ValueError):  # the function has closed it
                stream.flush()
        self.collect()

    def collect(self) -> bool:
        """False once descriptor 1 has been closed."""
        with self.writer.lock, suppress(BlockingIOError):
            if not (data := os.read(self._collected, _PIPE_BYTES)):
                return False
            self.writer.send(Kind.OUTPUT, data)
        return True

    def _collect_forever(self) -> None:
        while select.select([self._collected], [], []) and self.collect():
            pass


class _Sender(io.RawIOBase):
    def __init__(self, printing: Printing, kind: Kind, descriptor: int) -> None:
        self._printing, self._kind, self._descriptor, self._process = printing, kind, descriptor, os.getpid()

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._descriptor

    def write(self, data: Any) -> int:
        if os.getpid() != self._process:  # a forked child
            return os.write(self._descriptor, data)
        self._printing.collect()
        self._printing.writer.send(self._kind, bytes(data))
        return len(data)
