"""Python threads that share a graph take turns, and a refused call leaves the graph's fields as they were.

A thread usually reads a result with the call after the one that made it. So its turn lasts a moment beyond each call,
and ends early only when it turns from reading back to writing, or has kept others waiting for long.

Going back needs no copy. Adding, replacing or removing a field changes which columns the graph holds, and not the old
columns, so it is enough to remember those.
"""

import contextlib
import functools
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

from graphlab_py.errors import GraphLabError, warn_caller
from graphlab_py.graph.store.shard import Shard

Function = TypeVar("Function", bound=Callable[..., Any])

_LINGER_SECONDS, _PATIENCE_SECONDS = 0.1, 2.0


class _Turns:
    def __init__(self) -> None:
        self.results: set[tuple[str, str]] = set()
        """The fields that toolkits have made."""
        self._changed = threading.Condition()
        self._holder: threading.Thread | None = None
        self._depth, self._has_read, self._lingers_until = 0, False, 0.0
        self._waiting: list[tuple[float, threading.Thread]] = []

    def enter(self, writes: bool) -> None:
        me = threading.current_thread()
        with self._changed:
            if self._holder is me and not self._depth and writes and self._waiting:
                is_due = self._has_read or time.monotonic() - self._waiting[0][0] > _PATIENCE_SECONDS
                self._holder = None if is_due else me
                self._changed.notify_all()
            if self._holder is not me:
                self._wait(me)
            self._has_read = self._has_read if self._depth else not writes
            self._depth += 1

    def _wait(self, me: threading.Thread) -> None:
        self._waiting.append(ticket := (time.monotonic(), me))
        try:
            while self._waiting[0] is not ticket or self._is_held():
                self._changed.wait(_LINGER_SECONDS / 4)
            self._holder = me
        finally:
            self._waiting.remove(ticket)

    def _is_held(self) -> bool:
        lingers = self._holder is not None and self._holder.is_alive() and time.monotonic() < self._lingers_until
        return self._depth > 0 or lingers

    def leave(self) -> None:
        with self._changed:
            self._depth -= 1
            self._lingers_until = time.monotonic() + _LINGER_SECONDS


_turns: WeakKeyDictionary[Shard, _Turns] = WeakKeyDictionary()


def _turns_of(shard: Shard) -> _Turns:
    return _turns.get(shard) or _turns.setdefault(shard, _Turns())


@contextlib.contextmanager
def turn(shard: Shard, toolkit: str | None = None) -> Iterator[None]:
    """A block that may change the graph. A `toolkit` is warned against if it replaces a field that came as data."""
    turns, fields = _turns_of(shard), {"vertex": shard.vertex_fields, "edge": shard.edge_fields}
    turns.enter(writes=True)
    try:
        before = {kind: (dict(columns), dict(shard.initials[kind])) for kind, columns in fields.items()}
        stale = set(shard.stale)
        try:
            yield
        except GraphLabError:
            for kind, (columns, initials) in before.items():
                for now, then in ((fields[kind], columns), (shard.initials[kind], initials)):
                    now.clear()
                    now.update(then)
            shard.stale = (shard.stale | stale) & shard.vertex_fields.keys()
            raise
        for kind, (columns, initials) in before.items() if toolkit else ():
            made = {
                name
                for name in fields[kind]
                if name not in columns or (name in shard.initials[kind]) > (name in initials)
            }
            for name in sorted(made & columns.keys()):
                if (kind, name) not in turns.results and shard.structure.comm.rank == 0:
                    text = (
                        f"{toolkit} replaced the graph's own {kind} field {name!r}; run it on graph.copy() to keep that"
                    )
                    warn_caller(text)
            turns.results |= {(kind, name) for name in made}
    finally:
        turns.leave()


def _in_turn(function: Function, writes: bool) -> Function:
    @functools.wraps(function)
    def call(graph: Any, *arguments: Any, **keywords: Any) -> Any:
        turns = _turns_of(graph._shard)
        turns.enter(writes)
        try:
            return function(graph, *arguments, **keywords)
        finally:
            turns.leave()

    return cast(Function, call)


def reading(method: Function) -> Function:
    """For a method of a graph."""
    return _in_turn(method, writes=False)


def writing(method: Function) -> Function:
    """For a method of a graph that changes nothing until it can no longer fail."""
    return _in_turn(method, writes=True)
