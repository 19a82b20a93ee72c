import json

import numpy as np
import pytest

from tests.support.models import brute_force, factor_tree, largest_errors, read_mar, uai_text

POTTS = np.exp(np.eye(3) - 1)
PRIORS = [[0.7, 0.2, 0.1], [1, 1, 1], [1, 2, 8]]
POTTS_FACTORS = [*(([one], row) for one, row in enumerate(PRIORS)), ([0, 1], POTTS), ([1, 2], POTTS**2)]


@pytest.fixture
def graphlab(graphlab, tmp_path):
    (tmp_path / "tree.uai").write_text(uai_text(*factor_tree(1)))
    (tmp_path / "tree.evid").write_text("1 3 0")
    (tmp_path / "priors").write_text("".join(f"{one} {' '.join(map(str, row))}\n" for one, row in enumerate(PRIORS)))
    (tmp_path / "edges").write_text("0 1\n1 2 2\n")

    def run(line, status=0):
        finished = graphlab(line)
        assert finished.returncode == status, finished.stderr
        return finished

    return run


def test_bp_writes_mar_text_and_a_report(graphlab, tmp_path):
    assert not graphlab("bp tree.uai --evidence tree.evid -o x.MAR --report x.json -n 2").stderr
    assert largest_errors(read_mar(tmp_path / "x.MAR"), brute_force(*factor_tree(1), {3: 0})).max() < 1e-7
    report = json.loads((tmp_path / "x.json").read_text())
    assert report["converged"] and report["compiled"] and report["ranks"] == 2


def test_bp_reads_priors_and_edges(graphlab, tmp_path):
    graphlab("bp priors edges --smoothing 1 -o x.tsv")
    table, expected = np.loadtxt(tmp_path / "x.tsv", skiprows=1), np.array(brute_force([3] * 3, POTTS_FACTORS))
    assert np.allclose(table, np.column_stack([range(3), expected.argmax(1), expected]), atol=1e-7)


def test_bp_warns_of_ties_and_of_not_converging(graphlab, tmp_path):
    (tmp_path / "tied.uai").write_text(uai_text([2] * 3, [([0, 1], 1 - np.eye(2)), ([2], [1, 2])]))
    warnings = graphlab("bp tied.uai --map --max-iterations 3 -o x.tsv").stderr
    assert "2 variables have several best states" in warnings and "not converged" in warnings
    assert (tmp_path / "x.tsv").read_text() == "id\tlabel\n0\t0\n1\t0\n2\t1\n"


def test_impossible_evidence_leaves_no_output(graphlab, tmp_path):
    (tmp_path / "same.uai").write_text(uai_text([2, 2], [([0, 1], np.eye(2))]))
    (tmp_path / "same.evid").write_text("2 0 0 1 1")
    assert "evidence is impossible" in graphlab("bp same.uai --evidence same.evid -o x.MAR", status=1).stderr
    assert not (tmp_path / "x.MAR").exists()


def test_gibbs_writes_a_table_of_states(graphlab, tmp_path):
    graphlab("gibbs tree.uai --evidence tree.evid --sweeps 1000 --burn-in 50 -o x.tsv")
    expected = [
        (variable, state, chance)
        for variable, row in enumerate(brute_force(*factor_tree(1), {3: 0}))
        for state, chance in enumerate(row)
    ]
    assert np.allclose(np.loadtxt(tmp_path / "x.tsv", skiprows=1), expected, atol=0.03)


def test_exact_inference_that_a_limit_ends_claims_no_answer(graphlab, tmp_path):
    (tmp_path / "pair.uai").write_text("MARKOV 2  2 2  1  2 0 1  4 1 2 3 9")
    done = graphlab("bp pair.uai --exact --map --max-seconds 0 -o x.tsv")
    assert "are no answer" in done.stderr and "best assignment" not in done.stdout
    assert not graphlab("bp pair.uai --exact --map -o x.tsv").stderr
    assert (tmp_path / "x.tsv").read_text().split() == ["id", "label", "0", "1", "1", "1"]
