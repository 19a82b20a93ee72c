"""Columns as Arrow IPC files with checksums, and the JSON manifests that list them."""

import json
import math
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import xxhash

from graphlab_py.comm.communicator import as_bytes, dumps
from graphlab_py.errors import InputError
from graphlab_py.formats import arrow
from graphlab_py.formats.write.output import atomic_output, sync_directory, write_errors
from graphlab_py.graph.saved import pickles
from graphlab_py.graph.store import columns
from graphlab_py.graph.store.columns import Column, Ragged

MANIFEST = "manifest.json"
_SURROGATE = re.compile("[\ud800-\udfff]")  # which UTF-8, and so Arrow, cannot hold
_LAYOUT = b"graphlab"


def checksum(*contents: Any) -> str:
    digest = xxhash.xxh3_64()
    for content in contents:
        digest.update(as_bytes(content).data if isinstance(content, np.ndarray) else content)
    return digest.hexdigest()


def _flat(values: np.ndarray) -> pa.Array:
    """Arrow has no complex numbers, so those are pairs of floats."""
    values = np.ascontiguousarray(values).reshape(-1)
    return arrow.from_numpy(values.view(values.real.dtype) if values.dtype.kind == "c" else values)


def _encode(column: Column) -> tuple[pa.Array, dict[str, Any]]:
    layout: dict[str, Any] = {"dtype": column.dtype.name}
    if isinstance(column, Ragged):
        offsets = column.offsets * (2 if column.dtype.kind == "c" else 1)
        return pa.LargeListArray.from_arrays(arrow.from_numpy(offsets), _flat(column.values)), layout | {"ragged": True}
    if column.dtype.hasobject:
        return _encode_objects(column, layout)
    flat = _flat(column)
    if column.ndim > 1 or column.dtype.kind == "c":
        offsets = np.arange(len(column) + 1) * (len(flat) // max(1, len(column)))
        flat = pa.LargeListArray.from_arrays(arrow.from_numpy(offsets), flat)
    return flat, layout | {"shape": column.shape[1:]}


def _encode_objects(column: Any, layout: dict[str, Any]) -> tuple[pa.Array, dict[str, Any]]:
    """Text is stored as text, also with gaps, if those are all None or all NaN."""
    is_text = np.fromiter((type(one) in (str, np.str_) and not _SURROGATE.search(one) for one in column), bool)
    gaps = {"nan" if isinstance(one, float) and math.isnan(one) else one is None for one in column[~is_text]}
    if len(gaps) > 1 or False in gaps:
        rows = Ragged.from_rows([np.frombuffer(dumps(value), np.uint8) for value in column], np.uint8)
        return _encode(rows)[0], layout | {"pickled": True}
    texts = arrow.from_texts(np.where(is_text, column, "").tolist())
    if gaps:
        present = pa.py_buffer(np.packbits(is_text, bitorder="little"))
        texts = pa.Array.from_buffers(texts.type, len(texts), [present, *texts.buffers()[1:]])
    return texts, layout | ({"gap": "nan"} if "nan" in gaps else {})


def _decode(array: pa.Array, layout: dict[str, Any], name: str, allow_pickle: bool) -> Column:
    dtype = np.dtype(layout["dtype"])
    values = arrow.to_numpy(array.values if pa.types.is_large_list(array.type) else array)
    if layout.get("pickled"):
        rows = Ragged(arrow.to_numpy(array.offsets), values)
        return columns.objects([pickles.load(row.data, allow_pickle, name) for row in rows])
    if dtype.hasobject:
        if layout.get("gap") == "nan":
            values[arrow.to_numpy(array.is_null())] = math.nan
        return values
    if layout.get("ragged"):
        return Ragged(arrow.to_numpy(array.offsets) // (2 if dtype.kind == "c" else 1), values.view(dtype))
    return values.view(dtype).reshape(len(array), *layout["shape"])


def serialized(table: Mapping[str, Column]) -> pa.Buffer:
    """The bytes of a file."""
    encoded = {name: _encode(column) for name, column in table.items()}
    fields = [
        pa.field(name, array.type, metadata={_LAYOUT: json.dumps(layout)}) for name, (array, layout) in encoded.items()
    ]
    batch = pa.RecordBatch.from_arrays([array for array, _ in encoded.values()], schema=pa.schema(fields))
    sink = pa.BufferOutputStream()
    with pa.ipc.new_file(sink, batch.schema) as writer:
        writer.write_batch(batch)
    return sink.getvalue()


def write_bytes(path: Path, content: Any) -> None:
    """The bytes are on the disk when this returns."""
    with write_errors(path), open(path, "wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def write_file(directory: Path, name: str, table: Mapping[str, Column]) -> dict[str, str]:
    """Returns the file's entry for a manifest."""
    content = serialized(table)
    write_bytes(directory / name, content)
    return {"file": name, "xxh3": checksum(content)}


def read_file(
    directory: Path, entry: Mapping[str, str], allow_pickle: bool = False, only: Any = None
) -> dict[str, Any]:
    """The file's columns, or `only` some, as read-only views of it."""
    path = directory / Path(entry["file"]).name
    try:
        with pa.memory_map(str(path)) as file:
            content = file.read_buffer()
    except OSError as error:
        raise InputError(
            f"cannot read {path}: {os.strerror(error.errno or 2)}; every rank must see the directory"
        ) from None
    if checksum(content) != entry["xxh3"]:
        raise InputError(f"{path} does not match its checksum: it was cut short or altered. Restore it from a copy")
    batch = pa.ipc.open_file(content).get_batch(0)
    return {
        field.name: _decode(array, json.loads(field.metadata[_LAYOUT]), f"{field.name!r} in {path}", allow_pickle)
        for field, array in zip(batch.schema, batch.columns)
        if only is None or field.name in only
    }


def _manifest_checksum(manifest: Mapping[str, Any]) -> str:
    return checksum(json.dumps({key: manifest[key] for key in manifest if key != "xxh3"}, sort_keys=True).encode())


def write_manifest(directory: Path, kind: str, version: int, content: Mapping[str, Any]) -> None:
    """Replacing the manifest is the one step that makes new files count."""
    manifest = json.loads(json.dumps({"format": f"graphlab_py {kind}", "version": version, **content}))
    with write_errors(directory):
        sync_directory(directory)
    with atomic_output(directory / MANIFEST) as draft:
        draft.write_text(json.dumps(manifest | {"xxh3": _manifest_checksum(manifest)}, indent=1) + "\n")


def read_manifest(directory: Path, kind: str, newest_version: int) -> dict[str, Any]:
    path = directory / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{directory} is not a saved {kind}: cannot read {MANIFEST} ({error.strerror})") from None
    except ValueError:
        raise InputError(f"{path} is cut short or altered; restore it from a copy") from None
    if not isinstance(manifest, dict) or manifest.get("format") != f"graphlab_py {kind}":
        raise InputError(f"{path} is not the manifest of a saved {kind}; name another directory")
    if manifest.get("version") not in range(1, newest_version + 1):
        raise InputError(
            f"{path} has format version {manifest.get('version')}, which is newer than this release; upgrade"
        )
    if manifest.get("xxh3") != _manifest_checksum(manifest):
        raise InputError(f"{path} does not match its checksum: it was altered. Restore it from a copy")
    return manifest
