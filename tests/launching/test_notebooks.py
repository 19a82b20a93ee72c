"""In a real Jupyter kernel."""

import contextlib
import sys
from html.parser import HTMLParser

import psutil
import pytest
from jupyter_client.manager import start_new_kernel

from tests.support.cluster import ROOT, TIMEOUT
from tests.support.processes import gone

HOSTILE = "<img src=x onerror=alert(1)>&$x$"


class Notebook:
    def __init__(self, manager, client):
        self.manager, self.client = manager, client

    def run(self, cell, on_text=lambda text: None):
        """The cell's outputs by kind: "stream", "execute_result" or "error"."""
        outputs = {"stream": ""}

        def take(message):
            if message["msg_type"] == "stream":
                outputs["stream"] += message["content"]["text"]
                on_text(outputs["stream"])
            else:
                outputs[message["msg_type"]] = message["content"].get("data", message["content"])

        self.client.execute_interactive(cell, output_hook=take, timeout=TIMEOUT, stop_on_error=False)
        return outputs

    def value(self, cell, kind="text/plain"):
        outputs = self.run(cell)
        assert "error" not in outputs, "\n".join(outputs["error"]["traceback"])
        return outputs["execute_result"][kind]


@pytest.fixture(scope="module")
def notebook(tmp_path_factory):
    folder = tmp_path_factory.mktemp("jupyter")
    with pytest.MonkeyPatch.context() as patch:
        for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"):
            patch.setenv(name, str(folder))
        manager, client = start_new_kernel(TIMEOUT, cwd=ROOT)
    with contextlib.ExitStack() as cleanup:
        cleanup.callback(manager.shutdown_kernel, now=True)
        cleanup.callback(client.stop_channels)
        notebook = Notebook(manager, client)
        assert notebook.value("import sys, time, graphlab_py as gl; sys.prefix") == repr(sys.prefix)
        assert notebook.value("cluster = gl.Cluster(ranks=2); cluster") == "<Cluster: 2 ranks>"
        yield notebook
        notebook.run("cluster.close()")


def cells_of(page):
    tags, texts, parser = set(), [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, attributes: tags.add(tag), texts.append
    parser.feed(page)
    assert tags == {"table", "thead", "tbody", "tr", "th", "td"}
    return dict(zip(texts[1::2], texts[2::2]))


def test_a_class_from_a_cell_is_compiled_on_the_ranks_and_follows_the_notebook(notebook):
    notebook.run("""
SCALE = 2
class Degrees(gl.VertexProgram):
    vertex_fields = {"scaled": 0}
    def apply(self, vertex, total):
        vertex.scaled = SCALE * vertex.degree
def total(**options):
    result = gl.run(graph, Degrees(), **options)
    return result.compiled, int(graph.collect_vertices()["scaled"].sum())
graph = cluster.run(gl.generators.grid, 3)
""")
    assert notebook.value("cluster.run(total)") == "(True, 48)"
    assert notebook.value("SCALE = 3; cluster.run(total, compile=False)") == "(False, 72)"
    shown = cells_of(notebook.value("graph", "text/html"))
    assert (shown["edges"], shown["vertex.scaled"], shown["ranks"][0]) == ("12, undirected", "int64", "2")
    progress = notebook.run("cluster.run(total, compile=False, progress=print)")["stream"]
    assert progress.count("Progress(") >= 2


def test_tables_keep_users_text_as_text(notebook):
    made = f"gl.Graph.from_edges(['a'], ['b'], edge_fields={{{HOSTILE!r}: [0.5]}})"
    assert cells_of(notebook.value(f"cluster.run(lambda: {made})", "text/html"))[f"edge.{HOSTILE}"] == "float64"
    result = f"gl.Result('sync', True, updates=1234, aggregates={{{HOSTILE!r}: {HOSTILE!r}}})"
    shown = cells_of(notebook.value(f"{result[:-1]}, seconds={{'run': 1}})", "text/html"))
    assert (shown[HOSTILE], shown["updates"], shown["ending"]) == (HOSTILE, "1,234", "cut short by a limit")


def test_a_traceback_shows_the_line_of_the_cell(notebook):
    notebook.run("def divide():\n    return gl.all_gather(1 / (1 - gl.rank()))  # the line")
    error = notebook.run("cluster.run(divide)")["error"]
    assert error["ename"] == "ZeroDivisionError"
    assert "on rank 1" in (text := "".join(error["traceback"])) and "# the line" in text


def test_an_interrupt_stops_the_ranks_and_spares_the_kernel(notebook):
    processes = psutil.Process(notebook.manager.provisioner.pid).children(recursive=True)
    outputs = notebook.run(
        "cluster.run(lambda: (print('busy'), time.sleep(600)))",
        lambda text: text == "busy\n" * 2 and notebook.manager.interrupt_kernel(),
    )
    assert outputs["error"]["ename"] == "KeyboardInterrupt" and len(processes) >= 4 and gone(processes, within=0)
    assert "was interrupted" in notebook.run("cluster.run(gl.size)")["error"]["evalue"]
    assert notebook.value("gl.launch(gl.size, ranks=2)") == "2"
