"""Reading dictionaries, lists, sets and settings in compiled code, from the bytes that `analysis/packing.py` lays out.

A parameter and a global are read alike. Nothing here can change one, so a program that tries is interpreted.
"""

import functools
import inspect
import operator
from types import FunctionType
from typing import Any

import numba
from numba.core import cgutils, types
from numba.core.errors import TypingError
from numba.core.imputils import RefType, iternext_impl, lower_constant
from numba.core.typing.templates import AttributeTemplate
from numba.cpython.unicode import _get_code_point
from numba.extending import infer_getattr, intrinsic, lower_builtin, lower_getattr_generic

from graphlab_py.native.jit import inlined
from graphlab_py.native.memory import pointer_to
from graphlab_py.native.structs import I64
from graphlab_py.program.analysis.packing import COUNT, MASK, MULTIPLIER, TABLES
from graphlab_py.program.compiled.emit import Emitter
from graphlab_py.program.compiled.packed import Method, Settings, Table, TableIterator
from graphlab_py.program.semantics import numbers
from graphlab_py.program.semantics.pipeline import following_python
from graphlab_py.program.semantics.rulings import Operand, Ruling, Writer, rule


def _word(builder: Any, address: Any, place: Any) -> Any:
    word = builder.load(builder.gep(pointer_to(builder, address, I64), [place]), align=1)
    word.set_metadata("invariant.load", builder.module.add_metadata([]))
    return word


def _element(writer: Writer, table: Table, address: Any, part: str, index: Any) -> Any:
    builder = writer.builder
    start = builder.add(I64(TABLES), builder.mul(_word(builder, address, I64(COUNT)), I64(int(part == "value"))))
    offset = _word(builder, address, builder.add(start, index))
    return Emitter(writer.context, builder).decode(table.part(part), builder.add(address, offset), fixed=True)[0]


def _reader(part: str) -> Any:
    def typer(typing_context: Any, table: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            return _element(Writer(context, builder), table, given[0], part, given[1])

        return table.part(part)(table, types.int64), generate

    return intrinsic(typer)


_key_at, _value_at = _reader("key"), _reader("value")


@intrinsic
def _word_at(typing_context: Any, table: Any, place: Any) -> Any:
    return types.int64(table, types.int64), lambda context, builder, _, given: _word(builder, *given)


@inlined
def _stirred(total: Any) -> Any:
    return (total ^ total >> numba.uint64(32)) * numba.uint64(MULTIPLIER)


@inlined
def _hash_of_text(text: str) -> Any:
    total = numba.uint64(0)
    for index in range(len(text)):
        total = _stirred(total) + numba.uint64(_get_code_point(text, index))
    return total


def _hash(writer: Writer, kind: Any, value: Any) -> Any:
    builder = writer.builder
    if isinstance(kind, types.EnumMember):
        return _hash(writer, kind.dtype, value)
    if numbers.kinds_of(kind):
        return builder.bitcast(builder.fadd(writer.number((kind, value), types.float64), numbers.DOUBLE(0)), I64)
    if isinstance(kind, types.BaseTuple):
        total = I64(0)
        for member in zip(kind, cgutils.unpack_tuple(builder, value, len(kind))):
            total = builder.add(writer.apply(_stirred, (types.uint64, total))[1], _hash(writer, *member))
        return total
    if types.unliteral(kind) != types.unicode_type:
        raise TypingError(f"compiled code cannot look up a {kind}; keys are numbers, text and tuples of those")
    return writer.apply(_hash_of_text, (kind, value))[1]


@intrinsic
def _bucket(typing_context: Any, table: Any, key: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        writer = Writer(context, builder)
        stirred = writer.apply(_stirred, (types.uint64, _hash(writer, key, given[1])))[1]
        return builder.and_(builder.lshr(stirred, I64(32)), _word(builder, given[0], I64(MASK)))

    return types.int64(table, key), generate


@following_python
def _place(table: Any, key: Any) -> int:
    starts = TABLES + 2 * _word_at(table, COUNT)
    order, bucket = starts + _word_at(table, MASK) + 2, starts + _bucket(table, key)
    for at in range(_word_at(table, bucket), _word_at(table, bucket + 1)):
        if _key_at(table, _word_at(table, order + at)) == key:
            return _word_at(table, order + at)
    return -1


def _by_key(table: Any, key: Any) -> Any:
    place = _place(table, key)
    if place < 0:
        raise KeyError(key)
    return _value_at(table, place)


def _count_of(table: Any, key: Any) -> Any:
    place = _place(table, key)
    return 0 if place < 0 else _value_at(table, place)


def _by_index(table: Any, index: int) -> Any:
    if not -len(table) <= index < len(table):
        raise IndexError("list index out of range")
    return _value_at(table, index + len(table) if index < 0 else index)


def _by_slice(table: Any, part: slice) -> Any:
    start, stop, step = part.indices(len(table))
    return [_value_at(table, index) for index in range(start, stop, step)]


def _has_key(table: Any, key: Any) -> bool:
    return _place(table, key) >= 0


def _has_item(table: Any, wanted: Any) -> bool:
    return any(item == wanted for item in table)


def _get(table: Any, key: Any, default: Any = None) -> Any:
    place = _place(table, key)
    return default if place < 0 else _value_at(table, place)


def _index(table: Any, wanted: Any) -> int:
    for index in range(len(table)):
        if _value_at(table, index) == wanted:
            return index
    raise ValueError("the value is not in the list")


def _count(table: Any, wanted: Any) -> int:
    return sum(1 for item in table if item == wanted)


def _as_list(table: Any) -> Any:
    return [item for item in table]


def _member(writer: Writer, settings: Operand, name: str) -> Any:
    (kind, address), builder = settings, writer.builder
    number = kind.shape.names.index(name)
    start = builder.add(address, _word(builder, address, I64(1 + number)))
    return Emitter(writer.context, builder).decode(kind.kind_of(kind.shape.members[number]), start, fixed=True)[0]


def _known_key(settings: Any, key: Any) -> str | None:
    is_known = isinstance(settings, Settings) and settings.shape.owner is dict and isinstance(key, types.StringLiteral)
    return key.literal_value if is_known else None


@rule(operator.getitem)
def _item(function: Any, table: Any, key: Any) -> Ruling | None:
    if (name := _known_key(table, key)) and name in table.shape.names:
        kind = table.kind_of(table.shape.members[table.shape.names.index(name)])
        return Ruling(kind, lambda writer, settings, _: _member(writer, settings, name))
    if isinstance(table, Table) and table.shape.kind == "list":
        is_index = any(not kind.is_float for kind in numbers.kinds_of(key))
        return Ruling(substitute=_by_index if is_index else _by_slice)
    if isinstance(table, Table) and table.is_mapping:
        return Ruling(substitute=_count_of if table.shape.is_counter else _by_key)
    return None


@rule(operator.contains)
def _contains(function: Any, table: Any, key: Any) -> Ruling | None:
    if name := _known_key(table, key):
        return Ruling(types.boolean, lambda *_: cgutils.true_bit if name in table.shape.names else cgutils.false_bit)
    return Ruling(substitute=_has_key if table.yields == ("key",) else _has_item) if isinstance(table, Table) else None


@rule(len, bool, operator.not_)
def _size(function: Any, table: Any) -> Ruling | None:
    def emit(writer: Writer, given: Operand) -> Any:
        count = _word(writer.builder, given[1], I64(COUNT))
        return (
            count if function is len else writer.builder.icmp_signed("!=" if function is bool else "==", count, I64(0))
        )

    return Ruling(types.int64 if function is len else types.boolean, emit) if isinstance(table, Table) else None


@rule(list)
def _copy(function: Any, table: Any) -> Ruling | None:
    return Ruling(substitute=_as_list) if isinstance(table, Table) else None


@functools.cache
def _viewer(over: str) -> Any:
    def typer(typing_context: Any, table: Any) -> Any:
        return Table(table.shape, table.kind_of, table.translate, over)(table), lambda _, __, ___, given: given[0]

    view = intrinsic(typer)
    return inlined(lambda table: view(table))


@infer_getattr
class _TableTyping(AttributeTemplate):
    key = Table

    def generic_resolve(self, table: Table, name: str) -> Any:
        if table.is_mapping and name in ("keys", "values", "items"):
            return Method(table, (table, name), lambda *_: _viewer(name))
        methods = {"get": _get} if table.is_mapping else {"index": _index, "count": _count, "copy": _as_list}
        if name in methods and (table.is_mapping or table.shape.kind == "list"):
            return Method(table, (table, name), lambda *_: following_python(methods[name]), follows_python=True)
        return None


@infer_getattr
class _SettingsTyping(AttributeTemplate):
    key = Settings

    def generic_resolve(self, settings: Settings, name: str) -> Any:
        shape, found = settings.shape, inspect.getattr_static(settings.shape.owner, name, None)
        if shape.owner is dict:
            return None
        if name in shape.names:
            return settings.kind_of(shape.members[shape.names.index(name)])
        if isinstance(found, FunctionType):
            return Method(settings, (settings, name), lambda *_: settings.translate(found), follows_python=True)
        if isinstance(found, property):
            getter = numba.typeof(settings.translate(found.fget))
            return getter.get_call_type(self.context, (settings,), {}).return_type
        return None


@lower_getattr_generic(Settings)
def _get_setting(context: Any, builder: Any, settings: Settings, value: Any, name: str) -> Any:
    writer = Writer(context, builder)
    if name in settings.shape.names:
        return _member(writer, (settings, value), name)
    return writer.apply(settings.translate(getattr(settings.shape.owner, name).fget), (settings, value))[1]


@lower_constant(Settings)
@lower_constant(Table)
def _global(context: Any, builder: Any, kind: Any, packed: Any) -> Any:
    array = numba.typeof(packed.words)
    content = context.make_array(array)(context, builder, context.make_constant_array(builder, array, packed.words))
    return builder.ptrtoint(content.data, I64)


@lower_builtin("getiter", Table)
def _begin(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    return cgutils.make_anonymous_struct(builder, [given[0], cgutils.alloca_once_value(builder, I64(0))])


@lower_builtin("iternext", TableIterator)
@iternext_impl(RefType.UNTRACKED)
def _next(context: Any, builder: Any, signature: Any, given: Any, result: Any) -> None:
    table, (address, counter) = signature.args[0].table, cgutils.unpack_tuple(builder, given[0], 2)
    place = builder.load(counter)
    remains = builder.icmp_signed("<", place, _word(builder, address, I64(COUNT)))
    result.set_valid(remains)
    with builder.if_then(remains):
        builder.store(builder.add(place, I64(1)), counter)
        parts = [_element(Writer(context, builder), table, address, part, place) for part in table.yields]
        result.yield_(parts[0] if len(parts) == 1 else context.make_tuple(builder, signature.args[0].yield_type, parts))
