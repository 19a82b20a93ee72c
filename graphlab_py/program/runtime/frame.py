"""The frame: all that a kernel needs to run on one thread, and the table of entry points that engines call.

Engines are compiled once and know no program. They reach one through `call`, whose target is machine code for a
compiled program and a Python callback for an interpreted one.
"""

from typing import Annotated, Any

from llvmlite import ir
from numba.core import cgutils, types

from graphlab_py.native.jit import compiled, inlined
from graphlab_py.native.memory import Buffer, get_int, get_uint32, lowered
from graphlab_py.native.structs import I64, VARIES, Fixed, Int64s, Struct, get_member
from graphlab_py.program.runtime.parts import Calls, Gathering, Links, Published, Shared, Signals, Sweep, Topology

# Entry points. Each takes (frame, ids, begin, end) and works on the vertices `pick(ids, begin)` to
# `pick(ids, end - 1)`. Those that write append to `frame.out`; those that read consume bytes at `frame.cursor`.
(
    UPDATE,  # gather here, add the mirrors' partial sums and apply, or run the update function; and `sweep.stages`
    WRITE_PARTIALS,
    READ_PARTIALS,
    PUBLISH,  # evaluate the gathers that depend on the neighbour alone
    SCATTER,
    SEARCH_BOTTOM_UP,  # the same signals as a search's SCATTER, found from the side of those who get them
    SEND_HELD,  # the signals that this thread has held back
    DELIVER,  # move pending messages to where `vertex.message` finds them
    WRITE_MESSAGES,
    READ_MESSAGES,
    RELEASE,  # free the arrays that slots still hold
    WRITE_OBJECTS,
    READ_OBJECTS,
    COPY_OBJECTS,
    RESUME,  # continue fiber `begin` until it waits or ends
    SUSPEND,
    AFTER_BARRIER,  # the sync engine publishes, and scatters if it may
    COPY_PUBLISHED,  # the part of that which copies fields
    PUBLISH_ROWS,  # the async engine copies the fields of vertex `begin` to where neighbours read them
    POST,  # the async engines begin a signal to another lane's vertex `ids`, with the bits of its priority in `begin`
    # The engine supplies the next ones for update functions, with meanings of their own for the three numbers.
    CALL_MIRRORS,
    ASK_RANK,
    UPDATE_IN_SCOPE,
    LEND_SCOPE,
    TAKE_BACK_SCOPE,
    READ_TABLE,
    WRITE_TABLE,
    SERVE_TABLE,
    FIRST_OF_ENGINE,  # from here on, those that only an engine itself calls
) = range(29)
FIRST_SITE = FIRST_OF_ENGINE + 12
"""From here on, one for each place where an update function calls on another rank."""

CALLBACK_FAILED = -1

IDLE, WOKEN, QUEUED = range(3)
"""A vertex's `signalled` state. A woken vertex stands in a frame's `woken` list, which an engine has yet to take."""

ONLY_SIGNALLED, SKIP, COUNT, TAKE_SIGNAL, THEN_PUBLISH, THEN_SCATTER = (1 << bit for bit in range(6))
"""The stages of UPDATE. A vertex passes through all that are chosen before the next begins.

ONLY_SIGNALLED passes over idle vertices, and SKIP over those in `sweep.skipped`. COUNT adds to `sweep.runs`, and passes
over those that have had their most, and over all after `stop()`. TAKE_SIGNAL takes the signal and its message.
"""

ON_LOOPS, BEFORE_LOOKING, BEFORE_SIGNALLING = 1, 2, 4
"""An update function may publish at any primitive if its vertex is its own neighbour; at one that reads neighbours in
order to signal them; and at one whose signals could be acted on before the update ends."""

PROBE = -1
"""The index of a stand-in neighbour, which only notes that it was signalled."""


class CallbackFailed(Exception):
    """Unwinds compiled code to Python, where the callback's real exception is raised in its place."""


class Frame(Struct):
    """After these members come the addresses of the program's columns and parameters, in the order of its schema."""

    entries: Int64s
    shared: Shared
    graph: Topology
    gathering: Gathering
    published: Published
    signals: Signals
    sweep: Sweep
    links: Links
    calls: Calls

    iteration: Fixed
    seed: Fixed
    num_vertices: Fixed
    num_edges: Fixed
    identity: Fixed
    empty_message: Fixed

    out: Annotated[Buffer, VARIES]
    scratch: Buffer
    room: Buffer
    """For the values that a gather collects, which live no longer than the update."""
    cursor: int
    arena: int
    """The newest of a chain of blocks that hold ragged rows which have grown."""
    object_rows: int

    callbacks = {}  # type: dict[int, Any]
    """For Python alone: the entry points that are Python functions, so that it can call them directly."""


FRAME = Frame._numba_type_
ENTRY_SIGNATURE = types.int64(FRAME, types.int64, types.int64, types.int64)


def emit_entry_call(context: Any, builder: Any, frame: Any, entry: Any, *span: Any) -> tuple[Any, Any]:
    """Emit a call through the table, by numba's own convention. Returns its status and its result."""
    kind = context.call_conv.get_function_type(ENTRY_SIGNATURE.return_type, ENTRY_SIGNATURE.args)
    address = builder.load(builder.gep(get_member(context, builder, FRAME, frame, "entries"), [entry]))
    result = cgutils.alloca_once(builder, I64)
    exception = cgutils.alloca_once(builder, kind.args[1].pointee)
    code = builder.call(builder.inttoptr(address, ir.PointerType(kind)), [result, exception, frame, *span])
    return context.call_conv._get_return_status(builder, code, builder.load(exception)), builder.load(result)


def emit_call(context: Any, builder: Any, *values: Any) -> None:
    status, result = emit_entry_call(context, builder, *values)
    with cgutils.if_unlikely(builder, status.is_error):
        context.call_conv.return_status_propagate(builder, status)
    with cgutils.if_unlikely(builder, builder.icmp_signed("==", result, I64(CALLBACK_FAILED))):
        context.call_conv.return_user_exc(builder, CallbackFailed, ())


@lowered(types.none, emit_call, FRAME)
def call(frame: Frame, entry: int, ids: int, begin: int, end: int) -> None:
    """Run an entry point. `ids` is the address of uint32 vertex numbers, or 0 for the numbers themselves."""
    function = frame.callbacks.get(entry)
    if function is None:
        _call_machine_code(frame, entry, ids, begin, end)
    else:
        function(frame, ids, begin, end)


@compiled
def _call_machine_code(frame: Frame, entry: int, ids: int, begin: int, end: int) -> None:
    call(frame, entry, ids, begin, end)


@inlined
def call_on(frame: Frame, entry: int, vertex: int) -> None:
    """Run an entry point on one vertex, if the program has that entry."""
    if frame.entries[entry]:
        call(frame, entry, 0, vertex, vertex + 1)


@inlined
def pick(ids: int, index: int) -> int:
    return get_uint32(ids + 4 * index) if ids else index


@inlined
def read_int(frame: Frame) -> int:
    frame.cursor += 8
    return get_int(frame.cursor - 8)
