"""`graphlab psl` beside PSL itself, which needs Java, and what learning the weights does to held-out scores."""

import importlib.metadata
import json
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

import graphlab_py as gl
from benchmarks.harness import DATA, SCRATCH, record, table, timed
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
half is scored. The errors are mean squared ones, averaged over {SPLITS} such splits."""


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


def learning() -> list[list[Any]]:
    folder = DATA / "psl" / "simple-acquaintances"
    given = json.loads((folder / "simple-acquaintances.json").read_text())["rules"]
    truth = np.array([line.split("\t") for line in (folder / "knows_truth.txt").read_text().splitlines()])
    predicates = {f"{name}/2": {"observations": [folder / f"{name}_obs.txt"]} for name in ("likes", "lived", "knows")}
    rows = []
    for name, rules in (("the example's", given), ("all 1", [re.sub(r"^\d+:", "1:", rule) for rule in given])):
        errors = np.zeros((SPLITS, 2))
        for split in range(SPLITS):
            halves = np.split(np.random.default_rng(split).permutation(truth), 2)
            roles: Any = {"learn": halves[0].tolist(), "infer": halves[1].tolist()}
            predicates["knows/2"] |= {"targets": [folder / "knows_targets.txt"], "truth": roles}
            for learn in (0, 1):
                found = gl.toolkits.psl(rules, {"predicates": predicates}, learn=bool(learn), threads=1)
                errors[split, learn] = found.scores("knows")["mse"]
        rows.append([name, *errors.mean(0).tolist(), f"{(errors[:, 1] < errors[:, 0]).sum()} of {SPLITS}"])
    return rows


def main() -> None:
    peer = importlib.metadata.distribution("pslpython")
    jar = Path(str(peer.locate_file("pslpython/psl-runtime.jar")))
    rows = [row for people in PEOPLE for row in inference(people, jar)]
    record(
        "psl",
        "Probabilistic soft logic",
        INFERENCE.format(peer.version),
        table(["people", "program", "seconds", "over PSL's", "objective", "worst breach"], rows),
        LEARNING,
        table(["starting weights", "error before", "error after", "splits that improve"], learning()),
    )


if __name__ == "__main__":
    main()
