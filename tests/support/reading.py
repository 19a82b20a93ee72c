"""Readers' results as plain lists, gathered from all ranks in order."""

import warnings
from dataclasses import dataclass, field
from unittest import mock

from graphlab_py import formats
from graphlab_py.comm import world
from graphlab_py.errors import InputError
from graphlab_py.formats.table import as_numpy
from graphlab_py.formats.text import lines as text


@dataclass
class Loaded:
    edges: list
    """(source, target, fields...)"""
    vertices: list
    """(id, fields...), sorted."""
    directed: bool
    format: str
    edge_fields: list = field(default_factory=list)
    vertex_fields: list = field(default_factory=list)


def all_rows(*columns):
    rows = list(zip(*(as_numpy(column).tolist() for column in columns), strict=True))
    return [row for theirs in world().all_gather(rows) for row in theirs]


def load(path, block=text.BLOCK_BYTES, **options):
    """A small `block` puts block boundaries everywhere."""
    with mock.patch.object(text, "BLOCK_BYTES", block):
        share = formats.read_share(path, **options)
    assert len(set(world().all_gather((str(type(share.sources)), str(getattr(share.sources, "dtype", "")))))) == 1
    edges = all_rows(share.sources, share.targets, *share.edge_fields.values())
    vertices = [] if share.vertices is None else all_rows(share.vertices, *share.vertex_fields.values())
    fields = list(share.edge_fields), list(share.vertex_fields)
    return Loaded(edges, sorted(vertices, key=lambda row: row[0]), share.directed, share.notes["format"], *fields)


def load_table(path, *wanted, **options):
    table = formats.read_table(path, *wanted, **options)
    return list(table), all_rows(*table.values())


def outcome(read, *args, **options):
    """The result, or the message of the refusal."""
    try:
        return read(*args, **options)
    except InputError as error:
        return str(error)


def noting(read, *args, **options):
    """The result, and the warnings on the way."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return read(*args, **options), [str(one.message) for one in caught]


def saved(folder, name, content):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
