"""`graphlab partition`."""

import dataclasses
import json
import re

import numpy as np
import pandas as pd
import pytest

from graphlab_py.cli.commands.partition import MethodOptions
from graphlab_py.partition import METHODS
from tests.support.partitions import communities, lattice, replication


@pytest.fixture
def graphlab(graphlab, tmp_path):
    np.savetxt(tmp_path / "g.txt", np.stack(communities(), 1), "%d")
    return graphlab


def test_a_vertex_cut_is_measured_saved_and_loaded(graphlab, tmp_path):
    done = graphlab("partition g.txt --parts 2 -n 3 -o parts.tsv --report r.json")
    assert (done.returncode, done.stderr) == (0, "")
    table = pd.read_csv(tmp_path / "parts.tsv", sep="\t")
    assert list(table) == ["source", "target", "part"]
    assert list(zip(table.source, table.target)) == sorted(zip(*communities()))
    factor = replication(*table.to_numpy().T)
    shown = dict(re.findall(r"^(.+?): +(.+)$", done.stdout, re.MULTILINE))
    assert shown["replication factor"] == f"{factor:.3f}" and {"M_max", "T_max", "T_sum", "seconds"} <= shown.keys()
    report = json.loads((tmp_path / "r.json").read_text())
    assert (report["method"], report["ranks"], report["replication_factor"]) == ("ne", 3, pytest.approx(factor))
    assert graphlab("info g.txt --ingress parts.tsv -n 2 --report r.json").returncode == 0
    assert json.loads((tmp_path / "r.json").read_text())["replication_factor"] == pytest.approx(factor)


def test_an_edge_cut_of_text_ids_by_their_coordinates(graphlab, tmp_path):
    (tmp_path / "e.csv").write_text("from,to\nlone,lone\n" + "".join(f"c{a},c{b}\n" for a, b in zip(*lattice(8))))
    (tmp_path / "xy.csv").write_text(
        "id,lat,lon\n" + "".join(f"c{cell},{cell // 8},{cell % 8}\n" for cell in range(64))
    )
    done = graphlab("partition e.csv --simplify --cut edge --parts 4 --coordinates xy.csv -n 2 -o parts.csv")
    assert re.search(r"edge cut: +16\n", done.stdout), done.stderr
    table = pd.read_csv(tmp_path / "parts.csv")
    assert table.id.tolist() == sorted([f"c{cell}" for cell in range(64)] + ["lone"])
    assert sorted(table.part.value_counts()) == [16, 16, 16, 17]


def test_weights_are_used_or_draw_a_warning(graphlab, tmp_path):
    ring = "4 4 11\n10 2 1 4 100\n10 1 1 3 100\n1 2 100 4 1\n1 3 1 1 100\n"
    (tmp_path / "ring.graph").write_text(ring)
    done = graphlab("partition ring.graph -k 2 --cut edge --weighted --simplify -o parts.csv")
    assert re.search(r"weight cut: +2\nweight balance: +1.000\n", done.stdout) and not done.stderr
    parts = pd.read_csv(tmp_path / "parts.csv").part
    assert parts[0] == parts[3] != parts[1] == parts[2]
    assert "warning: the edge and vertex weights of ring.graph are" in graphlab("partition ring.graph -k 1").stderr


@pytest.mark.parametrize(("header", "warns"), [("", True), ("id,size\n", True), ("id,weight\n", False)])
def test_vertex_weights_under_another_name_draw_a_warning(graphlab, tmp_path, header, warns):
    (tmp_path / "e.csv").write_text("1,2,9\n2,3,1\n3,4,9\n")
    (tmp_path / "v.csv").write_text(header + "1,3\n2,1\n3,1\n4,1\n")
    done = graphlab("partition e.csv -k 2 --cut edge --weighted --vertices v.csv")
    assert ("v.csv has no column named weight" in done.stderr) == warns
    assert re.search(rf"weight cut: +{1 if warns else 9}\n", done.stdout)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("g.txt", "--weighted needs --cut edge"),
        ("g.txt --cut edge", "g.txt has no weights"),
        ("two.graph --cut edge", "two.graph gives each vertex several weights"),
    ],
)
def test_weights_that_cannot_be_used_are_refused(graphlab, tmp_path, arguments, message):
    (tmp_path / "two.graph").write_text("2 1 10 2\n1 2 2\n3 4 1\n")
    done = graphlab(f"partition {arguments} -k 2 --weighted")
    assert done.returncode and message in done.stderr


def test_compare_passes_over_what_does_not_fit(graphlab, tmp_path):
    done = graphlab("partition g.txt --parts 8 --compare --method random,ne,oblivious --memory 0.0001 -o all.tsv -n 2")
    assert done.returncode == 0 and done.stderr.startswith("warning: ne holds the whole graph on one rank")
    assert [line.split()[0] for line in done.stdout.splitlines()[1:]] == ["method", "random", "oblivious"]
    assert pd.read_csv(tmp_path / "all.tsv", sep="\t").method.tolist() == ["oblivious", "random"]


def test_parsa_continues_from_saved_parts(graphlab, tmp_path):
    (tmp_path / "old.tsv").write_text("source\ttarget\tpart\n1\t10\t1\n2\t20\t0\n")
    (tmp_path / "new.txt").write_text("3 10\n4 20\n")
    assert (
        graphlab("partition new.txt --parts 2 --method parsa --previous old.tsv --subgraphs 1 -o p.csv").returncode == 0
    )
    assert (tmp_path / "p.csv").read_text() == "source,target,part\n3,10,1\n4,20,0\n"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--method metis", "there is no partitioning method 'metis'; choose from"),
        ("--method random --effort 2", "the method random has no option 'effort'"),
        ("--method hdrf --cut edge", "hdrf places edges, and makes no edge cut"),
        ("--cut both", "cut must be one of vertex, edge, not 'both'"),
        ("--parts 0", "parts must be a whole number from 1"),
    ],
)
def test_a_bad_request_is_one_line_and_no_file(graphlab, tmp_path, options, message):
    done = graphlab(f"partition g.txt --parts 4 -o parts.tsv {options}")
    assert done.returncode == 1 and done.stderr.startswith(f"error: {message}") and done.stderr.count("\n") == 1
    assert not (tmp_path / "parts.tsv").exists()


def test_every_option_of_a_method_has_a_flag():
    options = {"imbalance"}.union(*(method.options for method in METHODS.values()))
    assert {field.name for field in dataclasses.fields(MethodOptions)} == options
