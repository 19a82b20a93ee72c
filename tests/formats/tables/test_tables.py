"""Typed tables, vertex files, Parquet, and small files read whole."""

import math

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from graphlab_py import formats
from graphlab_py.formats import Column
from tests.support.reading import load, load_table, saved


def test_columns_widen_for_rows_past_the_sample(cluster, tmp_path):
    rows = [(index, index, index, index, 2**60 + 1) for index in range(400)] + [(400, 0.5, "x", "007", 0.5)]
    path = saved(tmp_path, "t.csv", "a,b,c,d,e\n" + "".join(",".join(map(str, row)) + "\n" for row in rows))
    assert cluster.run(load_table, path) == (list("abcde"), [(a, b, *map(str, rest)) for a, b, *rest in rows])


def test_names_that_repeat_are_told_apart(tmp_path):
    path = saved(tmp_path, "t.csv", "id,name,x,x\n1,a,2,3\n")
    assert load_table(path, {"id": "id"}, columns=["name"], others=True) == (["id", "id_", "x", "x_"], [("a", 1, 2, 3)])
    path = saved(tmp_path, "e.csv", "a,b,weight\n1,2,3\n")
    assert str(load(path, columns="a,b", edge_fields=True).edges) == "[(1, 2, 3.0)]"


def test_optional_columns_and_defaults(cluster, tmp_path):
    wanted = [Column("who", "text"), Column("what", "text"), Column("value", "float", optional=True, default=1.0)]
    expected = [("7", "Machine Learning", 1.0), ("7", "Art", 0.5)]
    assert cluster.run(load_table, saved(tmp_path, "a", "7\tMachine Learning\n7\tArt\t0.5\n"), wanted)[1] == expected
    assert cluster.run(load_table, saved(tmp_path, "b", "7\t8\n"), wanted)[1] == [("7", "8", 1.0)]
    wanted = [Column("id"), Column("count", "int", default=-1), Column("note", "text", optional=True)]
    assert cluster.run(load_table, saved(tmp_path, "c", "1,5\n2,\n3,6\n"), wanted)[1] == [(1, 5), (2, -1), (3, 6)]


def test_a_whole_table_on_one_rank_alone(ranks, tmp_path):
    from graphlab_py.comm import rank

    path = saved(tmp_path, "ratings.dat", "1::10::5::978300760\n2::20::3::978302109\n")
    wanted = {"user": "id", "item": "id", "rating": "float"}
    found = ranks(2).run_all(lambda: rank() and formats.read_table(path, wanted, whole=True)["rating"].tolist())
    assert found == [0, [5.0, 3.0]]


def test_vertex_files(cluster, tmp_path):
    def vertices(edges, content):
        return cluster.run(load, saved(tmp_path, "e.txt", edges), vertices=saved(tmp_path, "v.txt", content))

    assert vertices("1 2\n", "3\n3\n1\n").vertices == [(1,), (3,), (3,)]
    assert vertices("a b\n", "New York\n7\nRio\n").vertices == [("7",), ("New York",), ("Rio",)]
    assert vertices("a b\n", "name,label\na,Ann\n").vertices == [("a", "Ann")]
    with pytest.raises(
        ValueError, match=r"line 1: .*--vertex-header .*--no-vertex-header \(vertex_options=\{'header': F"
    ):
        vertices("a b\n", "New York\n7\n")
    assert vertices("a b\n", "id\nRoute 66\n").vertices == [("Route 66",)]
    mixed = vertices("1 2\n", "id,zip,age\nx,01234,\ny,99999,30\n")
    assert mixed.edges == [("1", "2")]
    assert mixed.vertices[1] == ("y", "99999", 30.0)
    assert math.isnan(mixed.vertices[0][2])
    with pytest.raises(ValueError, match=r"v\.txt, line 4: the vertex '1' has had a row already"):
        vertices("1 2\n", "id,age\n1,5\n2,6\n1,7\n")


def test_a_vertex_file_adds_to_the_vertices_of_a_format(cluster, tmp_path):
    graph = saved(tmp_path, "g.graph", "3 1 10\n5 2\n6 1\n7\n")
    loaded = cluster.run(load, graph, vertices=saved(tmp_path, "v.csv", "id,name\n9,far\n2,two\n"))
    assert str(loaded.vertices) == "[(1, 5.0, None), (2, 6.0, 'two'), (3, 7.0, None), (9, nan, 'far')]"


def parquet(path, **columns):
    pq.write_table(pa.table(columns), path, row_group_size=3)
    return path


def test_parquet_parts_and_row_groups(cluster, tmp_path):
    ids = [2**62 + index for index in range(11)]
    parquet(
        tmp_path / "0", weight=pa.array([], pa.float32()), dst=pa.array([], pa.int8()), src=pa.array([], pa.int64())
    )
    parquet(tmp_path / "1", weight=[0.5] * 10, dst=pa.array(range(10), pa.int16()), src=ids[:10])
    parquet(tmp_path / "2", src=ids[10:], dst=[10], weight=[0.5])
    assert cluster.run(load, tmp_path).edges == [(id, index, 0.5) for index, id in enumerate(ids)]


def test_parquet_types(ranks, tmp_path):
    def edges(**columns):
        return ranks(2).run(load, parquet(tmp_path / "e.parquet", **columns), edge_fields=True).edges

    assert edges(u=pa.array(["a", "b"]).dictionary_encode(), v=[1, 2]) == [("a", "1"), ("b", "2")]
    assert edges(u=pa.array([1, 2**63], pa.uint64()), v=[1, 2]) == [("1", "1"), (str(2**63), "2")]
    assert edges(u=[1.0, 2.0], v=[3, 4], open=[True, False], via=[[1], []]) == [(1, 3, True, [1]), (2, 4, False, [])]
    assert str(edges(u=[1, 2], v=[3, 4], year=[9, None], by=[None, "x"])) == "[(1, 3, 9.0, ''), (2, 4, nan, 'x')]"
    for columns, message in [
        ({"u": [1, 2, 3, None]}, "row 4: the source is missing"),
        ({"u": [1, 2, 3.5, 4]}, "row 3: the source is the float 3.5"),
        ({"u": [1, 2.0**60, 3, 4]}, "row 2: the source is the float"),
        ({"u": [[1]] * 4}, "column 'u' cannot be read as the source"),
    ]:
        with pytest.raises(ValueError, match=f"e.parquet.*{message}"):
            edges(**columns, v=[1] * 4)
    with pytest.raises(ValueError, match="not a readable Parquet file"):
        ranks(2).run(load, saved(tmp_path, "cut.parquet", (tmp_path / "e.parquet").read_bytes()[:-20]))


def test_lines_are_decoded_and_numbered(tmp_path):
    path = saved(tmp_path, "rules", "é\r\n\rb\nc".encode("utf-16"))
    assert list(formats.read_lines(path)) == [(1, "é"), (2, ""), (3, "b"), (4, "c")]
    with pytest.raises(ValueError, match=r"line 2: .*--encoding"):
        list(formats.read_lines(saved(tmp_path, "rules", b"a\n\x81\n")))


def test_words_know_their_lines(tmp_path):
    words = formats.Words(saved(tmp_path, "model", "MARKOV\r\n2 # variables\r\n\r\n1e-3 4\r\nx"))
    assert (words.word("the kind"), words.integer("the count")) == ("MARKOV", 2)
    assert str(words.error("too few")).endswith("line 2: too few")
    with pytest.raises(ValueError, match="ends too soon for a table: 1,000,000,000,000 wanted, and 3 left"):
        words.floats(10**12, "a table")
    assert words.floats(2, "a table").tolist() == [0.001, 4]
    with pytest.raises(ValueError, match="line 5: a size must be an integer"):
        words.integer("a size")
