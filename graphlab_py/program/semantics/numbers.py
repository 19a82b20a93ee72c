"""Which of Python's and NumPy's kinds of number a value is.

numba has one float64, but `1.0 / 0` raises where `np.float64(1) / 0` is infinite, and `total = 0; total += 0.5` holds
first an int and then a float. So a NumPy scalar, and a value that may be of several kinds, has the type `Varied`. With
several kinds it carries a tag, its bits if it is an integer, and its value as a float. LLVM drops whichever of those no
operation needs, which in most code is all but one. numba's own functions never meet such a value: it is `erased` to a
plain type first, and that raises if it would change the value.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_cast, models, register_model
from numba.np.numpy_support import as_dtype

from graphlab_py.errors import ProgramError
from graphlab_py.native.structs import I64

DOUBLE, _TAG = ir.DoubleType(), ir.IntType(8)
_WIDE = (types.boolean, types.int64, types.uint64, types.float64)
_NARROW = (types.int8, types.int16, types.int32, types.uint8, types.uint16, types.uint32, types.float32)
_INEXACT = (
    "a number that is an integer on some paths and a float on others has to take one type here, which cannot hold it; "
    "keep to one type, or pass compile=False"
)
_NEGATIVE = "a negative integer and one past 2**63 have to share a type here; use int() or pass compile=False"


class Kind(NamedTuple):
    type: Any
    numpy: bool = False

    @property
    def is_float(self) -> bool:
        return isinstance(self.type, types.Float)

    def sample(self, value: Any = 1) -> Any:
        """A Python object of this kind."""
        scalar = as_dtype(self.type).type(value)
        return scalar if self.numpy else scalar.item()


BOOL, INT, BIG, FLOAT = map(Kind, _WIDE)
"""Python's own. An int that is known not to be negative, and may pass 2**63, is BIG."""
_KINDS = (BOOL, INT, BIG, FLOAT, *(Kind(one, True) for one in _WIDE + _NARROW))


class Varied(types.Type):
    def __init__(self, kinds: Iterable[Kind]) -> None:
        self.kinds = tuple(sorted(kinds, key=_KINDS.index))
        super().__init__(" or ".join("np." * kind.numpy + str(kind.type) for kind in self.kinds))


class _Tagged(models.StructModel):
    def __init__(self, manager: Any, varied: Varied) -> None:
        super().__init__(manager, varied, [("tag", types.int8), ("bits", types.int64), ("real", types.float64)])


@register_model(Varied)
def _model(manager: Any, varied: Varied) -> Any:
    return manager[varied.kinds[0].type] if len(varied.kinds) == 1 else _Tagged(manager, varied)


def kinds_of(given: Any) -> tuple[Kind, ...]:
    """Empty for anything but a real number."""
    if isinstance(given, Varied):
        return given.kinds
    if not isinstance(given, types.Number | types.Boolean | types.IntEnumMember):
        return ()
    plain = given.dtype if isinstance(given, types.IntEnumMember) else types.unliteral(given)
    return (Kind(plain, plain in _NARROW),) if plain in _WIDE + _NARROW else ()


def type_of(*kinds: Kind) -> Any:
    is_plain = len(set(kinds)) == 1 and kinds[0].numpy == (kinds[0].type in _NARROW)
    return kinds[0].type if is_plain else Varied(set(kinds))


def union(*given: Any) -> Any:
    return type_of(*(kind for one in given for kind in kinds_of(one)))


def _each_number(given: Any, change: Callable[[Any], Any]) -> Any:
    if isinstance(given, types.Tuple | types.UniTuple):
        members = [_each_number(member, change) for member in given]
        return given if members == list(given) else types.BaseTuple.from_types(members)
    if isinstance(given, types.Optional):
        return types.Optional(_each_number(given.type, change))
    return change(given) if isinstance(given, Varied | types.Number | types.Boolean) and kinds_of(given) else given


def erased(given: Any, as_integer: bool = False) -> Any:
    """The type as numba knows it. `as_integer` takes what is an integer or a float for an integer."""

    def erase(number: Any) -> Any:
        if not isinstance(number, Varied):
            return number
        found = {kind.type for kind in number.kinds}
        integers = {one for one in found if not isinstance(one, types.Float)}
        if len(found) == 1:
            return found.pop()
        if integers != found and not (as_integer and integers):
            return types.float64
        return types.uint64 if types.uint64 in found else types.int64

    return _each_number(given, erase)


def as_numpy(given: Any) -> Any:
    return _each_number(given, lambda number: type_of(*(Kind(kind.type, True) for kind in kinds_of(number))))


def as_python(given: Any) -> Any:
    """What a function that numba compiled by its own rules hands to Python."""
    widen = {types.float32: types.float64}
    return _each_number(given, lambda number: widen.get(number, types.int64) if number in _NARROW else number)


def is_kind(builder: Any, given: Any, value: Any, kinds: Iterable[Kind]) -> Any:
    """Emit whether a number is of one of these kinds."""
    chosen, found = set(kinds) & set(kinds_of(given)), cgutils.false_bit
    if chosen == set(kinds_of(given)):
        return cgutils.true_bit
    for kind in sorted(chosen, key=_KINDS.index):
        found = builder.or_(found, builder.icmp_signed("==", builder.extract_value(value, 0), _TAG(_KINDS.index(kind))))
    return found


def converted(context: Any, builder: Any, given: Any, value: Any, wanted: Any) -> Any:
    """Emit a number as a plain type, with no check. Only an integer may be asked for as an integer."""
    kinds = kinds_of(given)
    if len(kinds) == 1:
        return context.cast(builder, value, kinds[0].type if not isinstance(given, types.Literal) else given, wanted)
    if isinstance(wanted, types.Integer):
        return context.cast(builder, builder.extract_value(value, 1), types.int64, wanted)
    if not any(kind.is_float for kind in kinds) and wanted == types.boolean:
        return builder.icmp_signed("!=", builder.extract_value(value, 1), I64(0))
    return context.cast(builder, builder.extract_value(value, 2), types.float64, wanted)


@lower_cast(types.Number, Varied)
@lower_cast(types.Boolean, Varied)
@lower_cast(types.IntEnumMember, Varied)
@lower_cast(Varied, Varied)
def _widen(context: Any, builder: Any, given: Any, wanted: Varied, value: Any) -> Any:
    kinds = kinds_of(given)
    if len(wanted.kinds) == 1:
        return converted(context, builder, given, value, wanted.kinds[0].type)
    if len(kinds) > 1:
        return value
    bits = I64(0) if kinds[0].is_float else converted(context, builder, given, value, types.int64)
    real = converted(context, builder, given, value, types.float64)
    return cgutils.make_anonymous_struct(builder, [_TAG(_KINDS.index(kinds[0])), bits, real])


@lower_cast(Varied, types.Number)
@lower_cast(Varied, types.Boolean)
def _erase(context: Any, builder: Any, given: Varied, wanted: Any, value: Any) -> Any:
    def refuse(kinds: list[Kind], condition: Any, error: type, message: str) -> None:
        if kinds:
            with cgutils.if_unlikely(builder, builder.and_(is_kind(builder, given, value, kinds), condition)):
                context.call_conv.return_user_exc(builder, error, (message,))

    if len(given.kinds) > 1 and wanted != types.boolean:
        bits, real = (builder.extract_value(value, place) for place in (1, 2))
        signed = [kind for kind in given.kinds if isinstance(kind.type, types.Integer) and kind.type.signed]
        if isinstance(wanted, types.Integer):
            floats = [kind for kind in given.kinds if kind.is_float]
            refuse(floats, cgutils.true_bit, TypeError, "'float' object cannot be interpreted as an integer")
            if wanted == types.uint64:
                refuse(signed, builder.icmp_signed("<", bits, I64(0)), ProgramError, _NEGATIVE)
        else:
            refuse(signed, builder.icmp_signed("!=", saturated(builder, real), bits), ProgramError, _INEXACT)
    return converted(context, builder, given, value, wanted)


def saturated(builder: Any, real: Any) -> Any:
    """Emit a float64 as the nearest int64 towards zero. A plain conversion is undefined where that does not exist."""
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(I64, [DOUBLE]), "llvm.fptosi.sat.i64.f64")
    return builder.call(function, [real])


@infer_global(bool)
class _Truth(AbstractTemplate):
    """For the kernels, which numba types by its own rules, when they test what a user's function returned."""

    def generic(self, arguments: Any, keywords: Any) -> Any:
        return types.boolean(types.boolean) if arguments and isinstance(arguments[0], Varied) else None
