"""The pass of a superstep after its barrier. It does all that it can to a chunk while that is in the cache."""

from graphlab_py.native.jit import compiled
from graphlab_py.program.runtime import frame as entry
from graphlab_py.program.runtime.frame import Frame, call
from graphlab_py.program.runtime.rows import copy_rows


@compiled
def after_barrier(frame: Frame, ids: int, begin: int, end: int) -> int:
    """Let neighbours see the new fields, and scatter if that need not wait for the other chunks."""
    if frame.published.published_rows.count or frame.published.published_rows.objects:
        copy_rows(frame, frame.published.published_rows, ids, begin, end)
    if frame.entries[entry.PUBLISH]:
        call(frame, entry.PUBLISH, ids, begin, end)
    if frame.sweep.scatters_early:
        call(frame, entry.SCATTER, ids, begin, end)
    return 0
