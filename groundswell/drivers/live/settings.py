"""Settings of instruments that stream."""

from typing import Annotated, Literal

import numpy as np
from msgspec import Meta

from groundswell.core.errors import SettingsError
from groundswell.core.settings import Section
from groundswell.core.traces import MAX_CHANNELS, MAX_SAMPLES, Positive, ShortText

MAX_FRAME_BYTES = 64 << 20

StoredType = Literal["int8", "int16", "int32", "uint8", "uint16", "uint32", "float32", "float64"]
Bytes = Annotated[int, Meta(ge=0, le=MAX_FRAME_BYTES)]


class FrameField(Section, frozen=True):
    """A number at a fixed place in each frame. Times `scale`, it is in the unit that its name gives."""

    offset: Bytes
    type: Literal[StoredType, "int64", "uint64"]
    scale: Annotated[float, Meta(gt=-1e30, lt=1e30)] = 1.0


class FrameFields(Section, frozen=True):
    """The `[frames.fields]` table."""

    counter: FrameField | None = None
    mark: FrameField | None = None
    clock_s: FrameField | None = None
    distance_m: FrameField | None = None
    latitude_deg: FrameField | None = None
    longitude_deg: FrameField | None = None
    height_m: FrameField | None = None

    def given(self) -> dict[str, FrameField]:
        return {name: field for name in self.__struct_fields__ if (field := getattr(self, name))}


class FrameSettings(Section, frozen=True):
    """The `[frames]` table. A frame is a header, one trace of each channel in turn, and a trailer."""

    n_samples: Annotated[int, Meta(ge=1, le=MAX_SAMPLES)] | None = None
    n_channels: Annotated[int, Meta(ge=1, le=MAX_CHANNELS)] = 1
    sample_type: StoredType = "int16"
    byte_order: Literal["little", "big"] = "little"
    header_bytes: Bytes = 0
    trailer_bytes: Bytes = 0
    sync: str = ""
    fields: FrameFields = FrameFields()
    name: ShortText | None = None
    dt_s: Positive | None = None
    trace_spacing_m: Positive | None = None

    def __post_init__(self) -> None:
        if len(self.marker) > self.header_bytes:
            raise SettingsError(
                f"frames.sync is part of the header; set header_bytes to {len(self.marker)} or more"
            )
        if self.frame_bytes > MAX_FRAME_BYTES:
            raise SettingsError(
                f"a frame of {self.frame_bytes} bytes is over {MAX_FRAME_BYTES >> 20} MiB; check [frames]"
            )
        for name, field in self.fields.given().items():
            end = field.offset + np.dtype(field.type).itemsize
            in_header = len(self.marker) <= field.offset and end <= self.header_bytes
            in_trailer = self.frame_bytes - self.trailer_bytes <= field.offset and end <= self.frame_bytes
            if self.n_samples and not (in_header or in_trailer):
                raise SettingsError(
                    f"frames.fields.{name} takes bytes {field.offset} to {end - 1}, on the sync marker or "
                    "outside the header and trailer; check its offset and header_bytes"
                )
        if (counter := self.fields.counter) and ("int" not in counter.type or counter.scale != 1):
            raise SettingsError("frames.fields.counter counts frames; give it an integer type and no scale")

    @property
    def marker(self) -> bytes:
        try:
            return bytes.fromhex(self.sync.lower().replace("0x", "").replace(",", " "))
        except ValueError:
            raise SettingsError(
                f'frames.sync cannot be {self.sync!r}; write bytes in hex, as in "A5 5A"'
            ) from None

    @property
    def frame_bytes(self) -> int:
        samples = self.n_channels * (self.n_samples or 0)
        return self.header_bytes + samples * np.dtype(self.sample_type).itemsize + self.trailer_bytes


class GpsSettings(Section, frozen=True):
    """The `[gps]` table."""

    address: str | None = None
    baud: Annotated[int, Meta(ge=300, le=4_000_000)] = 4800
    join: Literal["arrival", "utc"] = "arrival"
    latency_s: Annotated[float, Meta(ge=-60, le=60)] = 0.0
    wait_s: Annotated[float, Meta(ge=0, le=60)] = 1.5
    longest_gap_s: Annotated[float, Meta(gt=0, le=3600)] = 2.5
