"""The distributed hash table that update functions share (thesis 4.2.2).

A key's home is a hash of the key, so any rank finds it without a directory. Between runs the contents are a dictionary
or a pair of arrays, whichever was used last; during a compiled run the engine holds them, and they are fetched
back only when someone asks.
"""

import zlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from graphlab_py.comm import world
from graphlab_py.errors import ProgramError
from graphlab_py.graph.store import columns
from graphlab_py.native.hashing import home_ranks
from graphlab_py.program.analysis import values


class HashTable:
    """Keys and values spread over the ranks, for `dht_gather` and `dht_scatter`. Its methods are collective.

    A key that was never written holds `default`. Programs compile if that is a number or an array, which then fixes the
    values' type, and all keys are integers. Otherwise keys may also be text or tuples, and values any object.

    >>> table = HashTable(default=0)
    >>> table.update({7: 1, 9: 2})
    >>> table.get([7, 8])
    [1, 0]
    """

    def __init__(self, default: Any = 0.0) -> None:
        numeric = isinstance(values.shape_of(default), values.Number | values.Array)
        self.default = np.asarray(default).item() if numeric and np.ndim(default) == 0 else default
        self._numeric = numeric
        self._items: dict[Any, Any] | None = {}
        self._arrays: Callable[[], tuple[np.ndarray, np.ndarray]] | None = None
        """Where the contents are while `_items` is None."""

    def update(self, items: Mapping[Any, Any]) -> None:
        """Write the items that any rank passes. Of several values for one key, the highest rank's stays."""
        outgoing: list[dict[Any, Any]] = [{} for _ in range(world().size)]
        for key, value in items.items():
            outgoing[home_of(plain_key(key), len(outgoing))][plain_key(key)] = self._conformed(value)
        for arrived in world().exchange_objects(outgoing):
            self._dictionary().update(arrived)

    def get(self, keys: Any) -> list[Any]:
        """The values of these keys. Each rank may ask for different ones."""
        comm, keys = world(), [plain_key(key) for key in keys]
        homes = [home_of(key, comm.size) for key in keys]
        asked = comm.exchange_objects(
            [[key for key, home in zip(keys, homes) if home == peer] for peer in range(comm.size)]
        )
        answers = [iter(found) for found in comm.exchange_objects([list(map(self._read, theirs)) for theirs in asked])]
        return [next(answers[home]) for home in homes]

    def collect(self) -> dict[Any, Any]:
        """Every key that was written, with its value, on every rank."""
        items = [item for share in world().all_gather(self._dictionary()) for item in share.items()]
        return dict(sorted(items, key=lambda item: (0, item[0]) if isinstance(item[0], int) else (1, repr(item[0]))))

    def local_items(self) -> tuple[np.ndarray, np.ndarray]:
        """This rank's keys and their values, as arrays. Not collective."""
        if self._arrays is not None:
            return self._arrays()
        keys, rows = list(self._dictionary()), list(self._dictionary().values())
        dtype = np.int64 if all(map(_is_int64, keys)) else np.uint64 if all(map(_is_uint64, keys)) else None
        key_column = np.array(keys, dtype) if dtype else columns.objects(keys)
        if not self._numeric:
            return key_column, columns.objects(rows)
        default = np.asarray(self.default)
        return key_column, np.array(rows, default.dtype).reshape(len(rows), *default.shape)

    def local_keys(self, count: int) -> np.ndarray:
        """The first so many integer keys from 0 that live on this rank, for rows that it uses most. Not collective."""
        comm, found, tried = world(), [np.empty(0, np.int64)], 0
        while sum(map(len, found)) < count:
            keys = np.arange(tried, tried + max(count, 1024), dtype=np.int64)
            found.append(keys[home_ranks(keys, comm.size) == comm.rank])
            tried += len(keys)
        return np.concatenate(found)[:count]

    def __repr__(self) -> str:
        return f"<HashTable: default {self.default!r}>"

    def _dictionary(self) -> dict[Any, Any]:
        if self._items is None:
            keys, rows = self.local_items()
            self._items, self._arrays = dict(zip(keys.tolist(), rows.tolist() if rows.ndim == 1 else rows)), None
        return self._items

    def _read(self, key: Any) -> Any:
        return values.private_copy(self._dictionary().get(key, self.default))

    def _conformed(self, value: Any) -> Any:
        if not self._numeric:
            return values.private_copy(value)
        default = np.asarray(self.default)
        row = values.exactly(value, default.dtype, TABLE_LABEL)
        if row.shape not in ((), default.shape):
            raise ProgramError(WRONG_VALUES)
        return np.broadcast_to(row, default.shape).copy() if default.ndim else row.item()

    def _compilable_row(self) -> tuple[str, tuple[int, ...], str] | None:
        """If compiled code can use the table: the type and shape of a value, and the type that the keys need, if any.

        Compiled code keeps 64 bits of a key, so one table cannot have both negative keys and keys from 2**63 up.
        """
        keys = self.local_items()[0]
        if not self._numeric or keys.dtype.hasobject:
            needed = "object"
        else:
            needed = keys.dtype.name if (keys.view(np.int64) < 0).any() else ""
        needs = set(world().all_gather(needed)) - {""}
        if "object" in needs or len(needs) > 1:
            return None
        return np.asarray(self.default).dtype.name, np.shape(self.default), "".join(needs)

    def _replace(self, keys: np.ndarray, rows: np.ndarray) -> None:
        """Hold these items alone, from whichever ranks pass them."""
        self._items, self._arrays = {}, None
        self.update(dict(zip(keys.tolist(), rows)))

    def _lend(self, contents: Callable[[], tuple[np.ndarray, np.ndarray]]) -> None:
        """Compiled code holds the contents from now on."""
        self._items, self._arrays = None, contents

    def _take_back(self) -> None:
        arrays = self.local_items()
        self._lend(lambda: arrays)


TABLE_LABEL, UNSIGNED_KEYS = "the hash table", "uint64 keys"
WRONG_VALUES = "dht_scatter needs one value for each key, of the shape of the table's default"


def _is_int64(key: Any) -> bool:
    return type(key) is int and -(2**63) <= key < 2**63


def _is_uint64(key: Any) -> bool:
    return type(key) is int and 0 <= key < 2**64


def plain_key(key: Any) -> Any:
    """Equal keys must have one home, so each is reduced to one spelling."""
    key = key.item() if isinstance(key, np.generic) else key
    if isinstance(key, tuple):
        return tuple(map(plain_key, key))
    if isinstance(key, int) or (isinstance(key, float) and key.is_integer()):
        return int(key)
    if not isinstance(key, str | bytes | float):
        raise ProgramError(f"a hash table's keys are numbers, text and tuples of those, not {type(key).__name__}")
    return key


def home_of(key: Any, ranks: int) -> int:
    number = key if _is_int64(key) else key - 2**64 if _is_uint64(key) else zlib.crc32(repr(key).encode())
    return int(home_ranks(np.array([number], np.int64), ranks)[0])
