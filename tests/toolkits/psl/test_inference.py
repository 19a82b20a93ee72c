import itertools
import json
import shutil
import warnings

import cvxpy as cp
import numpy as np
import pytest

import graphlab_py as gl
from graphlab_py.toolkits.psl import relations
from tests.support.cluster import ROOT, run_python

PEOPLE, TOPICS = ["ann", "bo b", "c,y", "007", "é"], ["x", "y", "z"]
RULES = r"""
// Each of these has its counterpart in `by_enumeration`.
2.5: Friend(A, B) && Likes(A, T) & (A != B) -> Likes(B, T) ^2
1.5: ~Likes(A, T) || Keen(A) << Expert(A, T) & !Friend(A, A)
0.7: !Likes(A, T) ^2   # a prior
0.9: Friend(A, B) & Friend(C, D) & B == C & A % D
     >> Keen(D) ^1
1e-1: Expert(A, "y") -> Likes('bo b', 'x') | A == 'ann'
/* arithmetic */
Likes(A, +T) <= 1.2 .
3: Likes(+B, T) / @Max[1, |B|] = 0.5 * Keen(A) + Expert(A, T) / 4 ^2 {B: Friend(A, B) & B != A}
0.4: 2 Keen(A) - 0.5 >= Likes(A, +T) - (1 + 1) * 0.25 {T: !Expert(A, T) | Expert('ann', T)}
0.6: Keen(+A) = @Min(|A|, 9) / 2
Keen(A) & Expert(A, 'z') -> Likes(A, 'z') .
"""


def random_data(seed):
    random = np.random.default_rng(seed)

    def some(share, *domains):
        return {atom: round(random.random(), 2) for atom in itertools.product(*domains) if random.random() < share}

    observed = {"Friend": some(0.5, PEOPLE, PEOPLE), "Expert": some(0.6, PEOPLE, TOPICS), "Keen": {}}
    observed["Likes"] = {(person, "x"): round(random.random(), 2) for person in PEOPLE[2:]}
    likes = [atom for atom in itertools.product(PEOPLE, TOPICS) if atom not in observed["Likes"]]
    return observed, {"Likes": likes, "Keen": [(person,) for person in PEOPLE]}


def by_enumeration(observed, targets):
    unknowns = {name: {atom: cp.Variable(bounds=[0, 1]) for atom in atoms} for name, atoms in targets.items()}
    friend, expert, likes, keen = (
        observed["Friend"],
        observed["Expert"],
        observed["Likes"] | unknowns["Likes"],
        unknowns["Keen"],
    )
    costs, hard = [0.6 * cp.abs(sum(keen.values()) - 2.5)], []
    for a, t in itertools.product(PEOPLE, TOPICS):
        friends = [b for b in PEOPLE if b != a and friend.get((a, b), 0) > 0]
        costs += [2.5 * cp.pos(friend[a, b] + likes[a, t] - 1 - likes[b, t]) ** 2 for b in friends]
        costs.append(0.7 * cp.pos(likes[a, t]) ** 2)
        if (a, t) in expert:
            costs.append(1.5 * cp.pos(expert[a, t] - friend.get((a, a), 0) - (1 - likes[a, t]) - keen[a,]))
            mean = sum(likes[b, t] for b in friends) / max(1, len(friends))
            costs.append(3 * cp.square(mean - 0.5 * keen[a,] - expert[a, t] / 4))
    for a, b, d in itertools.product(PEOPLE, repeat=3):
        if a < d:
            costs.append(0.9 * cp.pos(friend.get((a, b), 0) + friend.get((b, d), 0) - 1 - keen[d,]))
    for a in PEOPLE:
        costs.append(0.1 * cp.pos(expert.get((a, "y"), 0) * (a != "ann") - likes["bo b", "x"]))
        chosen = [t for t in TOPICS if not expert.get((a, t), 0) > 0 or expert.get(("ann", t), 0) > 0]
        costs.append(0.4 * cp.pos(sum(likes[a, t] for t in chosen) - 2 * keen[a,]))
        hard += [sum(likes[a, t] for t in TOPICS) <= 1.2, keen[a,] + expert.get((a, "z"), 0) - 1 <= likes[a, "z"]]
    return unknowns, cp.Problem(cp.Minimize(sum(costs)), hard)


def configuration(observed, targets):
    predicates = {}
    for name, atoms in observed.items():
        details = predicates[f"{name}/{1 if name == 'Keen' else 2}"] = {}
        details["observations"] = [[*atom, value] for atom, value in atoms.items()]
        if name in targets:
            details["targets"] = targets[name]
    return {"predicates": predicates}


def infer(rules, data, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        inference = gl.toolkits.psl(rules, data, **options)
    assert inference.solution.result.compiled and inference.solution.converged
    values = {name: inference.collect(name) for name in inference.predicates}
    return values, list(inference.ground_rules.values()), "\n".join(str(one.message) for one in caught)


@pytest.mark.parametrize(("size", "seed"), [(1, 0), (1, 1), (2, 2), (3, 3)])
def test_every_construct_matches_enumeration_and_cvxpy(ranks, size, seed):
    observed, targets = random_data(seed)
    data = configuration(observed, targets)
    values, counts, _ = alone = infer([RULES], data)
    if size > 1:
        values, counts, _ = ranks(size).run(infer, [RULES], data)
    unknowns, problem = by_enumeration(observed, targets)
    best = problem.solve(cp.CLARABEL)
    for name, atoms in unknowns.items():
        assert values[name.upper()].keys() == atoms.keys()
        for atom, variable in atoms.items():
            variable.value = values[name.upper()][atom]
    assert problem.objective.value == pytest.approx(best, abs=1e-4) and counts == alone[1]
    assert max(one.violation() for one in problem.constraints) < 1e-5


def read_output(path):
    rows = [line.replace("'", "").split("\t") for line in path.read_text().splitlines()]
    return {tuple(row[:-1]): float(row[-1]) for row in rows}


def test_the_command_meets_the_answer_of_psl_itself(data, tmp_path):
    model = data / "psl" / "i40-with-output"
    files = [model / f"simple-acquaintances.{suffix}" for suffix in ("psl", "data")]
    outputs = ["-o", tmp_path / "new" / "out", "--report", tmp_path / "report.json"]
    done = run_python(2, "-m", "graphlab_py.cli", "psl", *files, *outputs)
    assert done.returncode == 0 and done.stderr.count("4 atoms, such as Knows('IE1', 'IE2'), are both") == 1, (
        done.stderr
    )
    expected = read_output(model / "inferred-predicates" / "KNOWS.txt")
    assert read_output(tmp_path / "new" / "out" / "KNOWS.txt") == pytest.approx(expected, abs=0.002)
    report = json.loads((tmp_path / "report.json").read_text())
    assert report["converged"] and report["compiled"] and report["scores"]["KNOWS"]["count"] == 30


def test_the_json_configuration_gives_what_the_data_file_does(data, tmp_path):
    model = data / "psl" / "simple-acquaintances"
    values, _, warned = infer(model / "simple-acquaintances.json", None)
    assert len(values["KNOWS"]) == 118 and "is read in its place" in warned
    for file in (*model.glob("*.txt"), *(data / "psl" / "i40-with-output").glob("simple-*")):
        shutil.copy(file, tmp_path)
    assert infer(tmp_path / "simple-acquaintances.psl", tmp_path / "simple-acquaintances.data")[0] == values


def test_the_voter_example_matches_cvxpy(tmp_path):
    done = run_python(2, ROOT / "examples" / "voter_model.py", tmp_path, 60)
    assert done.returncode == 0, done.stderr
    blue, costs = cp.Variable(60, bounds=[0, 1]), []
    votes = {"blue": blue, "red": 1 - blue}
    for (person, party), strength in read_output(tmp_path / "RegisteredAs.txt").items():
        costs.append(0.5 * cp.pos(strength - votes[party][int(person)]) ** 2)
    for tie, weight in {"KnowsWell": 0.3, "Knows": 0.1, "Boss": 0.05, "Mentor": 0.1, "OlderRelative": 0.7}.items():
        followers, leaders = np.unique(np.loadtxt(tmp_path / f"{tie}.txt", int), axis=0).T
        costs.append(weight * cp.sum_squares(blue[leaders] - blue[followers]))
    problem = cp.Problem(cp.Minimize(sum(costs)))
    best, found = problem.solve(cp.CLARABEL), read_output(tmp_path / "inferred" / "VOTES.txt")
    blue.value = [found[str(person), "blue"] for person in range(60)]
    assert problem.objective.value == pytest.approx(best, abs=1e-5)


def test_rules_are_grounded_by_joins(monkeypatch):
    """Written in an order, and with gaps, that would each make 4 million pairs."""
    people = [f"p{number}" for number in range(2000)]
    ring = list(zip(people, people[1:] + people[:1]))
    lives = {"observations": [(person, "town") for person in people]}
    data = {"predicates": {"Lives/2": lives, "Near/2": {"observations": ring}, "Knows/2": {"targets": ring}}}
    rules = [
        "1: Lives(A, T) & Lives(B, T) & Near(A, B) -> Knows(A, B)",
        "1: Lives(A, S) & Lives(B, T) -> Knows(A, B)",
        "1: Near(A, B) & Near(C, D) & (B == C) -> Knows(A, B)",
        "1: Lives(+B, 'town') <= Knows(A, C) {B: Near(A, B)}",
    ]
    monkeypatch.setattr(relations, "MOST_ROWS", 2000)
    assert infer(rules, data)[1] == [2000] * 4
    with pytest.raises(gl.InputError, match="rule 1: a join for this rule has 4,000,000 rows"):
        infer(["1: Knows(A, B) <= Knows(C, D)"], data)


SMALL = {
    "predicates": {
        "Link/2": {"observations": [["a", "b"], ["b", "c", 0.5]]},
        "On/1": {"observations": [["a"]], "targets": [["b"]]},
    }
}


def test_an_unlisted_atom_is_named_or_skipped(ranks):
    rules = ["1: Link(A, B) & On(A) -> On(B) ^2", "1: !On(A) ^2"]
    with pytest.raises(gl.InputError, match=r"rule 1: the rule needs On\('c'\)"):
        ranks(3).run(infer, rules, SMALL)
    assert ranks(3).run(infer, rules, SMALL, skip_unlisted=True)[0] == {"ON": {("b",): pytest.approx(0.5, abs=1e-5)}}


def test_conflicting_hard_rules_are_named(ranks):
    rules = ["On(+A) >= 1.8 .", "1: !On(A)", "On('b') <= 0.9 .", "Link(A, 'c') -> !On(A) ."]
    with pytest.raises(gl.toolkits.InfeasibleError, match=r"satisfy rule 1, and rule 4$"):
        ranks(2).run(infer, rules, SMALL)


def test_rules_without_effect_and_broken_observations_are_warned_of():
    values, counts, warned = infer(["On(A) <= 0.25 .", "1: On(A)", "1: Link('z', B) -> On(B)"], SMALL)
    assert values["ON"]["b",] == pytest.approx(0.25, abs=1e-5) and counts == [1, 1, 0]
    assert "rule 1: the observations alone break" in warned and "rule 3: no ground rule" in warned


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("On(A) -> On(A)", "expected a full stop"),
        ("1: On(A) -> On(A) .", "cannot also be hard"),
        ("-1: On(A)", "negative weights are not supported"),
        ("1: !On(A) ^3", "exponents other than"),
        ("1: Link(A, B) -> On(A) & On(B)", "split the rule"),
        ("1: !(On(A) & On(B))", "split the rule"),
        ("1: On(A) * On(B) <= 1", "not linear"),
        ("1: On(A) < 1", "strict inequalities"),
        ("1: On(A) + (A != B) <= 1", "comparisons such as"),
        ("1: On(+A) <= @Sum[1, 2]", "@Sum is not supported"),
        ("1: On(+A) -> On(B)", "only for arithmetic rules"),
        ("On(+A) + On(A) = 1 .", "one place only"),
        ("On(A) / |A| = 1 .", r"there is no \+A"),
        ("On(+A) = 1 . {A: On(A)}", "only use closed"),
        ("On(+A) = 1 . {A: Link(A, Z)}", "cannot use Z"),
        ("On(B) <= On(+A) + 1 / |A| . {A: Link(A, A)}", "divides by zero"),
        ("1: On(A) -> Link(A, B)", "nothing lists the values of B"),
        ("1: Off(A)", "declares no predicate Off"),
        ("1: On(A, B)", "does not fit the declaration On/1"),
        ("1: On('a)", "never closed"),
        ("1: On(A) On(A)", "the end of the rule"),
        ("1: " + "(" * 5000, "nested too deeply"),
    ],
    ids=lambda text: text[:30],
)
def test_what_is_not_supported_is_named_with_its_line(tmp_path, rule, message):
    (tmp_path / "model.psl").write_text(f"/* two\nlines */ 1: On(A) = 1\n{rule}\n2: !On(A)\n")
    with pytest.raises(gl.InputError, match=f"model.psl, line 3: .*{message}"):
        gl.toolkits.psl(tmp_path / "model.psl", SMALL)


def test_keys_too_wide_to_pack_still_tell_rows_apart():
    rows = np.random.default_rng(0).choice([0, 2**31 - 1, 2**30], (200, 4))
    packed = relations.codes([dict(zip("abcd", rows.T))], "abcd")[0]
    assert (np.unique(packed, return_inverse=True)[1] == np.unique(rows, axis=0, return_inverse=True)[1]).all()
