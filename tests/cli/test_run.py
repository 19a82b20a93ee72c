"""`graphlab run`."""

import dataclasses
import enum
import json
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import graphlab_py as gl
from graphlab_py.cli.options.parameters import with_settings
from tests.support.cluster import run_python
from tests.support.commands import written

PROGRAMS = """
import math
import graphlab_py as gl
from beside_paths import longer

class Distance(gl.VertexProgram):
    vertex_fields = {"distance": math.inf, "visits": 0}
    combine, identity = min, math.inf
    source = 0
    scale = 1.0

    def gather(self, vertex, edge, other):
        return longer(other.distance, self.scale * edge.weight)

    def apply(self, vertex, total):
        vertex.distance = 0.0 if vertex.id == self.source else min(vertex.distance, total)
        vertex.visits += 1

    def scatter(self, vertex, edge, other):
        if longer(vertex.distance, self.scale * edge.weight) < other.distance:
            other.signal()

    @gl.aggregator
    def reached(self, vertex):
        return int(vertex.distance < math.inf)

@gl.update_function(vertex_fields={"seen": set(), "pair": gl.Ragged.of(int)})
def neighbours(vertex, limit: int):
    vertex.seen = vertex.map_reduce(
        lambda vertex, edge, other: {other.id} if other.id < limit else set(), gl.ALL, combine=set.union
    )

if __name__ == "__main__":
    raise SystemExit("not to be run")
"""


@pytest.fixture
def oracle(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    graph = nx.gnm_random_graph(30, 60, seed=1, directed=True)
    nx.set_edge_attributes(graph, {edge: 1 + sum(edge) % 5 for edge in graph.edges}, "weight")
    nx.write_weighted_edgelist(graph, tmp_path / "edges.txt")
    (tmp_path / "paths.py").write_text(PROGRAMS)
    (tmp_path / "beside_paths.py").write_text("def longer(a, b):\n    return a + b\n")
    return graph


@pytest.mark.parametrize("options", ["-n 3", "-n 1 --engine async --interpret"])
def test_a_class_runs_with_the_shared_options(graphlab, oracle, tmp_path, options):
    line = "run paths.py:Distance edges.txt --set source=7 --set scale=2 --active 7 -o d.tsv --report r.json"
    done = graphlab(f"{line} --checkpoint c --resume {options}")
    assert (done.returncode, done.stderr) == (0, "")
    table, expected = written(tmp_path / "d.tsv"), nx.single_source_dijkstra_path_length(oracle, 7)
    assert list(table) == ["id", "distance", "visits"] and len(expected) < len(table)
    assert table.distance.astype(float).tolist() == [2 * expected.get(one, np.inf) for one in table.id]
    assert set(table.id[table.visits > 0]) == set(expected)
    report = json.loads((tmp_path / "r.json").read_text())
    assert report["aggregates"] == {"reached": len(expected)} and report["compiled"] == ("-n 3" in options)
    other = graphlab(f"{line} --checkpoint c --resume {options} --set source=8")
    assert other.returncode == 1 and "source" in other.stderr


def test_an_update_function_and_chosen_fields(graphlab, oracle, tmp_path):
    done = graphlab(
        "run paths.py:neighbours edges.txt --set limit=20 --fields degree,seen,pair --interpret -o n.tsv -n 3"
    )
    assert done.returncode == 0, done.stderr
    table = written(tmp_path / "n.tsv")
    assert list(table) == ["id", "degree", "seen", "pair"] and set(table.pair) == {"[]"}
    assert table.degree.tolist() == [oracle.degree[one] for one in table.id]
    expected = [sorted({other for other in nx.all_neighbors(oracle, one) if other < 20}) for one in table.id]
    assert list(map(json.loads, table.seen)) == expected


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("paths.py edges.txt", "name one of Distance, neighbours"),
        ("paths.py:Distnce edges.txt", "has no 'Distnce'"),
        ("paths.py:longer edges.txt", "neither a gl.VertexProgram"),
        ("gone.py:Distance edges.txt", "cannot read the program gone.py"),
        ("edges.txt paths.py:Distance", "the program comes first"),
        ("broken.py:X edges.txt", "broken.py:2: "),
        ("script.py:X edges.txt", "exits while it is imported"),
        ("paths.py:Distance edges.txt --set sorce=1", "did you mean 'source'"),
        ("paths.py:Distance edges.txt --set source=1.5", "source takes a whole number"),
        ("paths.py:Distance edges.txt --set source", "NAME=VALUE"),
        ("paths.py:neighbours edges.txt", "add --set limit=VALUE"),
        ("paths.py:Distance edges.txt --fields rank", "no vertex field 'rank'"),
        ("paths.py:Distance edges.txt --active 999 --interpret", "999"),
        ("paths.py:Distance edges.txt -o paths.py", "is also an input"),
    ],
)
def test_a_mistake_gets_one_line(graphlab, oracle, tmp_path, words, cause):
    (tmp_path / "broken.py").write_text("x = 1\nclass X(:\n")
    (tmp_path / "script.py").write_text("raise SystemExit(0)\n")
    done = graphlab(f"run {words} -n 3")
    assert done.returncode == 1 and len(done.stderr.splitlines()) == 1 and cause in done.stderr
    assert (tmp_path / "paths.py").read_text() == PROGRAMS


def test_the_programs_own_exception_is_shown_once_with_its_line(oracle, tmp_path):
    (tmp_path / "beside_paths.py").write_text("def longer(a, b):\n    return a / 0\n")
    words = ["run", "paths.py:Distance", "edges.txt", "--interpret", "-n", 2, "-o", "d.tsv"]
    done = run_python(1, "-m", "graphlab_py.cli", *words, cwd=tmp_path)
    assert done.returncode == 1 and done.stderr.count("return a / 0") == 1 and not (tmp_path / "d.tsv").exists()


class Typed(gl.VertexProgram):
    count, rate, flag, label, small = 1, 0.5, True, "a", np.uint8(1)
    widened: float = 1
    maybe: int | None = None
    anything = None
    weights, mixed, row, table = (1.0, 2.0), (1, "a"), np.zeros(2, np.float32), {}


@pytest.mark.parametrize(
    ("setting", "value"),
    [
        ("count=-3", -3),
        ("rate=2", 2.0),
        ("flag=False", False),
        ("label=007", "007"),
        ("label=a=b", "a=b"),
        ("small=200", np.uint8(200)),
        ("widened=0.5", 0.5),
        ("maybe=4", 4),
        ("anything=2.5", 2.5),
        ("anything=Ash", "Ash"),
        ("weights=1,2,3", (1.0, 2.0, 3.0)),
        ("mixed=(2, 3)", (2, "3")),
        ("row=[1,2]", np.array([1, 2], np.float32)),
        ("gather_edges=all", gl.ALL),
    ],
)
def test_a_value_takes_the_type_of_its_default(setting, value):
    for program in (Typed, Typed()):
        assert repr(getattr(with_settings(program, [setting]), setting.partition("=")[0])) == repr(value)


@pytest.mark.parametrize("setting", ["flag=maybe", "small=300", "rate=", "maybe=x", "mixed=1", "table=1", "stop=1"])
def test_a_value_of_another_type_is_refused(setting):
    with pytest.raises(gl.InputError, match=setting.partition("=")[0]):
        with_settings(Typed, [setting])


class Mode(enum.Enum):
    FAST, EXACT = 1, 2


@dataclasses.dataclass
class Annotated(gl.VertexProgram):
    mode: "Mode | None" = None
    seeds: list[int] | None = None
    folder: Path | None = None
    limit: int | None = 5
    shares: "tuple[float, ...]" = (1, 2)
    names: list[str] = dataclasses.field(default_factory=list)
    made: object = dataclasses.field(default_factory=lambda: [1.0])
    pairs: list[tuple[int, int]] | None = None
    bare: list | None = None
    unknown: "NotImported" = None  # noqa: F821


@gl.update_function
def annotated(vertex, mode: "Mode"):
    pass


@pytest.mark.parametrize(
    ("setting", "value"),
    [
        ("mode=exact", Mode.EXACT),
        ("mode=None", None),
        ("seeds=1", [1]),
        ("folder=a/b", Path("a/b")),
        ("limit=None", None),
        ("shares=0.5,1", (0.5, 1.0)),
        ("names=1,007", ["1", "007"]),
        ("names=['a', 'b']", ["a", "b"]),
        ("made=2", [2.0]),
        ("pairs=[(1, 2)]", [(1, 2)]),
        ("bare=[(1, 2)]", [(1, 2)]),
        ("bare=a", ["a"]),
        ("unknown={[1]}", "{[1]}"),
    ],
)
def test_an_annotation_says_what_the_default_does_not(setting, value):
    assert repr(getattr(with_settings(Annotated, [setting]), setting.partition("=")[0])) == repr(value)


def test_an_update_functions_annotation_is_read_in_its_own_module():
    assert with_settings(annotated, ["mode=exact"])._values == {"mode": Mode.EXACT}


def test_a_constructor_of_its_own_gets_its_arguments():
    class Halved(Typed):
        def __init__(self, whole=1.0):
            self.half = whole / 2

    made = with_settings(Halved, ["whole=3", "count=2"])
    assert (made.half, made.count) == (1.5, 2)
