"""Which format an output's name means."""

import os

from graphlab_py.errors import InputError
from graphlab_py.formats.graphs.detection import SUFFIXES, SUFFIXES_OF_DOCUMENTS, format_named, format_of_name
from graphlab_py.formats.sources.compression import COMPRESSIONS
from graphlab_py.formats.sources.files import split_suffixes
from graphlab_py.formats.sources.stores import Stored

TABLES = {"tsv": (".tsv", ".tab"), "csv": (".csv",), "parquet": (".parquet", ".pq")}
_NEVER_WRITTEN = ".xlsx .xls .ods .xml .html .zip .tar .tgz .dot .gv .ttl .npy .mat .feather .arrow .orc .avro .h5 .pkl"
_ALL = TABLES | SUFFIXES | SUFFIXES_OF_DOCUMENTS | {suffix[1:]: (suffix,) for suffix in _NEVER_WRITTEN.split()}


def shown(path: str | os.PathLike[str]) -> str:
    """The path for a message, or for its suffixes: a URL loses its secrets and its query."""
    return str(Stored.of(path) or os.fspath(path))


def format_asked(given: str | None) -> str | None:
    """A format's own name. Readers take "csv" and "xlsx" alike for edge lists, and a writer cannot."""
    if given is None:
        return None
    return given.lower() if format_named(given) == "edges" else format_named(given)


def format_meant(path: str | os.PathLike[str]) -> str | None:
    """None for a name that promises no format."""
    return format_of_name(split_suffixes(shown(path))[1], _ALL)


def compression_meant(path: str | os.PathLike[str], format: str) -> str | None:
    packing = split_suffixes(shown(path))[2]
    if packing and format in ("parquet", "npz"):
        name = {"parquet": "Parquet", "npz": "an .npz file"}[format]
        raise InputError(f"cannot write {shown(path)}: {name} is compressed inside, so leave out {packing}")
    return "gzip" if shown(path).endswith(".graphmlz") else COMPRESSIONS.get(packing)
