"""Numbering text ids, with no rank holding them all.

A sample sort gives each rank one run of the distinct ids. An id's key is its place in that order, so keys sort as the
texts do, by code point, and do not depend on the number of ranks.
"""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphlab_py.comm import Communicator, world
from graphlab_py.comm.route import Route
from graphlab_py.formats import arrow, sorting


class TextIds:
    """The texts behind the keys 0 to `count - 1`. Making one and both look-ups are collective."""

    def __init__(self, comm: Communicator, local: Any) -> None:
        """`local` is this rank's run of the sorted, distinct texts. The runs follow each other in rank order."""
        self._comm = comm
        self.local = arrow.as_text(local)
        runs = comm.all_gather((len(self.local), self.local[:1].to_pylist()))
        self._first_keys = np.concatenate([[0], np.cumsum([length for length, _ in runs])])
        self._first_texts = [first for _, first in runs]
        self.first_key = int(self._first_keys[comm.rank])
        self.count = int(self._first_keys[-1])

    def texts(self, keys: np.ndarray) -> np.ndarray:
        """The `str` of each key. Each rank asks for its own."""
        return arrow.to_numpy(self.arrow_texts(keys))

    def arrow_texts(self, keys: np.ndarray) -> pa.Array:
        """Like `texts`, as an Arrow array."""
        keys = np.asarray(keys, np.int64)
        if self._comm.size == 1:
            return self.local.take(arrow.from_numpy(keys))
        route = Route(self._comm, np.searchsorted(self._first_keys[1:-1], keys, "right"))
        answers = _table(self.local.take(arrow.from_numpy(route.send(keys) - self.first_key)))
        grouped = pa.concat_tables(arrow.exchange(self._comm, answers, route.received.tolist()))["text"]
        return arrow.in_one_piece(grouped).take(arrow.from_numpy(_inverse(route.order())))

    def keys(self, texts: Any) -> np.ndarray:
        """The key of each text, or -1 if it is not an id. Each rank asks for its own."""
        ordered, places = _distinct([arrow.as_text(texts)])
        starts: list[sorting.Key] = []
        for first in reversed(self._first_texts[1:]):  # an empty run begins where the next does
            starts.insert(0, ((0, first[0]),) if first else starts[0] if starts else ((1, 0),))
        asked = arrow.exchange(self._comm, ordered, sorting.cuts(ordered, ["text"], starts))
        found = pc.index_in(arrow.in_one_piece(pa.concat_tables(asked)["text"]), self.local)
        keys = np.where(arrow.to_numpy(found.is_valid()), arrow.to_numpy(found) + np.int64(self.first_key), -1)
        return _reply(self._comm, asked, keys)[places[0]]


def number_text_ids(comm: Communicator, *columns: Any) -> tuple[TextIds, list[np.ndarray]]:
    """The table of all ranks' ids, and each column as int64 keys. Collective."""
    ordered, places = _distinct([arrow.as_text(column) for column in columns])
    if comm.size == 1:
        return TextIds(comm, ordered["text"]), [own.astype(np.int64) for own in places]
    starts = sorting.splitters(comm, ordered, ["text"])
    offered = arrow.exchange(comm, ordered, sorting.cuts(ordered, ["text"], starts))
    run, places_in_run = _distinct([arrow.in_one_piece(offer["text"]) for offer in offered])
    ids = TextIds(comm, run["text"])
    keys = _reply(comm, offered, np.concatenate(places_in_run) + np.int64(ids.first_key))
    return ids, [keys[own] for own in places]


def encode_texts(*columns: Any) -> tuple[TextIds, list[np.ndarray]]:
    """Number the distinct texts of all ranks' columns in sorted order, with no rank holding them all. Collective.

    >>> table, (numbers,) = encode_texts(np.array(["pear", "fig", "pear"]))
    >>> numbers.tolist(), table.texts([0]).tolist()
    ([1, 0, 1], ['fig'])
    """
    return number_text_ids(world(), *columns)


def _distinct(columns: list[pa.Array]) -> tuple[pa.Table, list[np.ndarray]]:
    """The distinct texts in order, and the place among them of every cell."""
    encoded = pa.chunked_array(columns, arrow.TEXT).dictionary_encode()
    distinct = encoded.chunk(0).dictionary if encoded.num_chunks else pa.nulls(0, arrow.TEXT)
    order = pc.sort_indices(distinct)
    places = _inverse(arrow.to_numpy(order)).astype(np.int32)
    codes = arrow.to_numpy(pa.chunked_array([chunk.indices for chunk in encoded.chunks], pa.int32()))
    return _table(distinct.take(order)), np.split(places[codes], np.cumsum(list(map(len, columns)))[:-1])


def _reply(comm: Communicator, questions: list[pa.Table], answers: np.ndarray) -> np.ndarray:
    return np.concatenate(comm.exchange(np.split(answers, np.cumsum(list(map(len, questions)))[:-1])))


def _table(texts: pa.Array) -> pa.Table:
    return pa.Table.from_arrays([texts], ["text"])


def _inverse(order: np.ndarray) -> np.ndarray:
    places = np.empty(len(order), np.int64)
    places[order] = np.arange(len(order))
    return places
