"""The order in which one lane starts its signalled masters (thesis 2.3.2).

- fifo: as they were signalled.
- sweep: round and round in storage order, which reads memory in sequence. It keeps only a mark for each group of
  vertices that may have a signal, and hands out whole runs, in which the kernel finds the signalled ones.
- priority: highest first, from a 4-ary heap.
- splash (Gonzalez, Low and Guestrin): a breadth-first tree of signalled vertices around the one of highest priority,
  run from the leaves to the root and back. On the way back, only those that were signalled again run.
"""

import numpy as np

from graphlab_py.native.jit import inlined
from graphlab_py.native.memory import get_byte, get_int
from graphlab_py.native.structs import Bytes, Fixed, Float64s, Struct, UInt32s
from graphlab_py.program.runtime.parts import Edges

FIFO, SWEEP, PRIORITY, SPLASH = range(4)
KINDS = {"fifo": FIFO, "sweep": SWEEP, "priority": PRIORITY, "splash": SPLASH}
WRAPPED = -1
_SPLASH_SIZE = 128


class Scheduler(Struct):
    kind: Fixed
    masters: Fixed
    count: int
    position: int
    """The head of the ring, or the next vertex of the sweep."""
    vertices: UInt32s
    """The ring, or the heap."""
    keys: Float64s
    places: UInt32s
    """Each vertex's place in the heap plus one, or 0."""
    marks: Bytes
    shift: Fixed
    """A group is 2 ** shift vertices."""
    edges: Edges
    in_tree: Bytes
    tree: UInt32s
    tree_size: int
    tree_step: int


def new_scheduler(name: str, masters: int, shift: int, edges: Edges) -> Scheduler:
    return Scheduler(
        kind=KINDS[name],
        masters=masters,
        vertices=np.empty(masters, np.uint32),
        keys=np.empty(masters),
        places=np.zeros(masters, np.uint32),
        marks=np.zeros((masters >> shift) + 9, np.uint8),
        shift=shift,
        edges=edges,
        in_tree=np.zeros(masters, np.uint8),
        tree=np.empty(_SPLASH_SIZE, np.uint32),
    )


@inlined
def push(scheduler: Scheduler, vertex: int, priority: float) -> None:
    """Add a vertex. Only the heap may be given one that it holds already, with a higher priority."""
    if scheduler.kind == SWEEP:
        scheduler.marks[vertex >> scheduler.shift] = 1
    elif scheduler.kind == FIFO:
        place = scheduler.position + scheduler.count
        scheduler.vertices[place - scheduler.masters if place >= scheduler.masters else place] = vertex
    elif scheduler.places[vertex]:
        _sift_up(scheduler, scheduler.places[vertex] - 1, vertex, priority)
        return
    else:
        _sift_up(scheduler, scheduler.count, vertex, priority)
    scheduler.count += 1


@inlined
def pop(scheduler: Scheduler) -> int:
    """The next vertex of any scheduler but the sweep. There must be one."""
    if scheduler.kind == FIFO:
        vertex = scheduler.vertices[scheduler.position]
        scheduler.position = 0 if scheduler.position + 1 == scheduler.masters else scheduler.position + 1
        scheduler.count -= 1
        return vertex
    vertex = _next_in_splash(scheduler) if scheduler.kind == SPLASH else scheduler.vertices[0]
    _remove(scheduler, vertex)
    return vertex


@inlined
def next_in_sweep(scheduler: Scheduler, signalled: int) -> int:
    """The next vertex of a marked group whose byte at `signalled` is set, or WRAPPED as the sweep starts over."""
    shift, masters, vertex = scheduler.shift, scheduler.masters, scheduler.position
    while vertex < masters:
        group = vertex >> shift
        if not scheduler.marks[group]:
            is_blank = get_int(scheduler.marks.address + group) == 0  # type: ignore[attr-defined]
            vertex = (group + (8 if is_blank else 1)) << shift
            continue
        is_whole, end = vertex == group << shift, min(masters, (group + 1) << shift)
        while vertex + 8 <= end and get_int(signalled + vertex) == 0:
            vertex += 8
        while vertex < end:
            if get_byte(signalled + vertex):
                return vertex
            vertex += 1
        scheduler.marks[group] = not is_whole
    scheduler.position = 0
    return WRAPPED


@inlined
def take_run(scheduler: Scheduler, begin: int, most: int) -> int:
    """The end of the run of marked groups from a vertex on, at which the sweep then stands."""
    limit, group = min(scheduler.masters, begin + most), (begin >> scheduler.shift) + 1
    while group << scheduler.shift < limit and scheduler.marks[group]:
        group += 1
    scheduler.position = min(limit, group << scheduler.shift)
    return scheduler.position


@inlined
def _put(scheduler: Scheduler, place: int, vertex: int, key: float) -> None:
    scheduler.vertices[place], scheduler.keys[place], scheduler.places[vertex] = vertex, key, place + 1


@inlined
def _sift_up(scheduler: Scheduler, place: int, vertex: int, key: float) -> None:
    while place > 0 and scheduler.keys[(place - 1) >> 2] < key:
        parent = (place - 1) >> 2
        _put(scheduler, place, scheduler.vertices[parent], scheduler.keys[parent])
        place = parent
    _put(scheduler, place, vertex, key)


@inlined
def _remove(scheduler: Scheduler, vertex: int) -> None:
    """Sink the hole to a leaf, and fill it with the heap's last vertex."""
    place = scheduler.places[vertex] - 1
    scheduler.places[vertex] = 0
    scheduler.count -= 1
    last = scheduler.count
    if place == last:
        return
    while 4 * place + 1 < last:
        best = 4 * place + 1
        for child in range(best + 1, min(best + 4, last)):
            best = child if scheduler.keys[child] > scheduler.keys[best] else best
        _put(scheduler, place, scheduler.vertices[best], scheduler.keys[best])
        place = best
    _sift_up(scheduler, place, scheduler.vertices[last], scheduler.keys[last])


@inlined
def _next_in_splash(scheduler: Scheduler) -> int:
    while True:
        size = scheduler.tree_size
        if scheduler.tree_step >= 2 * size - 1:
            _grow_tree(scheduler)
            continue
        vertex = scheduler.tree[abs(size - 1 - scheduler.tree_step)]
        scheduler.tree_step += 1
        if scheduler.places[vertex]:
            return vertex


@inlined
def _grow_tree(scheduler: Scheduler) -> None:
    edges, tree = scheduler.edges, scheduler.tree
    tree[0], size, expanded = scheduler.vertices[0], 1, 0
    scheduler.in_tree[tree[0]] = 1
    while expanded < size < _SPLASH_SIZE:
        for place in range(edges.first[tree[expanded]], edges.last[tree[expanded]]):
            other = edges.neighbors[place]
            if other < scheduler.masters and scheduler.places[other] and not scheduler.in_tree[other]:
                scheduler.in_tree[other], tree[size] = 1, other
                size += 1
                if size == _SPLASH_SIZE:
                    break
        expanded += 1
    for index in range(size):
        scheduler.in_tree[tree[index]] = 0
    scheduler.tree_size, scheduler.tree_step = size, 0
