"""File formats, one a module. They yield and take arrays, and know nothing of graphs in memory.

Text passes through `files` (paths, compression), `text` (encoding, lines), `tokenizer` (cells), `cells` (numbers) and
`scan` (ranks, threads, errors). A new format is a function from `Rows` to arrays, run by a `Scan`; `dimacs` is a short
example. Tables add `sniffing`, `columns` and `layout`, which work out delimiters and headers.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from graphlab_py.formats.graphs.reading import read_share as read_share
    from graphlab_py.formats.graphs.share import GraphShare as GraphShare
    from graphlab_py.formats.models.libsvm import read_libsvm as read_libsvm
    from graphlab_py.formats.tables.columns import Column as Column
    from graphlab_py.formats.tables.reading import read_table as read_table
    from graphlab_py.formats.tables.table import Table as Table
    from graphlab_py.formats.text.small_files import Words as Words
    from graphlab_py.formats.text.small_files import read_lines as read_lines
    from graphlab_py.formats.write.output import atomic_output as atomic_output
    from graphlab_py.formats.write.output import check_writable as check_writable
    from graphlab_py.formats.write.tables import write_table as write_table

_HOMES = {
    "Column": "tables.columns",
    "GraphShare": "graphs.share",
    "Table": "tables.table",
    "Words": "text.small_files",
    "atomic_output": "write.output",
    "check_writable": "write.output",
    "read_libsvm": "models.libsvm",
    "read_lines": "text.small_files",
    "read_share": "graphs.reading",
    "read_table": "tables.reading",
    "write_table": "write.tables",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that reading numbers does not load Arrow."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
