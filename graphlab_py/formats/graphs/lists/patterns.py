"""Formats whose every line matches one regular expression. Arrow's matcher takes linear time, on a rank's threads."""

from typing import Any

from graphlab_py.formats.faults import excerpt
from graphlab_py.formats.graphs.request import OTHER_FORMAT, Request
from graphlab_py.formats.table import Table
from graphlab_py.formats.tables.sniffing import Head, comment_marks
from graphlab_py.formats.text import cells as convert
from graphlab_py.formats.text.scan import Scan
from graphlab_py.formats.text.tokenizer import Dialect, Rows

_IN_BRACKETS = r"\([^()]*\)"
_PRINTED = rf"""'[^']*'|"[^"]*"|{_IN_BRACKETS}|[^\s,;()\[\]'"]+"""
_THIRD = r"(?:[,;\t]\s*(?P<rest>\{.*\}|[^\s,]+)\s*)?"
TUPLE_ROW = rf"^[(\[]\s*(?P<source>{_PRINTED})(?:\s*[,;]\s*|\s+)(?P<target>{_PRINTED})\s*{_THIRD}[)\]],?$"

_RESOURCE = r'<[^<>"\s]*>|_:[^\s<"]*[^\s<".]'
_LITERAL = r'"(?:[^"\\]|\\.)*"(?:\^\^<[^<>"\s]*>|@[A-Za-z0-9-]+)?'
TRIPLE_ROW = (
    rf'^(?P<source>{_RESOURCE})\s*(?P<relation><[^<>"\s]*>)\s*(?P<target>{_RESOURCE}|{_LITERAL})\s*\.\s*(?:#.*)?$'
)


def dictionary_row(delimiter: str) -> str:
    """Two ids and a dictionary. A node that is a tuple may hold the delimiter."""
    between = r"\s+" if delimiter == " " else rf" *[{delimiter}] *"
    plain = r"[^\s{]+" if delimiter == " " else rf"[^{delimiter}{{]*[^\s{delimiter}{{]"
    id = f"{_IN_BRACKETS}|{plain}"
    return rf"^(?P<source>{id}){between}(?P<target>{id}){between}(?P<rest>\{{.*\}})$"


def scan_lines(request: Request, pattern: str, form: str) -> Table:
    """The pattern's named groups, as columns of text. `form` is what a message asks for. Collective."""
    import pyarrow.compute as pc

    from graphlab_py.formats import arrow

    def parse(rows: Rows) -> dict[str, Any]:
        lines = convert.texts(rows.cells)
        found = pc.extract_regex(lines, pattern)
        good = arrow.to_numpy(found.is_valid())
        rows.require(good, lambda row: f"expected `{form}`, not {excerpt(lines[row].as_py())}; {OTHER_FORMAT}")
        return {group.name: found.field(group.name) for group in found.type}

    options = request.options
    scan = Scan(request.texts(), Dialect("", comment_marks(options)), parse, lambda file: Head.of(file, options).start)
    table = scan.run(request.comm)
    table.notes = {"encoding": scan.files[0].encoding}
    return table
