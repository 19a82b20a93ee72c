"""The records that ranks send each other outside supersteps.

A record opens with one int64: its kind in the low byte, and a number above that. Records between two lanes are handled
in the order of their writing, which the protocols rely on.
"""

from graphlab_py.native.jit import inlined
from graphlab_py.native.memory import Buffer, append_int, get_int, move, put_int, reserve
from graphlab_py.program.runtime.frame import Frame, read_int

(
    # The number counts the vertices, whose positions in the list that the two ranks share come next.
    GATHER,  # then an update function's question
    UPDATED,  # then the new fields, and an update function's broadcasts
    PARTIAL,
    SIGNAL,  # then the priorities if they count, and the messages if the program has any
    # The number is a mirror's position, nothing, and a fiber.
    CALL,  # the fields so far, a request, its arguments
    ASK,  # a request, its arguments
    ANSWER,  # a size, then that many bytes
    # The number names a block. From its master:
    HUNGRY,
    EAT,
    CANCEL_ACCEPTED,
    SAVE,  # in place of EAT: a snapshot meal, which ends at once
    FED,
    # To its master:
    READY,
    CANCEL,
) = range(14)

NO_ANSWER = -1


@inlined
def to_rank(frame: Frame, kind: int, peer: int, position: int) -> None:
    """Begin a record, and point `frame.out` at its buffer for the rest."""
    frame.out = frame.links.outboxes[peer]
    append_int(frame.out, int(position) << 8 | kind)


@inlined
def to_mirror(frame: Frame, kind: int, link: int) -> None:
    to_rank(frame, kind, frame.links.mirrors[2 * link], frame.links.mirrors[2 * link + 1])


@inlined
def links_of(frame: Frame, master: int) -> tuple[int, int]:
    """The range of links to a master's mirrors."""
    return int(frame.links.offsets[master]), int(frame.links.offsets[master + 1])


@inlined
def request(entry: int, direction: int) -> int:
    """What to run on another rank."""
    return entry << 2 | direction


@inlined
def write_request(frame: Frame, fiber: int, wanted: int) -> None:
    append_int(frame.out, fiber << 32 | wanted)


@inlined
def read_request(frame: Frame) -> tuple[int, int, int]:
    """The fiber, the entry point and the direction."""
    word = read_int(frame)
    return word >> 32, (word & 0xFFFFFFFF) >> 2, word & 3


@inlined
def begin_answer(frame: Frame, peer: int, fiber: int) -> int:
    to_rank(frame, ANSWER, peer, fiber)
    append_int(frame.out, 0)
    return frame.out.size


@inlined
def end_answer(frame: Frame, start: int) -> None:
    put_int(frame.out.data + start - 8, frame.out.size - start)


@inlined
def keep_answer(answers: Buffer, peer: int, source: int, size: int) -> None:
    """Answers are kept in the order of their ranks, so that merging them does not depend on timing."""
    offset, old_size = 0, answers.size
    while offset < old_size and get_int(answers.data + offset) < peer:
        offset += 16 + get_int(answers.data + offset + 8)
    reserve(answers, 16 + size)
    place = answers.data + offset
    if offset < old_size:
        move(place + 16 + size, place, old_size - offset)
    put_int(place, peer)
    put_int(place + 8, size)
    move(place + 16, source, size)


@inlined
def open_answer(frame: Frame) -> int:
    """Step to the content of the kept answer at `frame.cursor`. Returns the address of its end."""
    frame.cursor += 16
    return frame.cursor + get_int(frame.cursor - 8)
