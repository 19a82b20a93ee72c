"""`graphlab doctor --warm`: filling the compile cache by running the commands on tiny inputs.

What is compiled depends on the program, the engine, the types of the fields and whether there are several ranks, and
some kernels load only when a run needs them. Running the real commands finds all that with no list to keep up.
"""

import contextlib
import io
import random
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from graphlab_py.cli.command import INTERRUPTED
from graphlab_py.cli.job import Job
from graphlab_py.cli.parsing import parse
from graphlab_py.errors import InputError

_GRAPHS = ("dense.txt", "dense.txt --undirected", "long.txt --undirected")
_LINES = {
    **{name: _GRAPHS for name in ("pagerank", "components", "triangles", "clustering", "kcore", "color")},
    **{name: tuple(f"{graph} --source 0" for graph in _GRAPHS) for name in ("sssp", "bfs")},
    **{name: _GRAPHS for name in ("label-propagation", "scc", "mst", "leiden")},
    **{name: _GRAPHS for name in ("betweenness", "closeness", "hits", "walks")},
    "diameter": (*_GRAPHS, *(f"{graph} --exact" for graph in _GRAPHS)),
    "als": ("cells.csv",),
    "bp": ("model.uai",),
    "gibbs": ("model.uai",),
    "coem": ("cells.csv --seeds seeds.csv",),
    "gabp": ("matrix.txt --rhs vector.txt",),
    "lda": ("corpus.ldac",),
    "lasso": ("examples.svm",),
    "logistic": ("examples.svm",),
    "psl": ("rules.psl atoms.data",),
}


def _samples() -> dict[str, str]:
    draw = random.Random(0).randrange
    return {
        "dense.txt": "".join(f"{edge % 600} {draw(1 + edge % 600)} {1 + draw(9)}\n" for edge in range(9000)),
        "long.txt": "".join(f"{vertex} {vertex + 1} {1 + draw(9)}\n" for vertex in range(300)),
        "cells.csv": "".join(f"{cell // 4 + 1},{cell % 5 + 1},{1 + draw(5)}\n" for cell in range(24)),
        "seeds.csv": "phrase,label\n1,one\n2,two\n",
        "model.uai": "MARKOV 3  2 2 2  2  2 0 1  2 1 2  4 2 1 1 2  4 3 1 1 2\n",
        "matrix.txt": "1 1 4\n1 2 1\n2 1 2\n2 2 5\n",
        "vector.txt": "6\n12\n",
        "corpus.ldac": "2 0:9 1:8\n2 2:9 3:8\n",
        "examples.svm": "1 1:1 2:0.5\n-1 2:1 3:2\n1 1:2\n-1 3:1\n",
        "rules.psl": "2: Known(A) -> Guess(A) ^2\n1: !Guess(A)\n",
        "atoms.data": "predicates:\n  Known/1: closed\n  Guess/1: open\n"
        "observations:\n  Known: atoms.txt\ntargets:\n  Guess: atoms.txt\n",
        "atoms.txt": "a\nb\n",
    }


def warm(job: Job, commands: Sequence[str], engine: str | None) -> None:
    """Run these commands, or all that compile a program, on this job's ranks. Collective."""
    from graphlab_py.comm import world
    from graphlab_py.native.store import cache_directory

    comm = world()
    for name in set(commands) - _LINES.keys():
        raise InputError(f"there is nothing to warm for {name!r}; choose from {', '.join(_LINES)}")
    if cache_directory() is None:
        raise InputError("no compile cache can be written; set GRAPHLAB_CACHE to a folder that can")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, text in _samples().items():  # each rank has its own copy, since ranks may share no disk
            Path(name).write_text(text)
        for name in commands or _LINES:
            started, refusal = time.perf_counter(), None
            for line in _LINES[name]:
                refusal = refusal or _refusal([name, *line.split(), *(["--engine", engine] if engine else [])])
            if comm.total(refusal is not None) and (commands or not engine):
                raise InputError(f"{name} could not be warmed: {refusal}")
            seconds = time.perf_counter() - started
            job.say(f"{name}: skipped; {refusal}" if refusal else f"{name}: ready in {seconds:.1f} s")


def _refusal(words: list[str]) -> str | None:
    """Run a command in silence. Returns its last words if it fails."""
    said = io.StringIO()
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(said):
        try:
            status = parse([*words, "-o", f"{words[0]}.tsv"])()
        except SystemExit as ending:
            status = int(ending.code or 0)
    if status == INTERRUPTED:
        raise KeyboardInterrupt
    return (said.getvalue().strip().splitlines() or [""])[-1].removeprefix("error: ") if status else None
