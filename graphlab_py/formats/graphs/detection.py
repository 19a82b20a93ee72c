"""Which format a graph is in: by content where that is beyond doubt, then by name, and else it is an edge list.

Content goes first because names mislead: `.net`, `.graph` and `.json` are all found on plain edge lists. A name only
chooses among formats that content cannot tell apart, or sends a damaged file to the reader that can say what is wrong.
What is recognisably some other format is refused, and never read as two columns of words.
"""

import json
import re
from collections import Counter

import numpy as np

from graphlab_py.errors import InputError
from graphlab_py.formats.graphs.counted import docword
from graphlab_py.formats.graphs.counted.matrix_market import BANNER
from graphlab_py.formats.graphs.counted.metis import METIS_FLAGS
from graphlab_py.formats.graphs.lists import labelled_matrix
from graphlab_py.formats.graphs.lists.patterns import TRIPLE_ROW, TUPLE_ROW, dictionary_row
from graphlab_py.formats.graphs.request import OTHER_FORMAT
from graphlab_py.formats.options import ReadOptions
from graphlab_py.formats.sources.archives import ZIP_MAGIC, zip_members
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
SUFFIXES_OF_DOCUMENTS = {
    "gexf": (".gexf",),
    "gml": (".gml",),
    "graphml": (".graphml", ".graphmlz"),
    "json": (".json",),
    "jsonl": (".jsonl", ".ndjson"),
    "npz": (".npz",),
    "ntriples": (".nt",),
    "pajek": (".net", ".paj", ".pajek"),
}
"""Formats that their content gives away. Under these names there may also be a table."""
_OTHER_NAMES = dict.fromkeys(("edgelist", "snap", "konect", "tsv", "csv", "triples", "xlsx"), "edges") | {
    "matrixmarket": "mtx",
    "mm": "mtx",
    "gr": "dimacs",
    "hgr": "hmetis",
    "svmlight": "libsvm",
    "graphalytics": "ldbc",
    "net": "pajek",
    "nodelink": "json",
    "ndjson": "jsonl",
    "jsonlines": "jsonl",
    "nt": "ntriples",
    "uci": "docword",
}
_XML_ROOT = re.compile(
    rb"(?s)(?:\s|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*(?:\[.*?\])?\s*>)*+<(?:\w+:)?(graphml|gexf)[\s>/]"
)
_OPENINGS = {
    "gml": re.compile(rb'(?:\s|#[^\r\n]*+|(?!graph\b)[A-Za-z]\w*+\s++(?:"[^"]*+"|[-+0-9.]++))*+graph\s*\['),
    "pajek": re.compile(rb"(?i)(?:\s|(?:%|#|/\*)[^\r\n]*+)*+\*(?:vertices\s+\d|network\b)"),
}
_TRACES = {
    "gml": rb"\b(graph|node|edge)\s*\[",
    "pajek": rb"(?im)^\s*\*(vertices|arcs|edges)",
    "graphml": rb"<\w",
    "gexf": rb"<\w",
    "json": rb'"\s*:|^\s*[\[{]',
    "jsonl": rb'"\s*:|^\s*[\[{]',
    "ntriples": rb"<[^<>\s]*>\s*<",
}
"""What a table under the format's name would not hold."""
_DIMACS = re.compile(rb"(?:\s*c(?:[ \t][^\r\n]*+)?[\r\n])*+\s*p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+\s")
_LIBSVM_ROW = re.compile(r"[-+]?[\d.][\d.,e+-]*( (\d+|qid):[-+]?[\d.][\d.eE+-]*)*")
_UNSUPPORTED = {
    "XML or HTML": rb"(?i)<(\?xml|!doctype|html)\b",
    "DOT": rb"(strict\s+)?(di)?graph\b[^\r\n{]*\{",
    "Turtle": rb"(?i)(@prefix|@base|prefix\s+\w*:)\s",
    "a Python list": rb"\[\s*\([^\r\n]*\)\s*,",
    "UCINET's DL": rb"(?i)dl\s+n\s*=",
    "Gephi's GDF": rb"(?i)nodedef>",
    "NetworkX's multiline adjacency list": rb"(?:\S++[ \t]0\r?\n)*+\S++[ \t]\d++\r?\n[^\s,;|]++[ \t]\{['}]",
}
_JUDGED_LINES, _JUDGED_LENGTH = 20, 2000


def format_of_name(suffix: str, formats: dict[str, tuple[str, ...]] = SUFFIXES) -> str | None:
    return next((name for name, suffixes in formats.items() if suffix in suffixes), None)


def format_named(given: str) -> str:
    """A format's own name, from any that users know it by."""
    name = given.lower().replace("-", "").replace("_", "")
    return _OTHER_NAMES.get(name, name)


def detect_format(files: list[InputFile], options: ReadOptions) -> str:
    if any(file.suffix == ".e" for file in files):
        return "ldbc"
    file = next((file for file in files if file.size), files[0])
    named = format_of_name(file.suffix)
    if is_parquet(file):
        return "parquet"
    if named == "bintsv4" or re.search(r"\.bintsv4[._]\d+_of_\d+(\.gz)?$", file.path):
        return "bintsv4"
    if file.head(4) in ZIP_MAGIC and all(name.endswith(".npy") for name in zip_members(file)):
        return "npz"
    text = TextFile.of(file, options)
    sample = text.sample()
    if BANNER.match(sample):
        return "mtx"
    if document := _kind_of_document(sample, file.suffix):
        return document
    head = Head.of(text, options)
    if _DIMACS.match(head.data):
        return "dimacs"
    for kind, opening in _UNSUPPORTED.items():
        if re.match(opening, head.data.lstrip()):
            remedy = f"load it with NetworkX and use from_networkx, or {OTHER_FORMAT}"
            raise InputError(f"{file.path} seems to be {kind}, for which there is no reader; {remedy}")
    if file.suffix == ".lgl" and re.match(rb"\s*#[ \t]*\S+[ \t]*[\r\n]", sample):  # its sources look like comments
        remedy = f"save it as NCOL or GraphML with igraph, or {OTHER_FORMAT}"
        raise InputError(f"{file.path} seems to be LGL, for which there is no reader; {remedy}")
    if named not in (None, "adj"):
        return named or ""
    if named is None and options.columns is not None:
        return "edges"
    if named is None and (by_lines := _kind_of_lines(head, options)):
        return by_lines
    if named is None and options.header is not None:
        return "edges"
    rows = head.rows(Dialect())[0]
    if named == "adj":  # the name is in use for both kinds of list
        return "adj" if 2 * sum(map(_is_counted, rows)) > len(rows) else "adjlist"
    return _format_of_rows(head, rows)


def kind_of_edge_list(file: InputFile, options: ReadOptions) -> str:
    """Those who ask for an edge list also mean NetworkX's."""
    if options.columns is not None or is_parquet(file):
        return "edges"
    return _kind_of_printed(Head.of(TextFile.of(file, options), options)) or "edges"


def _kind_of_document(sample: bytes, suffix: str) -> str | None:
    if root := _XML_ROOT.match(sample):
        return root[1].decode()
    for name, opening in _OPENINGS.items():
        if opening.match(sample):
            return name
    named = format_of_name(suffix, SUFFIXES_OF_DOCUMENTS)
    if re.match(rb'\s*(\{\s*"[^"]*"\s*:|\[\s*[{\[])', sample):
        try:
            first = json.loads(sample.lstrip().splitlines()[0].decode(errors="replace"))
        except (ValueError, RecursionError):
            return "jsonl" if named == "jsonl" else "json"
        whole = isinstance(first, list) or any(isinstance(first.get(key), list) for key in ("nodes", "edges", "links"))
        return (
            "json"
            if whole or (named == "json" and len(sample.strip().splitlines()) == 1 and len(first) < 2)
            else "jsonl"
        )
    if named in _TRACES and (re.search(_TRACES[named], sample) or (not sample.strip() and named != "pajek")):
        return named
    return None


def _kind_of_printed(head: Head) -> str | None:
    """Formats that are known by the look of most of their first lines."""
    lines = [row[0][:_JUDGED_LENGTH] for row in head.rows(Dialect(""), _JUDGED_LINES)[0]]
    patterns = {"ntriples": TRIPLE_ROW, "tuples": TUPLE_ROW, "networkx": r"""[^{"]+[\s,;|]\{(['\d].*)?\}$"""}
    for name, pattern in patterns.items():
        matching = [re.match(pattern, line) for line in lines]
        fits = name != "networkx" or any(
            re.match(dictionary_row(mark), line) for mark in " \t,;|" for line in lines[:1]
        )
        if matching and matching[0] and 2 * sum(map(bool, matching)) >= len(lines) and fits:
            return name
    return None


def _kind_of_lines(head: Head, options: ReadOptions) -> str | None:
    if (
        re.fullmatch(rb"(?:[0-9]++[ \t,][0-9]++(?:[ \t,][0-9.]++)?\r?\n)*+[^\n]*", head.data[:1000])
        and b"\n" in head.data[:100]
    ):
        return None  # the usual case, which should not pay for the others
    if options.header is not True and (printed := _kind_of_printed(head)):
        return printed
    if docword.looks_like_one(head):
        return "docword"
    return "matrix" if options.header is not False and labelled_matrix.looks_like_one(head, options) else None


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
