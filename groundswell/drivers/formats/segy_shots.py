"""SEG-Y and SU as shot gathers, with the geometry of their headers. Bytes count from 1."""

import struct

import msgspec
import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.traces import MAX_CHANNELS, Array, TraceBlock, joined_vendor
from groundswell.core.utm import ZONE_NOTE, Zone
from groundswell.drivers.files import read_bytes
from groundswell.drivers.formats.segy import SegyFile
from groundswell.drivers.formats.shot_index import KEYS, OWN_NUMBERS, ShotIndex, channel_notes

_KEY_BYTES = {"record": 9, "channel": 13, "point": 17, "offset": 37, "source": 73, "group": 81}
_HEAD_BYTES = 88
_SWEEP = 6
_AUXILIARY = (4, 5, _SWEEP, 7, 8, 9, 10, 18, 19, 20, 21)
_NEAR_ORIGIN = 50_000
_TRACES_A_PASS = 1 << 14
_ZONE_EDGE_DEG = 2.5  # from the middle of a zone, which reaches to 3


class SegyShots(SegyFile):
    """A gather of one receiver and many shots is read as one shot, since source and receiver can swap."""

    def _open(self) -> None:
        self._index: ShotIndex | None = None
        super()._open()
        keys = self._keys(0, super().count())
        index = ShotIndex(keys, self._stated_channels(), growing=self.growing)
        if index.n_channels > MAX_CHANNELS:
            raise FileError(
                f"{self.path} does not say where its shots begin; number them in trace bytes 9-12"
            )
        first = keys[index.stored(0, min(len(keys), index.first_size))]
        moving = {name: len(np.unique(first[name])) > 2 for name in ("group", "source", "offset")}
        self._swapped = moving["source"] and not moving["group"] and not self.stamp
        self._by_offset = moving["offset"] and not (moving["group"] or moving["source"])
        self._zone: Zone | None = None
        channels = index.channels[: len(first)]
        notes = channel_notes(channels[np.isin(first["kind"], _AUXILIARY)], channels[first["kind"] == _SWEEP])
        notes |= {name: text for name, text in self.info.notes.items() if name != "coordinates"}
        if not self.stamp or self.stamp.keeps_numbers:
            notes |= OWN_NUMBERS
        if self._swapped:
            notes["geometry"] = "one receiver and many shots, so their parts are swapped"
        elif self._by_offset:
            notes["geometry"] = "x is the offset from the nominal source"
        self.info = msgspec.structs.replace(self.info, kind="shots", n_channels=index.n_channels, notes=notes)
        self._index = index
        if len(first):
            self.read(0, min(len(first), 16))  # fixes the zone, whichever traces are read first

    def _stated_channels(self) -> int:
        if self.stamp:
            return self.stamp.n_channels if self.stamp.shots else 0
        head = (
            b""
            if self.layout.is_su or not self.growing
            else read_bytes(self.path, self.layout.start + 3212, 4)
        )
        return sum(struct.unpack(self.layout.order + "2H", head)) if len(head) == 4 else 0

    def _keys(self, first: int, stop: int) -> Array:
        keys = np.zeros(stop - first, KEYS)
        with self.path.open("rb", buffering=0) as file:
            for done in range(0, len(keys), _TRACES_A_PASS):
                part = keys[done : done + _TRACES_A_PASS]
                heads = np.zeros((len(part), _HEAD_BYTES), np.uint8)
                for start, head in zip(
                    self._traces.starts(first + done, len(part)).tolist(), heads, strict=True
                ):
                    file.seek(start)
                    file.readinto(head.data)
                part["kind"] = self.layout.field(heads, 29, "i2")
                for name, byte in _KEY_BYTES.items():
                    part[name] = self.layout.field(heads, byte, "i8" if name in ("source", "group") else "i4")
        keys["record"] -= bool(self.stamp and not self.stamp.keeps_numbers)
        return keys

    def read(self, seq: int, count: int) -> TraceBlock:
        index = self._index
        assert index is not None
        if seq + count > len(index):
            index.extend(self._keys(len(index), self.count()))
        if index.overfull:
            self.warn(
                f"a shot has more than the {index.n_channels} channels of the first; the rest are not used"
            )
        stored = index.stored(seq, count)
        runs = np.split(stored, np.flatnonzero(np.diff(stored) != 1) + 1)
        blocks = [super(SegyShots, self).read(int(run[0]) if count else 0, len(run)) for run in runs]
        samples = (
            blocks[0].samples if len(blocks) == 1 else np.concatenate([block.samples for block in blocks])
        )
        headers = np.concatenate([block.headers for block in blocks])
        headers["trace"], headers["channel"] = (
            index.shots[seq : seq + count],
            index.channels[seq : seq + count],
        )
        return TraceBlock(seq, samples, headers, joined_vendor(blocks))

    def _note_own_intervals(self) -> None:
        self.warn(
            "the interval changes along the line, and shots are located with the first; split the file there"
        )

    def _fill_headers(self, records: Array, headers: Array) -> None:
        super()._fill_headers(records, headers)
        if self.stamp or self._index is None:
            return
        receiver_z = np.abs(self.layout.scaled(records, 41, 69)) * self.unit_m
        source_z = (
            np.abs(self.layout.scaled(records, 49, 69) - self.layout.scaled(records, 45, 69)) * self.unit_m
        )
        receiver, source = (self._level_m(records, headers, byte) for byte in (81, 73))
        if self._swapped:
            receiver, source, receiver_z, source_z = source, receiver, source_z, receiver_z
        elif self._by_offset:
            source = np.zeros((2, len(records)))
            receiver = np.stack([self.layout.field(records, 37, "i4") * self.unit_m, source[1]])
        seismic = np.where(np.isin(self.layout.field(records, 29, "i2"), _AUXILIARY), np.nan, 1)
        headers["x_m"], headers["y_m"], headers["z_m"] = *receiver * seismic, receiver_z
        headers["source_x_m"], headers["source_y_m"] = source
        headers["source_z_m"] = np.where(source_z > 0, source_z, np.nan)

    def _level_m(self, records: Array, headers: Array, byte: int) -> Array:
        """The x and y at `byte`. Angles become UTM metres."""
        pair = np.stack([self.layout.scaled(records, first, 71) for first in (byte, byte + 4)])
        if not np.isfinite(headers["latitude_deg"]).any():
            # Beside coordinates in the hundreds of kilometres, (0, 0) is a gap in the navigation.
            sizes = np.abs([self.layout.scaled(records, first, 71) for first in (73, 77, 81, 85)]).max(0)
            known = pair.any(0) | ((sizes < _NEAR_ORIGIN) & np.isfinite(headers["x_m"]))
            return np.where(known, pair * self.unit_m, np.nan)
        moved, placed = records.copy(), headers.copy()
        moved[:, 72:80] = moved[:, 80:88] = records[:, byte - 1 : byte + 7]
        super()._fill_headers(moved, placed)
        degrees = np.stack([placed["longitude_deg"], placed["latitude_deg"]])
        if self._zone is None and np.isfinite(degrees).any():
            self._choose_zone(*degrees[:, np.isfinite(degrees[0]).argmax()])
        return degrees if self._zone is None else self._zone.to_metres(degrees)

    def _choose_zone(self, longitude_deg: float, latitude_deg: float) -> None:
        """The given zone, or else the first position's, which a survey's other lines mostly share."""
        given, own = self.settings.utm_zone, Zone.holding(longitude_deg, latitude_deg)
        self._zone = zone = Zone.named(given) if given else own
        self.info = msgspec.structs.replace(self.info, notes={**self.info.notes, ZONE_NOTE: str(zone)})
        off_deg = abs((longitude_deg - zone.meridian_deg + 180) % 360 - 180)
        if given and off_deg > 9:
            raise FileError(f"{self.path} lies in UTM zone {own}, far from {zone}; correct input.utm_zone")
        if not given and (off_deg > _ZONE_EDGE_DEG or abs(latitude_deg) < 3 - _ZONE_EDGE_DEG):
            self.warn(
                f"it lies near the edge of UTM zone {zone}; set input.utm_zone so that "
                "every line of the survey uses one zone"
            )
