"""A checkpoint's state as a migration sees it."""

from typing import Any

import numpy as np

from graphlab_py.engines.checkpoints import state
from graphlab_py.engines.checkpoints.state import State
from graphlab_py.errors import ProgramError
from graphlab_py.graph.store.columns import Ragged
from graphlab_py.program.runtime.storage import DRAWS


class SavedRun:
    """This rank's part of a checkpoint, for the `migrate` of a `Computation` to edit in place.

    Attributes:
        version, program: The state's version, and the name of the program that saved it.
        engine: The engine that saved it. Set it to let another one go on.
        vertex, edge: The fields that the program wrote, with rows in the order of `local_vertices` and `local_edges`.
            Afterwards each replaces the graph's field of that name, if it has one.
        signalled, priorities: A row for each vertex. The priorities are None if the program gave none.
        table: This rank's share of the hash table, as the columns "key" and "value", or else empty.
        aggregates, iterations: As in a `Result`.
        parameters, fields: Descriptions of the parameters, and of the fields at the start ("edge weight"), which are
            compared with this run's afterwards. Delete those whose meaning has changed.
    """

    def __init__(
        self, question: dict[str, Any], saved: State, aggregates: dict[str, Any], iterations: int, empty_message: Any
    ) -> None:
        self.version: int = question["version"]
        self.program: str = question["program"]
        self.engine: str = question["engine"]
        self.parameters: dict[str, Any] = question["parameters"]
        self.fields: dict[str, Any] = question["fields"]
        self.aggregates, self.iterations = aggregates, iterations
        self.vertex, self.edge = (_fields(part) for part in (saved.vertex, saved.edge))
        masters = len(next(iter(saved.vertex.values()), ()))
        self.table: dict[str, Any] = {name: _copied(column) for name, column in saved.table.items()}
        self.signalled: np.ndarray = np.array(saved.vertex.get(state.SIGNALLED, np.zeros(masters, bool)))
        self.priorities: Any = _copied(saved.vertex[state.PRIORITY]) if state.PRIORITY in saved.vertex else None
        self._saved, self._empty_message = saved, empty_message

    def read_messages(self, like: Any) -> list[Any]:
        """Each vertex's pending message, or None. `like` is the `empty_message` of the program that saved them."""
        return [one[0] if one else None for one in state.decoded_messages(like, self._saved.vertex)]

    def write_messages(self, messages: Any) -> None:
        """Replace them by messages for the program that is about to run."""
        wrapped = [[] if one is None else [one] for one in messages]
        self._saved.vertex.update(state.encoded_messages(self._empty_message, wrapped))

    def _state(self, masters: int, edges: int) -> State:
        old = self._saved
        vertex = {name: column for name, column in old.vertex.items() if not _is_field(name) and name != state.PRIORITY}
        vertex |= self.vertex | {state.SIGNALLED: np.asarray(self.signalled, bool)}
        vertex |= {} if self.priorities is None else {state.PRIORITY: self.priorities}
        edge = {name: column for name, column in old.edge.items() if not _is_field(name)} | self.edge
        for columns, rows in ((vertex, masters), (edge, edges)):
            for name, column in columns.items():
                if len(column) != rows:
                    raise ProgramError(f"the migration left {name.strip()!r} with {len(column)} rows, not {rows}")
        return State(vertex, edge, self.table, old.updates)


def _is_field(name: str) -> bool:
    return name != DRAWS and not name.startswith(" ")


def _copied(column: Any) -> Any:
    """What is read from a file cannot be written to."""
    return Ragged(column.offsets.copy(), column.values.copy()) if isinstance(column, Ragged) else np.array(column)


def _fields(columns: dict[str, Any]) -> dict[str, Any]:
    return {name: _copied(column) for name, column in columns.items() if _is_field(name)}
