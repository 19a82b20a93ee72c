"""Bytes that come only once, such as a pipe's, kept so that ranks can read them in parts and more than once.

One rank copies them into a temporary file with no name, which therefore vanishes however the job ends. Ranks on the
same host open that file through /proc, and any other rank is sent a copy, a chunk at a time. A spool travels between
ranks as a token, so `share` must have made it known before anything that mentions it is sent.
"""

import io
import os
import secrets
import socket
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, suppress
from typing import IO, Any, NamedTuple

from graphlab_py.comm import Communicator, world
from graphlab_py.errors import InputError
from graphlab_py.formats.sources.files import Origin, explained

STANDARD_INPUT = "standard input"
_CHUNK_BYTES = 1 << 22
_BY_TOKEN: "weakref.WeakValueDictionary[str, Spool]" = weakref.WeakValueDictionary()
_DRAINED: dict[str, tuple[Any, "Spool"]] = {}


class Spool(Origin):
    def __init__(self, file: IO[bytes], token: str) -> None:
        self.descriptor, self.token = file.fileno(), token
        weakref.finalize(self, file.close)
        _BY_TOKEN[token] = self

    @classmethod
    def of(cls, chunks: Iterable[bytes], token: str | None = None) -> "Spool":
        file = tempfile.TemporaryFile()  # noqa: SIM115
        spool = cls(file, token or secrets.token_hex(8))
        file.writelines(chunks)
        file.flush()
        return spool

    @property
    def size(self) -> int:
        return os.fstat(self.descriptor).st_size

    def open(self) -> AbstractContextManager[Any]:
        return io.BufferedReader(_Cursor(self))

    def __reduce__(self) -> Any:
        return _known_spool, (self.token,)


def _known_spool(token: str) -> Spool:
    return _BY_TOKEN[token]


class _Cursor(io.RawIOBase):
    """A position of its own, since a spool may be open several times at once."""

    def __init__(self, spool: Spool) -> None:
        self._spool, self._position = spool, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = offset + (0, self._position, self._spool.size)[whence]
        if position < 0:
            raise OSError("an offset points before the start of the file")
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        count = os.preadv(self._spool.descriptor, [buffer], self._position)
        self._position += count
        return count


def drained(path: str) -> Spool:
    """All that a pipe gives, or standard input for "-". Asking again gives the same bytes, until more are written."""

    def state() -> Any:
        facts = os.stat(0 if path == "-" else path)
        return facts.st_dev, facts.st_ino, facts.st_mtime_ns

    with explained(STANDARD_INPUT if path == "-" else path):
        if path not in _DRAINED or (world().rank == 0 and _DRAINED[path][0] != state()):
            if world().rank > 0:
                raise InputError(f"{path}: every rank reads this input whole, so it cannot be a pipe; name a file")
            with open(0 if path == "-" else path, "rb", closefd=path != "-") as pipe:
                spool = Spool.of(iter(lambda: pipe.read(_CHUNK_BYTES), b""))
            _DRAINED[path] = state(), spool
    return _DRAINED[path][1]


class _Offer(NamedTuple):
    token: str
    host: str
    path: str
    identity: tuple[int, int, int]


def share(comm: Communicator) -> list[Spool]:
    """Make rank 0's spools known to all ranks, for as long as they hold the result. Collective."""
    spools = list(_BY_TOKEN.values()) if comm.rank == 0 else []
    offers = [
        _Offer(one.token, socket.gethostname(), f"/proc/{os.getpid()}/fd/{one.descriptor}", _identity(one.descriptor))
        for one in spools
    ]
    held = []
    for offer in comm.broadcast(offers):
        spool = _BY_TOKEN.get(offer.token) or _opened_in_place(offer)
        if comm.total(int(spool is None)):
            spool = _copied(comm, offer, spool)
        assert spool is not None
        held.append(spool)
    return held


def _identity(file: int | str) -> tuple[int, int, int]:
    facts = os.stat(file)
    return facts.st_dev, facts.st_ino, facts.st_size


def _opened_in_place(offer: _Offer) -> Spool | None:
    with suppress(OSError):
        if offer.host == socket.gethostname() and _identity(offer.path) == offer.identity:
            return Spool(open(offer.path, "rb"), offer.token)
    return None


def _copied(comm: Communicator, offer: _Offer, own: Spool | None) -> Spool:
    def chunks() -> Iterator[bytes]:
        for offset in range(0, offer.identity[2], _CHUNK_BYTES):
            yield comm.broadcast(os.pread(own.descriptor, _CHUNK_BYTES, offset) if own and comm.rank == 0 else None)

    with comm.together(), explained("a temporary copy of the input"):
        if own is None:
            return Spool.of(chunks(), offer.token)
        for _ in chunks():
            pass
        return own
