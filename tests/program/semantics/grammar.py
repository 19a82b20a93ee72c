"""Small random programs, of the idioms that compile. Integers stay far from 64 bits, where the modes may differ."""

import random

PRELUDE = """
import dataclasses, enum, math
import numpy as np

@dataclasses.dataclass(frozen=True)
class Settings:
    rate: float = 0.375
    steps: int = 2

class State(enum.IntEnum):
    WELL = 0
    SICK = 2

SETTINGS, PRICES, STEPS, CHOSEN = Settings(), {0: 1.5, 1: 2, -2: -0.25, 3: 0.0}, [3, 0, -1], {1, 3, -2}

def bounded(value):
    return value if abs(value) < 50 or not math.isfinite(value) else 50

def scaled(value, *, by=2, plus=0):
    return value * by + plus
"""

# I is an integer, N any number, B a truth value, and A to C are the same without parts. G is a generator of numbers.
_PARTS = {
    "A": "v.id | v.n | v.degree | i | j | 0 | 1 | -2 | 3 | v.counts[0] | v.counts[1] | SETTINGS.steps | len(STEPS)",
    "C": "<A> | <A> | v.x | x | y | 0.5 | -1.5 | 0.0 | v.row[0] | v.row[1] | v.singles[1] | SETTINGS.rate | v.b",
    "I": "<A> | <A> | (<I> + <I>) | (<I> - <I>) | (<I> * <A>) | (<I> // <I>) | (<I> % <I>) | -<I> | ~<I> | abs(<I>)"
    " | (<I> & <I>) | (<I> ^ <A>) | (<A> << <A> % 5) | (<I> >> <A>) | min(<I>, <I>) | (<I> if <B> else <I>)"
    " | int(bounded(<N>)) | math.floor(bounded(<N>)) | round(bounded(<N>)) | STEPS[<A>] | v.counts[<A> % 3]"
    " | int(v.h % 7) | ~(v.x > 0) | int(<B>) | int(v.bytes[0] - v.bytes[1]) % 50 | (<A> + State.SICK)"
    " | sum(1 for k in range(<A> % 4) if <B>) | min(range(3), key=lambda k: v.row[k] * <C>)",
    "N": "<C> | <C> | <I> | (<N> + <I>) | (<N> - <I>) | (<N> * <C>) | (<N> / <N>) | (<I> // <N>) | (<I> % <N>)"
    " | <A> ** (<A> % 7 - 3) | abs(<C>) ** 0.5 | <C> ** 2 | min(<N>, <N>) | max(<N>, <C>, <C>) | (<N> or <N>)"
    " | (<N> if <B> else <N>) | math.sqrt(<N>) | math.log(<N>) | math.log(<N>, <C>) | math.exp(<N> * 20) | float(<N>)"
    " | math.acos(<N>) | round(float(<N>), 1) | np.clip(float(<N>), -1, 2) | PRICES[<A>] | PRICES.get(<A>, <C>)"
    " | scaled(<N>, plus=<A>) | sum(<G>) | max(<G>) | min((<G>), default=<C>) | (v.h - 5) / 2**62",
    "B": "v.b | <N> < <N> | <N> == <N> | <I> >= <I> | (not <N>) | (<B> and <B>) | (<B> or <B>) | <A> in CHOSEN"
    " | <A> in PRICES | <C> in (0, 1) | v.h > <I> | v.n == State.SICK | math.isclose(<N>, <N>, abs_tol=0.3)"
    " | any(<G>) | all(<G>) | math.isnan(<N>)",
    "G": "k * <C> for k in range(<A> % 4) | <N> for k in range(2) if <B> | a - <C> for a in v.row if a != <C>",
}
_STATEMENTS = [
    "x = bounded(<N>)",
    "y = bounded(y + <N>)",
    "i = <I> % 11 - 4",
    "i, j = j, <I> % 5",
    "if <B>:\n<S>",
    "if <B>:\n<S>\nelse:\n<S>",
    "for j in range(<A> % 4):\n<S>",
    "for j in range(3):\n    if <B>:\n        break\n<S>",
    "try:\n<S>\nexcept <E>:\n<S>",
    "try:\n<S>\nexcept <E>:\n    x = -7\nfinally:\n    j += 1",
    "if <B>:\n    maybe = <N>\ny = bounded(maybe)",
    "votes = [0] * 2\nvotes[<I> % 2] += float(<N>)\nx = bounded(float(votes[0] - 2 * votes[1]))",
]
_WRITES = ["v.row[<A> % 3] = bounded(<N>)", "v.counts[0] = bounded(<N>)", "v.m = <N>", "v.bytes[1] = <I> * 9"]
_ERRORS = [
    "ZeroDivisionError",
    "ValueError",
    "(KeyError, OverflowError)",
    "LookupError",
    "ArithmeticError",
    "NameError",
]


def _expanded(text, depth, generator, statements):
    before, found, rest = text.partition("<")
    if not found:
        return text
    if rest[1:2] != ">":
        return before + found + _expanded(rest, depth, generator, statements)
    symbol = rest[0]
    if symbol == "S":
        choices = statements if depth > 1 else [one for one in statements if "<S>" not in one]
        body = _expanded(generator.choice(choices), depth - 1, generator, statements)
        part = "\n".join(f"    {line}" for line in body.splitlines())
    elif symbol == "E":
        part = generator.choice(_ERRORS)
    else:
        choices = _PARTS[symbol].split(" | ")
        part = _expanded(generator.choice(choices if depth > 0 else choices[:2]), depth - 1, generator, statements)
        part = part if symbol == "G" or part.isidentifier() else f"({part})"
    return before + part + _expanded(rest[2:], depth, generator, statements)


def function(name, seed, writes):
    """The source of a function of a vertex and a number, which returns a float."""
    generator, statements = random.Random(seed), _STATEMENTS + _WRITES * writes
    body = _expanded("<S>", 2 + writes, generator, statements)
    result = _expanded("<N>", 1, generator, statements)
    ending = f"return float({result} + x / 2 + y / 4 + i / 8 + j / 16)"
    return f"def {name}(v, x):\n    i, j, y = 1, 0, 0\n{body}\n    {ending}\n"
