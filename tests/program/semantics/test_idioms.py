"""Compiled code ends as Python does: with the same fields to the last bit, or with the same exception."""

import pytest

import graphlab_py as gl
from tests.program.semantics import cases
from tests.support.cluster import LONG
from tests.support.idioms import one_of, outcomes, small_graph

CASES = cases.SHORT + cases.FURTHER * LONG
CHOSEN = one_of(CASES)


@pytest.mark.parametrize("number", range(len(CASES)), ids=[case.__name__ for case in CASES])
def test_an_idiom_means_what_it_means_in_python(number):
    assert outcomes(CHOSEN, number, compile=True) == outcomes(CHOSEN, number, compile=False)


def test_collections_and_settings_are_parameters_and_super_takes_any_form():
    class Base(gl.VertexProgram):
        def bonus(self, vertex):
            return 100 * (vertex.id in self.chosen)

    class Priced(Base):
        prices, chosen, settings, state = {}, set(), None, cases.State.WELL

        def bonus(self, vertex):
            return super().bonus(vertex) + super(Priced, self).bonus(vertex)  # noqa: UP008

        def apply(self, vertex, total):
            try:
                vertex.y = self.prices[vertex.id][-1] * self.settings.beta + self.bonus(vertex)
            except KeyError:
                vertex.y = self.state is cases.State.SICK

    program = Priced(prices={1: [1, 8.0], 2: [4]}, chosen={2}, settings=cases.Settings(0.25), state=cases.State.SICK)
    for compile in (True, False):
        gl.run(graph := small_graph(), program, compile=compile)
        assert graph.collect_vertices()["y"].tolist() == [1, 6, 203, 1]


def test_an_update_function_takes_keyword_only_parameters():
    @gl.update_function
    def scaled(vertex, shift=1, *, by):
        vertex.y = vertex.id * by + shift

    gl.run(graph := small_graph(), scaled(by=2), compile=LONG)
    assert graph.collect_vertices()["y"].tolist() == [1, 3, 5, 7]


def gives_its_callers_list_a_float(vertex):
    votes = [0]
    vote(votes, vertex.x)
    vertex.y = votes[0]


def vote(votes, weight):
    votes[0] += weight


def changes_a_global(vertex):
    SEEN.append(vertex.x)
    vertex.y = SEEN[-1]


def uses_a_generator_twice(vertex):
    halves = (vertex.x / 2 for _ in range(2))
    vertex.y = sum(halves) + sum(halves)


SEEN = [0.0]


@pytest.mark.parametrize("function", [gives_its_callers_list_a_float, changes_a_global, uses_a_generator_twice])
def test_what_cannot_be_given_pythons_meaning_is_interpreted_with_a_warning(function):
    with pytest.warns(gl.CompileWarning):
        gl.transform_vertices(graph := small_graph(), function)
    fields = graph.collect_vertices()
    assert fields["y"].tolist() == fields["x"].tolist()
