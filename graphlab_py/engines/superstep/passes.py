"""The two passes of a superstep over its vertices. Each does all that it can to a chunk while that is in the cache."""

from graphlab_py.engines.superstep.frontier import set_signalled
from graphlab_py.native.jit import compiled
from graphlab_py.program.runtime import frame as entry
from graphlab_py.program.runtime.frame import IDLE, Frame, call
from graphlab_py.program.runtime.rows import copy_rows


@compiled
def before_barrier(frame: Frame, ids: int, begin: int, end: int) -> int:
    """Take the signals and messages, gather and apply. Until the barrier a vertex can signal only itself."""
    set_signalled(frame, IDLE, ids, begin, end)
    if frame.entries[entry.DELIVER]:
        call(frame, entry.DELIVER, ids, begin, end)
    call(frame, entry.UPDATE, ids, begin, end)
    return 0


@compiled
def after_barrier(frame: Frame, ids: int, begin: int, end: int) -> int:
    """Let neighbours see the new fields, and scatter if that need not wait for the other chunks."""
    if frame.published_rows.count or frame.published_rows.objects:
        copy_rows(frame, frame.published_rows, ids, begin, end)
    if frame.entries[entry.PUBLISH]:
        call(frame, entry.PUBLISH, ids, begin, end)
    if frame.scatters_early:
        call(frame, entry.SCATTER, ids, begin, end)
    return 0
