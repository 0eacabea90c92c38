"""Triton XTF: packets of many kinds, of which the sonar pings are read."""

import struct
from array import array
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.traces import MAX_SAMPLES, Array, blank_headers
from groundswell.drivers.files import file_size, read_bytes
from groundswell.drivers.formats.records import IndexedFile, plausible
from groundswell.drivers.formats.segy_samples import IBM, decode_samples
from groundswell.drivers.navigation.fixes import checked_fix

_FILE_FORMAT, _MAGIC, _SONAR, _DEGREES = 0x7B, b"\xce\xfa", 0, 3
_BLOCK_BYTES, _CHANNELS_START, _CHANNEL_BYTES = 1024, 256, 128
_PACKET_BYTES, _PING_BYTES, _TRACE_BYTES = 14, 256, 64
_KINDS = {0: "sub-bottom", 1: "port side-scan", 2: "starboard side-scan"}
_PORT = 1
_IBM_FLOAT, _IEEE_FLOAT = 1, 5
_MOST_CHANNELS = 64
_NO_PACKET = "no packet begins"


class XtfFile(IndexedFile):
    """Samples are magnitudes or signed, as each channel says, and keep their stored values and order."""

    format = "XTF"
    suffixes = (".xtf",)

    @classmethod
    def recognises(cls, path: Path, head: bytes) -> bool:
        is_xtf = head[:1] == bytes([_FILE_FORMAT]) and head[_BLOCK_BYTES : _BLOCK_BYTES + 2] == _MAGIC
        return is_xtf or super().recognises(path, head)

    def _open(self) -> None:
        head = read_bytes(self.path, 0, _CHANNELS_START + _MOST_CHANNELS * _CHANNEL_BYTES)
        if len(head) < _BLOCK_BYTES or head[0] != _FILE_FORMAT:
            raise FileError(f"{self.path} is not XTF, or ends inside its header; copy it again")
        self._units, n_channels, n_others = struct.unpack_from("<3H", head, 164)
        described = _CHANNELS_START + _CHANNEL_BYTES * (n_channels + n_others)
        if not n_channels:
            raise FileError(
                f"{self.path} is XTF with no sonar channel; export the sub-bottom channel as SEG-Y"
            )
        if described > len(head):
            raise FileError(
                f"{self.path} has a damaged XTF header, with {n_channels} channels; copy it again"
            )
        self._channels = [
            head[_CHANNELS_START + n * _CHANNEL_BYTES :][:_CHANNEL_BYTES] for n in range(n_channels)
        ]
        self._types = [self._stored_type(channel) for channel in self._channels]
        self._next, self._damage = -(-described // _BLOCK_BYTES) * _BLOCK_BYTES, ""
        self._found = array("q")  # for each trace: its packet, its own header, its scan, channel and length
        self._seen: Counter[int] = Counter()
        self._longest, self._last = MAX_SAMPLES, 0
        if self.count() and not self.growing and self._is_shifted():
            while self._found and self._found[-5] == self._last:  # the loss lies in the packet before
                del self._found[-5:]
        if not self._found:
            raise FileError(
                f"{self.path} holds no whole sonar ping{self._damage and ': '}{self._damage}; copy it again"
            )
        self._longest = max(self._found[4::5])
        self._dt_s = _interval_s(read_bytes(self.path, self._found[1], _TRACE_BYTES), self._found[4])
        widest = np.result_type(*self._types, np.int8)
        self._describe(
            n_samples=self._longest,
            sample_type="float64" if widest.itemsize > 4 else widest.name,
            dt_s=self._dt_s,
            n_channels=n_channels,
            notes={
                "instrument": head[18:34].split(b"\0")[0].decode("latin-1"),
                "channel kinds": ", ".join(_KINDS.get(channel[0], "other") for channel in self._channels),
            },
        )
        if _PORT in (channel[0] for channel in self._channels):
            self.warn(
                "port side-scan is read as stored, which is usually far end first, so its times run backwards"
            )

    def _is_shifted(self) -> bool:
        """A packet begins near where one should, as it does not in padding after the last."""
        if not self._damage.startswith(_NO_PACKET):
            return False
        near = read_bytes(self.path, self._last + 1, 2 * (self._next - self._last))
        return _MAGIC + bytes([_SONAR]) in near

    def _stored_type(self, channel: bytes) -> np.dtype:
        is_magnitude, size = struct.unpack_from("<2H", channel, 4)
        if size not in (1, 2, 4):
            raise FileError(
                f"{self.path} has a damaged XTF header, with samples of {size} bytes; copy it again"
            )
        is_float = size == 4 and channel[74] in (_IBM_FLOAT, _IEEE_FLOAT)
        # Side-scan is always a magnitude, whatever the flag.
        return np.dtype(f"<{'f' if is_float else 'u' if is_magnitude or channel[0] else 'i'}{size}")

    def count(self) -> int:
        size = file_size(self.path)
        while not self._damage and self._next + _PACKET_BYTES <= size:
            head = read_bytes(self.path, self._next, _PACKET_BYTES).ljust(_PACKET_BYTES, b"\0")
            magic, kind, n_traces, length = struct.unpack("<2sBxH4xI", head)
            if magic != _MAGIC or length < _PACKET_BYTES:
                self._damage = f"{_NO_PACKET} at byte {self._next}"
            elif self._next + length > size or (kind == _SONAR and not self._index_ping(n_traces, length)):
                break
            else:
                self._last, self._next = self._next, self._next + length
        return len(self._found) // 5

    def _index_ping(self, n_traces: int, length: int) -> bool:
        """False if it is damaged, or longer than `info` allows, until the file is opened again."""
        place, end, found = self._next + _PING_BYTES, self._next + length, []
        for _ in range(n_traces):
            head = read_bytes(self.path, place, _TRACE_BYTES).ljust(_TRACE_BYTES, b"\0")
            channel, n_samples = struct.unpack_from("<H40xI", head)
            if channel < len(self._channels):
                n_samples = n_samples or struct.unpack_from("<I", self._channels[channel], 8)[0]  # as of old
                found.append((place, channel, n_samples))
                place += _TRACE_BYTES + n_samples * self._types[channel].itemsize
            if channel >= len(self._channels) or place > end or n_samples > MAX_SAMPLES:
                self._damage = f"the ping at byte {self._next} is damaged"
                return False
        if any(n_samples > self._longest for *_, n_samples in found):
            return False
        for start, channel, n_samples in found:
            if n_samples:  # each channel counts its own pings, as they may come in packets of their own
                self._found.extend((self._next, start, self._seen[channel], channel, n_samples))
                self._seen[channel] += 1
        return True

    def finish(self) -> None:
        self.growing, count = False, self.count()
        if self._next < file_size(self.path):
            self.warn(
                f"{self._damage or 'cut inside a packet'}; the {count} whole traces before that are read"
            )

    def ends_in_file(self, seq: int, count: int) -> Array:
        ends: Array = np.array(self._found[5 * seq + 1 : 5 * (seq + count) : 5]) + _TRACE_BYTES
        return ends

    def _read(self, seq: int, count: int) -> tuple[Array, Array]:
        samples, headers = np.zeros((count, self.info.n_samples), self.info.dtype), blank_headers(seq, count)
        traces = np.reshape(self._found[5 * seq : 5 * (seq + count)], (-1, 5)).tolist()
        for row, header, (packet, start, scan, channel, n_samples) in zip(
            samples, headers, traces, strict=True
        ):
            size = _TRACE_BYTES + n_samples * self._types[channel].itemsize
            ping, raw = read_bytes(self.path, packet, _PING_BYTES), read_bytes(self.path, start, size)
            if len(raw) < size:
                raise FileError(f"{self.path} shrank while it was being read; open it again")
            stored = np.frombuffer(raw, self._types[channel], offset=_TRACE_BYTES)
            if stored.dtype.kind == "f" and self._channels[channel][74] == _IBM_FLOAT:
                stored = decode_samples(stored.view(np.uint8)[None], IBM, "<")[0]
            row[:n_samples], header["trace"], header["channel"] = stored, scan, channel
            if n_samples < self.info.n_samples:
                header["n_samples"] = n_samples
            if (dt_s := _interval_s(raw, n_samples)) not in (None, self._dt_s) and not self.settings.dt_s:
                header["dt_s"] = dt_s
            header["delay_s"] = np.nan_to_num(struct.unpack_from("<f", raw, 12)[0], nan=0, posinf=0, neginf=0)
            self._fill_from_ping(header, ping)
        return samples, headers

    def _fill_from_ping(self, header: Array, ping: bytes) -> None:
        *moment, hundredths = struct.unpack_from("<H6B", ping, 14)
        try:
            header["clock_s"] = datetime(*moment, tzinfo=UTC).timestamp() + hundredths / 100  # type: ignore[misc]
        except ValueError:
            header["clock_s"] = np.nan
        sensor, ship = (struct.unpack_from("<2d", ping, place) for place in (160, 128))
        north, east = sensor if any(sensor) else ship
        if self._units == _DEGREES and abs(north) <= 90 and abs(east) <= 180:
            header["latitude_deg"], header["longitude_deg"] = checked_fix(north, east, None)[:2]
        elif 0 < abs(north) + abs(east) < 1e15:
            header["x_m"], header["y_m"] = east, north


def _interval_s(head: bytes, n_samples: int) -> float | None:
    duration_s = plausible(struct.unpack_from("<f", head, 16)[0])
    return duration_s and duration_s / n_samples
