"""Message passing on a junction tree (Lauritzen and Spiegelhalter), as a vertex program for any engine.

A vertex is a clique, with an edge to its parent. Its axes are its own variables and then its separator. Once all its
children have reported, it multiplies their messages into its factors, reduces its own axes, and reports in turn. On the
way back it gets the separator's marginal, and passes on those of its children's separators and of its own variables.

A clique's table is built afresh for each pass, in a thread's scratch space, so only messages take lasting memory. It
grows an axis at a time, and each operand goes in as soon as its axes are there, so many small factors cost little.
Messages going up are logarithms, which cannot underflow. Those going down are probabilities, which harmlessly can.

Factors and messages alike are *records* in a flat array of floats: a header, a stride for each axis of the clique that
reads or writes the record, and the values.
"""

import math
from typing import Any

import numpy as np

import graphlab_py as gl

HEADER = 3
_LENGTH, _LEVEL, _PLACE = range(HEADER)
"""The record's length; how many leading axes cover its variables; and the value at which all those are 0.

In a record on its way down the level is -1, and the place is that of the best assignment.
"""
LISTENING, READY, REPORTED, DONE = range(4)
_BLOCK = 512


class JunctionTree(gl.VertexProgram):
    """`report` is the header of the record for the parent, and `requests` are those of the records in `down`."""

    vertex_fields = {"stage": LISTENING, "heard": 0, "up": gl.Ragged.of(float), "down": gl.Ragged.of(float)}
    combine = gl.concatenate
    empty_message = 0
    maximize: bool = False
    table: Any

    def gather_edges(self, vertex: Any) -> Any:
        return gl.NONE if vertex.stage == LISTENING else gl.IN if vertex.stage == READY else gl.ALL

    def gather(self, vertex: Any, edge: Any, other: Any) -> np.ndarray:
        return other.down[edge.start : edge.end] if edge.outgoing else other.up[:]

    def apply(self, vertex: Any, total: np.ndarray) -> None:
        vertex.heard += vertex.message
        if vertex.heard < vertex.in_degree:
            return
        if vertex.stage != LISTENING:
            table = self.table[: _multiply(self.table, vertex.shape, vertex.factors, total)]
            if vertex.stage == READY:
                vertex.up = _reduced(table, vertex.report, self.maximize)
            else:
                best = _calibrate(table, vertex.up[len(vertex.report) :], total, self.maximize)
                vertex.down = _projected(table, vertex.shape, vertex.requests, best, self.maximize)
        vertex.stage += 1
        if vertex.stage == READY or (vertex.stage == REPORTED and vertex.out_degree == 0):
            vertex.signal()

    def scatter_edges(self, vertex: Any) -> Any:
        return gl.OUT if vertex.stage == REPORTED else gl.IN if vertex.stage == DONE else gl.NONE

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        other.signal(1)


def header(size: int, strides: list[int], place: int = 0) -> list[int]:
    """What comes before the values in a record of that many."""
    level = max((axis + 1 for axis, stride in enumerate(strides) if stride), default=0)
    return [HEADER + len(strides) + size, level, place, *strides]


@gl.compiled
def _offsets(shape: np.ndarray, strides: np.ndarray) -> np.ndarray:
    """For each entry of a table of this shape, its place in a record with these strides."""
    size = 1
    for states in shape:
        size *= states
    offsets, size = np.zeros(size, np.int64), 1
    for axis in range(len(shape) - 1, -1, -1):
        for entry in range(size, size * shape[axis]):
            offsets[entry] = offsets[entry - size] + int(strides[axis])
        size *= shape[axis]
    return offsets


@gl.compiled
def _places(shape: np.ndarray, strides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`_offsets` in two short lists, for each block of entries and within a block."""
    split, block = len(shape), 1
    while split and block < _BLOCK:
        split -= 1
        block *= shape[split]
    return _offsets(shape[:split], strides), _offsets(shape[split:], strides[split:])


@gl.compiled
def _absorb(table: np.ndarray, shape: np.ndarray, level: int, records: np.ndarray) -> None:
    at = 0
    while at < len(records):
        if records[at + _LEVEL] == level:
            blocks, within = _places(shape[:level], records[at + HEADER :])
            first = at + HEADER + len(shape) + int(records[at + _PLACE])
            for block in range(len(blocks)):
                entries, values = table[block * len(within) :], records[first + blocks[block] :]
                for entry in range(len(within)):
                    entries[entry] += values[within[entry]]
        at += int(records[at + _LENGTH])


@gl.compiled
def _multiply(table: np.ndarray, shape: np.ndarray, factors: np.ndarray, messages: np.ndarray) -> int:
    """Fill the table with the logarithms of the product, and return its size."""
    size, table[0] = 1, 0.0
    for level in range(len(shape) + 1):
        if level:
            states = shape[level - 1]
            for entry in range(size - 1, -1, -1):
                value = table[entry]
                for state in range(states):
                    table[entry * states + state] = value
            size *= states
        _absorb(table, shape, level, factors)
        _absorb(table, shape, level, messages)
    return size


@gl.compiled
def _reduced(table: np.ndarray, report: np.ndarray, maximize: bool) -> np.ndarray:
    """The record for the parent: the maximum, or the logarithm of the sum, over the leading axes."""
    record = np.empty(int(report[_LENGTH]))
    for place in range(len(report)):
        record[place] = report[place]
    message = record[len(report) :]
    for column in range(len(message)):
        top, rest = column, 0.0
        for entry in range(column, len(table), len(message)):
            top = entry if table[entry] > table[top] else top
        if not maximize and table[top] > -math.inf:
            for entry in range(column, len(table), len(message)):
                rest += math.exp(table[entry] - table[top]) if entry != top else 0.0
        message[column] = table[top] + math.log(1 + rest) if rest else table[top]
    return record


@gl.compiled
def _calibrate(table: np.ndarray, sent: np.ndarray, records: np.ndarray, maximize: bool) -> int:
    """Turn the table into the clique's marginal. Returns its best entry among those that go with the parent's."""
    at, best, first = 0, 0, -1
    while at < len(records):
        end = at + int(records[at + _LENGTH])
        if records[at + _LEVEL] < 0:
            best, first = int(records[at + _PLACE]), end - len(sent)
        at = end
    if maximize:
        for entry in range(best, len(table), len(sent)):
            best = entry if table[entry] > table[best] else best
    for column in range(len(sent)):
        weight = 1.0 if first < 0 else records[first + column]
        for entry in range(column, len(table), len(sent)):
            table[entry] = weight * math.exp(table[entry] - sent[column]) if weight > 0 else 0.0
    return best


@gl.compiled
def _projected(table: np.ndarray, shape: np.ndarray, requests: np.ndarray, best: int, maximize: bool) -> np.ndarray:
    """A record for each request. The table shrinks an axis at a time, as it grew."""
    width, size, total = HEADER + len(shape), len(table), 0
    for request in range(0, len(requests), width):
        total += int(requests[request + _LENGTH])
    records = np.zeros(total)
    for level in range(len(shape), 0, -1):
        at = 0
        for request in range(0, len(requests), width):
            if requests[request + _LEVEL] == level:
                blocks, within = _places(shape[:level], requests[request + HEADER :])
                records[at + _LENGTH], records[at + _LEVEL] = requests[request + _LENGTH], -1
                records[at + _PLACE] = blocks[best // len(within)] + within[best % len(within)]
                for block in range(len(blocks)):
                    entries, values = table[block * len(within) :], records[at + width + blocks[block] :]
                    for entry in range(len(within)):
                        old = values[within[entry]]
                        values[within[entry]] = max(old, entries[entry]) if maximize else old + entries[entry]
            at += int(requests[request + _LENGTH])
        states = shape[level - 1]
        size, best = size // states, best // states
        for entry in range(size):
            value = 0.0
            for place in range(entry * states, (entry + 1) * states):
                value = max(value, table[place]) if maximize else value + table[place]
            table[entry] = value
    return records
