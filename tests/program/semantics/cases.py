"""Functions of a vertex of `small_graph`, which must compile and end exactly as they do in Python."""

# ruff: noqa: F821, F841, SIM, RUF015, UP034

import collections
import dataclasses
import enum
import heapq
import math
import operator
import types
from math import log as ln

import numpy as np

SHORT, FURTHER = [], []


def case(function):
    SHORT.append(function)
    return function


def further(function):
    """For the long form: numba takes a second or more over each of these."""
    FURTHER.append(function)
    return function


class State(enum.IntEnum):
    WELL = 0
    SICK = 1


class Mode(enum.Enum):
    FAST = "fast"
    EXACT = "exact"


@dataclasses.dataclass
class Settings:
    alpha: float = 0.5
    steps: int = 3
    mode: Mode = Mode.EXACT
    weights: list = dataclasses.field(default_factory=lambda: [1.0, 2.0])
    LIMIT = 7

    @property
    def beta(self):
        return 1 - self.alpha

    def scaled(self, value, *, shift=0):
        return self.alpha * value + shift


class Refused(ValueError):
    pass


SETTINGS, SPACE = Settings(), types.SimpleNamespace(rate=0.25, inner=Settings(steps=2))
PRICES, NAMES = {0: 1.5, 1: 2.5, -2: 3}, {"ant": 1, "bée": 2, "猫": 3}
OPTIONS = {"rate": 0.5, "steps": 2, "name": "bée", "table": [4, 5]}
PAIRS, NESTED, CHOSEN, WORDS = {(0, 1): 0.5, (1, 2): 4.0}, {0: [1, 2], 1: [], 3: [5]}, {1, 3}, ["ant", "猫", "dog"]
TALLY = collections.Counter([1, 1, 2])
MANY = {3 * key: key / 2 for key in range(-5000, 5000)}


def keywords(value, scale=2.0, *, shift, power=1):
    return (value * scale + shift) ** power


def ratio(first, second):
    return first / second


def checked(value):
    if value < 0:
        raise Refused("negative")
    return value


def factorial(n):
    return 1 if n < 2 else n * factorial(n - 1)


# Numbers.


@case
def negative_powers(v):
    v.y = 2**-v.id + (v.degree + 1) ** -1 + pow(3, v.n) + operator.pow(v.id, v.n - 1)


@case
def a_power_is_an_integer_if_it_can_be(v):
    v.m = 3 ** (36 + v.id) + (2**v.id & 6) + len(range(2**v.id)) + v.counts[2 ** (v.id % 2) - 1]


@case
def float_powers(v):
    v.y = v.x**-1 + (1e200 * v.id) ** 2


@case
def divisions_by_zero(v):
    v.y = [1 / v.x, 7 // (v.n - 1), 7 % (v.n + 2)][v.id % 3]


@case
def floors_and_remainders(v):
    v.y = v.x // 0.2 + v.x % -0.4 + divmod(v.n, -2)[1] + (v.n - 4) // 3


@case
def whole_tenths_and_powers_of_two(v):
    v.y = (v.id + 1.0) // 0.1 + v.row[0] // 0.1 + math.ldexp(v.x, 3000 * (v.id == 2) - 2)


@case
def a_dictionary_that_grows_in_its_loop(v):
    seen = {1: 1, 2: 2}
    for key in seen:
        seen[key + 2 * (v.id == 1)] = 5
    v.m = len(seen) + next(number for number in range(3) if number >= v.id)


@case
def elements_divide_as_numpy_does(v):
    total = 0.0
    for index in range(v.id):
        total += v.row[index]
    v.row[0], v.m = ratio(v.row[0], v.counts[1]), v.counts[0] // v.counts[1] + v.counts[0] % v.counts[1]
    v.y = 1 / total


@case
def loops_yield_numpys_scalars(v):
    first, second = v.counts
    for index, (count, size) in enumerate(zip(v.counts, v.row)):
        v.y += index / size + size / count + first / second


@case
def truth_values(v):
    v.y = ~v.b + (v.b + v.b) * 10 + (~(v.row[0] > 1)) * 100 + ((v.row[0] > 0) + (v.row[1] > 0)) * 1000 - v.b
    v.m = (v.b is True) + 2 * ((v.row[0] > 1) is True) + 4 * (v.b & (v.n > 0)) + 8 * (not v.row[1])


@case
def unsigned_and_signed(v):
    v.y = (v.h - 10) / 4
    v.m = v.h % 1000 + (v.h > v.n) + (v.h == v.n) + (v.h // -7) % 11 + (v.h >> 60) + (v.n & 0xFFFFFFFFFFFFFFFF) % 13


@case
def hashing_modulo_64_bits(v):
    mixed = 17
    for _ in range(3):
        mixed = ((mixed ^ v.h) * 0x9E3779B97F4A7C15 + v.n) & 0xFFFFFFFFFFFFFFFF
    v.h = mixed ^ mixed >> 31


@case
def large_integers_beside_floats(v):
    best = math.inf
    for step in range(v.id):
        best = min(best, 2**60 + step + 1)
    v.b = 2**60 + v.id > 2.0**60
    v.m = best if v.id else 0.0


@case
def shifts(v):
    v.m = (-5 >> 70 * v.id) + (1 << v.n)


@case
def narrow_elements(v):
    v.y = float(v.bytes[0] - v.bytes[1]) + float(v.bytes[0] * 3) / 7 + float(v.singles[1] * 0.1)
    v.m = v.bytes[0] + (254 + v.id)


@case
def domain_errors(v):
    v.y = ln(v.x) + math.acos(v.x)


@case
def range_errors(v):
    v.y = math.sqrt(v.n) + math.exp(400 * v.n) + math.pow(v.n, -1.0)


@case
def poles(v):
    v.y = math.log1p(v.n + 1) + math.atanh(v.n / 3) + math.sin(v.row[1])


@case
def integers_of_floats(v):
    v.m = round(v.x * 2) + math.ceil(v.x) + int(v.x) + math.floor(v.row[1])
    v.n = int(v.row[0] / v.row[1])


@case
def rounding_to_digits(v):
    v.y = round(2.675 + v.n, 2) + round(v.x, 1) + round(v.x * 1234.567, -1) + round(v.row[0] / 3, 3)


@case
def nan_in_min_and_max(v):
    v.row[0], v.row[1], v.row[2] = min(math.nan, v.x), max(v.x, math.nan), max((v.n, v.x, 0.5))


@case
def closeness_and_bases(v):
    v.b = math.isclose(v.x, 0.25 + 1e-12) or math.isclose(v.x, 1e-7, abs_tol=1e-6) or math.isclose(v.row[1], 2)
    v.y = np.clip(v.x, 0, 1) + np.clip(v.n, None, 1) + math.log(v.id + 1, 2) + math.log(8, v.id)


# Variables and exceptions.


@case
def unset_local(v):
    if v.id > 1:
        best = 4.0
    v.y = best


@case
def set_by_an_earlier_turn(v):
    for index in range(v.id):
        if index or v.n < 0:
            v.y += previous
        previous = index + 0.5
    v.m = index


@case
def assignments_inside_expressions(v):
    step = 1
    while (twice := 2 * step + v.id) < 9:
        step = twice
    first = second = v.x + 1
    v.y = step + ((step := 10) if v.b else 2) + step + first * second


@case
def catching_by_name(v):
    try:
        v.y = checked(v.n) + 1 / v.n + v.row[v.n]
    except (KeyError, ArithmeticError):
        v.y = -1
    except Refused as error:
        v.y = -2
    else:
        v.m = 5
    finally:
        v.m += 1


@case
def nested_and_raised_again(v):
    for index in range(3):
        try:
            try:
                v.m += PRICES[v.n + index] > 2
                v.y += sum(1 / (v.id - step) for step in range(2))
            except ZeroDivisionError:
                if index:
                    raise
                continue
        except LookupError:
            v.m += 10


@case
def raising_inside_try(v):
    try:
        if v.n > 0:
            raise IndexError("no")
        v.y = math.log(v.x - 1)
    except ValueError:
        raise KeyError("other") from None
    except Exception:
        v.y = 9


@case
def keyword_only_and_recursion(v):
    v.y = keywords(v.x, shift=3.0) + keywords(power=2, shift=v.n, value=1) + factorial(v.id + 2)


@case
def nested_functions(v):
    calls = 0

    def scaled(value, by=2, plus=0):
        nonlocal calls
        calls += 1
        return value * by + plus + v.x

    v.y = scaled(1) + scaled(1, plus=5) + scaled(by=3, value=2)
    v.m = calls


# Generators.


@case
def sums(v):
    v.y = sum(i * j * v.x for i in range(3) if i != v.id for j in range(i)) + sum((i for i in range(v.id)), 10)
    v.m = (
        sum(a > 1 for a in v.row)
        + math.prod(i + 1 for i in range(v.id))
        + sum(sum(j for j in range(i)) for i in range(4))
    )


@case
def any_and_all_stop_early(v):
    v.b = any(1 / (v.id - i) > 0.4 for i in range(4))
    v.m = all(a for a in v.row) + 2 * all(i < v.n for i in range(v.id))


@case
def extremes(v):
    v.m = min(range(3), key=lambda i: v.row[i]) + 10 * max((i for i in range(3)), key=lambda i: v.row[i])
    v.x = max((a for a in v.row if a > 2), default=-1) + next((i for i in range(3) if v.row[i] == 2), 9)
    v.y = min(abs(a - 2) for a in v.row if a)


# Collections and settings.


@case
def global_dictionaries(v):
    v.m = (v.n in PRICES) + len(PRICES) + sum(k for k in PRICES) + PRICES[-2] + (v.id not in CHOSEN) + (v.n in {3, 1})
    v.x = PRICES.get(v.x + 0.75, -1) + sum(k * p for k, p in PRICES.items()) + MANY.get(v.n * 1001, 7) + MANY[v.n * 3]
    v.y = PRICES[v.n]


@case
def nested_collections(v):
    v.y = PAIRS.get((v.id, v.id + 1), 0.0) + max(PRICES, key=PRICES.get) + (0.5 in (0, 1))
    for item in NESTED[v.id]:
        v.m += item
    v.m += NESTED[v.id][-1]


@case
def settings_and_enumerations(v):
    for _ in range(SETTINGS.steps + SPACE.inner.steps):
        v.y += SETTINGS.scaled(v.x, shift=SETTINGS.LIMIT) * SETTINGS.beta + SETTINGS.weights[v.id % 2] * SPACE.rate
    v.m = State.SICK if v.n == State.WELL else State.SICK + 1


@case
def lists_that_get_floats(v):
    votes, nested = [0] * 2, [[0, 0], [0, 0]]
    votes[v.id % 2] += 0.9
    nested[1][0] = v.x
    v.y = votes[0] + nested[1][0]


@case
def storing_in_integer_rows(v):
    local = np.zeros(1, np.int64)
    local[0] = v.x * 3
    v.m = local[0]
    v.bytes[0] = 254 + v.id
    v.counts[:1][0] = v.x + 0.75


@case
def in_place_keeps_the_type(v):
    if v.id:
        v.counts += v.x
    v.bytes += 100


@case
def overlapping_in_place(v):
    later, earlier = v.row[1:], v.row[:-1]
    later += earlier
    backwards = v.counts[::-1]
    v.counts += backwards


@further
def text_keys(v):
    v.m = NAMES["bée"] + (WORDS[v.id % 3] in NAMES) + NAMES[OPTIONS["name"]] + OPTIONS["table"][1] + WORDS.index("dog")
    v.b = SETTINGS.mode is Mode.EXACT and SETTINGS.mode != Mode.FAST
    v.y = OPTIONS["rate"] * len(range(OPTIONS["steps"])) + NAMES[WORDS[v.id % 3]]


@further
def tallies(v):
    weights, counts = {}, collections.defaultdict(int)
    for index in range(3):
        weights[v.row[index]] = weights.get(v.row[index], 0) + v.x
        counts[index % 2] += 1
    v.y = max(weights, key=weights.get) + sum(weights.values()) + counts[0] + counts[5] + len(counts)


@further
def counters(v):
    counts = collections.Counter(int(a > 1) for a in v.row)
    v.m = counts.most_common(1)[0][0] + 10 * counts[1] + 100 * len(counts) + collections.Counter([1, v.n])[1]


@further
def dictionaries_that_get_floats(v):
    table, named = {0: 0, 1: 1}, {"a": 0, "b": 0}
    table[0] += v.x
    named["b"] += v.x
    v.y = table[0] + named["b"] + {i: i * v.x for i in range(3)}[2]


@further
def sorting_is_stable(v):
    order = sorted(range(40), key=lambda i: (i + v.id) % 3, reverse=v.b)
    order.sort(key=lambda i: i % 2)
    v.m = sum(place * item for place, item in enumerate(order))
    v.y = sorted(v.row)[1] + sorted(a * 2 for a in v.row)[0]


@further
def other_containers_that_get_floats(v):
    heap, seen, grown = [0], {1}, [0 for _ in range(2)]
    heapq.heappush(heap, v.x)
    seen.add(v.x)
    grown[0] = v.x
    grown += [v.x]
    v.y = heapq.heappop(heap) + len(seen) + (0.25 in seen) + sum(grown) + math.fsum([0.1] * 10)


@further
def text_of_numbers(v):
    assert v.id < 3, f"{v.id} {v.x} {v.x:.3f} {v.n:>4} {v.singles[1]} {v.b!r} {2**v.n} " + str(v.row[0])


@further
def narrow_rows(v):
    v.y = (v.singles * 0.1)[1]
    v.m = ((v.bytes + v.bytes) // 2)[1] + (v.bytes > 300).sum()
    v.row = np.array([2**-i if i > v.id else i for i in range(3)])


@further
def overlapping_slices(v):
    v.row[1:] += v.row[:-1]
    np.add(v.counts, v.counts[::-1], v.counts)
    v.counts[:] = v.row[:2]


@case
def floor_division_of_rows(v):
    v.row = (v.row + 1) // 0.1


@further
def floor_division_in_other_forms(v):
    v.y = np.floor_divide(v.id + 1.0, 0.1) + divmod(v.row, 0.1)[0][0] + (v.counts // 0.1)[0] + (v.row // v.x)[2]
    v.row //= -0.1
    v.singles = v.singles // 0.1


@further
def shifts_and_powers_of_rows(v):
    v.m = (v.counts << (62 + v.id))[0] ^ (v.counts >> (63 + v.id))[0] ^ (v.counts >> v.n)[1]
    v.bytes >>= 3 * v.id
    v.counts = v.counts**v.n


@case
def members_by_value_and_a_global_counter(v):
    v.y = TALLY[v.id] + sum(state.value for state in State)
    v.m = State(v.n) is State.SICK


@further
def other_keys(v):
    tally = dict.fromkeys(range(3), 0)
    tally[v.id % 3] += v.x
    v.m = max(tally.items(), key=operator.itemgetter(1))[0]
    v.y = max(v.x, -1.0, key=abs) + (Mode("fast") is Mode.FAST)
