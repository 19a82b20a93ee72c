"""What every graph format is handed, and the steps that several of them share."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from graphlab_py.comm import Communicator
from graphlab_py.errors import InputError
from graphlab_py.formats.faults import excerpt, on_first_rank
from graphlab_py.formats.options import ReadOptions, option
from graphlab_py.formats.sources.files import InputFile, even_range
from graphlab_py.formats.table import Table
from graphlab_py.formats.tables.delimited import text_files
from graphlab_py.formats.text.lines import Line, TextFile
from graphlab_py.formats.text.scan import Scan
from graphlab_py.formats.text.tokenizer import Dialect, Rows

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

    def texts(self) -> list[TextFile]:
        return text_files(self.comm, self.files, self.options)

    def headed(self, format: str, marks: bytes) -> "HeadedFile":
        """The one file of a format that opens with a line of counts, after comments with these marks."""
        if len(self.files) > 1:
            raise InputError(
                f"a {format} graph is one file, but {len(self.files)} were named, from {self.files[0].path}"
            )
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
        memory = self.comm.all_reduce(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), "min")
        hosts = len(set(self.comm.all_gather(os.uname().nodename)))
        if count > min(hosts * memory // _BYTES_PER_VERTEX, self.comm.size << 31):
            raise self.error(f"the header claims {count:,} vertices, more than this job's memory can hold")
        own = even_range(self.comm, count)
        return np.arange(own.start + 1, own.stop + 1)
