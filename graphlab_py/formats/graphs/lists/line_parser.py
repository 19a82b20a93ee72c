"""Any format of one record a line, read by a function of the user's."""

import math
import numbers
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from graphlab_py.formats.faults import BadRow, TooNarrow, excerpt
from graphlab_py.formats.graphs.request import Request
from graphlab_py.formats.graphs.share import GraphShare
from graphlab_py.formats.text import cells as convert
from graphlab_py.formats.text.lines import TextFile
from graphlab_py.formats.text.scan import Scan
from graphlab_py.formats.text.tokenizer import Dialect, Rows

LineParser = Callable[[str], Iterable[Any] | None]
"""From a line to None, to one tuple, or to several: `(vertex,)`, `(source, target)` or `(source, target, weight)`."""


def read(request: Request, parser: LineParser) -> GraphShare:
    options = request.options
    needs = {"text"} if options.ids == "text" else set()

    def body(file: TextFile) -> int:
        skipped = options.skip_rows + bool(options.header)
        return max((line.end for line, _ in zip(file.lines(), range(skipped))), default=0)

    def parse(rows: Rows) -> dict[str, Any]:
        records = []
        for position, line in zip(rows.positions.tolist(), convert.texts(rows.cells).to_pylist()):
            try:
                found = _records(parser(line))
            except Exception as error:
                raise BadRow(position, f"the parser failed on {excerpt(line)}: {error!r}") from None
            for need in set().union(*map(_needs, found)) - needs:
                raise TooNarrow(position, need)
            records += found
        edges = [record for record in records if len(record) > 1]
        columns = {
            "source": _ids([edge[0] for edge in edges], "text" in needs),
            "target": _ids([edge[1] for edge in edges], "text" in needs),
            "vertex": _ids([record[0] for record in records if len(record) == 1], "text" in needs),
        }
        if "weight" in needs:
            columns["weight"] = np.array([edge[2] if len(edge) == 3 else 1 for edge in edges], np.float64)
        return columns

    dialect = Dialect("", options.comments or "", blanks="")
    found = Scan(request.texts(), dialect, parse, body, needs.add, threaded=False).run(request.comm).raw
    sources, targets, vertices = (found.pop(name) for name in ("source", "target", "vertex"))
    return GraphShare(sources, targets, found, vertices)


def _records(result: Any) -> list[tuple[Any, ...]]:
    records = [] if result is None else list(result)
    if records and not isinstance(records[0], tuple | list) and not isinstance(result, str):
        records = [records]
    for record in records:
        if not isinstance(record, tuple | list) or not 1 <= len(record) <= 3:
            raise ValueError(f"it must give (vertex,), (source, target) or (source, target, weight), not {record!r}")
        if not all(isinstance(end, str | numbers.Integral) for end in record[:2]):
            raise TypeError(f"ids are integers or strings, unlike those of {record!r}")
        if len(record) == 3 and not math.isfinite(float(record[2])):
            raise ValueError("the weight must be finite")
    return records


def _needs(record: tuple[Any, ...]) -> set[str]:
    textual = any(isinstance(end, str) or not -(2**63) <= end < 2**63 for end in record[:2])
    return {need for need, needed in (("text", textual), ("weight", len(record) == 3)) if needed}


def _ids(ids: list[Any], textual: bool) -> Any:
    from graphlab_py.formats import arrow

    return arrow.from_texts(ids) if textual else convert.narrowed(np.array(ids, np.int64))
