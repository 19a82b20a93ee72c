"""What keeps a small job short: plain command lines, and compiling ahead."""

import importlib
import inspect
import os
import random

import pytest
import typer

from graphlab_py.cli import parsing
from graphlab_py.cli.command import as_command
from graphlab_py.cli.job import COMPILING
from graphlab_py.cli.options.plain_words import read_plain
from tests.support.cluster import LONG, run_python

VALUES = ["1", "0", "007", "2.5", "1e-3", "-1", "1_0", "x.tsv", "a b", "-", "", "nan", "--", "٣", "a\nb"]
COMMANDS = [(module, name) for module, names in parsing._COMMANDS_BY_MODULE.items() for name in names.split()]


@pytest.mark.parametrize(("module", "name"), COMMANDS)
def test_a_plain_line_means_what_it_means_to_typer(module, name):
    function = getattr(importlib.import_module(f"graphlab_py.cli.commands.{module}"), name.replace("-", "_"))
    declared, heard = as_command(function, print), []

    def listen(**values):
        heard.append(values)

    listen.__signature__, listen.__annotations__ = declared.__signature__, declared.__annotations__
    app = typer.Typer(add_completion=False)
    app.command()(listen)
    command, rng, accepted = typer.main.get_command(app), random.Random(name), 0
    options = [one for one in command.params if one.param_type_name == "option"]
    required = [[*one.opts[: one in options], "1"] for one in command.params if one.required]
    for _ in range(150):
        pieces = [
            [rng.choice([*one.opts, *one.secondary_opts]), *[rng.choice(VALUES)] * (rng.random() < 0.95 - one.is_flag)]
            for one in rng.choices(options, k=rng.randrange(3))
        ]
        pieces += [one for one in required if rng.random() < 0.95] + [[rng.choice(VALUES)]] * (rng.random() < 0.1)
        words = [word for piece in rng.sample(pieces, len(pieces)) for word in piece]
        if (values := read_plain(inspect.signature(declared).parameters, words)) is not None:
            command(words, standalone_mode=False)
            assert repr(sorted(values.items())) == repr(sorted(heard.pop().items())), words
            accepted += 1
    assert accepted > 20


@pytest.mark.skipif(not LONG, reason="compiles into an empty cache")
def test_a_command_says_that_it_compiles_unless_the_cache_was_warmed(tmp_path):
    def graphlab(*words):
        environment = os.environ | {"GRAPHLAB_CACHE": str(tmp_path / "cache")}
        return run_python(1, "-m", "graphlab_py.cli", *words, env=environment, check=True)

    (tmp_path / "edges.txt").write_text("1 2\n2 3\n3 1\n3 4\n")
    assert "pagerank: ready" in graphlab("doctor", "--warm", "--only", "pagerank").stdout
    assert graphlab("pagerank", tmp_path / "edges.txt", "-o", tmp_path / "ranks.tsv").stderr == ""
    assert graphlab("bfs", tmp_path / "edges.txt", "--source", 1).stderr == f"{COMPILING}\n"


@pytest.mark.skipif(not LONG, reason="compiles every toolkit")
def test_every_command_can_be_warmed_on_ranks(graphlab):
    assert graphlab("doctor --warm -n 2").stdout.count(": ready in") == 26


def test_one_command_is_warmed_and_what_cannot_be_is_refused(graphlab):
    assert "pagerank: ready in" in graphlab("doctor --warm --only pagerank -n 3").stdout
    assert "choose from pagerank" in graphlab("doctor --warm --only pagrank").stderr
    assert "add --warm" in graphlab("doctor --only pagerank").stderr
    assert "use the sync engine" in graphlab("doctor --warm --only label-propagation --engine async").stderr
