"""`ne`'s annealing, on links that are spread over the ranks.

An eviction moves all the links that a vertex has in one part, so the links are dealt to the ranks by part. Each rank
anneals its own, and may move them to any part; after a few sweeps they are dealt again. A replica that another rank's
links need is *pinned*: it is counted as having links here that never move, so joining it is free and leaving it gains
nothing. Pins are refreshed after each sweep. In between, a rank may join a replica that another is removing. That acts
as heat, so the annealing starts cooler than `ne`'s, and its result is kept only if it has fewer replicas than its
start. Each rank has an equal share of every part's room, so the limit holds whatever the others do.
"""

import numpy as np

from graphlab_py.comm import Communicator
from graphlab_py.comm.route import Route
from graphlab_py.native.jit import borrowing
from graphlab_py.partition.ne.annealing import HOLDS, Annealer, Bounds, State, count, temperatures
from graphlab_py.partition.ne.refinement import in_groups
from graphlab_py.partition.support.bitsets import bit, lowest, without_lowest
from graphlab_py.partition.support.directory import Directory
from graphlab_py.partition.support.links import link_lists
from graphlab_py.partition.support.numbering import Edges, number_as_met
from graphlab_py.partition.support.task import Task

_SWEEPS, _SWEEPS_PER_DEAL, _HOTTEST = 15, 3, 0.3
_PIN = 2
"""The links that a pin counts as. With one, a pinned replica would look as if a single move could free it."""


def refine(
    task: Task, ends: Edges, weights: np.ndarray, ids: np.ndarray, placed: np.ndarray, limit: int, effort: float
) -> np.ndarray:
    """A part for each link that replicates no more than `placed` does. Collective."""
    comm, heats = task.comm, temperatures(round(_SWEEPS * effort), _HOTTEST)
    bounds = Bounds.of(comm.total(int(weights.sum())) / task.parts / comm.size, limit / comm.size)
    agreed, own = np.random.default_rng(task.seed), np.random.default_rng([task.seed, comm.rank, 1])
    ids = ids.astype(np.int32) if comm.total(not np.array_equal(ids, ids.astype(np.int32))) == 0 else ids

    def anneal(inside: np.ndarray | slice, start: np.ndarray, parts: int) -> np.ndarray:
        refined, replicas = start, []
        for deal, first in enumerate(range(0, len(heats), _SWEEPS_PER_DEAL)):
            # Parts that were grown one after another share the most vertices, and on one rank they cannot clash.
            # Every other deal is random, so that other pairs of parts meet too.
            places = agreed.permutation(parts) if deal % 2 else np.arange(parts)
            route = Route(comm, ((places * comm.size + comm.rank) // parts).astype(np.int32)[refined])
            dealt, known = number_as_met(route.send(ids[ends.sources[inside]]), route.send(ids[ends.targets[inside]]))
            annealer = Annealer(link_lists(dealt, route.send(weights[inside])), route.send(refined), parts, bounds)
            del dealt
            replicas += _sweep(comm, annealer, Directory(comm, known), heats[first : first + _SWEEPS_PER_DEAL], own)
            refined = annealer.state.placed
            del annealer
            refined = route.reply(refined)
        return refined if replicas[-1] < replicas[0] else start

    return in_groups(placed, task.parts, anneal, agreed) if len(heats) else placed


def _sweep(
    comm: Communicator, annealer: Annealer, directory: Directory, heats: np.ndarray, random: np.random.Generator
) -> list[int]:
    """Sweep once at each heat. Returns the number of replicas on all ranks, at first and after each."""
    state = annealer.state
    pins = np.zeros(len(state.masks), np.uint64)
    replicas = [_refresh_pins(comm, directory, state, pins)]
    for heat in heats:
        state.loads[:] = np.rint(comm.all_reduce(state.loads)) / comm.size
        annealer.sweep(heat, random)
        replicas.append(_refresh_pins(comm, directory, state, pins))
    return replicas


def _refresh_pins(comm: Communicator, directory: Directory, state: State, pins: np.ndarray) -> int:
    """Returns the number of replicas on all ranks."""
    own = np.empty_like(pins)
    _needed_here(state, pins, own)
    claims = directory.route.send(own)
    once, twice = np.zeros((2, len(directory.ids)), np.uint64)
    _answer(directory.rows, claims, once, twice)
    _pin(state, pins, directory.route.reply(claims))
    return comm.total(int(np.bitwise_count(once).sum()))


@borrowing
def _needed_here(state: State, pins: np.ndarray, own: np.ndarray) -> None:
    for vertex in range(len(pins)):
        own[vertex], pinned = state.masks[vertex, HOLDS], pins[vertex]
        while pinned:
            if state.counts[vertex, lowest(pinned)] == _PIN:
                own[vertex] &= ~bit(lowest(pinned))
            pinned = without_lowest(pinned)


@borrowing
def _answer(rows: np.ndarray, claims: np.ndarray, once: np.ndarray, twice: np.ndarray) -> None:
    """Turn the parts in which each rank needs a vertex into those in which other ranks do."""
    for claim in range(len(rows)):
        twice[rows[claim]] |= once[rows[claim]] & claims[claim]
        once[rows[claim]] |= claims[claim]
    for claim in range(len(rows)):
        claims[claim] = twice[rows[claim]] | once[rows[claim]] & ~claims[claim]


@borrowing
def _pin(state: State, pins: np.ndarray, wanted: np.ndarray) -> None:
    for vertex in range(len(pins)):
        changed, pins[vertex] = pins[vertex] ^ wanted[vertex], wanted[vertex]
        while changed:
            part = lowest(changed)
            count(state, vertex, part, _PIN if wanted[vertex] & bit(part) else -_PIN)
            changed = without_lowest(changed)
