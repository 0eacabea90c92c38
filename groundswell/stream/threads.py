"""Blocking work that must not queue behind anything else."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Outcome = TypeVar("Outcome")


async def on_own_thread(work: Callable[..., Outcome], *arguments: object) -> Outcome:
    """Like `asyncio.to_thread`, whose few threads may all be busy with stages, or with senders that wait."""
    executor = ThreadPoolExecutor(1)
    try:
        return await asyncio.get_running_loop().run_in_executor(executor, work, *arguments)
    finally:
        executor.shutdown(wait=False)
