"""Checking the paths on a command line before any work is done."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from graphlab_py.errors import InputError

# Readers report their files too, but some of these are opened only after the run.
_INPUTS = {"input", "model", "edges", "rules", "data", "vertices", "predict", "validate", "test", "seeds", "rhs"}
_INPUTS |= {"evidence", "vocabulary", "previous", "coordinates"}


@contextmanager
def checked_paths(given: Mapping[str, Any]) -> Iterator[None]:
    """A block in which no output may be an input. `given` holds the command's parameters. Entering is collective."""
    from graphlab_py.comm import world
    from graphlab_py.formats import overlap
    from graphlab_py.formats.faults import on_first_rank

    paths = {name: value for name, value in given.items() if isinstance(value, str | Path) and str(value) != "-"}
    # Factors that are loaded may be brought up to date in place.
    factors = [Path(paths["load_factors"], name) for name in ("users.tsv", "items.tsv") if "load_factors" in paths]
    in_place = {"load_factors", "save_factors"} <= paths.keys() and _same(paths["load_factors"], paths["save_factors"])
    with overlap.guarding(factors if in_place else ()):
        on_first_rank(world(), lambda: _check_files(paths, factors))
        if "checkpoint" in paths:
            from graphlab_py.graph.saved.claim import claimed

            with claimed(world(), Path(paths["checkpoint"]).expanduser()):
                pass
        yield


def _same(first: Any, second: Any) -> bool:
    return os.path.realpath(os.path.expanduser(first)) == os.path.realpath(os.path.expanduser(second))


def _check_files(paths: Mapping[str, Any], factors: list[Path]) -> None:
    from graphlab_py.formats.overlap import note_input, note_output

    for path in [paths[name] for name in paths.keys() & _INPUTS] + factors:
        note_input(path)
        if os.path.isfile(manifest := Path(os.path.expanduser(path), "manifest.json")):
            from graphlab_py.graph.saved.destination import listed_files

            for name in (manifest.name, *listed_files(manifest.parent)):
                note_input(manifest.parent / name)
    outputs = sorted(name for name in paths if name.endswith("output") or name in ("report", "checkpoint"))
    for at, name in enumerate(outputs):
        note_output(paths[name])
        for other in outputs[:at]:
            if _same(paths[name], paths[other]) and not str(paths[name]).startswith("/dev/"):
                flags = " and ".join(f"--{one.replace('_', '-')}" for one in (other, name))
                raise InputError(f"{flags} both name {paths[name]}, so one would replace the other")
