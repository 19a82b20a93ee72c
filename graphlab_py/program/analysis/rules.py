"""What a program may do where. Compiled and interpreted programs are held to the same rules, in the same words."""

import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

from graphlab_py.errors import ProgramError, ProgramWarning
from graphlab_py.program.vertex_program import suggestion

VERTEX_ATTRIBUTES = ("id", "int_id", "in_degree", "out_degree", "degree", "program")
EDGE_ATTRIBUTES = ("source", "target", "outgoing")
CONTEXT_ATTRIBUTES = ("iteration", "num_vertices", "num_edges")

_SIGNALLING = ("scatter", "update", "transform")
_VERTEX_WRITING = ("apply", "update", "transform_vertices")
_EDGE_WRITING = (*_SIGNALLING, "transform_edges")
PRIMITIVES = ("map_reduce", "transform", "broadcast", "neighbors", "random_neighbor", "dht_gather", "dht_scatter")

# For each party, the phases in which each of its methods and special attributes may be used.
_SPECIAL: dict[str, dict[str, tuple[str, ...]]] = {
    "vertex": {
        "signal": ("apply", *_SIGNALLING),
        "message": ("apply", "update"),
        "random": _VERTEX_WRITING,
        "normal": _VERTEX_WRITING,
        **dict.fromkeys(PRIMITIVES, ("update",)),
    },
    "other": {"signal": _SIGNALLING, "post_delta": ("scatter",)},
    "edge": {"random": _EDGE_WRITING, "normal": _EDGE_WRITING},
}
_PHASE_NAMES = {"select": "gather_edges or scatter_edges", "map": "a map function", "update": "an update function"}


class FieldError(ProgramError, AttributeError):
    """A view has no such attribute. Being an AttributeError keeps `hasattr` working."""


class Role(NamedTuple):
    """Who a view stands for ("self", "vertex", "edge" or "other"), in which of the user's functions."""

    phase: str
    party: str


_warned: dict[Any, Any] = {}


def warn_at(file: str, line: int, text: str) -> None:
    """Python shows it once for each line, unless its filters say otherwise."""
    warnings.warn_explicit(f"{file}:{line}: {text}", ProgramWarning, file, line, registry=_warned)


def is_special(role: Role, name: str) -> bool:
    return name in _SPECIAL.get(role.party, ())


def refuse_special(role: Role, name: str) -> str | None:
    """Why this method or special attribute cannot be used here."""
    phases = _SPECIAL[role.party][name]
    if role.phase in phases:
        return None
    allowed = " or ".join(_PHASE_NAMES.get(phase, phase) for phase in phases)
    return f"{role.party}.{name} cannot be used in {_PHASE_NAMES.get(role.phase, role.phase)}, only in {allowed}"


def refuse_write(role: Role, name: str, consistency: str) -> str | None:
    """Why this attribute cannot be assigned here."""
    phase = _PHASE_NAMES.get(role.phase, role.phase)
    if role.party == "self":
        return f"cannot write self.{name}: one program object serves all vertices; keep the value in a vertex field"
    if name in (EDGE_ATTRIBUTES if role.party == "edge" else VERTEX_ATTRIBUTES[:-1]):
        return f"cannot write {role.party}.{name}: it is read-only"
    if role.party == "other" and not (consistency == "full" and role.phase in ("update", "transform")):
        return (
            f"cannot write the field {name!r} of a neighbour: neighbours are read-only. Signal it with a message, or "
            "use an update function with consistency='full'"
        )
    if role.party == "vertex" and role.phase not in _VERTEX_WRITING:
        return f"cannot write vertex.{name} in {phase}: it is read-only there; write it in apply or the update function"
    if role.party == "edge" and role.phase not in _EDGE_WRITING:
        return f"cannot write edge.{name} in {phase}: it is read-only there; write it in scatter or transform"
    if role.party == "edge" and consistency == "vertex scope":
        return (
            f"cannot write edge.{name}: engine='async' gives a loop over neighbors() vertex consistency only; "
            "use engine='serializable' or 'chromatic' for edge consistency"
        )
    return None


def unknown_attribute(role: Role, name: str, known: Iterable[str]) -> str:
    if role.party == "self":
        return f"the program has no attribute {name!r}{suggestion(name, known)}"
    of = "edge" if role.party == "edge" else "vertex"
    built_in = (*(EDGE_ATTRIBUTES if of == "edge" else VERTEX_ATTRIBUTES), *_SPECIAL[role.party])
    hint = suggestion(name, (*known, *built_in)) or f"; declare it in {of}_fields"
    return f"{role.party} has no field {name!r}{hint}"


def inexact(name: str, dtype: object) -> str:
    return f"{name} is {dtype}, and cannot hold the value given to it exactly; declare it with a wider type, like 0.0"


def wrong_shape(name: str, shape: object) -> str:
    return f"the rows of {name} have the shape {shape}, and an array of another shape was assigned to one"


NO_MESSAGES = "a program that uses messages must set empty_message, for example to 0.0, which also fixes their type"
UNFORESEEN_NEIGHBORS = (
    "this call of neighbors() could not be foreseen, so a mirrored vertex's edges were not brought together; "
    "call vertex.neighbors() in the update function, or in a helper that it names"
)
NO_IDENTITY = "map_reduce found no edge, and cannot know the shape of an array of zeros; pass identity="
BAD_DIRECTION = "edges must be chosen by gl.IN, gl.OUT, gl.ALL or gl.NONE"
NOT_COLLECTABLE = "with combine=gl.concatenate, gather a number, a one-dimensional array, or a tuple of those"
READ_ONLY_ARRAY = "cannot write into this array: a neighbour's fields, parameters and what gather sees are read-only"
