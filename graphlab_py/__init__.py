"""Vertex programs in plain Python, compiled and run on a vertex-cut graph over MPI.

This module is the public API; everything under it but `toolkits` and `generators` is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from graphlab_py.comm.launcher import limit_library_threads

__version__ = "0.1.0"

if TYPE_CHECKING:
    from graphlab_py import toolkits as toolkits
    from graphlab_py.comm import rank as rank
    from graphlab_py.comm import size as size
    from graphlab_py.comm.collectives import all_gather as all_gather
    from graphlab_py.comm.collectives import all_reduce as all_reduce
    from graphlab_py.comm.collectives import exchange as exchange
    from graphlab_py.comm.collectives import together as together
    from graphlab_py.engines.operations import map_reduce_edges as map_reduce_edges
    from graphlab_py.engines.operations import map_reduce_vertices as map_reduce_vertices
    from graphlab_py.engines.operations import select_vertices as select_vertices
    from graphlab_py.engines.operations import transform_edges as transform_edges
    from graphlab_py.engines.operations import transform_vertices as transform_vertices
    from graphlab_py.engines.parallel import parallel_for as parallel_for
    from graphlab_py.engines.parallel import run_fibers as run_fibers
    from graphlab_py.engines.result import Progress as Progress
    from graphlab_py.engines.result import Result as Result
    from graphlab_py.engines.run import run as run
    from graphlab_py.errors import CompileError as CompileError
    from graphlab_py.errors import CompileWarning as CompileWarning
    from graphlab_py.errors import GraphLabError as GraphLabError
    from graphlab_py.errors import InputError as InputError
    from graphlab_py.errors import ProgramError as ProgramError
    from graphlab_py.formats.models.entries import read_entries as read_entries
    from graphlab_py.formats.models.entries import read_ratings as read_ratings
    from graphlab_py.formats.models.entries import read_vector as read_vector
    from graphlab_py.formats.models.ldac import read_documents as read_documents
    from graphlab_py.formats.models.libsvm import read_libsvm as read_libsvm
    from graphlab_py.formats.models.psl_atoms import write_psl_atoms as write_psl_atoms
    from graphlab_py.formats.models.psl_data import read_psl_data as read_psl_data
    from graphlab_py.formats.models.uai import read_uai as read_uai
    from graphlab_py.formats.models.uai import write_mar as write_mar
    from graphlab_py.formats.tables.columns import Column as Column
    from graphlab_py.formats.tables.reading import read_table as read_table
    from graphlab_py.formats.tables.table import Table as Table
    from graphlab_py.formats.text.small_files import Words as Words
    from graphlab_py.formats.text.small_files import read_lines as read_lines
    from graphlab_py.formats.write.output import atomic_output as atomic_output
    from graphlab_py.formats.write.output import check_writable as check_writable
    from graphlab_py.formats.write.tables import write_table as write_table
    from graphlab_py.graph import generators as generators
    from graphlab_py.graph.direction import ALL as ALL
    from graphlab_py.graph.direction import IN as IN
    from graphlab_py.graph.direction import NONE as NONE
    from graphlab_py.graph.direction import OUT as OUT
    from graphlab_py.graph.graph import Graph as Graph
    from graphlab_py.graph.growth import add_edges as add_edges
    from graphlab_py.graph.interop import from_arrow as from_arrow
    from graphlab_py.graph.interop import from_networkx as from_networkx
    from graphlab_py.graph.interop import from_pandas as from_pandas
    from graphlab_py.graph.interop import from_scipy as from_scipy
    from graphlab_py.graph.interop import to_arrow as to_arrow
    from graphlab_py.graph.interop import to_networkx as to_networkx
    from graphlab_py.graph.interop import to_pandas as to_pandas
    from graphlab_py.graph.interop import to_scipy as to_scipy
    from graphlab_py.graph.partitioning import partition_graph as partition_graph
    from graphlab_py.graph.reading import read_graph as read_graph
    from graphlab_py.graph.saved.loading import load_graph as load_graph
    from graphlab_py.graph.saved.writing import save_graph as save_graph
    from graphlab_py.graph.store.columns import Ragged as Ragged
    from graphlab_py.graph.store.text_ids import encode_texts as encode_texts
    from graphlab_py.graph.vertex_set import VertexSet as VertexSet
    from graphlab_py.graph.writing import write_graph as write_graph
    from graphlab_py.native.jit import compiled as compiled
    from graphlab_py.native.vectors import add_outer as add_outer
    from graphlab_py.native.vectors import add_scaled as add_scaled
    from graphlab_py.partition.methods import Ingress as Ingress
    from graphlab_py.partition.quality import Quality as Quality
    from graphlab_py.partition.standalone import Partition as Partition
    from graphlab_py.program.combiners import concatenate as concatenate
    from graphlab_py.program.combiners import replace as replace
    from graphlab_py.program.hash_table import HashTable as HashTable
    from graphlab_py.program.update_function import update_function as update_function
    from graphlab_py.program.vertex_program import Scratch as Scratch
    from graphlab_py.program.vertex_program import VertexProgram as VertexProgram
    from graphlab_py.program.vertex_program import aggregator as aggregator

# Each name is imported when it is first used, so that `graphlab --help` does not wait for numba.
_NAMES_BY_MODULE = {
    "comm": "rank size",
    "comm.collectives": "all_gather all_reduce exchange together",
    "engines.operations": "map_reduce_edges map_reduce_vertices select_vertices transform_edges transform_vertices",
    "engines.parallel": "parallel_for run_fibers",
    "engines.result": "Progress Result",
    "engines.run": "run",
    "errors": "CompileError CompileWarning GraphLabError InputError ProgramError",
    "formats.tables.columns": "Column",
    "formats.models.entries": "read_entries read_ratings read_vector",
    "formats.models.ldac": "read_documents",
    "formats.models.libsvm": "read_libsvm",
    "formats.write.output": "atomic_output check_writable",
    "formats.models.psl_atoms": "write_psl_atoms",
    "formats.models.psl_data": "read_psl_data",
    "formats.text.small_files": "Words read_lines",
    "formats.tables.table": "Table",
    "formats.tables.reading": "read_table",
    "formats.models.uai": "read_uai write_mar",
    "formats.write.tables": "write_table",
    "graph.store.columns": "Ragged",
    "graph.direction": "ALL IN NONE OUT",
    "graph.graph": "Graph",
    "graph.interop": "from_arrow from_networkx from_pandas from_scipy to_arrow to_networkx to_pandas to_scipy",
    "graph.partitioning": "partition_graph",
    "graph.reading": "read_graph",
    "graph.store.text_ids": "encode_texts",
    "graph.growth": "add_edges",
    "graph.saved.loading": "load_graph",
    "graph.saved.writing": "save_graph",
    "graph.vertex_set": "VertexSet",
    "graph.writing": "write_graph",
    "native.jit": "compiled",
    "native.vectors": "add_outer add_scaled",
    "partition.methods": "Ingress",
    "partition.quality": "Quality",
    "partition.standalone": "Partition",
    "program.combiners": "concatenate replace",
    "program.hash_table": "HashTable",
    "program.update_function": "update_function",
    "program.vertex_program": "Scratch VertexProgram aggregator",
}
_MODULES = {"generators": "graph.generators", "toolkits": "toolkits"}
_HOMES = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names.split()}
__all__ = sorted({*_HOMES, *_MODULES})


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = importlib.import_module(f"{__name__}.{_MODULES.get(name) or _HOMES[name]}")
    globals()[name] = module if name in _MODULES else getattr(module, name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__


limit_library_threads()
