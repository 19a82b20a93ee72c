"""One rank's rows of a table that all ranks have read together."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from graphlab_py.comm import Communicator
from graphlab_py.errors import InputError
from graphlab_py.formats.faults import patiently


class Table(Mapping[str, np.ndarray]):
    """A mapping from names to this rank's columns: int64, float64, or text as arrays of `str` objects.

    Ranks hold consecutive runs of rows, in the order of the files.
    """

    def __init__(self, comm: Communicator, raw: dict[str, Any], rows: int, place: Callable[[int], str]) -> None:
        counts = comm.all_gather(rows)
        self._comm, self._place = comm, place
        self._converted: dict[str, np.ndarray] = {}
        self.raw = raw
        """The columns in their compact form: integers may be int32, and text is in Arrow arrays."""
        self.rows = rows
        """How many rows this rank has."""
        self.first_row: int = sum(counts[: comm.rank])
        """How many rows come before this rank's."""
        self.total_rows: int = sum(counts)
        self.notes: dict[str, str] = {}
        """What the reader took the file to be, for people to check."""

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._converted:
            column = as_numpy(self.raw[name])
            self._converted[name] = column.astype(np.int64) if column.dtype == np.int32 else column
        return self._converted[name]

    def __contains__(self, name: object) -> bool:
        return name in self.raw

    def __iter__(self) -> Iterator[str]:
        return iter(self.raw)

    def __len__(self) -> int:
        return len(self.raw)

    def __repr__(self) -> str:
        return f"<Table of {', '.join(self)}: {self.rows:,} of {self.total_rows:,} rows>"

    def place(self, row: int) -> str:
        """Where one of this rank's rows stands, as "FILE, line N". It reads the file again, so keep it for errors."""
        return self._place(int(row))

    def require(self, good: np.ndarray, problem: str | Callable[[int], str]) -> None:
        """Raise an `InputError` on every rank, with the file and line of the first row that is not good. Collective.

        `problem` is the message, or a function from the row's index on this rank to the message.
        """
        with patiently(self._comm):
            if not good.all():
                row = int(good.argmin())
                raise InputError(f"{self.place(row)}: {problem if isinstance(problem, str) else problem(row)}")


def as_numpy(column: Any) -> np.ndarray:
    """A raw column, with any text as `str` objects."""
    if isinstance(column, np.ndarray):
        return column
    from graphlab_py.formats import arrow

    return arrow.to_numpy(column)


def growing(empty: Any) -> "GrowingColumn | _GrowingTexts":
    """A place for chunks of the same type as an empty one."""
    return GrowingColumn(empty) if isinstance(empty, np.ndarray) else _GrowingTexts()


class GrowingColumn:
    """Chunks joined as they come, so that they are not all held twice at the end."""

    def __init__(self, first: np.ndarray) -> None:
        self._values, self.length = first.copy(), len(first)

    def append(self, chunk: np.ndarray, expected_chunks: float = 1) -> None:
        end = self.length + len(chunk)
        dtype = np.result_type(self._values, chunk)
        if end > len(self._values) or dtype != self._values.dtype:
            # Pages that are never written cost no memory, so the guess can be generous.
            room = max(2 * end, min(int(1.5 * expected_chunks * len(chunk)), (1 << 31) // dtype.itemsize))
            larger = np.empty((room, *chunk.shape[1:]), dtype)
            larger[: self.length] = self._values[: self.length]
            self._values = larger
        self._values[self.length : end] = chunk
        self.length = end

    def finish(self) -> np.ndarray:
        self._values.resize((self.length, *self._values.shape[1:]), refcheck=False)
        return self._values


class _GrowingTexts:
    def __init__(self) -> None:
        self._bytes, self._offsets = GrowingColumn(np.empty(0, np.uint8)), GrowingColumn(np.zeros(1, np.int64))

    def append(self, chunk: Any, expected_chunks: float = 1) -> None:
        if len(chunk):
            _, offsets, data = chunk.buffers()
            offsets = np.frombuffer(offsets, np.int64, len(chunk) + 1, 8 * chunk.offset)
            self._offsets.append(offsets[1:] + (self._bytes.length - offsets[0]), expected_chunks)
            self._bytes.append(np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]], expected_chunks)

    def finish(self) -> Any:
        from graphlab_py.formats import arrow

        return arrow.from_packed(self._bytes.finish(), self._offsets.finish())
