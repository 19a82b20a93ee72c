"""Which format a graph is in: by content where that is beyond doubt, then by name, and else it is an edge list."""

import re
from collections import Counter

import numpy as np

from graphlab_py.errors import InputError
from graphlab_py.formats.graphs.counted.matrix_market import BANNER
from graphlab_py.formats.graphs.counted.metis import METIS_FLAGS
from graphlab_py.formats.graphs.request import OTHER_FORMAT
from graphlab_py.formats.options import ReadOptions
from graphlab_py.formats.sources.files import InputFile
from graphlab_py.formats.tables.reading import is_parquet
from graphlab_py.formats.tables.sniffing import Cells, Head
from graphlab_py.formats.text.lines import SAMPLE_BYTES, TextFile
from graphlab_py.formats.text.tokenizer import Dialect, tokenize

SUFFIXES = {
    "adj": (".adj",),
    "adjlist": (".adjlist",),
    "bintsv4": (".bintsv4",),
    "dimacs": (".gr", ".dimacs", ".col", ".clq"),
    "hmetis": (".hgr", ".hmetis"),
    "ldbc": (".e", ".v"),
    "libsvm": (".libsvm", ".svm", ".svmlight"),
    "metis": (".graph", ".metis"),
    "mtx": (".mtx", ".mm"),
}
_DIMACS = re.compile(rb"(?:\s*c(?:[ \t][^\r\n]*+)?[\r\n])*+\s*p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+\s")
_LIBSVM_ROW = re.compile(r"[-+]?[\d.][\d.,e+-]*( (\d+|qid):[-+]?[\d.][\d.eE+-]*)*")
_UNSUPPORTED = {
    "XML or HTML": rb"(?i)<(\?xml|!doctype|html|graphml|gexf)\b",
    "JSON": rb'(\[\s*)?\{\s*"',
    "GML": rb"(Creator .*\s+)?graph\s*\[",
    "DOT": rb"(strict\s+)?(di)?graph\b[^\r\n{]*\{",
    "Pajek": rb"(?i)\*(vertices|network)\b",
}


def format_of_name(suffix: str) -> str | None:
    return next((name for name, suffixes in SUFFIXES.items() if suffix in suffixes), None)


def detect_format(files: list[InputFile], options: ReadOptions) -> str:
    if any(file.suffix == ".e" for file in files):
        return "ldbc"
    file = next((file for file in files if file.size), files[0])
    named = format_of_name(file.suffix)
    if is_parquet(file):
        return "parquet"
    if named == "bintsv4" or re.search(r"\.bintsv4[._]\d+_of_\d+(\.gz)?$", file.path):
        return "bintsv4"
    text = TextFile.of(file, options)
    if BANNER.match(text.sample()):
        return "mtx"
    head = Head.of(text, options)
    if _DIMACS.match(head.data):
        return "dimacs"
    for kind, opening in _UNSUPPORTED.items():
        if re.match(opening, head.data.lstrip()):
            remedy = f"load it with NetworkX and use from_networkx, or {OTHER_FORMAT}"
            raise InputError(f"{file.path} seems to be {kind}, for which there is no reader; {remedy}")
    if named not in (None, "adj"):
        return named or ""
    if named is None and (options.columns is not None or options.header is not None):
        return "edges"
    rows = head.rows(Dialect())[0]
    if named == "adj":  # the name is in use for both kinds of list
        return "adj" if 2 * sum(map(_is_counted, rows)) > len(rows) else "adjlist"
    return _format_of_rows(head, rows)


def _format_of_rows(head: Head, rows: list[Cells]) -> str:
    lines = [" ".join(row) for row in rows]
    if all(map(_LIBSVM_ROW.fullmatch, lines)) and any(":" in line for line in lines):
        return "libsvm"
    widths = Counter(map(len, rows))
    if len(widths) < 2 or not all(re.fullmatch(r"-?[0-9]{1,19}( -?[0-9]{1,19})*", line) for line in lines):
        return "edges"
    if _is_metis(head, rows[0]):
        return "metis"
    # An edge list with a damaged row or two has to be reported, so lists must be more ragged than that.
    heads = [row[0] for row in rows]
    odd_rows = len(rows) - widths.most_common(1)[0][1]
    if len(set(heads)) == len(heads):
        if len(rows) > 2 and all(map(_is_counted, rows)):
            return "adj"
        if max(widths) > 3 and odd_rows >= max(2, len(rows) / 5) and not _may_be_counts(rows):
            return "adjlist"
    return "edges"


def _is_counted(row: Cells) -> bool:
    return len(row) > 1 and row[1] == str(len(row) - 2)


def _may_be_counts(rows: list[Cells]) -> bool:
    """Whether the first row may be a header like hMETIS's, and not the first of vertices listed in order."""
    heads = [int(row[0]) for row in rows]
    largest = max(int(cell) for row in rows[1:] for cell in row)
    return 2 <= len(rows[0]) <= 3 and largest <= int(rows[0][1]) and heads != sorted(heads)


def _is_metis(head: Head, first: Cells) -> bool:
    """Whether the sample, read as METIS, keeps to its header and lists every edge within it at both ends."""
    vertices, edges, flags, weights = map(int, [*first, "0", "0", "0"][:4])
    if len(first) > 4 or flags not in METIS_FLAGS:
        return False
    rows = tokenize(head.data, Dialect(keep_blank_lines=True))
    lead = (flags >= 100) + (flags % 100 >= 10) * min(max(weights, 1), 1000)
    places = np.arange(len(rows.cells)) - np.repeat(rows.firsts[:-1], rows.widths) - lead
    lines = np.repeat(np.arange(len(rows)), rows.widths)
    listed = (lines > 0) & (places >= 0) & (places % (1 + flags % 10) == 0)
    sources, targets = lines[listed], rows.cells.integers[listed]
    inside = targets < len(rows)
    if not inside.any() or targets.min() < 1 or int(max(targets.max(), sources.max())) > vertices:
        return False
    pairs = set(zip(sources[inside].tolist(), targets[inside].tolist()))
    counted = len(targets) == 2 * edges or (len(head.data) > SAMPLE_BYTES // 2 and len(targets) < 2 * edges)
    return counted and all((target, source) in pairs for source, target in pairs)
