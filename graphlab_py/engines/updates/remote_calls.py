"""How an update function's primitives reach other ranks. Their arguments are in `frame.scratch`."""

from graphlab_py.native.jit import compiled, inlined
from graphlab_py.native.memory import move, reserve
from graphlab_py.program.runtime import frame as entry
from graphlab_py.program.runtime import records
from graphlab_py.program.runtime.frame import Frame, call_on
from graphlab_py.program.runtime.rows import write_rows


@inlined
def wait_for_answers(frame: Frame, count: int) -> None:
    """Suspend this update, and point `frame.cursor` at the answers when they have all come."""
    fiber = frame.calls.fiber
    fiber.waiting, fiber.answers.size = count, 0
    call_on(frame, entry.SUSPEND, 0)
    frame.cursor = fiber.answers.data


@inlined
def _append_arguments(frame: Frame) -> None:
    move(reserve(frame.out, frame.scratch.size), frame.scratch.data, frame.scratch.size)


@compiled
def call_mirrors(frame: Frame, request: int, vertex: int, waits: int) -> int:
    """Run an entry point on each mirror, which first gets the vertex's fields as they are now.

    A caller that wants no answer need not wait, since whatever it sends later arrives later.
    """
    first, last = records.links_of(frame, vertex)
    for link in range(first, last):
        records.to_mirror(frame, records.CALL, link)
        write_rows(frame, frame.links.sent_rows, 0, vertex, vertex + 1)
        records.write_request(frame, frame.calls.fiber.number if waits else records.NO_ANSWER, request)
        _append_arguments(frame)
    if waits:
        wait_for_answers(frame, last - first)
    return 0


@compiled
def ask_rank(frame: Frame, request: int, peer: int, waits_for: int) -> int:
    """Run an entry point on another rank. The last of several such calls says how many answers it `waits_for`."""
    records.to_rank(frame, records.ASK, peer, 0)
    records.write_request(frame, frame.calls.fiber.number, request)
    _append_arguments(frame)
    if waits_for:
        wait_for_answers(frame, waits_for)
    return 0
