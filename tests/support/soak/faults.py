"""What can befall a rank: at its so-many-th operation on a file, or so long after a stage of its work begins."""

import contextlib
import ctypes
import os
import resource
import signal
import sys
import threading
from typing import NamedTuple

KILL, TORN_WRITE, FULL_DISK, SIGNAL = "SIGKILL", "death in a write", "full disk", "SIGTERM or SIGUSR1"


class Fault(NamedTuple):
    kind: str
    victim: int
    stage: str
    """It is armed when this begins: "save" or "run"."""
    operations: int
    """Of opening for writing, renaming or removing; 0 for a fault by the clock."""
    seconds: float
    detail: int

    @classmethod
    def drawn(cls, rng, ranks, kinds):
        (kind,), stage = rng.choices(list(kinds), list(kinds.values())), rng.choice(["save", "run", "run"])
        operations = rng.randint(1, 30 if stage == "save" else 50) * (rng.random() < 0.6)
        return cls(kind, rng.randrange(ranks), stage, operations, rng.random() * 0.04, rng.randrange(1 << 30))

    def arm(self, disk, note):
        left = [self.operations]

        def count(event, arguments):
            writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
            if (writes or event in ("os.rename", "os.remove")) and str(arguments[0]).startswith(str(disk)):
                left[0] -= 1
                if left[0] == 0:
                    self._strike(disk, note)

        if self.operations:
            sys.addaudithook(count)
        else:
            threading.Timer(self.seconds, self._strike, (disk, note)).start()

    def _strike(self, disk, note):
        note("struck")
        if self.kind == FULL_DISK:
            with contextlib.suppress(OSError), open(disk / "ballast", "wb", buffering=0) as ballast:
                while ballast.write(bytes(1 << 20)):
                    pass
        elif self.kind == TORN_WRITE:  # the kernel writes up to this size, and then kills the process
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            ctypes.CDLL(None).signal(signal.SIGXFSZ, ctypes.c_void_p(0))  # Python's own is for the main thread alone
            resource.setrlimit(resource.RLIMIT_FSIZE, (1 + self.detail % 600,) * 2)
        else:
            os.kill(
                os.getpid(), signal.SIGKILL if self.kind == KILL else (signal.SIGTERM, signal.SIGUSR1)[self.detail % 2]
            )
