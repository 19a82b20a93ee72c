"""Where a graph is saved, so that a kill at any moment leaves the old graph or the new, and no other file is touched.

A new directory is filled under a hidden name and then renamed. One that exists stays where it is, since the user may
keep files in it: the new files go beside the old, under names with a tag of their own, and replacing the manifest
switches from one set to the other. Then the old manifest's files are removed, with any that killed attempts left.
"""

import os
import re
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from graphlab_py.comm import Communicator
from graphlab_py.errors import InputError
from graphlab_py.formats.faults import on_first_rank
from graphlab_py.formats.overlap import note_output
from graphlab_py.formats.write.output import sync_directory, write_errors
from graphlab_py.graph.saved import files
from graphlab_py.graph.saved.claim import check_shared, claimed, is_claim_file
from graphlab_py.graph.store.columns import Column

VERSION = 1
_TAGGED = re.compile(r"(atom|texts|rank)-\d+(\.[a-z]+)?\.[0-9a-f]{12}\.arrow|\.[0-9a-f]{12}\.manifest\.json")


class Destination:
    def __init__(self, target: Path, directory: Path, tag: str) -> None:
        self._target, self._directory, self._tag = target, directory, tag

    def write(self, name: str, table: Mapping[str, Column]) -> dict[str, str]:
        """Returns the file's entry for the manifest."""
        return files.write_file(self._directory, f"{name}{self._tag}.arrow", table)

    def publish(self, content: dict[str, Any]) -> None:
        """On rank 0, once every rank has written."""
        replaced = listed_files(self._directory)
        files.write_manifest(self._directory, "graph", VERSION, content)
        with write_errors(self._target):
            if self._directory != self._target:
                os.replace(self._directory, self._target)
                sync_directory(self._target.parent)
        _remove(self._target, replaced)


@contextmanager
def destination_at(comm: Communicator, target: Path) -> Iterator[Destination]:
    """Entering is collective."""
    exists, token = on_first_rank(comm, lambda: (check_replaceable(target), secrets.token_hex(6)))
    directory = target if exists else target.with_name(f".{token}.{target.name[-40:]}")
    with ExitStack() as cleanup:
        if comm.rank == 0 and not exists:
            cleanup.callback(shutil.rmtree, directory, ignore_errors=True)
        if exists:
            cleanup.enter_context(claimed(comm, directory))
            if comm.rank == 0:
                _remove_leftovers(directory)  # they may be what fills the disk
                cleanup.callback(_remove_leftovers, directory)
            comm.barrier()
        else:
            on_first_rank(comm, lambda: _make(directory, target))
            check_shared(comm, directory, shown=target)
        yield Destination(target, directory, f".{token}" if exists else "")


def _make(directory: Path, target: Path) -> None:
    with write_errors(target):
        directory.mkdir()


def check_replaceable(target: Path) -> bool:
    """Whether it exists. Anything but a saved graph or an empty directory is refused."""
    with write_errors(target):
        if not target.exists():
            return False
        is_unused = target.is_dir() and all(is_claim_file(one) or _TAGGED.fullmatch(one) for one in os.listdir(target))
    if not is_unused and not listed_files(target):
        raise InputError(f"{target} exists and is not a saved graph, so it is left alone; name another path")
    note_output(target / files.MANIFEST)
    return True


def listed_files(directory: Path) -> set[str]:
    """Those that the manifest of the graph there names; none, if there is no such thing."""
    try:
        ranks = files.read_manifest(directory, "graph", VERSION)["ranks"]
    except InputError:
        return set()
    entries = [atom[part] for rank in ranks for atom in rank["atoms"] for part in ("ends", "edges", "vertices")]
    entries += [entry for rank in ranks for entry in (*rank["texts"], rank["replicas"], rank["links"])]
    return {Path(entry["file"]).name for entry in entries}


def _remove_leftovers(directory: Path) -> None:
    with suppress(OSError):
        listed = listed_files(directory)
        if listed or not (directory / files.MANIFEST).exists():  # with an unreadable manifest, any of them may count
            _remove(directory, set(filter(_TAGGED.fullmatch, os.listdir(directory))) - listed)


def _remove(directory: Path, names: set[str]) -> None:
    for name in names:
        with suppress(OSError):
            (directory / name).unlink()
