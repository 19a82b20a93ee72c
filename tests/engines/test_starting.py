"""`run(active={id: message})`."""

import pytest

import graphlab_py as gl
from tests.support.graphs import by_id


class Relay(gl.VertexProgram):
    """Sums its messages, so one that arrived twice would show."""

    vertex_fields = {"heard": 0}
    empty_message = 0

    def apply(self, vertex, total):
        vertex.heard += vertex.message
        if vertex.message > 1:
            vertex.signal(vertex.message - 1)


def heard(active, *arguments, **options):
    graph = gl.Graph.from_edges(list("abcd"), list("bcde"), ingress="random")
    gl.run(graph, Relay(), *arguments, active=active() if callable(active) else active, **options)
    return by_id(graph, "heard")


EXPECTED = {"a": 10, "b": 0, "c": 0, "d": 3, "e": 0}
ACTIVE = {"a": 4, "c": None, "d": 2}


@pytest.mark.parametrize("engine", ["sync", "async", "chromatic", "serializable"])
def test_each_message_arrives_once(cluster, engine):
    assert cluster.run(heard, ACTIVE, engine, compile=False) == EXPECTED


def test_ranks_may_each_name_their_own_and_may_not_differ(ranks):
    assert ranks(3).run(heard, lambda: dict([list(ACTIVE.items())[gl.rank()]])) == EXPECTED
    with pytest.raises(Exception, match="on different ranks"):
        ranks(3).run(heard, lambda: {"a": gl.rank()})


def test_a_run_that_is_repeated_or_ordered_gets_its_own_messages():
    graph = gl.Graph.from_edges([1], [2])
    for options in ({}, {}, {"scheduler": "priority"}):
        gl.run(graph, Relay(), active={1: 3}, **options)
    assert by_id(graph, "heard") == {1: 18, 2: 0}
    with pytest.raises(gl.InputError, match="5 in active= does not fit"):
        gl.run(graph, Relay(), active={1: 1.5})


def test_a_resumed_run_does_not_get_them_again_and_must_have_had_the_same(tmp_path):
    assert heard(ACTIVE, checkpoint=tmp_path, max_iterations=1)["a"] == 4
    with pytest.raises(gl.InputError, match="other messages"):
        heard(ACTIVE | {"a": 5}, checkpoint=tmp_path, resume=True)
    assert heard(ACTIVE, checkpoint=tmp_path, resume=True) == EXPECTED
