"""MALA RD3 and RD7, and ImpulseRadar IPRB, which descends from them: bare samples beside a text header."""

from abc import abstractmethod

import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.traces import Array
from groundswell.drivers.formats.base import RecordFile, file_size, header_beside, sibling
from groundswell.drivers.formats.positions import CorLog
from groundswell.drivers.text import KeyedHeader, number, read_text


class _BareFile(RecordFile):
    header_suffix: str

    @abstractmethod
    def _bits(self, header: KeyedHeader, n_samples: int) -> int: ...

    @abstractmethod
    def _has_wheel(self, header: KeyedHeader) -> bool: ...

    def _open(self) -> None:
        header = KeyedHeader(header_beside(self.path, self.header_suffix), ":")
        frequency_mhz, window_ns = header.positive("FREQUENCY"), header.positive("TIMEWINDOW")
        implied = round(frequency_mhz * window_ns / 1000) if frequency_mhz and window_ns else 0
        n_samples = int(header.positive("SAMPLES") or implied)
        if n_samples < 1:
            raise FileError(f"{header.path} does not give the trace length; add a line such as SAMPLES:512")
        dt_s = 1e-6 / frequency_mhz if frequency_mhz else window_ns and window_ns * 1e-9 / n_samples
        if implied and abs(implied - n_samples) > 1 and not self.settings.dt_s:
            self.warn(
                f"TIMEWINDOW fits {implied} samples, not {n_samples}; "
                f"FREQUENCY is trusted ({dt_s:.4g} s a sample), and --dt (dt_s) overrides it"
            )
        bits = self._bits(header, n_samples)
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
        self._positions = CorLog(self)
        self._marked_traces = self._listed_marks()

    def _listed_marks(self) -> list[int]:
        path = sibling(self.path, ".mrk")
        try:
            numbers = map(number, read_text(path).split("\n")) if path else iter(())
        except FileError:
            self._optional("an unreadable mark file")
            return []
        return [int(trace) - 1 for trace in numbers if trace is not None and abs(trace) < 1e15]

    def _decode(self, records: Array, headers: Array) -> Array:
        if self.info.trace_rate_hz:
            headers["clock_s"] = headers["trace"] / self.info.trace_rate_hz
        headers["mark"] = np.isin(headers["trace"], self._marked_traces)
        self._positions.fill(headers)
        return records.view(self.info.dtype)


class MalaFile(_BareFile):
    format = "MALA RD3/RD7"
    header_suffix = ".rad"

    def _bits(self, header: KeyedHeader, n_samples: int) -> int:
        return 32 if self.path.suffix.lower() == ".rd7" else 16

    def _has_wheel(self, header: KeyedHeader) -> bool:
        return header.positive("TIME FLAG") is None and header.positive("DISTANCE INTERVAL") is not None


class IprbFile(_BareFile):
    format = "ImpulseRadar IPRB"
    header_suffix = ".iprh"

    def _bits(self, header: KeyedHeader, n_samples: int) -> int:
        traces = header.positive("LAST TRACE")
        by_size = traces and 8 * file_size(self.path) / (traces * n_samples)
        for bits in (header.positive("DATA VERSION"), by_size):
            if bits in (16, 32):
                return int(bits)
        raise FileError(f"{header.path} does not give the sample size; add DATA VERSION: 16 or 32")

    def _has_wheel(self, header: KeyedHeader) -> bool:
        return (
            header.text("TRIG SOURCE").lower() != "time" and header.positive("DISTANCE INTERVAL") is not None
        )
