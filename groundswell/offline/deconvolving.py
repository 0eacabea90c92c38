"""Deconvolves one channel of a stored line of any length, and writes traces, tables and a picture."""

import csv
import math
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import IO, NamedTuple

import msgspec
import numpy as np

from groundswell.core.deconvolution.line import Deconvolver, check_length, groups, scouted
from groundswell.core.deconvolution.result import RHAT_LIMIT, Part, Pulse, likeness
from groundswell.core.deconvolution.sampler import Advance
from groundswell.core.deconvolution.settings import DeconvolveSettings
from groundswell.core.errors import FileError, SettingsError
from groundswell.core.overview import Overview
from groundswell.core.traces import Array, TraceBlock, intervals_s
from groundswell.drivers.source import TraceSource
from groundswell.outputs.pictures.reflectivity import Shown, draw_reflectivity
from groundswell.outputs.traces.segy import write_line
from groundswell.store.folders import make_folder, new_line_folder

_PICTURED_TRACES = 1200
_REFERENCES = {
    "pulse": "the pulse peaks at +1",
    "direct wave": "the direct wave is a reflector of +1",
    "onset": "the pulse peaks at +1, and starts at its reflector",
    "none": "no echo stands above the noise on the traces that were surveyed for a pulse",
}


class Report(NamedTuple):
    facts: dict[str, str]
    doubts: list[str]


class Channel:
    """One channel's traces, read on demand."""

    def __init__(self, source: TraceSource, number: int) -> None:
        if not 0 <= number < source.info.n_channels:
            last = source.info.n_channels - 1
            raise SettingsError(f"{source.path.name} has no channel {number}; choose 0 to {last}")
        self.source, self._rows = source, np.arange(source.count())
        if source.count() and source.info.n_channels > 1:
            channels = np.concatenate([block.headers["channel"] for block in source.blocks()])
            self._rows = np.flatnonzero(channels == number)
        if not len(self._rows):
            raise FileError(
                f"{source.path} holds no whole trace of channel {number}; give a file that has some"
            )
        dt_s = float(intervals_s(self.read(slice(1)).headers, source.info)[0])
        self.info = msgspec.structs.replace(source.info, dt_s=dt_s if dt_s > 0 else None)

    def __len__(self) -> int:
        return len(self._rows)

    def read(self, which: slice | Array) -> TraceBlock:
        rows = self._rows[which]
        runs = np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1)
        blocks = [self.source.read(int(run[0]), len(run)) for run in runs]
        headers = np.concatenate([block.headers for block in blocks])
        headers["channel"] = 0
        return TraceBlock(int(rows[0]), np.concatenate([block.samples for block in blocks]), headers)


class _Table:
    """Amplitudes may be of any size, so cells keep significant figures. NaN is an empty cell."""

    def __init__(self, file: IO[str]) -> None:
        self._writer, self._begun = csv.writer(file, lineterminator="\n"), False

    def add(self, columns: Mapping[str, Array]) -> None:
        if not self._begun:
            self._writer.writerow(columns)
            self._begun = True
        self._writer.writerows(zip(*map(_cells, columns.values()), strict=True))


def _cells(column: Array) -> Iterable[object]:
    if column.dtype.kind != "f":
        return list(column.astype(int))
    return ["" if math.isnan(value) else f"{value:.7g}" for value in column.tolist()]


class _Outputs:
    """A line's files. Its two images wait in nameless files, as the line writer takes one at a time."""

    def __init__(self, channel: Channel, pulse: Pulse, folder: Path, stack: ExitStack) -> None:
        self._channel, self._pulse, self._folder = channel, pulse, folder
        self._reflectors, self._traces, pulse_table = (
            _Table(stack.enter_context((folder / f"{name}.csv").open("x", encoding="utf-8", newline="")))
            for name in ("reflectors", "traces", "pulse")
        )
        lags = np.arange(len(pulse.wavelet)) - len(pulse.wavelet) // 2
        pulse_table.add(
            {"sample": lags, "time_s": lags * (channel.info.dt_s or math.nan), "amplitude": pulse.wavelet}
        )
        self._spools = {
            name: stack.enter_context(tempfile.TemporaryFile(dir=folder))  # noqa: SIM115
            for name in ("reflectivity", "probability")
        }
        self._shown = [Overview(_PICTURED_TRACES) for _ in Shown._fields]
        self.qualities: list[Array] = []
        self.likenesses: list[Array] = []
        self.n_reflectors = 0

    def add(self, block: TraceBlock, part: Part) -> None:
        found, quality, (reflectivity, probability) = part.reflectors(), part.quality, part.images()
        traces, steadiness = block.headers["trace"], likeness(part.wavelets, self._pulse.wavelet)
        dt_s = intervals_s(block.headers, self._channel.source.info)[found["trace"]]
        self._reflectors.add(
            {
                "trace": traces[found["trace"]],
                "distance_m": block.headers["distance_m"][found["trace"]],
                "sample": found["sample"],
                "time_s": found["sample"] * dt_s,
                "sd_s": found["sd_samples"] * dt_s,
                **{name: found[name] for name in ("sd_samples", "amplitude", "probability")},
            }
        )
        columns = {name: quality[name] for name in quality.dtype.names or ()}
        self._traces.add({"trace": traces, **columns, "pulse_likeness": steadiness})
        for spool, image in zip(self._spools.values(), (reflectivity, probability), strict=True):
            spool.write(image.clip(-3e38, 3e38).astype(np.float32).tobytes())
        shown = Shown(traces, block.samples, reflectivity, probability, part.residual, part.wavelets, quality)
        for overview, rows in zip(self._shown, shown, strict=True):
            overview.add(rows)
        self.qualities.append(quality)
        self.likenesses.append(steadiness)
        self.n_reflectors += len(found)

    def finish(self) -> None:
        source = self._channel.source
        info = msgspec.structs.replace(
            self._channel.info, sample_type="float32", n_channels=1, kind="profile"
        )
        suffix = ".npy" if source.path.suffix.lower() == ".npy" else ".sgy"
        like = source if source.info.n_channels == 1 else None
        for name, spool in self._spools.items():
            write_line(self._folder / (name + suffix), info, self._spooled(spool), like=like)
        shown = Shown(*(overview.rows for overview in self._shown))
        draw_reflectivity(
            self._folder / "deconvolution.png", self._channel.info, shown, self._pulse.wavelet, RHAT_LIMIT
        )

    def _spooled(self, spool: IO[bytes]) -> Iterator[TraceBlock]:
        spool.seek(0)
        for rows in groups(len(self._channel)):
            block = self._channel.read(rows)
            values = np.frombuffer(spool.read(4 * block.samples.size), np.float32)
            yield TraceBlock(block.seq, values.reshape(block.samples.shape), block.headers)


def deconvolve_line(channel: Channel, settings: DeconvolveSettings, out: Path, advance: Advance) -> Report:
    """Write into a new folder under `out`."""
    info, runs = channel.source.info, groups(len(channel))
    check_length(info.n_samples, settings)
    make_folder(out)
    with ExitStack() as stack:
        scouts = channel.read(scouted(len(channel))).samples
        deconvolver = stack.enter_context(Deconvolver(settings, scouts, len(channel), advance))
        folder = new_line_folder(out, info.name)
        outputs = _Outputs(channel, deconvolver.pulse, folder, stack)
        for rows, part in zip(
            runs, deconvolver.parts(channel.read(rows).samples for rows in runs), strict=True
        ):
            outputs.add(channel.read(rows), part)
        outputs.finish()
    quality = np.concatenate(outputs.qualities)
    facts = _facts(deconvolver.pulse, quality, np.concatenate(outputs.likenesses), outputs.n_reflectors)
    return Report({**facts, "folder": str(folder)}, deconvolver.doubts(quality))


def _facts(pulse: Pulse, quality: Array, likenesses: Array, n_reflectors: int) -> dict[str, str]:
    facts = {
        "reflectors": f"{n_reflectors / len(quality):.1f} a trace",
        "scale": _REFERENCES[pulse.reference],
    }
    if len(live := quality[~quality["dead"]]):
        facts["noise"] = f"sd about {np.median(live['noise_sd']):.3g}"
        facts["residual"] = f"{np.median(live['residual_share']):.1%} of a typical trace's energy"
        if np.isfinite(live["rhat"]).all():
            facts["chains"] = f"agree on {np.mean(live['rhat'] <= RHAT_LIMIT):.0%} of the traces"
    if pulse.reference != "none":
        facts["pulse"] = (
            f"{pulse.shape} family, {pulse.broadening:.2f} times as long at the bottom, "
            f"likeness along the line at least {likenesses[~quality['dead']].min():.3f}"
        )
    return facts
