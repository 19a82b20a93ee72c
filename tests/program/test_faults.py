"""Programs that break a rule, or cannot be compiled."""

import warnings

import networkx as nx
import numpy as np
import pytest

import graphlab_py as gl
from tests.support.graphs import awkward_graph, awkward_oracle, by_id


def program(**members):
    fields = {"rank": 1.0, "count": 0, "pair": np.zeros(2)}
    return type("Faulty", (gl.VertexProgram,), {"vertex_fields": fields, "apply": lambda *_: None} | members)()


def reads_a_misspelling(self, vertex, edge, other):
    return other.rnak


def writes_a_misspelling(self, vertex, total):
    vertex.rnak = 1.0


def writes_a_neighbor(self, vertex, edge, other):
    other.rank = 2.0


def writes_itself_in_gather(self, vertex, edge, other):
    vertex.rank = 2.0


def writes_the_program(self, vertex, total):
    self.check_bounds = False


def sends_undeclared(self, vertex, edge, other):
    other.signal(1.0)


def keeps_a_view(self, vertex, total):
    old = vertex.pair; vertex.pair = np.ones(2); vertex.rank = old[0]  # fmt: skip  # noqa: E702


@pytest.mark.parametrize(
    ("method", "function", "cause"),
    [
        ("gather", reads_a_misspelling, "other has no field 'rnak'; did you mean 'rank'"),
        ("apply", writes_a_misspelling, "vertex has no field 'rnak'; did you mean 'rank'"),
        ("scatter", writes_a_neighbor, "field 'rank' of a neighbour"),
        ("gather", writes_itself_in_gather, "cannot write vertex.rank in gather"),
        ("apply", writes_the_program, "cannot write self.check_bounds"),
        ("scatter", sends_undeclared, "must set empty_message"),
        ("apply", keeps_a_view, r"old = vertex.pair.copy\(\)"),
    ],
)
def test_a_broken_rule_is_the_same_error_in_both_modes(method, function, cause):
    messages = set()
    for compile in ("auto", True, False):
        with pytest.raises(gl.ProgramError, match=cause) as caught:
            gl.run(awkward_graph(), program(**{method: function}), compile=compile)
        messages.add(str(caught.value))
    assert len(messages) == 1
    assert messages.pop().startswith(f"{__file__}:{function.__code__.co_firstlineno + 1}: ")


def misuses(self, vertex, total):
    if self.fault == 0:
        vertex.pair[vertex.count + 2] = 1.0
    elif self.fault == 1:
        vertex.count = vertex.rank / 2
    elif self.fault == 2:
        vertex.pair = np.zeros(3)
    else:
        vertex.rank = 1 // vertex.count


@pytest.mark.parametrize("compile", [True, False])
@pytest.mark.parametrize(
    ("fault", "error"), [(0, IndexError), (1, gl.ProgramError), (2, gl.ProgramError), (3, ZeroDivisionError)]
)
def test_a_wrong_index_value_or_shape_raises_at_its_line(compile, fault, error):
    with pytest.raises(error) as caught:
        gl.run(awkward_graph(), program(apply=misuses, fault=fault), compile=compile, threads=2)
    assert misuses.__code__.co_firstlineno + 2 + 2 * fault in [entry.lineno + 1 for entry in caught.traceback]
    for entry in (entry._rawentry for entry in caught.traceback):  # IPython looks up each instruction
        assert 0 <= entry.tb_lasti < len(entry.tb_frame.f_code.co_code)


def writes_into_a_neighbors_array(self, vertex, edge, other):
    other.pair[0] = 1.0


@pytest.mark.parametrize("compile", ["auto", False])
def test_a_neighbours_array_is_read_only(compile):
    with warnings.catch_warnings(), pytest.raises(gl.ProgramError, match="read-only"):
        warnings.simplefilter("error")
        gl.run(awkward_graph(), program(scatter=writes_into_a_neighbors_array), compile=compile)


class Reachers(gl.VertexProgram):
    vertex_fields = {"reachers": set()}

    def gather(self, vertex, edge, other):
        return other.reachers | {other.id}

    def combine(self, a, b):
        a |= b
        return a

    def apply(self, vertex, total):
        vertex.reachers.update(total)

    def scatter(self, vertex, edge, other):
        if not vertex.reachers <= other.reachers:
            other.signal()


@pytest.mark.parametrize("engine", ["sync", "async"])
def test_what_cannot_compile_runs_interpreted_after_one_warning(cluster, engine):
    def job():
        graph = awkward_graph(edges=50)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            assert not gl.run(graph, Reachers(), engine).compiled
        with pytest.raises(gl.CompileError, match="holds objects"):
            gl.run(graph, Reachers(), engine, compile=True)
        return by_id(graph, "reachers"), [(one.category, one.lineno) for one in caught]

    outcomes, oracle = cluster.run_all(job), awkward_oracle(edges=50)
    ancestors = {v: {u for u, *_ in nx.edge_bfs(oracle, v, orientation="reverse")} for v in oracle}
    assert outcomes[0][0] == ancestors
    assert [one for _, caught in outcomes for one in caught] == [
        (gl.CompileWarning, Reachers.gather.__code__.co_firstlineno + 1)
    ]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Reachers(gather_egdes=gl.ALL), "did you mean 'gather_edges'"),
        (lambda: gl.run(awkward_graph(), Reachers), r"write Reachers\(\)"),
        (lambda: gl.run(awkward_graph(), program(gather=lambda self, vertex: 1)), "must take self and 3 more"),
        (lambda: gl.run(awkward_graph(), program(gather_edges="in")), "must be gl.IN"),
        (lambda: gl.run(awkward_graph(), program(), "snyc"), "no engine 'snyc'"),
        (lambda: gl.run(awkward_graph(), program(), active=[17]), "no vertex 17"),
        (lambda: gl.run(awkward_graph(), program(), scheduler="fifo"), "has no scheduler"),
    ],
)
def test_misuse_is_explained(call, cause):
    with pytest.raises(gl.GraphLabError, match=cause):
        call()


def test_text_ids_are_seen_by_interpreted_programs(ranks):
    class Spell(gl.VertexProgram):
        vertex_fields = {"from_whom": ""}

        def gather(self, vertex, edge, other):
            return f"{other.id}={other.int_id}"

        def apply(self, vertex, total):
            vertex.from_whom = total

    def job():
        graph = gl.Graph.from_edges(["pear", "fig"], ["fig", "é"], ingress=[0, 1])
        gl.run(graph, Spell(), compile=False)
        return by_id(graph, "from_whom")

    assert ranks(2).run(job) == {"fig": "pear=1", "pear": "", "é": "fig=0"}
