"""What interpreted views and primitives ask of the backend that makes them."""

import abc
from collections.abc import Callable
from typing import Any

from graphlab_py.program.analysis.rules import Role
from graphlab_py.program.analysis.unit import Code
from graphlab_py.program.runtime.frame import Frame
from graphlab_py.program.templates.assembly import Backend


class Host(Backend):
    program: Any
    """What methods receive as `self`."""
    view_class: Callable[[Role], Any]
    function_numbers: dict[int, int]
    """By `id`, the place of each of the unit's functions, which is the same on every rank."""

    @abc.abstractmethod
    def id_of(self, vertex: int) -> Any: ...

    @abc.abstractmethod
    def stand_in_edge_field(self, name: str) -> Any: ...

    @abc.abstractmethod
    def special(self, view: Any, name: str) -> Any:
        """A view's method, or its message."""

    @abc.abstractmethod
    def zero_of_result(self, frame: Frame, code: Code, combine: Code | None, parties: Any, arguments: Any) -> Any: ...
