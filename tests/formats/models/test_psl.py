import numpy as np
import pytest

import graphlab_py as gl

DATA = """
predicates:
  No/2:
    - open
    - types: [UniqueStringID, UniqueStringID]
  Other/1: closed
observations:
  no: [atoms.txt]
"""


def observations(path, **options):
    atoms = gl.read_psl_data(path).predicates["NO"].read(**options)["observations"]
    shares = gl.all_gather(list(zip(*(column.to_pylist() for column in atoms.arguments), atoms.values.tolist())))
    return [row for share in shares for row in share]


def model(folder, atoms, data=DATA, name="model.data"):
    (folder / "atoms.txt").write_bytes(atoms if isinstance(atoms, bytes) else atoms.encode())
    (folder / name).write_text(data)
    return folder / name


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_constants_stay_as_they_are_written(ranks, tmp_path, encoding):
    text = '#1\t007\r\n"é", b\tNew York\t0.25\r\n\r\nvalue\t1.0\t0'
    expected = [("#1", "007", 1.0), ('"é", b', "New York", 0.25), ("value", "1.0", 0.0)]
    assert ranks(2).run(observations, model(tmp_path, text.encode(encoding))) == expected


def test_what_is_written_reads_back(tmp_path):
    path = model(tmp_path, "")
    assert observations(path) == []
    gl.write_psl_atoms(tmp_path, {"atoms": [np.array(["b,c", '"a"']), np.array(["#", "=1"]), np.array([0.1, 1 / 3])]})
    assert observations(path) == [('"a"', "=1", 1 / 3), ("b,c", "#", 0.1)]


def test_a_configuration_with_comments_phases_and_rows(tmp_path):
    text = """{ // PSL allows these
        "rules": ["1: !No(A, '//#')"], /* and these */ "options": {"admmreasoner.stepsize": 2},
        "predicates": {"No": {"arity": 2, "observations": {"learn": ["x"], "infer": ["atoms.txt", [1.50, "b", 0.5],]}}}
    }"""
    path = model(tmp_path, "c\td\n", text, "model.json")
    assert observations(path) == [("1.50", "b", 0.5), ("c", "d", 1.0)]
    data = gl.read_psl_data(path)
    assert list(data.rules.values()) == ["1: !No(A, '//#')"] and "admmreasoner.stepsize" in data.notes[0]


@pytest.mark.parametrize(
    ("atoms", "message"),
    [
        ("a\tb\t1\na\tc\t1.5\n", "line 2: a truth value is from 0 to 1"),
        ("a\tb\t1\na\tc\tnan\n", "line 2"),
        ("a\tb\tc\n", "line 1: a truth value is from 0 to 1, not 'c'"),
        ("a\tb\t1\t1\n", "line 1: '1' is out of place"),
        ("a\tb\na\n", "line 2"),
        ("a b 1\n", "line 1"),
        ('a\t"two\nlines"\t1\n', "line 1: .*opens a quotation"),
        ("a\tb\na\t\t1\n", "line 2"),
    ],
)
def test_bad_atoms_are_placed(ranks, tmp_path, atoms, message):
    with pytest.raises(gl.InputError, match=f"atoms.txt, {message}"):
        ranks(2).run(observations, model(tmp_path, atoms))


def test_a_value_is_never_taken_for_part_of_a_lone_argument(tmp_path):
    path = model(tmp_path, "ann 0.5\n", "predicates:\n  No/1: closed\nobservations:\n  No: atoms.txt")
    with pytest.raises(gl.InputError, match="must follow a tab"):
        observations(path)
    assert observations(path, delimiter="space") == [("ann", 0.5)]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("1: A(X)", "no section 'predicates'"),
        ("predicates:\n\tA/1: open", "line 2: this is not valid YAML"),
        ('{"predicates":\n {"A/1" {}}}', "line 2: this is not valid JSON"),
        ("predicates:\n  A: open", "one number of arguments"),
        ("predicates:\n  A/1: opne", "'opne' is not supported"),
        ("predicates:\n  A/1: open\n  a/2: open", "declared twice"),
        ("predicates:\n  A/1:\n    - function: org.Similar", "'function' is not supported"),
        ("predicates:\n  A/1: closed\ntargets:\n  A: t.txt", "cannot have targets"),
        ("predicates:\n  A/1: open\ntargets:\n  B: t.txt", "not among the predicates"),
        ("predicates:\n  A/1: open\ntargets:\n  A: s.txt\n  A: t.txt", "given twice"),
        ("predicates:\n  A/1: open\nobservation:\n  A: t.txt", "'observation' is not supported"),
        ('{"predicates": {"A/1": {"targets": [["a", "b"]]}}}', "list of 1 arguments"),
    ],
)
def test_bad_declarations_are_named(tmp_path, data, message):
    with pytest.raises(gl.InputError, match=f"model.data.*{message}"):
        gl.read_psl_data(model(tmp_path, "", data))
