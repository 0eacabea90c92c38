"""Runs the desk in a process of its own, so that no review holds up a live line or the page's server."""

import asyncio
import multiprocessing
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

import numpy as np

from groundswell.core.errors import FileError, GroundswellError
from groundswell.core.tracking.line import track
from groundswell.display.review.desk import Desk, refusal

_IDLE_S = 0.5
_NICENESS = 10
_MOST_WAITING = 64


class Worker:
    """It starts at the first request, and again if it has died. Every edit that it answered is on disk."""

    def __init__(self, root: Path, is_live: bool) -> None:
        self._arguments = (root, is_live)
        self._turns = ThreadPoolExecutor(1, "review")
        self._process: BaseProcess | None = None
        self._pipe: Any = None
        self._waiting = 0

    async def ask(self, body: bytes) -> bytes:
        if self._waiting >= _MOST_WAITING:
            return refusal(FileError("too much is being asked at once; try again"))
        self._waiting += 1
        try:
            return await asyncio.get_running_loop().run_in_executor(self._turns, self._ask, body)
        finally:
            self._waiting -= 1

    def tell(self, body: bytes) -> None:
        self._turns.submit(self._ask, body)

    def _ask(self, body: bytes) -> bytes:
        if self._process is None or not self._process.is_alive():
            self._stop()
            context = multiprocessing.get_context("spawn")
            self._pipe, theirs = context.Pipe()
            self._process = context.Process(target=_serve, args=(theirs, *self._arguments), name="review")
            self._process.start()
            theirs.close()
        try:
            self._pipe.send_bytes(body)
            return bytes(self._pipe.recv_bytes())
        except (EOFError, OSError):
            self._stop()
            return refusal(FileError("the review process stopped, perhaps for want of memory; try again"))

    def _stop(self) -> None:
        if self._process is not None:
            self._pipe.close()
            self._process.join()
            self._process.close()
            self._process = None

    async def close(self) -> None:
        await asyncio.get_running_loop().run_in_executor(self._turns, self._stop)
        self._turns.shutdown()


def _serve(pipe: Any, root: Path, is_live: bool) -> None:
    """Until the pipe closes, as it does when the server ends or is killed."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    if is_live and hasattr(os, "nice"):
        os.nice(_NICENESS)
    threading.Thread(target=_load_kernels, daemon=True).start()
    desk = Desk(root, is_live)
    with suppress(EOFError, OSError):
        while True:
            if pipe.poll(0 if desk.chores else _IDLE_S):
                pipe.send_bytes(desk.answer(pipe.recv_bytes()))
            elif desk.chores:
                desk.chores.take_turn()
            else:
                with suppress(GroundswellError):
                    desk.look_round()
    desk.close()
    os._exit(0)  # the kernels may still be compiling


def _load_kernels() -> None:
    track(np.random.default_rng(0).normal(size=(40, 128)), method="smooth", through=[(20, 60)])
