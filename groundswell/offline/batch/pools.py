"""Runs a campaign on local processes or a Dask cluster. A worker's death costs at most its own line."""

import multiprocessing
import signal
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool

from groundswell.core.errors import SettingsError
from groundswell.offline.batch.campaign import Outcome, Task, failure, process

ATTEMPTS = 3
_DIED = f"its worker died {ATTEMPTS} times; it may need more memory"
_CONNECT_S = 10


def _new_worker() -> ProcessPoolExecutor:
    """A pool of one, as the death of one process fails every task in its pool."""
    ignore_interrupts = (signal.SIGINT, signal.SIG_IGN)
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), signal.signal, ignore_interrupts)


def run_locally(tasks: Sequence[Task], jobs: int) -> Iterator[tuple[Task, Outcome]]:
    waiting = deque((task, 1) for task in tasks)
    idle = [_new_worker() for _ in range(min(jobs, len(tasks)))]
    busy: dict[Future[Outcome], tuple[ProcessPoolExecutor, Task, int]] = {}
    try:
        while waiting or busy:
            while waiting and idle:
                worker, (task, attempt) = idle.pop(), waiting.popleft()
                try:
                    busy[worker.submit(process, task)] = worker, task, attempt
                except BrokenProcessPool:  # it died while idle
                    waiting.appendleft((task, attempt))
                    idle.append(_new_worker())
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                worker, task, attempt = busy.pop(future)
                died = isinstance(error := future.exception(), BrokenProcessPool)
                idle.append(_new_worker() if died else worker)
                if died and attempt < ATTEMPTS:
                    waiting.append((task, attempt + 1))
                else:
                    yield (
                        task,
                        future.result() if error is None else failure(task, _DIED if died else repr(error)),
                    )
    finally:
        for child in multiprocessing.active_children() if busy else ():
            child.kill()
        for worker in (*idle, *(worker for worker, _, _ in busy.values())):
            worker.shutdown()


def run_on_cluster(tasks: Sequence[Task], scheduler: str) -> Iterator[tuple[Task, Outcome]]:
    """The workers need Groundswell, and the files and the output folder under the same paths."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise SettingsError("--scheduler needs Dask; install Groundswell with its [cluster] extra") from None
    try:
        client = Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError):
        raise SettingsError(
            f"no Dask scheduler answers at {scheduler}; write it as tcp://HOST:8786"
        ) from None
    with client:
        futures = {client.submit(process, task, pure=False): task for task in tasks}
        for future in as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except KilledWorker:
                outcome = failure(
                    futures[future], "it killed every worker that tried it; it may need more memory"
                )
            except Exception as error:
                outcome = failure(futures[future], repr(error))
            yield futures[future], outcome
