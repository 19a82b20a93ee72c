"""The frame: all that a kernel needs to run on one thread, and the table of entry points that engines call.

Engines are compiled once and know no program. They reach one through `call`, whose target is machine code for a
compiled program and a Python callback for an interpreted one.
"""

from typing import Annotated, Any

from llvmlite import ir
from numba.core import cgutils, types

from graphlab_py.native.jit import compiled, inlined
from graphlab_py.native.memory import Buffer, get_int, get_uint32, lowered
from graphlab_py.native.structs import (
    I64,
    VARIES,
    Bytes,
    Fixed,
    Float64s,
    Int32s,
    Int64s,
    Struct,
    UInt32s,
    get_member,
)

# Entry points. Each takes (frame, ids, begin, end) and works on the vertices `pick(ids, begin)` to
# `pick(ids, end - 1)`. Those that write append to `frame.out`; those that read consume bytes at `frame.cursor`.
(
    UPDATE,  # gather here, add the mirrors' partial sums and apply; or run the update function
    WRITE_PARTIALS,
    READ_PARTIALS,
    PUBLISH,  # evaluate the gathers that depend on the neighbour alone
    SCATTER,
    DELIVER,  # move pending messages to where `vertex.message` finds them
    WRITE_MESSAGES,
    READ_MESSAGES,
    RELEASE,  # free the arrays that slots still hold
    WRITE_OBJECTS,
    READ_OBJECTS,
    COPY_OBJECTS,
    RESUME,  # continue fiber `begin` until it waits or ends
    SUSPEND,
    BEFORE_BARRIER,  # the engine supplies these two passes of a superstep
    AFTER_BARRIER,
    # The engine supplies the next ones for update functions, with meanings of their own for the three numbers.
    CALL_MIRRORS,
    ASK_RANK,
    UPDATE_IN_SCOPE,
    LEND_SCOPE,
    TAKE_BACK_SCOPE,
    READ_TABLE,
    WRITE_TABLE,
    SERVE_TABLE,
    FIRST_SITE,  # from here on, one for each place where an update function calls on another rank
) = range(25)

CALLBACK_FAILED = -1

IDLE, WOKEN, QUEUED = range(3)
"""A vertex's `signalled` state. A woken vertex stands in a frame's `woken` list, which an engine has yet to take."""

PROBE = -1
"""The index of a stand-in neighbour, which only notes that it was signalled."""


class CallbackFailed(Exception):
    """Unwinds compiled code to Python, where the callback's real exception is raised in its place."""


class Edges(Struct):
    """An `Adjacency` for compiled code."""

    first: UInt32s
    last: UInt32s
    neighbors: UInt32s
    incidences: UInt32s
    direction: Fixed


class Slots(Struct):
    """Room for one accumulator or message at each vertex."""

    full: Bytes
    values: Fixed

    objects = None  # type: Any
    """For Python alone: the memory at `values`, or a dictionary of an interpreted program's values."""


class Field(Struct):
    """A column to copy rows between, or to and from a buffer."""

    source: Fixed
    target: Fixed
    row_bytes: Fixed
    """For a ragged column, minus the bytes of one element."""


class Rows(Struct):
    """Some fields that travel together."""

    fields: list[Field]
    count: Fixed
    objects: Fixed
    """If not 0, the number under which the callbacks know this set's fields of Python objects."""


class Shared(Struct):
    """What the threads of a rank share."""

    failed: int  # first, so that its address is the record's
    stop: int
    hoisted: int
    """Bit d is set while the published contributions are valid for gathers in direction d."""


class Links(Struct):
    """`Replicas` for compiled code, with a buffer of outgoing records for each rank."""

    rank: Fixed
    ranks: Fixed
    masters: Fixed
    offsets: UInt32s
    mirrors: UInt32s
    """Pairs of (rank, position); master v's are those from `offsets[v]` to `offsets[v + 1]`."""
    master_ranks: Int32s
    mirror_starts: Int64s
    linked: UInt32s
    link_starts: Int64s
    outboxes: list[Buffer]


class Fiber(Struct):
    """An update that can wait for other ranks."""

    stack: int  # first, so that its address is the record's
    number: Fixed
    entry: Fixed
    vertex: int
    waiting: int
    """How many answers are still to come."""
    finished: int
    answers: Buffer
    status: int
    exception: int
    """How the entry point ended, in numba's convention."""


class Table(Struct):
    """This rank's part of a hash table of numbers."""

    cells: int
    capacity: int
    count: int
    default: Fixed
    value_bytes: Fixed
    combiner: int
    """The entry point that merges a value into the table, for the write under way."""
    is_asked: Bytes
    asked: Int64s


class Scope(Struct):
    """Room for the edges and neighbours that mirrors lend to one update."""

    neighbor_rows: Rows
    edge_rows: Rows
    written_neighbor_rows: Rows
    written_edge_rows: Rows
    first: UInt32s
    middle: UInt32s
    last: UInt32s
    """The arrays behind the frame's `edges`, in which outgoing edges begin at `middle`."""
    spare_vertex: Fixed
    spare_edge: Fixed
    spare_place: Fixed
    next_incoming: int
    next_outgoing: int
    seen: UInt32s
    """Open addressing by id, of rows plus one."""
    outgoing: Bytes
    ends: Int64s
    """For each mirror, the spare edge after its last."""


class Frame(Struct):
    """After these members come the addresses of the program's columns and parameters, in the order of its schema."""

    entries: Int64s
    shared: Shared
    iteration: Fixed
    seed: Fixed
    num_vertices: Fixed
    num_edges: Fixed

    keys: Int64s
    in_degree: Int64s
    out_degree: Int64s
    directed: Fixed
    local_in_degree: UInt32s
    local_out_degree: UInt32s
    sources: UInt32s
    targets: UInt32s
    edges: list[Edges]
    """By direction."""
    edge_shift: Fixed
    """1 if an incidence names the edge's one row, and 0 if each end of an edge has a row of its own."""

    fetched: Int64s
    """The columns for `look_ahead`. Those of vertices come first."""
    fetched_of_vertices: Fixed
    fetched_length: Fixed

    gather_direction: Fixed
    scatter_direction: Fixed
    scatter_end: Fixed
    """IN or OUT to scatter only on the edges of which the vertex is the target or the source, and 0 for both."""
    first_outgoing: UInt32s
    published_rows: Rows
    """The vertex fields that are copied to where neighbours read them."""
    scatters_early: Fixed
    """Whether a vertex may scatter before its neighbours' rows have been copied."""
    senders: Bytes
    marks_senders: Fixed
    """Whether a scatter that treats all edges alike sets `senders`, and leaves the signalling to the engine."""
    sender_edges: int
    posted: int

    signalled: Bytes
    priorities: Float64s
    prioritized: Fixed
    woken: UInt32s
    woken_count: int
    locks: Fixed
    """The address of a byte for each vertex, or 0 on a single thread."""

    inbox: Slots
    delivered: Slots
    partials: Slots
    cache: Slots
    contributions: list[Slots]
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

    links: Links
    sent_rows: Rows
    """The vertex fields that a master sends to its mirrors."""
    publishes_early: Fixed
    """Whether neighbours see an update function's writes before it ends."""
    whole_scope: Fixed
    """Whether all of a vertex's edges are brought to its master before it runs."""
    scope: Scope
    fiber: Annotated[Fiber, VARIES]
    engine: Fiber
    """Holds the stack that fibers return to."""
    table: Table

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
