"""The numba types of read-only dictionaries, lists, sets and settings. A value is the address of its packed bytes."""

from collections.abc import Callable
from typing import Any

import numba
from numba.core import types
from numba.core.typing.templates import AbstractTemplate
from numba.extending import models, register_model


class Packed(types.Type):
    """`kind_of` gives the type for a shape inside it, and `translate` a compilable copy of a function."""

    def __init__(self, shape: Any, kind_of: Callable[[Any], Any], translate: Any, over: str = "") -> None:
        self.shape, self.kind_of, self.translate, self.over = shape, kind_of, translate, over
        super().__init__(f"read-only {getattr(shape, 'kind', None) or shape.owner.__name__} {over}".strip())

    @property
    def key(self) -> Any:
        return repr(self.shape), self.shape, self.translate, self.over

    @property
    def mangling_args(self) -> Any:
        return f"packed{self._code}", ()


class Settings(Packed):
    """Of a `Record`."""


class Table(Packed, types.IterableType):
    """Of a `Collection`. A view of a dictionary is `over` its "keys", "values" or "items"."""

    @property
    def is_mapping(self) -> bool:
        return self.shape.kind == "dict" and not self.over

    def part(self, name: str) -> Any:
        """The type of a "key" or a "value"."""
        shape = getattr(self.shape, name)
        return types.int64 if shape is None else self.kind_of(shape)

    @property
    def yields(self) -> tuple[str, ...]:
        over = self.over or ("values" if self.shape.kind == "list" else "keys")
        return ("key", "value") if over == "items" else (over[:-1],)

    @property
    def iterator_type(self) -> "TableIterator":
        return TableIterator(self)


class TableIterator(types.SimpleIteratorType):
    def __init__(self, table: Table) -> None:
        self.table, parts = table, [table.part(name) for name in table.yields]
        super().__init__(f"iterator_{table._code}", parts[0] if len(parts) == 1 else types.BaseTuple.from_types(parts))


@register_model(Settings)
@register_model(Table)
def _address_model(manager: Any, kind: Packed) -> Any:
    return manager[types.int64]


@register_model(TableIterator)
class _IteratorModel(models.StructModel):
    def __init__(self, manager: Any, kind: TableIterator) -> None:
        super().__init__(manager, kind, [("address", types.int64), ("place", types.EphemeralPointer(types.int64))])


class Method(types.BoundFunction):
    """A bound method. `choose(arguments, keywords)` gives the dispatcher to call with the receiver in front.

    `follows_python` says that this is one of the user's own functions.
    """

    def __init__(self, receiver: Any, identity: Any, choose: Callable[..., Any], follows_python: bool = False) -> None:
        self.follows_python = follows_python
        self._compiled: dict[Any, Any] = {}
        compiled = self._compiled

        class Template(AbstractTemplate):
            key = identity

            def generic(self, arguments: Any, keywords: Any) -> Any:
                callee = numba.typeof(choose(arguments, keywords))
                signature = callee.get_call_type(self.context, (receiver, *arguments), keywords)
                compiled[signature.args[1:]] = callee.get_impl_key(signature)
                return signature.as_method()

        super().__init__(Template, receiver)

    def get_impl_key(self, signature: Any) -> Any:
        return self._compiled[tuple(signature.args)[1:]]


@register_model(Method)
def _method_model(manager: Any, method: Method) -> Any:
    return manager[method.this]
