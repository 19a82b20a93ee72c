"""The parts of a frame. Each has one owner, which sets it up, and says whether the threads of a rank share it."""

from typing import Annotated, Any, cast

from graphlab_py.native.memory import Buffer
from graphlab_py.native.structs import (
    VARIES,
    Bytes,
    Fixed,
    Float64s,
    Int32s,
    Int64s,
    StridedBytes,
    StridedFloat64s,
    Struct,
    UInt32s,
)


class Edges(Struct):
    """An `Adjacency` for compiled code."""

    first: UInt32s
    last: UInt32s
    neighbors: UInt32s
    incidences: UInt32s
    direction: Fixed
    length: Fixed
    """Of `neighbors`."""


class Slots(Struct):
    """Room for one accumulator or message at each vertex."""

    full: StridedBytes
    values: Fixed
    stride: Fixed
    """The bytes from one message to the next. Other values are adjacent."""

    objects = cast(Any, None)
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
    """The flags that any thread may raise."""

    failed: int  # first, so that its address is the record's
    stop: int
    published: int
    """Bit d is set while the published values are valid for gathers in direction d."""
    unreached_edges: int
    """Of the vertices that a bottom-up search would have signalled, had it reached them."""


class Topology(Struct):
    """The binding's view of the graph. Shared."""

    keys: Int64s
    in_degree: Int64s
    out_degree: Int64s
    directed: Fixed
    local_in_degree: UInt32s
    local_out_degree: UInt32s
    sides: Bytes
    """The directions in which each vertex has local edges."""
    merged_sides: Fixed
    """ALL on an undirected graph, where each direction stands for both, and else NONE."""
    sources: UInt32s
    targets: UInt32s
    edges: list[Edges]
    """By direction."""
    edge_shift: Fixed
    """1 if an incidence names the edge's one row, and 0 if each end of an edge has a row of its own."""
    first_outgoing: UInt32s
    lists_edge_fields: Fixed
    """Whether the edge fields have a row for each place in `edges`, which then need no incidences."""


class Gathering(Struct):
    """The totals that outlive a gather, and what to fetch ahead of one. Shared."""

    partials: Slots
    cache: Slots
    guards_cache: Fixed
    """Whether another thread may post deltas while a vertex gathers. Then the next two say when it has."""
    posting: Bytes
    disturbed: Bytes
    fetched: Int64s
    """The columns for `look_ahead`. Those of vertices come first."""
    fetched_of_vertices: Fixed
    fetched_length: Fixed
    fetches_published: Fixed
    ragged_cells: Fixed
    ragged_element_bytes: Fixed
    """Of a ragged field that gathers read from neighbours, or 0."""


class Published(Struct):
    """What neighbours read of a vertex: the values of gathers that depend on it alone, and its fields. Shared."""

    values: list[Slots]
    next_values: list[Slots]
    """Where values are written: the same slots, unless neighbours must not see them yet."""
    pinned: Fixed
    """Directions, as in `Shared.published`, for which `values` stay valid even if `next_values` are given up."""
    published_rows: Rows
    """The vertex fields that are copied to where neighbours read them."""
    word_source: Fixed
    word_target: Fixed
    """If not 0, the columns of the only such field, whose rows are one word each."""
    versions: Bytes
    version_rows: Fixed
    """If not 0, the copy has two rows for each vertex, this far apart, and `versions` says which is current."""


class Held(Struct):
    """Signals with messages that one thread holds back until the records of their vertices have been fetched."""

    room: Fixed
    """0 if none are held back."""
    count: int
    vertices: UInt32s
    priorities: Float64s
    messages: Slots


class Signals(Struct):
    """One thread's access to signals and messages. The arrays are shared, but for `woken`."""

    signalled: StridedBytes
    priorities: StridedFloat64s
    prioritized: Fixed
    ordered: Fixed
    """Whether supersteps follow the priorities, which must then not depend on the order in which signals come."""
    message_order: Fixed
    """1 or -1 if a message, times this, stands for a priority that is not given."""
    held: Held
    woken: UInt32s
    woken_count: int
    inbox: Slots
    delivered: Slots
    locks: Fixed
    """The address of a byte for each vertex, as far apart as those of `signalled`, or 0 on a single thread."""
    lane: Fixed
    owners: Bytes
    posts: Fixed
    """Whether only the lane that `owners` names may signal a vertex, and the others have to post to it."""
    senders: Bytes
    """For each vertex, the directions in which it has signalled all its neighbours, who have yet to hear of it."""
    marks_senders: Fixed
    """Whether such signals are left in `senders`, for the engine to deliver together."""
    sender_directions: int
    posted: int
    probing: int
    """While this is set, a signal only sets `posted`."""
    frontier: Bytes
    """For a bottom-up search, a bit for each vertex that has just run."""


class Sweep(Struct):
    """The engine's orders for one thread's kernels, and their counts."""

    gather_direction: Fixed
    scatter_direction: Fixed
    scatter_end: int
    """IN or OUT to scatter only on the edges of which the vertex is the target or the source, and 0 for both."""
    scatters_early: Fixed
    """Whether a vertex may scatter before its neighbours' rows have been copied."""
    fetches: Fixed
    """How many vertices ahead a scatter fetches rows, or 0."""
    scattered: Int64s
    """If `fetches` is set, the columns to fetch ahead of a scatter, from `columns_to_fetch`."""
    stages: int
    """What UPDATE does besides the update itself."""
    skipped: Bytes
    runs: UInt32s
    most_runs: Fixed
    started: int
    dequeued: int
    """How many vertices COUNT has seen, and how many of those were QUEUED."""
    edge_locks: Fixed
    """The address of a byte for each edge, if two threads may work on its ends at once."""
    held_edge: int
    """The address of the lock that this thread holds, or 0."""


class Links(Struct):
    """`Replicas` for compiled code, with one thread's buffer of outgoing records for each rank."""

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
    sent_rows: Rows
    """The vertex fields that a master sends to its mirrors."""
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
    lock: Fixed
    """The address of a byte that a thread sets while it uses the table, or 0 if there is one thread."""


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


class Calls(Struct):
    """What one thread's update functions need to reach beyond their vertex."""

    whole_scope: Fixed
    """Whether all of a vertex's edges are brought to its master before it runs."""
    scope: Scope
    table: Table
    combiner: int
    """The entry point that merges a value into the table, for the write under way."""
    is_asked: Bytes
    asked: Int64s
    """The ranks that the call on the table under way has asked."""
    fiber: Annotated[Fiber, VARIES]
    engine: Fiber
    """Holds the stack that fibers return to."""
    on_fiber: int
    broadcasts: Bytes
    """As `senders`, for updates on fibers. Their signals leave when they end, together with their fields."""
    publishes_early: Fixed
    """When an update publishes before its end, as a sum of ON_LOOPS, BEFORE_LOOKING and BEFORE_SIGNALLING."""
    looped: Bytes
    """Whether each vertex has an edge to itself on this rank."""
    driver: Fixed
    """The address of whatever the engine's own entry points work on."""
