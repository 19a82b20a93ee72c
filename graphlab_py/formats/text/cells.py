"""Cells as integers, floats or text. Plain integers are ready; any other spelling goes through Arrow."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from graphlab_py.formats.faults import BadRow, Undecodable, excerpt
from graphlab_py.formats.options import option
from graphlab_py.formats.text.lines import UNDECODABLE
from graphlab_py.formats.text.tokenizer import NOT_PLAIN, Cells

MISSING = r"(?i:|na|n/a|#n/a|nan|null|none|\\n)"
_SHORTER_THAN_DIGITS = r"|".join(
    rf"-?[1-9]{fraction}e\+(?:{'|'.join(f'{power:02}' for power in range(least, 15))})"
    for fraction, least in [("", 5), *((rf"\.[0-9]{{{digits}}}", digits + 6) for digits in range(1, 5))]
)
WHOLE_FLOAT = r"-?(?:0|[1-9][0-9]{0,17})[.,]0+|-?[0-9]\.[0-9]{15,18}e\+(?:0[0-9]|1[0-5])|" + _SHORTER_THAN_DIGITS
"""Integers as pandas and `numpy.savetxt` write them, and as R does where an exponent is shorter: `1e+05`.

A spreadsheet's `1.23E+15` and printf's `1.23457e+06` have lost digits, and are none.
"""
DIGITS = r"[+-]?[0-9]+"
CODE = r"-?(?:0[0-9]+|[0-9]{16,})"
"""Digits that a float would not give back, such as a postcode's or a serial number's."""

_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
_GROUP_MARKS = " \u00a0\u202f'"
_INFINITY = r"[+-]?(?i:inf|infinity)"


def _whole_part(grouping: str) -> str:
    return rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{grouping}{_GROUP_MARKS}][0-9]{{3}})+)"


NUMBERS = {
    ".": rf"[+-]?(?:{_whole_part(',')}(?:\.[0-9]*)?|\.[0-9]+){_EXPONENT}|{_INFINITY}",
    ",": rf"[+-]?{_whole_part('.')}(?:,[0-9]+)?{_EXPONENT}|{_INFINITY}",  # the comma of `1, 2` is a delimiter
}
"""The spellings of a number, for each decimal mark."""
_EITHER_MARK = r"[+-]?[1-9][0-9]{0,2},[0-9]{3}"
_NUMBER = re.compile("|".join(NUMBERS.values()))
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[AaPp][Mm]|Z|UTC|[+-]\d\d:?(?:\d\d)?)?"
_DATE = re.compile(rf"(?:\d{{4}}([-/])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(?:\d\d)?\d\d)(?:[T ]{_CLOCK})?|{_CLOCK}")


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def is_date(text: str) -> bool:
    """A date, a time of day or both, in figures."""
    return bool(_DATE.fullmatch(text))


def narrowed(integers: np.ndarray) -> np.ndarray:
    """A copy, in 32 bits if the values fit."""
    narrow = integers.astype(np.int32)
    return narrow if (narrow == integers).all() else integers.astype(np.int64)


def texts(cells: Cells) -> Any:
    """An Arrow array of text."""
    import pyarrow as pa

    from graphlab_py.formats import arrow

    array = arrow.from_packed(*cells.packed())
    try:
        array.validate(full=True)
    except pa.ArrowInvalid:
        raw = array.cast(pa.large_binary()).to_pylist()
        bad = next(index for index, text in enumerate(raw) if text.decode(errors="replace").encode() != text)
        raise Undecodable(cells.starts[bad], f"{excerpt(raw[bad])} cannot be decoded; {UNDECODABLE}") from None
    return array


def integers(cells: Cells, what: str, object_to: Callable[[int, str], Exception] | None = None) -> np.ndarray:
    """int32 if all fit, else int64.

    A caller that has another use for cells such as `007` passes `object_to`, which makes the exception for the first
    cell that would not come back as it is written.
    """
    if not len(cells) or cells.integers.min() > NOT_PLAIN:
        return narrowed(cells.integers)
    values = cells.integers.copy()
    odd = np.flatnonzero(values == NOT_PLAIN)
    whole, exact = _whole_floats(cells[odd])
    values[odd[whole]] = exact
    for index in odd[~whole]:
        text = cells.text(index)
        if object_to is not None and text != str(NOT_PLAIN):
            raise object_to(cells.starts[index], text)
        if not re.fullmatch(DIGITS, text) or len(text) > 40 or not NOT_PLAIN <= int(text) < -NOT_PLAIN:
            problem = f"must be an integer of at most 64 bits, not {excerpt(text)}" if text else "is missing"
            raise BadRow(cells.starts[index], f"{what} {problem}")
        values[index] = int(text)
    return narrowed(values)


def _whole_floats(cells: Cells) -> tuple[np.ndarray, np.ndarray]:
    import pyarrow as pa
    import pyarrow.compute as pc

    from graphlab_py.formats import arrow

    spelled = texts(cells)
    whole = arrow.matches(spelled, WHOLE_FLOAT).copy()
    spelled = pc.replace_substring_regex(spelled.filter(arrow.from_numpy(whole)), "[.,]0+$", "")
    decimals = spelled.cast(pa.decimal128(38, 19), safe=False)
    exact = pc.equal(pc.floor(decimals), decimals)
    whole[whole] = arrow.to_numpy(exact)
    return whole, arrow.to_numpy(decimals.filter(exact).cast(pa.int64()))


def floats(cells: Cells, what: str, decimal: str | None = ".", default: float | None = None) -> np.ndarray:
    """float64, correctly rounded. Without a default, a missing value or a NaN is an error.

    If the decimal mark is not known, a point is one, and so is a comma that cannot be grouping thousands.
    """
    if not len(cells) or cells.integers.min() > NOT_PLAIN:
        return cells.integers.astype(np.float64)
    import pyarrow as pa
    import pyarrow.compute as pc

    from graphlab_py.formats import arrow

    spelled = texts(cells)
    if decimal != "," or not pc.any(pc.match_substring(spelled, ".")).as_py():
        try:
            pointed = pc.replace_substring(spelled, ",", ".") if decimal == "," else spelled
            values = arrow.to_numpy(pointed.cast(pa.float64()))
            if not np.isnan(values).any():
                return values
        except pa.ArrowInvalid:
            pass
    values = _floats_by_pattern(pc.replace_substring(spelled, "\u2212", "-"), decimal)
    good = ~np.isnan(values)
    if default is not None:
        missing = arrow.matches(spelled, MISSING)
        values[missing], good = default, good | missing
    cells.require(good, lambda text: _float_problem(what, text))
    return values


def _floats_by_pattern(spelled: Any, decimal: str | None) -> np.ndarray:
    """NaN for a text that is not a number beyond doubt."""
    import pyarrow as pa
    import pyarrow.compute as pc

    from graphlab_py.formats import arrow

    values = np.full(len(spelled), np.nan)
    for mark in decimal or ",.":
        readable = arrow.matches(spelled, NUMBERS[mark])
        grouping = f"[{'.' if mark == ',' else ','}{_GROUP_MARKS}]"
        bare = pc.replace_substring_regex(spelled.filter(arrow.from_numpy(readable)), grouping, "")
        values[readable] = arrow.to_numpy(pc.replace_substring(bare, ",", ".").cast(pa.float64()))
    if decimal is None:
        values[arrow.matches(spelled, _EITHER_MARK)] = np.nan
    return values


def _float_problem(what: str, text: str) -> str:
    if is_number(text):
        remedy = f"pass {option('decimal', ',')} or {option('decimal', '.')}, and use one decimal mark throughout"
        return f"the decimal mark of {what}, {excerpt(text)}, is in doubt; {remedy}"
    return f"{what} must be a number, not {excerpt(text)}" if text else f"{what} is missing"


def finite_floats(cells: Cells, what: str, decimal: str | None = None) -> np.ndarray:
    values = floats(cells, what, decimal)
    cells.require(np.isfinite(values), lambda text: f"{what} must be finite, not {excerpt(text)}")
    return values


def bounded(cells: Cells, what: str, limit: int) -> np.ndarray:
    """Integers from 1 to the limit that a header gave."""
    values = integers(cells, what)
    inside = (values >= 1) & (values <= limit)
    cells.require(inside, lambda text: f"{what} is {text}, but the header allows 1 to {limit:,}")
    return values
