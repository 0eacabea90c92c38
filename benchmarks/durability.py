"""Kills real processes in mid-line, and watches memory over a very long line. Linux only."""

import contextlib
import ctypes
import multiprocessing
import os
import random
import re
import socket
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

import msgpack
import numpy as np
from mcap.exceptions import McapError
from mcap.records import Message
from mcap.stream_reader import StreamReader

import groundswell as gs
from benchmarks.harness import Page
from groundswell.cli.main import main
from groundswell.core.traces import Array
from groundswell.simulators.road import road
from groundswell.stream.link.outbox import Outbox

TITLE = "Durability"
KILLS = 200
LONG_LINE_TRACES = 30_000_000  # long enough to tell a leak from one step of the allocator
_RATE_HZ = 2000
_PATIENCE_S = 200.0

# Children fork from a server that has done the imports, which would otherwise be most of the run.
_PROCESSES = multiprocessing.get_context("forkserver")


def preload(*more: str) -> None:
    """Call it before the first process starts."""
    modules = ["groundswell.cli.live", "groundswell.outputs.pictures.radargram", "benchmarks.warmed"]
    _PROCESSES.set_forkserver_preload([__name__, *modules, *more])


preload()


def _obey_permissions() -> None:
    """Give up root's capabilities, or no file would be read-only."""
    version_3, none = (ctypes.c_uint32 * 2)(0x20080522, 0), (ctypes.c_uint32 * 6)()
    if ctypes.CDLL(None).capset(version_3, none):
        raise OSError("cannot give up capabilities")


def _command(arguments: list[str], log: Path, acknowledged: Any, cwd: Path | None) -> None:
    """A groundswell command, which leaves the highest acknowledgement that it heard in shared memory."""

    def receive(outbox: Outbox, *details: Any, real: Callable[..., None] = Outbox.receive) -> None:
        real(outbox, *details)
        acknowledged.value = max(acknowledged.value, outbox.acknowledged)

    Outbox.receive = receive  # type: ignore[method-assign, assignment]
    with log.open("ab") as file:
        for descriptor in (1, 2):
            os.dup2(file.fileno(), descriptor)
    sys.stdout, sys.stderr = (os.fdopen(number, "w", 1, closefd=False) for number in (1, 2))
    os.chdir(cwd or os.curdir)
    _obey_permissions()
    sys.exit(main(arguments))


class Crew:
    """Runs `serve` and `send` as processes of their own, on a loopback port that stays theirs."""

    def __init__(self, folder: Path) -> None:
        self.out, self.log = folder / "out", folder / "log.txt"
        self.acknowledged = self.new_count()
        self._port = socket.socket()
        self._port.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._port.bind(("127.0.0.1", 0))  # it never listens, so the processor can bind beside it
        self.endpoint = f"tcp://127.0.0.1:{self._port.getsockname()[1]}"
        self._started: list[BaseProcess] = []

    @staticmethod
    def new_count() -> Any:
        return _PROCESSES.RawValue("q", 0)

    def serve(self, *flags: object, **where: Path) -> BaseProcess:
        return self.start(
            "serve", "--listen", self.endpoint, "--out", self.out, "--headless", *flags, **where
        )

    def send(self, path: Path, rate_hz: object = _RATE_HZ) -> BaseProcess:
        return self.start("send", path, "--to", self.endpoint, "--rate", rate_hz)

    def start(self, *arguments: object, cwd: Path | None = None, output: Path | None = None) -> BaseProcess:
        return self.call(_command, [*map(str, arguments)], output or self.log, self.acknowledged, cwd)

    def call(self, function: Callable[..., None], *arguments: object) -> BaseProcess:
        self._started.append(process := _PROCESSES.Process(target=function, args=arguments))
        process.start()
        return process

    def until(self, condition: Callable[[], object]) -> None:
        deadline_s = time.monotonic() + _PATIENCE_S
        while not condition():
            if time.monotonic() > deadline_s:
                raise TimeoutError(self.log.read_text("utf-8", "replace")[-3000:])
            time.sleep(0.005)

    def close(self) -> None:
        for process in self._started:
            process.kill()
            process.join()
            process.close()
        self._port.close()


def traces_on_disk(folder: Path) -> Iterator[tuple[int, bytes]]:
    """Every trace as it was written, repeats included, by the mcap library's reader and not by ours."""
    for path in sorted(folder.glob("*.mcap")):
        with path.open("rb") as file, contextlib.suppress(McapError):  # a killed file has no footer
            for record in StreamReader(file, validate_crcs=True).records:
                entry = msgpack.unpackb(record.data) if isinstance(record, Message) else {}
                if entry.get("type") == "traces":
                    rows = np.frombuffer(entry["samples"], "u1").reshape(len(entry["headers"]) // 120, -1)
                    yield from enumerate(map(bytes, rows), entry["seq"])


def audit(folder: Path, samples: Array, acknowledged: int) -> Counter[str]:
    found = list(traces_on_disk(folder))
    times = Counter(seq for seq, _ in found)
    return Counter(
        missing=sum(seq not in times for seq in range(acknowledged)),
        repeated=len(found) - len(times),
        altered=sum(data != samples[seq].tobytes() for seq, data in found),
    )


def kill_at_random(folder: Path, kills: int, n_traces: int, seed: int) -> Counter[str]:
    """Sends lines until `kills` are done. The recording is audited after each death of the processor."""
    rng, tally = random.Random(seed), Counter[str]()
    with contextlib.closing(Crew(folder)) as crew:
        processor = crew.serve()
        while tally["processor"] + tally["sender"] < kills:
            name = f"line{tally['lines']}"
            samples = road(n_traces, seed + tally["lines"]).samples[:, :256]
            np.save(path := folder / f"{name}.npy", samples)
            crew.acknowledged.value, sender = 0, crew.send(path)
            while tally["processor"] + tally["sender"] < kills:
                if rng.random() < 0.8:  # the other kills fall while a process starts or restores its line
                    before = crew.acknowledged.value
                    crew.until(lambda: crew.acknowledged.value > before or not sender.is_alive())  # noqa: B023
                time.sleep(rng.uniform(0, 0.25))
                if not sender.is_alive():
                    break
                victim = rng.choice([processor, sender])
                victim.kill()
                victim.join()
                if victim is sender:
                    tally["sender"] += 1
                    sender = crew.send(path)
                else:
                    tally.update(audit(crew.out / name, samples, crew.acknowledged.value), processor=1)
                    processor = crew.serve()
            crew.until(lambda: not sender.is_alive())  # noqa: B023
            tally.update(audit(crew.out / name, samples, n_traces), lines=1, failed=int(sender.exitcode != 0))
        processor.terminate()
        processor.join()
        crew.out, resumed = folder / "unbroken", crew.out
        processor = crew.serve()
        for number in range(tally["lines"]):
            crew.send(folder / f"line{number}.npy", "max").join()
            picks = [(out / f"line{number}" / "picks.csv").read_bytes() for out in (resumed, crew.out)]
            tally["differing"] += picks[0] != picks[1]
        tally["stray"] = len(list(resumed.iterdir())) - tally["lines"]
    return tally


def _send_long_line(endpoint: str, n_traces: int, acknowledged: Any) -> None:
    samples = road(5000).samples[:, 32:288:8]
    with gs.Sender(endpoint, "long", samples.shape[1], "int16", buffer_mb=8) as sender:
        while sender.sent < n_traces:
            for rows in np.split(samples, 100):
                sender.send(rows)
            while sender.sent - sender.acknowledged > 40_000:
                time.sleep(0.005)
            acknowledged.value = sender.acknowledged


def _resident_mb(process: BaseProcess) -> float:
    found = re.search(r"RssAnon:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text("ascii"))
    return int(found[1]) / 1024 if found else float("nan")


def memory_by_tenth(folder: Path, n_traces: int) -> Array:
    """The median resident megabytes of the processor and the sender in each tenth of a line, (10, 2)."""
    readings: list[list[tuple[float, float]]] = [[] for _ in range(10)]
    with contextlib.closing(Crew(folder)) as crew:
        processor = crew.serve()
        sender = crew.call(_send_long_line, crew.endpoint, n_traces, crew.acknowledged)
        while sender.is_alive() and processor.is_alive():
            with contextlib.suppress(OSError):
                tenth = min(9, 10 * crew.acknowledged.value // n_traces)
                readings[tenth].append((_resident_mb(processor), _resident_mb(sender)))
            time.sleep(0.05)
        if sender.exitcode != 0:
            raise RuntimeError(crew.log.read_text("utf-8")[-3000:])
    return np.array([np.nanmedian(tenth, 0) for tenth in readings])


def run(page: Page) -> None:
    with tempfile.TemporaryDirectory() as folder:
        tally = kill_at_random(Path(folder), KILLS, n_traces=10_000, seed=0)
    page.text(
        f"`send` plays simulated lines to `serve` at {_RATE_HZ} traces a second. One of them is killed with "
        "SIGKILL at a random moment and started again. After each death of the processor, and at each line's "
        "end, the mcap library reads the files, and each trace is compared with what was sent and with the "
        "last acknowledgement that the sender heard. `picks.csv` is compared, byte for byte, with that of an "
        "unbroken run. A kill does not empty the system's cache, so this does not test a power cut."
    )
    labels = {
        "processor": "Kills of the processor",
        "sender": "Kills of the sender",
        "lines": "Lines",
        "missing": "Acknowledged traces missing",
        "repeated": "Traces written twice",
        "altered": "Traces altered",
        "differing": "Lines whose picks differ",
        "failed": "Senders that ended with an error",
        "stray": "Stray folders",
    }
    page.table(["", "Count"], [(label, tally[key]) for key, label in labels.items()])
    with tempfile.TemporaryDirectory() as folder:
        megabytes = memory_by_tenth(Path(folder), LONG_LINE_TRACES)
    page.text(
        f"One line of {LONG_LINE_TRACES:,} traces of 32 samples goes flat out from `gs.Sender`, in fifties, "
        "and is tracked, recorded and acknowledged. A figure is the median of resident memory that no file "
        "backs, in MB, over one tenth of the line. Growth is the fitted slope over all tenths but the first."
    )
    slopes = np.polyfit(np.arange(1, 10) * LONG_LINE_TRACES / 10, megabytes[1:] * 2**20, 1)[0]
    page.table(
        ["Process", "2nd tenth", "5th tenth", "Last tenth", "Growth, bytes a trace"],
        [
            (name, *(f"{value:.0f}" for value in megabytes[[1, 4, 9], n]), f"{slopes[n]:.2f}")
            for n, name in enumerate(["Processor", "Sender"])
        ],
    )
