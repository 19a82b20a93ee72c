"""Standard input and output, and what an output's name means."""

import json
import subprocess
import sys

import networkx as nx
import pytest

from tests.support.cluster import LONG, TIMEOUT
from tests.support.reading import saved


def shell(script, folder):
    command = f'set -o pipefail; graphlab() {{ {sys.executable} -m graphlab_py.cli "$@"; }}; {script}'
    return subprocess.run(["bash", "-c", command], cwd=folder, capture_output=True, text=True, timeout=TIMEOUT)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_pipe_in_and_a_closed_pipe_out(tmp_path, ranks):
    saved(tmp_path, "e.txt", "".join(f"{n} {n + 1}\n" for n in range(200_000)))
    done = shell(
        f"gzip -1 < e.txt | TMPDIR=. graphlab convert - -o - --output-format csv -n {ranks} | head -2", tmp_path
    )
    assert (done.returncode, done.stdout) == (0, "source,target\n0,1\n"), done.stderr
    assert done.stderr.splitlines()[-1] == "wrote 200,000 edges to -"
    assert list(tmp_path.glob("graphlab-input*")) == []


def test_the_launcher_leaves_other_input_alone(tmp_path):
    saved(tmp_path, "e.txt", "1 2\n")
    done = shell("echo next | { graphlab convert e.txt -o - -n 2; cat; }", tmp_path)
    assert (done.returncode, done.stdout) == (0, "source\ttarget\n1\t2\nnext\n"), done.stderr


@pytest.mark.skipif(not LONG, reason="each format is a job of its own")
@pytest.mark.parametrize("format", ["parquet", "npz", "graphml", "jsonl"])
def test_any_format_goes_through_a_pipe(tmp_path, format):
    done = shell(
        f"echo 1 2 3 | graphlab convert - -o - --output-format {format} | graphlab convert - -o - -n 2", tmp_path
    )
    assert (done.returncode, done.stdout) == (0, "source\ttarget\tweight\n1\t2\t3\n"), done.stderr


def test_a_result_stays_tsv_and_a_graph_follows_its_name(graphlab, tmp_path):
    saved(tmp_path, "e.txt", "1 2\n")
    done = shell("graphlab info e.txt -o d.json", tmp_path)
    assert done.stderr.startswith("warning: d.json is written as TSV, in spite of its name; --output-format")
    assert (tmp_path / "d.json").read_text().startswith("id\tin_degree")
    assert graphlab("info e.txt -o d.json --output-format json -n 3").stderr == ""
    assert [row["in_degree"] for row in json.loads((tmp_path / "d.json").read_text())] == [0, 1]
    assert graphlab("convert e.txt -o g.graphml --undirected -n 3").stderr == ""
    assert list(nx.read_graphml(tmp_path / "g.graphml").adj["2"]) == ["1"]
    assert graphlab("convert e.txt -o g.graphml --output-format csv").returncode == 0
    assert (tmp_path / "g.graphml").read_text() == "source,target\n1,2\n"
    assert "cannot write g.xlsx as xlsx" in graphlab("convert e.txt -o g.xlsx").stderr
    assert "cannot be written as 'gml'" in graphlab("info e.txt -o d --output-format gml").stderr
    assert graphlab("generate grid --rows 3 -o grid.gml -n 3").returncode == 0
    assert nx.is_isomorphic(nx.Graph(nx.read_gml(tmp_path / "grid.gml")), nx.grid_2d_graph(3, 3))
