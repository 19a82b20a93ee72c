"""Working through a stream of blocks on a rank's threads, with only a few blocks in memory.

The caller's thread reads, and the pool's threads parse, in compiled code or Arrow and so without the interpreter's
lock. Results come back in the order of the blocks, which keeps rows in order and makes the first error the one raised.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from graphlab_py.errors import InputError


def in_order(work: Callable[..., Any], tasks: Iterable[tuple[Any, ...]], threads: int) -> Iterator[Any]:
    """`work(*task)` for each task, a few at a time. Results and exceptions come in the tasks' order."""
    if threads == 1:
        yield from (work(*task) for task in tasks)
        return
    running: deque[Future[Any]] = deque()
    remaining, unreadable = iter(tasks), None
    with ThreadPoolExecutor(threads) as pool:
        while True:
            try:
                running.append(pool.submit(work, *next(remaining)))
            except StopIteration:
                break
            except InputError as error:
                unreadable = error
                break
            if len(running) > 2 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    if unreadable is not None:
        raise unreadable
