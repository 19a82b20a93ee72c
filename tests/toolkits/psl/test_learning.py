"""Learning PSL's weights: planted ones, and held-out scores on PSL's own example."""

import json
import re

import numpy as np
import pytest

import graphlab_py as gl
from tests.support.cluster import LONG

RULES = [
    "Hint(A) -> Smokes(A) ^2",
    "Rumour(A) -> Smokes(A) ^2",
    "Friend(A, B) & Smokes(A) -> Smokes(B) ^2",
    "!Smokes(A) ^2",
]


def weighted(weights):
    return [f"{weight}: {rule}" for weight, rule in zip(weights, RULES)] + ["Smokes(A) <= 0.9 ."]


def society(seed, planted, known=1.0, people=30):
    """The truth is what the planted weights infer."""
    random, names = np.random.default_rng(seed), [f"p{number}" for number in range(people)]
    friends = {tuple(random.choice(names, 2, replace=False).tolist()) for _ in range(3 * people)}
    predicates = {name: {"observations": [[one, random.random()] for one in names]} for name in ("Hint/1", "Rumour/1")}
    predicates |= {"Friend/2": {"observations": sorted(friends)}, "Smokes/1": {"targets": [[one] for one in names]}}
    truth = gl.toolkits.psl(weighted(planted), {"predicates": predicates}, tol=1e-8).collect("Smokes")
    predicates["Smokes/1"]["truth"] = [[*atom, value] for atom, value in truth.items() if random.random() < known]
    return {"predicates": predicates}


def learned(data, start=(1, 1, 1, 1), **options):
    inference = gl.toolkits.psl(weighted(start), data, learn=True, threads=1, **options)
    return inference.learning, inference.rules, inference.scores("Smokes")


@pytest.mark.parametrize(
    ("planted", "known"), [((5, 0.5, 2, 1), 1.0), ((1, 8, 0.3, 3), 0.6), *[((10, 1, 20, 0.5), 1.0)] * LONG]
)
def test_planted_weights_are_recovered_up_to_scale(planted, known):
    learning, rules, scores = learned(society(0, planted, known), start=(1, 0, 1, 1))
    assert learning.weights[:4] == pytest.approx(3 * np.array(planted) / sum(planted), rel=0.03)
    assert learning.weights[4] is None and rules[4] == "Smokes(A) <= 0.9 ." and scores["mse"] < 1e-5
    assert np.mean(learning.iterations[-10:]) < 0.8 * learning.iterations[0]  # warm starts


def test_ranks_learn_alike(ranks):
    data = society(1, (5, 0.5, 2, 1), known=0.6, people=12)
    alone, spread = (run(learned, data, learning_steps=1, max_iterations=30)[0] for run in (ranks(1).run, ranks(2).run))
    assert spread.weights[:4] == pytest.approx(alone.weights[:4], rel=1e-4) and min(alone.errors) < alone.errors[0]


def test_a_little_noisy_truth_does_not_spoil_good_weights():
    planted, random = (5, 0.5, 2, 1), np.random.default_rng(3)
    data = society(2, planted)
    truth = data["predicates"]["Smokes/1"]["truth"]
    tossed = [[person, float(random.random() < chance)] for person, chance in truth[:6]]
    data["predicates"]["Smokes/1"]["truth"] = {"learn": tossed, "infer": truth[6:]}
    learning, _, scores = learned(data, start=planted, learning_steps=10)
    assert min(learning.errors) < 0.9 * learning.errors[0]  # steps that fit the noise were found, and passed over
    assert scores["mse"] < 0.01


def test_the_printed_error_is_that_of_the_weights_that_are_kept(graphlab, tmp_path):
    planted, random = (5, 0.5, 2, 1), np.random.default_rng(3)
    data = society(2, planted)
    smokes = data["predicates"]["Smokes/1"]
    smokes["truth"] = [[person, float(random.random() < chance)] for person, chance in smokes["truth"][:6]]
    (tmp_path / "model.json").write_text(json.dumps(data | {"rules": weighted(planted)}))
    outcome = graphlab("psl model.json --learn --learning-steps 10 --report report.json")
    report = json.loads((tmp_path / "report.json").read_text())
    (printed,) = re.findall(r"went from \S+ to (\S+)", outcome.stdout)
    assert min(report["learning_errors"]) < 0.99 * float(printed)
    assert float(printed) == pytest.approx(report["scores"]["SMOKES"]["mse"], rel=2e-3)


def test_a_rule_file_as_the_output_of_inference_is_refused_before_any_work(graphlab, tmp_path):
    (tmp_path / "learned.psl").write_text("1: !Smokes(A)\n")
    outcome = graphlab("psl unread.json -o learned.psl")
    assert outcome.returncode and "it is a file, and the output is a directory" in outcome.stderr


def test_learning_needs_truth():
    with pytest.raises(gl.InputError, match="needs the truth"):
        learned(society(0, (1, 1, 1, 1), known=0, people=5))


def test_held_out_scores_improve_from_poor_weights_and_the_written_rules_are_read_again(graphlab, tmp_path, data):
    folder = data / "psl" / "simple-acquaintances"
    configuration = json.loads((folder / "simple-acquaintances.json").read_text())
    truth = [line.split("\t") for line in (folder / "knows_truth.txt").read_text().splitlines()]
    halves = [[row for row in truth if (int(row[0]) + int(row[1])) % 2 == half] for half in (0, 1)]  # pairs stay whole
    for name, roles in configuration["predicates"].items():
        for role, suffix in (("observations", "obs"), ("targets", "targets")):
            if role in roles:
                roles[role] = [str(folder / f"{name[:-2].lower()}_{suffix}.txt")]
    configuration["predicates"]["Knows/2"]["truth"] = {"learn": halves[0], "infer": halves[1]}
    # Most of its targets follow from the hard rule, and the rest are too few to beat weights that are good already.
    configuration["rules"][-1] = "500: !Knows(P1, P2) ^2"
    (tmp_path / "model.json").write_text(json.dumps(configuration))

    def error(line):
        outcome = graphlab(f"psl {line} --report report.json")
        assert outcome.returncode == 0, outcome.stderr
        return json.loads((tmp_path / "report.json").read_text())["scores"]["KNOWS"]["mse"]

    before, after = error("model.json"), error("model.json --learn --learning-steps 20 -o out")
    assert after < 0.9 * before and (tmp_path / "out" / "KNOWS.txt").exists()
    assert error("out/model-learned.psl model.json") == pytest.approx(after)
    assert error("model.json --learn --learning-steps 0 -o same.psl") == error("same.psl model.json") == before
