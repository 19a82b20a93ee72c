"""JSON objects as vertices and edges, and JSON lines, which is one such object on each line.

An object with the two ends is an edge, and one with an id instead is a vertex. The keys that are the ends are found as
a table's columns are, from the first objects. An edge's `"directed": false` makes it undirected. Lines stand alone, so
each rank parses only its own range of them.
"""

import itertools
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from graphlab_py.errors import InputError
from graphlab_py.formats.faults import excerpt, on_first_rank, patiently, warn
from graphlab_py.formats.graphs.attributes import TOO_DEEP, require_shallow
from graphlab_py.formats.graphs.documents.records import Records
from graphlab_py.formats.graphs.ends.choice import find_ends, guess_in_words, names_ends
from graphlab_py.formats.graphs.ends.names import ID, SOURCE, TARGET
from graphlab_py.formats.graphs.request import Request
from graphlab_py.formats.graphs.share import GraphShare
from graphlab_py.formats.options import option
from graphlab_py.formats.sources.files import own_pieces
from graphlab_py.formats.tables.columns import Shape
from graphlab_py.formats.tables.sniffing import SAMPLE_ROWS
from graphlab_py.formats.text.lines import UNDECODABLE, TextFile

USUAL_KEYS = ("source", "target")


class Objects:
    """Passes objects on to the records. A `ValueError` says what is wrong with one."""

    def __init__(self, records: Records) -> None:
        self._records = records
        self.keys: tuple[str, ...] = USUAL_KEYS
        """The ends, and the weight if the user names it."""
        self.has_text = {"vertex": False, "edge": False}

    def id_of(self, value: Any, kind: str) -> int | str:
        """NetworkX writes a tuple as a list, and a drawing that d3 has laid out has whole nodes for ends."""
        value = value.get("id") if isinstance(value, dict) else value
        if type(value) is int:
            return value
        if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
            return int(value)
        if value is None or isinstance(value, dict):
            raise ValueError(f"the {'id' if kind == 'vertex' else 'source or the target'} is missing")
        self.has_text[kind] = True
        return str(tuple(value)) if isinstance(value, list) else str(value)

    def edge(self, line: int, record: Any) -> None:
        record = as_object(record)
        ends = [self.id_of(record.pop(key, None), "edge") for key in self.keys[:2]]
        if len(self.keys) > 2:
            record["weight"] = record.pop(self.keys[2], None)
        directed = record.pop("directed") if isinstance(record.get("directed"), bool) else None
        self._records.edge(line, ends, record, directed)

    def either(self, line: int, record: Any) -> None:
        if not isinstance(record, dict) or self.keys[0] in record or self.keys[1] in record:
            return self.edge(line, record)
        place = ID.find(keys := list(record))
        if place is None:
            raise ValueError(f"the object has neither {self.keys[0]!r} and {self.keys[1]!r}, nor an id")
        require_shallow(record)
        return self._records.vertex(line, self.id_of(record.pop(keys[place]), "vertex"), record)


def as_object(record: Any) -> dict[str, Any]:
    """An edge may also be a list of its ends, and then its weight or its attributes."""
    if isinstance(record, list) and len(record) in (2, 3):
        more = record[2] if isinstance(record[-1], dict) and len(record) == 3 else dict(zip(["weight"], record[2:]))
        record = more | dict(zip(USUAL_KEYS, record))
    if not isinstance(record, dict):
        raise ValueError(f"expected an object, not {excerpt(str(record))}")
    require_shallow(record)
    return record


def keys_of_ends(request: Request, path: str, records: Iterable[Any], lines: bool = False) -> tuple[str, ...]:
    """Judged by the first objects, or by those from the first that names two ends. Warns of a guess on rank 0."""
    objects = (record if isinstance(record, dict) else dict.fromkeys(USUAL_KEYS) for record in records)
    sample, picks = list(itertools.islice(objects, SAMPLE_ROWS)), request.options.columns
    if lines and len(sample) == 1:
        _refuse_other_document(path, sample[0], picks or ())
    tried: set[tuple[str, ...]] = set()
    for record in itertools.chain(sample, objects):
        if (keys := tuple(record)) in tried:
            continue
        tried.add(keys)
        named = names_ends(keys) or None not in (SOURCE.find(keys), TARGET.find(keys))
        if set(map(str, picks)) <= set(keys) if picks else named:
            sample = [record, *(other for other in sample if other is not record and set(other) >= set(keys))]
            break
    header = list(dict.fromkeys(key for record in sample for key in record))

    def cells(place: int) -> list[str]:
        return [str(value) for record in sample if (value := record.get(header[place])) is not None]

    shape = Shape(path, header, [False] * len(header), cells)
    if picks and sample:
        if len(picks) not in (2, 3):
            raise InputError("columns must name these, in order: source, target, weight (optional)")
        return tuple(header[shape.pick(pick)] for pick in picks)
    if not sample or (ID.find(header) is not None and not _names_any_end(header) and not _share_values(shape)):
        return USUAL_KEYS
    ends = find_ends(shape)
    if ends is None:
        remedy = f"name the source and the target, as in {option('columns', 'from,to')}"
        raise InputError(f"{path}: cannot tell which keys are the ends of an edge; {shape.summary()}; {remedy}")
    for key in () if _names_any_end(header) else (header[ends.source], header[ends.target]):
        if any(_is_nested(record.get(key)) for record in sample):
            remedy = f"name the source and the target, as in {option('columns', 'from,to')}"
            raise InputError(f"{path}: {excerpt(key)} holds lists or objects, which are no ids; {remedy}")
    if (ends.guessed or not _names_any_end(header)) and request.comm.rank == 0:
        warn(f"{path}: {guess_in_words(shape, ends)}; confirm or change that with --columns (columns=)")
    return header[ends.source], header[ends.target]


def _is_nested(value: Any) -> bool:
    return isinstance(value, list) or (isinstance(value, dict) and "id" not in value)


def _refuse_other_document(path: str, record: dict[str, Any], picks: Sequence[str | int]) -> None:
    """A file of one object is a whole document, as pandas and Cytoscape write, unless that is an edge or a vertex."""
    plain = [key for key, value in record.items() if not _is_nested(value)]
    picked = bool(picks) and set(map(str, picks)) <= set(plain)
    if len(plain) < len(record) and not (picked or _names_any_end(plain) or ID.find(plain) is not None):
        nested = ", ".join([excerpt(key) for key in record if key not in plain][:8])
        raise InputError(
            f"{path} is one object with lists or objects under {nested}, which are no ids; save it as node-link JSON "
            "(NetworkX's node_link_data) or as a list of edges (pandas' orient='records')"
        )


def _names_any_end(header: list[str]) -> bool:
    return bool(names_ends(header)) or (SOURCE.find(header), TARGET.find(header)) != (None, None)


def _share_values(shape: Shape) -> bool:
    cells = [shape.cells(place) for place in range(min(len(shape.numeric), 16))]
    columns = [set(own) for own in cells if len(own) == max(map(len, cells))]
    return any(first & second for first, second in itertools.combinations(columns, 2))


def problem_of(error: Exception) -> str:
    if isinstance(error, json.JSONDecodeError):
        return f"this is not valid JSON ({error.msg})"
    if isinstance(error, UnicodeDecodeError):
        return f"the text cannot be decoded; {UNDECODABLE}"
    return TOO_DEEP if isinstance(error, RecursionError) else str(error)


class _LineRecords(Records):
    """A record's "line" is its offset in the files laid end to end, since a rank does not know its lines' numbers."""

    files: list[TextFile]

    def error(self, line: int, problem: str) -> InputError:
        offset, file = divmod(line, len(self.files))
        return self.files[file].error(offset, problem)


def read_lines(request: Request, edges: bool = True) -> GraphShare:
    """Without `edges`, every object is a vertex unless it has a source and a target."""
    comm, files = request.comm, request.texts(whole=True)
    records = _LineRecords(request, files[0])
    records.files = files
    objects = Objects(records)

    def each(work: Callable[[int, Any], Any], pieces: Iterable[tuple[int, int, int | None]]) -> Iterator[Any]:
        for file, start, stop in pieces:
            for offset, data in files[file].blocks(start, stop):
                for line in data.splitlines(keepends=True):
                    place, offset = offset * len(files) + file, offset + len(line)
                    try:
                        if line.strip():
                            yield work(place, json.loads(line.decode().lstrip("\ufeff")))
                    except InputError:
                        raise
                    except (ValueError, RecursionError) as error:
                        raise records.error(place, problem_of(error)) from None

    if edges:
        whole = each(lambda _, record: as_object(record), [(file, 0, None) for file in range(len(files))])
        objects.keys = on_first_rank(comm, lambda: keys_of_ends(request, files[0].path, whole, lines=True))
    with patiently(comm):
        for _ in each(objects.either, own_pieces(comm, [file.size for file in files])):
            pass
    return records.share(True, textual=bool(comm.total(sum(objects.has_text.values()))))
