"""`launch` and `Cluster` from plain Python: calls, and what they take and give."""

import gc
import importlib.util
import io
import sys
import threading
import time
from contextlib import redirect_stdout

import cloudpickle
import networkx as nx
import pytest

import graphlab_py as gl
from graphlab_py.launching import shipping
from tests.support import launched

EDGES = list(nx.karate_club_graph().edges)


@pytest.fixture(scope="module", params=[1, 3], ids=lambda size: f"{size}ranks")
def up(request):
    cloudpickle.register_pickle_by_value(sys.modules[__name__])  # as from a notebook
    with gl.Cluster(ranks=request.param) as cluster:
        yield cluster


class Hops(gl.VertexProgram):
    vertex_fields = {"hops": 99}
    combine, identity = min, 99

    def gather(self, vertex, edge, other):
        return other.hops + 1

    def apply(self, vertex, total):
        vertex.hops = 0 if vertex.id == 16 else min(vertex.hops, total)

    def scatter(self, vertex, edge, other):
        if vertex.hops + 1 < other.hops:
            other.signal()


def test_a_graph_stays_loaded_between_calls(up):
    graph, count = up.run(lambda edges: (gl.Graph.from_edges(*zip(*edges), directed=False), gl.size()), EDGES)
    assert count == up.ranks and "34 vertices" in repr(graph) and "hops" not in graph._repr_html_()
    result = up.run(gl.run, graph, Hops(), compile=False)
    table = up.run(lambda: graph.collect_vertices("hops"))
    assert result.converged and "vertex.hops" in graph._repr_html_()
    assert dict(zip(table["id"], table["hops"])) == nx.shortest_path_length(nx.Graph(EDGES), 16)
    with pytest.raises(AttributeError, match=r"cluster\.run"):
        graph.collect_vertices()
    with pytest.raises(gl.InputError, match="not ClusterHandle"):
        gl.run(graph, Hops())


def test_each_rank_keeps_its_own_value_until_the_handle_is_dropped(up):
    gc.collect()
    own = up.keep(lambda: [gl.rank()])
    assert up.run(lambda values: gl.all_gather(values["own"]), {"own": own}) == [[rank] for rank in range(up.ranks)]
    del own
    assert up.run(lambda: gl.all_reduce(len(shipping.KEPT))) == 0


def test_a_class_that_comes_back_is_the_callers_own_and_unchanged(up):
    method = Hops.apply
    assert type(up.run(Hops)) is Hops and Hops.apply is method


def test_large_values_arrive_intact(up):
    launched.check_large_values(up)


def test_every_ranks_output_arrives_whole_and_in_order(up, capsys):
    launched.check_output(up, capsys)


def test_output_arrives_while_the_function_runs(up, tmp_path):
    class Reader(io.StringIO):
        def write(self, text):
            (tmp_path / text.strip()).touch()

    def wait_to_be_heard():
        print(f"rank{gl.rank()}")
        deadline = time.monotonic() + 60
        while not (tmp_path / f"rank{gl.rank()}").exists():
            if time.monotonic() > deadline:
                raise TimeoutError
            time.sleep(0.01)
        return "heard"

    with redirect_stdout(Reader()):
        assert up.run(wait_to_be_heard) == "heard"


def test_a_ranks_exception_is_raised_with_its_traceback_and_the_ranks_stay_up(up):
    launched.check_exception(up)
    with pytest.raises(gl.GraphLabError, match="exited with 3"):
        up.run(sys.exit, 3)
    with pytest.raises(gl.InputError, match=r"nowhere\.csv"):
        up.run(gl.read_graph, "nowhere.csv")
    if up.ranks > 1:
        with pytest.raises(gl.GraphLabError, match="rank 1 left"):
            up.run(lambda: gl.rank() == 0 and gl.all_gather(1))
    assert up.run(lambda: gl.all_reduce(1)) == up.ranks


def test_what_cannot_travel_is_refused_and_no_share_passes_for_the_whole(up):
    with pytest.raises(gl.InputError, match="Graph of this process"):
        up.run(print, gl.Graph.from_edges([1], [2]))
    with pytest.raises(gl.InputError, match=r"cannot be sent to ranks.*lock"):
        up.run(print, threading.Lock())
    with pytest.raises(gl.InputError, match=r"cannot be sent to the caller.*lock"):
        up.run(lambda: threading.Lock())
    with pytest.raises(gl.InputError, match=r"Cluster\.keep"):
        up.run(lambda: [[gl.Graph.from_edges([1], [2])]])
    table = gl.HashTable(0)
    table.update({key: key * key for key in range(9)})
    assert up.run(lambda: (gl.all_reduce(len(table.local_items()[0])), table.get([7]))) == (9, [49])
    with pytest.raises(AttributeError, match=r"table\.collect"):
        up.run(lambda: gl.Result("sync", True, table=table)).table.get([7])
    if up.ranks > 1:
        with pytest.raises(gl.InputError, match="every rank returns it"):
            up.run(lambda: [gl.Graph.from_edges([1], [2])][gl.rank() :])


def test_the_ranks_follow_the_callers_folder_and_modules(up, tmp_path, monkeypatch):
    (tmp_path / "apart").mkdir()
    (tmp_path / f"beside{up.ranks}.py").write_text("import os\ndef here(): return os.getcwd()")
    (tmp_path / "apart" / "plugin.py").write_text("def twice(x): return 2 * x")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    assert up.run(importlib.import_module(f"beside{up.ranks}").here) == str(tmp_path)
    spec = importlib.util.spec_from_file_location("plugin", tmp_path / "apart" / "plugin.py")
    monkeypatch.setitem(sys.modules, "plugin", plugin := importlib.util.module_from_spec(spec))
    spec.loader.exec_module(plugin)
    assert up.run(plugin.twice, x=21) == 42


def test_a_rank_cannot_launch(ranks):
    with pytest.raises(gl.InputError, match="already one rank"):
        ranks(3).run(lambda: gl.launch(gl.size, ranks=2))


@pytest.mark.parametrize("base", [Exception, KeyError, OSError])
def test_an_exception_with_a_constructor_of_its_own_arrives_as_it_was_raised(up, base):
    class TooFar(base):
        def __init__(self, town, km=0):
            super().__init__(f"{town} is {km} km away")
            self.km = km

    class Lost(TooFar):
        def __init__(self, *, town, km):
            super().__init__(town, km)

    def fail(kind):
        raise kind(town="Ash", km=4)

    for kind in (TooFar, Lost):
        with pytest.raises(kind) as raised:
            up.run(fail, kind)
        assert (raised.value.args, raised.value.km) == (("Ash is 4 km away",), 4)
