"""What a crew has around a processor: a terminal, a driver program and lines to send. Linux only."""

import os
import pty
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import groundswell as gs
from groundswell.core.locating.settings import SweepSettings
from groundswell.core.locating.sweep import described_sweep
from groundswell.core.traces import Array

SHOT_CHANNELS = 16
SHOT_FLAGS = ("--receivers", "receivers.csv", "--sweep", "sweep.npy", "--set", "locate.shot_timeout_s=3600")
REFUSED = 3
_SHOT_DT_S = 0.002


class Terminal:
    """A real terminal, whose screen goes to `log`."""

    def __init__(self, log: Path) -> None:
        self._keyboard, self._device = pty.openpty()
        self.path = Path(os.ttyname(self._device))
        self._reader = threading.Thread(target=self._show, args=[log])
        self._reader.start()

    @contextmanager
    def paused(self) -> Iterator[None]:
        os.write(self._keyboard, b"\x13")  # Ctrl-S
        try:
            yield
        finally:
            os.write(self._keyboard, b"\x11")

    def close(self) -> None:
        """After every process on it has ended."""
        os.close(self._device)
        self._reader.join()
        os.close(self._keyboard)

    def _show(self, log: Path) -> None:
        with log.open("ab", buffering=0) as file, suppress(OSError):
            while shown := os.read(self._keyboard, 1 << 16):
                file.write(shown)


class Line(NamedTuple):
    name: str
    samples: Array
    info: dict[str, Any]

    def sender(self, endpoint: str, **options: Any) -> gs.Sender:
        shape, kind = self.samples.shape, str(self.samples.dtype)
        return gs.Sender(endpoint, self.name, shape[1], kind, **{"line": self.name, **self.info, **options})


def line_of_shots(name: str, n_shots: int, seed: int, inputs: Path) -> Line:
    """The files that SHOT_FLAGS name are written into `inputs`."""
    sweep, x_m = described_sweep(SweepSettings(20.0, 100.0, 0.5), _SHOT_DT_S), 12.5 * np.arange(SHOT_CHANNELS)
    np.save(inputs / "sweep.npy", sweep)
    np.savetxt(inputs / "receivers.csv", x_m, "%.1f", header="x_m", comments="")
    shots = np.random.default_rng(seed).normal(0, 0.1, (n_shots, SHOT_CHANNELS, 500)).astype(np.float32)
    for channel, range_m in enumerate(np.hypot(x_m - 80, 100)):
        first = round(range_m / 1500 / _SHOT_DT_S)
        shots[:, channel, first : first + len(sweep)] += sweep
    info = {"kind": "shots", "n_channels": SHOT_CHANNELS, "dt_s": _SHOT_DT_S}
    return Line(name, shots.reshape(-1, 500), info)


def driver_program(
    endpoint: str, line: Line, rate_hz: float, acknowledged: Any, options: dict[str, Any]
) -> None:
    """Exits with REFUSED if it is told that the line has another sender, or has ended."""
    try:
        with line.sender(endpoint, **options) as sender:
            while (seq := sender.sent) < len(line.samples):
                sender.send(rows := line.samples[seq : seq + SHOT_CHANNELS])
                acknowledged.value = max(acknowledged.value, sender.acknowledged)
                time.sleep(len(rows) / rate_hz)
    except ValueError as error:
        if "another sender" in str(error) or "line ended" in str(error):
            sys.exit(REFUSED)
        raise
    acknowledged.value = len(line.samples)
