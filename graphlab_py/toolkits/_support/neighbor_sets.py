"""Sets of vertex numbers, packed so that one instruction intersects 32 members (after Han, Zou and Yu).

A set is an array of words in any order. A word holds a block's number in its high half, and in its low half a bit for
each of the block's 32 vertex numbers. Hubs have the lowest numbers, so the members that are met most share words.

One set at a time is spread into a table, a hash table of words, against which others are then counted.
"""

from typing import NamedTuple

import numpy as np

import graphlab_py as gl

_BITS = (1 << 32) - 1
_ROOMY_SLOTS = 1 << 17


class Table(NamedTuple):
    slots: np.ndarray
    filled: np.ndarray
    """How many slots are in use, and then which."""


def empty_table(vertices: int, largest_set: int) -> Table:
    """A slot for every block if that is small, and else a size that follows the largest set."""
    size = 1 << min(vertices >> 5, max(_ROOMY_SLOTS - 1, 4 * largest_set)).bit_length()
    return Table(np.zeros(size, np.int64), np.zeros(largest_set + 1, np.int64))


@gl.compiled
def _slot_of(slots: np.ndarray, block: int) -> np.uint64:
    mask = np.uint64(len(slots) - 1)
    slot = np.uint64(block) & mask
    # One test that nearly always fails, where `and` would add a branch that cannot be predicted.
    while (slots[slot] >> 32 ^ block) * min(slots[slot], 1):
        slot = (slot + np.uint64(block * 40503 >> 4 | 1)) & mask
    return slot


@gl.compiled
def insert(table: Table, word: int) -> None:
    slot = _slot_of(table.slots, word >> 32)
    if table.slots[slot] == 0:
        table.filled[0] += 1
        table.filled[table.filled[0]] = slot
    table.slots[slot] |= word


@gl.compiled
def word_of(number: int) -> int:
    return number >> 5 << 32 | 1 << (number & 31)


@gl.compiled
def clear(table: Table) -> None:
    for place in range(1, table.filled[0] + 1):
        table.slots[table.filled[place]] = 0
    table.filled[0] = 0


@gl.compiled
def drain(table: Table, words: np.ndarray, count: int) -> int:
    """Move the table's words to `words[count:]`, and return where they end."""
    for place in range(1, table.filled[0] + 1):
        words[count] = table.slots[table.filled[place]]
        count += 1
    clear(table)
    return count


@gl.compiled
def count_common(table: Table, words: np.ndarray, count: int) -> int:
    """How many members of the first `count` words are in the table."""
    common = 0
    for place in range(count):
        word = words[place]
        bits = table.slots[_slot_of(table.slots, word >> 32)] & word & _BITS
        while bits:  # compiled to one population count
            bits &= bits - 1
            common += 1
    return common
