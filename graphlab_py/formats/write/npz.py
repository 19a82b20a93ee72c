"""Writing a graph as the CSR matrix that `scipy.sparse.load_npz` opens.

Rows and columns stand for the vertices in the order of their ids, and entries are the weights, or 1. An undirected
graph is a symmetric matrix. Parallel edges stay separate entries, which SciPy adds up. Ids other than 0 to n - 1 go in
the further array `ids`. Each array streams into the zip from one rank after another, so no rank holds the matrix.
"""

import io
import os
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from graphlab_py.comm import Communicator
from graphlab_py.errors import InputError
from graphlab_py.formats import arrow
from graphlab_py.formats.graphs.share import GraphShare
from graphlab_py.formats.write.documents.writing import numbered_ends
from graphlab_py.formats.write.relay import open_binary, relay, single_file
from graphlab_py.formats.write.tables import prepared_rows

_CHUNK_ITEMS = 1 << 20


def write_npz(comm: Communicator, path: str | os.PathLike[str], share: GraphShare) -> None:
    """The share lists each vertex once, on some rank. Collective."""
    weights = share.edge_fields.get("weight", np.ones(len(share.sources)))
    if weights.ndim != 1 or weights.dtype.kind not in "biuf":
        raise InputError("the entries of a matrix are the weights, and these are not numbers")
    listed = replace(share, edge_fields={"weight": weights.astype(np.float64)})
    if not share.directed:
        listed.list_both_directions()
    vertices = prepared_rows(comm, {"id": share.vertices}, None)
    edges = prepared_rows(comm, {"source": listed.sources, "target": listed.targets, **listed.edge_fields}, None)
    rows, columns = map(arrow.to_numpy, numbered_ends(comm, vertices, edges))
    counts = comm.all_gather(len(vertices))
    size, ids = sum(counts), arrow.to_numpy(vertices["id"])
    index = np.int32 if max(size, comm.total(len(rows))) < 2**31 else np.int64
    arrays = {
        "indices": columns.astype(index),
        "indptr": _row_starts(comm, rows, size).astype(index),
        "data": arrow.to_numpy(edges["weight"]),
    }
    if ids.dtype.hasobject:
        arrays["ids"] = ids.astype(f"U{comm.all_reduce(max(map(len, ids), default=1), 'max')}")
    elif comm.total(int((ids != np.arange(len(ids)) + sum(counts[: comm.rank])).any())):
        arrays["ids"] = ids.astype(np.int64)
    facts = {"format": np.array(b"csr"), "shape": np.array([size, size]), "_is_array": np.array(True)}
    with single_file(comm, path, _zip_of_arrays) as write:
        for name, fact in (facts | ({} if share.directed else {"directed": np.array(False)})).items():
            write((name, fact.dtype, fact.shape))
            write(fact.tobytes())
        for name, part in arrays.items():
            write((name, part.dtype, (comm.total(len(part)),)))
            relay(comm, (part[at : at + _CHUNK_ITEMS].tobytes() for at in range(0, len(part), _CHUNK_ITEMS)), write)


def _row_starts(comm: Communicator, rows: np.ndarray, size: int) -> np.ndarray:
    """This rank's run of `indptr`: the rows after the last of the ranks before it, up to its own last."""
    earlier = comm.all_gather((len(rows), int(rows[-1]) if len(rows) else -1))[: comm.rank]
    first = max((last for _, last in earlier), default=-1) + 1
    stop = size + 1 if comm.rank == comm.size - 1 else int(rows[-1]) + 1 if len(rows) else first
    return sum(count for count, _ in earlier) + np.searchsorted(rows, np.arange(first, stop))


@contextmanager
def _zip_of_arrays(path: Path) -> Iterator[Callable[[Any], None]]:
    """The function takes a tuple of a name, a type and a shape to begin an array, and then its bytes."""
    with open_binary(path) as file, zipfile.ZipFile(file, "w") as archive, ExitStack() as current:
        members: list[Any] = []

        def write(item: Any) -> None:
            if isinstance(item, tuple):
                current.close()
                entry, header = zipfile.ZipInfo(f"{item[0]}.npy"), io.BytesIO()
                entry.compress_type = zipfile.ZIP_DEFLATED
                members[:] = [current.enter_context(archive.open(entry, "w", force_zip64=True))]
                np.lib.format.write_array_header_1_0(
                    header, {"descr": item[1].str, "fortran_order": False, "shape": item[2]}
                )
                item = header.getvalue()
            members[0].write(item)

        yield write
