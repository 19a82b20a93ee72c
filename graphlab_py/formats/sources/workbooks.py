"""The sheets of an .xlsx workbook, as tab-separated text.

openpyxl streams a sheet's rows, and they are spooled as text, one line for each row. So a sheet goes through the same
search for titles, headers and columns as any other table, and a message's line is the sheet's row. A formula gives the
value that was saved with it, and is never run.
"""

import codecs
import datetime
import itertools
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from typing import Any
from xml.parsers import expat

from graphlab_py.errors import InputError
from graphlab_py.formats.faults import warn
from graphlab_py.formats.sources.archives import Members, require_modest
from graphlab_py.formats.sources.files import InputFile, explained
from graphlab_py.formats.sources.spool import Spool

_MOST_ROWS = 1 << 20
"""Excel's own limit."""
_JUDGED_ROWS = 30
_NEEDS_QUOTES = re.compile('["\t\r\n]|^[#%]')


def is_workbook(members: Members) -> bool:
    return "[Content_Types].xml" in members and any(name.startswith("xl/") for name in members)


def sheets(file: InputFile, members: Members, choose: Callable[[list[str]], list[str]]) -> list[InputFile]:
    """The sheets that `choose` picks from the names of those that hold anything, or else the first."""
    import openpyxl

    for name, (origin, size) in members.items():
        if name.endswith((".xml", ".rels")):
            _refuse_document_type(InputFile(f"{file.path}/{name}", origin, size))
    with explained(file.path), file.random_access() as raw, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions that openpyxl does not know
        try:
            with closing(openpyxl.load_workbook(raw, read_only=True, data_only=True, keep_links=False)) as book:
                filled = [one.title for one in book.worksheets if any(map(bytes.strip, _lines(file, one)))]
                filled.sort(key=lambda name: not _holds_a_table(file, book[name]))  # a cover sheet may come first
                chosen = choose(filled)
                spools = {name: Spool.of(_marked(_lines(file, book[name]))) for name in chosen or filled[:1]}
        except InputError:
            raise
        except Exception as error:  # openpyxl lets through whatever a damaged part happens to raise
            raise InputError(f"{file.path}: not a readable workbook ({error!r})") from None
    if not filled:
        raise InputError(f"{file.path}: every sheet is empty")
    if not chosen and len(filled) > 1:
        warn(f"{file.path}: took the sheet {filled[0]!r}; for another, name it as in {file.path}/{filled[1]}")
    return [
        InputFile(f"{file.path}/{name}", spool, spool.size, archive=file.path, delimiter="\t")
        for name, spool in spools.items()
    ]


def _refuse_document_type(part: InputFile) -> None:
    """Entities are declared in one, and a spreadsheet writes none."""

    def refuse(*_: Any) -> None:
        raise InputError(f"{part.path} declares a document type, which could expand without bound or name other files")

    parser, started = expat.ParserCreate(), []
    parser.StartDoctypeDeclHandler, parser.StartElementHandler = refuse, lambda name, _: started.append(name)
    with part.open() as read:
        try:
            while not started and (data := read(1 << 12)):
                parser.Parse(data)
        except InputError:
            raise
        except (expat.ExpatError, LookupError, ValueError) as error:
            raise InputError(f"{part.path}: not a readable part of a workbook ({error})") from None


def _holds_a_table(file: InputFile, sheet: Any) -> bool:
    return any(b"\t" in line.strip() for line in itertools.islice(_lines(file, sheet), _JUDGED_ROWS))


def _marked(lines: Iterable[bytes]) -> Iterator[bytes]:
    yield codecs.BOM_UTF8  # which outranks any `encoding=`
    yield from lines


def _lines(file: InputFile, sheet: Any) -> Iterator[bytes]:
    sheet.reset_dimensions()  # some writers claim a size that is wrong
    written = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True)):
        if number >= _MOST_ROWS:
            raise InputError(f"{file.path}: the sheet {sheet.title!r} has more than {_MOST_ROWS:,} rows")
        line = ("\t".join(map(_cell, row)) + "\n").encode(errors="replace")
        written += len(line)
        require_modest(file.path, file.size, written)
        yield line


def _cell(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        # From 16 digits on, a spreadsheet has rounded the number, and it must not pass for an exact id.
        return str(int(value)) if abs(value) < 1e15 else f"{value:.16E}"
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    text = "" if value is None else str(value).strip(" ")
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
