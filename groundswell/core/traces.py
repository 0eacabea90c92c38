"""Traces as every part passes them on: a line's description, and numbered blocks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

MAX_SAMPLES = 1 << 20
MAX_CHANNELS = 1 << 16
VENDOR_BYTES = 240
MAX_VENDOR_FILE_BYTES = 1 << 20

SampleType = Literal["int8", "int16", "int32", "float32", "float64"]
Positive = Annotated[float, msgspec.Meta(gt=0, lt=1e30)]
NotNegative = Annotated[float, msgspec.Meta(ge=0, lt=1e30)]
ShortText = Annotated[str, msgspec.Meta(max_length=1024)]


class Vendor(msgspec.Struct, frozen=True):
    """What is needed to write a SEG-Y or SU source's own headers again.

    `file_header` is all that stands before its first trace. `dialect` says what a trace's header holds.
    """

    dialect: Literal["segy", "su", "zond"]
    byte_order: Literal["<", ">"]
    file_header: Annotated[bytes, msgspec.Meta(max_length=MAX_VENDOR_FILE_BYTES)] = b""


class LineInfo(msgspec.Struct, frozen=True, omit_defaults=True):
    """What holds for every trace of a line. None means that the source does not say."""

    name: ShortText
    n_samples: Annotated[int, msgspec.Meta(ge=1, le=MAX_SAMPLES)]
    sample_type: SampleType
    dt_s: Positive | None = None
    n_channels: Annotated[int, msgspec.Meta(ge=1, le=MAX_CHANNELS)] = 1
    kind: Literal["profile", "shots"] = "profile"
    trace_spacing_m: Positive | None = None
    trace_rate_hz: Positive | None = None
    antenna_separation_m: NotNegative | None = None
    permittivity: Positive | None = None
    notes: Annotated[dict[ShortText, ShortText], msgspec.Meta(max_length=64)] = {}
    vendor: Vendor | None = None

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(self.sample_type).newbyteorder("<")

    def facts(self) -> dict[str, Any]:
        """The fields that mean something to a person."""
        return {name: getattr(self, name) for name in self.__struct_fields__ if name != "vendor"}


# `trace` counts the scans of a profile, or the shots at sea; `channel` counts within one of them.
INDEX_FIELDS = ("trace", "channel", "mark")
# A trace has its own `dt_s` and `n_samples` only where they are not the line's. Zeros follow its last sample.
# `fix_quality` is the code of a GGA sentence.
EXTRA_FIELDS = ("dt_s", "n_samples", "fix_quality")
# NaN means unknown. x_m, y_m and z_m place the receiver; z points down.
MEASURED_FIELDS = (
    "clock_s",
    "distance_m",
    "delay_s",
    "latitude_deg",
    "longitude_deg",
    "height_m",
    "x_m",
    "y_m",
    "z_m",
    "source_x_m",
    "source_y_m",
    "source_z_m",
    *EXTRA_FIELDS,
)
HEADER = np.dtype([(name, "<i8") for name in INDEX_FIELDS] + [(name, "<f8") for name in MEASURED_FIELDS])
_BLANK = np.array((0,) * len(INDEX_FIELDS) + (np.nan,) * len(MEASURED_FIELDS), HEADER).tobytes()


def blank_headers(seq: int, count: int, n_channels: int = 1) -> Array:
    """Headers for traces that arrive scan by scan, with nothing else known."""
    headers = np.frombuffer(bytearray(_BLANK) * int(count), HEADER)  # np.full would copy field by field
    headers["trace"], headers["channel"] = np.divmod(np.arange(seq, seq + count), n_channels)
    return headers


@dataclass(slots=True)  # not frozen, as that triples the cost of making one
class TraceBlock:
    """Consecutive traces of one line. `seq` numbers the first, counting those of every channel.

    `vendor` holds a SEG-Y or SU source's own trace headers, as bytes shaped (traces, 240).
    """

    seq: int
    samples: Array
    headers: Array
    vendor: Array | None = None

    def __len__(self) -> int:
        return len(self.samples)

    @property
    def end(self) -> int:
        return self.seq + len(self.samples)

    def rows(self, start: int, stop: int | None = None) -> "TraceBlock":
        vendor = None if self.vendor is None else self.vendor[start:stop]
        return TraceBlock(self.seq + start, self.samples[start:stop], self.headers[start:stop], vendor)


def joined_records(parts: Sequence[Array]) -> Array:
    """Concatenating records checks every field of every part; joining their bytes does not."""
    if len(parts) == 1:
        return parts[0].ravel()
    return np.frombuffer(bytearray().join([part.tobytes() for part in parts]), parts[0].dtype)


def joined_vendor(blocks: Sequence[TraceBlock]) -> Array | None:
    """None if no block has a vendor's headers. Zeros stand for those of a block that lacks them."""
    if all(block.vendor is None for block in blocks):
        return None
    return np.concatenate(
        [np.zeros((len(b), VENDOR_BYTES), np.uint8) if b.vendor is None else b.vendor for b in blocks]
    )


def intervals_s(headers: Array, info: LineInfo) -> Array:
    """Each trace's sample interval, or NaN."""
    return np.where(headers["dt_s"] > 0, headers["dt_s"], info.dt_s or np.nan)


def rows_by_key(keys: Array) -> Iterator[tuple[int, Array]]:
    """Each key, with the rows that have it."""
    for key in np.unique(keys).tolist():
        yield key, np.flatnonzero(keys == key)
