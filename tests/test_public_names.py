import re

import graphlab_py as gl
from tests.support.cluster import ROOT, run_python


def test_the_manual_lists_exactly_the_public_names_and_each_has_a_docstring():
    sections = (ROOT / "docs" / "api.md").read_text().split("\n## ")[1:]
    for section, module in zip(sections, (gl, gl.generators, gl.toolkits), strict=True):
        first_cells = "".join(re.findall(r"^\|([^|]*)", section, re.MULTILINE))
        assert sorted(re.findall(r"`(\w+)`", first_cells)) == sorted(module.__all__)
        assert [name for name in module.__all__ if not getattr(module, name).__doc__] == []
    assert all(callable(getattr(gl.toolkits, name)) for name in gl.toolkits.__all__)


def test_the_command_line_starts_without_the_heavy_libraries():
    imported = run_python(1, "-c", "import sys, graphlab_py.cli; print('numpy' in sys.modules, 'numba' in sys.modules)")
    assert imported.stdout.split() == ["False", "False"]


def test_a_toolkit_stays_a_function_when_its_module_is_imported_first():
    script = """
import importlib, pickle, cloudpickle
import graphlab_py as gl
for name in ("als", "lda", "admm", "psl", "coem", "gabp"):
    importlib.import_module(f"graphlab_py.toolkits.{name}")
    function = getattr(gl.toolkits, name)
    print(type(function).__name__, pickle.loads(pickle.dumps(function)) is function)
toolkits = gl.toolkits
print(pickle.loads(cloudpickle.dumps(lambda: toolkits))() is toolkits, gl.generators.grid.__name__)
"""
    assert run_python(1, "-c", script).stdout.split() == ["function", "True"] * 6 + ["True", "grid"]
