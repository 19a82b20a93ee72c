"""GraphML, GEXF, GML, Pajek, JSON and .npz, against NetworkX, igraph and SciPy in both directions."""

import json
import warnings

import igraph
import networkx as nx
import numpy as np
import pytest
import scipy.sparse

import graphlab_py as gl
from tests.support.documents import DOCUMENTS
from tests.support.reading import load, outcome, saved

NETWORKX = {
    "graphml": (nx.write_graphml, nx.read_graphml),
    "gexf": (nx.write_gexf, nx.read_gexf),
    "gml": (nx.write_gml, nx.read_gml),
    "net": (nx.write_pajek, nx.read_pajek),
    "json": (
        lambda network, path: path.write_text(json.dumps(nx.node_link_data(network))),
        lambda path: nx.node_link_graph(json.loads(path.read_text())),
    ),
}
IGRAPH = {"graphml": "graphml", "gml": "gml", "net": "pajek"}


def sample(kind, numbers=True):
    network = kind()
    for age, name in enumerate(["Zoë <&> K", "b", "c", "alone"]):
        network.add_node(name, town=f"it's {age}", **({"age": age, "share": 1e-20 * age} if numbers else {}))
    edges = [("b", "Zoë <&> K", 0.5), ("b", "c", 2.0), ("b", "c", 3.0), ("c", "c", 1e30)]
    network.add_edges_from((source, target, {"weight": weight, "via": "a b"}) for source, target, weight in edges)
    return network


def contents(network, like):
    """Only the attributes that `like` has, since peers add ids, labels and positions."""
    names = {name for *_, values in [*like.nodes(data=True), *like.edges(data=True)] for name in values}

    def kept(values):
        return sorted((name, value) for name, value in values.items() if name in names)

    order = tuple if network.is_directed() else sorted
    edges = sorted((*order(edge[:2]), kept(edge[2])) for edge in network.edges(data=True))
    return network.is_directed(), {node: kept(values) for node, values in network.nodes(data=True)}, edges


@pytest.mark.parametrize("suffix", NETWORKX)
def test_networkx_both_ways(cluster, tmp_path, suffix):
    write, read = NETWORKX[suffix]
    theirs, ours = tmp_path / f"theirs.{suffix}", tmp_path / f"ours.{suffix}"

    def job():
        graph = gl.read_graph(theirs)
        gl.write_graph(graph, ours)
        return gl.to_networkx(graph), gl.to_networkx(gl.read_graph(ours))

    for kind in (nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph):
        network = sample(kind, numbers=suffix != "net")  # NetworkX's Pajek holds text only
        write(network, theirs)
        for found in cluster.run(job):
            assert contents(found, found) == contents(network, network)
        assert contents(read(ours), network) == contents(network, network)


@pytest.mark.parametrize("suffix", IGRAPH)
@pytest.mark.parametrize("directed", [True, False])
def test_igraph_both_ways(tmp_path, suffix, directed):
    peer = igraph.Graph(4, [(0, 1), (0, 1), (1, 2), (2, 2)], directed, edge_attrs={"weight": [0.5, 2, 3, 1e-9]})
    peer.vs["name"] = names = ['a "q" é', "b", "c", "alone"]
    peer.write(str(tmp_path / f"theirs.{suffix}"), IGRAPH[suffix])
    graph = gl.read_graph(tmp_path / f"theirs.{suffix}")
    assert sorted(graph.collect_vertices()["id" if suffix == "net" else "name"]) == sorted(names)
    gl.write_graph(graph, tmp_path / f"ours.{suffix}")
    with warnings.catch_warnings(action="ignore"):
        back = igraph.Graph.Read(str(tmp_path / f"ours.{suffix}"), IGRAPH[suffix])
    assert (back.is_directed(), back.vcount(), back.isomorphic(peer)) == (directed, 4, True)
    assert sorted(back.es["weight"]) == sorted(peer.es["weight"])


@pytest.mark.parametrize("value", ["some words", "", 1])
def test_fields_named_like_pajeks_keywords(tmp_path, value):
    names = [*"aclpqrsSw", "a1", "h2", "k1", "ap", "bc", "bw", "ic", "la", "lc", "lp", "lr", "fos", "phi", "font"]
    names += ["lphi", "size", "x_fact"]
    fields = dict.fromkeys(names, value)
    document = {"nodes": [{"id": "u", **fields}, {"id": "v", **fields}], "edges": [["u", "v", fields]]}
    gl.write_graph(gl.read_graph(saved(tmp_path, "a.json", json.dumps(document))), tmp_path / "a.net")
    assert igraph.Graph.Read_Pajek(str(tmp_path / "a.net")).get_edgelist() == [(0, 1)]
    loaded = load(tmp_path / "a.net")
    assert dict(zip(loaded.edge_fields, loaded.edges[0][2:])) == {"weight": 1, **fields}


@pytest.mark.parametrize("suffix", [*NETWORKX, "jsonl", "graphml.gz", "npz"])
def test_round_trips_are_the_same_file_at_any_rank_count(ranks, tmp_path, suffix):
    def job(name, ids, directed):
        vertex = {"label": ["x", None, 'a\n"\\ &#1;', "007"], "size": [1.5, np.nan, 3, np.inf], "n": [1, 2, 3, 2**62]}
        fields = {"vertex_fields": vertex, "edge_fields": {"weight": [1, 2.5, 2.5], "kind": ["r", None, ""]}}
        fields = {"edge_fields": {"weight": [1, 2.5, 2.5]}} if suffix == "npz" else fields
        graph = gl.Graph.from_edges(ids[:1] * 3, [ids[0], ids[1], ids[2]], vertices=ids, directed=directed, **fields)
        gl.write_graph(graph, tmp_path / name)
        tables = [
            (one.directed, one.collect_vertices(), one.collect_edges())
            for one in (graph, gl.read_graph(tmp_path / name))
        ]
        return [(way, *({n: str(c.tolist()) for n, c in table.items()} for table in two)) for way, *two in tables]

    for ids, directed in (([-5, 2**40, 7, 0], True), (["a b", "b", "é", "lone"], False)):
        for size in (1, 3):
            written, read = ranks(size).run(job, f"{size}.{suffix}", ids, directed)
            assert read == written
        if suffix.isalpha():
            assert (tmp_path / f"1.{suffix}").read_bytes() == (tmp_path / f"3.{suffix}").read_bytes()


@pytest.mark.parametrize("name", DOCUMENTS)
def test_documents_as_people_save_them(cluster, tmp_path, name):
    content, expected = DOCUMENTS[name]
    forms = [content.encode(), content.replace("\n", "\r\n").encode("utf-16"), content.encode("cp1252")]
    forms += [("\n" + content).replace("\n", "\r").encode("utf-8-sig")]
    paths = [saved(tmp_path, f"{index}{name if index else ''}", form) for index, form in enumerate(forms)]
    assert cluster.run(lambda: [load(path, block=16) for path in paths]) == [expected] * len(forms)


def test_ranks_keep_even_parts_of_a_document(ranks, tmp_path):
    nx.write_gml(nx.gnm_random_graph(30, 300, seed=1), tmp_path / "a.gml")

    def job():
        from unittest import mock

        from graphlab_py import formats

        with mock.patch("graphlab_py.formats.text.lines.BLOCK_BYTES", 256):
            return len(formats.read_share(tmp_path / "a.gml").sources)

    sizes = ranks(3).run_all(job)
    assert (sum(sizes), max(sizes) < 120) == (300, True)


GRAPHML = '<graphml><key id="k" for="node" attr.type="int"/><graph>\n{}</graph></graphml>'
REFUSED = {
    "entity.graphml": (
        '<!DOCTYPE g [<!ENTITY a "b">]>' + GRAPHML.format('<node id="&a;"/>'),
        "entities .* are refused",
    ),
    "deep.graphml": (GRAPHML.format("<a>" * 99), "line 2: the nesting is deeper than the limit of 64"),
    "cut.graphml": (GRAPHML.format("")[:-9], "not well formed"),
    "empty.graphml": ("", "not well formed"),
    "type.graphml": (GRAPHML.format('<node id="a"><data key="k">x</data></node>'), "line 2: 'k' is declared as int"),
    "twice.graphml": (GRAPHML.format('<node id="a"/>\n<node id="a"/>'), "line 3: the vertex 'a' is declared twice"),
    "hyper.graphml": (GRAPHML.format("<hyperedge/>"), "<hyperedge> cannot be read"),
    "end.gexf": ('<gexf><graph><edges><edge source="a"/></edges></graph></gexf>', "<edge> has no target"),
    "deep.gml": ("graph [" + " a [" * 99, "deeper than the limit"),
    "cut.gml": ("graph [\nnode [ id 1 ]", "line 2: the file ends inside a list"),
    "stray.gml": ("graph [ node [ id 1 ]\nedge [ source 1 target 2 ] ]", "line 2: the edge's end '2' is no vertex"),
    "huge.net": (f"*Vertices {10**15}\n", "line 1: the header claims"),
    "stray.net": ("*Vertices 2\n*Arcs\n1 3\n", "line 3: a vertex is a number from 1 to 2"),
    "matrix.net": ("*Vertices 2\n*Matrix\n0 1\n", "the matrix ends after 2 of its 4"),
    "deep.json": ('{"nodes": [{"id": 1, "a": ' + "[" * 5000, "deeper than the limit"),
    "cut.json": ('{"nodes": [],\n"links": [{"source": 1, "target": 2}', "line 2: .*cut short"),
    "other.json": ('{"nodes": [], "adjacency": []}', "has one list 'edges' or 'links'"),
    "end.jsonl": ('{"source": 1, "target": 2}\n\n{"source": 1}\n', "line 3: the source or the target is missing"),
    "weight.jsonl": ('{"source": 1, "target": 2}\n{"source": 1, "target": 2, "weight": NaN}\n', "line 2: the weight"),
    "wide.jsonl": ("".join(f'{{"id": {n}, "a{n}": 1}}\n' for n in range(1100)), "limit of 1,024 different attributes"),
}


def test_refusals(ranks, tmp_path):
    paths = [saved(tmp_path, name, content) for name, (content, _) in REFUSED.items()]
    alone = [outcome(load, path) for path in paths]
    assert ranks(3).run(lambda: [outcome(load, path, block=32) for path in paths]) == alone
    for path, (_, message), found in zip(paths, REFUSED.values(), alone):
        with pytest.raises(ValueError, match=f"{path.name}.*{message}"):
            raise ValueError(found)


def test_a_named_document_type_is_not_opened(tmp_path):
    saved(tmp_path, "types.dtd", '<!ENTITY a "secret">')
    opening = f'<!DOCTYPE graphml SYSTEM "{tmp_path}/types.dtd">'
    assert load(saved(tmp_path, "a.graphml", opening + GRAPHML.format('<node id="x"/>'))).vertices == [("x",)]
    assert "entities" in outcome(load, saved(tmp_path, "a.graphml", opening + GRAPHML.format("<desc>&a;</desc>")))


@pytest.mark.parametrize("suffix", ["graphml", "json", "npz", "net", "gml", "jsonl"])
def test_a_table_under_such_a_name_is_still_a_table(tmp_path, suffix):
    assert load(saved(tmp_path, f"a.{suffix}", "source\ttarget\n1\t2\n")).edges == [(1, 2)]


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr", "dia"])
def test_scipy_both_ways(cluster, tmp_path, layout):
    dense = scipy.sparse.random(12, 12, 0.2, random_state=4).toarray() * (np.arange(12) % 5 > 0)[:, None]
    matrix = (
        scipy.sparse.bsr_array(dense, blocksize=(2, 3))
        if layout == "bsr"
        else scipy.sparse.coo_array(dense).asformat(layout)
    )
    scipy.sparse.save_npz(tmp_path / "a.npz", matrix)
    loaded = cluster.run(load, tmp_path / "a.npz")
    assert sorted(loaded.edges) == [(row, column, dense[row, column]) for row, column in np.argwhere(dense)]
    cluster.run(lambda: gl.write_graph(gl.read_graph(tmp_path / "a.npz"), tmp_path / "b.npz"))
    assert (scipy.sparse.load_npz(tmp_path / "b.npz").toarray() == dense).all()


def test_a_pickle_in_an_npz_is_never_opened(tmp_path):
    np.savez(tmp_path / "a.npz", format=np.array(b"coo"), shape=[1, 1], row=[0], col=[0], data=np.array([{}]))
    assert "pickles are never opened" in outcome(load, tmp_path / "a.npz")


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("dolphins.net", nx.read_pajek),
        ("got-network.graphml", nx.read_graphml),
        ("lesmis.gml", nx.read_gml),
        ("staticTest.gexf", nx.read_gexf),
    ],
)
def test_public_files_agree_with_networkx(data, name, read):
    loaded, network = load(data / "exchange" / name), read(data / "exchange" / name)
    assert (loaded.directed, {str(row[0]) for row in loaded.vertices}) == (network.is_directed(), set(network))
    assert {frozenset(map(str, edge[:2])) for edge in loaded.edges} == set(map(frozenset, network.edges()))
