"""A checkpoint of the serializable engine that never stops it: the snapshot update of thesis algorithm 2.11.

Every block takes one extra meal, in which its vertices save their fields, their signals and messages, and their
outgoing edges. Afterwards it hands a clean fork to each neighbour that has not been saved, which keeps it until it has.
So no update that comes after the cut runs before its neighbours are saved, and the saved graph is one that a serial run
passes through. Every parcel tells how many snapshots its sender has begun, so a meal that follows a saved neighbour's
is always known for a snapshot meal.
"""

from graphlab_py.engines.serializable import chandy_misra
from graphlab_py.engines.serializable.chandy_misra import Dining
from graphlab_py.native.jit import compiled, inlined
from graphlab_py.native.memory import Buffer
from graphlab_py.native.structs import Bytes, Float64s, Int64s, Struct, UInt32s
from graphlab_py.program.runtime.frame import Frame, pick
from graphlab_py.program.runtime.parts import Rows
from graphlab_py.program.runtime.rows import copy_message, copy_rows

_ALL = 3


class Snapshot(Struct):
    number: int
    unsaved: int
    """Replicas of blocks on this rank; 0 between snapshots."""
    saved_in: UInt32s
    """The number of the last snapshot that saved each of them."""
    vertex_rows: Rows
    edge_rows: Rows
    signalled: Bytes
    priorities: Float64s
    messages: Buffer
    message_starts: Int64s
    message_sizes: Int64s


@inlined
def is_unsaved(snapshot: Snapshot, block: int) -> bool:
    return snapshot.unsaved > 0 and snapshot.saved_in[block] != snapshot.number


@compiled
def save_rows(frame: Frame, snapshot: Snapshot, ids: int, begin: int, end: int) -> None:
    edges = frame.graph.edges[_ALL]
    for index in range(begin, end):
        replica = pick(ids, index)
        if replica < frame.links.masters:
            copy_rows(frame, snapshot.vertex_rows, 0, replica, replica + 1)
            snapshot.signalled[replica] = frame.signals.signalled[replica]
            snapshot.priorities[replica] = frame.signals.priorities[replica]
            frame.out = snapshot.messages
            snapshot.message_starts[replica] = frame.out.size
            snapshot.message_sizes[replica] = copy_message(frame, replica)
        if snapshot.edge_rows.count or snapshot.edge_rows.objects:
            for place in range(edges.first[replica], edges.last[replica]):
                if edges.incidences[place] & 1:
                    edge = edges.incidences[place] >> 1
                    copy_rows(frame, snapshot.edge_rows, 0, edge, edge + 1)
    frame.out = frame.scratch


@inlined
def end_meal(snapshot: Snapshot, dining: Dining, block: int) -> None:
    snapshot.saved_in[block] = snapshot.number
    snapshot.unsaved -= 1
    chandy_misra.stop_eating(dining, block)
    edges = dining.edges
    for place in range(edges.first[block], edges.last[block]):
        if snapshot.saved_in[edges.neighbors[place]] != snapshot.number:
            chandy_misra.hand_over_clean(dining, edges.incidences[place])
