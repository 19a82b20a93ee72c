"""WarpGraph's neighbourhood primitives (thesis 4.2.2), as templates like those in `kernels`.

Each place that calls one is a site. The master runs the site's function on its own edges, and each mirror runs it on
theirs through the site's entry point.
"""

from typing import Any

from graphlab_py.errors import ProgramError
from graphlab_py.native.memory import get_byte
from graphlab_py.program.analysis.rules import BAD_DIRECTION, NO_IDENTITY
from graphlab_py.program.runtime import records
from graphlab_py.program.runtime.frame import BEFORE_SIGNALLING, CALL_MIRRORS, ON_LOOPS, PROBE, Frame, call
from graphlab_py.program.runtime.rows import publish_now
from graphlab_py.program.runtime.signals import signal_neighbors

ops: Any = None

_ALL = 3


def involve_mirrors(frame: Frame, vertex: int, direction: int, args: Any, waits: bool) -> int:
    """Returns how many answers stand at `frame.cursor`."""
    if not 0 <= direction <= _ALL:
        raise ProgramError(BAD_DIRECTION)
    calls = frame.calls
    early = ops.publishes if calls.on_fiber else ops.publishes & ~BEFORE_SIGNALLING
    if calls.publishes_early & early or (calls.publishes_early & ON_LOOPS and calls.looped[vertex]):
        publish_now(frame, vertex)
    if not calls.on_fiber:
        return 0
    first, last = records.links_of(frame, vertex)
    if first == last or calls.whole_scope or direction == 0:
        return 0
    frame.scratch.size = 0
    frame.out = frame.scratch
    ops.write_arguments(frame, args)
    call(frame, CALL_MIRRORS, records.request(ops.site, direction), vertex, waits)
    return last - first


def map_reduce(
    view: Any, function: Any, edges: int = _ALL, combine: Any = None, identity: Any = None, args: Any = ()
) -> Any:
    frame, vertex, arguments = view._frame, view._index, ops.as_arguments(args)
    answers = ops.involve_mirrors(frame, vertex, edges + 0, arguments, True)
    chosen = frame.graph.edges[edges + 0]
    found, total = ops.fold(frame, vertex, chosen, chosen.first[vertex], chosen.last[vertex], arguments)
    for _ in range(answers):
        records.open_answer(frame)
        frame.cursor += 1
        if get_byte(frame.cursor - 1):
            value = ops.read(frame)
            total = ops.merge(frame, total, value) if found else ops.own(value)
            found = True
    if found:
        return total
    if identity is not None:
        return ops.own(identity)
    if ops.needs_identity(frame):
        raise ProgramError(NO_IDENTITY)
    return ops.zero(frame, total)


def serve_map_reduce(frame: Frame, direction: int, vertex: int, end: int) -> int:
    edges = frame.graph.edges[direction]
    found, total = ops.fold(frame, vertex, edges, edges.first[vertex], edges.last[vertex], ops.read_arguments(frame))
    ops.write_found(frame, found, total)
    return 0


def visit_edges(frame: Frame, vertex: int, direction: int, arguments: Any) -> None:
    edges = frame.graph.edges[direction]
    for place in range(edges.first[vertex], edges.last[vertex]):
        ops.visit(frame, vertex, edges, place, arguments)


def visit_everywhere(frame: Frame, vertex: int, direction: int, arguments: Any) -> None:
    ops.involve_mirrors(frame, vertex, direction, arguments, False)
    ops.visit_edges(frame, vertex, direction, arguments)


def visit_uniformly(frame: Frame, vertex: int, direction: int, arguments: Any) -> None:
    """For a function that looks at neither edge nor neighbour. The master alone finds out whether it signals them."""
    if not 0 <= direction <= _ALL:
        raise ProgramError(BAD_DIRECTION)
    graph = frame.graph
    frame.signals.posted = 0
    if (direction & 1) * graph.in_degree[vertex] + (direction >> 1) * graph.out_degree[vertex]:
        ops.function(frame, (vertex, 0, PROBE), arguments)
    if frame.calls.on_fiber:
        frame.calls.broadcasts[vertex] |= frame.signals.posted * direction
    else:
        signal_neighbors(frame, vertex, direction, frame.signals.posted)


def transform(view: Any, function: Any, edges: int = _ALL, args: Any = ()) -> None:
    ops.visit_all(view._frame, view._index, edges + 0, ops.as_arguments(args))


def broadcast(
    view: Any, edges: int = _ALL, selector: Any = None, message: Any = None, priority: Any = None, args: Any = ()
) -> None:
    ops.visit_all(view._frame, view._index, edges + 0, ops.as_arguments((message, priority, args)))


def serve_transform(frame: Frame, direction: int, vertex: int, end: int) -> int:
    ops.visit_edges(frame, vertex, direction, ops.read_arguments(frame))
    return 0


def signal_all(vertex: Any, edge: Any, other: Any, message: Any, priority: Any, args: Any) -> None:
    other.signal(message, priority)


def signal_selected(vertex: Any, edge: Any, other: Any, message: Any, priority: Any, args: Any) -> None:
    if ops.selector(vertex, edge, other, *args):
        other.signal(message, priority)
