"""The compile cache: hit by a new process, and never stale."""

import time
import types

import numba
import numpy as np
import pytest

import graphlab_py as gl
from graphlab_py.native import extensions, jit, store
from graphlab_py.native.fingerprint import fingerprint
from graphlab_py.program.compiled import cache
from tests.support.cluster import ROOT, run_python

SOURCE = """
import graphlab_py as gl
SCALE = {scale}
def helper(value):
    return value + {offset} + settings.EXTRA
class Program(gl.VertexProgram):
    vertex_fields = dict(x=0.0)
    base: float = 0.0
    def apply(self, vertex, total):
        vertex.x = self.base + SCALE * helper({start}) + 0 * settings.EXTRA
"""


@pytest.fixture
def compilations(monkeypatch):
    """Counts them, with nothing remembered in memory, as in a new process."""
    calls, compile = [], cache._compile
    monkeypatch.setattr(cache, "_compile", lambda *arguments: calls.append(1) or compile(*arguments))
    monkeypatch.setattr(cache, "_loaded", type("Forgetful", (dict,), {"__contains__": lambda *_: False})())
    return calls


def value_of(extra=0, base=0, namesake=0, **pieces):
    """Defined as in a REPL: with no source file, under the same names each time."""
    settings = types.ModuleType("settings")
    settings.EXTRA, settings.x = extra, namesake
    namespace = {"__name__": "__main__", "settings": settings, "x": namesake}
    exec(compile(SOURCE.format(**{"scale": 1, "offset": 0, "start": 1} | pieces), "<stdin>", "exec"), namespace)
    graph = gl.Graph.from_edges([1], [2])
    gl.run(graph, namespace["Program"](base=base), compile=True)
    return graph.collect_vertices()["x"][0]


def test_an_edit_to_a_method_helper_global_or_module_is_noticed_and_a_parameter_is_not_one(compilations):
    assert value_of() == 1
    compilations.clear()
    assert (value_of(base=0.5), value_of(base=2), compilations) == (1.5, 3, [])
    assert [value_of(start=2), value_of(offset=2), value_of(scale=4), value_of(extra=4), value_of()] == [2, 3, 4, 5, 1]


def test_a_global_or_a_member_of_a_module_that_only_shares_a_fields_name_is_no_part_of_a_program(compilations):
    value_of()
    compilations.clear()
    assert (value_of(namesake=7), value_of(namesake=8), compilations) == (1, 1, [])


def test_a_module_that_is_used_under_another_name_is_followed():
    def key(extra):
        settings = types.ModuleType("settings")
        settings.EXTRA = extra
        return fingerprint(eval("lambda: (alias := settings) and alias.EXTRA", {"settings": settings}))

    assert key(1) == key(1) != key(2)


def test_a_damaged_or_unwritable_cache_only_costs_time(tmp_path, monkeypatch, compilations):
    value_of()
    monkeypatch.setenv("GRAPHLAB_CACHE", str(tmp_path))
    compilations.clear()
    value_of()
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_bytes()[:-9])
    assert (value_of(), len(compilations)) == (1, 2)
    (tmp_path / "file").touch()
    for name in ("GRAPHLAB_CACHE", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "file" / "below"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "file"))
    assert store.cache_directory() is None
    assert value_of() == 1


def test_one_rank_compiles_and_a_second_job_compiles_nothing(tmp_path):
    script = tmp_path / "job.py"
    script.write_text(f"""
import sys
sys.path.insert(0, {str(ROOT)!r})
import graphlab_py as gl
from graphlab_py.native import extensions, jit, store
from tests.support import graphs, programs
written, write = [], store.write
store.write = lambda key, content: (written.append(key), write(key, content))
class Unseen(programs.PageRank):
    def apply(self, vertex, total):
        vertex.rank = {hash(str(tmp_path)) % 10**9}
for engine in ("sync", "serializable"):
    assert gl.run(graphs.awkward_graph(), Unseen(), engine).compiled
keys = sum(gl.all_gather(written), [])
if gl.rank() == 0:
    print(len(keys), len(set(keys)))
""")
    written, distinct = map(int, run_python(2, script, check=True).stdout.split())
    assert written == distinct > 0
    assert run_python(2, script, check=True).stdout.split() == ["0", "0"]


def test_a_global_array_of_any_size_or_stride_is_current_and_its_code_is_stored(compilations):
    def look(vertex):
        return large[vertex.id] + column[vertex.id]

    graph, (large, column) = gl.Graph.from_edges([0], [1]), (np.ones(200_000), np.ones((4, 2))[:, 0])
    assert gl.map_reduce_vertices(graph, look) == 4
    large *= 5
    column *= 5
    assert gl.map_reduce_vertices(graph, look) == 20
    large, column = np.ones(200_000), np.ones((4, 2))[:, 0]
    compilations.clear()
    assert (gl.map_reduce_vertices(graph, look), compilations) == (4, [])


def test_a_refusal_is_stored_so_that_ranks_need_not_find_it_in_turn(compilations):
    def clock(vertex):
        return time.monotonic()

    for _ in range(2):
        compilations.clear()
        with pytest.warns(gl.CompileWarning, match="monotonic"):
            gl.map_reduce_vertices(gl.Graph.from_edges([0], [1]), clock)
    assert compilations == []


def test_a_helper_keeps_its_signature_and_new_collections_compile_nothing(compilations):
    @numba.njit("float64(float64)")
    def inverse_square(value):
        return value**-2

    def priced(vertex, prices):
        return inverse_square(vertex.id) * prices.get(vertex.id, 0.0)

    graph = gl.Graph.from_edges([1], [2])
    assert gl.map_reduce_vertices(graph, priced, args=({2: 8.0},), compile=True) == 2
    compilations.clear()
    assert (gl.map_reduce_vertices(graph, priced, args=({1: 3.0, 2: 4.0},)), compilations) == (4, [])
    assert fingerprint(inverse_square) != fingerprint(numba.njit("float64(int64)")(inverse_square.py_func))


def test_an_overload_and_numbas_options_are_part_of_the_key(monkeypatch):
    def key_with(factor):
        def scale(value):
            raise NotImplementedError

        with monkeypatch.context() as patch:
            patch.setattr(extensions, "_found", list(extensions.extensions()))
            numba.extending.overload(scale)(lambda value: lambda value: factor * value)
            return fingerprint(jit.taught(scale))

    assert key_with(2) == key_with(2) != key_with(3)
    before = jit.toolchain.__wrapped__()
    monkeypatch.setattr(numba.config, "LOOP_VECTORIZE", not numba.config.LOOP_VECTORIZE)
    assert jit.toolchain.__wrapped__() != before
