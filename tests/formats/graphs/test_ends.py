"""Which columns are the ends: by names, by values, in Parquet, and in tables that are no plain edge list."""

import random

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

import graphlab_py as gl
from tests.support.reading import load, load_table, noting, outcome, saved

RING = [(10, 20), (20, 30), (30, 10)]
WORDS = [("ann", "bo"), ("bo", "cy"), ("cy", "ann")]
TRIPLES = [("ann", "bo", "knows"), ("cy", "di", "likes"), ("ed", "flo", "knows"), ("gus", "hal", "owns")]
CHANCE = random.Random(3)
MANY = [(CHANCE.randrange(10**6), CHANCE.randrange(10**6)) for _ in range(300)]
MEETINGS = [tuple(CHANCE.sample(range(1, 25), 2)) for _ in range(40)]
RATED = [(user % 600, movie % 9000) for user, movie in MANY]


def table(header, form, rows=RING):
    """In the form, `s` and `t` are the ends, `n` counts from 1 and `u` is a Unix time."""
    lines = [form.format(*row, s=row[0], t=row[1], n=n, u=1_600_000_000 + 50 * n) for n, row in enumerate(rows, 1)]
    return "".join(line + "\n" for line in [header, *lines] if line)


def weighted(rows, weight):
    return [(*row, weight) for row in rows]


CERTAIN = [
    (table("id,manager_id,office_id", "{n},{s},x{t}", RATED), [(n, s) for n, (s, _) in enumerate(RATED, 1)]),
    (table("loser,winner", "{s},{t}"), RING),
    ("0 1\n1 0\n", [(0, 1), (1, 0)]),
    ("0 1 1\n1 0 1\n1 1 1\n", [(0, 1, 1), (1, 0, 1), (1, 1, 1)]),
    (table(":START_ID(Person),since:int,:END_ID(Person),:TYPE", "{s},200{n},{t},KNOWS"), RING),
    (table(":START_ID,:END_ID,:TYPE,cost:int", "{s},{t},ROAD,4", WORDS), weighted(WORDS, 4)),
    (table("follower,followee", "{s},{t}", WORDS), WORDS),
    (table("X1,X2", "{s},{t}", WORDS), WORDS),
    (table("child,parent", "{s},{t}", WORDS), WORDS),
    (table("tail,head", "{s},{t}"), RING),
    (table("source,target,from,to", "{s},{t},{n},{n}"), RING),
    (table("start,end,src,dst", "{n},{n},{s},{t}"), RING),
    (table("source_name,target_name,source_id,target_id", "a{s},a{t},{s},{t}"), RING),
    (table("from,to,created_at", "{s},{t},{u}"), RING),
    (table("caller,callee,calls", "{s},{t},2"), weighted(RING, 2)),
    (table("user,item,data_source,target_age", "{s},{t},x,y"), RING),
    (table("row,col,val", "{s},{t},7"), weighted(RING, 7)),
    (table("page,link,n", "{s},{t},7"), weighted(RING, 7)),
    (table("index,neighbor,dist", "{n},{t},7"), [(n, t, 7) for n, (_, t) in enumerate(RING, 1)]),
    (table("id,parent,weight", "{s},{t},1"), weighted(RING, 1)),
    (table(",a,b,km", "{n},{s},{t},0"), weighted(RING, 0)),
    (
        table("head,relation,tail", "{s},{2},{t}", TRIPLES[:1]).replace("head", "source").replace("tail", "target"),
        TRIPLES[:1],
    ),
    (table("", "{s} {t} {u}"), [(*row, 1_600_000_000 + 50 * n) for n, row in enumerate(RING, 1)]),
    ("1 2 3\n2 3 1\n3 1 2\n", [(1, 2, 3), (2, 3, 1), (3, 1, 2)]),
    ("".join(f"{n} {n + 1} {n * 7 % 20}\n" for n in range(20)), [(n, n + 1, n * 7 % 20) for n in range(20)]),
    ("1 101 1\n1 102 2\n2 101 2\n3 103 1\n", [(1, 101, 1), (1, 102, 2), (2, 101, 2), (3, 103, 1)]),
    ("1,Up,4\n1,Heat,1\n2,Up,5\n", [("1", "Up", 4), ("1", "Heat", 1), ("2", "Up", 5)]),
    (table("", "{s}\t{t}\t{2}", TRIPLES), [row[:2] for row in TRIPLES]),
    (table("", "{s} {t} {{'weight': np.float64(2.5), 'kind': 'a b'}}"), [(*row, 2.5, "a b") for row in RING]),
    (table("u,v,data", "{s},{t},\"{{'weight': 2, 'on': True}}\""), [(*row, 2, True) for row in RING]),
    ("1 2 {}\n" * 300 + "2 3 {'weight': 4}\n", [(1, 2, 1)] * 300 + [(2, 3, 4)]),
    ("(0, 0) (0, 1) {}\n", [("(0, 0)", "(0, 1)")]),
    (table("", "({s}, {t})"), RING),
    (table("", "({s}\t{t})"), RING),
    (table("", "('{s}', '{t}', 0.5),", WORDS), weighted(WORDS, 0.5)),
    (
        '<a:b> <p:q> <a:\\u00e9> .\n_:x <p:r> "5 ."^^<x:int> . # c\n',
        [("a:b", "a:é", "p:q"), ("_:x", '"5 ."^^<x:int>', "p:r")],
    ),
    (",x,y,z\na,1,0,1\nb,0,2,\n", [("a", "x", 1), ("a", "z", 1), ("b", "y", 2)]),
    ("who;a;b\na;0;1,5\nb;2;0\n", [("a", "b", 1.5), ("b", "a", 2)]),
    ('"a" "b"\n"a" 0 1\n"b" 0 0\n', [("a", "b", 1)]),
    (",0,1,2\n0,0,1,0\n1,0,0,1\n2,1,0,0\n", [(0, 1, 1), (1, 2, 1), (2, 0, 1)]),
    (",p,q\n0,5,6\n1,6,7\n", [(5, 6), (6, 7)]),
    ("Source,Target,Type\na,b,Directed\nb,c,Undirected\n", [("a", "b"), ("b", "c"), ("c", "b")]),
]
GUESSED = [
    (table("timestamp,sender,receiver", "{u},{s},{t}"), RING),
    (table("line,line id,source stop,source stop id,target stop,target stop id", "2B,4,a{s},{s},a{t},{t}"), RING),
    (table("rating_id,user_id,movie_id,rating", "{n},{s},{t},4", RATED), weighted(RATED, 4)),
    (table("", "1 {s} {t} 1", MEETINGS), [(1, *row) for row in MEETINGS]),
    (table("person,friend,from,to", "{s},{t},199{n},200{n}", WORDS), WORDS),
    (table("person,firm,start,end", "{s},x{t},199{n},9999", WORDS), [(s, f"x{t}") for s, t in WORDS]),
    (table("relation,shown,x_id,x_type,y_id,y_type", "p_p,ppi,{s},gene,{t},gene", MEETINGS), weighted(MEETINGS, "p_p")),
    (table("tourney_id,match_num,winner_id,loser_id", "1,{n},{s},{t}"), RING),
    (table("id,follower_id,followee_id", "{n},{s},{t}"), RING),
    (table("creationDate|Person1Id|Person2Id", "2010-01-0{n}T00:00:00|{s}|{t}"), RING),
    (table("user,item,score1,score2", "{s},{t},{n},{n}"), RING),
    (table("receiver,sender", "{t},{s}"), RING),
    (table("downstream,upstream", "{t},{s}"), RING),
    (table("inV,outV", "{t},{s}"), RING),
    (table("wave,ego,alter", "1,{s},{t}"), RING),
    (table("neuropil,pre_root_id,post_root_id", "AL,{s},{t}"), RING),
    (table("link,init_node,term_node", "{n},{s},{t}", MEETINGS), MEETINGS),
    (table("block,to_address,from_address,value", "{n},0x{t},0x{s},3"), [(f"0x{s}", f"0x{t}", 3) for s, t in RING]),
    (table("start_time,end_time,start_station_id,end_station_id", "{u},{u},{s},{t}"), RING),
    (table("start,end,caller,callee", "{u},{u},{s},{t}"), RING),
    (table("from,to,user1,user2", "2020-01-01,2021-01-0{n},{s},{t}"), RING),
    (
        table("n,srcip,dstip,srcport,dstport", "{n},10.0.0.{s},10.0.0.{t},80,80"),
        [(f"10.0.0.{s}", f"10.0.0.{t}") for s, t in RING],
    ),
    (table("X,X1,X2", "{n},{s},{t}"), RING),
    (table("no,who,whom", "{n},{s},{t}"), RING),
    (table("when,who,whom", "2020-01-0{n},{s},{t}", WORDS), WORDS),
    (table("time,who,whom,amount", "{n}.5,{s},{t},2"), weighted(RING, 2)),
    (table("", "{n} {s} {t}"), RING),
    (table("", "{n},{s},{t}", MANY), MANY),
    (table("", "{u} {s} {t}", MANY), MANY),
    (table("", "e{n},{s},{t}"), RING),
    (table("", "{s} -> {t}"), RING),
    (table("", "{s}\t{2}\t{t}", TRIPLES), TRIPLES),
    (table("", "{s} knows {t}"), weighted(RING, "knows")),
    (table("head,relation,tail", "{s},{2},{t}", TRIPLES), TRIPLES),
    (table("predicate,object,subject", "{2},{t},{s}", TRIPLES), TRIPLES),
    (table("drug,relation,disease", "{s},{2},{t}", TRIPLES), TRIPLES),
]
REFUSED = [
    ("".join(f"{n // 3 * 20} {s} {t}\n" for n, (s, t) in enumerate(MEETINGS)), "may be column 2 and column 3"),
    ("".join(f"{n // 3} {s + 900} {t + 900}\n" for n, (s, t) in enumerate(MEETINGS)), "--columns 2,3"),
    ("0,1,0\n0,0,1\n1,0,0\n", "seems to be an adjacency matrix.*--columns"),
    ("0,1,2,3\n0,2,0,0\n0,0,3,0\n1,0,0,0\n0,4,0,0\n", "seems to be an adjacency matrix"),
    ("#\nz 0\na 2\nb {}\nc {'weight': 3}\nb 0\n", "NetworkX's multiline adjacency list"),
    ('{"a": ["b"], "b": ["c", "a"]}', "one object with lists or objects under 'a', 'b'"),
    ('{"data": [], "directed": true, "multigraph": false, "elements": {}}', "under 'data', 'elements'"),
    ('{"source": {"0": 5}, "target": {"0": 6}}', "orient='records'"),
    ('{"p": 1, "q": [2, 3]}\n{"p": 2, "q": [3]}\n', "'q' holds lists or objects"),
    (b"\x93NUMPY\x01\x00", "is a NumPy array"),
    ("from;to\n\u0418\u0432\u0430\u043d;\u041e\u043b\u044f\n".encode("cp1251"), "Cyrillic as cp1251"),
    (
        table("sender,receiver,payer,payee", "{s},{t},{t},{s}"),
        "may be 'sender' and 'receiver', or 'payer' and 'payee'.*--columns 1,2",
    ),
    ("p,q,r\n10,20,30\n20,30,10\n30,10,20\n", "may be 'p' and 'q', or .*--columns"),
    ("ann met bo\ncy saw di\n", "may be column 1 and column 3, or column 1 and column 2.*--columns 1,3"),
    ("".join(f"{n} {a % 30} {b % 30}\n" for n, (a, b) in enumerate(MANY[:30])), "may be column 2 and column 3"),
    (",p,q\ne1,10,20\ne2,20,30\n", "may be a labelled matrix or edges.*--format matrix"),
    ("1 2 {'weight': 1}\n2 3 {'weight': __import__('os').getpid()}\n", "line 2: .*nothing is evaluated"),
    ("1 2 {'weight': 'heavy'}\n", "line 1: the weight must be a finite number"),
    ("<a> <b> <c> .\n<a> <b> <d> .\n<a> <b>\n", "line 3: expected `<subject>"),
    (",x,y\nx,0,1\ny,1,0\n" + "".join(f"v{n},0,1\n" for n in range(40)) + "w,1,2,3\n", "line 44: the row has 3 values"),
    ("(1, 2),x\n(2, 3),y\n", "seem to be tuples"),
    ("3\n3\n4\n1 1 9\n", "promises 4 entries"),
]


def test_the_ends_are_found_and_only_a_guess_is_reported(cluster, tmp_path):
    cases = [(*case, guesses) for guesses, group in enumerate((CERTAIN, GUESSED)) for case in group]
    paths = [saved(tmp_path, f"{number}.txt", case[0]) for number, case in enumerate(cases)]
    found = cluster.run(lambda: [noting(outcome, load, path, block=64) for path in paths])
    wrong = {
        content[:80]: (str(loaded)[:200], warnings)
        for (content, edges, guesses), (loaded, warnings) in zip(cases, found)
        if (getattr(loaded, "edges", None), len(warnings)) != (edges, guesses)
    }
    assert not wrong, str(wrong)
    assert "took 'sender' as the source and 'receiver' as the target; confirm or change" in found[len(CERTAIN)][1][0]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=range(len(REFUSED)))
def test_is_refused(cluster, tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        cluster.run(load, saved(tmp_path, "edges.txt", content))


def test_weighted_lists_of_many_shapes_keep_their_first_two_columns(tmp_path):
    chance = random.Random(1)
    shapes = [nx.path_graph, nx.cycle_graph, nx.star_graph, lambda n: nx.gnm_random_graph(n, 3 * n, seed=n)]
    shapes += [lambda n: nx.barabasi_albert_graph(n, 2, seed=n), lambda n: nx.full_rary_tree(2, n)]
    for size in (3, 5, 12, 60, 400):
        for shape in shapes:
            for heaviest in (3, 10, 255):
                rows = [(*edge, chance.randint(1, heaviest)) for edge in shape(size).edges]
                for edges in (rows, [(target, source, weight) for source, target, weight in rows]):
                    assert load(saved(tmp_path, "a.txt", table("", "{0} {1} {2}", edges))).edges == edges


def test_lgl_is_refused_unless_it_is_an_edge_list(tmp_path):
    assert "seems to be LGL" in outcome(load, saved(tmp_path, "a.lgl", "# a\nb 2\n# b\nc 1\n"))
    assert load(saved(tmp_path, "a.lgl", "1 2\n")).edges == [(1, 2)]


def test_labels_among_the_edges_files_are_reported(tmp_path):
    for name in ("monday.txt", "tuesday.txt"):
        saved(tmp_path, name, "1 2\n")
    assert noting(load, tmp_path)[1] == []
    saved(tmp_path, "department-labels.txt", "1 0\n2 0\n")
    [warning] = noting(load, tmp_path)[1]
    assert "department-labels.txt is read as edges" in warning


def test_gephis_type_is_the_direction(cluster, tmp_path):
    path = saved(tmp_path, "a.csv", "Source,Target,Type,Id,Weight\na,b,Undirected,0,1\nc,b,undirected,1,2\n")
    loaded = cluster.run(load, path)
    assert (loaded.edges, loaded.directed) == ([("a", "b", 1), ("c", "b", 2)], False)
    assert cluster.run(load, path, edge_fields=True).edge_fields == ["weight", "Type", "Id"]


def test_a_symmetric_labelled_matrix_is_taken_once_if_undirected(cluster, tmp_path):
    network = nx.les_miserables_graph()
    nx.to_pandas_adjacency(network).to_csv(tmp_path / "a.csv")
    loaded = cluster.run(load, tmp_path / "a.csv", directed=False, block=2000)
    assert sorted(loaded.edges) == sorted((*sorted(edge[:2]), edge[2]) for edge in network.edges(data="weight"))


def test_snaps_count_of_edges_is_checked(cluster, tmp_path):
    path = saved(tmp_path, "a.txt", "# Nodes: 6 Edges: 5\n1\t2\n2\t3\n")
    loaded, [warning] = cluster.run(noting, load, path)
    assert (len(loaded.edges), "counts 5 edges, and it has 2; it may have been cut short" in warning) == (2, True)


def test_weighted_algorithms_warn_of_times(tmp_path):
    graph = gl.read_graph(saved(tmp_path, "a.txt", table("", "{s} {t} {u}")))
    with pytest.warns(UserWarning, match="weights that look like Unix times"):
        gl.toolkits.sssp(graph, 10, compile=False)


def test_parquet_with_an_index_reads_as_its_csv(cluster, tmp_path):
    calls = pd.DataFrame({"who": [1, 1, 1, 2, 3], "whom": [2, 2, 2, 3, 1]})
    counted = calls.groupby(["who", "whom"]).size().to_frame("calls")
    frames = [counted, calls.iloc[[4, 0, 3]], pd.DataFrame({"target": [5, 0]}).rename_axis("source")]
    frames.append(pd.DataFrame({"time": pd.to_datetime([0, 10**9, 2 * 10**9]), "p": [1, 2, 3], "q": [2, 3, 1]}))
    expected = [[(1, 2, 3), (2, 3, 1), (3, 1, 1)], [(3, 1), (1, 2), (2, 3)], [(0, 5), (1, 0)], [(1, 2), (2, 3), (3, 1)]]
    for frame, edges in zip(frames, expected):
        frame.to_parquet(tmp_path / "a.parquet")
        frame.to_csv(tmp_path / "a.csv")
        assert [cluster.run(load, tmp_path / name).edges for name in ("a.parquet", "a.csv")] == [edges, edges]


def test_hive_partitions_are_columns(cluster, tmp_path):
    frame = pd.DataFrame({"source": [1, 2, 10], "target": [2, 3, 1], "kind": ["a b", "a b", "c/d"], "year": [7, 8, 7]})
    frame.to_parquet(tmp_path / "by-source", partition_cols=["kind", "source"])
    loaded = cluster.run(load, tmp_path / "by-source", edge_fields=True)
    assert sorted(loaded.edges) == [(1, 2, 7, "a b"), (2, 3, 8, "a b"), (10, 1, 7, "c/d")]
    frame.drop(columns="kind").rename(columns={"year": "batch"}).to_parquet(tmp_path / "b", partition_cols=["batch"])
    assert sorted(cluster.run(load, tmp_path / "b").edges) == [(1, 2), (2, 3), (10, 1)]
    assert cluster.run(load_table, tmp_path / "b")[0] == ["source", "target", "batch"]


def test_docword(cluster, tmp_path):
    path = saved(tmp_path, "docword.txt", "3\n2\n3\n1 1 9\n1 2 1\n3 2 3\n")

    def job():
        table = gl.read_documents(path)
        return table.notes["format"], table.total_rows, int(gl.all_reduce(table["count"] @ table["word"]))

    assert cluster.run(job) == ("docword", 3, 17)
    loaded = cluster.run(load, path)
    assert (loaded.edges, len(loaded.vertices)) == ([(1, -1, 9), (1, -2, 1), (3, -2, 3)], 5)


def test_unsigned_matrix_market(tmp_path):
    scipy.io.mmwrite(tmp_path / "a.mtx", scipy.sparse.coo_array(np.array([[0, 3], [0, 0]], np.uint64)))
    assert load(tmp_path / "a.mtx").edges == [(1, 2, 3.0)]


def test_a_knowledge_graph(data):
    loaded = load(data / "exchange" / "umls.txt")
    rows = [line.split("\t") for line in (data / "exchange" / "umls.txt").read_text().splitlines()]
    assert (loaded.edges, loaded.edge_fields) == (
        [(head, tail, relation) for head, relation, tail in rows],
        ["relation"],
    )
