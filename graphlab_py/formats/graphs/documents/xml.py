"""Streaming XML through expat, for GraphML and GEXF.

A document type may be named, but is never fetched, and one with declarations of its own is refused. So there are no
entities to expand and no other file is ever opened. Depth, tags and texts are held to limits, and no tree is built.
"""

from collections.abc import Callable, Mapping
from typing import Any
from xml.parsers import expat

from graphlab_py.errors import InputError
from graphlab_py.formats.faults import excerpt
from graphlab_py.formats.graphs.attributes import MOST_NESTING, TOO_DEEP
from graphlab_py.formats.graphs.documents.records import Records
from graphlab_py.formats.text.lines import UNDECODABLE

_TRUTHS = {"true": True, "1": True, "false": False, "0": False}


def _integer(text: str) -> int | float:
    """Some writers declare integers and write `3.0`."""
    try:
        return int(text)
    except ValueError:
        return float(text)


_TYPES: dict[str, Callable[[str], Any]] = {
    "boolean": lambda text: _TRUTHS[text.strip().lower()],
    **dict.fromkeys(("int", "integer", "long", "short", "byte", "biginteger"), _integer),
    **dict.fromkeys(("float", "double", "bigdecimal"), float),
}


class XmlReader:
    """A format gives `opened` and `closed`, which see tags without their namespace prefixes."""

    root: str

    def __init__(self, records: Records) -> None:
        self.records = records
        self.path: list[str] = []
        """The tags that are open, outside the one in hand."""
        self._parser = expat.ParserCreate("utf-8")
        self._text: list[str] = []
        self._text_length = self._skipped_lines = 0

    def opened(self, tag: str, attributes: dict[str, str]) -> None:
        raise NotImplementedError

    def closed(self, tag: str, text: str) -> None:
        """`text` is what stands after the last tag."""
        raise NotImplementedError

    @property
    def line(self) -> int:
        return self._parser.CurrentLineNumber + self._skipped_lines

    def error(self, problem: str) -> InputError:
        return self.records.error(self.line, problem)

    def required(self, tag: str, attributes: Mapping[str, str], name: str) -> str:
        if name not in attributes:
            raise self.error(f"<{tag}> has no {name}")
        return attributes[name]

    def value(self, text: str, kind: str, name: str) -> Any:
        """None for a number that is left empty, or is NaN."""
        if kind.lower() not in _TYPES:
            return text
        try:
            value = _TYPES[kind.lower()](text) if text.strip() else None
        except (KeyError, ValueError):
            raise self.error(f"{excerpt(name)} is declared as {kind}, and is {excerpt(text)}") from None
        return value if value == value else None

    def parse(self) -> None:
        parser, fed = self._parser, 0
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = self._characters, self._document_type
        parser.SkippedEntityHandler = lambda *_: self._document_type("", None, None, True)
        try:
            for chunk in self.records.chunks():
                if not fed:  # blank lines before the declaration, which XML forbids and editors add
                    self._skipped_lines += chunk[: len(chunk) - len(chunk.lstrip())].count(b"\n")
                    chunk = chunk.lstrip()
                parser.Parse(chunk)
                fed += len(chunk)
                if fed - parser.CurrentByteIndex > 2 * self.records.file.line_limit + len(chunk):
                    raise self.records.too_long(self.line, "a tag")
            parser.Parse(b"", True)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            advice = {3: "; it may have been cut short", 4: f"; if it holds accents, {UNDECODABLE}"}.get(error.code, "")
            problem = f"the XML is not well formed ({cause}){advice}"
            raise self.records.error(error.lineno + self._skipped_lines, problem) from None

    def _document_type(self, name: str, system: Any, public: Any, has_declarations: bool) -> None:
        if has_declarations:
            raise self.error("entities and other declarations are refused, as they can expand or name other files")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        if len(self.path) >= MOST_NESTING:
            raise self.error(TOO_DEEP)
        if not self.path and tag != self.root:
            raise self.error(f"the document must be <{self.root}>, and is {excerpt(tag)}")
        self._text, self._text_length = [], 0
        self.opened(tag, attributes)
        self.path.append(tag)

    def _end(self, name: str) -> None:
        text, self._text, self._text_length = "".join(self._text), [], 0
        self.closed(self.path.pop(), text)

    def _characters(self, text: str) -> None:
        self._text.append(text)
        self._text_length += len(text)
        if self._text_length > self.records.file.line_limit:
            raise self.records.too_long(self.line, "a value")
