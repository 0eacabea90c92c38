"""A stage that publishes how strong the tracked echo is, and raises an alarm where it is weak."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from groundswell.plugins import SettingsTable, Stage, StageLine, TraceBlock


class EchoSettings(SettingsTable, frozen=True):
    """The `[stages.echo]` table."""

    every_traces: int = 100
    least_amplitude: float = 0.0


class EchoStrength(Stage):
    settings_type = EchoSettings

    def __init__(self, settings: EchoSettings) -> None:
        super().__init__(settings)
        self._amplitudes: dict[str, list[float]] = {}

    def line_started(self, line: StageLine) -> None:
        self._amplitudes[line.id] = []

    def traces_arrived(self, line: StageLine, block: TraceBlock, picks: NDArray[Any] | None) -> None:
        if picks is None:
            return
        amplitudes = self._amplitudes[line.id]
        for trace, pick in zip(block.samples, picks[picks["layer"] == 0], strict=True):
            if np.isfinite(pick["sample"]):
                amplitudes.append(abs(float(trace[min(round(pick["sample"]), len(trace) - 1)])))
            if len(amplitudes) >= self.settings.every_traces:
                self._report(line, int(pick["trace"]), float(np.median(amplitudes)))
                amplitudes.clear()

    def line_ended(self, line: StageLine, complete: bool) -> None:
        del self._amplitudes[line.id]

    def _report(self, line: StageLine, trace: int, amplitude: float) -> None:
        line.publish({"trace": trace, "amplitude": amplitude})
        if amplitude < self.settings.least_amplitude:
            line.raise_alarm("weak echo", f"the echo is down to {amplitude:.0f} by trace {trace}")
        else:
            line.clear_alarm("weak echo")
