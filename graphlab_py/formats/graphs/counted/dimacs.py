"""DIMACS graphs: `c` comments, a problem line `p kind vertices edges`, then one edge a line, with ids from 1.

Shortest-path files (`.gr`) have directed arcs `a u v weight`. Colouring and clique files have undirected `e u v`.
"""

from typing import Any

import numpy as np

from graphlab_py.formats.faults import excerpt, require_count
from graphlab_py.formats.graphs.request import OTHER_FORMAT, Request
from graphlab_py.formats.graphs.share import GraphShare
from graphlab_py.formats.text import cells as convert
from graphlab_py.formats.text.tokenizer import Dialect, Rows

_EDGE_LINES = {b"sp": "a u v weight", b"edge": "e u v", b"edges": "e u v", b"col": "e u v"}


def read(request: Request) -> GraphShare:
    graph = request.headed("DIMACS", b"c#%")
    letter, kind, *_ = [*graph.header.data.split(), b""]
    if letter != b"p" or kind not in _EDGE_LINES:
        raise graph.error(f"expected `p sp ...` or `p edge ...`, not {excerpt(graph.header.data)}; {OTHER_FORMAT}")
    vertices, edges = graph.counts(f"p {kind.decode()} vertices edges", 2, 2, skip=2)
    form = _EDGE_LINES[kind]

    def parse(rows: Rows) -> dict[str, Any]:
        letters = rows.column(0)
        lettered = np.frombuffer(letters.data, np.uint8)[letters.starts] == ord(form[0])
        good = lettered & (letters.ends - letters.starts == 1) & (rows.widths == len(form.split()))
        rows.require(good, lambda row: f"expected `{form}`, not {excerpt(' '.join(rows.texts(row)))}")
        found = {"weight": convert.finite_floats(rows.column(3), "the weight")} if kind == b"sp" else {}
        found["source"] = convert.bounded(rows.column(1), "the source", vertices)
        return found | {"target": convert.bounded(rows.column(2), "the target", vertices)}

    table = graph.scan(Dialect(comments="c#%"), parse)
    require_count(graph.file.path, "edges", edges, table.total_rows)
    sources, targets = table.raw.pop("source"), table.raw.pop("target")
    return GraphShare(sources, targets, table.raw, graph.vertices(vertices), directed=kind == b"sp")
