"""Files divided among ranks, blocks and threads."""

import csv
import gzip
import io
import random
import tracemalloc

import numpy as np
import pytest

from graphlab_py import formats
from tests.support.cluster import run_python
from tests.support.reading import load, outcome, saved

EDGES = [(index, index * 7919 % 1000) for index in range(3000)]
TEXT = "".join(f"{source}\t{target}\r\n" for source, target in EDGES)


@pytest.mark.parametrize("pack", [str.encode, lambda text: gzip.compress(text.encode()), lambda t: t.encode("utf-16")])
def test_ranks_share_one_file_evenly(cluster, tmp_path, pack):
    path = saved(tmp_path, "edges", pack(TEXT))
    assert cluster.run(load, path, block=1000).edges == EDGES
    sizes = cluster.run_all(lambda: len(formats.read_share(path).sources))
    assert max(sizes) < 1.2 * len(EDGES) / cluster.size


def test_directories_globs_and_lists(cluster, tmp_path):
    saved(tmp_path, "part-1.csv", "")
    saved(tmp_path, "part-2.csv", "source,target\n1,2\n2,3")
    saved(tmp_path, "part-3.csv", "source,target\n")
    saved(tmp_path, "part-10.csv.gz", gzip.compress(b"Source,Target\n3,4\n"))
    saved(tmp_path, "part-11.csv", f"4,{2**40}\n")
    saved(tmp_path, "_SUCCESS", "done")
    saved(tmp_path, ".part-2.csv.crc", b"\0\1")
    edges = [(1, 2), (2, 3), (3, 4), (4, 2**40)]
    assert cluster.run(load, tmp_path).edges == edges
    assert cluster.run(load, f"{tmp_path}/part-*").edges == edges
    assert cluster.run(load, [tmp_path / "part-11.csv", tmp_path / "part-2.csv"]).edges == edges[3:] + edges[:2]
    saved(tmp_path, "part-12.csv", "target,source\n6,5\n")
    with pytest.raises(ValueError, match=r"part-12\.csv, line 1: the header differs"):
        cluster.run(load, tmp_path)


def test_another_files_header_is_never_an_edge(tmp_path):
    saved(tmp_path, "1.csv", "source,target\na,b\n")
    saved(tmp_path, "2.csv", "from,to\nb,c\n")
    assert "2.csv, line 1: the header differs" in outcome(load, tmp_path)


def test_a_name_with_brackets_is_not_a_glob(tmp_path):
    assert load(saved(tmp_path, "edges [1].txt", "1 2\n")).edges == [(1, 2)]


@pytest.mark.parametrize(
    ("name", "message"), [("none.txt", "no such file"), ("*.txt", "no file matches"), ("", "no files")]
)
def test_no_input_is_an_error(ranks, tmp_path, name, message):
    with pytest.raises(ValueError, match=message):
        ranks(2).run(load, tmp_path / name)


def test_ids_are_as_narrow_as_all_ranks_allow(ranks, tmp_path):
    for last, dtype in ((2**31 - 1, np.int32), (2**31, np.int64)):
        path = saved(tmp_path, "edges", f"{TEXT}1\t{last}\n")
        assert ranks(3).run_all(lambda path=path: formats.read_share(path).sources.dtype) == [dtype] * 3


@pytest.mark.parametrize("line", [301, 1500, 2990])
def test_the_first_bad_row_is_reported_whichever_rank_meets_it(cluster, tmp_path, line):
    lines = TEXT.splitlines(keepends=True)
    lines[line - 1], lines[line + 1], lines[-1] = "5\toops\r\n", "oops\t5\r\n", "5\r\n"
    messages = cluster.run_all(outcome, load, saved(tmp_path, "edges", "".join(lines)), block=4096)
    assert len(set(messages)) == 1
    assert f"edges, line {line}: the target 'oops'" in messages[0]


def test_a_row_can_be_traced_to_its_line_afterwards(cluster, tmp_path):
    path = saved(tmp_path, "edges.gz", gzip.compress(("# note\n\nu\tv\n" + TEXT.replace("\r\n", "\r\n\r\n")).encode()))

    def job():
        table = formats.read_table(path)
        assert (table["u"] == table.first_row + np.arange(table.rows)).all()
        table.require(table["u"] != 2500, lambda row: f"{table['u'][row]} of {table.total_rows}")

    with pytest.raises(ValueError, match=r"edges\.gz, line 5004: 2500 of 3000"):
        cluster.run(job)


def test_random_csv_agrees_with_the_csv_module(cluster, tmp_path):
    chance, cases = random.Random(1), []
    for index in range(25):
        ids = ["a" + "".join(chance.choices('ab1 ,;"\n\r\té#', k=chance.randrange(5))) + "z" for _ in range(9)]
        rows = [
            (chance.choice(ids), chance.choice(ids), chance.uniform(-9, 9) ** 7) for _ in range(chance.randrange(30))
        ]
        text = io.StringIO()
        quoting = chance.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        csv.writer(text, delimiter=chance.choice(",;\t"), quoting=quoting).writerows([("source", "target", "w"), *rows])
        cases.append((saved(tmp_path, f"{index}.txt", text.getvalue()), chance.choice([7, 64, 4096]), rows))
    found = cluster.run(lambda: [load(path, block).edges for path, block, _ in cases])
    assert found == [rows for _, _, rows in cases]


def test_a_line_past_the_limit_is_refused_in_little_memory(tmp_path):
    path = saved(tmp_path, "long.gz", gzip.compress(b"1 2\n") + gzip.compress(b"7 " * 2**19) * 1000)
    load(saved(tmp_path, "warm-up", "1 2\n"))
    tracemalloc.start()
    message = outcome(load, path, format="adjlist")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "line 2: the line is longer than the limit of 16,777,216 bytes" in message
    assert peak < 64 << 20


def test_the_line_limit_is_an_option(ranks, tmp_path):
    path = saved(tmp_path, "lists", "1 2\n2" + " 3" * 500 + "\n3 1\n")
    assert len(ranks(2).run(load, path, format="adjlist", line_limit=1001).edges) == 502
    assert "line 2: the line is longer" in ranks(2).run(outcome, load, path, format="adjlist", line_limit=990)


def test_libraries_are_not_imported_until_used(tmp_path):
    script = """if True:
        import sys
        from graphlab_py.graph import interop, reading
        def loaded():
            return [name for name in ("pyarrow", "pandas", "networkx", "scipy.sparse") if name in sys.modules]
        reading.read_graph(sys.argv[1])
        print(loaded())
        from graphlab_py.graph import writing
        writing.write_graph(reading.read_graph(sys.argv[2]), sys.argv[3], vertices=sys.argv[3] + ".csv")
        reading.read_graph(sys.argv[3], vertices=sys.argv[3] + ".csv")
        print(loaded())
    """
    inputs = saved(tmp_path, "a.txt", "1 2\n"), saved(tmp_path, "b.csv", "from,to,w\n=a,b,0.5\n")
    done = run_python(1, "-c", script, *inputs, tmp_path / "c.parquet")
    assert done.stdout.splitlines() == ["[]", "['pyarrow']"], done.stderr
