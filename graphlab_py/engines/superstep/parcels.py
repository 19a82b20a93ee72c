"""The four exchanges of a superstep, as compiled code: who is active, partial sums, new fields, and signals.

Each is one round, with a parcel only for the ranks that share one of its vertices. Once the active vertices have been
announced, both sides list them in the same order, so no later parcel names them again. All have the signature of an
entry point, with the address of an `Exchange`: Python and the compiled loop run the same machine code and the same
rounds, so each rank may choose its driver for itself.
"""

import numpy as np

from graphlab_py.comm.wire import LEAST, SUMS, Wire, content, finish, parcel_for, post
from graphlab_py.engines.superstep import frontier
from graphlab_py.native.jit import compiled, inlined
from graphlab_py.native.memory import Buffer, fetch_add, get_int, move, put_int, record_at, reserve
from graphlab_py.native.structs import Fixed, Int64s, Struct, UInt32s
from graphlab_py.program.runtime import frame as entry
from graphlab_py.program.runtime.frame import IDLE, Frame, call, pick
from graphlab_py.program.runtime.parts import Rows
from graphlab_py.program.runtime.rows import read_rows, write_rows

PIECE = 256
"""How many mirrors a thread gathers for at a time."""


class Exchange(Struct):
    next_piece: int  # first, so that its address is the record's
    wire: Wire
    ids: int
    begin: int
    end: int
    """The rising vertices to announce or to forward, as for an entry point."""
    attention: int
    total: int
    """Whether this rank wants attention, and after `announce` whether any does; and the active vertices of all."""

    readers: Int64s
    reader_count: int
    """The ranks that mirror an active master."""
    masters: UInt32s
    positions: UInt32s
    counts: Int64s
    """Rank r mirrors `counts[r]` active masters. They and their positions stand from `link_starts[r]` on."""
    listed_begin: int
    listed_end: int
    """The range of masters that those lists were made from, if it was a range."""

    mirrors: UInt32s
    mirror_count: int
    owners: Int64s
    owner_starts: Int64s
    owner_count: int
    """The active mirrors, rising. Those of the masters on `owners[k]` begin at `owner_starts[k]`."""

    pieces: Int64s
    """If threads gather: for each piece of the mirrors, its bounds, and the buffer and bounds of its partial sums."""
    piece_count: int
    arrived: UInt32s
    has_messages: Fixed


exchange_at, _wire_at, _buffer_at = record_at(Exchange), record_at(Wire), record_at(Buffer)


@inlined
def _list_links(frame: Frame, exchange: Exchange) -> None:
    links, counts, ids = frame.links, exchange.counts, exchange.ids
    if ids == 0 and exchange.listed_begin == exchange.begin and exchange.listed_end == exchange.end:
        return
    exchange.listed_begin, exchange.listed_end = exchange.begin, -1 if ids else exchange.end
    for reader in range(exchange.reader_count):
        counts[exchange.readers[reader]] = 0
    exchange.reader_count = 0
    for index in range(exchange.begin, exchange.end):
        vertex = pick(ids, index)
        for link in range(links.offsets[vertex], links.offsets[vertex + 1]):
            peer = links.mirrors[2 * link]
            if counts[peer] == 0:
                exchange.readers[exchange.reader_count] = peer
                exchange.reader_count += 1
            exchange.masters[links.link_starts[peer] + counts[peer]] = vertex
            exchange.positions[links.link_starts[peer] + counts[peer]] = links.mirrors[2 * link + 1]
            counts[peer] += 1


@inlined
def _shared_with(frame: Frame, exchange: Exchange, peer: int) -> tuple[int, int, int]:
    """The active masters that a rank mirrors."""
    first = frame.links.link_starts[peer]
    return exchange.masters.address, first, first + exchange.counts[peer]  # type: ignore[attr-defined]


@compiled
def announce(frame: Frame, address: int, unused: int, also_unused: int) -> int:
    """Tell the mirrors of the active masters."""
    exchange, links = exchange_at(address), frame.links
    wire = exchange.wire
    _list_links(frame, exchange)
    for reader in range(exchange.reader_count):
        peer = exchange.readers[reader]
        frame.out, (_, begin, end) = parcel_for(wire, peer), _shared_with(frame, exchange, peer)
        frontier.write_positions(frame, 0, links.link_starts[peer + 1] - begin, exchange.positions.address, begin, end)
        post(wire, peer)
    wire.own[0], wire.own[1] = exchange.end - exchange.begin, exchange.attention
    finish(wire)
    exchange.total, exchange.attention, count = wire.totals[0], wire.totals[1], 0
    for owner in range(wire.sender_count):
        peer = exchange.owners[owner] = wire.senders[owner]
        frame.cursor, first = content(wire, peer)[0], links.mirror_starts[peer]
        room = exchange.mirrors.address + 4 * count
        count += frontier.read_positions(frame, first, links.mirror_starts[peer + 1] - first, 0, room)
        exchange.owner_starts[owner + 1] = count
    exchange.owner_count, exchange.mirror_count, exchange.piece_count = wire.sender_count, count, 0
    return 0


@compiled
def cut_into_pieces(exchange: Exchange) -> None:
    exchange.next_piece = count = 0
    for owner in range(exchange.owner_count):
        last = exchange.owner_starts[owner + 1]
        for begin in range(exchange.owner_starts[owner], last, PIECE):
            exchange.pieces[5 * count], exchange.pieces[5 * count + 1] = begin, min(begin + PIECE, last)
            count += 1
    exchange.piece_count = count


@compiled
def gather_pieces(frame: Frame, exchange: Exchange) -> None:
    """One thread's part of the partial sums, for `send_partials` to put together."""
    pieces, frame.out = exchange.pieces, frame.scratch
    frame.scratch.size = 0
    while True:
        at = 5 * fetch_add(exchange.address, 1)
        if at >= 5 * exchange.piece_count:
            break
        pieces[at + 2], pieces[at + 3] = frame.scratch.address, frame.scratch.size
        call(frame, entry.WRITE_PARTIALS, exchange.mirrors.address, pieces[at], pieces[at + 1])  # type: ignore[attr-defined]
        pieces[at + 4] = frame.scratch.size
    frame.scratch.size = 0


@compiled
def send_partials(frame: Frame, address: int, unused: int, also_unused: int) -> int:
    exchange, at = exchange_at(address), 0
    wire, pieces = exchange.wire, exchange.pieces
    for owner in range(exchange.owner_count):
        begin, end = exchange.owner_starts[owner], exchange.owner_starts[owner + 1]
        frame.out = parcel_for(wire, exchange.owners[owner])
        if exchange.piece_count == 0:
            call(frame, entry.WRITE_PARTIALS, exchange.mirrors.address, begin, end)
        while at < 5 * exchange.piece_count and pieces[at] < end:
            length = pieces[at + 4] - pieces[at + 3]
            move(reserve(frame.out, length), _buffer_at(pieces[at + 2]).data + pieces[at + 3], length)
            at += 5
        post(wire, exchange.owners[owner])
    return 0


@compiled
def take_partials(frame: Frame, address: int, have_arrived: int, unused: int) -> int:
    exchange = exchange_at(address)
    wire = exchange.wire
    if not have_arrived:
        finish(wire)
    for sender in range(wire.sender_count):
        frame.cursor = content(wire, wire.senders[sender])[0]
        ids, begin, end = _shared_with(frame, exchange, wire.senders[sender])
        call(frame, entry.READ_PARTIALS, ids, begin, end)
    return 0


@compiled
def update_mirrors(frame: Frame, address: int, unused: int, also_unused: int) -> int:
    exchange, rows = exchange_at(address), frame.links.sent_rows
    wire, starts = exchange.wire, exchange.owner_starts
    for reader in range(exchange.reader_count):
        peer = exchange.readers[reader]
        frame.out, (ids, begin, end) = parcel_for(wire, peer), _shared_with(frame, exchange, peer)
        write_rows(frame, rows, ids, begin, end)
        post(wire, peer)
    finish(wire)
    for owner in range(exchange.owner_count):
        frame.cursor = content(wire, exchange.owners[owner])[0]
        read_rows(frame, rows, exchange.mirrors.address, starts[owner], starts[owner + 1])
    return 0


@inlined
def _name_to_masters(frame: Frame, exchange: Exchange, begin: int) -> tuple[int, int]:
    """Open a parcel with those mirrors from `begin` on whose masters are on one rank. Returns it, and their end."""
    links, ids = frame.links, exchange.ids
    peer, end, high = links.master_ranks[pick(ids, begin) - links.masters], begin + 1, exchange.end
    first, last = links.mirror_starts[peer], links.mirror_starts[peer + 1]
    while end < high:
        middle = (end + high) >> 1
        end, high = (middle + 1, high) if pick(ids, middle) < last else (end, middle)
    frame.out = parcel_for(exchange.wire, peer)
    frontier.write_positions(frame, first, last - first, ids, begin, end)
    return peer, end


@inlined
def _read_names(frame: Frame, exchange: Exchange, peer: int) -> int:
    """Put the masters that a rank has named in `arrived`, with the cursor at the rest. Returns how many."""
    links, frame.cursor = frame.links, content(exchange.wire, peer)[0]
    first, room = links.link_starts[peer], exchange.arrived.address  # type: ignore[attr-defined]
    return frontier.read_positions(frame, first, links.link_starts[peer + 1] - first, links.linked.address, room)  # type: ignore[attr-defined]


@compiled
def forward_signals(frame: Frame, address: int, unused: int, also_unused: int) -> int:
    """Wake the masters of some mirrors, and hand them the mirrors' messages and priorities."""
    exchange = exchange_at(address)
    wire, ids, begin, masters = exchange.wire, exchange.ids, exchange.begin, exchange.arrived.address
    frontier.set_signalled(frame, IDLE, ids, begin, exchange.end)
    while begin < exchange.end:
        peer, end = _name_to_masters(frame, exchange, begin)
        if frame.signals.ordered:
            frontier.write_priorities(frame, ids, begin, end)
        if exchange.has_messages:
            call(frame, entry.WRITE_MESSAGES, ids, begin, end)
        post(wire, peer)
        begin = end
    finish(wire)
    for sender in range(wire.sender_count):
        count = _read_names(frame, exchange, wire.senders[sender])
        frontier.wake_forwarded(frame, masters, count)
        if exchange.has_messages:
            call(frame, entry.READ_MESSAGES, masters, 0, count)
    return 0


@compiled
def write_to_masters(frame: Frame, exchange: Exchange, rows: Rows, is_written: np.ndarray) -> None:
    """Copy fields from some mirrors to their masters."""
    wire, begin = exchange.wire, exchange.begin
    while begin < exchange.end:
        peer, end = _name_to_masters(frame, exchange, begin)
        write_rows(frame, rows, exchange.ids, begin, end)
        post(wire, peer)
        begin = end
    finish(wire)
    for sender in range(wire.sender_count):
        count = _read_names(frame, exchange, wire.senders[sender])
        read_rows(frame, rows, exchange.arrived.address, 0, count)  # type: ignore[attr-defined]
        for index in range(count):
            is_written[exchange.arrived[index]] = True


@compiled
def pool(frame: Frame, address: int, words: int, unused: int) -> int:
    """Over the wire at an address, replace `SUMS` words by their sums on all ranks, and the next by its least."""
    wire = _wire_at(address)
    for term in range(SUMS + 1):
        wire.own[term if term < SUMS else LEAST] = get_int(words + 8 * term)
    finish(wire)
    for term in range(SUMS + 1):
        put_int(words + 8 * term, wire.totals[term if term < SUMS else LEAST])
    return 0
