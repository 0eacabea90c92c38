"""Traces as every part passes them on: a line's description, and numbered blocks."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

MAX_SAMPLES = 1 << 20
MAX_CHANNELS = 1 << 16

SampleType = Literal["int8", "int16", "int32", "float32", "float64"]
Positive = Annotated[float, msgspec.Meta(gt=0, lt=1e30)]
NotNegative = Annotated[float, msgspec.Meta(ge=0, lt=1e30)]
ShortText = Annotated[str, msgspec.Meta(max_length=1024)]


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

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(self.sample_type).newbyteorder("<")


# `trace` counts the scans of a profile, or the shots at sea; `channel` counts within one of them.
INDEX_FIELDS = ("trace", "channel", "mark")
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
)
HEADER = np.dtype([(name, "<i8") for name in INDEX_FIELDS] + [(name, "<f8") for name in MEASURED_FIELDS])
_BLANK = np.array((0,) * len(INDEX_FIELDS) + (np.nan,) * len(MEASURED_FIELDS), HEADER)


def blank_headers(seq: int, count: int, n_channels: int = 1) -> Array:
    """Headers for traces that arrive scan by scan, with nothing else known."""
    headers = np.full(count, _BLANK, HEADER)
    headers["trace"], headers["channel"] = np.divmod(np.arange(seq, seq + count), n_channels)
    return headers


@dataclass(slots=True)  # not frozen, as that triples the cost of making one
class TraceBlock:
    """Consecutive traces of one line. `seq` numbers the first, counting those of every channel."""

    seq: int
    samples: Array
    headers: Array

    def __len__(self) -> int:
        return len(self.samples)

    @property
    def end(self) -> int:
        return self.seq + len(self.samples)

    def rows(self, start: int, stop: int | None = None) -> "TraceBlock":
        return TraceBlock(self.seq + start, self.samples[start:stop], self.headers[start:stop])


def rows_by_key(keys: Array) -> Iterator[tuple[int, Array]]:
    """Each key, with the rows that have it."""
    for key in np.unique(keys).tolist():
        yield key, np.flatnonzero(keys == key)
