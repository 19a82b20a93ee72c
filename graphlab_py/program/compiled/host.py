"""What the views and primitives of one compiled unit share while numba types them.

numba asks a view for its attributes in the middle of typing the user's function, so the views need a place to note what
the function uses and which rule it broke. That place is apart from the backend that builds on them, so that imports
point one way.
"""

import abc
import collections
import itertools
from collections.abc import Callable
from typing import Any, NoReturn

import numba
from numba.core.errors import TypingError
from numba.core.registry import cpu_target

from graphlab_py.program.analysis import values
from graphlab_py.program.analysis.schema import Facts, Schema
from graphlab_py.program.analysis.unit import Unit, aggregators_of
from graphlab_py.program.compiled.translate import Translator
from graphlab_py.program.runtime.frame import FIRST_SITE
from graphlab_py.program.templates.assembly import Backend


class Host(Backend):
    def __init__(self, unit: Unit, schema: Schema, translate: Translator) -> None:
        super().__init__(unit, Facts())
        self.schema, self.translate = schema, translate
        self.tags = itertools.count()
        self.uses: dict[int, set[Any]] = collections.defaultdict(set)
        self.violation: str | None = None
        """A broken rule, as opposed to something that numba cannot compile."""
        self._site_numbers = itertools.count(FIRST_SITE)
        self._attributes: dict[tuple[Any, str], Any] = {}

    @abc.abstractmethod
    def method_for_call(self, view: Any, name: str) -> Callable[[Any, Any], Any]:
        """What chooses the dispatcher for a call of a view's method, from the types of its arguments."""

    def refuse(self, message: str) -> NoReturn:
        self.violation = self.violation or message
        raise TypingError(message)

    def new_site(self) -> int:
        """Reserve the number of an entry point, which the caller puts in `sites`."""
        return next(self._site_numbers)

    def attribute(self, view: Any, name: str) -> Any:
        if (view, name) not in self._attributes:
            self._attributes[view, name] = view.attribute(name)
        return self._attributes[view, name]

    def result_of(self, dispatcher: Any, arguments: tuple[Any, ...]) -> Any:
        return numba.typeof(dispatcher).get_call_type(cpu_target.typing_context, arguments, {}).return_type

    def varies(self, parameter: str) -> bool:
        """Whether a parameter may change during a run."""
        return parameter in aggregators_of(self.unit.program) or self.is_writable(parameter)

    def is_writable(self, parameter: str) -> bool:
        return any(getattr(one, "writable", 0) for one in values.leaves(self.schema.parameters[parameter].shape))
