"""Exact inference on the UAI 2014 models, beside loopy belief propagation."""

import functools

import graphlab_py as gl
from benchmarks.harness import DATA, record, table, timed
from tests.support.models import largest_errors, read_mar

METHOD = """\
Models of the UAI 2014 competition with their evidence, on one rank. Each time is that of the whole call, with
finding the order and without compiling. An error is the largest difference from the competition's marginals, which
have six digits."""


def main() -> None:
    triangle = gl.toolkits.FactorGraph.from_factors(
        [2] * 3, [([at, (at + 1) % 3], [[2, 1], [1, 2]]) for at in range(3)]
    )
    rows = []
    for exact in (True, False):
        gl.toolkits.belief_propagation(triangle, exact=exact)  # loads the compiled code
    for answers in sorted((DATA / "uai").glob("*.MAR")):
        path = answers.with_suffix("")
        model = gl.toolkits.FactorGraph.read(path, f"{path}.evid")
        runs = [timed(functools.partial(gl.toolkits.belief_propagation, model, exact=one)) for one in (True, False)]
        figures = [
            [seconds, float(largest_errors(found.collect(), read_mar(answers)).max())] for seconds, found in runs
        ]
        rows.append(
            [path.stem, len(model.cardinalities), runs[0][1].result.aggregates["width"], *figures[0], *figures[1]]
        )
    header = ["model", "variables", "width", "seconds", "error", "loopy: seconds", "loopy: error"]
    record("exact_inference", "Exact inference", METHOD, table(header, rows))


if __name__ == "__main__":
    main()
