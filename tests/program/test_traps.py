"""What is allowed but seldom meant, and behaviour that must follow what code does and not how it is spelled."""

import functools
import math
import warnings

import numpy as np
import pytest

import graphlab_py as gl
from tests.support.graphs import by_id


class Misspelled(gl.VertexProgram):
    combine_message = min

    def apply(self, vertex, total):
        pass


class Least(gl.VertexProgram):
    combine = min

    def gather(self, vertex, edge, other):
        return other.id

    def apply(self, vertex, total):
        pass


class Greatest(Least):
    def combine(self, first, second):
        return max(first, second)


class Identical(gl.VertexProgram):
    def scatter(self, vertex, edge, other):
        return edge.source is vertex


class Swapping(gl.VertexProgram):
    def apply(self, vertex, total):
        vertex.new, vertex.old = vertex.new * 2, vertex.new


class Slicing(gl.VertexProgram):
    def apply(self, vertex, total):
        head, first = vertex.new[:1], vertex.new[0]
        vertex.new = vertex.new + first
        return head.sum()


class Innocent(gl.VertexProgram):
    combine, identity, gather_weight = min, math.inf, 2

    def gather(self, vertex, edge, other):
        return self.gather_weight if edge.outgoing is True else None

    def apply(self, vertex, total):
        row, kept, first = vertex.new, vertex.old.copy(), vertex.old[0]
        vertex.new += 1
        vertex.old = row + kept
        return row[0] + kept[0] + first


def warnings_of(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return [(one.category, one.filename, one.lineno, str(one.message)) for one in caught]


def pairs():
    return gl.Graph.from_edges(
        [0], [1], vertices=[0, 1], vertex_fields={"new": np.ones((2, 2)), "old": np.ones((2, 2))}
    )


@pytest.mark.parametrize(
    ("program", "method", "offset", "words"),
    [
        (Misspelled, "apply", -2, "did you mean 'combine_messages'"),
        (Least, "gather", -2, "no identity"),
        (Greatest, "combine", 0, "-(2**63) for integers"),
        (Identical, "scatter", 1, "`is`"),
        (Swapping, "apply", 1, "a view of vertex.new"),
        (Slicing, "apply", 3, "a view of vertex.new"),
    ],
)
def test_a_trap_warns_once_at_its_line(program, method, offset, words):
    ((*place, text),) = warnings_of(lambda: gl.run(pairs(), program(), compile=False))
    assert place == [gl.ProgramWarning, __file__, getattr(program, method).__code__.co_firstlineno + offset]
    assert words in text


def test_what_only_resembles_a_trap_does_not_warn():
    assert warnings_of(lambda: gl.run(pairs(), Innocent(), compile=False)) == []


class Adding(gl.VertexProgram):
    vertex_fields = {"sum": 0.0}

    def apply(self, vertex, total):
        vertex.sum += vertex.random()


def test_a_seed_that_is_used_again_warns_unless_the_run_is_reset():
    graph = pairs()
    run = functools.partial(gl.run, graph, Adding(), compile=False)
    assert warnings_of(lambda: (run(seed=1), run(seed=2), run())) == []
    assert "seed=1 was used" in warnings_of(lambda: run(seed=1))[0][3]
    assert warnings_of(lambda: run(seed=1, reset=True)) == []
    gl.run(fresh := pairs(), Adding(), seed=1, compile=False)
    assert by_id(graph, "sum") == by_id(fresh, "sum")
    assert "values of this dictionary" in warnings_of(lambda: run(active={0: 5.0}))[0][3]


def test_an_error_says_when_a_declaration_gave_way_to_a_field_that_exists():
    graph = pairs()
    graph.add_vertex_field("sum", 0)
    with pytest.raises(gl.ProgramError, match=r"already exists.*reset=True"):
        gl.run(graph, Adding(), compile=False)
    gl.run(graph, Adding(), compile=False, reset=True)
    assert 0 < graph.get_vertex_field("sum", 1) < 1


class Search(gl.VertexProgram):
    vertex_fields = {"distance": math.inf}
    empty_message, combine_messages = 0.0, min

    def apply(self, vertex, total):
        vertex.distance = min(vertex.distance, vertex.message)

    def scatter(self, vertex, edge, other):
        if (offer := vertex.distance + edge.weight) < other.distance:
            self.send(other, offer)


def by_keyword(self, other, offer):
    other.signal(offer, priority=-offer)


def by_alias(self, other, offer):
    signal = other.signal
    signal(*(offer, -offer))


def test_a_priority_counts_however_it_is_passed():
    def updates(send, **options):
        program = type("Sending", (Search,), {"send": send})
        return gl.run(
            gl.generators.grid(8, weighted=True), program(), "async", active=[63], compile=False, **options
        ).updates

    ordered, swept = (updates(by_keyword, scheduler=name) for name in ("priority", "sweep"))
    assert ordered < swept
    assert updates(by_keyword) == updates(lambda self, other, offer: other.signal(offer, -offer)) == ordered
    assert updates(by_alias) == ordered
    assert updates(lambda self, other, offer: other.signal(dict(priority=offer)["priority"], None)) == swept


def degree_of(vertex):
    return sum(1 for _ in vertex.neighbors())


class Rule:
    def count(self, vertex):
        return self.inner(vertex)

    inner = staticmethod(degree_of)


RULE, RULES, BOUND, neighbors = Rule(), {"plain": degree_of}, functools.partial(degree_of), 2.0
HIDDEN = {
    "method": lambda vertex: RULE.count(vertex),
    "dictionary": lambda vertex: RULES["plain"](vertex),
    "partial": lambda vertex: BOUND(vertex),
    "getattr": lambda vertex, name="neighbors": len(list(getattr(vertex, name)())),
}


@pytest.mark.parametrize("how", HIDDEN)
def test_a_hub_sees_all_its_edges_wherever_the_loop_over_them_is(ranks, how):
    def job():
        @gl.update_function(vertex_fields={"seen": 0})
        def count(vertex, counter):
            vertex.seen = counter(vertex)

        graph = gl.Graph.from_edges([0] * 20, range(1, 21), ingress="random")
        gl.run(graph, count(counter=HIDDEN[how]), compile=False)
        return graph.get_vertex_field("seen", 0)

    assert ranks(3).run(job) == 20


def test_a_loop_over_neighbours_that_cannot_be_foreseen_is_refused():
    @gl.update_function
    def spelled(vertex):
        getattr(vertex, "srobhgien"[::-1])()

    with pytest.raises(gl.ProgramError, match="could not be foreseen"):
        gl.run(pairs(), spelled, compile=False)


def test_data_that_is_called_neighbors_is_not_a_loop_over_them():
    def stamp(vertex, edge, other):
        edge.mark = neighbors + vertex.neighbors

    @gl.update_function(edge_fields={"mark": 0.0}, vertex_fields={"neighbors": 1.0})
    def stamping(vertex):
        vertex.transform(stamp, gl.OUT)

    gl.run(graph := pairs(), stamping, "async", compile=False)
    assert graph.collect_edges()["mark"].tolist() == [3.0]
