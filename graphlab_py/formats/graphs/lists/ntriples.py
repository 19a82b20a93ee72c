"""RDF's N-Triples, `subject predicate object .` on each line: an edge from subject to object, with a "relation".

An IRI loses its angle brackets. A literal is a vertex too, and keeps its quotes and its type or language, so that it is
never taken for an IRI or for another literal.
"""

import re

import pyarrow as pa
import pyarrow.compute as pc

from graphlab_py.formats import arrow
from graphlab_py.formats.graphs.lists.patterns import TRIPLE_ROW, scan_lines
from graphlab_py.formats.graphs.request import Request
from graphlab_py.formats.graphs.share import GraphShare

_ESCAPE = re.compile(r"\\(?:u([0-9A-Fa-f]{4})|U([0-9A-Fa-f]{8})|.)")


def read(request: Request) -> GraphShare:
    table = scan_lines(request, TRIPLE_ROW, "<subject> <predicate> <object> .")
    sources, relations, targets = (_terms(table.raw.pop(name)) for name in ("source", "relation", "target"))
    coded = pc.dictionary_encode(relations)  # so that equal relations are one string
    fields = {"relation": arrow.to_numpy(coded.dictionary)[arrow.to_numpy(coded.indices)]}
    return GraphShare(sources, targets, fields, notes=table.notes)


def _terms(column: pa.Array) -> pa.Array:
    """A letter is the same whether or not it is escaped."""
    terms = pc.if_else(pc.starts_with(column, "<"), pc.utf8_slice_codeunits(column, 1, -1), column)
    escaped = pc.match_substring_regex(terms, r"\\[uU]")
    if not pc.any(escaped).as_py():
        return terms
    plain = [_ESCAPE.sub(_letter, term) for term in terms.filter(escaped).to_pylist()]
    return pc.replace_with_mask(terms, escaped, arrow.from_texts(plain))


def _letter(escape: re.Match[str]) -> str:
    code = int(escape[1] or escape[2] or "D800", 16)
    return chr(code) if code < 0xD800 or 0xDFFF < code <= 0x10FFFF else escape[0]
