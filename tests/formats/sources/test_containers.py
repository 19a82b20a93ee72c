"""Archives, workbooks, folders of two tables, and pipes that are named."""

import datetime
import gzip
import io
import os
import tarfile
import threading
import zipfile
from unittest import mock

import openpyxl
import pandas as pd
import pytest

from graphlab_py.formats.sources import archives, spool
from tests.support.reading import load, load_table, noting, outcome, saved

EDGES, NODES = b"source,target\na,b\nb,c\n", b"id,name\na,Ann\nz,Zed\n"
PAIRS = [("a", "b"), ("b", "c")]


def archive(path, members):
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as packed:
            for name, data in members.items():
                packed.writestr(name, data)
    else:
        with tarfile.open(path, "w:gz" if path.suffix == ".gz" else "w") as packed:
            for name, data in members.items():
                entry = tarfile.TarInfo(name)
                entry.size = len(data)
                packed.addfile(entry, io.BytesIO(data))
    return path


HELD = [
    ({"g/e.csv": EDGES, "g/README.txt": b"A graph\n", "__MACOSX/g/._e.csv": b"\0"}, PAIRS, []),
    ({"./e.csv.gz": gzip.compress(EDGES)}, PAIRS, []),
    ({"g/nodes.csv": NODES, "g/edges.csv": EDGES}, PAIRS, [("a", "Ann"), ("z", "Zed")]),
    ({"part-0.csv": EDGES, "part-1.csv": EDGES}, PAIRS * 2, []),
    ({"k/out.k": b"% sym unweighted\n1 2\n", "k/meta.k": b"name: k\n"}, [(1, 2)], []),
    ({"g.e": b"1 2\n", "g.v": b"1\n2\n3\n"}, [(1, 2)], [(1,), (2,), (3,)]),
    ({"e.parquet": pd.DataFrame(PAIRS, columns=["source", "target"]).to_parquet()}, PAIRS, []),
    ({"g.gml": b"graph [ node [ id 1 ] edge [ source 1 target 1 ] ]"}, [(1, 1)], [(1,)]),
]


@pytest.mark.parametrize("suffix", ["zip", "tar.gz"])
def test_an_archive_of_one_graph(cluster, tmp_path, suffix):
    paths = [archive(tmp_path / f"{index}.{suffix}", members) for index, (members, *_) in enumerate(HELD)]
    found = cluster.run(lambda: [load(path) for path in paths])
    assert [(one.edges, one.vertices) for one in found] == [case[1:] for case in HELD]
    two = archive(tmp_path / f"two.{suffix}", {"graph1.csv": EDGES, "graph2.csv": b"1 2\n"})
    assert f"name the one to read, as in {two}/graph1.csv" in cluster.run(outcome, load, two)
    assert cluster.run(load, two / "graph2.csv").edges == [(1, 2)]


def test_damaged_and_swollen_archives_are_refused(ranks, tmp_path):
    rows = "".join(f"{n} {n * n}\n" for n in range(9000)).encode()
    for name in ("a.zip", "a.tar.gz", "a.tar"):
        whole = archive(tmp_path / name, {"part-0": rows, "part-1": rows}).read_bytes()
        middle = len(whole) * 3 // 4 if name != "a.tar" else whole.index(b"part-1")
        for data in (whole[:middle], whole[:middle] + b"?" + whole[middle + 1 :]):
            assert name in ranks(3).run(outcome, load, saved(tmp_path, name, data))
    with mock.patch.object(archives, "FREE_EXPANSION", 1 << 16):
        for name in ("b.zip", "b.tar.gz"):
            assert "limit of 200 times" in outcome(load, archive(tmp_path / name, {"e": b"1 2\n" * 2**18}))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_workbooks(cluster, tmp_path):
    day = datetime.date(2020, 1, 2)
    rows = [["Roads, 2020"], [], ["day", "from", "to", "cost"], [day, 1, 2.0, 0.125], [day, 2, 3, 4]]
    path = workbook(tmp_path / "a.xlsx", Roads=rows, Notes=[["a\tb", 'say "x"\n']])
    loaded, [warning] = cluster.run(noting, load, path)
    assert (loaded.edges, "took the sheet 'Roads'" in warning) == ([(1, 2, 0.125), (2, 3, 4)], True)
    assert cluster.run(load_table, path / "Notes", header=False)[1] == [("a\tb", 'say "x"\n')]
    both = workbook(tmp_path / "b.xlsx", Nodes=[["Id", "Label"], ["é", "E"]], Edges=[["Source", "Target"], *PAIRS])
    loaded = cluster.run(load, both, encoding="cp1252")
    assert (loaded.edges, loaded.vertices) == (PAIRS, [("é", "E")])
    workbook(path, Roads=[*rows, [day, 3, None, 1]])
    assert "a.xlsx/Roads, line 6: the target is missing" in cluster.run(outcome, load, path)


def test_a_workbook_may_declare_no_entities(tmp_path):
    with zipfile.ZipFile(workbook(tmp_path / "a.xlsx", S=PAIRS)) as book:
        members = {name: book.read(name) for name in book.namelist()}
    members["xl/workbook.xml"] = b'<!DOCTYPE w [<!ENTITY a "b">]>' + members["xl/workbook.xml"]
    assert "declares a document type" in outcome(load, archive(tmp_path / "b.zip", members))


@pytest.mark.parametrize(
    "names", [("edges.csv", "nodes.csv"), ("knows.csv", "people.csv"), ("edges/part-0", "vertices/part-0")], ids=str
)
def test_a_folder_with_a_table_of_vertices(cluster, tmp_path, names):
    for name, content in zip(names, (EDGES, NODES)):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        saved(tmp_path, name, content)
    loaded = cluster.run(load, tmp_path)
    assert (loaded.edges, loaded.vertices) == (PAIRS, [("a", "Ann"), ("z", "Zed")])


def test_parts_from_a_clusters_nodes_are_all_edges(tmp_path):
    for name in ("node1.txt", "node2.txt"):
        saved(tmp_path, name, "1 2\n")
    assert load(tmp_path).edges == [(1, 2)] * 2


@pytest.mark.parametrize("same_host", [True, False])
def test_a_named_pipe_reaches_every_rank(ranks, tmp_path, same_host):
    os.mkfifo(pipe := tmp_path / "pipe")
    edges = [(n, n + 1) for n in range(500)]
    data = gzip.compress("".join(f"{source} {target}\n" for source, target in edges).encode())
    threading.Thread(target=pipe.write_bytes, args=[data], daemon=True).start()

    def job():
        with mock.patch.object(spool, "_opened_in_place", spool._opened_in_place if same_host else lambda offer: None):
            return load(pipe).edges

    assert ranks(3).run(job) == edges
