"""PowerGraph's binary edges: pairs of little-endian uint32. A target of 2^32 - 1 declares a vertex with no edge."""

import numpy as np

from graphlab_py.errors import InputError
from graphlab_py.formats.faults import patiently
from graphlab_py.formats.graphs.request import Request
from graphlab_py.formats.graphs.share import GraphShare
from graphlab_py.formats.sources.files import own_pieces
from graphlab_py.formats.table import GrowingColumn
from graphlab_py.formats.text.cells import narrowed

NO_TARGET = 2**32 - 1
_PAIR_BYTES = 8
_BLOCK_PAIRS = 1 << 18


def read(request: Request) -> GraphShare:
    comm, files = request.comm, request.files
    sizes = [file.size // _PAIR_BYTES for file in files]
    expected_blocks = sum(sizes) / comm.size / _BLOCK_PAIRS
    columns = [GrowingColumn(np.empty(0, np.int32)) for _ in range(3)]
    with patiently(comm):
        for index, position, stop in own_pieces(comm, sizes):
            with files[index].open(position * _PAIR_BYTES) as read_bytes:
                while data := read_bytes(
                    _PAIR_BYTES * min(_BLOCK_PAIRS, _BLOCK_PAIRS if stop is None else stop - position)
                ):
                    if len(data) % _PAIR_BYTES:
                        problem = "is not a whole number of 8-byte edges, so it is cut short or is not bintsv4"
                        raise InputError(f"{files[index].path} {problem}")
                    sources, targets = np.frombuffer(data, "<u4").reshape(-1, 2).T
                    lone = targets == NO_TARGET
                    for column, ids in zip(columns, (sources[~lone], targets[~lone], sources[lone])):
                        column.append(narrowed(ids), expected_blocks)
                    position += len(sources)
    sources, targets, vertices = (column.finish() for column in columns)
    return GraphShare(sources, targets, vertices=vertices)


def encode(sources: np.ndarray, targets: np.ndarray) -> bytes:
    return np.stack([sources, targets], axis=1).astype("<u4").tobytes()
