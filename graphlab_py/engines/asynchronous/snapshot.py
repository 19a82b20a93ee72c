"""A checkpoint of the serializable engine that never stops it: the snapshot update of thesis algorithm 2.11.

Every vertex takes one extra meal, in which it saves its fields, its signal and message, and its outgoing edges. Such
meals go before all others on their rank. Afterwards the vertex hands a clean fork to each neighbour that has not been
saved, which keeps it until it has. So no update that comes after the cut runs before its neighbours are saved, and the
saved graph is one that a serial run passes through. A rank passes on the news that a snapshot has begun before it sends
anything else, so a meal that follows a saved neighbour's is always known for a snapshot meal.
"""

from graphlab_py.engines.asynchronous import chandy_misra
from graphlab_py.engines.asynchronous.chandy_misra import Dining
from graphlab_py.native.jit import compiled, inlined, linked
from graphlab_py.native.memory import Buffer
from graphlab_py.native.structs import Bytes, Float64s, Int64s, Struct, UInt32s
from graphlab_py.program.runtime import records
from graphlab_py.program.runtime.frame import Frame
from graphlab_py.program.runtime.parts import Rows
from graphlab_py.program.runtime.rows import copy_message, copy_rows


class Snapshot(Struct):
    number: int
    unsaved: int
    """Replicas on this rank; 0 between snapshots."""
    unsaved_masters: int
    next_master: int
    in_flight: int
    updates: int
    """This rank's count when the snapshot began."""
    saved_in: UInt32s
    """The number of the last snapshot that saved each replica."""
    vertex_rows: Rows
    edge_rows: Rows
    signalled: Bytes
    priorities: Float64s
    messages: Buffer
    message_starts: Int64s
    message_sizes: Int64s


@compiled
def begin(frame: Frame, snapshot: Snapshot, number: int, replicas: int, updates: int) -> None:
    if number > snapshot.number:
        snapshot.number, snapshot.unsaved, snapshot.unsaved_masters = number, replicas, frame.links.masters
        snapshot.next_master, snapshot.updates, snapshot.messages.size = 0, updates, 0
        for peer in range(frame.links.ranks):
            if peer != frame.links.rank:
                records.to_rank(frame, records.SNAPSHOT_BEGUN, peer, number)


@inlined
def is_unsaved(snapshot: Snapshot, replica: int) -> bool:
    return snapshot.unsaved > 0 and snapshot.saved_in[replica] != snapshot.number


@linked
def save(frame: Frame, snapshot: Snapshot, dining: Dining, replica: int) -> None:
    """The snapshot meal of a replica that holds its forks, to its end."""
    if replica < frame.links.masters:
        copy_rows(frame, snapshot.vertex_rows, 0, replica, replica + 1)
        snapshot.signalled[replica] = frame.signals.signalled[replica]
        snapshot.priorities[replica] = frame.signals.priorities[replica]
        frame.out = snapshot.messages
        snapshot.message_starts[replica] = frame.out.size
        snapshot.message_sizes[replica] = copy_message(frame, replica)
        frame.out = frame.scratch
        snapshot.unsaved_masters -= 1
    snapshot.saved_in[replica] = snapshot.number
    snapshot.unsaved -= 1
    chandy_misra.stop_eating(dining, replica)
    edges = dining.edges
    for place in range(edges.first[replica], edges.last[replica]):
        incidence = edges.incidences[place]
        if incidence & 1:
            copy_rows(frame, snapshot.edge_rows, 0, incidence >> 1, (incidence >> 1) + 1)
        if snapshot.saved_in[edges.neighbors[place]] != snapshot.number:
            chandy_misra.hand_over_clean(dining, incidence)
