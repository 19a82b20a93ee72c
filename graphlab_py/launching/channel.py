"""The caller's end: the launcher's process, requests to its standard input, and messages from its two outputs.

Everything happens on the calling thread, so a notebook shows the ranks' output under the cell that made the call.
"""

import codecs
import collections
import os
import pickle
import secrets
import select
import selectors
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, cast

from graphlab_py.errors import GraphLabError
from graphlab_py.launching.frames import LENGTH, FrameReader, Kind, Message

_CLOSING_SECONDS = 5.0
_LATE_OUTPUT_SECONDS = 2.0
_KEPT_LINES = 12


class Channel:
    def __init__(self, command: Sequence[str], environment: Mapping[str, str]) -> None:
        self._owner, self._token = os.getpid(), secrets.token_hex(12).encode()
        guard = [sys.executable, "-I", "-S", str(Path(__file__).with_name("guard.py")), str(self._owner)]
        pipes: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        self._process = subprocess.Popen([*guard, *command], env=environment, start_new_session=True, **pipes)
        self._pipes = cast(list[IO[bytes]], [self._process.stdin, self._process.stdout, self._process.stderr])
        self._selector = selectors.PollSelector()
        for stream in self._pipes[1:]:
            self._selector.register(stream, selectors.EVENT_READ, FrameReader(self._token))
        os.set_blocking(self._pipes[0].fileno(), False)
        self._writable = select.poll()
        self._writable.register(self._pipes[0], select.POLLOUT)
        self._decoders: dict[tuple[Kind, int], Any] = collections.defaultdict(
            lambda: codecs.getincrementaldecoder("utf-8")("replace")
        )
        self._arrived: dict[Kind, list[bytes]] = collections.defaultdict(list)
        self._stray: collections.deque[str] = collections.deque(maxlen=_KEPT_LINES)
        self._ranks = self._room = 0

    def greet(self) -> int:
        """Wait until the ranks are up, and return how many there are."""
        self._write(LENGTH.pack(len(self._token)) + self._token)
        self._ranks, self._room = pickle.loads(self._await(Kind.ANSWER))
        return self._ranks

    def ask(self, request: bytes) -> bytes:
        """The request goes in parts that fit rank 0's pipe, since MPICH's launcher gives up on one that is full."""
        self._write(LENGTH.pack(len(request)))
        for start in range(0, len(request), self._room):
            self._write(request[start : start + self._room])
            self._await(Kind.RECEIVED)
        answer = self._await(Kind.ANSWER)
        while len(self._arrived[Kind.FLUSHED]) < self._ranks and self._poll(_LATE_OUTPUT_SECONDS):
            pass
        self._arrived.clear()
        return answer

    def close(self) -> None:
        """Let the ranks end by themselves, if they do so soon."""
        if os.getpid() != self._owner or self._pipes[0].closed:
            return
        try:
            with suppress(OSError):
                os.write(self._pipes[0].fileno(), LENGTH.pack(0))
            deadline = time.monotonic() + _CLOSING_SECONDS
            while (left := deadline - time.monotonic()) > 0 and self._poll(left):
                pass
        finally:
            self.stop()

    def stop(self) -> None:
        """End the ranks now, and wait until they are gone. The launcher's complaints about that are dropped."""
        self._process.terminate()
        while self._process.poll() is None:
            for key, _ in self._selector.select(0.01):
                if not os.read(key.fd, 1 << 16):
                    self._selector.unregister(key.fileobj)
        for pipe in self._pipes:
            pipe.close()

    def _write(self, data: bytes) -> None:
        rest = memoryview(data)
        while rest:
            try:
                rest = rest[os.write(self._pipes[0].fileno(), rest) :]
            except BlockingIOError:
                self._writable.poll(10)
                self._poll(0)
            except BrokenPipeError:
                raise self._ending() from None

    def _await(self, kind: Kind) -> bytes:
        while not self._arrived[kind]:
            if not self._poll(None):
                raise self._ending()
        return self._arrived[kind].pop(0)

    def _poll(self, seconds: float | None) -> bool:
        """Take what arrives within that time. False if nothing does, or ever will."""
        if not self._selector.get_map():
            return False
        ready = self._selector.select(seconds)
        for key, _ in ready:
            if not (data := os.read(key.fd, 1 << 16)):
                self._selector.unregister(key.fileobj)
            for message in key.data.feed(data):
                self._take(message)
        return bool(ready)

    def _take(self, message: Message) -> None:
        if message.kind not in (Kind.OUTPUT, Kind.ERRORS, Kind.STRAY):
            self._arrived[message.kind].append(message.payload)
            return
        text = self._decoders[message.kind, message.rank].decode(message.payload)
        if message.kind == Kind.STRAY and text.strip("=- \r\n"):
            self._stray.append(text.rstrip())
        stream = sys.stdout if message.kind == Kind.OUTPUT else sys.stderr
        print(text, end="", file=stream, flush=True)

    def _ending(self) -> BaseException:
        """Why the job ended unasked."""
        while self._poll(None):
            pass
        if self._arrived[Kind.FATAL]:
            return cast(BaseException, pickle.loads(self._arrived[Kind.FATAL][0]).revive())
        what = "ended unexpectedly" if self._ranks else "could not be started"
        said = "".join(f"\n  {line}" for line in self._stray)
        return GraphLabError(f"the ranks {what} (exit status {self._process.wait()}){':' * bool(said)}{said}")
