"""`graphlab psl` beside PSL itself, which needs Java, and what learning the weights does to held-out scores.

With the argument `learning`, the recorded times are kept.
"""

import functools
import importlib.metadata
import itertools
import json
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

import graphlab_py as gl
from benchmarks.harness import DATA, ROOT, SCRATCH, record, table, timed
from examples import voter_model

PEOPLE = (2000, 20_000)
SPLITS = 10
INFERENCE = """\
## Inference

The [voter model](../../examples/voter_model.py), from the same files to files of inferred atoms. Each time is that
of one whole command with its default options, on all cores: with starting Python or Java, and without our first
compiling. PSL is the runtime in pslpython {}. Both answers are scored alike, by the sum of the weighted rules'
costs and by the worst breach of the hard rule."""
LEARNING = f"""\
## Learning

PSL's example `simple-acquaintances`. The truth of a random half of its 118 targets is learned from, and the other
half is scored. The errors are mean squared ones, averaged over {SPLITS} such splits.

A hard rule makes `Knows` symmetric, which settles all but 12 pairs of people whatever the weights. A split by atoms
lets the truth of (a, b) tell of (b, a), and a split by pairs does not. The learner's pull towards the given weights was
chosen on other splits of this same example."""
TRANSFER = """\
The same rules, learned from all the truth of one of PSL's two examples and scored on the other. The smaller has 29
targets."""
EXAMPLES = {"larger": "simple-acquaintances", "smaller": "i40-with-output"}


def quality(folder: Path, people: int) -> list[str]:
    votes, network = np.zeros((people, 2)), voter_model.random_network(people, 0)
    for person, party, value in map(str.split, (folder / "VOTES.txt").read_text().replace("'", "").splitlines()):
        votes[int(person), int(party == "red")] = float(value)
    _, parties, strengths = network["RegisteredAs"]
    cost = 0.5 * ((strengths - votes[np.arange(people), 1 * (parties == "red")]).clip(0) ** 2).sum()
    for tie, weight in voter_model.INFLUENCES.items():
        followers, leaders = np.unique(network[tie], axis=1)
        cost += weight * ((votes[leaders] - votes[followers]).clip(0) ** 2).sum()
    return [f"{cost:.4f}", f"{abs(votes.sum(1) - 1).max():.0e}"]


def inference(people: int, jar: Path) -> list[list[Any]]:
    folder = SCRATCH.absolute() / f"psl{people}"
    voter_model.generate(folder, people)
    for name in voter_model.INFLUENCES:  # PSL refuses an atom that is listed twice
        path = folder / f"{name}.txt"
        path.write_text("".join(dict.fromkeys(path.read_text().splitlines(True))))
    predicates = {f"{name}/2": {"observations": [f"{name}.txt"]} for name in ("RegisteredAs", *voter_model.INFLUENCES)}
    model = {"rules": voter_model.RULES, "predicates": predicates | {"Votes/2": {"targets": ["Votes.txt"]}}}
    (folder / "ours.json").write_text(json.dumps(model))
    (folder / "theirs.json").write_text(
        json.dumps(model | {"options": {"runtime.inference.output.results.dir": "theirs"}})
    )
    commands = {
        "ours": [str(Path(sys.executable).with_name("graphlab")), "psl", "ours.json", "-o", "ours"],
        "theirs": ["java", "-cp", str(jar), "org.linqs.psl.runtime.Runtime", "theirs.json"],
    }

    def seconds(name: str) -> float:
        return timed(lambda: subprocess.run(commands[name], cwd=folder, check=True, stdout=subprocess.DEVNULL))[0]

    seconds("ours")
    ours, theirs = seconds("ours"), seconds("theirs")
    return [
        [people, "graphlab psl", ours, ours / theirs, *quality(folder / "ours", people)],
        [people, "PSL", theirs, 1.0, *quality(folder / "theirs", people)],
    ]


def halves(truth: np.ndarray, seed: int, by_pair: bool) -> dict[str, Any]:
    groups = np.unique(np.sort(truth[:, :2]), axis=0, return_inverse=True)[1] if by_pair else np.arange(len(truth))
    learned = np.isin(groups, np.random.default_rng(seed).permutation(groups.max() + 1)[: (groups.max() + 1) // 2])
    return {"learn": truth[learned].tolist(), "infer": truth[~learned].tolist()}


def example(name: str) -> dict[str, Any]:
    folder = DATA / "psl" / name
    predicates = {f"{name}/2": {"observations": [folder / f"{name}_obs.txt"]} for name in ("likes", "lived", "knows")}
    predicates["knows/2"] |= {"targets": [folder / "knows_targets.txt"], "truth": [folder / "knows_truth.txt"]}
    return {"predicates": predicates}


def starting_rules() -> dict[str, list[str]]:
    given = json.loads((DATA / "psl" / "simple-acquaintances" / "simple-acquaintances.json").read_text())["rules"]
    return {
        "the example's": given,
        "all 1": [re.sub(r"^\d+:", "1:", rule) for rule in given],
        "the example's, but the last times 100": [*given[:-1], re.sub(r"^(\d+):", r"\g<1>00:", given[-1])],
    }


def learning() -> list[list[Any]]:
    predicates, rows = example(EXAMPLES["larger"])["predicates"], []
    truth = np.array([line.split("\t") for line in predicates["knows/2"]["truth"][0].read_text().splitlines()])
    for (name, rules), by_pair in itertools.product(starting_rules().items(), (False, True)):
        errors = np.zeros((SPLITS, 2))
        for split in range(SPLITS):
            predicates["knows/2"]["truth"] = halves(truth, split, by_pair)
            for learn in (0, 1):
                found = gl.toolkits.psl(rules, {"predicates": predicates}, learn=bool(learn), threads=1)
                errors[split, learn] = found.scores("knows")["mse"]
        changes = errors[:, 1] - errors[:, 0]
        outcomes = f"{(changes < -1e-5).sum()}, {(abs(changes) <= 1e-5).sum()}, {(changes > 1e-5).sum()}"
        rows.append([name, "pairs" if by_pair else "atoms", *errors.mean(0).tolist(), outcomes])
    return rows


def transfer() -> list[list[Any]]:
    infer, rows = functools.partial(gl.toolkits.psl, threads=1, skip_unlisted=True), []
    for (name, rules), (taught, scored) in itertools.product(
        starting_rules().items(), itertools.permutations(EXAMPLES)
    ):
        learned = infer(rules, example(EXAMPLES[taught]), learn=True).rules
        errors = [infer(one, example(EXAMPLES[scored])).scores("knows")["mse"] for one in (rules, learned)]
        rows.append([name, f"the {taught}", *errors])
    return rows


def inference_section() -> str:
    peer = importlib.metadata.distribution("pslpython")
    jar = Path(str(peer.locate_file("pslpython/psl-runtime.jar")))
    rows = [row for people in PEOPLE for row in inference(people, jar)]
    header = ["people", "program", "seconds", "over PSL's", "objective", "worst breach"]
    return f"{INFERENCE.format(peer.version)}\n\n{table(header, rows)}"


def main(only_learning: bool = False) -> None:
    if only_learning:
        page = (ROOT / "docs" / "results" / "psl.md").read_text()
        timings = page[page.index("## Inference") : page.index("## Learning")].strip()
    else:
        timings = inference_section()
    header = ["starting weights", "split by", "error before", "error after", "splits better, same, worse"]
    transferred = table(["starting weights", "learned from", "error before", "error after"], transfer())
    record("psl", "Probabilistic soft logic", timings, LEARNING, table(header, learning()), TRANSFER, transferred)


if __name__ == "__main__":
    main(only_learning=sys.argv[1:] == ["learning"])
