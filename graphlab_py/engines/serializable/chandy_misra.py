"""The hierarchical Chandy-Misra protocol (thesis, appendix A), as a state machine that does no I/O.

Each vertex is a philosopher and each edge a fork, in the graph of `blocks`. A fork lives on its edge's rank, where
both ends have a replica, so forks change hands without messages. A dirty fork goes to whoever asks; a clean one is kept
until its owner has eaten. Eating dirties every fork, so a neighbour that has waited goes next, which is fair to hubs.

A replica that holds its local forks is on hors d'oeuvre and reports ready. The vertex eats when all replicas have. If a
neighbour wants a dirty fork meanwhile, the replica asks its master to cancel, and gives the fork up once that is
accepted. A master accepts only from a replica whose ready it is counting: a cancel that crossed the order to eat finds
that mark cleared, in this meal or the next, since channels keep their order.

The caller takes (kind, vertex, link) triples from `events`. Those of a master go to the mirror at the link; READY and
CANCEL go to the master; GRANTED tells the caller itself that the vertex may run. After the meal it calls `stop_eating`
on every replica.
"""

import numpy as np

from graphlab_py.graph.store.adjacency import LocalEdges
from graphlab_py.native.jit import compiled, inlined, linked
from graphlab_py.native.memory import Buffer, put_int, reserve
from graphlab_py.native.structs import Bytes, Fixed, Struct, UInt32s
from graphlab_py.program.runtime.parts import Edges
from graphlab_py.program.runtime.records import CANCEL, CANCEL_ACCEPTED, EAT, HUNGRY, READY

GRANTED = 255
EVENT_BYTES = 24

THINKING, WANTING, HORS_DOEUVRE, EATING = range(4)
_AT_SOURCE, _DIRTY, _REQUESTED = 1, 2, 4


class Dining(Struct):
    """One rank's replicas."""

    edges: Edges
    forks: Bytes
    states: Bytes
    missing: UInt32s
    """How many local forks a wanting replica lacks."""
    cancel_sent: Bytes
    masters: Fixed
    link_offsets: UInt32s
    link_ready: Bytes
    unready: UInt32s
    """How many of a master's replicas, itself included, are not counted as ready."""
    events: Buffer


def new_dining(local: LocalEdges, edges: Edges, keys: np.ndarray, link_offsets: np.ndarray) -> Dining:
    """`edges` are all edges, with incidences. Forks start dirty at the lower key, so that precedence has no cycle."""
    forks = np.empty(len(local), np.uint8)
    _lay_forks(forks, local.sources, local.targets, keys)
    return Dining(
        edges=edges,
        forks=forks,
        states=np.zeros(len(keys), np.uint8),
        missing=np.zeros(len(keys), np.uint32),
        cancel_sent=np.zeros(len(keys), np.uint8),
        masters=len(link_offsets) - 1,
        link_offsets=link_offsets,
        link_ready=np.zeros(link_offsets[-1], np.uint8),
        unready=np.zeros(len(link_offsets) - 1, np.uint32),
        events=Buffer(),
    )


@compiled
def _lay_forks(forks: np.ndarray, sources: np.ndarray, targets: np.ndarray, keys: np.ndarray) -> None:
    for edge in range(len(forks)):
        forks[edge] = _DIRTY | (keys[sources[edge]] < keys[targets[edge]])


@compiled
def become_hungry(dining: Dining, master: int) -> None:
    first, last = dining.link_offsets[master], dining.link_offsets[master + 1]
    dining.unready[master] = 1 + last - first
    for link in range(first, last):
        _emit(dining, HUNGRY, master, link)
    _ask_for_forks(dining, master)


@compiled
def stop_eating(dining: Dining, replica: int) -> None:
    dining.states[replica] = THINKING
    _give_up_forks(dining, replica, True)


@compiled
def receive(dining: Dining, kind: int, replica: int, link: int) -> None:
    """Take an event of another replica. `link` says which mirror a READY or a CANCEL is from."""
    if kind == HUNGRY:
        _ask_for_forks(dining, replica)
    elif kind == READY:
        dining.link_ready[link] = 1
        _count_ready(dining, replica)
    elif kind == EAT:
        dining.states[replica], dining.cancel_sent[replica] = EATING, 0
    elif kind == CANCEL_ACCEPTED:
        dining.cancel_sent[replica] = 0
        _leave_hors_doeuvre(dining, replica)
    elif kind == CANCEL and dining.link_ready[link]:
        dining.link_ready[link] = 0
        dining.unready[replica] += 1
        _emit(dining, CANCEL_ACCEPTED, replica, link)


@inlined
def hand_over_clean(dining: Dining, incidence: int) -> None:
    """After a meal: give a fork to the other end unasked, so that this end cannot eat again before that one has."""
    if (dining.forks[incidence >> 1] ^ incidence) & _AT_SOURCE == 0:
        dining.forks[incidence >> 1] = ~incidence & _AT_SOURCE


@inlined
def _emit(dining: Dining, kind: int, vertex: int, link: int) -> None:
    event = reserve(dining.events, EVENT_BYTES)
    put_int(event, kind)
    put_int(event + 8, vertex)
    put_int(event + 16, link)


@linked
def _ask_for_forks(dining: Dining, replica: int) -> None:
    edges, forks = dining.edges, dining.forks
    dining.states[replica] = WANTING
    dining.missing[replica] = 1  # forks may come in during the loop, and it must not look complete before the end
    for place in range(edges.first[replica], edges.last[replica]):
        incidence, other = edges.incidences[place], edges.neighbors[place]
        fork, state = forks[incidence >> 1], dining.states[other]
        # The usual cases share one branch, so that the processor can fetch many forks at once. A self loop has none.
        is_here = ((fork ^ incidence) & _AT_SOURCE == 0) | (other == replica)
        is_free = (fork & _DIRTY != 0) & (state == THINKING)
        forks[incidence >> 1] = incidence & _AT_SOURCE if is_free > is_here else fork
        if is_here | is_free:
            continue
        if fork & _DIRTY and state == WANTING:
            forks[incidence >> 1] = incidence & _AT_SOURCE | _REQUESTED
            dining.missing[other] += 1
            continue
        forks[incidence >> 1] = fork | _REQUESTED
        dining.missing[replica] += 1
        if fork & _DIRTY and state == HORS_DOEUVRE:
            _cancel(dining, other)
    _gain_fork(dining, replica)


@inlined
def _gain_fork(dining: Dining, replica: int) -> None:
    dining.missing[replica] -= 1
    if dining.missing[replica] == 0:
        dining.states[replica] = HORS_DOEUVRE
        if replica < dining.masters:
            _count_ready(dining, replica)
        else:
            _emit(dining, READY, replica, 0)


@linked
def _count_ready(dining: Dining, master: int) -> None:
    dining.unready[master] -= 1
    if dining.unready[master] == 0:
        dining.states[master] = EATING
        for link in range(dining.link_offsets[master], dining.link_offsets[master + 1]):
            dining.link_ready[link] = 0
            _emit(dining, EAT, master, link)
        _emit(dining, GRANTED, master, 0)


@inlined
def _cancel(dining: Dining, replica: int) -> None:
    if replica < dining.masters:  # it is not eating, so its own cancel is accepted on the spot
        dining.unready[replica] += 1
        _leave_hors_doeuvre(dining, replica)
    elif not dining.cancel_sent[replica]:
        dining.cancel_sent[replica] = 1
        _emit(dining, CANCEL, replica, 0)


@inlined
def _leave_hors_doeuvre(dining: Dining, replica: int) -> None:
    dining.states[replica] = WANTING
    _give_up_forks(dining, replica, False)


@linked
def _give_up_forks(dining: Dining, replica: int, has_eaten: bool) -> None:
    """The replica holds all its forks. It hands over the dirty ones that were asked for, and asks back if unfed."""
    edges, forks = dining.edges, dining.forks
    for place in range(edges.first[replica], edges.last[replica]):
        edge = edges.incidences[place] >> 1
        fork = forks[edge] | _DIRTY * has_eaten
        if fork & (_DIRTY | _REQUESTED) != _DIRTY | _REQUESTED:
            forks[edge] = fork
            continue
        forks[edge] = ~fork & _AT_SOURCE | (0 if has_eaten else _REQUESTED)
        if not has_eaten:
            dining.missing[replica] += 1
        _gain_fork(dining, edges.neighbors[place])
