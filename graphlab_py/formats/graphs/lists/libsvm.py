"""libsvm and SVMlight examples, one a line: `label feature:value feature:value ...`.

As a graph, the i-th example is the vertex i, from 1, with the field "label", and feature j is the vertex -j.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from graphlab_py.comm import Communicator, world
from graphlab_py.formats.faults import excerpt
from graphlab_py.formats.graphs.request import Request
from graphlab_py.formats.graphs.share import GraphShare
from graphlab_py.formats.options import ReadOptions
from graphlab_py.formats.sources.files import Paths
from graphlab_py.formats.sources.finding import input_files
from graphlab_py.formats.table import Table
from graphlab_py.formats.tables.sniffing import Head
from graphlab_py.formats.text import cells as convert
from graphlab_py.formats.text.scan import Scan
from graphlab_py.formats.text.tokenizer import Dialect, Rows


@dataclass(frozen=True)
class Examples:
    """One rank's run of examples. Its i-th has the entries `offsets[i]:offsets[i + 1]`."""

    labels: np.ndarray
    offsets: np.ndarray
    features: np.ndarray
    """Numbered as in the file."""
    values: np.ndarray
    table: Table
    """For `first_row`, `total_rows`, and errors with a line through `require`."""

    @property
    def rows(self) -> np.ndarray:
        """For each entry, the number of its example among those of all ranks, from 0."""
        return np.repeat(np.arange(len(self.labels)) + self.table.first_row, np.diff(self.offsets))


def read_libsvm(path: Paths, *, whole: bool = False, **options: Any) -> Examples:
    """Read labelled sparse rows, a run of them on each rank. Collective, unless `whole` asks for all on this rank.

    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "train.svm")
    >>> _ = path.write_text("+1 3:0.5 7:2\\n-1 3:1\\n")
    >>> examples = read_libsvm(path)
    >>> examples.labels.tolist(), examples.rows.tolist(), examples.features.tolist(), examples.values.tolist()
    ([1.0, -1.0], [0, 0, 1], [3, 7, 3], [0.5, 2.0, 1.0])
    """
    comm = Communicator() if whole else world()
    return _examples(Request(comm, input_files(comm, path), ReadOptions.of(options)))


def read(request: Request) -> GraphShare:
    examples = _examples(request)
    ids = np.arange(len(examples.labels)) + examples.table.first_row + 1
    ends = convert.narrowed(examples.rows + 1), convert.narrowed(-examples.features)
    return GraphShare(*ends, {"weight": examples.values}, ids, {"label": examples.labels}, directed=False)


def _examples(request: Request) -> Examples:
    options = request.options
    dialect = Dialect(comments="#", blanks=" \t:")
    scan = Scan(request.texts(), dialect, lambda rows: _parse(rows, options.decimal))
    scan.body = lambda file: Head.of(file, options).start
    table = scan.run(request.comm)
    offsets = np.concatenate([[0], np.cumsum(table["entries"])])
    return Examples(table["label"], offsets, table["feature"], table["value"], table)


def _parse(rows: Rows, decimal: str | None) -> dict[str, Any]:
    data, cells = np.frombuffer(rows.cells.data, np.uint8), rows.cells
    is_feature = (np.arange(len(cells)) - np.repeat(rows.firsts[:-1], rows.widths)) % 2 == 1
    joined = (data[cells.ends] == ord(":")) & (np.append(cells.starts[1:], 0)[: len(cells)] == cells.ends + 1)
    good = np.where(is_feature, joined, data[cells.ends] != ord(":"))
    cells.require(good, lambda text: f"expected `label feature:value ...`, and the form breaks at {excerpt(text)}")
    labels = rows.column(0)
    several = np.append(np.flatnonzero(data == ord(",")), len(data))
    if decimal != ",":
        single = several[np.searchsorted(several, labels.starts)] >= labels.ends
        labels.require(single, lambda text: f"an example has one label, with a decimal point, not {excerpt(text)}")
    places = np.flatnonzero(is_feature)
    places = places[(data[cells.starts[places]] != ord("q")) | (cells.ends[places] - cells.starts[places] != 3)]  # qid
    features = convert.integers(cells[places], "a feature's number")
    cells[places].require(features >= 0, lambda text: f"a feature's number cannot be {text}")
    owners = np.searchsorted(rows.firsts, places, "right") - 1
    if ((np.diff(features) <= 0) & (np.diff(owners) == 0)).any():
        order = np.lexsort([features, owners])
        fresh = np.ones(len(places), np.bool_)
        fresh[order[1:]] = (np.diff(features[order]) != 0) | (np.diff(owners[order]) != 0)
        cells[places].require(fresh, lambda text: f"feature {text} is given twice")
    return {
        "label": convert.finite_floats(labels, "the label", decimal),
        "entries": np.bincount(owners, minlength=len(rows)),
        "feature": features,
        "value": convert.finite_floats(cells[places + 1], "a feature's value", decimal),
    }
