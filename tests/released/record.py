"""Writes the samples of the release that is checked out: `mpiexec -n 2 python -m tests.released.record FOLDER`."""

import json
import re
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

import graphlab_py as gl
from tests.released import runs, surface

# For these, half the count of updates would not stop the checkpointed run halfway.
HALFWAY = {
    "lasso": {"iterations": 7},
    "logistic": {"epochs": 6},
    "belief_propagation-residual": {"max_updates": 90},
    **{name: {"max_updates": 16} for name in ("triangles-async", "clustering-async")},
}


def record_surface(checkout, folder):
    rows = sorted((surface.library() | surface.commands()).items())
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(facts)}" for name, facts in rows)
    (folder / "surface.json").write_text(f"{{\n{lines}\n}}\n")
    sections = []
    for page in [checkout / "README.md", *sorted((checkout / "docs").rglob("*.md"))]:
        if blocks := re.findall(r"^```(?:python|console)\n.*?^```", page.read_text(), re.MULTILINE | re.DOTALL):
            sections.append("\n\n".join([f"=== {page.relative_to(checkout)}", *blocks]))
    (folder / "manual.txt").write_text("\n\n".join(sections) + "\n")


def record_runs(stored):
    answers = {}
    for name, run in runs.RUNS.items():
        whole, answer = run()
        half, _ = run(checkpoint=stored / name, **HALFWAY.get(name, {"max_updates": whole.updates // 2}))
        answers[name] = {"answer": np.asarray(answer).tolist(), "done": half.updates, "whole": whole.updates}
        if gl.rank() == 0:
            print(name, half.updates, whole.updates, half.converged, flush=True)
    model = runs.fit_ratings()
    model.save(stored / "factors")
    return answers | {"factors": {"answer": runs.predictions(model).tolist()}}


def record_objects(stored):
    """Graphs with pickles in them: text with a gap, and objects of the package's own classes."""
    graph = gl.Graph.from_edges([1, 2], [2, 3])
    graph.add_vertex_field("rows", gl.Ragged.of(np.int32))
    graph.set_vertex_field("name", [1, 2, 3], np.array(["ann", None, "cy"], object))
    graph.set_vertex_field("town", [1, 2, 3], np.array(["Oslo", "Bern", float("nan")], object))
    gl.save_graph(graph, stored / "gaps", atoms=2)
    things = np.empty(3, object)
    things[0], things[1], things[2] = gl.OUT, gl.Ragged.from_rows([[1, 2], [3]], np.int64), gl.Column("age", "float")
    graph.set_vertex_field("thing", [1, 2, 3], things)
    gl.save_graph(graph, stored / "objects", atoms=2)


if __name__ == "__main__":
    checkout, folder = Path(gl.__file__).parents[1], Path(sys.argv[1])
    with tempfile.TemporaryDirectory() as own:
        stored = Path(gl.all_gather(own)[0])
        record_objects(stored)
        answers = record_runs(stored)
        if gl.rank() == 0:
            record_surface(checkout, folder)
            (stored / "answers.json").write_text(json.dumps(answers))
            shutil.make_archive(str(folder / "stored"), "xztar", stored, owner="root", group="root")
