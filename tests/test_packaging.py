"""The package installs from a wheel and from a git URL, and runs away from the checkout."""

import os
import subprocess
import sys

import pytest

from tests.support.cluster import LONG, ROOT, TIMEOUT, run_python

OWN_PROGRAM = """
import graphlab_py as gl
class Scaled(gl.VertexProgram):
    vertex_fields = {"value": 0}
    factor = 1
    def apply(self, vertex, total):
        vertex.value = self.factor * vertex.id
"""


@pytest.mark.parametrize("source", ["wheel", "git"] if LONG else ["wheel"])
def test_an_installed_copy_runs(tmp_path, source):
    def pip(*arguments):
        run_python(1, "-m", "pip", *arguments, "--quiet", "--no-deps", check=True)

    if source == "wheel":
        pip("wheel", ROOT, "--wheel-dir", tmp_path)
    elif not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")
    target = tmp_path / "site"
    pip("install", next(tmp_path.glob("*.whl")) if source == "wheel" else f"git+{ROOT.as_uri()}", "--target", target)
    installed = {path.name for path in target.iterdir() if path.suffix != ".dist-info"}
    assert installed == {"bin", "graphlab_py", "_graphlab_networkx"}
    (tmp_path / "edges.txt").write_text("1 2\n2 1\n")
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(target)}, "text": True, "timeout": TIMEOUT}
    origin = subprocess.check_output(
        [sys.executable, "-c", "import graphlab_py; print(graphlab_py.__file__)"], **options
    )
    assert origin.startswith(str(target))
    subprocess.run([target / "bin" / "graphlab", "pagerank", "edges.txt", "-o", "r.tsv"], check=True, **options)
    assert (tmp_path / "r.tsv").read_text().split() == ["id", "rank", "1", "0.5", "2", "0.5"]
    script = "import networkx as nx; print(nx.is_connected(nx.path_graph(3), backend='graphlab'))"
    assert subprocess.check_output([sys.executable, "-c", script], **options) == "True\n"
    script = "import graphlab_py as gl; print(gl.launch(lambda: gl.all_reduce(gl.rank() + 1), ranks=2))"
    assert subprocess.check_output([sys.executable, "-c", script], **options) == "3\n"
    (tmp_path / "mine.py").write_text(OWN_PROGRAM)
    words = ["run", "mine.py:Scaled", "edges.txt", "--set", "factor=3", "-o", "own.tsv"]
    subprocess.run([target / "bin" / "graphlab", *words], check=True, **options)
    assert (tmp_path / "own.tsv").read_text().split() == ["id", "value", "1", "3", "2", "6"]
