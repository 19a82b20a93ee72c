"""Whether text that is not UTF-8 is plausibly cp1252, as Excel saves it on Windows in western countries.

Nearly any bytes decode in any code page, so the test is whether the result reads like words: accented letters stand
one or two at a time among plain ones, and symbols stand outside words. Cyrillic, Greek and Asian pages give long runs
instead, and DOS and Mac pages put symbols and capitals inside words. A file with any valid UTF-8 beyond ASCII is a
mixture, which no one encoding reads rightly.
"""

import re
from collections.abc import Iterable

_UTF8 = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}")
_UNDEFINED = re.compile(rb"[\x81\x8d\x8f\x90\x9d]")
_WORD = re.compile(rb"(?<![A-Za-z])[A-Za-z]*+[\x80-\xff][A-Za-z\x80-\xff]*+")
_LETTER, _CAPITAL = "A-Za-zÀ-ÖØ-öø-ÿŠšŒœŽžŸ", "À-ÖØ-ÞŠŒŽŸ"
_JOINERS = "\u2018\u2019\u2013\u2014\u00b4\u00b7\u2026\u00a0\u00ad\u00b0\u00d7\u00ae\u2122"
_ODD = re.compile(
    "[\u0192\u2020\u2021\u02c6\u02dc\u00a4\u00a6\u00a8\u00ac\u00af\u00b8]"  # symbols that text hardly uses
    f"|[{_LETTER}][^{_LETTER}{_JOINERS}][{_LETTER}]|[{_LETTER}][\u201a\u201e]"  # a symbol in a word
    f"|[a-z]{{3}}[{_CAPITAL}]|^[A-Z][a-z]*[\u017d\u0178]"
    "|[^A-Za-z]{4}|^(?=.*[À-ÿ])[^A-Za-z\u00a0]{2,}$"
)
_MOST_ODD_WORDS = 0.1
_ENOUGH_WORDS = 10_000


def is_plausibly_cp1252(chunks: Iterable[bytes]) -> bool:
    """The chunks are the whole file."""
    words = odd = 0
    tail = b""
    for chunk in chunks:
        data, tail = tail + chunk, chunk[-3:]
        if data.isascii():
            continue
        if _UNDEFINED.search(data) or _UTF8.search(data) or b"\0" in data:
            return False
        for word in _WORD.findall(chunk) if words < _ENOUGH_WORDS else ():
            words, odd = words + 1, odd + bool(_ODD.search(word[:100].decode("cp1252")))
    return words > 0 and odd <= _MOST_ODD_WORDS * words
