"""GSSI DZT, with positions from DZG and marks from DZX."""

import struct
from datetime import datetime
from xml.etree import ElementTree

import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.traces import Array
from groundswell.drivers.files import read_bytes, sibling
from groundswell.drivers.formats.gps_sidecars import DzgLog
from groundswell.drivers.formats.records import MarkList, RecordFile, as_typed, centred, plausible
from groundswell.drivers.text import number, read_text

_HEADER_BYTES = 1024
_STORED_TYPES = {8: "u1", 16: "<u2", 32: "<i4"}
_PLAIN_MARK_WORDS = {8: (0, 0xF0), 16: (0, 0xF000), 32: (0,)}
_MAX_CHANNELS = 16
_SCANS_TO_JUDGE_MARKS = 32


class DztFile(RecordFile):
    format = "GSSI DZT"
    suffixes = (".dzt",)

    def _open(self) -> None:
        head = read_bytes(self.path, 0, _HEADER_BYTES)
        if len(head) < _HEADER_BYTES:
            raise FileError(f"{self.path} ends inside its DZT header; copy it from the instrument again")
        start_code, n_samples, self._bits = struct.unpack_from("<3H", head, 2)
        scans_per_s, scans_per_m, _, _, window_ns = map(as_typed, struct.unpack_from("<5f", head, 10))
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
            dt_s=window_ns / n_samples / 1e9,
            n_channels=n_channels,
            trace_spacing_m=wheel_scans_per_m and 1 / wheel_scans_per_m,
            trace_rate_hz=plausible(scans_per_s),
            permittivity=as_typed(permittivity) if usable_permittivity else None,
            notes={"antenna": head[98:112].split(b"\0")[0].decode("latin-1").strip(), "created": created},
        )
        self._positions = DzgLog(self)
        self._plain_mark_words: Array | None = None
        self._read_dzx()
        self._optional(
            "" if usable_permittivity else f"a permittivity of {permittivity:g}",
            "" if created is not None else "an impossible date",
            "" if self._dzx_is_whole or self.growing else "the damaged part of the DZX file",
        )
        self._intervals_s = self._own_intervals_s(window_ns)

    def finish(self) -> None:
        if self.growing:
            self._read_dzx()  # the instrument writes it when the line ends
        super().finish()

    def _own_intervals_s(self, window_ns: float) -> Array:
        """By channel; NaN for one that has the first's. Each antenna may have its own range."""
        own_s = np.full(self.info.n_channels, np.nan)
        for channel in range(1, self.info.n_channels):
            raw = read_bytes(self.path, channel * _HEADER_BYTES + 26, 4)
            own_ns = plausible(as_typed(struct.unpack("<f", raw)[0])) if len(raw) == 4 else None
            if own_ns and own_ns != window_ns and self.settings.dt_s:
                self.warn(
                    f"channel {channel} has its own interval, but --dt (dt_s) is used for every channel"
                )
            elif own_ns and own_ns != window_ns:
                own_s[channel] = own_ns / self.info.n_samples / 1e9
        return own_s

    def gps_time_s(self, headers: Array) -> Array:
        return self._positions.times_s(headers["trace"])

    def _decode(self, records: Array, headers: Array) -> Array:
        stored = records.view(_STORED_TYPES[self._bits])
        # A re-saved file repeats its first real sample in the two marker words.
        resaved = (stored[:, 1] == stored[:, 2]) & (stored[:, 0] == stored[:, 2])
        plain = self._usual_mark_words()[headers["channel"]]
        flagged = (stored[:, 1] != plain) & ~np.isnan(plain) & ~resaved
        headers["mark"] = flagged | self._listed_marks.holds(headers["trace"])
        if self.info.trace_rate_hz and not self.info.trace_spacing_m:
            headers["clock_s"] = headers["trace"] / self.info.trace_rate_hz
        if self.info.n_channels > 1:
            headers["dt_s"] = self._intervals_s[headers["channel"]]
        self._positions.fill(headers)
        samples = centred(stored).copy()
        samples[:, :2] = 0
        return samples

    def _usual_mark_words(self) -> Array:
        """By channel, the word of an unmarked scan; NaN where the word is signal and marks nothing."""
        if self._plain_mark_words is not None:
            return self._plain_mark_words
        n_channels = self.info.n_channels
        traces = min(self.count(), _SCANS_TO_JUDGE_MARKS * n_channels)
        words = self._records(0, traces).view(_STORED_TYPES[self._bits])[:, 1]
        usual = np.array([self._usual(words[channel::n_channels]) for channel in range(n_channels)])
        if traces == _SCANS_TO_JUDGE_MARKS * n_channels:
            self._plain_mark_words = usual
        return usual

    def _usual(self, words: Array) -> float:
        values, counts = np.unique(words, return_counts=True)
        if len(words) >= 3 and 2 * counts.max() > len(words):
            return float(values[counts.argmax()])
        if len(values) > 3:
            return np.nan
        # Too few to vote, and the first scan is often marked.
        return float(next((word for word in _PLAIN_MARK_WORDS[self._bits] if word in values), 0))

    def _read_dzx(self) -> None:
        """Take the marks that the DZX lists, up to any damage."""
        path, scans = sibling(self.path, ".dzx"), []
        parser: ElementTree.XMLPullParser[ElementTree.Element] = ElementTree.XMLPullParser()
        self._dzx_is_whole = True
        try:
            if path:
                text = read_text(path)
                # From the root on: the declared encoding may be false by now, and no entity is defined.
                parser.feed(text[max(0, text.find("<DZX")) :].rstrip())
                for event in parser.read_events():
                    point = event[-1]
                    if isinstance(point, ElementTree.Element) and _is_marked(point):
                        scans.append(number(point.findtext("{*}scan")))
                parser.close()
        except (FileError, ElementTree.ParseError):
            self._dzx_is_whole = False
        self._listed_marks = MarkList(scans)


def _is_marked(point: ElementTree.Element) -> bool:
    return point.tag.rpartition("}")[2] == "WayPt" and point.find("{*}mark") is not None


def _created(packed: int) -> str | None:
    """The packed date as text: empty if unset, None if impossible."""
    if packed == 0:
        return ""
    date = (1980 + (packed >> 25), packed >> 21 & 15, packed >> 16 & 31)
    try:
        return datetime(*date, packed >> 11 & 31, packed >> 5 & 63, 2 * (packed & 31)).isoformat(" ")
    except ValueError:
        return None
