"""A short tour of what depends on the version of Python or of a library. `make test-versions` repeats it on others."""

import sys
import types

import numpy as np
import pytest

import graphlab_py as gl
from graphlab_py.native import annotations
from tests.released import runs
from tests.support.cluster import run_python
from tests.support.graphs import awkward_graph, by_id


class Base(gl.VertexProgram):
    vertex_fields = {"value": 0.0}
    scale: float
    power: "float"

    def apply(self, vertex, total):
        vertex.value = self.scale**self.power


class Derived(Base):
    def apply(self, vertex, total):
        super().apply(vertex, total)
        low, high = vertex.id - 1, vertex.id + 1
        squares = [step * step for step in range(low, high)]
        if low < vertex.id < high and vertex.id in (1, 2):
            vertex.value += sum(squares) + np.linalg.solve(np.eye(2) / 2, np.ones(2))[0]


@pytest.mark.parametrize("compile", [True, False])
def test_annotations_super_comprehensions_and_linear_algebra(compile):
    graph = gl.Graph.from_edges([1], [2])
    program = Derived(scale=2, power=70)  # only as floats do they give this
    gl.run(graph, program, compile=compile)
    assert by_id(graph, "value") == {1: 2.0**70, 2: 2.0**70}
    gl.run(graph, Derived(scale=2, power=-1), compile=compile)
    assert by_id(graph, "value") == {1: 3.5, 2: 7.5}


def test_from_python_3_14_annotations_are_read_without_evaluating_unknown_names(monkeypatch):
    calls, library = [], types.SimpleNamespace(Format=types.SimpleNamespace(FORWARDREF="lenient"))
    monkeypatch.setitem(sys.modules, "annotationlib", library)
    monkeypatch.setattr(annotations, "sys", types.SimpleNamespace(version_info=(3, 14)))
    reader = lambda _, **options: calls.append(options)  # noqa: E731
    monkeypatch.setattr(annotations, "inspect", types.SimpleNamespace(get_annotations=reader, signature=reader))
    annotations.annotations_of(Base), annotations.signature_of(Base.apply)
    assert calls == [{"format": "lenient"}, {"annotation_format": "lenient"}]


@pytest.mark.parametrize(("name", "size"), [("program-sync", 2), ("function-sync", 1)])
def test_a_checkpoint_of_the_release_resumes(ranks, stored, name, size):
    folder, released = stored(name)
    result, answer = ranks(size).run(lambda: runs.RUNS[name](checkpoint=folder, resume=True, compile=False))
    assert answer.tolist() == released["answer"] and result.history[0].updates >= released["done"]


def test_files_through_arrow_and_back(tmp_path):
    graph = awkward_graph()
    gl.save_graph(graph, tmp_path / "saved", atoms=2)
    for name in ("edges.parquet", "edges.csv.zst"):
        gl.write_graph(gl.load_graph(tmp_path / "saved"), tmp_path / name)
        assert gl.read_graph(tmp_path / name).collect_edges()["weight"].sum() == graph.collect_edges()["weight"].sum()
    assert gl.to_scipy(gl.from_scipy(np.eye(3)))[0].sum() == 3


@pytest.mark.parametrize(
    ("words", "status", "text"),
    [("--help", 0, "pagerank"), ("pagerank --help", 0, "--damping"), ("info", 2, "INPUT"), ("doctor -n 2", 0, "0, 1")],
)
def test_the_command_line(words, status, text):
    ended = run_python(1, "-m", "graphlab_py.cli", *words.split())
    assert ended.returncode == status and text.lower() in (ended.stdout + ended.stderr).lower(), ended.stderr
