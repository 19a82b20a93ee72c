"""One rank of a large job, alone: the engine's exchanges in a world where every peer sends back what it is sent.

Only the address on a message is changed. It goes through MPI to this very process, and says that it is from its target.
"""

import time
from types import SimpleNamespace
from typing import Any

import numba
import numpy as np

from graphlab_py.comm import wire as wires
from graphlab_py.comm.library import invoke
from graphlab_py.engines.superstep import parcels
from graphlab_py.native.memory import Buffer, address, put_int
from graphlab_py.program.runtime.frame import Frame
from graphlab_py.program.runtime.parts import Field, Links, Rows, Signals

ROUNDS = 4
_SENDS = ("issend", "isend", "irecv")


def _to_self(function: int, opens_parcel: bool) -> Any:
    @numba.cfunc(numba.int32(*[numba.int64] * 7))
    def redirected(data: int, count: int, kind: int, peer: int, tag: int, ranks: int, request: int) -> int:
        if opens_parcel:
            put_int(data, peer)
        invoke(function, data, count, kind, 0, tag, ranks, request)
        return 0

    return redirected


def _frame(ranks: int, peers: int, shared: int) -> Frame:
    masters, starts = peers * shared, shared * np.clip(np.arange(ranks + 1) - 1, 0, peers)
    own = np.arange(masters, dtype=np.uint32)
    values, fields = np.zeros(2 * masters), Field.many(1)
    fields[0].source, fields[0].target, fields[0].row_bytes = address(values), address(values), 8
    links = Links(
        ranks=ranks,
        masters=masters,
        offsets=np.arange(masters + 1, dtype=np.uint32),
        mirrors=np.stack([1 + own // shared, own % shared], 1).reshape(-1),
        master_ranks=(1 + own // shared).astype(np.int32),
        mirror_starts=masters + starts,
        linked=own,
        link_starts=starts,
        sent_rows=Rows(fields=fields, count=1),
    )
    signals = Signals(signalled=np.zeros(2 * masters, np.uint8), woken=np.zeros(2 * masters + 1, np.uint32))
    frame = Frame(links=links, signals=signals, scratch=Buffer())
    frame.values = values
    return frame


def superstep(ranks: int, peers: int, shared: int) -> tuple[float, int, int]:
    """The CPU seconds, messages and bytes of a superstep's exchanges, with `shared` active masters for each peer."""
    from mpi4py import MPI

    wire, frame, masters = wires.wire_for(MPI, MPI.COMM_SELF, 1.0, False), _frame(ranks, peers, shared), peers * shared
    wire.size, wire.is_direct, wire.senders = ranks, False, np.zeros(ranks, np.int64)
    wire.outboxes, wire.inboxes = Buffer.many(ranks), Buffer.many(ranks)
    kept = SimpleNamespace(**{name: _to_self(getattr(wire.mpi, name), name == "issend") for name in _SENDS})
    for name, redirected in vars(kept).items():
        setattr(wire.mpi, name, redirected.address)
    exchange = parcels.Exchange(
        wire=wire,
        **{name: np.zeros(ranks + 1, np.int64) for name in ("readers", "counts", "owners", "owner_starts")},
        **{name: np.zeros(masters + 1, np.uint32) for name in ("masters", "positions", "mirrors", "arrived")},
    )

    def run() -> None:
        exchange.begin, exchange.end = 0, masters
        for step in (parcels.announce, parcels.update_mirrors, parcels.update_mirrors):  # partial sums cost as much
            step(frame, exchange.address, 0, 0)
        assert exchange.mirror_count == masters
        exchange.begin, exchange.end = masters, 2 * masters
        parcels.forward_signals(frame, exchange.address, 0, 0)

    run()
    messages, sent, started = wire.messages_sent, wire.bytes_sent, time.process_time()
    for _ in range(200):
        run()
    return (time.process_time() - started) / 200, messages, sent
