"""A script that runs the launcher, and ends it and all its descendants if the caller dies or sends SIGTERM.

It is a process of its own because a caller that is killed can clean nothing up, and a rank that is inside compiled code
notices nothing. It imports only the standard library, and exits last, with the launcher's status.
"""

import ctypes
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

_PR_SET_CHILD_SUBREAPER = 36
_GRACE_SECONDS = 3.0
"""Between SIGTERM and SIGKILL: time for the launcher to reach other hosts."""


def main(caller: int, command: list[str]) -> int:
    requests: list[int] = []
    signal.signal(signal.SIGTERM, lambda number, _: requests.append(number))
    if sys.platform == "linux":  # orphans become this process's children, in whichever session they are
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, *map(ctypes.c_ulong, (1, 0, 0, 0)))
    launcher = subprocess.Popen(command, process_group=0)
    while launcher.poll() is None and not requests and os.getppid() == caller:
        time.sleep(0.05)
    launcher.terminate()
    try:
        launcher.wait(_GRACE_SECONDS)
    except subprocess.TimeoutExpired:
        os.killpg(launcher.pid, signal.SIGKILL)
    status = launcher.wait()
    while orphans := _children():
        for orphan in orphans:
            os.kill(orphan, signal.SIGKILL)
            os.waitpid(orphan, 0)
    return status if status >= 0 else 128 - status


def _children() -> list[int]:
    found = []
    for name in filter(str.isdigit, os.listdir("/proc") if sys.platform == "linux" else ()):
        with suppress(OSError, IndexError), open(f"/proc/{name}/stat", "rb") as status:
            if int(status.read().rpartition(b")")[2].split()[1]) == os.getpid():
                found.append(int(name))
    return found


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]), sys.argv[2:]))
