"""`contract` and `reduce_by_key`, against grouping by dictionary."""

import collections
import math

import numpy as np
import pytest

import graphlab_py as gl
from tests.support.analytics import both_kinds
from tests.support.changing import Reference, both_id_kinds, described


def grouped(reference, field, directed, loops):
    group = {vertex: row[field] for vertex, row in reference.vertices.items()}
    members, parallel = collections.defaultdict(list), collections.defaultdict(list)
    for row in reference.vertices.values():
        members[row[field]].append(row)
    for edge in reference.edges:
        ends = group[edge["source"]], group[edge["target"]]
        if loops or ends[0] != ends[1]:
            parallel[ends if directed else tuple(sorted(ends))].append(edge)
    return sorted(members.items()), sorted(parallel.items())


def with_teams(seed, text, directed):
    reference = Reference(seed, text, directed)
    for row in reference.vertices.values():
        row["team"] = row["note"] if text else (row["score"] % 7 - 3) * 2**61
    return reference


@both_id_kinds
@both_kinds
def test_fields_are_combined_and_come_back(cluster, text, directed):
    reference = with_teams(3, text, directed)
    ways = {"score": "max", "vector": "sum", "note": min, "size": "count"}

    def job():
        graph = reference.graph()
        teams = gl.contract(graph, "team", vertex_fields=ways, edge_fields=ways, loops=True)
        found = described(teams.graph)
        ids = teams.graph.collect_vertices("id")["id"]
        teams.graph.set_vertex_field("ragged", ids, gl.Ragged.from_rows([[place] for place in range(len(ids))], int))
        teams.expand("size", "note", "ragged")
        return found, described(graph)[0]

    def combined(rows):
        scores = [row["score"] for row in rows]
        note = min(row["note"] for row in rows)
        return {"score": max(scores), "vector": [sum(scores), len(rows) / 2], "note": note, "size": len(rows)}

    (vertices, edges), members = cluster.run(job)
    teams, parallel = grouped(reference, "team", directed, loops=True)
    assert [(row["id"], {name: row[name] for name in ways}) for row in vertices] == [
        (team, combined(rows)) for team, rows in teams
    ]
    assert edges == [{"source": source, "target": target} | combined(rows) for (source, target), rows in parallel]
    back = {team: (len(rows), combined(rows)["note"], [place]) for place, (team, rows) in enumerate(teams)}
    assert [(row["size"], row["note"], row["ragged"]) for row in members] == [back[row["team"]] for row in members]


@both_id_kinds
def test_the_least_edge_is_kept_whole_and_can_be_found_again(cluster, text):
    reference = with_teams(4, text, directed=True)
    reference.edges = list({(edge["source"], edge["target"]): edge for edge in reference.edges}.values())

    def job():
        graph = reference.graph()
        teams = gl.contract(graph, "team", least="weight", directed=False)
        edges = described(teams.graph)[1]
        teams.graph.add_edge_field("was_kept", True)
        teams.expand_edges("was_kept")
        return edges, sorted(edge["score"] for edge in described(graph)[1] if edge["was_kept"])

    def order(edge):
        return edge["weight"], sorted([edge["source"], edge["target"]]), edge["source"]

    parallel = grouped(reference, "team", directed=False, loops=False)[1]
    expected = [min(rows, key=order) | {"source": source, "target": target} for (source, target), rows in parallel]
    assert cluster.run(job) == (expected, sorted(edge["score"] for edge in expected))


def test_what_cannot_be_contracted_is_refused(cluster):
    def job():
        graph = Reference(1, text=False, directed=False).graph()
        graph.set_vertex_field("gap", [0], ["text"])
        for field, options, message in (
            ("vector", {}, "to name groups"),
            ("gap", {}, "to name groups"),
            ("nothing", {}, "no vertex field"),
            ("score", {"edge_fields": {"note": "sum"}}, "cannot be combined"),
            ("score", {"vertex_fields": {"ragged": "min"}}, "cannot be combined"),
            ("score", {"edge_fields": {"weight": "mean"}}, "no way 'mean'"),
            ("score", {"least": "vector"}, "holds arrays"),
            ("score", {"directed": True}, "no direction"),
        ):
            with pytest.raises(gl.InputError, match=message):
                gl.contract(graph, field, **options)
        contraction = gl.contract(graph, "is_odd", vertex_fields={"size": "count"})
        gl.remove_vertices(graph, [0])
        with pytest.raises(gl.InputError, match="contract it again"):
            contraction.expand("size")

    cluster.run(job)


@pytest.mark.parametrize("spread", [1, 2**60])
def test_rows_of_all_ranks_are_reduced_by_key(ranks, spread):
    def job(reduction):
        keys, values = [([1, 2, 1], [0.5, 2, 3]), ([], []), ([2, -3, -3], [4, 1, math.nan])][gl.rank()]
        return gl.reduce_by_key(np.array(keys, int) * spread, values, reduction)

    np.testing.assert_equal(ranks(3).run_all(job, "sum"), [[3.5, 6, 3.5], [], [6, math.nan, math.nan]])
    np.testing.assert_equal(ranks(3).run_all(job, "max"), [[3, 4, 3], [], [4, math.nan, math.nan]])
    assert gl.reduce_by_key([spread, 0, spread], np.uint8([200, 1, 200])).tolist() == [400, 1, 400]
