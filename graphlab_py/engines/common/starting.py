"""The vertices that a run starts from, and the messages that they start with.

As with ids, each rank may name its own vertices or all may name the same. So a message is not merged with its copies
from other ranks: a vertex gets it once, and two ranks that differ about it are refused.
"""

import pickle
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from graphlab_py.engines.common.execution import Execution
from graphlab_py.errors import InputError, ProgramError
from graphlab_py.graph.store import columns
from graphlab_py.graph.store.shard import Structure
from graphlab_py.graph.vertex_set import members_of
from graphlab_py.program.analysis import values
from graphlab_py.program.analysis.unit import Unit
from graphlab_py.program.runtime.frame import QUEUED, READ_MESSAGES, call
from graphlab_py.program.runtime.signals import DEFAULT_PRIORITY


class Start(NamedTuple):
    members: np.ndarray
    """A flag for each local master."""
    messages: dict[int, Any]
    """By local master."""


def start_of(structure: Structure, unit: Unit, active: Any) -> Start:
    """Collective."""
    if unit.program.empty_message is None or not structure.comm.total(isinstance(active, Mapping)):
        return Start(members_of(structure, active), {})
    if structure.comm.total(not isinstance(active, Mapping)):
        raise InputError("active= is a dictionary on some ranks only; pass {} on a rank that starts no vertex")
    route, masters = structure.route_to_masters(list(active))
    messages: dict[int, Any] = {}
    with structure.comm.together():
        for master, message in zip(masters.tolist(), route.send(columns.objects(list(active.values())))):
            if not _are_equal(messages.setdefault(master, message), message):
                raise InputError(
                    f"active= gives one vertex the messages {messages[master]!r} and {message!r} on different ranks; "
                    "give it the same on all, or name it on one"
                )
    members = np.zeros(structure.masters, bool)
    members[masters] = True
    return Start(members, {master: message for master, message in messages.items() if message is not None})


def signal(execution: Execution, start: Start) -> None:
    options, members = execution.options, start.members
    if options.is_ordered:  # these lie far apart, and only the pages that are touched cost anything
        (masters,) = members.nonzero()
        execution.signalled[masters], execution.priorities[masters] = QUEUED, DEFAULT_PRIORITY
    else:
        np.multiply(members, np.uint8(QUEUED), out=execution.signalled[: len(members)])
        if not options.in_supersteps and (options.scheduler or execution.unit.gives_priorities):
            execution.priorities[: len(members)] = DEFAULT_PRIORITY


def deliver(execution: Execution, start: Start) -> None:
    """Put the messages in their inboxes, once the engine has said whether a message implies a priority."""
    if not start.messages:
        return
    masters, messages = np.array(list(start.messages), np.uint32), list(start.messages.values())
    encoded = np.frombuffer(b"".join(b"\1" + _encoded(execution, message) for message in messages), np.uint8)
    execution.frame.cursor = encoded.ctypes.data
    call(execution.frame, READ_MESSAGES, masters.ctypes.data, 0, len(masters))
    if order := execution.frame.signals.message_order:
        execution.priorities[masters] = np.fmax(order * np.array(messages, float), -np.inf)


def _encoded(execution: Execution, message: Any) -> bytes:
    if not execution.binding.compiled:
        content = pickle.dumps(message)
        return np.int64(len(content)).tobytes() + content
    try:
        return values.encode(execution.facts.message, message).tobytes()
    except (ProgramError, TypeError, ValueError, OverflowError):
        empty = execution.unit.program.empty_message
        raise InputError(
            f"the message {message!r} in active= does not fit {execution.unit.name}.empty_message, {empty!r}"
        ) from None


def _are_equal(first: Any, second: Any) -> bool:
    if isinstance(first, tuple) and isinstance(second, tuple):
        return len(first) == len(second) and all(map(_are_equal, first, second))
    return first is second or np.array_equal(first, second) or pickle.dumps(first) == pickle.dumps(second)
