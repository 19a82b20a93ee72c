"""METIS graphs: a header `vertices edges [fmt [weights]]`, then line i lists the neighbours of vertex i, from 1.

The digits of fmt say whether lines start with a size, go on with vertex weights, and give a weight after each
neighbour. A blank line is a vertex with no edges. Each edge is listed at both ends, and kept once.
"""

from typing import Any

import numpy as np

from graphlab_py.errors import InputError
from graphlab_py.formats.faults import require_count
from graphlab_py.formats.graphs.request import Request
from graphlab_py.formats.graphs.share import GraphShare, is_symmetric
from graphlab_py.formats.text import cells as convert
from graphlab_py.formats.text.tokenizer import Dialect, Rows

METIS_FLAGS = (0, 1, 10, 11, 100, 101, 110, 111)
_MOST_VERTEX_WEIGHTS = 1000


def read(request: Request) -> GraphShare:
    comm, graph = request.comm, request.headed("METIS", b"%#")
    vertices, edges, flags, weights = graph.counts("vertices edges [fmt [weights]]", 2, 4)
    if flags not in METIS_FLAGS or weights > _MOST_VERTEX_WEIGHTS:
        raise graph.error(f"fmt must be up to three digits 0 or 1, with at most {_MOST_VERTEX_WEIGHTS} vertex weights")
    names = ["size"] * (flags >= 100)
    if flags % 100 >= 10:
        names += ["weight"] if weights <= 1 else [f"weight_{index}" for index in range(weights)]
    stride = 1 + flags % 10

    def parse(rows: Rows) -> dict[str, Any]:
        listed = np.where(rows.widths > 0, rows.widths - len(names), 0)
        rows.require((listed >= 0) & (listed % stride == 0), lambda _: f"fmt {flags:03} calls for more numbers here")
        lists, filled = rows.after(len(names)), rows.widths > 0
        found = {name: convert.finite_floats(rows.column(at)[filled], f"the {name}") for at, name in enumerate(names)}
        found |= {"filled": filled, "degree": listed // stride}
        found["neighbour"] = convert.bounded(lists[::stride], "a neighbour", vertices)
        return found | ({"cost": convert.finite_floats(lists[1::2], "an edge's weight")} if stride == 2 else {})

    table = graph.scan(Dialect(comments="%#", keep_blank_lines=True), parse)
    found, ids = table.raw, convert.narrowed(np.arange(table.rows) + table.first_row + 1)
    inside = ids <= vertices
    table.require(inside | ~found["filled"], f"the header promises {vertices:,} vertices, and this line is one more")
    if names:
        table.require(~inside | found["filled"], f"the vertex's {names[0]} is missing")
    # A last vertex with no edges is a blank last line, which is not there at all without a final line end.
    if table.total_rows != vertices - 1 or names:
        require_count(graph.file.path, "vertices", vertices, min(table.total_rows, vertices))
    sources, targets = np.repeat(ids, found["degree"]), found.pop("neighbour")
    once = sources <= targets
    loops, entries = comm.total(int((sources == targets).sum())), comm.total(len(targets))
    if entries + loops != 2 * edges:
        require_count(graph.file.path, "neighbours (two for each edge)", 2 * edges, entries)
    if not is_symmetric(comm, sources, targets, found["cost"] if stride == 2 else None):
        raise InputError(f"{graph.file.path}: some edge is not listed at both its ends with the same weight")
    return GraphShare(
        sources[once],
        targets[once],
        {"weight": found["cost"][once]} if stride == 2 else {},
        ids[inside] if names else graph.vertices(vertices),
        {name: found[name] for name in names},
        directed=False,
    )
