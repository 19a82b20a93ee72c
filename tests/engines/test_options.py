"""Options of the wrong type are refused by name, before anything runs."""

import pytest

import graphlab_py as gl


class Count(gl.VertexProgram):
    vertex_fields = {"turns": 0}

    def apply(self, vertex, total):
        vertex.turns += 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threads": 1.5}, "threads must be a whole number, not 1.5"),
        ({"threads": "2"}, "threads must be a number, not '2'"),
        ({"threads": 0}, "threads must be at least 1, not 0"),
        ({"max_updates": "10"}, "max_updates must be a number, not '10'"),
        ({"scheduler": "priority", "bucket_width": "auto"}, "bucket_width must be a number, not 'auto'"),
        ({"progress": True}, "progress takes a function"),
        ({"progress": False}, "progress takes a function"),
    ],
)
def test_an_option_of_the_wrong_type_is_named(options, message):
    graph = gl.Graph.from_edges([1], [2])
    with pytest.raises(gl.InputError, match=message):
        gl.run(graph, Count(), **options)
    assert "turns" not in graph.vertex_fields


def test_threads_may_be_a_whole_float_such_as_half_of_the_cores():
    assert gl.run(gl.generators.grid(4), Count(), threads=4 / 2).updates == 16
