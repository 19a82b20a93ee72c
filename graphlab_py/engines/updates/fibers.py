"""Fibers, on which an update function waits for other ranks in the middle of its straight-line code.

Compiled code on x86-64 switches between small stacks of its own in a few instructions. Greenlets, which take a
hundred times as long, serve interpreted code and other processors.
"""

import contextlib
import ctypes
import mmap
import platform
import resource
import sys
from typing import Any

import llvmlite.binding
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from graphlab_py.native.jit import compiled
from graphlab_py.native.memory import Buffer, append_int, lowered, put_int
from graphlab_py.native.structs import I64
from graphlab_py.program.binding import Binding
from graphlab_py.program.runtime import frame as entry
from graphlab_py.program.runtime.frame import FRAME, Frame, call, emit_entry_call
from graphlab_py.program.runtime.parts import Fiber

SWITCHES_NATIVELY = platform.machine() in ("x86_64", "AMD64")
_LEAST_STACK, _LARGEST_STACK = 8 << 20, 64 << 20
_NO_RESERVE = getattr(mmap, "MAP_NORESERVE", 0x4000 if sys.platform == "linux" else 0)
_FIRST_FIBERS = 4

_FIBER = Fiber._numba_type_

# Save this stack's pointer at (%rdi), take the one at (%rsi), and go to the address on top of it. %rdx carries the
# frame, which is where a new fiber's first function expects that argument. 128 bytes are the ABI's red zone.
_SWITCH = """
    subq $$128, %rsp
    pushq %rbp
    leaq 1f(%rip), %rax
    pushq %rax
    movq %rsp, (%rdi)
    movq (%rsi), %rsp
    popq %rax
    jmpq *%rax
1:  popq %rbp
    addq $$128, %rsp
"""
_CLOBBERED = [
    *("rax", "rbx", "rcx", *(f"r{number}" for number in range(8, 32))),  # APX adds those from r16 on
    *(f"xmm{number}" for number in range(32)),
    *(f"k{number}" for number in range(8)),
    *("memory", "dirflag", "fpsr", "flags"),
]


def _emit_switch(context: Any, builder: Any, frame: Any, saved: Any, resumed: Any) -> None:
    llvmlite.binding.initialize_native_asmparser()
    constraints = ",".join(["={rdi},={rsi},={rdx},0,1,2", *(f"~{{{name}}}" for name in _CLOBBERED)])
    kind = ir.FunctionType(ir.LiteralStructType([I64] * 3), [I64] * 3)
    builder.asm(kind, _SWITCH, constraints, [saved, resumed, builder.ptrtoint(frame, I64)], side_effect=True)


@lowered(types.none, _emit_switch, FRAME)
def _switch(frame: Frame, saved: int, resumed: int) -> None:
    raise NotImplementedError("only compiled code can switch stacks")


def _member(builder: Any, fiber: Any, name: str) -> Any:
    return builder.gep(fiber, [I64(Fiber.members[name].slot)])


def _emit_run_body(context: Any, builder: Any, frame: Any, fiber: Any) -> None:
    number, vertex = (builder.load(_member(builder, fiber, name)) for name in ("entry", "vertex"))
    status, _ = emit_entry_call(context, builder, frame, number, I64(0), vertex, builder.add(vertex, I64(1)))
    builder.store(
        builder.select(status.is_error, builder.sext(status.code, I64), I64(0)), _member(builder, fiber, "status")
    )
    builder.store(builder.ptrtoint(status.excinfoptr, I64), _member(builder, fiber, "exception"))


@lowered(types.none, _emit_run_body, FRAME, _FIBER)
def _run_body(frame: Frame, fiber: Fiber) -> None:
    """Run the fiber's entry point. Nothing lies under it to return an exception to, so that is put in the fiber."""
    raise NotImplementedError("only compiled code runs on a stack of its own")


def _emit_raise(context: Any, builder: Any, fiber: Any) -> None:
    code = builder.trunc(builder.load(_member(builder, fiber, "status")), cgutils.int32_t)
    exception = builder.inttoptr(
        builder.load(_member(builder, fiber, "exception")), builder.function.args[1].type.pointee
    )
    status = context.call_conv._get_return_status(builder, code, exception)
    with cgutils.if_unlikely(builder, status.is_error):
        context.call_conv.return_status_propagate(builder, status)


@lowered(types.none, _emit_raise, _FIBER)
def _raise_its_exception(fiber: Fiber) -> None:
    raise NotImplementedError("only compiled code runs on a stack of its own")


@compiled
def _main(frame: Frame, ids: int, begin: int, end: int) -> int:
    """The bottom of every fiber's stack, which is used for one update after another."""
    while frame.address:
        fiber = frame.calls.fiber
        _run_body(frame, fiber)
        fiber.finished = 1
        _switch(frame, fiber.address, frame.calls.engine.address)
    return 0


@compiled
def _resume(frame: Frame, ids: int, begin: int, end: int) -> int:
    fiber = frame.calls.fiber
    _switch(frame, frame.calls.engine.address, fiber.address)
    _raise_its_exception(fiber)
    return 0


@compiled
def _suspend(frame: Frame, ids: int, begin: int, end: int) -> int:
    _switch(frame, frame.calls.fiber.address, frame.calls.engine.address)
    return 0


class Pool:
    """One lane's fibers, which run the entry point `body`. Most runs need few, so they are made as they fall short."""

    def __init__(self, binding: Binding, frame: Frame, caller: Any, body: int, cleanup: contextlib.ExitStack) -> None:
        self._binding, self._caller, self._body, self._cleanup = binding, caller, body, cleanup
        self._fibers: list[Fiber] = []
        self._has_stacks = binding.compiled and SWITCHES_NATIVELY
        if self._has_stacks:
            frame.calls.engine = Fiber()
            binding.entries.add_compiled(entry.RESUME, _resume)
            binding.entries.add_compiled(entry.SUSPEND, _suspend)
        else:
            _give_greenlets(binding, self._fibers, cleanup)
        self._add(_FIRST_FIBERS)

    def grow_if_short(self) -> None:
        if self._caller.lacks_fibers:
            with contextlib.suppress(OSError):  # out of address space; the updates then take turns
                self._add(3 * len(self._fibers))

    def _add(self, wanted: int) -> None:
        count = min(wanted, len(self._caller.fibers) - len(self._fibers))
        fibers = Fiber.many(count)
        if self._has_stacks and count:
            _give_stacks(self._binding, fibers, self._cleanup)
        for fiber, answers in zip(fibers, Buffer.many(count)):
            fiber.number, fiber.entry, fiber.answers = len(self._fibers), self._body, answers
            self._cleanup.callback(answers.release)
            self._caller.fibers[fiber.number] = fiber.address
            append_int(self._caller.idle_fibers, fiber.number)
            self._fibers.append(fiber)


def _give_stacks(binding: Binding, fibers: list[Fiber], cleanup: contextlib.ExitStack) -> None:
    """Each is as deep as the main one, so that recursion fares alike on any ranks. Most touch a page or two of it."""
    limit = resource.getrlimit(resource.RLIMIT_STACK)[0]
    size = _LARGEST_STACK if limit < 0 else min(max(limit, _LEAST_STACK), _LARGEST_STACK)
    size = size // mmap.PAGESIZE * mmap.PAGESIZE + (1 << 17)
    memory = cleanup.enter_context(mmap.mmap(-1, len(fibers) * size, flags=mmap.MAP_PRIVATE | _NO_RESERVE))
    if hasattr(mmap, "MADV_NOHUGEPAGE"):
        memory.madvise(mmap.MADV_NOHUGEPAGE)
    bottom = np.frombuffer(memory, np.uint8).ctypes.data
    protect = ctypes.CDLL(None).mprotect
    main = binding.entries.address_of(_main)
    for number, fiber in enumerate(fibers):
        protect(ctypes.c_void_p(bottom), ctypes.c_size_t(mmap.PAGESIZE), 0)  # an overflow faults, and harms no other
        bottom += size
        # Staggered tops keep the stacks out of each other's cache sets. A function starts with %rsp at 8 modulo 16.
        fiber.stack = bottom - 16 - number * 576 % 65536
        put_int(fiber.stack, main)


def _give_greenlets(binding: Binding, fibers: list[Fiber], cleanup: contextlib.ExitStack) -> None:
    import greenlet

    running: dict[int, Any] = {}

    def body(frame: Frame, fiber: Fiber) -> None:
        call(frame, fiber.entry, 0, fiber.vertex, fiber.vertex + 1)
        fiber.finished = 1
        del running[fiber.number]

    def resume(frame: Frame, ids: int, number: int, end: int) -> None:
        if number not in running:
            running[number] = greenlet.greenlet(body)
        running[number].switch(frame, fibers[number])

    def unwind() -> None:
        for suspended in list(running.values()):
            with contextlib.suppress(BaseException):
                suspended.throw()

    binding.entries.add(entry.RESUME, resume)
    binding.entries.add(entry.SUSPEND, lambda *_: greenlet.getcurrent().parent.switch())
    cleanup.callback(unwind)
