"""Shares the channels of an array among the cores. Their kernels run without the GIL."""

from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import TypeVar

from groundswell.core.cores import usable_cores

Task = TypeVar("Task")

# With fewer traces a channel, most of the work is Python's, and threads only hand the GIL to and fro.
LEAST_TRACES = 16
_MOST_HELPERS = 3


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(_MOST_HELPERS, "channels")


def share(work: Callable[[Task], None], tasks: Iterable[Task]) -> None:
    """The caller works too, and never waits for a helper that is busy with another line."""
    left = deque(tasks)

    def keep_working() -> None:
        while True:
            try:
                task = left.popleft()
            except IndexError:
                return
            work(task)

    count = min(usable_cores() - 1, len(left) - 1, _MOST_HELPERS)
    helpers = [_pool().submit(keep_working) for _ in range(count)]
    try:
        keep_working()
    finally:
        left.clear()
        wait(begun := [helper for helper in helpers if not helper.cancel()])
    for helper in begun:
        helper.result()
