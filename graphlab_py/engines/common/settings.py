"""The options that runs and graph operations share."""

import zlib

from graphlab_py.comm.cores import warn_if_starved
from graphlab_py.comm.scope import require_current
from graphlab_py.errors import InputError
from graphlab_py.graph.store.shard import Shard
from graphlab_py.program.analysis.unit import Unit
from graphlab_py.program.binding import Settings


def settings_for(
    shard: Shard, unit: Unit, compile: bool | str = "auto", threads: int | None = None, seed: int | None = None
) -> Settings:
    """Collective."""
    if compile not in (True, False, "auto"):
        raise InputError(f"compile must be True, False or 'auto', not {compile!r}")
    if threads is not None and threads < 1:
        raise InputError(f"threads must be at least 1, not {threads}")
    if seed is None:
        shard.runs += bool(unit.names & {"random", "normal"})
    # A transform that sets random starting values and the program after it must not draw the same numbers.
    stream = f"{unit.kind} {f'run {shard.runs}' if seed is None else int(seed)}".encode()
    comm = shard.structure.comm
    require_current(comm)
    share = comm.core_share
    if comm.rank == 0:
        warn_if_starved(threads, share)
    return Settings(compile, threads or share, zlib.crc32(stream) << 30 ^ zlib.adler32(stream) << 2)
