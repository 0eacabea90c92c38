"""MALA RD3 and RD7, and ImpulseRadar IPRB, which descends from them: bare samples beside a text header."""

import re
from abc import abstractmethod
from pathlib import Path

from groundswell.core.errors import FileError
from groundswell.core.traces import Array
from groundswell.drivers.files import file_size, header_beside, sibling
from groundswell.drivers.formats.gps_sidecars import CorLog
from groundswell.drivers.formats.records import MarkList, RecordFile
from groundswell.drivers.text import KeyedHeader, number, read_text


class _BareFile(RecordFile):
    header_suffix: str

    @abstractmethod
    def _bits(self, header: KeyedHeader, n_samples: int) -> int: ...

    @abstractmethod
    def _has_wheel(self, header: KeyedHeader) -> bool: ...

    def _open(self) -> None:
        header = KeyedHeader(header_beside(self.path, self.header_suffix))
        frequency_mhz, window_ns = header.positive("FREQUENCY"), header.positive("TIMEWINDOW")
        implied = round(frequency_mhz * window_ns / 1000) if frequency_mhz and window_ns else 0
        self.stated_count = header.whole("LAST TRACE") or 0
        stated = header.whole("SAMPLES")
        n_samples = stated or implied
        if n_samples < 1:
            raise FileError(f"{header.path} does not give the trace length; add a line such as SAMPLES:512")
        bits = self._bits(header, n_samples)
        if n_samples != implied and 8 * file_size(self.path) == self.stated_count * implied * bits > 0:
            n_samples = implied
            self.warn(f"SAMPLES says {stated}, but the window and the file's size agree on {implied}")
        dt_s = 1 / (frequency_mhz * 1e6) if frequency_mhz else window_ns and window_ns / n_samples / 1e9
        if implied and abs(implied - n_samples) > 1 and not self.settings.dt_s:
            self.warn(
                f"TIMEWINDOW fits {implied} samples, not {n_samples}; "
                f"FREQUENCY is trusted ({dt_s:.4g} s a sample), and --dt (dt_s) overrides it"
            )
        self.record_bytes = n_samples * bits // 8
        wheel, interval_s = self._has_wheel(header), header.positive("TIME INTERVAL")
        self._describe(
            n_samples=n_samples,
            sample_type=f"int{bits}",
            dt_s=dt_s,
            trace_spacing_m=header.positive("DISTANCE INTERVAL") if wheel else None,
            trace_rate_hz=1 / interval_s if interval_s and not wheel else None,
            antenna_separation_m=header.positive("ANTENNA SEPARATION"),
            notes={
                "antenna": header.text("ANTENNAS") or header.text("ANTENNA"),
                "created": f"{header.text('DATE')} {header.text('START TIME')}".strip(),
            },
        )
        self._positions = CorLog(self, self._line_path())
        self._read_marks()

    def finish(self) -> None:
        if self.growing:
            self._read_marks()
        super().finish()

    def _line_path(self) -> Path:
        """The name that the sidecars of the whole line go by."""
        return self.path

    def _read_marks(self) -> None:
        path = sibling(self.path, ".mrk") or sibling(self._line_path(), ".mrk")
        try:
            lines = read_text(path).split("\n") if path else []
        except FileError:
            self._optional("an unreadable mark file")
            lines = []
        self._marks = MarkList(trace - 1 for trace in map(number, lines) if trace)

    def gps_time_s(self, headers: Array) -> Array:
        return self._positions.times_s(headers["trace"])

    def _decode(self, records: Array, headers: Array) -> Array:
        if self.info.trace_rate_hz:
            headers["clock_s"] = headers["trace"] / self.info.trace_rate_hz
        headers["mark"] = self._marks.holds(headers["trace"])
        self._positions.fill(headers)
        return records.view(self.info.dtype)


class MalaFile(_BareFile):
    format = "MALA RD3/RD7"
    suffixes = (".rd7", ".rd3")
    header_suffix = ".rad"

    def _bits(self, header: KeyedHeader, n_samples: int) -> int:
        return 32 if self.path.suffix.lower() == ".rd7" else 16

    def _has_wheel(self, header: KeyedHeader) -> bool:
        return header.positive("TIME FLAG") is None and header.positive("DISTANCE INTERVAL") is not None


class IprbFile(_BareFile):
    format = "ImpulseRadar IPRB"
    suffixes = (".iprb",)
    header_suffix = ".iprh"

    def _line_path(self) -> Path:
        """Each channel has its own file, named LINE_0 or LINE_A01."""
        return self.path.with_name(re.sub(r"(?i)(?<=.)_(\d|A\d+)(?=\.iprb$)", "", self.path.name))

    def _bits(self, header: KeyedHeader, n_samples: int) -> int:
        by_size = self.stated_count and 8 * file_size(self.path) / (self.stated_count * n_samples)
        for bits in (header.positive("DATA VERSION"), by_size):
            if bits in (16, 32):
                return int(bits)
        raise FileError(f"{header.path} does not give the sample size; add DATA VERSION: 16 or 32")

    def _has_wheel(self, header: KeyedHeader) -> bool:
        return (
            header.text("TRIG SOURCE").lower() != "time" and header.positive("DISTANCE INTERVAL") is not None
        )
