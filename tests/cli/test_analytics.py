"""The analytics commands, against LDBC Graphalytics and other published answers."""

import json
import math

import networkx as nx
import pandas as pd
import pytest

from graphlab_py.cli.job import COMPILING
from tests.support.cluster import LONG, run_python
from tests.support.commands import run_command

COMMANDS = {
    "bfs": ("bfs", "distance"),
    "sssp": ("sssp", "distance"),
    "pr": ("pagerank", "rank"),
    "wcc": ("components", "component"),
    "cdlp": ("label-propagation", "label"),
    "lcc": ("clustering", "clustering"),
}


@pytest.fixture
def answers(tmp_path):
    """The table that a command writes, and its report."""

    def run(cluster, *words):
        done = cluster.run(run_command, tmp_path, *words, "-o", "out.tsv", "--report", "r.json")
        assert done.returncode == 0, done.stderr
        report = json.loads((tmp_path / "r.json").read_text())
        assert report["compiled"] and report["converged"] and report["ranks"] == cluster.size
        return pd.read_csv(tmp_path / "out.tsv", sep="\t", index_col="id"), report

    return run


def ldbc_cases(folder, algorithm):
    """Each input with its options, and the file of its answer."""
    for kind, short in (("directed", "dir"), ("undirected", "undir")):
        example, own = folder / "example" / f"example-{kind}", folder / algorithm / short
        source, sweeps = (1, 14) if kind == "directed" else (2, 26)
        options = {
            "bfs": (["--source", source], ["--source", 1]),
            "pr": (["--iterations", 2], ["--iterations", sweeps]),
            "cdlp": (["--iterations", 2], ["--iterations", 5]),
        }.get("bfs" if algorithm == "sssp" else algorithm, ([], []))
        yield [f"{example}.e", *options[0]], f"{example}-{algorithm.upper()}"
        if algorithm == "sssp":
            yield [f"{own}-input.e", *["--undirected"] * (kind == "undirected"), *options[1]], f"{own}-output"
        else:
            yield [f"{example}-input", "--format", "adjlist", *options[0]], f"{example}-{algorithm.upper()}"
            yield [f"{own}-input", "--format", "adjlist", *options[1]], f"{own}-output"
            if kind == "undirected":
                yield [f"{own}-input", "--format=adjlist", "--undirected", "--simplify", *options[1]], f"{own}-output"


@pytest.mark.parametrize("size", [1, 2, 4])
@pytest.mark.parametrize("algorithm", COMMANDS)
def test_ldbc_graphalytics(ranks, answers, data, algorithm, size):
    command, column = COMMANDS[algorithm]
    for words, answer in ldbc_cases(data / "ldbc", algorithm):
        table, _ = answers(ranks(size), command, *words, "--ingress", "random")
        expected = pd.read_csv(answer, sep=" ", header=None, index_col=0)[1].astype(float).replace(2.0**63, math.inf)
        assert list(table) == [column] and table.index.is_monotonic_increasing
        tolerance = 1e-4 if algorithm == "pr" else 1e-9
        assert table[column].to_dict() == pytest.approx(expected.to_dict(), rel=tolerance), words


@pytest.mark.parametrize(
    ("file", "components", "largest", "triangles"),
    [
        ("snap/wiki-Vote.txt.gz", 24, 7066, 608_389),
        ("snap/facebook_combined.txt.gz", 1, 4039, 1_612_010),
        ("snap/email-Enron.txt.gz", 1065, 33_696, 727_044),
        ("snap/CA-CondMat.txt", 567, 21_363, 173_361),
        ("road/rome99.gr", 1, 3353, 132),
    ],
)
def test_the_known_counts_of_real_graphs(ranks, answers, data, file, components, largest, triangles):
    table, report = answers(ranks(2), "components", data / file)
    sizes = table["component"].value_counts()
    assert (len(sizes), sizes.max()) == (report["components"], report["largest"]) == (components, largest)
    table, report = answers(ranks(2), "triangles", data / file)
    assert table["triangles"].sum() / 3 == report["triangles"] == triangles


@pytest.fixture(scope="module")
def facebook(data):
    path = data / "snap" / "facebook_combined.txt.gz"
    return path, nx.read_edgelist(path, nodetype=int)


@pytest.mark.parametrize("engine", ["serializable", *["sync", "async", "chromatic"] * LONG])
def test_colouring_a_real_graph(ranks, answers, facebook, engine):
    path, network = facebook
    table, report = answers(ranks(4), "color", path, "--engine", engine)
    colors = table["color"].to_dict()
    assert all(colors[one] != colors[other] for one, other in network.edges)
    assert report["colors"] == len(set(colors.values()))
    assert engine != "serializable" or report["updates"] == 4039


def test_the_cores_of_a_real_graph(ranks, answers, facebook):
    table, report = answers(ranks(2), "kcore", facebook[0])
    assert (table["core"].to_dict(), report["largest_core_number"]) == (nx.core_number(facebook[1]), 115)


def test_pagerank_of_wiki_vote_as_a_whole_job(data, tmp_path):
    path = data / "snap" / "wiki-Vote.txt.gz"
    done = run_python(1, "-m", "graphlab_py.cli", "pagerank", path, "-n", 2, "-o", tmp_path / "out.tsv")
    assert (done.returncode, done.stderr.replace(f"{COMPILING}\n", "")) == (0, "")
    found = pd.read_csv(tmp_path / "out.tsv", sep="\t", index_col="id")["rank"]
    exact = pd.Series(nx.pagerank(nx.read_edgelist(path, create_using=nx.DiGraph, nodetype=int), tol=1e-15))
    assert (found - exact).abs().sum(skipna=False) < 1e-6


def test_ids_come_back_as_they_went_in(graphlab, tmp_path):
    def written(text, command):
        (tmp_path / "in.tsv").write_text(f"source\ttarget\n{text}")
        graphlab(f"{command} in.tsv -n 2 -o out.tsv").check_returncode()
        return (tmp_path / "out.tsv").read_text().splitlines()

    low, high = -(2**63), 2**63 - 1
    edges = f"{low}\t0\n{high}\t{high - 1}\n"
    assert written(edges, "components")[1:] == [
        f"{low}\t{low}",
        f"0\t{low}",
        f"{high - 1}\t{high - 1}",
        f"{high}\t{high - 1}",
    ]
    assert written(edges, f"bfs --source {low}")[1:] == [f"{low}\t0", "0\t1", f"{high - 1}\tinf", f"{high}\tinf"]
    assert written("Zoë\t007\nb c\tZoë\n", "components") == ["id\tcomponent", "007\t007", "Zoë\t007", "b c\t007"]


def test_without_an_output_the_nearest_vertices_are_shown(graphlab, tmp_path):
    (tmp_path / "in.txt").write_text("3 1 2.5\n3 2 0.5\n4 3 1\n")
    done = graphlab("sssp in.txt --source 3 -n 2")
    assert done.returncode == 0 and "3 vertices reached; the farthest is at 2.5" in done.stdout
    assert "id distance 3 0 2 0.5 1 2.5 4 inf" in " ".join(done.stdout.split())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("sssp --source 1", "the edge from 2 to 3 has the weight -4.0"),
        ("pagerank --weighted", "the edge from 2 to 3 has the weight -4.0"),
        ("bfs --source 9", "the graph has no vertex 9"),
        ("bfs --source one", "the graph has no vertex 'one'"),
        ("label-propagation --engine async", "label propagation is defined by"),
    ],
)
def test_an_error_leaves_no_output(graphlab, tmp_path, words, message):
    (tmp_path / "in.txt").write_text("1 2 1\n2 3 -4\n")
    done = graphlab(f"{words} in.txt -n 2 -o out.tsv")
    assert done.returncode == 1 and done.stderr.splitlines()[-1].startswith(f"error: {message}")
    assert not (tmp_path / "out.tsv").exists()
