"""Writing a graph in the format that the output's name means, or refusing to: never another format under that name."""

import dataclasses
import os
from typing import Any

import numpy as np
import pyarrow as pa

from graphlab_py.comm import world
from graphlab_py.errors import InputError
from graphlab_py.formats import arrow
from graphlab_py.formats.graphs.counted import matrix_market
from graphlab_py.formats.graphs.lists import bintsv4
from graphlab_py.formats.graphs.share import GraphShare
from graphlab_py.formats.sources.compression import compressed
from graphlab_py.formats.write.documents.writing import SPELLINGS, write_document
from graphlab_py.formats.write.names import TABLES, compression_meant, format_asked, format_meant, shown
from graphlab_py.formats.write.npz import write_npz
from graphlab_py.formats.write.output import check_writable
from graphlab_py.formats.write.tables import Style, prepared_rows, write_rows

FORMATS = (*TABLES, "bintsv4", "mtx", "npz", *SPELLINGS)


@dataclasses.dataclass(frozen=True)
class EdgeOutput:
    path: str | os.PathLike[str]
    format: str
    shards: bool

    @classmethod
    def of(cls, path: str | os.PathLike[str], format: str | None, shards: bool) -> "EdgeOutput":
        """Settle the format and check the path, before any work is done. Collective."""
        with world().together():
            format = format_asked(format) or format_meant(path) or "tsv"
            if format not in FORMATS:
                remedy = f"the formats are {', '.join(FORMATS)}, by the name or by --output-format (format=)"
                raise InputError(f"cannot write {shown(path)} as {format}; {remedy}")
            if shards and format not in (*TABLES, "bintsv4"):
                raise InputError(f"a graph in {format} is one file, and cannot be written as shards")
            compression_meant(path, format)
            check_writable(path, shards=shards)
        return cls(path, format, shards)

    @property
    def is_document(self) -> bool:
        """Whether the format holds the direction, and every vertex and field."""
        return self.format in SPELLINGS

    def write(self, share: GraphShare, sort: bool, repeats: bool = True) -> None:
        """The share lists each vertex once, on some rank. `repeats` says whether any edge may. Collective."""
        comm = world()
        with comm.together():
            if self.is_document:
                return write_document(
                    comm, self.path, share, self.format, compression_meant(self.path, self.format), repeats
                )
            if self.format == "npz":
                return write_npz(comm, self.path, share)
            if self.format == "bintsv4":
                columns, style = self._binary(share)
            elif self.format == "mtx":
                columns, style = self._matrix(share)
            else:
                columns = {"source": share.sources, "target": share.targets, **share.edge_fields}
                style = Style.of(self.path, self.format, header=True)
            # Fields order parallel edges, so that the file is the same at any number of ranks.
            write_rows(comm, self.path, prepared_rows(comm, columns, None if sort else []), style, self.shards)

    def _id_range(self, share: GraphShare) -> tuple[int, int]:
        if not isinstance(share.sources, np.ndarray):
            raise InputError(f"{self.format} holds integer ids only, and these are text; write tsv, csv or parquet")
        extremes = world().all_gather([share.vertices.min(), share.vertices.max()] if len(share.vertices) else [])
        ids = [int(extreme) for pair in extremes for extreme in pair]
        return min(ids, default=1), max(ids, default=0)

    def _binary(self, share: GraphShare) -> tuple[dict[str, Any], Style]:
        low, high = self._id_range(share)
        if low < 0 or high >= bintsv4.NO_TARGET:
            raise InputError(f"bintsv4 holds ids from 0 to 2^32 - 2, and these run from {low} to {high}")
        packing = Style.of(self.path, "tsv", header=False).compression
        return {"source": share.sources, "target": share.targets}, _BinaryStyle("bintsv4", packing, header=False)

    def _matrix(self, share: GraphShare) -> tuple[dict[str, Any], Style]:
        (low, high), comm = self._id_range(share), world()
        if low != 1 or high != comm.total(len(share.vertices)):
            raise InputError(f"MatrixMarket needs the ids 1 to n with no gaps, unlike these ({low} to {high})")
        ends = share.sources, share.targets
        columns = dict(zip(("row", "column"), ends if share.directed else (np.maximum(*ends), np.minimum(*ends))))
        if "weight" in share.edge_fields:
            columns["weight"] = share.edge_fields["weight"]
        preamble = matrix_market.preamble(high, comm.total(len(ends[0])), "weight" in columns, share.directed)
        return columns, dataclasses.replace(Style.of(self.path, "spaces", header=False), preamble=preamble)


class _BinaryStyle(Style):
    def encode(self, rows: pa.Table) -> Any:
        return compressed(bintsv4.encode(*map(arrow.to_numpy, rows.columns)), self.compression)
