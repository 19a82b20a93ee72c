"""Resuming answers the question that was asked, or names the difference."""

import functools
import operator
import random
import re
from argparse import Namespace
from dataclasses import dataclass
from types import ModuleType

import numpy as np
import pytest

import graphlab_py as gl
from graphlab_py.engines.checkpoints import likeness


@dataclass
class Settings:
    rate: float


class Slotted:
    __slots__ = ("rate",)

    def __init__(self, rate):
        self.rate = rate


class Count(gl.VertexProgram):
    vertex_fields = {"count": 0}
    step, label, table, shape, settings, ceiling = 1, "a", np.arange(50.0), abs, Settings(0.5), 9

    @gl.aggregator(finalize=lambda self, total: min(total, self.ceiling))
    def marks(self, vertex):
        return vertex.mark

    def gather(self, vertex, edge, other):
        return edge.weight

    def apply(self, vertex, total):
        vertex.count += self.step
        vertex.signal()


def ring(size=6, weight=1.0, mark=2**60, count=0):
    ids = np.arange(size)
    fields = {"mark": np.where(ids == 2, mark, 0), "count": np.where(ids == 2, count, 0)}
    weights = {"weight": np.where(ids == 2, weight, 1e15)}
    return gl.Graph.from_edges(ids, (ids + 1) % size, vertices=ids, vertex_fields=fields, edge_fields=weights)


def counts(graph):
    return graph.collect_vertices("count")["count"].tolist()


def attempt(folder, iterations, program=None, graph=None, **options):
    graph = ring(**graph or {})
    options = {"checkpoint": folder, "resume": True, "compile": False} | options
    gl.run(graph, program or Count(), max_iterations=iterations, **options)
    return counts(graph)


def scaled(factor):
    return lambda value: factor * value


def edited():
    class Edited(Count):
        def apply(self, vertex, total):
            vertex.count -= self.step

    return type("Count", (Edited,), {})()


CHANGES = {
    "another graph, with 6 vertices": ({}, {"graph": {"size": 7}}),
    "edge field weight had other values": ({}, {"graph": {"weight": 1.5}}),
    "vertex field mark had other values": ({}, {"graph": {"mark": 2**60 + 1}}),
    "vertex field count had other values": ({}, {"graph": {"count": 5}}),
    "another set of active vertices": ({"active": [1]}, {"active": [3]}),
    "the engine was sync, and is now async": ({}, {"engine": "async"}),
    "the program was Count, and is now Other": ({}, {"program": type("Other", (Count,), {})()}),
    "code has changed": ({}, {"program": edited()}),
    "step was 1, and is now 2": ({}, {"program": Count(step=2)}),
    "label was 'a', and is now 'b'": ({}, {"program": Count(label="b")}),
    "table had another value": ({}, {"program": Count(table=np.arange(50.0)[::-1])}),
    "shape was abs, and is now neg": ({}, {"program": Count(shape=operator.neg)}),
    "shape had another value": ({"program": Count(shape=scaled(2))}, {"program": Count(shape=scaled(3))}),
    "settings had another value": ({}, {"program": Count(settings=Settings(0.6))}),
    "label had another value": tuple({"program": Count(label=Slotted(rate))} for rate in (1, 2)),
    "ceiling was 9, and is now 8": ({}, {"program": Count(ceiling=8)}),
    "source was 'a', and is now 'b'": tuple({"computation": gl.Computation("c", inputs={"source": s})} for s in "ab"),
    "has version 2, and this c knows only 1": tuple({"computation": gl.Computation("c", v)} for v in (2, 1)),
    "no migration to 2": tuple({"computation": gl.Computation("c", version)} for version in (1, 2)),
}


@pytest.mark.parametrize("cause", CHANGES)
def test_another_question_is_refused_by_name_and_the_same_one_goes_on(ranks, tmp_path, cause):
    first, second = CHANGES[cause]
    ranks(3).run(attempt, tmp_path, 2, **first)
    with pytest.raises(gl.InputError, match=cause):
        ranks(2).run(attempt, tmp_path, 4, **second)
    assert max(ranks(1).run(attempt, tmp_path, 4, **first)) == 4


def test_a_constant_that_the_code_takes_from_around_it_counts_unless_it_is_derived(tmp_path):
    def adding(amount, derived=()):
        class Add(Count):
            derived_fields = derived

            def apply(self, vertex, total):
                vertex.count += amount
                vertex.signal()

        return Add()

    attempt(tmp_path, 1, adding(1))
    with pytest.raises(gl.InputError, match="the constant amount was 1, and is now 2"):
        attempt(tmp_path, 2, adding(2))
    assert attempt(tmp_path, 2, adding(2, ("amount",))) == [3] * 6


def module_with(rate):
    module = ModuleType("config")
    module.rate = rate
    return module


def adding_by(expression, given, derived=()):
    space = {"__name__": "script", "given": given}
    exec(f"def apply(self, vertex, total):\n    vertex.count += {expression}\n    vertex.signal()", space)
    return type("Add", (Count,), {"apply": space["apply"], "derived_fields": derived})()


LOOK_UPS = [
    ("given.rate", lambda n: Namespace(rate=n, job=random.random()), "given.rate was 1, and is now 2"),
    ("given.rate", module_with, "given.rate was 1"),
    ("given.rate", Slotted, "given.rate was 1"),
    ("given.rate", lambda n: type("Config", (), {"rate": n}), "given.rate was 1"),
    ("given['a'][0].rate", lambda n: {"a": [Settings(n)], "job": random.random()}, "given['a'][0].rate was 1"),
    ("given[abs(vertex.id)]", lambda n: [n] * 6, "given was (1, 1,"),
    ("given.get('a', 0)", lambda n: {"a": n}, "given had another value"),
    ("1 + (7 in given)", lambda n: {5 + n}, "given had another value"),
    ("len(given)", lambda n: [0] * n, "given was (0), and is now (0, 0)"),
    ("given or 1", lambda n: None if n == 1 else n, "given was not given, and is now 2"),
]


@pytest.mark.parametrize(("expression", "make", "cause"), LOOK_UPS)
def test_a_setting_that_the_code_looks_up_counts_unless_it_is_derived(tmp_path, expression, make, cause):
    attempt(tmp_path, 1, adding_by(expression, make(1)))
    with pytest.raises(gl.InputError, match=re.escape(cause)):
        attempt(tmp_path, 2, adding_by(expression, make(2)))
    assert attempt(tmp_path, 2, adding_by(expression, make(1))) == [2] * 6
    assert attempt(tmp_path, 3, adding_by(expression, make(2), ("given",))) == [4] * 6


def test_logs_and_counters_are_no_settings(tmp_path):
    log, calls, state, nested = [0], {"n": 0}, Namespace(n=0), {one: [] for one in range(6)}
    cached = None

    class Logging(Count):
        def apply(self, vertex, total):
            nonlocal cached
            cached = cached or 1
            log.append(vertex.id)
            calls["n"] += 1
            state.n += 1
            nested[vertex.id].append(1)
            vertex.count += min(1, calls["n"], state.n, 1 + log[-1])
            vertex.signal()

    attempt(tmp_path, 1, Logging())
    assert attempt(tmp_path, 2, Logging()) == [2] * 6


@gl.update_function(vertex_fields={"count": 0})
def look_up(vertex):
    vertex.count += vertex.dht_gather(0)
    vertex.dht_scatter(1, 1)
    vertex.signal()


def table_of(value):
    table = gl.HashTable(default=0)
    table.update({0: value})
    return table


def test_the_hash_table_that_a_run_starts_from_counts(tmp_path):
    attempt(tmp_path, 1, look_up, table=table_of(1))
    with pytest.raises(gl.InputError, match="hash table had other values"):
        attempt(tmp_path, 2, look_up, table=table_of(2))
    table = table_of(1)
    attempt(tmp_path, 2, look_up, table=table)
    assert attempt(tmp_path, 3, look_up, table=table) == [3] * 6


def test_one_graph_goes_on_after_a_limit_or_an_exception_but_not_from_values_set_anew(cluster, tmp_path):
    def job():
        def fail(moment):
            if moment.iteration == 4:
                raise KeyError

        graph = ring()
        run = functools.partial(gl.run, graph, Count(), checkpoint=tmp_path, resume=True, compile=False)
        run(max_iterations=2)
        with pytest.raises(KeyError):
            run(progress=fail)
        run(max_iterations=5)
        finished = counts(graph)
        graph.set_vertex_field("count", [2], [1])
        with pytest.raises(gl.InputError, match="count had other values"):
            run(max_iterations=6)
        return finished, counts(graph)

    assert cluster.run(job) == ([5] * 6, [5, 5, 1, 5, 5, 5])
    assert attempt(tmp_path, 7) == [7] * 6


class Whole(gl.VertexProgram):
    vertex_fields, empty_message = {"count": 0}, 0

    def apply(self, vertex, total):
        vertex.count += vertex.message
        vertex.signal(vertex.id)


class Halves(gl.VertexProgram):
    vertex_fields, empty_message = {"halves": 0.0}, (0.0, 0.0)

    def apply(self, vertex, total):
        vertex.halves += vertex.message[0] + vertex.message[1]
        vertex.signal((1.0 * vertex.id, 1.0 * vertex.id))


def test_a_migration_carries_fields_and_messages_to_another_program_and_engine(ranks, tmp_path):
    def migrate(saved):
        assert (saved.version, saved.program, saved.iterations) == (1, "Whole", 3)
        saved.vertex["halves"] = 2.0 * saved.vertex.pop("count")
        saved.write_messages([(1.0 * one, 1.0 * one) for one in saved.read_messages(0)])
        saved.engine = "chromatic"
        saved.parameters.clear()

    def go_on(iterations):
        graph, computation = ring(), gl.Computation("sum", 2, formerly=("Whole",), migrate=migrate)
        options = {"checkpoint": tmp_path, "resume": True, "compile": False, "computation": computation}
        gl.run(graph, Halves(), "chromatic", max_iterations=iterations, **options)
        return graph.collect_vertices("halves")["halves"].tolist()

    ranks(2).run(attempt, tmp_path, 3, Whole())
    assert ranks(3).run(go_on, 4) == [6.0 * vertex for vertex in range(6)]
    assert ranks(1).run(go_on, 5) == [8.0 * vertex for vertex in range(6)]


def test_a_loop_of_ones_own_resumes_on_other_ranks_and_can_take_over_from_a_program(ranks, tmp_path):
    def loop(until, **graph):
        graph, computation = ring(**graph), gl.Computation("counting", formerly=("Count",))
        with gl.Checkpoints(graph, ["count"], computation, checkpoint=tmp_path, resume=True) as kept:
            for _ in range(kept.iterations, until):
                graph.local_values("count")[:] += 10
            assert not kept.is_due()
            kept.save(until)
        return counts(graph)

    attempt(tmp_path, 2)
    assert ranks(2).run(loop, 3) == [12] * 6
    assert ranks(3).run(loop, 5) == [32] * 6
    with pytest.raises(gl.InputError, match="mark had other values"):
        loop(6, mark=1)


@pytest.mark.parametrize("seed", range(20))
def test_descriptions_allow_for_rounding_and_for_nothing_else(seed):
    rng = random.Random(seed)
    values = np.random.default_rng(seed).normal(size=rng.choice([3, 40, 1000])) * 10.0 ** rng.randint(-30, 30)
    other, at = values.copy(), rng.randrange(len(values))
    other[at] = rng.choice([np.nan, np.inf, other[at] + 1e-4 * abs(values).max()])
    for form in (np.array, list, tuple, lambda numbers: dict(enumerate(numbers))):
        first, rounded, changed = (likeness.of_value(form(one)) for one in (values, values * (1 + 1e-15), other))
        assert likeness.alike(first, rounded) and not likeness.alike(first, changed)
