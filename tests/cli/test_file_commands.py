"""`graphlab info`, `convert` and `generate`."""

import dataclasses
import json
import re

import pandas as pd
import pytest

from graphlab_py.cli.options.graph_input import TextOptions
from graphlab_py.formats.options import ReadOptions
from graphlab_py.graph import generators
from tests.support.reading import saved


def test_info_with_the_reader_options(graphlab, tmp_path):
    saved(tmp_path, "e.csv", "Survey\nkm;b;a;note\n1,5;Zoë;Al;x\n2;Zoë;Al;y\n7;Al;Al;z\n".encode("cp1252"))
    saved(tmp_path, "v.csv", "who,town\nAl,Ash\nBo,Elm\n")
    options = "--encoding cp1252 --columns a,b,km --vertices v.csv --vertex-header"
    done = graphlab(f"info e.csv {options} -n 2 -o degrees.tsv --report r.json")
    assert (done.returncode, done.stderr) == (0, "")
    shown = dict(re.findall(r"^(.+?): +(.+)$", done.stdout, re.MULTILINE))
    assert shown["columns"] == "'a' as source, 'b' as target, 'km' as weight"
    assert (shown["passed over"], shown["unused"], shown["id range"]) == ("'Survey'", "'note'", "'Al' to 'Zoë'")
    expected = {"vertices": 3, "edges": 3, "self_loops": 1, "repeated_edges": 1, "isolated_vertices": 1, "ranks": 2}
    expected |= {"weight_range": [1.5, 7], "out_degree_range": [0, 3], "vertex_fields": ["town"]}
    assert json.loads((tmp_path / "r.json").read_text()).items() >= expected.items()
    assert (tmp_path / "degrees.tsv").read_text() == "id\tin_degree\tout_degree\nAl\t1\t3\nBo\t0\t0\nZoë\t2\t0\n"


def test_convert_says_what_it_leaves_out(graphlab, tmp_path):
    saved(tmp_path, "g.graph", "3 1 1\n2 5\n1 5\n\n")
    done = graphlab("convert g.graph -o g.csv")
    assert (tmp_path / "g.csv").read_text() == "source,target,weight\n1,2,5\n"
    assert "read them with --undirected" in done.stdout
    assert done.stderr == "warning: left out 1 isolated vertices (--vertex-output keeps them)\n"
    done = graphlab("convert g.graph -o g --to parquet --shards --vertex-output v.tsv -n 2")
    assert (done.returncode, done.stderr) == (0, "")
    assert pd.read_parquet(tmp_path / "g").to_dict("list") == {"source": [1], "target": [2], "weight": [5.0]}


def test_generate_writes_the_librarys_graph(graphlab, tmp_path):
    assert graphlab("generate power-law --vertices 50 --alpha 1.9 --seed 3 -n 3 -o p.tsv.gz").returncode == 0
    share, found = generators.power_law_edges(50, 1.9, seed=3), pd.read_csv(tmp_path / "p.tsv.gz", sep="\t")
    assert found.to_dict("list") == {"source": share.sources.tolist(), "target": share.targets.tolist()}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("convert e.txt -o out.tsv -n 2", "e.txt, line 3: the target is missing"),
        ("convert e.txt -o nowhere/out.tsv", "cannot write nowhere/out.tsv"),
        ("convert e.txt", "name the file to write"),
        ("generate grid --scale 3 -o out.tsv", "grid takes --rows"),
    ],
)
def test_an_error_is_one_line_and_leaves_no_output(graphlab, tmp_path, line, message):
    saved(tmp_path, "e.txt", "1 2\n2 3\n3\n")
    done = graphlab(line)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1)
    assert done.stderr.startswith(f"error: {message}")
    assert [path.name for path in tmp_path.iterdir()] == ["e.txt"]


def test_every_reader_option_is_on_the_command_line():
    assert TextOptions().text_options().keys() == dataclasses.asdict(ReadOptions()).keys()
