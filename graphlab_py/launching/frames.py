"""Messages from the ranks to the caller, as lines of text that a launcher forwards like any other output.

Standard output carries rank 0's answers alone, so nothing can come between their bytes. Standard error carries what
every rank prints. There a launcher could cut one rank's line with another's, so lines are short, and a rank writes no
more ahead than a launcher reads at once. Each line has a random token, which tells it from the launcher's own words
and from whatever a rank's child process prints.
"""

import base64
import binascii
import enum
import fcntl
import os
import stat
import struct
import termios
import threading
import time
from collections.abc import Iterator
from typing import NamedTuple

LENGTH = struct.Struct("<Q")
"""What precedes a request on standard input."""

_ANSWER_PIECE, _SHARED_PIECE = 48 << 10, 690  # Slurm keeps lines whole up to 1,024 bytes
_READ_AT_ONCE = 4096  # by Open MPI


class Kind(enum.IntEnum):
    STRAY = 0
    """Text that is in no frame."""
    OUTPUT = 1
    ERRORS = 2
    FLUSHED = 3
    """This rank has sent all that it printed during the call."""
    FATAL = 4
    """An exception for which this rank is about to abort the job."""
    RECEIVED = 5
    """Rank 0 has read a part of the request, and has room for the next."""
    ANSWER = 6


class Message(NamedTuple):
    kind: Kind
    rank: int
    payload: bytes


class FrameWriter:
    def __init__(self, descriptor: int, token: bytes, rank: int, *, shared: bool) -> None:
        self._descriptor, self._token, self._rank = descriptor, token, rank
        self._piece = _SHARED_PIECE if shared else _ANSWER_PIECE
        self._paced = shared and stat.S_ISFIFO(os.fstat(descriptor).st_mode)
        self.lock = threading.RLock()

    def send(self, kind: Kind, payload: bytes = b"") -> None:
        with self.lock:
            for start in range(0, len(payload) or 1, self._piece):
                end = start + self._piece
                head = b"%s %d %d %d " % (self._token, self._rank, kind, end < len(payload))
                line = head + base64.b64encode(payload[start:end]) + b"\n"
                while self._paced and self._unread() + len(line) > _READ_AT_ONCE:
                    time.sleep(1e-4)
                while line:
                    line = line[os.write(self._descriptor, line) :]

    def _unread(self) -> int:
        return int(struct.unpack("i", fcntl.ioctl(self._descriptor, termios.FIONREAD, bytes(4)))[0])


class FrameReader:
    """For one of the launcher's two streams."""

    def __init__(self, token: bytes) -> None:
        self._token, self._rest = token, b""
        self._pieces: dict[tuple[int, int], list[bytes]] = {}

    def feed(self, data: bytes) -> Iterator[Message]:
        """The messages that these bytes complete. No bytes mean the end of the stream."""
        *lines, self._rest = (self._rest + (data or b"\n" * bool(self._rest))).split(b"\n")
        for line in lines:
            stray, token, frame = line.partition(self._token)
            if stray or not token:
                yield Message(Kind.STRAY, 0, stray if token else stray + b"\n")
            if token:
                yield from self._take(frame)

    def _take(self, frame: bytes) -> Iterator[Message]:
        try:
            _, *numbers, text = frame.rstrip(b"\r").split(b" ")
            rank, kind, more = map(int, numbers)
            self._pieces.setdefault((rank, kind), []).append(binascii.a2b_base64(text, strict_mode=True))
        except ValueError:  # cut by a flood of unframed text
            yield Message(Kind.STRAY, 0, frame + b"\n")
            return
        if not more:
            yield Message(Kind(kind), rank, b"".join(self._pieces.pop((rank, kind))))
