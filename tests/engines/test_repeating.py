"""A run that its graph has kept gives what a fresh one would."""

import gc
import math
import weakref

import numpy as np
import pytest

import graphlab_py as gl
from graphlab_py.engines import repeating
from tests.support import programs

OFFSET = 0


class Spread(gl.VertexProgram):
    """Reads what neighbours are writing, sends messages, and may fail or stop."""

    vertex_fields = {"level": 1}
    empty_message = 0
    scale: float = 2.0
    stop_at: int = -1

    def gather(self, vertex, edge, other):
        return other.level + vertex.level

    def apply(self, vertex, total):
        vertex.level = int((total + vertex.message + OFFSET) / self.scale) % 1009
        if self.iteration == self.stop_at:
            self.stop()

    def scatter(self, vertex, edge, other):
        if vertex.level % 3 and self.iteration < 6:
            other.signal(vertex.level)


def outcome(graph, program, **options):
    result = gl.run(graph, program, compile=True, **options)
    fields = {name: column.tolist() for name, column in graph.collect_vertices().items()}
    return fields, result.iterations, result.updates, result.converged, result.stopped, len(result.history)


def engines_of(graph):
    return [kept.engine for kept in repeating._kept.get(graph, [])]


def test_each_of_a_series_of_runs_equals_one_on_a_fresh_copy():
    graph, random = gl.generators.kronecker(7, 4, weighted=True), np.random.default_rng(0)
    choices = [
        lambda: (Spread(scale=int(random.integers(1, 4)), stop_at=int(random.integers(-1, 5))), {}),
        lambda: (programs.PageRank(tol=float(random.choice([1e-2, 1e-3]))), {}),
        lambda: (programs.Distance(), {"scheduler": "priority"}),
    ]
    engines = []
    for _ in range(45):
        program, options = choices[random.integers(3)]()
        options |= {"reset": random.random() < 0.5, "max_iterations": random.choice([None, None, 1, 3])}
        options |= {"active": random.choice(graph.num_vertices, 3)} if random.random() < 0.7 else {}
        fresh = graph.copy()
        assert outcome(graph, program, **options) == outcome(fresh, program, **options)
        engines += [one for one in engines_of(graph) if one not in engines]
    assert len(engines) == 3


def test_a_run_is_not_repeated_after_a_failure_or_with_other_code_or_fields(monkeypatch):
    graph = gl.generators.grid(3)
    outcome(graph, Spread(scale=1.0))
    with pytest.raises(ZeroDivisionError):
        outcome(graph, Spread(scale=0.0))
    assert engines_of(graph) == []
    before = outcome(graph, Spread(), reset=True)
    monkeypatch.setattr(Spread, "scale", 3.0)
    assert outcome(graph, Spread(), reset=True) == outcome(graph.copy(fields=False), Spread()) != before
    monkeypatch.setitem(globals(), "OFFSET", 5)
    assert repeating.take(graph, Spread()) is None
    monkeypatch.undo()
    graph.remove_vertex_fields("level")
    gl.add_edges(graph, [8], [9])
    fresh = graph.copy()
    assert outcome(graph, Spread()) == outcome(fresh, Spread()) != before


def test_a_kept_run_holds_no_field_and_goes_with_its_graph():
    graph = gl.generators.grid(5, weighted=True)
    gl.run(graph, programs.Distance(), active=[0])
    assert len(engines_of(graph)) == 1 and graph.collect_vertices()["distance"].max() < math.inf
    column, ends = (
        weakref.ref(graph._shard.vertex_fields["distance"]),
        weakref.ref(graph._shard.structure.edges.sources),
    )
    gc.disable()
    try:
        graph.remove_vertex_fields("distance")
        assert column() is None
        del graph
    finally:
        gc.enable()
    gc.collect()
    assert ends() is None


class Tally(gl.VertexProgram):
    vertex_fields = {"seen": 0}
    room: gl.Scratch
    step: int = 1

    def apply(self, vertex, total):
        self.room[0] += self.step
        vertex.seen = self.room[0]


def tallies():
    graph, room, seen, units = gl.Graph.from_edges([1], [1]), gl.Scratch(np.zeros(1, np.int64)), [], []
    for first, step in ((0, 1), (0, 1), (10, 1), (10, 5)):
        room.array[0] = first
        seen += outcome(graph, Tally(room=room, step=step))[0]["seen"]
        units += [kept.unit for kept in repeating._kept[graph]]
    graph.add_vertex_field("seen", 0.0)
    return seen + outcome(graph, Tally(room=room, step=2))[0]["seen"], len(set(map(id, units)))


def test_a_program_with_working_space_is_analysed_once_and_starts_from_a_fresh_copy(cluster):
    assert cluster.run(tallies) == ([1, 1, 11, 15, 12.0], 1)
