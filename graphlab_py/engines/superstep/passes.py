"""The sequence of a superstep, and those of its passes that are the same for all programs.

`superstep` is the only place that knows the order. It runs as Python for a large superstep,
and compiled in the loop of small supersteps. Either driver must finish a pass on all its vertices before the next.
"""

from collections.abc import Callable

from graphlab_py.native.jit import compiled, inlined
from graphlab_py.native.structs import Fixed, Struct
from graphlab_py.program.runtime import frame as entry
from graphlab_py.program.runtime.frame import Frame, call, pick
from graphlab_py.program.runtime.rows import copy_rows

(
    SEND_PARTIALS,  # these five take the address of an `Exchange`, and a lone rank has none of them
    TAKE_PARTIALS,
    UPDATE_MIRRORS,
    ANNOUNCE,
    FORWARD_SIGNALS,
    SCATTER_FROM_SOURCES,
    SCATTER_FROM_TARGETS,
    MARK_FRONTIER,
    TAKE_BUCKET,
    SORT,
    POOL,
    SHARE,
) = range(entry.FIRST_OF_ENGINE, entry.FIRST_OF_ENGINE + 12)

_IN, _OUT = 1, 2
_EDGES_PER_PUSH, _VERTICES_PER_PUSH = 14, 3
"""What a bottom-up search can get through in the time of one signal along an edge."""


class Plan(Struct):
    """Which passes a program's supersteps have."""

    publishes: Fixed
    """Whether AFTER_BARRIER has anything to do."""
    late_scatters: Fixed
    """How many passes scatter once all vertices are published: 2 if both ends of an edge may write it."""
    searches: Fixed
    vertices: Fixed
    edges: Fixed
    """Of this rank, and in the direction of the scatter."""
    frontier_edges: int
    """Those of the vertices that are about to run. The driver counts them for a search."""
    ids: int
    count: int
    mirror_ids: int
    mirror_count: int
    """The active masters and mirrors, for the compiled driver."""
    exchange: Fixed
    """The address of an `Exchange`, or 0."""
    loop: Fixed
    """That of the compiled driver's own record."""


@inlined
def superstep(frame: Frame, plan: Plan, run: Callable[[Frame, Plan, int], None]) -> None:
    """SEARCH_BOTTOM_UP is run on all local vertices, and the other passes on the active ones."""
    run(frame, plan, SEND_PARTIALS)
    run(frame, plan, TAKE_PARTIALS)
    run(frame, plan, entry.UPDATE)
    run(frame, plan, UPDATE_MIRRORS)
    if plan.publishes:
        run(frame, plan, entry.AFTER_BARRIER)
    if goes_bottom_up(frame, plan):
        frame.shared.unreached_edges = 0
        run(frame, plan, MARK_FRONTIER)
        run(frame, plan, entry.SEARCH_BOTTOM_UP)
    elif plan.late_scatters == 1:
        frame.shared.unreached_edges = plan.edges  # a program may come back to vertices that it has passed
        run(frame, plan, entry.SCATTER)
    elif plan.late_scatters == 2:
        run(frame, plan, SCATTER_FROM_SOURCES)
        run(frame, plan, SCATTER_FROM_TARGETS)


@inlined
def goes_bottom_up(frame: Frame, plan: Plan) -> bool:
    cost = frame.shared.unreached_edges // _EDGES_PER_PUSH + plan.vertices // _VERTICES_PER_PUSH
    return plan.searches != 0 and plan.frontier_edges > cost


@compiled
def count_edges(frame: Frame, direction: int, ids: int, begin: int, end: int) -> int:
    """How many local edges these vertices have in a direction whose edges have been grouped."""
    edges, count = frame.graph.edges[direction], 0
    for index in range(begin, end):
        count += edges.last[pick(ids, index)] - edges.first[pick(ids, index)]
    return count


@compiled
def after_barrier(frame: Frame, ids: int, begin: int, end: int) -> int:
    """Let neighbours see the new fields, and scatter, while the chunk is in the cache, if that need not wait."""
    if frame.published.published_rows.count or frame.published.published_rows.objects:
        call(frame, entry.COPY_PUBLISHED, ids, begin, end)
    if frame.entries[entry.PUBLISH]:
        call(frame, entry.PUBLISH, ids, begin, end)
    if frame.sweep.scatters_early:
        call(frame, entry.SCATTER, ids, begin, end)
    return 0


@compiled
def copy_published(frame: Frame, ids: int, begin: int, end: int) -> int:
    copy_rows(frame, frame.published.published_rows, ids, begin, end)
    return 0


@compiled
def scatter_from_sources(frame: Frame, ids: int, begin: int, end: int) -> int:
    frame.sweep.scatter_end = _OUT
    call(frame, entry.SCATTER, ids, begin, end)
    return 0


@compiled
def scatter_from_targets(frame: Frame, ids: int, begin: int, end: int) -> int:
    frame.sweep.scatter_end = _IN
    call(frame, entry.SCATTER, ids, begin, end)
    return 0


@compiled
def mark_frontier(frame: Frame, ids: int, begin: int, end: int) -> int:
    """On one thread, since vertices share bytes. The driver clears the bitmap after the search."""
    frontier = frame.signals.frontier
    for index in range(begin, end):
        vertex = pick(ids, index)
        frontier[vertex >> 3] |= 1 << (vertex & 7)
    return 0
