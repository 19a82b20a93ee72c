"""`graphlab als`, `coem`, `gabp`, `lda`, `lasso` and `logistic`."""

import json

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_svmlight_file

from tests.support.commands import written
from tests.support.reading import saved


@pytest.fixture
def run(graphlab, tmp_path):
    def succeed(line):
        outcome = graphlab(f"{line} -n 2 -o out.tsv --report report.json")
        assert outcome.returncode == 0, outcome.stderr
        report = json.loads((tmp_path / "report.json").read_text())
        assert report["compiled"] and report["converged"]
        return written(tmp_path / "out.tsv"), report, outcome

    return succeed


def test_als_on_movielens_with_the_defaults(run, tmp_path, data):
    ratings = pd.read_csv(data / "ratings" / "ml-latest-small" / "ratings.csv")
    held_out = ratings[::10]
    ratings.drop(held_out.index).to_csv(tmp_path / "train.csv", index=False)
    held_out.to_csv(tmp_path / "test.csv", index=False)
    table, report, outcome = run("als train.csv --predict test.csv --validate test.csv --save-factors model")
    assert list(table) == ["user", "item", "prediction"]
    assert table.to_numpy()[:, :2].tolist() == held_out.to_numpy()[:, :2].tolist()
    rmse = np.sqrt(np.mean((table["prediction"].to_numpy() - held_out["rating"].to_numpy()) ** 2))
    assert rmse < 0.85 and report["validation_rmse"] == pytest.approx(rmse)
    unseen = (~held_out["movieId"].isin(ratings.drop(held_out.index)["movieId"])).sum()
    assert outcome.stdout.count("validation RMSE") > 10 and f"{unseen} an unseen item" in outcome.stdout
    best, _, _ = run("als train.csv --validate test.csv --load-factors model --iterations 0 --recommend 2")
    assert list(best) == ["user", "position", "item", "score"] and best["position"].tolist() == [1, 2] * 610


def test_coem(run, tmp_path):
    saved(tmp_path, "o.tsv", "phrase\tcontext\tcount\nOslo\tin _\t3\nrice\tin _\t1\nLima\tin _\t1\nyak\t_ fur\t1\n")
    saved(tmp_path, "s.csv", "Oslo,city\nrice,food\ngolf,sport\n")
    table, _, outcome = run("coem o.tsv --seeds s.csv --no-seeds-header --tol 1e-12")
    assert list(table) == ["phrase", "label", "confidence", "p_city", "p_food", "p_sport"]
    assert table["label"].tolist() == ["city", "city", "food", ""] and "'golf'" in outcome.stderr
    assert table["p_city"].tolist() == pytest.approx([0.75, 1, 0, 0])


def test_gabp(run, tmp_path):
    saved(tmp_path, "a.mtx", "%%MatrixMarket matrix coordinate real symmetric\n3 3 4\n1 1 4\n2 1 1\n2 2 5\n3 3 2\n")
    saved(tmp_path, "b.txt", "6\n11\n1\n")
    table, report, _ = run("gabp a.mtx --rhs b.txt")
    assert table.to_numpy() == pytest.approx(np.array([[1, 1], [2, 2], [3, 0.5]])) and report["residual"] < 1e-10


def test_lda(run, tmp_path):
    saved(tmp_path, "c.ldac", "2 0:30 1:20\n1 2:50\n")
    saved(tmp_path, "v.txt", "oak\nelm\ncod\n")
    table, _, outcome = run("lda c.ldac --vocabulary v.txt --word-output words.tsv --iterations 50")
    assert table["document"].tolist() == [0, 1] and table.to_numpy()[:, 1:].sum(1) == pytest.approx(1)
    assert written(tmp_path / "words.tsv")["text"].tolist() == ["oak", "elm", "cod"] and ": cod" in outcome.stdout


@pytest.mark.parametrize(
    ("name", "header", "words", "flag", "said"),
    [
        ("c.mtx", "%%MatrixMarket matrix coordinate integer general\n2 5 4\n", "oak elm cod eel yak", "", "from 1"),
        ("c.txt", "", "oak elm cod eel", "", "from 1"),
        ("c.txt", "", "oak elm cod eel yak", "--first-word 1", ""),
        ("c.txt", "", "yak oak elm cod eel", "", "warning: the first line"),
        ("c.txt", "", " oak elm cod eel", "--first-word 0", ""),
    ],
)
def test_lda_never_shifts_a_vocabulary_in_silence(graphlab, tmp_path, name, header, words, flag, said):
    saved(tmp_path, name, header + "1 1 9\n1 2 8\n2 3 9\n2 4 8\n")
    saved(tmp_path, "v.txt", words.replace(" ", "\n"))
    outcome = graphlab(f"lda {name} --vocabulary v.txt --word-output words.tsv --iterations 1 {flag} -n 2")
    assert written(tmp_path / "words.tsv")["text"].tolist() == ["oak", "elm", "cod", "eel"]
    assert said in outcome.stdout + outcome.stderr and bool(outcome.stderr) == ("warning" in said)


def test_als_folds_in_and_never_saves_over_what_it_left_out(graphlab, tmp_path):
    saved(tmp_path, "old.csv", "user,item,rating\nann,1,5\nann,2,1\nbo,1,4\nbo,3,2\ncy,2,2\ncy,3,3\ncy,4,5\n")
    saved(tmp_path, "new.csv", "user,item,rating\ndee,1,5\n")
    graphlab("als old.csv --save-factors model -n 2")
    before = (tmp_path / "model" / "users.tsv").read_text()
    outcome = graphlab("als new.csv --load-factors model -n 2")
    assert outcome.returncode == 0 and "warning: 3 of the users and 3 of the items" in outcome.stderr
    outcome = graphlab("als new.csv --load-factors model --save-factors ./model/ -n 2")
    assert outcome.returncode == 1 and "would lose" in outcome.stderr
    assert (tmp_path / "model" / "users.tsv").read_text() == before
    assert not graphlab(
        "als new.csv --load-factors model --fold-in --save-factors model --recommend 5 -o x.tsv -n 2"
    ).stderr
    assert sorted(written(tmp_path / "x.tsv")["item"]) == [2, 3, 4]
    assert (tmp_path / "model" / "users.tsv").read_text().startswith(before)
    graphlab("als new.csv --load-factors model --fold-in --similar 2 -o x.tsv -n 2")
    assert written(tmp_path / "x.tsv")["item"].tolist() == [1, 1, 2, 2, 3, 3, 4, 4]


def test_lasso_numbers_features_as_the_file_does(run, tmp_path):
    saved(tmp_path, "e.svm", "5 3:1\n0.5 70:1\n")
    assert run("lasso e.svm --alpha 0.5")[0].to_dict("list") == {"feature": [3, 70], "weight": [4, 0]}


def test_logistic_on_a9a(run, data):
    table, report, _ = run(f"logistic {data}/libsvm/a9a --test {data}/libsvm/a9a.t --epochs 3")
    matrix, labels = load_svmlight_file(str(data / "libsvm" / "a9a.t"), n_features=123)
    scores = matrix @ table["weight"][1:] + table["weight"][0]
    assert report["test_accuracy"] == pytest.approx(np.mean(np.sign(scores) == labels))
    assert report["test_accuracy"] >= 0.845


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("als r.txt --predict r.txt --recommend 1", "each make the output"),
        ("als r.txt --save-factors no/such", "cannot make the directory"),
        ("als r.txt --implicit", "r.txt, line 2: implicit feedback counts events"),
        ("coem ones.txt --seeds words.txt", "--seeds-delimiter"),
        ("coem ones.txt --seeds twice.csv", "twice.csv, line 3: '1' has the label 'a' already"),
        ("gabp r.txt --rhs b.txt", "row 1 needs a diagonal entry"),
        ("lda ones.txt --vocabulary b.txt --first-word 0", "ones.txt, line 2: there is no word 2 among the 2"),
        ("logistic one.svm", "exactly two labels"),
    ],
)
def test_errors_leave_no_output(graphlab, tmp_path, line, message):
    files = {"r.txt": "1 2 3\n2 2 -1\n", "ones.txt": "1 1 1\n2 2 1\n", "b.txt": "1\n2\n", "one.svm": "1 1:1\n"}
    files |= {"words.txt": "Oslo,city\nLima,city\nrice\n", "twice.csv": "phrase,label\n1,a\n1,b\n"}
    for name, content in files.items():
        saved(tmp_path, name, content)
    outcome = graphlab(f"{line} -n 2 -o out.tsv")
    assert outcome.returncode == 1 and message in outcome.stderr and not (tmp_path / "out.tsv").exists()
