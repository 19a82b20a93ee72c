"""Where each vertex's signal, priority, message and lock lie.

As separate columns they suit sweeps, which scan one of them at a time. Ordered supersteps go from one scattered vertex
to the next, and would wait for memory once for each column. So there a vertex has them all in one record.
"""

import numpy as np

from graphlab_py.native.memory import address
from graphlab_py.program.binding import Binding
from graphlab_py.program.runtime.frame import RELEASE, SEND_HELD
from graphlab_py.program.runtime.parts import Held, Slots

_SIGNALLED, _FULL, _LOCK, _SPARE, _PRIORITY, _MESSAGE = 0, 1, 2, 3, 8, 16
_LINE = 64
_HELD = 256


def _held(message_bytes: int) -> Held:
    messages = Slots(stride=message_bytes)
    messages.objects = np.empty(_HELD * message_bytes, np.uint8)
    messages.values = address(messages.objects)
    return Held(room=_HELD, vertices=np.empty(_HELD, np.uint32), priorities=np.empty(_HELD), messages=messages)


class Mailboxes:
    """Making one sets up the binding's frames."""

    def __init__(self, binding: Binding, in_records: bool) -> None:
        vertices, size = binding.storage.vertices, binding.facts.message_bytes
        size *= binding.unit.program.empty_message is not None
        inbox, delivered = binding.slots(size), binding.slots(size)
        if in_records:
            stride = 32 if 0 < size <= 16 else _MESSAGE + -(-size // 8) * 8
            memory = np.zeros((vertices + 1) * stride + _LINE, np.uint8)
            records = memory[-address(memory) % _LINE :][: vertices * stride].reshape(vertices, stride)
            self.signalled, self._locks, self.spare = (records[:, at] for at in (_SIGNALLED, _LOCK, _SPARE))
            self.priorities = records.view(np.float64)[:, _PRIORITY // 8]
            inbox.full, self._flags = records[:, _FULL], [records.view(np.int64)[:, 0]]
            if binding.compiled:
                inbox.values, inbox.stride = records.ctypes.data + _MESSAGE, stride
        else:
            self.signalled, self._locks = np.zeros(vertices, np.uint8), np.zeros(vertices, np.uint8)
            self.priorities, self._flags = np.zeros(vertices), [self.signalled, *[inbox.full] * bool(size)]
        locks = self._locks.ctypes.data if len(binding.frames) > 1 else 0
        binding.set(signalled=self.signalled, priorities=self.priorities, locks=locks, inbox=inbox, delivered=delivered)
        self._binding = binding
        for frame in binding.frames if in_records else ():
            frame.signals.held = _held(size) if binding.compiled and binding.has(SEND_HELD) else Held()

    def empty(self) -> None:
        for flags in self._flags:
            flags.fill(0)

    def deliver_in_passing(self) -> None:
        """For an engine that applies each vertex right after delivering its message: a thread then needs one slot."""
        binding = self._binding
        if binding.compiled and not binding.has(RELEASE):
            for frame in binding.frames:
                memory = np.zeros(2 * _LINE + 8 + binding.facts.message_bytes, np.uint8)
                slot = Slots(full=memory[_LINE:], values=address(memory) + _LINE + 8)
                slot.full_stride = 0  # type: ignore[attr-defined]
                frame.signals.delivered = slot
