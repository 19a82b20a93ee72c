"""WarpGraph's neighbourhood primitives (thesis 4.2.2), as templates like those in `kernels`.

Each place that calls one is a site. The master runs the site's function on its own edges, and each mirror runs it on
theirs through the site's entry point.
"""

from typing import Any

from graphlab_py.errors import ProgramError
from graphlab_py.native.memory import get_byte
from graphlab_py.program.analysis.rules import BAD_DIRECTION, NO_IDENTITY
from graphlab_py.program.runtime import records
from graphlab_py.program.runtime.frame import CALL_MIRRORS, PUBLISH, Frame, call, call_on

ops: Any = None

_ALL = 3


def involve_mirrors(frame: Frame, vertex: int, direction: int, args: Any, waits: bool) -> int:
    """Returns how many answers stand at `frame.cursor`."""
    if not 0 <= direction <= _ALL:
        raise ProgramError(BAD_DIRECTION)
    if frame.publishes_early:
        call_on(frame, PUBLISH, vertex)
    first, last = records.links_of(frame, vertex)
    if first == last or frame.whole_scope or direction == 0:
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
    chosen = frame.edges[edges + 0]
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
    edges = frame.edges[direction]
    found, total = ops.fold(frame, vertex, edges, edges.first[vertex], edges.last[vertex], ops.read_arguments(frame))
    ops.write_found(frame, found, total)
    return 0


def visit_edges(frame: Frame, vertex: int, direction: int, arguments: Any) -> None:
    edges = frame.edges[direction]
    for place in range(edges.first[vertex], edges.last[vertex]):
        ops.visit(frame, vertex, edges, place, arguments)


def transform(view: Any, function: Any, edges: int = _ALL, args: Any = ()) -> None:
    arguments = ops.as_arguments(args)
    ops.involve_mirrors(view._frame, view._index, edges + 0, arguments, False)
    ops.visit_edges(view._frame, view._index, edges + 0, arguments)


def broadcast(
    view: Any, edges: int = _ALL, selector: Any = None, message: Any = None, priority: Any = None, args: Any = ()
) -> None:
    arguments = ops.as_arguments((message, priority, args))
    ops.involve_mirrors(view._frame, view._index, edges + 0, arguments, False)
    ops.visit_edges(view._frame, view._index, edges + 0, arguments)


def serve_transform(frame: Frame, direction: int, vertex: int, end: int) -> int:
    ops.visit_edges(frame, vertex, direction, ops.read_arguments(frame))
    return 0


def signal_all(vertex: Any, edge: Any, other: Any, message: Any, priority: Any, args: Any) -> None:
    other.signal(message, priority)


def signal_selected(vertex: Any, edge: Any, other: Any, message: Any, priority: Any, args: Any) -> None:
    if ops.selector(vertex, edge, other, *args):
        other.signal(message, priority)
