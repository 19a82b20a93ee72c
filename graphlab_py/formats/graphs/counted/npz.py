"""SciPy's sparse matrices, as `save_npz` writes them: a zip of NumPy arrays, in CSR, CSC, COO, BSR or DIA layout.

The entry in row i and column j is an edge from i to j, from 0. Column j of a rectangular matrix is the vertex -j - 1.
Each rank keeps an equal run of the entries. Arrays are read as plain numbers, so nothing is ever unpickled, and every
index is checked. The zeros that fill out BSR's blocks and DIA's diagonals are no edges. Our own writer adds the arrays
`ids` and `directed` where it needs them, and SciPy ignores those.
"""

import io
import math
import tokenize
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from graphlab_py.errors import InputError
from graphlab_py.formats.faults import on_first_rank, patiently
from graphlab_py.formats.graphs.request import Request, claimed_vertices
from graphlab_py.formats.graphs.share import GraphShare, keep_one_triangle
from graphlab_py.formats.sources.archives import Members, zip_members
from graphlab_py.formats.sources.files import InputFile, even_range
from graphlab_py.formats.text.cells import narrowed

_CHUNK_ITEMS = 1 << 20
_NUMBERS, _INTEGERS = "biuf", "iu"


def read(request: Request) -> GraphShare:
    comm, file = request.comm, request.only_file("SciPy's .npz")
    matrix = _Matrix(file, on_first_rank(comm, lambda: zip_members(file)))
    with patiently(comm):
        height, width = matrix.shape()
        rows, columns, values = matrix.entries(height, width, even_range(comm, matrix.array("data", _NUMBERS).size))
        directed = "directed.npy" not in matrix.members or bool(matrix.array("directed", "b").whole(1)[0])
    share = GraphShare(
        narrowed(rows), narrowed(columns), {"weight": values}, claimed_vertices(comm, height, matrix.error)
    )
    if request.bipartite or height != width:
        share.targets, share.directed = narrowed(-columns - 1), False
        share.vertices = np.concatenate([share.vertices, -claimed_vertices(comm, width, matrix.error) - 1])
        return share
    if not directed or request.directed is False:
        keep_one_triangle(comm, share)
        share.directed = directed
    if "ids.npy" in matrix.members:
        _name_vertices(request, share, matrix, height)
    return share


def _name_vertices(request: Request, share: GraphShare, matrix: "_Matrix", count: int) -> None:
    from graphlab_py.formats import arrow
    from graphlab_py.formats.sorting import look_up

    with patiently(request.comm):
        stored, own = matrix.array("ids", "iU"), even_range(request.comm, count)
        if stored.shape != (count,):
            raise matrix.error("`ids` must have one id for each row")
        ids = stored.part(own.start, own.stop)
        if ids.dtype.kind == "U" and ids.astype(ids.dtype.newbyteorder("=")).view(np.uint32).max(initial=0) > 0x10FFFF:
            raise matrix.error("`ids` is not text")
        names = arrow.from_numpy(ids if ids.dtype.kind == "U" else ids.astype(np.int64))
    numbers, *ends = (arrow.from_numpy(one.astype(np.int64)) for one in (share.vertices, share.sources, share.targets))
    found = [names, *look_up(request.comm, numbers, names, *ends)]
    share.vertices, share.sources, share.targets = (
        one if ids.dtype.kind == "U" else narrowed(arrow.to_numpy(one)) for one in found
    )


class _Array:
    def __init__(self, file: InputFile, kinds: str) -> None:
        self._file, start = file, io.BytesIO(file.head(1 << 14))
        try:
            with warnings.catch_warnings(action="ignore"):
                short = np.lib.format.read_magic(start) == (1, 0)
                read_header = np.lib.format.read_array_header_1_0 if short else np.lib.format.read_array_header_2_0
                self.shape, transposed, self._dtype = read_header(start)
        except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError, tokenize.TokenError) as error:
            raise InputError(f"{file.path}: not a NumPy array ({str(error)[:80]})") from None
        self.order: Any = "F" if transposed else "C"
        self.size, self._start = math.prod(self.shape), start.tell()
        if self._dtype.kind not in kinds or not self._dtype.itemsize:
            cause = "Python objects, and pickles are never opened" if self._dtype.hasobject else self._dtype.name
            raise InputError(f"{file.path} holds {cause}; a graph needs a matrix of real numbers")
        if min(self.shape, default=0) < 0 or self._start + self.size * self._dtype.itemsize != file.size:
            raise InputError(f"{file.path}: the array's header does not match its length; it may have been cut short")

    def chunks(self, start: int, stop: int) -> Iterator[np.ndarray]:
        with self._file.open(self._start + start * self._dtype.itemsize) as read_bytes:
            for first in range(start, stop, _CHUNK_ITEMS):
                wanted = min(_CHUNK_ITEMS, stop - first) * self._dtype.itemsize
                if len(data := read_bytes(wanted)) < wanted:
                    raise InputError(f"{self._file.path} is cut short")
                yield np.frombuffer(data, self._dtype)

    def part(self, start: int, stop: int) -> np.ndarray:
        return np.concatenate([np.empty(0, self._dtype), *self.chunks(start, stop)])

    def whole(self, size: int) -> np.ndarray:
        if self.size != size:
            raise InputError(f"{self._file.path} has {self.size:,} values, where {size:,} are needed")
        return self.part(0, size)


class _Matrix:
    def __init__(self, file: InputFile, members: Members) -> None:
        self._file, self.members = file, members

    def error(self, problem: str) -> InputError:
        return InputError(f"{self._file.path}: {problem}")

    def array(self, name: str, kinds: str = _INTEGERS, size: int | None = None) -> _Array:
        if f"{name}.npy" not in self.members:
            raise self.error(f"there is no array `{name}`, so this is no matrix from scipy.sparse.save_npz")
        array = _Array(InputFile(f"{self._file.path}/{name}.npy", *self.members[f"{name}.npy"]), kinds)
        if size is not None and array.shape != (size,):
            raise self.error(f"`{name}` has the shape {array.shape}, where {size:,} values are needed")
        return array

    def shape(self) -> tuple[int, int]:
        height, width = self.array("shape").whole(2).tolist()
        if not 0 <= min(height, width) <= max(height, width) < 2**62:
            raise self.error(f"a matrix cannot be {height:,} by {width:,}")
        return height, width

    def entries(self, height: int, width: int, own: range) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        layout, data = self.array("format", "SU").whole(1).tobytes().replace(b"\0", b""), self.array("data", _NUMBERS)
        if len(data.shape) != {b"csr": 1, b"csc": 1, b"coo": 1, b"dia": 2, b"bsr": 3}.get(layout):
            raise self.error(f"the layout {layout[:20]!r} is unknown, or does not fit the shape of `data`")
        values, count = data.part(own.start, own.stop).astype(np.float64), data.shape[0]
        if not data.size:
            return np.empty(0, np.int64), np.empty(0, np.int64), values
        first, *inner = np.unravel_index(np.arange(own.start, own.stop), data.shape, data.order)
        if layout == b"coo":
            rows, columns = self._at("row", count, first), self._at("col", count, first)
        elif layout == b"dia":
            rows, columns = inner[0] - self._at("offsets", count, first), inner[0]
            values[(rows < 0) | (rows >= height) | (columns >= width)] = 0
        else:
            block = data.shape[1:] or (1, 1)
            lines = width if layout == b"csc" else height // block[0]
            rows, columns = self._lines(lines, count, first), self._at("indices", count, first)
            rows, columns = (columns, rows) if layout == b"csc" else (rows, columns)
            if inner:
                rows, columns = rows * block[0] + inner[0], columns.clip(-1, width) * block[1] + inner[1]
        if inner:
            rows, columns, values = (column[values != 0] for column in (rows, columns, values))
        if not ((rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)).all():
            raise self.error(f"an entry lies outside the matrix of {height:,} by {width:,}")
        if not np.isfinite(values).all():
            raise self.error("the values must be finite")
        return rows, columns, values

    def _at(self, name: str, size: int, places: np.ndarray) -> np.ndarray:
        low, high = (int(places.min()), int(places.max()) + 1) if len(places) else (0, 0)
        return self.array(name, size=size).part(low, high).astype(np.int64)[places - low]

    def _lines(self, lines: int, count: int, places: np.ndarray) -> np.ndarray:
        """The row of each of these entries. Only the row starts among them are kept."""
        low, high = (places.min(), places.max()) if len(places) else (0, 0)
        before, last, kept = 0, None, []
        for chunk in self.array("indptr", size=lines + 1).chunks(0, lines + 1):
            starts = chunk.astype(np.int64)
            if (np.diff(starts, prepend=last or 0) < 0).any() or (last is None and starts[0]):
                raise self.error("`indptr` must rise from 0")
            before, last = before + int((starts <= low).sum()), starts[-1]
            kept.append(starts[(starts > low) & (starts <= high)])
        if last != count:
            raise self.error(f"`indptr` ends at {last}, and there are {count:,} entries")
        return before - 1 + np.searchsorted(np.concatenate(kept), places, "right")
