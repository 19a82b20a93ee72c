"""The two files of a saved model, which are replaced together.

Both are written under hidden names first, and then renamed, users before items. So new items that are still hidden
while the new users are not can only mean a kill between the two renames, and they are the ones that count.
"""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import graphlab_py as gl

_SIDES = ("user", "item")


def _paths(directory: str | os.PathLike[str]) -> tuple[list[Path], list[Path]]:
    """The files, and their hidden successors."""
    folder = Path(directory).expanduser()
    return [folder / f"{side}s.tsv" for side in _SIDES], [folder / f".{side}s.next.tsv" for side in _SIDES]


def _is_half_replaced(successors: list[Path]) -> bool:
    return os.path.exists(successors[1]) and not os.path.exists(successors[0])


@contextmanager
def _writing(directory: str | os.PathLike[str]) -> Iterator[bool]:
    """Gives whether this is the rank to act."""
    with gl.together():
        try:
            yield gl.rank() == 0
        except OSError as error:
            raise gl.InputError(f"cannot make the directory {directory}, or write in it: {error.strerror}") from None


def factor_files(directory: str | os.PathLike[str], for_writing: bool = False) -> list[Path]:
    """The users' file and the items'. For writing, the directory is made and tried out. Collective."""
    files, successors = _paths(directory)
    if not for_writing:
        return [files[0], successors[1]] if gl.all_gather(_is_half_replaced(successors))[0] else files
    with _writing(directory) as acts:
        if acts:
            files[0].parent.mkdir(exist_ok=True)
            for side, file in zip(_SIDES, files):
                _refuse_a_strangers(file, f"{side}\tbias\tratings\tfactors_0".encode())
    for file in files:
        gl.check_writable(file)
    return files


def _refuse_a_strangers(file: Path, header: bytes) -> None:
    if file.is_file():
        with open(file, "rb") as content:
            if content.read(len(header)) not in (header, b""):
                raise gl.InputError(f"{file} does not hold saved factors, so it is left alone; name another directory")


def write_factors(directory: str | os.PathLike[str], *tables: Mapping[str, Any]) -> None:
    """The users' table and the items'. Collective."""
    files, successors = factor_files(directory, for_writing=True), _paths(directory)[1]
    with _writing(directory) as acts:
        if acts and _is_half_replaced(successors):
            successors[1].replace(files[1])
        for stale in successors[::-1] * acts:
            stale.unlink(missing_ok=True)
    for side, successor, table in zip(_SIDES, successors, tables):
        gl.write_table(successor, table, sort_by=side)
    with _writing(directory) as acts:
        for successor, file in zip(successors * acts, files):
            successor.replace(file)
