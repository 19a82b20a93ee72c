"""The `Values` of compiled programs: the operations that kernels need, for one numba type.

They are emitted as instructions, since the same operations written in Python would each cost a compilation. Every one
returns a new reference, and what `read` and `peek` give is read-only, so a combiner cannot change a value in transit.
"""

from collections.abc import Callable
from typing import Any

from numba.core import cgutils, types
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from graphlab_py.native.memory import Buffer, pointer_to, reserve
from graphlab_py.native.structs import I64, get_member
from graphlab_py.program.compiled import kinds
from graphlab_py.program.compiled.emit import INEXACT_TOTAL, Emitter
from graphlab_py.program.compiled.tracebacks import give_up_publishing
from graphlab_py.program.runtime.frame import FRAME, Frame
from graphlab_py.program.runtime.parts import Slots
from graphlab_py.program.templates.assembly import Values


def operation(result: Any, emit: Callable[..., Any]) -> Any:
    """A function for compiled code, of up to three arguments. `emit(emitter, *pairs)` gets each as (type, value)."""

    def typer(typing_context: Any, first: Any = None, second: Any = None, third: Any = None) -> Any:
        given = [types.none if kind is None else kind for kind in (first, second, third)]

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pairs = list(zip(signature.args, arguments))[: emit.__code__.co_argcount - 1]
            outcome = emit(Emitter(context, builder), *pairs)
            return context.get_dummy_value() if result == types.none else outcome

        return result(*given), generate

    return intrinsic(typer)


def member(emitter: Emitter, record: tuple[Any, Any], name: str) -> Any:
    return get_member(emitter.context, emitter.builder, *record, name)


def size_of(kind: Any) -> int:
    context = cpu_target.target_context
    return context.get_abi_sizeof(context.get_data_type(kind))


def wire_operations(kind: Any) -> dict[str, Any]:
    """`write(frame, value)` and `read(frame)`. What is read has read-only views of the received bytes."""
    seen = kinds.read_only(kind)

    def write(emitter: Emitter, frame: Any, value: Any) -> None:
        buffer = member(emitter, frame, "out")
        converted = emitter.convert(value[1], value[0], seen, INEXACT_TOTAL)
        emitter.encode(
            kind, converted, lambda size: emitter.call(reserve, (Buffer._numba_type_, types.int64), (buffer, size))
        )
        emitter.release(seen, converted)

    def read(emitter: Emitter, frame: Any) -> Any:
        value, address = emitter.decode(seen, member(emitter, frame, "cursor"))
        emitter.builder.store(address, emitter.builder.gep(frame[1], [I64(Frame.members["cursor"].slot)]))
        return value

    return {"write": operation(types.none, write), "read": operation(seen, read)}


def operations(kind: Any, combine: Any, strided: bool = False) -> Values:
    """`combine` is a `Caller` of the user's combiner, or None for `+`. Messages are `strided` in their slots."""
    seen = kinds.read_only(kind)

    def slot(emitter: Emitter, slots: Any, vertex: Any) -> Any:
        assert slots[0] == Slots._numba_type_
        builder, stored = emitter.builder, emitter.context.get_data_type(kind)
        start, index = (
            member(emitter, slots, "values"),
            emitter.context.cast(builder, vertex[1], vertex[0], types.int64),
        )
        if strided:
            return pointer_to(builder, builder.add(start, builder.mul(index, member(emitter, slots, "stride"))), stored)
        return builder.gep(pointer_to(builder, start, stored), [index])

    def own(emitter: Emitter, value: Any) -> Any:
        return emitter.convert(value[1], value[0], kind, INEXACT_TOTAL, copy=True)

    def merge(emitter: Emitter, frame: Any, total: Any, value: Any) -> Any:
        # Narrow elements are widened as they are added, with no copy of their array.
        given = kinds.addable(seen, value[0]) if combine is None else seen
        addend = emitter.convert(value[1], value[0], given, INEXACT_TOTAL)
        if combine is None:
            merged = emitter.add(kind, total[1], given, addend)
        else:
            result_kind, result = combine.emit(emitter, frame[1], [], [total, (seen, addend)])
            merged = emitter.convert(result, result_kind, kind, INEXACT_TOTAL)
            emitter.release(result_kind, result)
        emitter.release(given, addend)
        return merged

    def put(emitter: Emitter, slots: Any, vertex: Any, value: Any) -> None:
        converted = emitter.convert(value[1], value[0], kind, INEXACT_TOTAL)
        emitter.context.pack_value(emitter.builder, kind, converted, slot(emitter, slots, vertex))

    def take(emitter: Emitter, slots: Any, vertex: Any) -> Any:
        return emitter.context.unpack_value(emitter.builder, kind, slot(emitter, slots, vertex))

    return Values(
        kind=kind,
        plain=not kinds.has_arrays(kind),
        is_word=isinstance(kind, types.Integer | types.Float | types.Boolean),
        adds_numbers=False,
        slot_bytes=size_of(kind),
        blank=operation(kind, lambda emitter: emitter.context.get_constant_null(kind)),
        own=operation(kind, own),
        merge=operation(kind, merge),
        put=operation(types.none, put),
        take=operation(kind, take),
        peek=operation(seen, lambda emitter, slots, vertex: emitter.borrowed(kind, take(emitter, slots, vertex))),
        lend=operation(kind, lambda emitter, value: emitter.uncounted(*value)),
        give_up=give_up_publishing,
        **wire_operations(kind),
    )


def blob_reader(kind: Any, slot: int, copy: bool) -> Any:
    """A function of the frame: the value that Python encoded, and whose address it put in this slot."""

    def read(emitter: Emitter, frame: Any) -> Any:
        assert frame[0] == FRAME
        value, _ = emitter.decode(kind, emitter.builder.load(emitter.builder.gep(frame[1], [I64(slot)])), fixed=True)
        if not copy:
            return value
        if not isinstance(kind, types.Array):
            return emitter.convert(value, kind, kind, "", copy=True)
        builder = emitter.builder
        result = cgutils.alloca_once_value(builder, value)
        # An empty array has nothing to overwrite, and is the usual identity of `concatenate`.
        with builder.if_then(builder.icmp_signed(">", emitter.array(kind, value).nitems, I64(0))):
            builder.store(emitter.convert(value, kind, kind, "", copy=True), result)
        return builder.load(result)

    return operation(kind, read)
