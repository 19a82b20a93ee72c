"""Giving a graph the fields that a program declares, and warning of what an earlier run has left in it."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any
from weakref import WeakKeyDictionary

from graphlab_py.errors import InputError, ProgramError, warn_caller
from graphlab_py.graph.graph import Graph
from graphlab_py.graph.store import columns
from graphlab_py.graph.store.shard import Shard
from graphlab_py.program.analysis import rules, traps
from graphlab_py.program.analysis.unit import Unit, declared_fields

_used_seeds: WeakKeyDictionary[Shard, set[Any]] = WeakKeyDictionary()


@contextlib.contextmanager
def declared(graph: Graph, unit: Unit, to_reset: set[tuple[str, str]] | None) -> Iterator[None]:
    """A block in which the graph has the program's fields. Those that are reset are added to the set, and once only."""
    shard, existing = graph._shard, {}
    for kind, fields, add in (
        ("vertex", shard.vertex_fields, graph.add_vertex_field),
        ("edge", shard.edge_fields, graph.add_edge_field),
    ):
        for name, initial in declared_fields(unit.program, f"{kind}_fields").items():
            if to_reset is not None and (kind, name) not in to_reset:
                to_reset.add((kind, name))
            elif name in fields:
                (dtype, shape), wanted = columns.describe(fields[name]), columns.describe(columns.filled(initial, 0))
                if shape != wanted[1] and "object" not in (dtype, wanted[0]):
                    raise InputError(
                        f"{unit.name} declares the {kind} field {name!r} with rows of shape {wanted[1]}, but the "
                        f"graph's have the shape {shape}; pass reset=True, or call remove_{kind}_fields({name!r}) first"
                    )
                existing[rules.inexact(f"{kind}.{name}", dtype)] = (kind, name, dtype, wanted[0])
                continue
            add(name, initial)
    try:
        yield
    except ProgramError as error:
        if str(error) in existing:
            kind, name, dtype, wanted_dtype = existing[str(error)]
            error.args = (
                f"{kind}.{name} is {dtype}, and cannot hold the value given to it exactly. The field already exists in "
                f"the graph, so its declaration as {wanted_dtype} was not used; declare it with a type that is wide "
                f"enough, and pass reset=True or call remove_{kind}_fields({name!r}) first",
            )
        raise


def warn_of_call(shard: Shard, unit: Unit, seed: int | None, starts_afresh: bool, active: Any = None) -> None:
    """The program's traps, and those of the way it is run."""
    if shard.structure.comm.rank > 0 or not unit.users_functions:
        return
    traps.warn_of_traps(unit)
    if isinstance(active, Mapping) and unit.program.empty_message is None:
        text = f"{unit.name} takes no messages, so the values of this dictionary are ignored; give it an empty_message"
        warn_caller(text)
    if seed is not None and unit.names & {"random", "normal"}:
        used = _used_seeds.setdefault(shard, set())
        if (unit.kind, unit.name, seed) in used and not starts_afresh:
            text = f"seed={seed} was used for {unit.name} on this graph before, so these draws are the same again"
            place = traps.place_of(unit, "random", "normal", "random_neighbor")
            rules.warn_at(*place, f"{text}; give each step a seed of its own, or pass reset=True to start over")
        used.add((unit.kind, unit.name, seed))
