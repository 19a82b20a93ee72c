"""`vertex`, `edge`, `other` and `self` as Python objects.

They check at each access what compiled views check once, with the same words, and they hand out what compiled code
sees: Python's numbers for single values, and views of rows, read-only where the rules say so.
"""

import copy
import sys
from types import MethodType
from typing import Any, NoReturn

import numpy as np

from graphlab_py.errors import ProgramError
from graphlab_py.program.analysis import rules, values
from graphlab_py.program.analysis.rules import FieldError, Role
from graphlab_py.program.interpreted.host import Host
from graphlab_py.program.runtime.frame import Frame
from graphlab_py.program.runtime.storage import DRAWS, OpenRagged, Storage
from graphlab_py.program.semantics.exceptions import inexact_element
from graphlab_py.program.vertex_program import VertexProgram


def refuse(message: str, kind: type[ProgramError] = ProgramError) -> NoReturn:
    """Raise an error that opens with the nearest line of the user's, as a compiled program's does."""
    caller: Any = sys._getframe(1)
    while caller.f_back and caller.f_globals.get("__name__", "").startswith("graphlab_py.program"):
        caller = caller.f_back
    raise kind(f"{caller.f_code.co_filename}:{caller.f_lineno}: {message}")


class _IntegerRow(np.ndarray):
    """A field's row or a slice of it, which refuses what NumPy would cut down to fit. Copies of it are plain arrays."""

    is_row = False

    def __array_finalize__(self, source: Any) -> None:
        self.is_row = getattr(source, "is_row", False) and np.may_share_memory(self, source)

    def __array_wrap__(self, array: np.ndarray, context: Any = None, return_scalar: bool = False) -> Any:  # type: ignore[override]
        return array if array is self else array[()] if return_scalar else np.asarray(array)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return np.asarray(self).__reduce_ex__(protocol)

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def __setitem__(self, index: Any, value: Any) -> None:
        if self.is_row and (type(value) is not int or self.dtype == bool):
            if type(value) is float and value.is_integer() and self.dtype != bool:
                value = int(value)
            else:
                try:
                    value = values.exactly(value, self.dtype, "")
                except ProgramError:
                    raise inexact_element(self.dtype) from None
        super().__setitem__(index, value)


class View:
    """A subclass for each role holds `_backend`, `_role` and `_columns`."""

    __slots__ = ("_frame", "_index")
    _frame: Frame
    _index: int
    _backend: Host
    _role: Role
    _columns: dict[str, Any]

    def __init__(self, frame: Frame, index: int) -> None:
        _set_frame(self, frame)
        _set_index(self, int(index))

    def _row(self) -> int:
        return self._index >> self._frame.graph.edge_shift if self._role.party == "edge" else self._index

    def __getattr__(self, name: str) -> Any:
        column = self._columns.get(name)
        if column is None:
            return self._built_in(name)
        if self._index < 0:  # the stand-in edge of a graph that has none
            return self._backend.stand_in_edge_field(name)
        value = column[self._row()]
        if isinstance(value, np.ndarray) and rules.refuse_write(self._role, name, self._backend.unit.consistency):
            value = value.view()
            value.flags.writeable = False
        elif isinstance(value, np.ndarray) and column.dtype.kind in "biu":
            row = value.view(_IntegerRow)
            row.is_row = True
            return row
        return value.item() if isinstance(value, np.generic) and not column.dtype.hasobject else value

    def _built_in(self, name: str) -> Any:
        frame, index, backend, role = self._frame, self._index, self._backend, self._role
        if rules.is_special(role, name):
            if message := rules.refuse_special(role, name):
                refuse(message)
            return backend.special(self, name)
        if role.party == "edge":
            if name == "outgoing":
                return bool(index & 1)
            if name in ("source", "target"):
                end = getattr(frame.graph, f"{name}s")[index >> 1] if index >= 0 else 0
                return backend.view_class(role._replace(party="other"))(frame, end)
        elif name in ("id", "int_id"):
            return backend.id_of(index) if name == "id" else int(frame.graph.keys[index])
        elif name in ("in_degree", "out_degree"):
            return int(getattr(frame.graph, name)[index])
        elif name == "degree":
            return int(frame.graph.in_degree[index] + frame.graph.directed * frame.graph.out_degree[index])
        elif name == "program":
            return backend.program
        refuse(rules.unknown_attribute(role, name, self._columns), FieldError)

    def __setattr__(self, name: str, value: Any) -> None:
        column, role = self._columns.get(name), self._role
        if column is None and name not in (*rules.VERTEX_ATTRIBUTES, *rules.EDGE_ATTRIBUTES):
            refuse(rules.unknown_attribute(role, name, self._columns), FieldError)
        if name != DRAWS and (message := rules.refuse_write(role, name, self._backend.unit.consistency)):
            refuse(message)
        assert column is not None
        if column.dtype.hasobject:
            # Another replica's object must not become this row's too: on other ranks it would have been a copy.
            column[self._row()] = value if role.party == "vertex" else values.private_copy(value)
            return
        label = f"{'edge' if role.party == 'edge' else 'vertex'}.{name}"
        row = values.exactly(value, column.dtype, label)
        if isinstance(column, OpenRagged):
            if row.ndim != 1:
                raise ProgramError(rules.wrong_shape(label, "of any one-dimensional array"))
            column.assign(self._frame, self._row(), row)
        elif row.shape not in ((), column.shape[1:]):
            raise ProgramError(rules.wrong_shape(label, column.shape[1:]))
        else:
            column[self._row()] = row

    def __eq__(self, other: object) -> bool:
        refuse("views cannot be compared; compare their ids")

    def __repr__(self) -> str:
        return (
            f"<edge {self.source.id!r}, {self.target.id!r}>" if self._role.party == "edge" else f"<vertex {self.id!r}>"
        )


_set_frame, _set_index = (vars(View)[name].__set__ for name in View.__slots__)


def shortcuts(role: Role, columns: dict[str, Any], storage: Storage) -> dict[str, Any]:
    """Properties for the commonest reads, several times quicker than `View.__getattr__`."""

    def scalar(name: str) -> property:
        if role.party != "edge":
            return property(lambda view: columns[name].item(view._index))
        return property(lambda view: columns[name].item(view._row()) if view._index >= 0 else view.__getattr__(name))

    def built_in(column: np.ndarray) -> property:
        return property(lambda view: column.item(view._index))

    found = {name: scalar(name) for name, column in columns.items() if getattr(column, "ndim", 0) == 1}
    if role.party != "edge":
        found |= {"in_degree": built_in(storage.in_degree), "out_degree": built_in(storage.out_degree)}
        found |= {"id": built_in(storage.keys)} if storage.shard.structure.text_ids is None else {}
    return {name: getter for name, getter in found.items() if name not in vars(View)}


def program_view(program: VertexProgram, frame: Frame, parameters: dict[str, Any]) -> Any:
    """A read-only copy of the program that knows about the run. The engine writes aggregates into its `vars`."""

    def set_attribute(self: Any, name: str, value: Any) -> None:
        refuse(rules.refuse_write(Role("any", "self"), name, "") or "")

    def get_attribute(self: Any, name: str) -> Any:
        if name in rules.CONTEXT_ATTRIBUTES:
            return getattr(frame, name)
        refuse(rules.unknown_attribute(Role("any", "self"), name, dir(program)), FieldError)

    def stop(self: Any) -> None:
        frame.shared.stop = 1

    view = copy.copy(program)
    vars(view).update(parameters, stop=MethodType(stop, view))
    members = {"__setattr__": set_attribute, "__getattr__": get_attribute, "__slots__": ()}
    view.__class__ = type(type(program).__name__, (type(program),), members)
    return view
