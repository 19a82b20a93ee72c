"""Local lists, sets, dictionaries and counters, whose elements numba gives one type.

numba takes that type from the first element, and would cut later ones down to it. `widen` finds where a container is
given something that it cannot hold, and leaves a hint at the place where it is made. The function is then typed again.
"""

import heapq
import operator
from collections.abc import Iterator
from typing import Any

import numba
import numpy as np
from numba.core import ir, types
from numba.core.errors import TypingError
from numba.extending import intrinsic, lower_cast, overload_method, register_model
from numba.typed import dictobject

from graphlab_py.native.jit import inlined, linked
from graphlab_py.native.structs import I64
from graphlab_py.program.semantics import numbers
from graphlab_py.program.semantics.editing import Editor, is_operation
from graphlab_py.program.semantics.rulings import Operand, Ruling, Writer, placeholder, present, rule

new_counter, new_defaultdict = placeholder(), placeholder()
COUNTER_METHODS = ("most_common", "get", "keys", "values", "items", "pop", "clear", "setdefault")
_TAKE_AN_ITEM = ("append", "insert", "add", "discard", "remove", "index", "count")
_TAKE_A_KEY = ("get", "pop", "setdefault", "__setitem__")
_PUSHES = (heapq.heappush, heapq.heappushpop, heapq.heapreplace)


def require_same_size(writer: Writer, iterator: Operand) -> None:
    """numba ends a loop in silence if its dictionary has grown or shrunk.

    Its iterator holds the dictionary's address and, two words on, its size then. A dictionary opens with its size.
    """
    builder = writer.builder
    state = builder.bitcast(writer.context.make_helper(builder, *iterator).state, I64.as_pointer())
    size = builder.load(builder.inttoptr(builder.load(state), I64.as_pointer()))
    has_changed = builder.icmp_signed("!=", size, builder.load(builder.gep(state, [I64(2)])))
    writer.raise_if(has_changed, RuntimeError("dictionary changed size during iteration"))


class _Tally(types.DictType):
    def __unliteral__(self) -> Any:
        return self


class Counter(_Tally):
    """A missing key counts 0."""


class DefaultDict(_Tally):
    """A missing key is given 0."""


for _kind in (Counter, DefaultDict):
    register_model(_kind)(dictobject.DictModel)
    lower_cast(types.DictType, _kind)(lambda context, builder, given, wanted, value: value)


@intrinsic
def require_no_mapping(typing_context: Any, items: Any) -> Any:
    if isinstance(items, types.DictType) or getattr(items, "is_mapping", False):
        raise TypingError("a compiled Counter cannot start from a dictionary")
    return types.none(items), lambda context, *_: context.get_dummy_value()


@linked
def stable_order(keys: Any, reverse: bool) -> np.ndarray:
    """The indices that sort a list, by merging. numba's own sort does not keep equal items in their order."""
    count = len(keys)
    order, merged, width = np.empty(count, np.int64), np.empty(count, np.int64), 1
    for index in range(count):
        order[index] = index
    while width < count:
        for start in range(0, count, 2 * width):
            middle, end = min(start + width, count), min(start + 2 * width, count)
            left, right = start, middle
            for place in range(start, end):
                from_right = left == middle
                if left < middle and right < end:
                    one, other = keys[order[left]], keys[order[right]]
                    from_right = one < other if reverse else other < one
                merged[place] = order[right if from_right else left]
                left, right = left + (not from_right), right + from_right
        order, merged, width = merged, order, 2 * width
    return order


@inlined
def _most_common(counts: Any, most: int) -> list[Any]:
    items = [item for item in counts.items()]
    return [items[index] for index in stable_order([item[1] for item in items], True)[: max(most, 0)]]


@overload_method(Counter, "most_common")
def _most_common_method(counts, n=None):  # type: ignore[no-untyped-def]  # numba wants the lambda's very signature
    return lambda counts, n=None: _most_common(counts, len(counts) if n is None else n)


@rule(operator.getitem)
def _count(function: Any, counts: Any, key: Any) -> Ruling | None:
    if isinstance(counts, Counter | DefaultDict):
        return Ruling(substitute=_count_or_zero if isinstance(counts, Counter) else _count_from_zero)
    return None


def _count_or_zero(counts: Any, key: Any) -> Any:
    return counts.get(key, 0)


def _count_from_zero(counts: Any, key: Any) -> Any:
    return counts.setdefault(key, 0)


@rule(operator.contains)
def _contains(function: Any, items: Any, item: Any) -> Ruling | None:
    """numba would first cut the item down to the type of the elements."""
    if isinstance(items, types.List | types.UniTuple) and numbers.kinds_of(item) and numbers.kinds_of(items.dtype):
        return Ruling(substitute=_any_equal)
    return None


def _any_equal(items: Any, wanted: Any) -> bool:
    return any(item == wanted for item in items)


def making(hint: Any) -> Ruling:
    """Builds a container of this type. A dictionary's operands are its keys and values in turn."""

    def emit(writer: Writer, *operands: Operand) -> Any:
        context, builder = writer.context, writer.builder
        if not isinstance(hint, types.DictType):
            build = context.build_list if isinstance(hint, types.List) else context.build_set
            return build(builder, hint, [writer.cast(operand, hint.dtype) for operand in operands])
        classes = [types.TypeRef(part) for part in (hint.key_type, hint.value_type)]
        made = writer.apply(dictobject.new_dict, *((one, context.get_dummy_value()) for one in classes))
        for key, value in zip(operands[::2], operands[1::2]):
            pair = [(kind, writer.cast(one, kind)) for kind, one in ((hint.key_type, key), (hint.value_type, value))]
            writer.apply(operator.setitem, made, *pair)
        return made[1]

    return Ruling(hint, emit)


def first_guess(editor: Editor, value: Any) -> Any:
    """The type to try for a dictionary that starts empty, whose keys and values are not known yet."""
    if is_operation(value, "build_map"):
        return None if value.items else types.DictType(types.int64, types.int64)
    callee = editor.constant(value.func) if is_operation(value, "call") else None
    if callee is new_defaultdict:
        factory = editor.constant(value.args[0]) if len(value.args) == 1 else None
        if factory is not int and factory is not float:
            raise TypingError("a compiled defaultdict takes int or float, and nothing else", value.loc)
        return DefaultDict(types.int64, numba.typeof(factory()))
    if callee is new_counter or (callee is dict and not value.args and not value.kws):
        return (Counter if callee is new_counter else types.DictType)(types.int64, types.int64)
    return None


def _joined(held: Any, given: Any, is_guess: bool) -> Any:
    """The type that holds both."""
    held, given = types.unliteral(held), types.unliteral(numbers.erased(present(given)))
    if numbers.kinds_of(held) and numbers.kinds_of(given):
        return held if held == given else numbers.erased(numbers.union(held, given))
    if isinstance(held, types.BaseAnonymousTuple) and isinstance(given, types.BaseTuple) and len(held) == len(given):
        return types.BaseTuple.from_types([_joined(*pair, is_guess) for pair in zip(held, given)])
    if isinstance(held, types.List) and isinstance(given, types.List) and held.dtype != given.dtype:
        return types.List(_joined(held.dtype, given.dtype, is_guess))
    if is_guess and held == types.int64 and given != types.none and given.is_precise():
        return (
            types.BaseTuple.from_types([types.unliteral(one) for one in given])
            if isinstance(given, types.BaseAnonymousTuple)
            else given
        )
    return held


def _demands(editor: Editor, type_of: Any) -> Iterator[tuple[Any, Any, Any, Any]]:
    """Each statement that puts something in a container or looks it up: it, the container, the key and the value."""

    def element(items: Any) -> Any:
        found = type_of(items)
        return found.iterator_type.yield_type if isinstance(found, types.IterableType) else None

    for statement in (one for block in editor.blocks.values() for one in block.body):
        value: Any = getattr(statement, "value", None)
        if isinstance(statement, ir.SetItem | ir.StaticSetItem):
            key = type_of(getattr(statement, "index_var", statement.index))
            yield (
                statement,
                statement.target,
                key,
                element(value) if isinstance(key, types.SliceType) else type_of(value),
            )
        elif is_operation(value, "getitem", "static_getitem"):
            yield statement, value.value, type_of(value.index if value.op == "getitem" else value.index_var), None
        elif is_operation(value, "build_list", "build_set", "build_map"):
            for item in value.items:
                yield statement, statement.target, *map(type_of, item if value.op == "build_map" else (None, item))
        elif is_operation(value, "inplace_binop") and isinstance(type_of(value.lhs), types.List | types.Set):
            yield statement, value.lhs, None, element(value.rhs)
        elif is_operation(value, "binop") and value.fn is operator.contains:
            yield (
                statement,
                value.lhs,
                type_of(value.rhs),
                type_of(value.rhs) if isinstance(type_of(value.lhs), types.Set) else None,
            )
        elif is_operation(value, "call") and value.args:
            method, given = editor.definition(value.func), [type_of(one) for one in value.args]
            if any(editor.constant(value.func) is push for push in _PUSHES):
                yield statement, value.args[0], None, given[-1]
            elif is_operation(method, "getattr") and method.attr in _TAKE_AN_ITEM:
                yield statement, method.value, None, given[method.attr == "insert" and -1]
            elif is_operation(method, "getattr") and method.attr in _TAKE_A_KEY:
                yield statement, method.value, given[0], given[1] if len(given) > 1 else None
            elif is_operation(method, "getattr") and method.attr in ("extend", "update"):
                other = given[0]
                yield (
                    statement,
                    method.value,
                    getattr(other, "key_type", None),
                    getattr(other, "value_type", element(value.args[0])),
                )


def _makers(editor: Editor, variable: Any, seen: set[str]) -> Iterator[str | None]:
    """The variables at which a container may have been made, and None if it comes from elsewhere."""
    if isinstance(variable, ir.Var) and variable.name not in seen:
        seen.add(variable.name)
        for value in editor.function._definitions[variable.name]:
            if is_operation(value, "build_list", "build_set", "build_map") or first_guess(editor, value):
                yield variable.name
            elif isinstance(value, ir.Var) or is_operation(value, "phi", "binop", "inplace_binop"):
                for source in [value] if isinstance(value, ir.Var) else value.list_vars():
                    yield from _makers(editor, source, seen)
            elif not isinstance(value, ir.Const):
                yield None


def _bare(container: Any) -> Any:
    if isinstance(container, types.DictType):
        return type(container)(container.key_type, container.value_type)
    return types.List(_bare(container.dtype)) if isinstance(container, types.List) else container


def widen(editor: Editor, type_of: Any, hints: dict[str, Any]) -> bool:
    """Add hints, and return whether there were any. `type_of` gives a variable's type so far, or None."""
    changed, stuck = False, None
    for statement, variable, key, value in _demands(editor, type_of):
        held = _bare(type_of(variable))
        if isinstance(held, types.DictType) and held.is_precise():
            parts = ((held.key_type, key), (held.value_type, value))
            wanted = type(held)(*(_joined(part, given, True) if given else part for part, given in parts))
        elif isinstance(held, types.List | types.Set) and held.is_precise() and value:
            wanted = type(held)(_joined(held.dtype, value, False))
        else:
            continue
        if wanted == held:
            continue
        makers: set[Any] = set(_makers(editor, variable, set()))
        if None in makers:  # perhaps out of another container
            makers = {
                name
                for name in editor.function._definitions
                if set(_makers(editor, ir.Var(None, name, statement.loc), set())) == {name}
            }
        makers = {name for name in makers if name and _bare(type_of(ir.Var(None, name, statement.loc))) == held}
        fresh = {name: wanted for name in makers if hints.get(name, held) == held}
        hints |= fresh
        changed |= bool(fresh)
        if not makers and (value or isinstance(held, types.DictType)):
            stuck = TypingError(f"a {held} that was made elsewhere cannot take a {value or key}", statement.loc)
    if stuck and not changed:
        raise stuck
    return changed
