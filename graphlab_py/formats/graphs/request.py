"""What every graph format is handed, and the steps that several of them share."""

import os
import resource
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from graphlab_py.comm import Communicator
from graphlab_py.errors import InputError
from graphlab_py.formats.faults import excerpt, on_first_rank
from graphlab_py.formats.graphs.share import GraphShare
from graphlab_py.formats.options import ReadOptions, option
from graphlab_py.formats.sources.files import InputFile, even_range
from graphlab_py.formats.table import Table
from graphlab_py.formats.text.lines import Line, TextFile, text_files
from graphlab_py.formats.text.scan import Scan
from graphlab_py.formats.text.tokenizer import Dialect, Rows
from graphlab_py.native.limits import total_memory

_BYTES_PER_VERTEX = 100
"""About what building a graph takes for a vertex with no edges."""
OTHER_FORMAT = f"if the file is in another format, name it, as with {option('format', 'edges')}"


@dataclass(frozen=True)
class Request:
    comm: Communicator
    files: list[InputFile]
    options: ReadOptions
    bipartite: bool = False
    edge_fields: Sequence[str | int] | bool = False
    directed: bool | None = None
    """What the user asks for. `read_share` sees to it, and few formats need to know."""

    def texts(self, whole: bool = False) -> list[TextFile]:
        return text_files(self.comm, self.files, self.options, whole)

    def only_file(self, format: str) -> InputFile:
        if len(self.files) > 1:
            named = f"{len(self.files)} were named, from {self.files[0].path}"
            raise InputError(f"a graph in {format} is one file, but {named}")
        return self.files[0]

    def settle_direction(self, share: GraphShare, both_ways: np.ndarray) -> None:
        """A graph whose edges each have their own kind is undirected if all are, and else lists those both ways."""
        undirected = self.comm.total(int(both_ways.sum()))
        if undirected:
            share.directed = undirected < self.comm.total(len(both_ways))
            if share.directed and self.directed is not False:
                share.list_both_directions(only=both_ways)

    def headed(self, format: str, marks: bytes) -> "HeadedFile":
        """The one file of a format that opens with a line of counts, after comments with these marks."""
        self.only_file(format)
        file = self.texts()[0]

        def first_row() -> Line:
            for line in file.lines():
                if line.number > self.options.skip_rows and line.data.strip()[:1] not in marks:
                    return line._replace(data=line.data[:1000])
            raise InputError(f"{file.path}: the {format} header is missing; {OTHER_FORMAT}")

        return HeadedFile(self.comm, file, on_first_rank(self.comm, first_row))


@dataclass(frozen=True)
class HeadedFile:
    comm: Communicator
    file: TextFile
    header: Line

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.file.path}, line {self.header.number}: {problem}")

    def counts(self, form: str, least: int, most: int, skip: int = 0) -> list[int]:
        """The header's numbers, padded with zeros."""
        words = self.header.data.split()[skip:]
        if not least <= len(words) <= most or not all(word.isdigit() and len(word) < 19 for word in words):
            raise self.error(f"the header must be `{form}`, not {excerpt(self.header.data)}; {OTHER_FORMAT}")
        return [*map(int, words), *[0] * (most - len(words))]

    def scan(self, dialect: Dialect, parse: Callable[[Rows], dict[str, Any]]) -> Table:
        """The rows after the header."""
        return Scan([self.file], dialect, parse, lambda _: self.header.end).run(self.comm)

    def vertices(self, count: int) -> np.ndarray:
        """This rank's part of the ids from 1 to a count that only the header vouches for."""
        return claimed_vertices(self.comm, count, self.error) + 1


def claimed_vertices(comm: Communicator, count: int, error: Callable[[str], InputError]) -> np.ndarray:
    """This rank's part of `range(count)`, unless the claim is more than the job could hold. Collective."""
    memory = comm.all_reduce(total_memory(), "min")
    hosts = len(set(comm.all_gather(os.uname().nodename)))
    room = hosts * memory
    if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        room = min(room, limit * comm.size)
    if count > min(comm.all_reduce(room, "min") // _BYTES_PER_VERTEX, comm.size << 31):
        raise error(f"the header claims {count:,} vertices, more than this job's memory can hold")
    own = even_range(comm, count)
    return np.arange(own.start, own.stop)
