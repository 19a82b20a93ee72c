"""hMETIS hypergraphs: a header `nets vertices [fmt]`, the vertices of each net on a line, then any vertex weights.

The result is the bipartite graph of pins. Vertices keep their ids, from 1, and the k-th net is the vertex -k. With
fmt 1 a net's line starts with its weight, with 10 vertices have weights, and with 11 both do.
"""

from typing import Any

import numpy as np

from graphlab_py.formats.faults import require_count
from graphlab_py.formats.graphs.request import Request
from graphlab_py.formats.graphs.share import GraphShare
from graphlab_py.formats.text import cells as convert
from graphlab_py.formats.text.tokenizer import Dialect, Rows


def read(request: Request) -> GraphShare:
    graph = request.headed("hMETIS", b"%#")
    nets, vertices, flags = graph.counts("nets vertices [fmt]", 2, 3)
    if flags not in (0, 1, 10, 11):
        raise graph.error(f"fmt must be 0, 1, 10 or 11, not {flags}")
    weighted_nets, weighted_vertices = flags % 10 == 1, flags >= 10

    def parse(rows: Rows) -> dict[str, Any]:
        return {"width": rows.widths, "number": convert.integers(rows.cells, "a vertex or a weight")}

    table = graph.scan(Dialect(comments="%#"), parse)
    require_count(graph.file.path, "lines", nets + vertices * weighted_vertices, table.total_rows)
    widths, numbers = table.raw["width"], table.raw["number"]
    lines, firsts = np.arange(table.rows) + table.first_row + 1, np.cumsum(widths) - widths
    is_net = lines <= nets
    table.require(is_net | (widths == 1), "a vertex's line holds its weight and nothing else")
    is_pin = np.repeat(is_net, widths)
    is_pin[firsts] &= not weighted_nets
    strays = is_pin & ((numbers < 1) | (numbers > vertices))
    table.require(~np.logical_or.reduceat(strays, firsts), f"the header allows only vertices from 1 to {vertices:,}")
    ids = convert.narrowed(np.where(is_net, -lines, lines - nets))
    share = GraphShare(numbers[is_pin], np.repeat(ids, widths)[is_pin], vertices=ids, directed=False)
    unlisted = graph.vertices(0 if weighted_vertices else vertices)
    share.vertices = np.concatenate([ids, unlisted])
    if flags:
        weights = np.where(is_net & (not weighted_nets), 1.0, numbers[firsts])
        share.vertex_fields["weight"] = np.concatenate([weights, np.ones(len(unlisted))])
    return share
