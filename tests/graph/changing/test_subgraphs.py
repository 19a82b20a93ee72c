"""Subgraphs, reversal, removal and growth, against plain lists of rows."""

import itertools

import numpy as np
import pytest

import graphlab_py as gl
from tests.support.analytics import both_kinds
from tests.support.changing import Reference, both_id_kinds, described


@both_id_kinds
@both_kinds
def test_subgraphs_keep_every_kind_of_field(cluster, text, directed):
    reference = Reference(1, text, directed)
    odd = [vertex for vertex, row in reference.vertices.items() if row["is_odd"]]
    pairs = [(edge["source"], edge["target"]) for edge in reference.edges[::3]]

    def job():
        graph = reference.graph()
        choices = [
            {"vertices": "is_odd"},
            {"vertices": odd},
            {"vertices": graph.vertex_set(odd)},
            {"vertices": graph.local_values("is_odd")},
            {"edges": "is_heavy"},
            {"edges": graph.local_edge_values("is_heavy")},
            {"vertices": lambda v, limit: v.is_odd, "edges": lambda edge, limit: edge.weight > limit, "args": (2,)},
            {"edges": pairs},
            {"vertices": []},
        ]
        parts = [graph.subgraph(**choice) for choice in choices]
        graph.subgraph().local_values("score")[:] = graph.reversed().local_edge_values("score")[:] = -1
        return [described(one) for one in (*parts, graph.reversed(), graph)]

    heavy = lambda edge: edge["weight"] > 2  # noqa: E731
    named = lambda edge: reference.joins(edge, pairs)  # noqa: E731
    expected = [reference.part(odd)] * 4 + [reference.part(None, heavy)] * 2 + [reference.part(odd, heavy)]
    expected += [reference.part(None, named), reference.part([]), reference.reversed(), reference]
    assert cluster.run(job) == [one.described() for one in expected]


@both_id_kinds
@both_kinds
def test_removal_returns_the_affected_and_the_graph_can_be_saved_and_grown(cluster, tmp_path, text, directed):
    reference = Reference(2, text, directed)
    pairs = [(edge["source"], edge["target"]) for edge in reference.edges[:3]]
    pairs = pairs if directed else [pair[::-1] for pair in pairs]
    gone = list(reference.vertices)[3:6]

    def job():
        graph, steps = reference.graph(), []
        for remove in (
            lambda: gl.remove_edges(graph, *zip(*pairs)),
            lambda: gl.remove_vertices(graph, gone),
            lambda: gl.remove_edges(graph, where="is_heavy"),
        ):
            steps.append((remove().ids().tolist(), described(graph)))
        gl.save_graph(graph, tmp_path / "saved")
        gl.add_edges(graph, gone[:1], gone[1:2])
        return steps, graph.num_vertices

    first = reference.part(None, lambda edge: not reference.joins(edge, pairs))
    second = first.part(reference.vertices.keys() - gone)
    third = second.part(None, lambda edge: not edge["is_heavy"])
    steps, grown = cluster.run(job)
    stages = [reference, first, second, third]
    assert steps == [(after.affected_since(before), after.described()) for before, after in itertools.pairwise(stages)]
    assert grown == len(third.vertices) + 2
    assert described(gl.load_graph(tmp_path / "saved")) == third.described()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda graph: gl.remove_edges(graph, [1, 2], [2, 1]), "no edge from 2 to 1"),
        (lambda graph: gl.remove_edges(graph, [1], [9]), "no vertex 9"),
        (lambda graph: gl.remove_edges(graph, [1, 2], [2]), "2 sources and 1 targets"),
        (lambda graph: gl.remove_edges(graph), "a list of sources"),
        (lambda graph: gl.remove_vertices(graph), "either vertices or where"),
        (lambda graph: gl.remove_vertices(graph, where="size"), "no vertex field 'size'"),
        (lambda graph: graph.subgraph(edges="weight"), "truth values"),
        (lambda graph: graph.subgraph(edges=[1, 2]), "pairs"),
        (lambda graph: graph.subgraph(np.ones(7, bool)), "line up"),
        (lambda graph: gl.remove_vertices(graph, [True, True, True]), "True is not an id.*NumPy array"),
        (lambda graph: graph.subgraph(vertices=[True]), "True is not an id"),
        (lambda graph: gl.Graph.from_edges(["a"], ["b"]).subgraph(edges=["ab"]), "pairs"),
    ],
)
def test_a_refused_call_changes_nothing(cluster, call, message):
    def job():
        graph = gl.Graph.from_edges([1, 2], [2, 3], edge_fields={"weight": [0.5, 1.0]})
        with pytest.raises(gl.InputError, match=message):
            call(graph)
        return graph.num_vertices, graph.num_edges, graph.edge_fields

    assert cluster.run(job) == (3, 2, ("weight",))


def test_added_edges_widen_a_field_only_if_they_must(cluster):
    def grown(old, new):
        graph = gl.Graph.from_edges([1], [2], edge_fields={"weight": old})
        gl.add_edges(graph, [2], [3], edge_fields=None if new is None else {"weight": new})
        column = graph.collect_edges()["weight"]
        return column.dtype.name, [row.tolist() for row in column]

    def job():
        assert grown([5], [1.01]) == ("float64", [5, 1.01])
        assert grown([5], [2.0]) == ("int64", [5, 2])
        assert grown([5], None) == ("int64", [5, 1])
        assert grown(np.int8([5]), [300]) == ("int64", [5, 300])
        assert grown(np.float32([5]), [1e300]) == ("float64", [5, 1e300])
        assert grown([[1, 2]], [[0.5, 1j]]) == ("complex128", [[1, 2], [0.5, 1j]])
        ragged = [gl.Ragged.from_lengths([len(row)], row) for row in ([1], [0.5, 2])]
        assert grown(*ragged) == ("float64", [[1], [0.5, 2]])
        for old, new, message in (([2**53 + 1], [0.5], "no type holds both"), ([1], ["a"], "cannot take")):
            with pytest.raises(gl.InputError, match=message):
                grown(old, new)

    cluster.run(job)
