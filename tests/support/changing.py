"""A small multigraph with every kind of field, as plain rows that a test can filter and merge for itself."""

import copy

import numpy as np
import pytest

import graphlab_py as gl
from tests.support.graphs import awkward_edges

both_id_kinds = pytest.mark.parametrize("text", [False, True], ids=["integers", "text"])


class Reference:
    def __init__(self, seed, text, directed):
        sources, targets, ids, weights = (one.tolist() for one in awkward_edges(seed, vertices=30, edges=70))
        name = (lambda vertex: f"é {vertex}") if text else int
        self.directed = directed
        self.vertices = {name(vertex): _row(row) | {"is_odd": row % 2 == 1} for row, vertex in enumerate(ids)}
        self.edges = [
            {"source": name(source), "target": name(target), "weight": weight % 5, "is_heavy": weight % 5 > 2}
            | _row(row)
            for row, (source, target, weight) in enumerate(zip(sources, targets, weights))
        ]

    def graph(self):
        vertex_fields, edge_fields = _columns(list(self.vertices.values())), _columns(self.edges)
        ends = edge_fields.pop("source"), edge_fields.pop("target")
        fields = {"vertices": list(self.vertices), "vertex_fields": vertex_fields, "edge_fields": edge_fields}
        return gl.Graph.from_edges(*ends, **fields, directed=self.directed, ingress="random")

    def part(self, vertices, keeps=lambda edge: True):
        part = copy.copy(self)
        part.vertices = {vertex: row for vertex, row in self.vertices.items() if vertices is None or vertex in vertices}
        part.edges = [edge for edge in self.edges if keeps(edge) and _ends(edge) <= part.vertices.keys()]
        return part

    def reversed(self):
        turned = copy.copy(self)
        if self.directed:
            turned.edges = [edge | {"source": edge["target"], "target": edge["source"]} for edge in self.edges]
        return turned

    def joins(self, edge, pairs):
        ends = edge["source"], edge["target"]
        return ends in pairs or (not self.directed and ends[::-1] in pairs)

    def affected_since(self, before):
        touched = {end for edge in before.edges if edge not in self.edges for end in _ends(edge)} & self.vertices.keys()
        return sorted(touched.union(*(_ends(edge) for edge in self.edges if _ends(edge) & touched)))

    def described(self):
        def leaving(vertex):
            return sum(vertex == edge["source"] if self.directed else vertex in _ends(edge) for edge in self.edges)

        vertices = [
            {"id": vertex, "int_id": place if isinstance(vertex, str) else vertex, "out_degree": leaving(vertex)} | row
            for place, (vertex, row) in enumerate(sorted(self.vertices.items()))
        ]
        return vertices, _in_order(self.edges)


def described(graph):
    vertices = graph.collect_vertices("int_id", "out_degree", *graph.vertex_fields)
    return _rows(vertices), _in_order(_rows(graph.collect_edges()))


def _row(row):
    return {"score": row, "vector": [row, 0.5], "note": f"n{row * 7 % 11}", "ragged": list(range(row % 3))}


def _ends(edge):
    return {edge["source"], edge["target"]}


def _columns(rows):
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    return columns | {"ragged": gl.Ragged.from_rows(columns["ragged"], np.int64)}


def _rows(table):
    columns = [[row.tolist() if hasattr(row, "tolist") else row for row in column] for column in table.values()]
    return [dict(zip(table, values)) for values in zip(*columns)]


def _in_order(edges):
    return sorted(edges, key=lambda edge: (edge["source"], edge["target"], edge.get("score")))
