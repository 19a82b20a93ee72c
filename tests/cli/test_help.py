"""Help, the version and completion."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import graphlab_py as gl
from graphlab_py.cli import parsing
from tests.released.surface import commands
from tests.support.cluster import TIMEOUT, run_python
from tests.support.commands import run_command

NAMES = [name for names in parsing._COMMANDS_BY_MODULE.values() for name in names.split()]


@pytest.fixture(scope="module")
def declared():
    return [name.split()[1:] for name in commands()]


@pytest.fixture
def shown(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    return lambda *words: run_command(".", *words).stdout


@pytest.mark.parametrize("name", NAMES)
def test_help_has_every_flag_whole_and_an_example_that_parses(name, shown, declared):
    text = shown(name, "--help")
    assert max(map(len, text.splitlines())) < 80 and not re.search(r"\w-\n|…", text)
    listed = re.findall(r"-[\w-]+", " ".join(re.findall(r"^  (-.*?)(?:  |$)", text, re.MULTILINE)))
    assert sorted(listed) == sorted(one[1] for one in declared if one[0] == name and one[-1].startswith("-"))
    examples = re.findall(rf"^  graphlab ({name} .*)", text.replace("\\\n", ""), re.MULTILINE)
    assert examples, f"add a line to the docstring: Example: graphlab {name} ..."
    assert all(callable(parsing.parse(shlex.split(line))) for line in examples)


def test_a_commands_own_options_come_first(shown):
    def sections(name):
        found = re.findall(r"^(\w[\w ]*):\n((?:  .*\n)+)", shown(name, "--help"), re.MULTILINE)
        return {heading: re.findall(r"^  (?:-\w, )?--([\w-]+)", rows, re.MULTILINE) for heading, rows in found}

    pagerank = sections("pagerank")
    assert list(pagerank)[:4] == ["Example", "Arguments", "Options", "Input"]
    assert pagerank["Options"] == ["damping", "tol", "iterations", "weighted", "personalize"]
    assert pagerank["Checkpoints"] == ["checkpoint", "checkpoint-every", "resume"]
    assert {"vertices", "columns"} < set(sections("generate")["Options"])  # elsewhere these names are about input


def test_the_overview_has_a_whole_sentence_for_each_command(shown):
    text = shown("--help")
    assert sorted(re.findall(r"^  ([a-z][\w-]+)  ", text, re.MULTILINE)) == sorted(NAMES)
    assert max(map(len, text.splitlines())) < 80 and "..." not in text.partition("\n")[2]
    assert shown("--version") == f"graphlab {gl.__version__}\n"


def test_help_loads_no_heavy_library():
    loaded = run_python(1, "-X", "importtime", "-m", "graphlab_py.cli", "--help", check=True).stderr
    assert not re.findall(r"\| +(numpy|numba|pyarrow|mpi4py|rich)$", loaded, re.MULTILINE)


def test_bash_completes_commands_flags_and_engines():
    script = """
    eval "$(graphlab --show-completion; true)"
    offer() { COMP_WORDS=(graphlab "$@"); COMP_CWORD=$#; _graphlab_completion graphlab; echo "${COMPREPLY[*]}"; }
    offer pager; offer pagerank x --check; offer bfs x --engine s; offer pagerank edg
    """
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    offered = subprocess.check_output(["bash", "-c", script], env=environment, text=True, timeout=TIMEOUT)
    assert offered.splitlines() == ["pagerank", "--checkpoint --checkpoint-every", "sync serializable", ""]
