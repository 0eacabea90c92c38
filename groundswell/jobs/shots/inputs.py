"""A shot's geometry and sweep, from the settings and the files that they name."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from groundswell.core.errors import FileError, SettingsError
from groundswell.core.locating.arguments import checked_neighbours
from groundswell.core.locating.settings import GeometrySettings, LocateSettings, SweepSettings
from groundswell.core.locating.sweep import described_sweep
from groundswell.core.traces import Array, LineInfo
from groundswell.drivers.navigation.p190 import P190File, is_p190
from groundswell.drivers.navigation.receivers import Navigation, ReceiverTable
from groundswell.drivers.source import TraceSource
from groundswell.drivers.sweeps import read_sweep
from groundswell.jobs.shots.assembly import Shot, ShotAssembler

_SAME_INTERVAL = 1e-4


def read_shots(source: TraceSource, settings: LocateSettings) -> Iterator[Shot]:
    """Each shot of a stored line, with its geometry."""
    assembler, inputs = ShotAssembler(source.info), ShotInputs(source.info, settings)
    for block in source.blocks():
        yield from map(inputs.place, assembler.add(block))
    yield from map(inputs.place, assembler.finish())


class ShotInputs:
    """Raises SettingsError if the settings, or their files, do not fit the line."""

    def __init__(self, info: LineInfo, settings: LocateSettings) -> None:
        if info.dt_s is None:
            raise SettingsError(f"{info.name} states no sample interval; give it with --dt (dt_s)")
        self.dt_s, self._settings = info.dt_s, settings
        try:
            self._navigation = _navigation(settings.geometry, info.name)
            self._sweep, sweep_reading = _fixed_sweep(settings.sweep, info.dt_s)
            self._others = [
                (_fixed_sweep(other, info.dt_s)[0], other.channel) for other in settings.neighbours
            ]
        except FileError as error:
            raise SettingsError(str(error)) from None
        readings = {"receivers": self._navigation.reading if self._navigation else "", "sweep": sweep_reading}
        self.readings = {name: text for name, text in readings.items() if text}
        if self._navigation is not None and self._navigation.most_receivers > info.n_channels:
            raise SettingsError(
                f"{settings.geometry.file} has {self._navigation.most_receivers} receivers, but "
                f"{info.name} has only {info.n_channels} channels; give this line's own positions"
            )
        self._pilot = settings.sweep.channel
        if self._pilot is None and self._sweep is None:
            self._pilot = next(iter(_listed(info, "sweep channel")), None)
        pilots = [channel for channel in (self._pilot, *(c for _, c in self._others)) if channel is not None]
        if max(pilots, default=0) >= info.n_channels:
            raise SettingsError(
                f"there is no channel {max(pilots)} for the sweep; choose 0 to {info.n_channels - 1}"
            )
        if self._others and not (self.swept and all(s is not None or c is not None for s, c in self._others)):
            raise SettingsError(
                "vibrators are told apart by their pilots; give the source and each neighbour a sweep"
            )
        if self._sweep is not None:
            checked_neighbours(self._sweep, [sweep for sweep, _ in self._others if sweep is not None])
        self._auxiliary = [*_listed(info, "auxiliary channels"), *pilots]
        self._seismic = np.setdiff1d(np.arange(info.n_channels), self._auxiliary)
        sweeps = [sweep for sweep in (self._sweep, *(s for s, _ in self._others)) if sweep is not None]
        if (longest := max(map(len, sweeps), default=0)) > info.n_samples:
            raise SettingsError(
                f"the sweep has {longest} samples and a record only {info.n_samples}; check the "
                "sweep's length and sample rate, or give no sweep if the records are already correlated"
            )

    @property
    def swept(self) -> bool:
        return self._sweep is not None or self._pilot is not None

    def sweep(self, shot: Shot) -> Array | None:
        """The emitted signal at `dt_s`, or None for an impulsive source."""
        return self._sweep if self._pilot is None else shot.samples[self._pilot].astype(np.float64)

    def neighbours(self, shot: Shot) -> list[Array]:
        """The pilots of the other vibrators."""
        return [shot.samples[channel] if sweep is None else sweep for sweep, channel in self._others]

    def place(self, shot: Shot) -> Shot:
        """Lay the settings' geometry over the shot's headers. An unknown y or z beside a known x is 0."""
        geometry, receivers_m, source_m = self._settings.geometry, shot.receivers_m, shot.source_m
        if geometry.spacing_m is not None or self._navigation is not None:
            source_m[:] = np.nan  # the headers' source is in another frame
            receivers_m[:, :2] = np.nan
        if geometry.spacing_m is not None:
            receivers_m[self._seismic, 0] = geometry.first_m + geometry.spacing_m * np.arange(
                len(self._seismic)
            )
        elif (
            self._navigation is not None and (listed := self._navigation.receivers_m(shot.number)) is not None
        ):
            channels = np.arange(len(listed)) if len(listed) == len(receivers_m) else self._seismic
            if len(listed) <= len(channels):
                receivers_m[channels[: len(listed)], :2] = listed[:, :2]
                stated = np.isfinite(listed[:, 2])
                receivers_m[channels[: len(listed)][stated], 2] = listed[stated, 2]
            if (navigated := self._navigation.source_m(shot.number)) is not None:
                source_m = navigated
        if geometry.depth_m is not None:
            receivers_m[:, 2] = geometry.depth_m
        if self._settings.nominal_m is not None:
            source_m = np.array(self._settings.nominal_m)
        receivers_m[self._auxiliary] = np.nan
        placed = np.isfinite(receivers_m[:, 0])
        if np.isfinite(receivers_m[placed, 1]).any():
            placed &= np.isfinite(receivers_m[:, 1])
        depths_m = receivers_m[placed & np.isfinite(receivers_m[:, 2]), 2]
        usual = (0.0, 0.0, np.median(depths_m) if len(depths_m) else 0.0)
        receivers_m = np.where(
            placed[:, None], np.where(np.isfinite(receivers_m), receivers_m, usual), np.nan
        )
        for n, axis in enumerate("xyz"):
            shot.headers[f"{axis}_m"], shot.headers[f"source_{axis}_m"] = receivers_m[:, n], source_m[n]
        return shot


def _listed(info: LineInfo, note: str) -> list[int]:
    words = info.notes.get(note, "").split()
    return [int(word) for word in words if word.isdecimal() and int(word) < info.n_channels]


def _navigation(geometry: GeometrySettings, name: str) -> Navigation | None:
    if geometry.file is None:
        return None
    path = Path(geometry.file).expanduser()
    return P190File(path, geometry.line, name) if is_p190(path) else ReceiverTable(path)


def _fixed_sweep(settings: SweepSettings, dt_s: float) -> tuple[Array | None, str]:
    if settings.channel is not None:
        return None, ""
    if settings.file is None:
        return described_sweep(settings, dt_s), ""
    sweep, stated_s, reading = read_sweep(Path(settings.file).expanduser(), dt_s)
    stated_s = settings.dt_s or stated_s
    if stated_s is not None and abs(stated_s / dt_s - 1) > _SAME_INTERVAL:
        raise SettingsError(
            f"the sweep is sampled every {stated_s:g} s and the shots every {dt_s:g} s; resample the sweep"
        )
    return sweep, reading
