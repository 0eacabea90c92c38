"""Blocking work that must not queue behind anything else."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

Outcome = TypeVar("Outcome")


async def on_own_thread(work: Callable[..., Outcome], *arguments: object, daemon: bool = False) -> Outcome:
    """Like `asyncio.to_thread`, whose few threads may all be busy with stages, or with senders that wait.

    A `daemon` that hangs, as on a folder that no longer answers, does not keep the process alive.
    """
    outcome: Future[Outcome] = Future()

    def run() -> None:
        if outcome.set_running_or_notify_cancel():
            try:
                outcome.set_result(work(*arguments))
            except BaseException as error:
                outcome.set_exception(error)

    threading.Thread(target=run, daemon=daemon).start()
    return await asyncio.wrap_future(outcome)
