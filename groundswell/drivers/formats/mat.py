"""Radargrams in MATLAB files, as ImpDAR and CReSIS save them."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.traces import Array, blank_headers
from groundswell.drivers.formats.mat_variables import read_variables
from groundswell.drivers.formats.records import IndexedFile
from groundswell.drivers.navigation.times import DAY_S, FIRST_DATED_S, utc_from_gps


class _Layout(NamedTuple):
    """The names of the variables. `fields` gives each header field's, and its unit."""

    title: str
    samples: str
    times: str
    time_unit_s: float
    fields: dict[str, tuple[str, float]]


_LAYOUTS = (
    _Layout(
        "ImpDAR",
        "data",
        "travel_time",
        1e-6,
        {
            "latitude_deg": ("lat", 1),
            "longitude_deg": ("long", 1),
            "height_m": ("elev", 1),
            "distance_m": ("dist", 1000),
            "clock_s": ("decday", DAY_S),
        },
    ),
    _Layout(
        "CReSIS",
        "Data",
        "Time",
        1.0,
        {
            "latitude_deg": ("Latitude", 1),
            "longitude_deg": ("Longitude", 1),
            "height_m": ("Elevation", 1),
            "clock_s": ("GPS_time", 1),
        },
    ),
)
_NAMES = {
    name for at in _LAYOUTS for name in (at.samples, at.times, *(name for name, _ in at.fields.values()))
}
_DAYS_TO_1970 = 719529  # as MATLAB counts them


class MatFile(IndexedFile):
    """The whole radargram is held in memory, as it is stored in one piece."""

    format = "MATLAB"
    shared_suffixes = (".mat",)

    @classmethod
    def recognises(cls, path: Path, head: bytes) -> bool:
        return head.startswith(b"MATLAB ")

    @classmethod
    def is_line(cls, path: Path) -> bool:
        return bool(read_variables(path, [layout.times for layout in _LAYOUTS]))

    def _open(self) -> None:
        found = read_variables(self.path, _NAMES)
        layout = next((at for at in _LAYOUTS if at.samples in found and at.times in found), None)
        if layout is None or found[layout.samples].ndim != 2:
            raise FileError(
                f"{self.path} is a MATLAB file, but not ImpDAR's (data, travel_time) or CReSIS's "
                "(Data, Time); save the traces as .npy"
            )
        self.format, self._traces = f"{layout.title} MATLAB", found[layout.samples].T
        with np.errstate(invalid="ignore", over="ignore"):
            times_s = found[layout.times].ravel().astype(float) * layout.time_unit_s
            self._fill_headers(layout, found)
            dt_s = self._interval_s(times_s)
        stored = np.result_type(self._traces.dtype.newbyteorder("="), np.int8)
        self._describe(
            n_samples=self._traces.shape[1],
            sample_type="float64" if stored.itemsize > 4 else stored.name,
            dt_s=dt_s,
        )

    def _interval_s(self, times_s: Array) -> float | None:
        if len(times_s) != self._traces.shape[1]:
            if len(times_s) != len(self._traces):
                raise FileError(
                    f"{self.path} has {len(times_s)} times for {self._traces.shape[1]} samples; mend it"
                )
            raise FileError(f"{self.path} holds its traces as rows; save them as columns")
        if len(times_s) < 2 or not (np.abs(times_s) < 1e9).all():
            return None
        dt_s = float(times_s[-1] - times_s[0]) / (len(times_s) - 1)
        if np.abs(times_s - np.linspace(times_s[0], times_s[-1], len(times_s))).max() > dt_s / 2:
            self.warn(
                "its times do not rise evenly, and are read as if they did; resample it before tracking"
            )
        self._headers["delay_s"] = times_s[0]
        return dt_s

    def _fill_headers(self, layout: _Layout, found: dict[str, Array]) -> None:
        self._headers = headers = blank_headers(0, len(self._traces))
        for field, (name, unit) in layout.fields.items():
            if name in found and found[name].size == len(headers):
                values = found[name].ravel().astype(float) * unit
                headers[field] = np.where(np.abs(values) < 1e15, values, np.nan)
        clock_s = headers["clock_s"]
        clock_s = utc_from_gps(clock_s) if layout.title == "CReSIS" else clock_s - _DAYS_TO_1970 * DAY_S
        headers["clock_s"] = np.where((clock_s > FIRST_DATED_S) & (clock_s < 7e9), clock_s, np.nan)
        latitude, longitude = headers["latitude_deg"], headers["longitude_deg"]
        longitude -= 360 * (longitude > 180)
        unplaced = ~((np.abs(latitude) <= 90) & (np.abs(longitude) <= 180)) | (
            (latitude == 0) & (longitude == 0)
        )
        latitude[unplaced] = longitude[unplaced] = np.nan
        # ImpDAR fills what it does not know with zeros.
        for field in ("distance_m", "height_m"):
            if not headers[field].any():
                headers[field] = np.nan

    def count(self) -> int:
        return len(self._traces)

    def _read(self, seq: int, count: int) -> tuple[Array, Array]:
        return self._traces[seq : seq + count].astype(self.info.dtype, "C"), self._headers[
            seq : seq + count
        ].copy()
