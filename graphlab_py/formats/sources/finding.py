"""From what the user names to the files that are read, in a fixed order.

A name is a file, a pipe, a folder, a glob, a URL, an archive, or a member of one. Folders and archives are listed under
the same rules, which leave out what tools and authors put beside their data. A folder's files are taken for parts of
one input, as the user gathered them. An archive is someone else's gathering, so its files must look like parts.
"""

import glob
import os
import re
import stat
from collections.abc import Iterator
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import NamedTuple
from urllib.parse import unquote

from graphlab_py.comm import Communicator
from graphlab_py.errors import InputError
from graphlab_py.formats.faults import patiently
from graphlab_py.formats.overlap import note_input
from graphlab_py.formats.sources import archives, spool, workbooks
from graphlab_py.formats.sources.compression import compression_of, decompressed
from graphlab_py.formats.sources.files import InputFile, OnDisk, Paths, explained, split_suffixes
from graphlab_py.formats.sources.stores import Stored, local_path

_PROBE_BYTES = 1 << 20
# Hadoop and Spark leave _SUCCESS and .crc files beside their parts, and macOS a folder __MACOSX.
_NO_DATA = re.compile(r"(?i)[._].*|(readme|licen[cs]e|copying|citation)(\..*)?|.*\.(md|pdf|html?|png|jpg|bib)")
_ROLES = {
    "edges": re.compile(r"(?<![a-z])(edges?|links?|arcs|relationships?|rels)(list|table)?(?![a-z])"),
    "vertices": re.compile(r"(?<![a-z])(nodes?|vertices|vertex|vertexes)(list|table)?(?![a-z])"),
}
_PART = re.compile(r"(?i)part|shard|chunk|edges|nodes|\d_of_\d|(?<!\d)0\d\d|^\d+\b")


class _Listed(NamedTuple):
    name: PurePosixPath
    """From the folder that was listed."""
    file: InputFile


def input_files(comm: Communicator, paths: Paths, *, mixed: bool = False) -> list[InputFile]:
    """`find_files` for all ranks. With `mixed`, the caller sorts out an archive's files. Collective."""
    with patiently(comm):
        files = find_files(paths, mixed=mixed) if comm.rank == 0 else []
    spools = spool.share(comm)
    files = comm.broadcast(files)
    del spools
    return files


def find_files(paths: Paths, *, mixed: bool = False) -> list[InputFile]:
    """The files that a name or a list of names stands for."""
    patterns = [paths] if isinstance(paths, str | os.PathLike) else paths
    if not patterns:
        raise InputError("no input file was named")
    ratios: dict[str, float] = {}
    files = []
    for pattern in map(local_path, patterns):
        container, member = _divided(pattern)
        stored = _expand(container)
        for file in stored:
            files += _contents(file, member, ratios, alone=len(stored) == 1)
    return files if mixed else require_parts(files)


def files_beside(file: InputFile, suffixes: tuple[str, ...]) -> list[InputFile]:
    """Those in the same folder with the same stem, and one of these suffixes."""
    stem, found = split_suffixes(file.path)[0], []
    if isinstance(file.origin, OnDisk):
        paths = (path for path in glob.glob(glob.escape(stem) + ".*") if split_suffixes(path)[1] in suffixes)
        found = [_on_disk(path) for path in paths if os.path.isfile(path)]
    elif isinstance(file.origin, Stored):
        found = [one.file for one in _objects(replace(file.origin, key=file.origin.key.rpartition("/")[0]))]
    return [_unpacked(one, {}) for one in found if one.suffix in suffixes and split_suffixes(one.path)[0] == stem]


def role_of(path: str) -> str | None:
    """ "edges" or "vertices", if the name of a file, or else of its folder, says so."""
    for name in reversed(PurePosixPath(path).parts[-2:]):
        words = re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower()
        if roles := [role for role, pattern in _ROLES.items() if pattern.search(words)]:
            return roles[0]
    return None


def require_parts(files: list[InputFile]) -> list[InputFile]:
    """Refuse files of one archive that are not named as parts of one input."""
    for archive in dict.fromkeys(file.archive for file in files if file.archive):
        own = [file for file in files if file.archive == archive]
        names = [os.path.basename(file.path) for file in own]
        patterns = {re.sub(r"[0-9a-f]{8}[0-9a-f-]{24,}|\d+", "", name) for name in names}
        numbered = len(patterns) == 1 and all(map(_PART.search, names))
        if len(own) > 1 and not numbered and not all(file.partition for file in own):
            listed = ", ".join(names[:8]) + ", ..." * (len(names) > 8)
            raise InputError(f"{archive} holds several files ({listed}); name the one to read, as in {own[0].path}")
    return files


def _divided(pattern: str) -> tuple[str, str | None]:
    """An archive and the name of a member, if the path leads through a file."""
    if not os.path.exists(pattern):
        for parent in Path(os.path.expanduser(pattern)).parents:
            if os.path.isfile(parent):
                return str(parent), str(Path(os.path.expanduser(pattern)).relative_to(parent))
    return pattern, None


def _expand(pattern: str) -> list[InputFile]:
    """The files as they are stored."""
    if stored := Stored.of(pattern):
        return _in_store(stored)
    pattern = pattern if os.path.exists(pattern) else os.path.expanduser(pattern)
    if pattern != "-" and os.path.isdir(pattern):
        with explained(pattern):
            return _in_folder(pattern, list(_walk(pattern, PurePosixPath())))
    if pattern == "-" or os.path.exists(pattern):
        return [_on_disk(pattern)]
    found = [_on_disk(path) for path in glob.glob(pattern, recursive=True) if not os.path.isdir(path)]
    return _in_order(found, pattern)


def _on_disk(path: str) -> InputFile:
    with explained(path):
        facts = None if path in ("-", "/dev/stdin") else os.stat(path)
    if facts is None or stat.S_ISFIFO(facts.st_mode):
        kept = spool.drained("-" if facts is None else path)
        return InputFile(spool.STANDARD_INPUT if facts is None else path, kept, kept.size)
    if not stat.S_ISREG(facts.st_mode):
        raise InputError(f"{path} is not a regular file or a pipe; save it to a file first")
    note_input(path)
    return InputFile(path, OnDisk(path), facts.st_size)


def _walk(root: str, inner: PurePosixPath) -> Iterator[_Listed]:
    for name in os.listdir(Path(root, inner)):
        path = os.path.join(root, inner / name)
        if _NO_DATA.fullmatch(name):
            continue
        if os.path.isdir(path):
            _require_known_folder(root, inner / name)
            yield from _walk(root, inner / name)
        else:
            yield _Listed(inner / name, _on_disk(path))


def _require_known_folder(root: str, inner: PurePosixPath) -> None:
    if not all("=" in part or (depth == 0 and role_of(part)) for depth, part in enumerate(inner.parts)):
        raise InputError(f"{root} holds the folder {os.path.join(root, inner)}; name the files to read with a glob")


def _in_store(stored: Stored) -> list[InputFile]:
    with explained(str(stored)):
        kind, size = stored.facts()
        if kind == "File":
            return [InputFile(str(stored), stored, size)]
        if kind == "Directory":
            listed = [one for one in _objects(stored) if _is_data(one.name)]
            for one in listed:
                _require_known_folder(str(stored), one.name.parent)
            return _in_folder(str(stored), listed)
        parts = stored.key.split("/")
        fixed = next((depth for depth, part in enumerate(parts) if glob.has_magic(part)), None)
        listed = [] if fixed is None else _objects(replace(stored, key="/".join(parts[:fixed])))
    deep, pattern = "**" in parts, "/".join(parts[fixed:]).replace("**/", "*")
    matching = (one for one in listed if fnmatchcase(str(one.name), pattern) and not one.name.name.startswith("."))
    return _in_order([one.file for one in matching if deep or len(one.name.parts) == len(parts[fixed:])], str(stored))


def _objects(prefix: Stored) -> list[_Listed]:
    with explained(str(prefix)):
        children = [(name, prefix.child(str(name)), size) for name, size in prefix.listing()]
    return [_Listed(name, InputFile(str(child), child, size)) for name, child, size in children]


def _is_data(name: PurePosixPath) -> bool:
    return not any(map(_NO_DATA.fullmatch, name.parts))


def _in_folder(folder: str, listed: list[_Listed]) -> list[InputFile]:
    if not listed:
        raise InputError(f"{folder}: there are no files to read in it")
    files = []
    for name, file in listed:
        pairs = (part.partition("=") for part in name.parts[:-1] if "=" in part)
        files.append(replace(file, partition=tuple((unquote(key), unquote(value)) for key, _, value in pairs)))
    return _in_order(files, folder)


def _in_order(files: list[InputFile], pattern: str) -> list[InputFile]:
    if not files:
        raise InputError(f"{pattern}: {'no file matches' if glob.has_magic(pattern) else 'no such file'}")
    return sorted(files, key=lambda file: (re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.path), file.path))


def _unpacked(file: InputFile, ratios: dict[str, float]) -> InputFile:
    """The file through its compression. The first file of each compression gives the ratio for all."""
    compression = None if file.path.lower().endswith(".bintsv4") else compression_of(file.head(10))
    if compression is None:  # the first id of bintsv4 may look like any magic number
        return file
    if compression not in ratios:
        with file.open() as read_stored:
            counts: list[int] = []

            def read(count: int) -> bytes:
                counts.append(len(data := read_stored(count)))
                return data

            ratios[compression] = max(1, len(decompressed(read, compression)(_PROBE_BYTES)) / sum(counts))
    return replace(file, compression=compression, size=round(file.size * ratios[compression]))


def _contents(stored: InputFile, member: str | None, ratios: dict[str, float], alone: bool) -> list[InputFile]:
    """The file itself, or what it holds if it is an archive or a workbook."""
    file = _unpacked(stored, ratios)
    suspect = file.suffix != ".bintsv4" and (alone or file.suffix in (".zip", ".xlsx", ".tar", ".tgz"))
    start = file.head(512) if suspect else b""
    if archives.is_tar(start):
        members = archives.tar_members(file, stored.size)
    elif start.startswith(archives.ZIP_MAGIC):
        members = archives.zip_members(file)
    elif member is None:
        return [file]
    else:
        raise InputError(f"{file.path}/{member}: no such file")
    if workbooks.is_workbook(members):
        return workbooks.sheets(file, members, lambda names: _chosen_sheets(file, names, member))
    if members and all(name.endswith(".npy") for name in members):
        return [file]
    if "mimetype" in members or "[Content_Types].xml" in members:
        raise InputError(f"{file.path} is an office document other than .xlsx; save it as .xlsx or CSV")
    listed = [
        _Listed(PurePosixPath(name), InputFile(f"{file.path}/{name}", *members[name], archive=file.path))
        for name in _chosen_members(list(members), member)
    ]
    if member is not None and not listed:
        raise InputError(f"{file.path} has no member {member!r}; it has {', '.join(list(members)[:8])}")
    found = [_unpacked(one, ratios) for one in _in_folder(file.path, listed)]
    archives.require_modest(file.path, stored.size, sum(one.size for one in found))
    return found


def _chosen_sheets(file: InputFile, names: list[str], asked: str | None) -> list[str]:
    if asked is not None and asked not in names:
        raise InputError(f"{file.path} has no sheet {asked!r} with anything in it; it has {', '.join(names)}")
    roles = {role_of(name): name for name in reversed(names)}
    if asked is None and "edges" in roles and sum(role_of(name) == "edges" for name in names) == 1:
        return [roles[role] for role in _ROLES if role in roles]
    return [] if asked is None else [asked]


def _chosen_members(names: list[str], asked: str | None) -> list[str]:
    if asked in names:
        return [asked]
    paths = [PurePosixPath(name) for name in names]
    data = {name: path for name, path in zip(names, paths) if _is_data(path)}
    if asked is not None:
        return [name for name in data if fnmatchcase(name, asked) or name.startswith(f"{asked}/")]
    konect = [name for name, path in data.items() if path.name.startswith("out.")]
    if len(konect) == 1 and all(re.match(r"(out|meta|ent|rel)\.", path.name) for path in data.values()):
        return konect
    suite_sparse = [name for name, path in data.items() if path.name == f"{path.parent.name}.mtx"]
    return suite_sparse if len(suite_sparse) == 1 else list(data)
