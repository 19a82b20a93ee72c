import gzip

import numpy as np
import pytest

import graphlab_py as gl
from tests.support.models import factor_tree, read_mar, uai_text

MODEL = "MARKOV\n3\n2 3 2\n2\n1 0\n2 2 1\n\n2\n 0.25 0.75\n6\n 1 2 3\n 4 5 6e-1\n"
ARRAYS = [[2, 3, 2], [-1, -1, -1], [1, 2], [0, 2, 1], [2, 2, 3], [2, 6], [0.25, 0.75, 1, 2, 3, 4, 5, 0.6]]


def read(*paths):
    return [np.concatenate(parts).tolist() for parts in zip(*gl.all_gather(gl.read_uai(*paths)))]


def test_ranks_share_a_model_evenly(cluster, tmp_path):
    cardinalities, factors = factor_tree(0, variables=60)
    (tmp_path / "a.uai").write_text(uai_text(cardinalities, factors))
    shares = cluster.run_all(gl.read_uai, tmp_path / "a.uai")
    whole = type(shares[0])(*(np.concatenate(parts).tolist() for parts in zip(*shares)))
    assert whole.cardinalities == cardinalities
    assert whole.scopes == [one for scope, _ in factors for one in scope]
    assert whole.tables == [entry for _, table in factors for entry in np.ravel(table)]
    assert max(len(share.arities) for share in shares) <= len(factors) // cluster.size + 1


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("one line", " ".join(MODEL.split()).encode()),
        ("a word a line", "\n".join(MODEL.split()).encode()),
        ("Windows", MODEL.replace("\n", "\r\n").encode("utf-8-sig")),
        ("UTF-16", MODEL.encode("utf-16")),
        ("comments", ("# a note\n" * 20 + MODEL.replace("MARKOV", "bayes").replace("\n1 0", "\n1 0 # prior")).encode()),
        ("packed.gz", gzip.compress(MODEL.encode())),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_layout_and_encoding_mean_nothing(ranks, tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    assert ranks(3).run(read, tmp_path / name) == ARRAYS


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        (MODEL, "", "line 1: .*this file is empty"),
        ("MARKOV", "1 2", "line 1: a UAI model starts with MARKOV or BAYES, not '1'"),
        (MODEL, "MARKOV", "line 1: the file ends where the number of variables"),
        ("\n3\n", "\n99999999999\n", "line 2: the number of variables"),
        ("2 3 2", "2 0 2", "line 3: a variable's number of states must be from 1"),
        ("2 3 2", "2 9999 2", "line 6: the file is too short to hold this factor's table"),
        ("\n1 0\n", "\n1.5 0\n", "line 5: the number of variables in a scope .* not 1.5"),
        ("2 2 1", "2 3 1", "line 6: a variable of a scope must be from 0 to 2, not 3"),
        ("2 2 1", "2 1 1", "line 6: variable 1 is twice in one scope"),
        ("\n6\n", "\n5\n", "line 10: .*for this scope is 6, not 5"),
        ("0.25", "-0.25", "line 9: .*not negative"),
        ("0.25", "inf", "line 9: .*finite"),
        ("0.25", "half", "line 9: .*must be a number, not 'half'"),
        (" 4 5 6e-1\n", "", "line 11: the file ends before its tables do"),
        ("6e-1\n", "6e-1\n2 1 1\n", "line 13: more follows the last table"),
    ],
)
def test_a_bad_model_is_refused_with_its_line(ranks, tmp_path, old, new, complaint):
    (tmp_path / "a.uai").write_text(MODEL.replace(old, new))
    for size in (1, 3):
        with pytest.raises(gl.InputError, match=f"a.uai, {complaint}"):
            ranks(size).run(read, tmp_path / "a.uai")


def test_a_model_cut_short_anywhere_is_refused(tmp_path):
    words = MODEL.split()
    for count in range(len(words)):
        (tmp_path / "a.uai").write_text(" ".join(words[:count]))
        with pytest.raises(gl.InputError, match=r"a\.uai, line 1"):
            read(tmp_path / "a.uai")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", [-1, -1, -1]),
        ("0", [-1, -1, -1]),
        ("1\n0\n", [-1, -1, -1]),
        ("1\n1 2\n", [-1, 2, -1]),
        ("2 2 1 0 0", [0, -1, 1]),
        ("1\n2 2 1 0 0", [0, -1, 1]),
        ("1 0", "line 1: 1 observed variables need 2 numbers"),
        ("2\n1 0 1\n1 0 0\n", "line 1: .*only one sample"),
        ("2\n0 1\n3 0\n", "line 3: the model has no variable 3"),
        ("2\n1 3\n0 0\n", "line 2: variable 1 has the states 0 to 2, and no state 3"),
        ("2\n1 0\n1 1\n", "line 3: the evidence is impossible"),
    ],
)
def test_evidence_in_both_forms(ranks, tmp_path, text, expected):
    paths = tmp_path / "a.uai", tmp_path / "a.evid"
    for path, content in zip(paths, (MODEL, text)):
        path.write_text(content)
    if isinstance(expected, list):
        assert ranks(3).run(read, *paths)[1] == expected
    else:
        with pytest.raises(gl.InputError, match=f"a.evid, {expected}"):
            ranks(3).run(read, *paths)


def test_mar_text_holds_every_ranks_rows_in_full_precision(ranks, tmp_path):
    rows = [[[1 / 3, 2 / 3]], [], [[1.0], [1e-300, 0.0, 1.0]]]
    ranks(3).run(lambda: gl.write_mar(tmp_path / "a.MAR", map(np.array, rows[gl.rank()])))
    assert read_mar(tmp_path / "a.MAR") == rows[0] + rows[2]
    with pytest.raises(gl.InputError, match="cannot write"):
        ranks(3).run(gl.write_mar, tmp_path / "missing" / "a.MAR", [])
