"""What each rank runs: rank 0 reads a request, all make the call, and rank 0 answers.

A call runs inside `using` a duplicate of the job, so a rank that raises or returns while the others are in a collective
operation is noticed there, and all are in step again for the next call.
"""

import contextlib
import dataclasses
import functools
import importlib
import itertools
import linecache
import os
import pickle
import sys
from collections.abc import Callable
from typing import Any, BinaryIO

from graphlab_py.comm import Communicator, failure, world
from graphlab_py.comm.scope import using
from graphlab_py.errors import GraphLabError, InputError
from graphlab_py.launching import shipping
from graphlab_py.launching.frames import LENGTH, FrameWriter, Kind
from graphlab_py.launching.shipping import KEPT, Answer, Request, Ticket
from graphlab_py.launching.streams import Printing, enlarge_pipe


def serve() -> None:
    answer_descriptor = os.dup(1)
    os.dup2(2, 1)
    job = world()
    requests = open(os.dup(0) if job.rank == 0 else os.devnull, "rb")  # noqa: SIM115
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    room = enlarge_pipe(requests.fileno()) // 4
    token = job.broadcast(_read(requests, room, lambda: None) if job.rank == 0 else None)
    if not token:
        sys.exit("error: the launcher does not pass its standard input to rank 0" if job.rank == 0 else 1)
    answers = FrameWriter(answer_descriptor, token, job.rank, shared=False)
    printing = Printing(FrameWriter(os.dup(2), token, job.rank, shared=True))
    failure.last_words.append(functools.partial(_send_last_words, printing, job.rank))
    server, acknowledge = _Server(job), functools.partial(answers.send, Kind.RECEIVED)
    if job.rank == 0:
        answers.send(Kind.ANSWER, pickle.dumps((job.size, room)))
    while request := job.broadcast(_read(requests, room, acknowledge) if job.rank == 0 else None):
        answer = server.answer(pickle.loads(request))
        printing.flush()
        printing.writer.send(Kind.FLUSHED)
        if job.rank == 0:
            answers.send(Kind.ANSWER, pickle.dumps(answer))
        del request, answer


def _read(requests: BinaryIO, room: int, acknowledge: Callable[[], None]) -> bytes:
    """Empty when the caller has finished, or is gone."""
    (length,) = LENGTH.unpack(requests.read(LENGTH.size).ljust(LENGTH.size, b"\0"))
    parts = []
    for start in range(0, length, room):
        parts.append(requests.read(min(room, length - start)))
        acknowledge()
    return b"".join(parts) if sum(map(len, parts)) == length else b""


def _send_last_words(printing: Printing, rank: int, error: BaseException) -> None:
    printing.flush()
    printing.writer.send(Kind.FATAL, pickle.dumps(_failure(error, rank)))


def _failure(error: BaseException, rank: int) -> failure.Failure:
    """An exit is not passed on as such, or it would end the caller's process in silence."""
    if isinstance(error, SystemExit):
        error = GraphLabError(f"the function exited with {error.code!r}").with_traceback(error.__traceback__)
    described = failure.Failure.of(error, rank)
    with contextlib.suppress(Exception):
        return dataclasses.replace(described, pickled=shipping.pack_result(error))
    return described


class _Server:
    def __init__(self, job: Communicator) -> None:
        self._job, self._calls = job, itertools.count()
        self._scope: Callable[[], Any] = contextlib.nullcontext
        if job.size > 1:
            from graphlab_py.comm.connection import duplicate_of_job

            self._scope = functools.partial(using, duplicate_of_job())

    def answer(self, request: Request) -> Answer:
        """Collective."""
        answer, rank = Answer(), self._job.rank
        to_keep: list[Any] = []
        first_key = next(self._calls) << 32

        def ticket(value: Any) -> Ticket:
            to_keep.append(value)
            return Ticket(first_key + len(to_keep) - 1)

        heard_of = None
        try:
            with self._scope():
                try:
                    _take_over(request)
                    function, args, kwargs = shipping.unpack_call(request.call)
                    value = function(*args, **kwargs)
                except BaseException as error:
                    if failure.origin(error) in (None, rank):
                        answer.failure = _failure(error, rank)
                    raise
            if request.keeps != "nothing":
                everything = request.keeps == "everything"
                value = ticket(value) if everything else shipping.replaced(value, shipping.is_spread, ticket)
            answer.value = shipping.pack_result(value) if rank == 0 else b""
        except BaseException as error:
            heard_of = _failure(error, rank)
        own, heard, counts = zip(*self._job.all_gather((answer.failure, heard_of, len(to_keep))))
        answer.failure = next(filter(None, (*own, *heard)), None)
        if answer.failure is None and min(counts) < counts[0]:
            answer.failure = _failure(InputError("a graph is kept only if every rank returns it"), rank)
        if answer.failure is None:
            KEPT.update(enumerate(to_keep[: counts[0]], first_key))
        answer.looks = {key: shipping.looks_of(value) for key, value in KEPT.items()}
        return answer


def _take_over(request: Request) -> None:
    """Make this process look to the function as the caller's does."""
    for key in request.released:
        KEPT.pop(key, None)
    os.chdir(request.folder)
    sys.path[:] = request.path
    importlib.invalidate_caches()
    for name, lines in request.sources.items():
        linecache.cache[name] = (sum(map(len, lines)), None, lines, name)


if __name__ == "__main__":
    serve()
