import json

import numpy as np
import pytest

import graphlab_py as gl
from tests.support import programs
from tests.support.cluster import ROOT
from tests.support.graphs import awkward_graph, by_id

RELEASED = ROOT / "tests" / "released" / "1"


def with_every_kind_of_field(text=False):
    graph = awkward_graph()
    if text:
        edges = graph.collect_edges()
        names = [[f"é\t{one % 1000}" for one in edges[end]] for end in ("source", "target")]
        graph = gl.Graph.from_edges(*names, vertices=["alone"], edge_fields={"weight": edges["weight"]}, directed=False)
    ids = graph.collect_vertices("int_id")
    lengths = ids["int_id"] % 3
    fields = {
        "flag": lengths > 0,
        "matrix": np.multiply.outer(lengths, np.ones((2, 3), np.float32)).astype(np.float32),
        "wave": lengths * 1j,
        "name": [f"={length}" for length in lengths],
        "list": gl.Ragged.from_lengths(lengths, np.arange(lengths.sum(), dtype=np.int16)),
    }
    for name, column in fields.items():
        graph.set_vertex_field(name, ids["id"], column)
    graph.add_edge_field("pair", np.array([1, 2]))
    return graph


def contents(graph):
    edges = sorted(zip(*(np.asarray(column).tolist() for column in graph.collect_edges().values())))
    fields = {name: by_id(graph, name) for name in (*graph.vertex_fields, "in_degree", "out_degree")}
    return graph.directed, edges, fields, [column.dtype for column in graph.collect_vertices().values()]


def saved(path, make=with_every_kind_of_field, *args, **options):
    graph = make(*args)
    gl.save_graph(graph, path, **options)
    return contents(graph)


@pytest.mark.parametrize(("saving", "text"), [(1, False), (2, True), (4, False)])
def test_a_saved_graph_loads_whole_on_any_ranks_and_can_be_run_on(ranks, cluster, tmp_path, saving, text):
    def load():
        graph = gl.read_graph(tmp_path / "g")
        found = contents(graph)
        gl.run(graph, programs.PageRank(), max_iterations=3)
        return found, by_id(graph, "rank")

    expected = ranks(saving).run(saved, tmp_path / "g", with_every_kind_of_field, text, atoms=2 * saving)
    found, pageranks = cluster.run(load)
    assert found == expected
    reference = with_every_kind_of_field(text)
    gl.run(reference, programs.PageRank(), max_iterations=3)
    assert pageranks == pytest.approx(by_id(reference, "rank"))


def test_locality_and_balance_survive_a_change_of_ranks(ranks, tmp_path):
    def shuffled_grid():
        edges = gl.generators.grid(60).collect_edges()
        order = np.random.default_rng(0).permutation(len(edges["source"]))
        parts = np.array([0, 2, 3, 1])[edges["source"][order] // 900]
        return gl.Graph.from_edges(edges["source"][order], edges["target"][order], directed=False, ingress=parts)

    def load():
        graph = gl.load_graph(tmp_path / "g")
        return graph.replication_factor, max(
            gl.all_gather(len(graph.local_edges()["source"]))
        ) * gl.size() / graph.num_edges

    ranks(4).run(saved, tmp_path / "g", shuffled_grid)
    assert ranks(2).run(load)[0] == pytest.approx(1 + 1 / 60)  # the bands that touch are put together
    replication, imbalance = ranks(3).run(load)
    assert replication < 1.08 and imbalance < 1.1


def test_nothing_is_unpickled_unless_allowed(ranks, tmp_path):
    graph = gl.Graph.from_edges([1], [2], edge_fields={"things": [{3}]})
    with pytest.warns(UserWarning, match="'things' holds Python objects"):
        gl.save_graph(graph, tmp_path / "g", atoms=2)
    with pytest.raises(gl.InputError, match="allow_pickle=True"):
        ranks(2).run(gl.load_graph, tmp_path / "g")
    assert gl.load_graph(tmp_path / "g", allow_pickle=True).collect_edges()["things"].tolist() == [{3}]


@pytest.mark.parametrize("damage", ["truncated", "altered", "missing"])
@pytest.mark.parametrize("name", ["atom-00003.edges.arrow", "manifest.json"])
def test_a_damaged_file_is_named_on_every_rank(ranks, tmp_path, damage, name):
    saved(tmp_path / "g", awkward_graph, atoms=4)
    path = tmp_path / "g" / name
    content = path.read_bytes()
    path.write_bytes(content[:-20] if damage == "truncated" else content.replace(b"weight", b"height"))
    if damage == "missing":
        path.unlink()
    with pytest.raises(gl.InputError, match=name):
        ranks(2).run(gl.load_graph, tmp_path / "g")


def test_saving_replaces_a_saved_graph_and_nothing_else(tmp_path):
    saved(tmp_path / "g", awkward_graph, atoms=3)
    gl.save_graph(gl.Graph.from_edges([], []), tmp_path / "g", atoms=2)
    assert gl.load_graph(tmp_path / "g").num_vertices == 0
    with pytest.raises(gl.InputError, match="left alone"):
        gl.save_graph(awkward_graph(), tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["g"]
    manifest = json.loads((tmp_path / "g" / "manifest.json").read_text())
    (tmp_path / "g" / "manifest.json").write_text(json.dumps(manifest | {"version": 99}))
    with pytest.raises(gl.InputError, match="format version 99"):
        gl.load_graph(tmp_path / "g")


def test_a_graph_of_format_version_1_still_opens(cluster):
    assert cluster.run(lambda: contents(gl.load_graph(RELEASED / "graph"))) == contents(with_every_kind_of_field(True))


@pytest.mark.parametrize("spell", [int, str])
def test_after_adding_edges_the_affected_vertices_suffice(cluster, spell):
    ends = [[spell(one) for one in range(start, start + 60)] for start in (0, 1)]
    more = [[spell(one) for one in side] for side in ([50, 100, 52], [55, 58, 101])]

    def job():
        graph, whole = (
            gl.Graph.from_edges(*ends),
            gl.Graph.from_edges(ends[0] + more[0], ends[1] + more[1], vertices=[spell(200)]),
        )
        graph.add_edge_field("weight", 2.0)
        gl.run(graph, programs.PageRank())
        affected = gl.add_edges(graph, *more, vertices=[spell(200), spell(3), spell(200)])
        fresh = by_id(graph, "rank")[spell(101)]
        updates = gl.run(graph, programs.PageRank(), active=affected).updates
        gl.run(whole, programs.PageRank())
        return fresh, updates, set(graph.collect_edges()["weight"]), by_id(graph, "rank"), by_id(whole, "rank")

    fresh, updates, weights, continued, expected = cluster.run(job)
    assert (fresh, weights) == (1.0, {2.0}) and updates < 100
    assert continued == pytest.approx(expected, abs=1e-7)
