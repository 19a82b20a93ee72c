"""Map-reduces, as operations on the whole graph and aggregators both run them."""

import functools
import pickle
from collections.abc import Callable
from typing import Any

from graphlab_py.engines.common.workers import Batch, Workers
from graphlab_py.native.annotations import signature_of
from graphlab_py.program import combiners
from graphlab_py.program.analysis import values
from graphlab_py.program.analysis.unit import Code, combiner_code
from graphlab_py.program.binding import Binding
from graphlab_py.program.runtime.frame import UPDATE

Function = Callable[..., Any]


class Reducer:
    """A bound map-reduce, which aggregators evaluate again and again."""

    def __init__(self, binding: Binding) -> None:
        self.binding = binding
        self._workers = Workers(binding)
        combine = binding.unit.code.get("combine")
        self._combine = combiners.order_free(combine.function) if combine else combiners.add

    def local_parts(self, batch: Batch) -> list[Any]:
        """This rank's total as a list of one, or of none if it found nothing."""
        with self.binding:
            outputs = [output[1:] for output in self._workers.written(UPDATE, batch) if output[0]]
        self.binding.release()
        if self.binding.compiled:
            parts = [values.decode(self.binding.facts.total, output)[0] for output in outputs]
        else:
            parts = [pickle.loads(output[8:].data) for output in outputs]
        return [self.total([parts])] if parts else []

    def total(self, parts_by_rank: list[list[Any]]) -> Any:
        parts = [part for parts in parts_by_rank for part in parts]
        return functools.reduce(self._combine, parts) if parts else values.private_copy(self.binding.identity)


def reducing_code(function: Function, takes_self: bool, combine: Function | None) -> dict[str, Code]:
    """A method that takes a third parameter accumulates in place."""
    in_place = takes_self and len(signature_of(function).parameters) == 3
    return {"gather_into" if in_place else "gather": Code(function, takes_self), **combiner_code(combine)}
