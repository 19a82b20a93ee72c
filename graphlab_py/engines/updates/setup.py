"""What an update function needs beyond a vertex program: fibers, remote calls, scopes and the hash table."""

import contextlib
import dataclasses
import functools

import numpy as np

from graphlab_py.engines.asynchronous import lanes
from graphlab_py.engines.asynchronous.event_loop import EventLoop
from graphlab_py.engines.common.execution import Execution
from graphlab_py.engines.options import Options
from graphlab_py.engines.updates import fibers
from graphlab_py.engines.updates.step import UpdateStep
from graphlab_py.errors import InputError
from graphlab_py.graph.store.shard import Structure
from graphlab_py.native.memory import free
from graphlab_py.program.analysis.unit import Unit
from graphlab_py.program.binding import Settings
from graphlab_py.program.hash_table import UNSIGNED_KEYS, HashTable
from graphlab_py.program.runtime import frame as entry
from graphlab_py.program.runtime.parts import Table

_MOST_FIBERS = 1024
_LONGEST_ANSWER_AHEAD = 255


def _uses_scopes(unit: Unit) -> bool:
    return "neighbors" in unit.names or unit.consistency == "full"


def prepare(
    unit: Unit, structure: Structure, options: Options, settings: Settings
) -> tuple[Options, Settings, tuple[int, int]]:
    """Settle what compiling depends on. The options get their table, and the pair is the spare rows for `Storage`."""
    if options.table is None and unit.names & {"dht_gather", "dht_scatter"}:
        options = dataclasses.replace(options, table=HashTable())
    if options.table is not None:
        if not isinstance(options.table, HashTable):
            raise InputError(f"table must be a HashTable, not a {type(options.table).__name__}")
        unit.table = options.table
        unit.table_row = options.table._compilable_row()
    if options.engine == "async" and _uses_scopes(unit):
        unit.consistency = "vertex scope"
    # Threads would queue for the table, and change the order of its writes. The spare rows hold one scope, and a
    # greenlet cannot move to another thread.
    takes_turns = structure.comm.size > 1 and (_uses_scopes(unit) or not fibers.SWITCHES_NATIVELY)
    if takes_turns or (unit.table is not None and not settings.threads_were_given):
        settings = settings._replace(threads=1)
    if not _uses_scopes(unit) or structure.comm.size == 1:
        return options, settings, (0, 0)
    degrees = structure.in_degree + structure.out_degree * structure.edges.directed
    largest = int(degrees[structure.replicas.linked].max(initial=0))
    return options, settings, (largest + 1, largest)


def equip(execution: Execution, cleanup: contextlib.ExitStack) -> None:
    binding, table, structure = execution.binding, execution.unit.table, execution.structure
    execution.update_step, execution.equip_loop = UpdateStep, _give_fibers
    if table is not None and binding.compiled:
        _open_table(execution, table, cleanup)
    if execution.facts.published_bytes and execution.options.engine != "sync":
        if "looped" not in structure.derived:
            structure.derived["looped"] = looped = np.zeros(len(structure.keys), np.uint8)
            looped[structure.edges.sources[structure.edges.sources == structure.edges.targets]] = 1
        binding.set(publishes_early=entry.ON_LOOPS, looped=structure.derived["looped"])
    binding.set(whole_scope=execution.comm.size > 1 and _uses_scopes(execution.unit))


def _give_fibers(loop: EventLoop) -> None:
    """On several ranks."""
    from graphlab_py.engines.updates import remote_calls

    team, execution = loop.team, loop.team.execution
    binding, has_table, in_scopes = execution.binding, execution.unit.table is not None, _uses_scopes(execution.unit)
    if in_scopes:
        from graphlab_py.engines.updates import scopes

        scopes.set_up(execution)
    can_ask_ahead, answer_bytes = _sites_to_ask_ahead(execution)
    for number, function, is_needed in (
        (lanes.RUN_FIBERS, remote_calls.run_fibers, True),
        (lanes.RUN_READY, remote_calls.run_ready, True),
        (lanes.TAKE_ANSWER, remote_calls.take_answer, True),
        (entry.CALL_MIRRORS, remote_calls.call_mirrors, True),
        (entry.ASK_RANK, remote_calls.ask_rank, has_table and not binding.compiled),
        (entry.WRITE_PARTIALS, remote_calls.answer_ahead, answer_bytes),
        (entry.READ_PARTIALS, remote_calls.keep_answers, answer_bytes),
    ):
        if is_needed:
            binding.entries.add_compiled(number, function)
    binding.set(broadcasts=np.zeros(execution.structure.masters, np.uint8))
    if has_table:  # even an update without mirrors may wait for it
        binding.set(skipped=np.ones(execution.structure.masters, np.uint8))
    answers = np.zeros(len(execution.structure.replicas.linked) * answer_bytes, np.uint8)
    # The spare rows hold one scope, which an update that waits for the table would keep to itself.
    most, pools = 1 if has_table and in_scopes else _MOST_FIBERS, []
    for lane in team.lanes:
        caller = team.record(
            remote_calls.Caller,
            body=entry.UPDATE_IN_SCOPE if in_scopes else entry.UPDATE,
            fibers=np.zeros(most, np.int64),
            can_ask_ahead=can_ask_ahead,
            answers=answers,
            answer_bytes=answer_bytes,
        )
        lane.caller = caller.address
        pools.append(fibers.Pool(binding, lane.frame, caller, lanes.RUN_READY, team.cleanup))
    loop.between_slices = functools.partial(_grow, pools)


def _grow(pools: list[fibers.Pool]) -> None:
    for pool in pools:
        pool.grow_if_short()


def _sites_to_ask_ahead(execution: Execution) -> tuple[np.ndarray, int]:
    """Which maps read nothing that their own update may have written, and the size of a cell for their answers."""
    facts, sites, size = execution.facts, np.zeros(len(execution.binding.entries.addresses), np.uint8), 0
    written = {(party, name) for party in ("vertex", "edge") for name in facts.names("write", party)}
    for site, (answer_bytes, reads) in facts.map_sites.items():
        if answer_bytes <= _LONGEST_ANSWER_AHEAD and not reads & written and not _uses_scopes(execution.unit):
            sites[site], size = 1, max(size, 1 + answer_bytes)
    return sites, size


def _open_table(execution: Execution, table: HashTable, cleanup: contextlib.ExitStack) -> None:
    from graphlab_py.engines.updates import number_table

    default, ranks = np.array([table.default]), execution.comm.size
    lock = np.zeros(1, np.uint8)
    opened = Table(
        lock=lock.ctypes.data if len(execution.binding.frames) > 1 else 0,
        default=default.ctypes.data,
        value_bytes=default.nbytes,
    )
    execution.binding.set(table=opened)
    for frame in execution.binding.frames:
        frame.calls.is_asked, frame.calls.asked = np.zeros(ranks, np.uint8), np.zeros(ranks, np.int64)
    cleanup.callback(lambda _: free(opened.cells), lock)  # which keeps the lock alive
    keys, rows = table.local_items()
    is_unsigned = UNSIGNED_KEYS in execution.facts.names("call", "self") or "uint64" in (execution.unit.table_row or ())
    number_table.fill(opened, keys.view(np.int64), rows)

    def contents() -> tuple[np.ndarray, np.ndarray]:
        keys, rows = number_table.contents(opened, default)
        return keys.view(np.uint64 if is_unsigned else np.int64), rows

    table._lend(contents)
    cleanup.callback(table._take_back)
    for number, function in (
        (entry.READ_TABLE, number_table.read_keys),
        (entry.WRITE_TABLE, number_table.write_keys),
        (entry.SERVE_TABLE, number_table.serve),
    ):
        execution.binding.entries.add_compiled(number, function)
