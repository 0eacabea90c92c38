"""Every kind of fault, in a seeded random order, on real processes. Linux only, and it needs mosquitto."""

import asyncio
import math
import os
import random
import resource
import signal
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from multiprocessing.process import BaseProcess
from pathlib import Path

import numpy as np

from benchmarks.durability import Crew, audit, preload
from benchmarks.field import REFUSED, SHOT_FLAGS, Line, Terminal, driver_program, line_of_shots
from benchmarks.harness import Page
from groundswell.simulators.cable import Cable
from groundswell.simulators.road import road
from tests.stream.brokers import Broker

TITLE = "Soak"
FAULTS, SEED = 500, 0
_LINE_S = 15
_RATES_HZ = {"send": 400, "program": 400, "shots": 32}
_KINDS = {
    "kill_processor": "Processor killed",
    "stop_processor": "Processor stopped with SIGTERM",
    "freeze_processor": "Processor frozen",
    "kill_sender": "Sender killed",
    "pull_cable": "Cable pulled",
    "fill_disk": "Disk takes no more",
    "kill_broker": "Broker killed",
    "lock_table": "Restart with a read-only table",
    "restart_elsewhere": "Restart from another folder, with relative paths",
    "move_folder": "Restart with the line's folder renamed",
    "pause_terminal": "Terminal paused",
    "second_sender": "Second sender with the line's id",
}
_HARMS = {
    "missing": "Acknowledged traces missing",
    "repeated": "Traces written twice",
    "altered": "Traces altered",
    "differing": "Lines whose picks or fixes differ",
    "failed": "Senders that ended with an error",
    "admitted": "Second senders let in",
    "stray": "Stray folders and journals",
}


@contextmanager
def _cable_to(endpoint: str) -> Iterator[tuple[Cable, asyncio.AbstractEventLoop]]:
    loop = asyncio.new_event_loop()
    loop.set_exception_handler(lambda *_: None)  # it cannot connect while the processor is down
    cable = loop.run_until_complete(Cable(endpoint).__aenter__())
    (thread := threading.Thread(target=loop.run_forever)).start()
    try:
        yield cable, loop
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        with closing(loop):
            loop.run_until_complete(
                asyncio.gather(loop.create_task(cable.__aexit__()), return_exceptions=True)
            )


class Soak:
    """Each fault is a method. One that must not hold up the recording lasts until more is acknowledged."""

    def __init__(self, folder: Path, seed: int, stack: ExitStack) -> None:
        self.folder, self.rng, self.tally = folder, random.Random(seed), Counter[str]()
        self.terminal = stack.enter_context(closing(Terminal(folder / "log.txt")))
        self.crew = stack.enter_context(closing(Crew(folder)))
        self.broker = stack.enter_context(Broker(folder).start())
        self.cable, self.cable_loop = stack.enter_context(_cable_to(self.crew.endpoint))
        self.lines: list[tuple[str, Line]] = []
        self.folders: dict[str, Path] = {}
        line_of_shots("", 1, 0, folder)
        (folder / "elsewhere").mkdir()
        self.serve()

    def serve(self, where: str = ".") -> None:
        flags = (*SHOT_FLAGS, "--mqtt", self.broker.url)
        self.processor = self.crew.serve(*flags, cwd=self.folder / where, output=self.terminal.path)
        self.away = where != "."

    def start_sender(self, kind: str, line: Line, endpoint: str, rate_hz: float) -> BaseProcess:
        if kind == "send":
            rate = rate_hz if math.isfinite(rate_hz) else "max"
            return self.crew.start("send", self.folder / f"{line.name}.npy", "--to", endpoint, "--rate", rate)
        options = {"journal": True, "spill_dir": str(self.folder)}
        return self.crew.call(driver_program, endpoint, line, rate_hz, self.crew.acknowledged, options)

    def send(self) -> None:
        self.sender = self.start_sender(self.kind, self.line, self.cable.endpoint, _RATES_HZ[self.kind])

    def progress(self) -> bool:
        """Wait for an acknowledgement. False if the line has ended instead."""
        before = self.crew.acknowledged.value
        self.crew.until(lambda: self.crew.acknowledged.value > before or not self.sender.is_alive())
        return self.sender.is_alive()

    def linger(self) -> None:
        time.sleep(self.rng.uniform(0, 0.4))

    @contextmanager
    def processor_down(self, number: int = signal.SIGKILL, where: str = ".") -> Iterator[Path]:
        os.kill(self.processor.pid, number)
        self.processor.join()
        folder = self.folders[self.line.name]
        self.tally.update(audit(folder, self.line.samples, self.crew.acknowledged.value))
        yield folder
        self.serve(where)

    def kill_processor(self) -> None:
        with self.processor_down():
            pass

    def stop_processor(self) -> None:
        with self.processor_down(signal.SIGTERM):
            pass

    def restart_elsewhere(self) -> None:
        with self.processor_down(where="elsewhere"):
            pass
        self.progress()

    def move_folder(self) -> None:
        with self.processor_down() as folder:
            self.folders[self.line.name] = folder.rename(folder.with_name(f"{folder.name}m"))
        self.progress()

    def lock_table(self) -> None:
        with self.processor_down() as folder:
            (table := folder / _table_of(self.kind)).touch()
            table.chmod(0o444)
        self.progress()
        self.progress()
        table.chmod(0o644)

    def freeze_processor(self) -> None:
        os.kill(self.processor.pid, signal.SIGSTOP)
        self.linger()
        os.kill(self.processor.pid, signal.SIGCONT)

    def kill_sender(self) -> None:
        self.sender.kill()
        self.sender.join()
        self.send()

    def pull_cable(self) -> None:
        self.cable.swallowing = True
        self.linger()
        self.cable_loop.call_soon_threadsafe(self.cable.pull)
        self.cable_loop.call_soon_threadsafe(setattr, self.cable, "plugged", True)

    def fill_disk(self) -> None:
        self.progress()
        _, hard = resource.prlimit(self.processor.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(self.processor.pid, resource.RLIMIT_FSIZE, (self.rng.randrange(50_000), hard))
        time.sleep(self.rng.uniform(0.2, 0.8))
        resource.prlimit(self.processor.pid, resource.RLIMIT_FSIZE, (hard, hard))

    def kill_broker(self) -> None:
        self.broker.kill()
        self.progress()
        self.broker.start()

    def pause_terminal(self) -> None:
        self.progress()
        with self.terminal.paused():
            time.sleep(0.6)  # two status lines fall due
            self.progress()
            self.progress()

    def second_sender(self) -> None:
        self.progress()
        other = self.line._replace(samples=np.tile(self.line.samples[::-1], (2, 1)))
        rival = self.crew.call(driver_program, self.crew.endpoint, other, math.inf, self.crew.new_count(), {})
        self.crew.until(lambda: not rival.is_alive())
        self.tally["admitted"] += rival.exitcode != REFUSED

    def play_line(self, most_faults: int) -> None:
        number = len(self.lines)
        name, self.kind = f"line{number}", list(_RATES_HZ)[number % len(_RATES_HZ)]
        count = _LINE_S * _RATES_HZ[self.kind]
        if self.kind == "shots":
            self.line = line_of_shots(name, count // 16, number, self.folder)
        else:
            self.line = Line(name, road(count, number).samples[:, :256], {})
            np.save(self.folder / f"{name}.npy", self.line.samples)
        self.lines.append((self.kind, self.line))
        self.folders[name], self.crew.acknowledged.value = self.crew.out / name, 0
        self.send()
        self.progress()
        kinds = [kind for kind in _KINDS if kind != "second_sender" or self.kind != "send"]
        while sum(self.tally[kind] for kind in _KINDS) < most_faults:
            if self.rng.random() < 0.7:  # the other faults fall while a process starts, or catches up
                self.progress()
            self.linger()
            if not self.sender.is_alive():
                break
            getattr(self, kind := self.rng.choice(kinds))()
            self.tally[kind] += 1
        self.crew.until(lambda: not self.sender.is_alive())
        self.tally.update(
            audit(self.folders[name], self.line.samples, count), failed=self.sender.exitcode != 0
        )
        if self.away:  # a new line needs the files themselves
            self.kill_processor()

    def compare_with_unbroken_run(self) -> None:
        crew = self.crew
        crew.until(lambda: not any(crew.out.glob("*/results-unfinished.txt")))
        self.processor.terminate()
        self.processor.join()
        self.tally["stray"] = len(list(crew.out.iterdir())) - len(self.lines)
        self.tally["stray"] += len(list(self.folder.glob("*.journal")))
        crew.out = self.folder / "unbroken"
        self.serve()
        for kind, line in self.lines:
            self.start_sender(kind, line, crew.endpoint, math.inf).join()
            ours, unbroken = (
                (folder / _table_of(kind)).read_bytes()
                for folder in (self.folders[line.name], crew.out / line.name)
            )
            self.tally.update(differing=ours != unbroken, lines=1, rows=unbroken.count(b"\n") - 1)
            self.tally["traces"] += len(line.samples)


def _table_of(kind: str) -> str:
    return "fixes.csv" if kind == "shots" else "picks.csv"


def soak(folder: Path, faults: int, seed: int) -> Counter[str]:
    with ExitStack() as stack:
        trial = Soak(folder, seed, stack)
        while sum(trial.tally[kind] for kind in _KINDS) < faults:
            trial.play_line(faults)
        trial.compare_with_unbroken_run()
    return trial.tally


def run(page: Page) -> None:
    preload("benchmarks.warmed_shots")
    with tempfile.TemporaryDirectory() as folder:
        tally = soak(Path(folder), FAULTS, SEED)
    page.text(
        "Simulated lines go in turn from `send`, from a program with a journal, and as shots from such a "
        "program, to a `serve` that has a real terminal and a real broker. Faults are drawn with seed "
        f"{SEED}; their timing varies from run to run. A locked table, a paused terminal or a dead broker "
        "lasts until more is acknowledged. Recordings and tables are checked as under "
        "[Durability](#durability). "
        f"It had {tally['lines']} lines, {tally['traces']:,} traces and {tally['rows']:,} rows of results."
    )
    faults = (f"{label[0].lower()}{label[1:]} ({tally[kind]})" for kind, label in _KINDS.items())
    page.text(f"There were {sum(tally[kind] for kind in _KINDS)} faults: {'; '.join(faults)}.")
    page.table(["Harm", "Count"], [(label, tally[harm]) for harm, label in _HARMS.items()])
