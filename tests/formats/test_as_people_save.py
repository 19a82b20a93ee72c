"""Every way of saving a table gives the rows of the clean one: for edge lists, ratings and vertex files."""

import bz2
import codecs
import gzip
import lzma

import pyarrow as pa
import pytest

from graphlab_py.formats import Column
from tests.support.reading import load, load_table, noting, outcome, saved

RATINGS = [Column("user", aliases=("userId",)), Column("item", aliases=("movieId",)), Column("rating", "float")]
TABLES = {
    "numbers": (["source", "target", "weight"], [(1, 2, 0.5), (2, -3, 12.25), (2**62 + 1, 1, 3.0), (1, 4, 1e-3)]),
    "names": (["from", "to", "cost"], [("Zoë", "Ann Lee", 1.5), ("Ann Lee", "Bo", 2.0), ("Bo", "Zoë", 0.25)]),
    "ratings": (["userId", "movieId", "rating"], [(1, "Up", 4.5), (1, "Léon", 3.0), (20, "Up", 0.5)]),
    "vertices": (["Id", "Label", "size"], [(7, "Zoë K", 1.5), (8, "Bo", 2.0), (19, "Al", 0.25)]),
}


def spell(header, rows, delimiter=",", end="\n", cell=str):
    return "".join(delimiter.join(map(cell, row)) + end for row in [*([header] if header else []), *rows])


def decimal_comma(value):
    return str(value).replace(".", ",")


FORMS = {
    "clean": lambda h, r: spell(h, r),
    "bom": lambda h, r: codecs.BOM_UTF8 + spell(h, r).encode(),
    "utf-16": lambda h, r: spell(h, r, "\t", "\r\n").encode("utf-16"),
    "utf-16 big-endian": lambda h, r: codecs.BOM_UTF16_BE + spell(h, r).encode("utf-16-be"),
    "utf-16 unmarked": lambda h, r: spell(h, r).encode("utf-16-le"),
    "utf-32": lambda h, r: spell(h, r).encode("utf-32"),
    "crlf": lambda h, r: spell(h, r, end="\r\n"),
    "cr": lambda h, r: spell(h, r, end="\r"),
    "cr cr lf": lambda h, r: spell(h, r, end="\r\r\n"),
    "no final newline": lambda h, r: spell(h, r)[:-1],
    "blank rows": lambda h, r: "\n" + spell(h, r, end="\n \n,,\n"),
    "trailing spaces": lambda h, r: spell(h, r, end=" \t\n"),
    "trailing delimiter": lambda h, r: spell(h, r, end=",\n"),
    "spaces after commas": lambda h, r: spell(h, r, ", "),
    "tabs": lambda h, r: spell(h, r, "\t"),
    "pipes": lambda h, r: spell(h, r, "|"),
    "double colons": lambda h, r: spell(h, r, "::"),
    "quotes": lambda h, r: spell(h, r, cell='"{}"'.format),
    "quotes and spaces": lambda h, r: spell(h, r, "  ", cell='"{}"'.format),
    "decimal commas": lambda h, r: spell(h, r, ";", cell=decimal_comma),
    "decimal commas and tabs": lambda h, r: spell(h, r, "\t", cell=decimal_comma),
    "quoted decimal commas": lambda h, r: spell(h, r, cell=lambda value: f'"{decimal_comma(value)}"'),
    "excel's hint": lambda h, r: "sep=;\r\n" + spell(h, r, ";"),
    "title": lambda h, r: "Survey of 2024, final\n\n" + spell(h, r),
    "padded title": lambda h, r: "Survey;;\n;;\n" + spell(h, r, ";"),
    "comments": lambda h, r: "# Exported: today\n% by us\n" + spell(h, r, end="\n# checked\n"),
    "commented header": lambda h, r: "# Nodes: 4 Edges: 3\n# " + spell(h, r, "\t"),
    "tight commented header": lambda h, r: "#" + spell(h, r),
    "loud header": lambda h, r: spell([name.upper() + " " for name in h], r),
    "reversed columns": lambda h, r: spell(h[::-1], [row[::-1] for row in r]),
    "index column": lambda h, r: spell(["", *h], [(index, *row) for index, row in enumerate(r)]),
    "no header": lambda h, r: spell(None, r),
    "no header, spaces after commas": lambda h, r: spell(None, r, ", "),
    "no header, spaces before commas": lambda h, r: spell(None, r, " ,"),
    "no header, title": lambda h, r: "Survey\n" + spell(None, r, "\t"),
    "no header, decimal commas": lambda h, r: spell(None, r, ";", cell=decimal_comma),
    "gzip": lambda h, r: gzip.compress(spell(h, r[:1]).encode()) + gzip.compress(spell(None, r[1:]).encode()),
    "bzip2 of utf-16": lambda h, r: bz2.compress(spell(h, r).encode("utf-16")),
    "xz": lambda h, r: lzma.compress(spell(h, r).encode()),
    "zstd": lambda h, r: pa.compress(spell(h, r).encode(), "zstd", asbytes=True),
}


def rows_of(kind, path, **options):
    if kind == "ratings":
        return load_table(path, RATINGS, **options)[1]
    if kind == "vertices":
        loaded = load(path.with_name("empty"), vertices=path, **options)
        if loaded.vertex_fields == ["size", "Label"]:
            return [(id, label, size) for id, size, label in loaded.vertices]
        return loaded.vertices
    return load(path, **options).edges


@pytest.mark.parametrize("kind", TABLES)
def test_every_form_gives_the_clean_rows(cluster, tmp_path, kind):
    header, rows = TABLES[kind]
    saved(tmp_path, "empty", "")
    paths = {name: saved(tmp_path, f"{name}.txt", form(header, rows)) for name, form in FORMS.items()}
    found = cluster.run(lambda: {name: outcome(rows_of, kind, path) for name, path in paths.items()})
    assert {name: result for name, result in found.items() if result != rows} == {}


@pytest.mark.parametrize("kind", ["names", "ratings", "vertices"])
def test_cp1252_is_read_with_a_warning_unless_it_is_named(ranks, tmp_path, kind):
    header, rows = TABLES[kind]
    saved(tmp_path, "empty", "")
    path = saved(tmp_path, "legacy.csv", spell(header, rows).encode("cp1252"))
    found, [warning] = ranks(3).run(noting, rows_of, kind, path)
    assert found == rows
    assert "legacy.csv: the text is not UTF-8, and is read as cp1252" in warning
    assert ranks(3).run(noting, rows_of, kind, path, encoding="cp1252") == (rows, [])
    with pytest.raises(ValueError, match=r"legacy.csv, line [23]: .* cannot be decoded.*--encoding cp1252"):
        ranks(3).run(rows_of, kind, path, encoding="utf-8")


def test_a_code_page_may_show_only_after_the_sample(cluster, tmp_path):
    start = b"from,to\n" + b"abcdefghijklmnopqrstuvwxyz,abcdefghijklmnopqrstuvwxyz\n" * 6000
    loaded, [_] = cluster.run(noting, load, saved(tmp_path, "late.csv", start + "Zoë,€5 L\u2019Œil\n".encode("cp1252")))
    assert (len(loaded.edges), loaded.edges[-1]) == (6001, ("Zoë", "€5 L\u2019Œil"))
    mixed = saved(tmp_path, "mixed.csv", start + "Zoë,a\n".encode() + "Zoë,b\n".encode("cp1252"))
    assert "mixed.csv, line 6003" in cluster.run(outcome, load, mixed)


@pytest.mark.parametrize(
    ("words", "encoding"),
    [
        ("Москва,Тверь", "cp1251"),
        ("北京,上海", "gbk"),
        ("表,ソ", "cp932"),
        ("Léon,Bär", "cp850"),
        ("Wałęsa,Łódź", "cp1250"),
    ],
)
def test_other_code_pages_must_be_named(tmp_path, words, encoding):
    path = saved(tmp_path, "a.csv", f"from,to\n{words}\n".encode(encoding))
    assert "cannot be decoded; name the file's encoding" in outcome(load, path)
    assert load(path, encoding=encoding).edges == [tuple(words.split(","))]


READ_AS = [
    ("# r\xe9seau\n1 2\n".encode("latin-1"), {}, [(1, 2)]),
    ("from,to\n表,ソ\n".encode("cp932"), {"encoding": "cp932"}, [("表", "ソ")]),
    ("1\t2\n3 4\n5 \t 6\n", {}, [(1, 2), (3, 4), (5, 6)]),
    ("1 2 # first\n3 4\n#5 6\n", {}, [(1, 2), (3, 4)]),
    ("1 2 0,5\n3 4 1,25\n", {}, [(1, 2, 0.5), (3, 4, 1.25)]),
    ("1;2;1.234,5\n3;4;2\xa0000,5\n", {}, [(1, 2, 1234.5), (3, 4, 2000.5)]),
    ('1,2,"1,234.5"\n3,4,\u22122\n', {}, [(1, 2, 1234.5), (3, 4, -2.0)]),
    ("1\t2\t1,234\n", {"decimal": "."}, [(1, 2, 1234.0)]),
    ("1\t2\t1,234\n", {"decimal": ","}, [(1, 2, 1.234)]),
    ("1 2 +5\n2 3 1E2\n3 4 .5\n", {}, [(1, 2, 5.0), (2, 3, 100.0), (3, 4, 0.5)]),
    ("1 2 {}\n2 3 {}\n", {}, [(1, 2), (2, 3)]),
    ("1 2 0.5 1700000000\n", {}, [(1, 2, 0.5)]),
    ("1.0,9007199254740993.0\n", {}, [(1, 2**53 + 1)]),
    ("1.000000000000000000e+00 2.500000000000000000e+01\n", {}, [(1, 25)]),
    (f"{-(2**63)} {2**63 - 1}\n", {}, [(-(2**63), 2**63 - 1)]),
    (f"1 2\n3 {2**63}\n", {}, [("1", "2"), ("3", str(2**63))]),
    ("7 1\n" * 300 + "007 1\n", {}, [("7", "1")] * 300 + [("007", "1")]),
    ("007 +1\n", {"ids": "int"}, [(7, 1)]),
    ("1 2\n2 x\n3 4\n", {"ids": "text"}, [("1", "2"), ("2", "x"), ("3", "4")]),
    ("1,Up\n2,Heat\n", {}, [("1", "Up"), ("2", "Heat")]),
    ("ann bo\ncy di\n", {}, [("ann", "bo"), ("cy", "di")]),
    ("ann,bo\ncy,di\ndi,ann\n", {}, [("ann", "bo"), ("cy", "di"), ("di", "ann")]),
    ("boss,aide\ncy,di\ndi,ed\n", {"header": True}, [("cy", "di"), ("di", "ed")]),
    ('source,target\n"source",target\n', {}, [("source", "target")]),
    ("source,target\n1,2\nsource,target\n2,3\n\ufeffsource,target\r\n3,4\n", {}, [(1, 2), (2, 3), (3, 4)]),
    ("sender,receiver\nann,bo\nsender,receiver\nbo,cy\n", {}, [("ann", "bo"), ("bo", "cy")]),
    ("From, To\nann,bo\nfrom,to\n FROM ,TO\nfrom,tom\n", {}, [("ann", "bo"), ("from", "tom")]),
    ("from,to\n99999,1e+05\n1.5e+07,-2e+05\n", {}, [(99999, 100000), (15000000, -200000)]),
    ("source,target\n", {"header": False}, [("source", "target")]),
    ("node1,node2\nnode3,node4\n", {}, [("node1", "node2"), ("node3", "node4")]),
    ("of the\nfrom to\n", {}, [("of", "the"), ("from", "to")]),
    ("parent,child\ncy,di\ndi,ed\n", {}, [("cy", "di"), ("di", "ed")]),
    ("source,target,0\n1,2,3\n", {}, [(1, 2, 3.0)]),
    ("# a b\n1 2\n", {"header": True}, [(1, 2)]),
    ("#,from,to\n1,5,6\n", {}, [(5, 6)]),
    ("sender receiver\n5 6\n", {"ids": "text"}, [("5", "6")]),
    ("0 1 5\n", {"bipartite": True}, [(0, -1, 5.0)]),
    ("Friend list\nsource target\nann bo\n", {}, [("ann", "bo")]),
    ("a b 1,5\nb c 2,5\n", {}, [("a", "b", 1.5), ("b", "c", 2.5)]),
    ("a::b,c::d\nc::d,e::f\n", {}, [("a::b", "c::d"), ("c::d", "e::f")]),
    ("u v\nv w\n", {}, [("u", "v"), ("v", "w")]),
    ("NA,null\nnan,NA\n", {}, [("NA", "null"), ("nan", "NA")]),
    ("(0,1) (0,2)\n(0,2) (1,2)\n", {}, [("(0,1)", "(0,2)"), ("(0,2)", "(1,2)")]),
    ("1,2,x;y\n2,3,z;w\n", {}, [(1, 2), (2, 3)]),
    ("#a,#b\n#b,c\n", {"comments": "none"}, [("#a", "#b"), ("#b", "c")]),
    ('"Al" Y\tBo\n', {"quotes": False}, [('"Al" Y', "Bo")]),
    ("0,1\n5,6\n", {"header": True}, [(5, 6)]),
    ("2024 12\n5 6\n", {"skip_rows": 1}, [(5, 6)]),
    ("My graph of 2024\nsender receiver\n5 6\n6 7\n", {}, [(5, 6), (6, 7)]),
    ("a,b,km\n1,2,3\n", {}, [(1, 2, 3.0)]),
    ("a,b,timestamp\n1,2,3\n", {}, [(1, 2)]),
    ("a,b,c,d\n1,2,3,4\n", {"columns": ["d", 1, "C"]}, [(4, 1, 3.0)]),
    ("1 2 3\n4 5 6 7\n", {"columns": "2,1"}, [(2, 1), (5, 4)]),
    ("source,target,kind\n1,2,road\n", {"edge_fields": ["kind"]}, [(1, 2, "road")]),
    ("source,target\n", {}, []),
    ("# nothing\n\n", {}, []),
    ("", {}, []),
]


@pytest.mark.parametrize(("content", "options", "edges"), READ_AS, ids=range(len(READ_AS)))
def test_is_read_as(ranks, tmp_path, content, options, edges):
    path = saved(tmp_path, "edges.txt", content)
    assert load(path, **options).edges == edges
    assert ranks(3).run(load, path, block=16, **options).edges == edges


REFUSED = [
    ("1 2\n2 3\n3\n4 5\n", "line 3: the target is missing from '3'"),
    ("1 2\n2 3\n3 4 5\n4 5\n", "line 3: '3 4 5' has 3 cells.*--format adjlist"),
    ("1 2\r\n\r\n2 x\r\n3 4\r\n", "line 3: the target 'x' is not an integer.*--ids text"),
    ("1 2\r2 3\r3.5 4\r", "line 3: the source '3.5' is not an integer"),
    ("1,2\n1.23E+15,3\n4,5\n", "line 2: the source '1.23E.15' is not an integer"),
    ("source,target\nfoo,bar\n1,2\n2,3\n", "line 2: the source 'foo'"),
    ("1 2\n3,4\n5 6\n7 8\n", "line 2: the target is missing"),
    ("1 2 0.5\n2 3\n3 4 1\n", "line 2: the weight is missing"),
    ("1 2 0.5\n2 3 abc\n", "line 2: the weight must be a number, not 'abc'"),
    ("1 2 0.5\n2 3 nan\n", "line 2: the weight must be a number"),
    ("1 2 0.5\n\n2 3 1e999\n", "line 3: the weight must be finite"),
    ("a,b,n/a\nc,d,1\ne,f,2\n", "line 1: the weight must be a number"),
    ("source,target,weight\n1,2,0,5\n", "line 2: '1,2,0,5' has 4 cells"),
    ("source,target,weight\na,b,1\nTotal,,1\n", "line 3: the target is missing"),
    ("1\t2\t1,234\n", "line 1: the decimal mark .* is in doubt.*--decimal"),
    ("1;2;0,5\n2;3;0.5\n", "line 2: the decimal mark"),
    ("boss,aide\ncy,di\ndi,ed\n", "line 1: 'boss,aide' may be a header or data.*--no-header"),
    ("#a,#b\nc,d\n", "line 1: '#a,#b' may be a comment or a row.*--comments"),
    ("source,target\nc,d\n#a,b\n", "line 3: '#a,b' may be a comment or a row"),
    ('source,target\na,b\n"c,d\ne,f\n', "line 3: a quote is never closed"),
    ('source,target\na,b\n"c"d,e\n', "line 3: text follows a closing quote"),
    ("1 2\n" * 200 + "\0\0\0", "line 201: a zero byte"),
    ("1 2 3 4 5\n2 1 3 4 5\n", "has 5 columns and no header.*--columns"),
    ("% bip unweighted\n0 1\n1 0\n", "line 3: .*only one side may use 0"),
    ("1,2\n1.23457e+06,3\n4,5\n", "line 2: the source '1.23457e.06' is not an integer"),
    ("ann bo\ncy di\ned flo ann\n", "line 3: .*--format adjlist"),
    ("Target,Type,id,weight\na,b,1,2\n", "cannot tell which column is the source.*--columns"),
    ("Source,Type,id,weight\na,b,1,2\n", "cannot tell which column is the target"),
    ("My friends\n\nann bo\nbo cy\n", "line 1: 'My friends' may be a header or data"),
    ("1 2 3 4\n2 1 3 4\n3 1 4 2\n4 1 2 3\n", "all four columns seem to hold ids.*--format adjlist"),
    ('<?xml version="1.0"?>\n<svg a="b">\n', "seems to be XML"),
    ("digraph g {\n a -> b\n}\n", "seems to be DOT"),
    ("@prefix e: <http://e.org/> .\n", "seems to be Turtle"),
    ("v,w,weight\n1,2,3\n", "cannot tell which column is the source"),
    ("ann,bo,oops\nbo,cy,1\ncy,di,2\n", "line 1: the weight must be a number"),
    (b"PK\x03\x04....", "the archive is damaged"),
    (gzip.compress(b"1 2\n" * 99)[:-9], "gzip data is damaged or cut short"),
    (bz2.compress(b"1 2\n" * 99)[:-9], "bz2 data is damaged or cut short"),
    (pa.compress(b"1 2\n" * 99, "zstd", asbytes=True)[:-3], "zstd data is damaged or cut short"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=range(len(REFUSED)))
def test_is_refused(ranks, tmp_path, content, message):
    path = saved(tmp_path, "edges.txt", content)
    with pytest.raises(ValueError, match=f"edges.txt.*{message}") as alone:
        load(path)
    assert ranks(3).run_all(outcome, load, path, block=16) == [str(alone.value)] * 3


@pytest.mark.parametrize(
    "options",
    [{"encoding": "klingon"}, {"encoding": "hex"}, {"seperator": ","}, {"format": "gmx"}, {"columns": [1]}, {"ids": 3}],
    ids=str,
)
def test_bad_options_are_refused(tmp_path, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        load(saved(tmp_path, "edges.txt", "1 2\n"), **options)
