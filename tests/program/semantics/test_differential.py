"""Generated programs end alike compiled and interpreted, on one rank and on three.

One compilation holds a batch of programs, among which a parameter chooses. Each turns its exceptions into numbers, so
that every vertex is compared, and not only the first to fail.
"""

import math
import os
import warnings

import numpy as np
import pytest

import graphlab_py as gl
from tests.program.semantics import grammar
from tests.support.cluster import LONG
from tests.support.idioms import small_graph

BATCH = 18
"""Each seed gives two programs: a gather and an apply."""
FIRST_SEED = int(os.environ.get("GRAPHLAB_FIRST_PROGRAM", 0))
ERRORS = ["ZeroDivisionError", "OverflowError", "KeyError", "IndexError", "ValueError", "UnboundLocalError"]
ERRORS += ["TypeError", "gl.ProgramError"]


def sources(seed):
    return grammar.function(f"gather_{seed}", 2 * seed, False), grammar.function(f"apply_{seed}", 2 * seed + 1, True)


def program_of(seeds):
    lines = [grammar.PRELUDE, *(source for seed in seeds for source in sources(seed))]
    for phase in ("gather", "apply"):
        lines += [f"def any_{phase}(seed, v, x):"]
        lines += [f"    if seed == {seed}: return {phase}_{seed}(v, x)" for seed in seeds] + ["    return 0.0"]
        lines += [f"def safe_{phase}(seed, v, x):", f"    try: return any_{phase}(seed, v, x)"]
        lines += [f"    except {error}: return {41.125 + number}" for number, error in enumerate(ERRORS)]
    namespace = {"__name__": "generated", "gl": gl}
    exec("\n".join(lines), namespace)
    safe_gather, safe_apply, bounded = (namespace[name] for name in ("safe_gather", "safe_apply", "bounded"))

    lowest = -math.inf  # what a class body names does not travel to the ranks

    class Generated(gl.VertexProgram):
        gather_edges, combine, identity, seed = gl.ALL, max, lowest, 0
        vertex_fields = {"gathered": 0.0}

        def gather(self, vertex, edge, other):
            return safe_gather(self.seed, other, vertex.x)

        def apply(self, vertex, total):
            vertex.gathered = total
            vertex.y = safe_apply(self.seed, vertex, float(bounded(total)))

    return Generated


def endings(seeds, compile):
    program, base, found = program_of(seeds), small_graph(), {}
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        for seed in seeds:
            graph = base.copy()
            gl.run(graph, program(seed=seed), compile=compile, threads=1)
            found[seed] = np.column_stack(list(graph.collect_vertices().values())).astype(float)
    return found


@pytest.mark.parametrize("batch", range(60 if LONG else 1))
def test_generated_programs_end_alike(ranks, batch):
    seeds = range(FIRST_SEED + batch * BATCH, FIRST_SEED + (batch + 1) * BATCH)
    wanted = ranks(1).run(endings, seeds, False)
    assert len({fields.tobytes() for fields in wanted.values()}) > BATCH * 0.7
    for size, compile in ((1, True), (3, True), (3, False)):
        for seed, fields in ranks(size).run(endings, seeds, compile).items():
            # From Python 3.12 on, `sum` makes up for its rounding.
            np.testing.assert_allclose(fields, wanted[seed], rtol=1e-13, err_msg="\n".join(sources(seed)))
    if batch % 10 == 9:  # compiled code is never freed, and all the batches would take 8 GB
        for size in (1, 3):
            ranks(size).stop()
