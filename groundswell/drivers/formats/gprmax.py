"""The output of gprMax: an A-scan, or a merged B-scan. Each receiver is a channel."""

from pathlib import Path
from typing import Any

import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.traces import Array, blank_headers
from groundswell.drivers.formats.hdf5 import SIGNATURE, hdf5_file, is_numbers
from groundswell.drivers.formats.records import IndexedFile

_COMPONENTS = ("Ez", "Ey", "Ex", "Hz", "Hy", "Hx")


class GprMaxFile(IndexedFile):
    format = "gprMax"
    shared_suffixes = (".out", ".h5")

    @classmethod
    def recognises(cls, path: Path, head: bytes) -> bool:
        return head.startswith(SIGNATURE)

    @classmethod
    def is_line(cls, path: Path) -> bool:
        with hdf5_file(path) as file:
            return "rxs/rx1" in file

    def _open(self) -> None:
        with hdf5_file(self.path) as file:
            if "rxs/rx1" not in file:
                raise FileError(f"{self.path} is HDF5, but not gprMax output; save the traces as .npy")
            first, n_channels = file["rxs/rx1"], len(file["rxs"])
            held = [name for name in _COMPONENTS if name in first and is_numbers(self.path, first[name])]
            if not held or first[held[0]].ndim not in (1, 2):
                raise FileError(f"{self.path} holds no field at its first receiver; add one to #rx")
            electric = [name for name in held if name[0] == "E"]
            self._component = max(electric or held, key=lambda name: _strength(first[name]))
            self._shape = first[self._component].shape
            for channel in range(n_channels):
                if not is_numbers(self.path, own := self._field(file, channel)) or own.shape != self._shape:
                    raise FileError(
                        f"{self.path}: its receivers differ in what they hold; run the model again"
                    )
            self._describe(
                n_samples=self._shape[0],
                sample_type="float32" if first[self._component].dtype.itemsize <= 4 else "float64",
                dt_s=float(file.attrs.get("dt", 0)),
                n_channels=n_channels,
                antenna_separation_m=_separation_m(file) if n_channels == 1 else None,
                notes={"title": str(file.attrs.get("Title", "")), "component": self._component},
            )

    def _field(self, file: Any, channel: int) -> Any:
        return file[f"rxs/rx{channel + 1}/{self._component}"]

    def count(self) -> int:
        return int(np.prod(self._shape[1:])) * self.info.n_channels

    def _read(self, seq: int, count: int) -> tuple[Array, Array]:
        headers = blank_headers(seq, count, self.info.n_channels)
        samples = np.empty((count, self.info.n_samples), self.info.dtype)
        with hdf5_file(self.path) as file:
            for channel in np.unique(headers["channel"]).tolist():
                own, field = headers["channel"] == channel, self._field(file, channel)
                first, last = headers["trace"][own][[0, -1]]
                samples[own] = field[:, first : last + 1].T if field.ndim == 2 else field[()]
        return samples, headers


def _strength(field: Any) -> float:
    """A two-dimensional model leaves all but one electric component at zero."""
    with np.errstate(invalid="ignore"):
        return float(np.abs(np.nan_to_num(field[:, 0] if field.ndim == 2 else field[()])).max())


def _separation_m(file: Any) -> float | None:
    """Merging drops the positions."""
    places = [file[name].attrs.get("Position") for name in ("rxs/rx1", "srcs/src1") if name in file]
    if len(places) < 2 or any(place is None for place in places):
        return None
    return round(float(np.linalg.norm(places[0] - places[1])), 9)
