"""What an update function needs beyond a vertex program: fibers, remote calls, scopes and the hash table."""

import contextlib
import dataclasses

import numpy as np

from graphlab_py.engines.asynchronous.driver import Driver
from graphlab_py.engines.common.execution import Execution
from graphlab_py.engines.options import Options
from graphlab_py.engines.updates import fibers, remote_calls
from graphlab_py.errors import InputError
from graphlab_py.graph.store.shard import Structure
from graphlab_py.native.memory import free
from graphlab_py.program.analysis.unit import Unit
from graphlab_py.program.hash_table import HashTable
from graphlab_py.program.runtime import frame as entry
from graphlab_py.program.runtime.parts import Table

_MOST_FIBERS = 1024


def _uses_scopes(unit: Unit) -> bool:
    return "neighbors" in unit.names or unit.consistency == "full"


def prepare(unit: Unit, structure: Structure, options: Options) -> tuple[Options, tuple[int, int]]:
    """Settle what compiling depends on. Returns the options with their table, and the spare rows for `Storage`."""
    if options.table is None and unit.names & {"dht_gather", "dht_scatter"}:
        options = dataclasses.replace(options, table=HashTable())
    if options.table is not None:
        if not isinstance(options.table, HashTable):
            raise InputError(f"table must be a HashTable, not a {type(options.table).__name__}")
        unit.table = options.table
        unit.table_row = options.table._compilable_row()
    if options.engine == "async" and _uses_scopes(unit):
        unit.consistency = "vertex scope"
    if not _uses_scopes(unit) or structure.comm.size == 1:
        return options, (0, 0)
    degrees = structure.in_degree + structure.out_degree * structure.edges.directed
    largest = int(degrees[structure.replicas.linked].max(initial=0))
    return options, (largest + 1, largest)


def equip(execution: Execution, driver: Driver, cleanup: contextlib.ExitStack) -> None:
    binding, table = execution.binding, execution.unit.table
    driver.is_function = True
    body = entry.UPDATE
    if table is not None and binding.compiled:
        _open_table(execution, table, cleanup)
    if execution.comm.size == 1:
        return
    if _uses_scopes(execution.unit):
        from graphlab_py.engines.updates import scopes

        scopes.set_up(execution)
        body = entry.UPDATE_IN_SCOPE
    binding.entries.add_compiled(entry.CALL_MIRRORS, remote_calls.call_mirrors)
    binding.set(on_fiber=1)
    driver.fibers_for_all = table is not None
    if table is not None and not binding.compiled:
        binding.entries.add_compiled(entry.ASK_RANK, remote_calls.ask_rank)
    # The spare rows hold one scope, which an update that waits for the table would keep to itself.
    most = 1 if table is not None and body == entry.UPDATE_IN_SCOPE else _MOST_FIBERS
    driver.window = driver.free_count = count = max(1, min(most, execution.structure.masters))
    driver.fibers = fibers.new_fibers(binding, count, body, cleanup)
    driver.free_fibers = np.arange(count, dtype=np.uint32)


def _open_table(execution: Execution, table: HashTable, cleanup: contextlib.ExitStack) -> None:
    from graphlab_py.engines.updates import number_table

    default, ranks = np.array([table.default]), execution.comm.size
    execution.frame.calls.table = opened = Table(
        default=default.ctypes.data,
        value_bytes=default.nbytes,
    )
    for frame in execution.binding.frames:
        frame.calls.is_asked, frame.calls.asked = np.zeros(ranks, np.uint8), np.zeros(ranks, np.int64)
    cleanup.callback(lambda: free(opened.cells))
    number_table.fill(opened, *table.local_items())
    table._lend(lambda: number_table.contents(opened, default))
    cleanup.callback(table._take_back)
    for number, function in (
        (entry.READ_TABLE, number_table.read_keys),
        (entry.WRITE_TABLE, number_table.write_keys),
        (entry.SERVE_TABLE, number_table.serve),
    ):
        execution.binding.entries.add_compiled(number, function)
