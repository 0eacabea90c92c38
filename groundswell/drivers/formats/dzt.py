"""GSSI DZT, with positions from DZG and marks from DZX."""

import struct
from datetime import datetime
from xml.etree import ElementTree

import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.traces import Array
from groundswell.drivers.formats.base import RecordFile, centred, plausible, read_bytes, sibling
from groundswell.drivers.formats.positions import DzgLog
from groundswell.drivers.text import number, read_text

_HEADER_BYTES = 1024
_STORED_TYPES = {8: "u1", 16: "<u2", 32: "<i4"}
_PLAIN_MARK_WORDS = {8: (0, 0xF0), 16: (0, 0xF000), 32: (0,)}
_MAX_CHANNELS = 16
_SCANS_TO_JUDGE_MARKS = 32


class DztFile(RecordFile):
    format = "GSSI DZT"

    def _open(self) -> None:
        head = read_bytes(self.path, 0, _HEADER_BYTES)
        if len(head) < _HEADER_BYTES:
            raise FileError(f"{self.path} ends inside its DZT header; copy it from the instrument again")
        start_code, n_samples, self._bits = struct.unpack_from("<3H", head, 2)
        scans_per_s, scans_per_m, _, _, window_ns = struct.unpack_from("<5f", head, 10)
        n_channels, permittivity = struct.unpack_from("<Hf", head, 52)
        n_channels = max(1, n_channels)
        if self._bits not in _STORED_TYPES or n_samples < 3 or n_channels > _MAX_CHANNELS:
            raise FileError(
                f"{self.path} is not a DZT file: its header gives {self._bits} bits, {n_samples} samples "
                f"and {n_channels} channels; check its extension and copy it from the instrument again"
            )
        header_count = start_code if 0 < start_code < 1024 else n_channels
        self.data_start = _HEADER_BYTES * max(header_count, n_channels)
        self.record_bytes = n_samples * self._bits // 8
        created = _created(struct.unpack_from("<I", head, 32)[0])
        usable_permittivity = 1 <= permittivity < 1000
        wheel_scans_per_m = plausible(scans_per_m)
        self._describe(
            n_samples=n_samples,
            sample_type=f"int{self._bits}",
            dt_s=window_ns * 1e-9 / n_samples,
            n_channels=n_channels,
            trace_spacing_m=wheel_scans_per_m and 1 / wheel_scans_per_m,
            trace_rate_hz=plausible(scans_per_s),
            permittivity=permittivity if usable_permittivity else None,
            notes={"antenna": head[98:112].split(b"\0")[0].decode("latin-1").strip(), "created": created},
        )
        self._positions = DzgLog(self)
        self._plain_mark_word: int | None = None
        listed_marks = self._listed_marks()
        self._marked_scans = listed_marks or []
        self._optional(
            "" if usable_permittivity else f"a permittivity of {permittivity:g}",
            "" if created is not None else "an impossible date",
            "" if listed_marks is not None else "a damaged DZX file",
        )
        self._check_channel_windows(window_ns)

    def _check_channel_windows(self, window_ns: float) -> None:
        for channel in range(1, self.info.n_channels):
            raw = read_bytes(self.path, channel * _HEADER_BYTES + 26, 4)
            own_ns = plausible(struct.unpack("<f", raw)[0]) if len(raw) == 4 else None
            if own_ns and own_ns != window_ns and not self.settings.dt_s:
                dt_s = own_ns * 1e-9 / self.info.n_samples
                self.warn(f"channel {channel} has its own interval; for its times use --dt {dt_s:.6g}")

    def _decode(self, records: Array, headers: Array) -> Array:
        stored = records.view(_STORED_TYPES[self._bits])
        # A re-saved file repeats its first real sample in the two marker words.
        resaved = (stored[:, 1] == stored[:, 2]) & (stored[:, 0] == stored[:, 2])
        flagged = (stored[:, 1] != self._usual_mark_word()) & ~resaved
        headers["mark"] = flagged | np.isin(headers["trace"], self._marked_scans)
        if self.info.trace_rate_hz and not self.info.trace_spacing_m:
            headers["clock_s"] = headers["trace"] / self.info.trace_rate_hz
        self._positions.fill(headers)
        samples = centred(stored).copy()
        samples[:, :2] = 0
        return samples

    def _usual_mark_word(self) -> int:
        if self._plain_mark_word is not None:
            return self._plain_mark_word
        scans = min(self.count(), _SCANS_TO_JUDGE_MARKS)
        words = self._records(0, scans).view(_STORED_TYPES[self._bits])[:, 1]
        known = [word for word in _PLAIN_MARK_WORDS[self._bits] if word in words]
        if scans < 3:  # too few to vote, and the first scan is often marked
            return known[0] if known else 0
        values, counts = np.unique(words, return_counts=True)
        usual = int(values[counts.argmax()])
        if scans == _SCANS_TO_JUDGE_MARKS:
            self._plain_mark_word = usual
        return usual

    def _listed_marks(self) -> list[int] | None:
        """Scans marked in the DZX; None if it is damaged."""
        path = sibling(self.path, ".dzx")
        if path is None:
            return []
        try:
            text = read_text(path).strip()
            root = ElementTree.fromstring(text[text.find("?>") + 2 :] if text.startswith("<?xml") else text)
        except (FileError, ElementTree.ParseError):
            return None
        marked = (point for point in root.iterfind(".//{*}WayPt") if point.find("{*}mark") is not None)
        scans = (number(point.findtext("{*}scan")) for point in marked)
        return [int(scan) for scan in scans if scan is not None and abs(scan) < 1e15]


def _created(packed: int) -> str | None:
    """The packed date as text: empty if unset, None if impossible."""
    if packed == 0:
        return ""
    date = (1980 + (packed >> 25), packed >> 21 & 15, packed >> 16 & 31)
    try:
        return datetime(*date, packed >> 11 & 31, packed >> 5 & 63, 2 * (packed & 31)).isoformat(" ")
    except ValueError:
        return None
