"""No command destroys a file of the user's."""

import os
import re
from unittest import mock

import pytest

import graphlab_py as gl
from tests.released import runs

FILES = {
    "edges.tsv": "1\t2\n2\t3\n",
    "people.tsv": "id\n1\n2\n3\n",
    "parts/part-00000.tsv": "1\t2\n",
    "ratings.tsv": "1\t1\t5\n1\t2\t3\n2\t1\t4\n",
    "shop/users.tsv": "user\tname\n1\tann\n",
    "ldbc.e": "1 2\n",
    "ldbc.v": "1\n2\n",
}


@pytest.fixture
def contents(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    (tmp_path / "soft.tsv").symlink_to("edges.tsv")
    (tmp_path / "hard.tsv").hardlink_to(tmp_path / "edges.tsv")
    gl.save_graph(gl.Graph.from_edges([1], [2]), tmp_path / "saved", atoms=1)
    return lambda: {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("pagerank edges.tsv -o edges.tsv -n 2", "is also an input"),
        ("pagerank edges.tsv -o parts/../edges.tsv", "same file as the input edges.tsv"),
        ("pagerank edges.tsv -o soft.tsv", "same file as the input"),
        ("pagerank hard.tsv -o edges.tsv -n 3", "same file as the input"),
        ("pagerank edg*.tsv -o edges.tsv -n 2", "is also an input"),
        ("pagerank ldbc.e -o ldbc.v", "is also an input"),
        ("convert parts -o parts --shards -n 2", "is also an input"),
        ("components edges.tsv --vertices people.tsv -o people.tsv", "is also an input"),
        ("info edges.tsv --report edges.tsv", "is also an input"),
        ("convert edges.tsv -o new.tsv --vertex-output edges.tsv", "is also an input"),
        ("save saved -o saved", "the output .*manifest.json"),
        ("pagerank saved -o saved/atom-00000.edges.arrow", "is also an input"),
        ("save edges.tsv -o shop", "is not a saved graph"),
        ("pagerank edges.tsv -o new.json --report ./new.json", "--output and --report both name"),
        ("als ratings.tsv --predict edges.tsv -o edges.tsv", "is also an input"),
        ("als ratings.tsv --save-factors shop -n 2", "does not hold saved factors"),
        ("pagerank absent.tsv --checkpoint edges.tsv", "cannot write edges.tsv"),
    ],
)
def test_an_output_that_would_destroy_a_file_is_refused_before_any_work(graphlab, contents, line, cause):
    before, ended = contents(), graphlab(line)
    assert (ended.returncode, ended.stdout) == (1, "") and re.search(cause, ended.stderr), ended.stderr
    assert contents() == before


def test_results_may_be_kept_and_replaced_inside_a_saved_graph(graphlab, contents, tmp_path):
    for line in ["components saved -o saved/labels.tsv"] * 2 + ["save edges.tsv -o saved"]:
        assert graphlab(line).returncode == 0
    assert (tmp_path / "saved" / "labels.tsv").read_text().split() == ["id", "component", "1", "1", "2", "1"]


@pytest.mark.parametrize("renames", range(4))
def test_saved_factors_are_the_old_pair_or_the_new_wherever_saving_stops(tmp_path, renames):
    def loaded():
        return runs.predictions(runs.fit_ratings(start=tmp_path, iterations=0, compile=False)).round(9).tolist()

    old, new = (runs.fit_ratings(iterations=count, compile=False) for count in (1, 2))
    old.save(tmp_path)
    replace, left = os.replace, iter(range(renames))
    with (
        mock.patch("os.replace", lambda *paths: replace(*paths) if next(left, None) is not None else 1 / 0),
        pytest.raises(ZeroDivisionError),
    ):
        new.save(tmp_path)
    assert loaded() == runs.predictions(new if renames == 3 else old).round(9).tolist()
    old.save(tmp_path)
    assert loaded() == runs.predictions(old).round(9).tolist() and len(os.listdir(tmp_path)) == 2
