"""What the page is sent: a JSON header, then arrays that the browser reads in place."""

from collections.abc import Mapping
from typing import Any

import msgspec
import numpy as np

from groundswell.core.traces import Array

MOST_ROWS = 2048
_ALIGNMENT = 8
_FULL_SCALE = 32767

_encode = msgspec.json.Encoder(enc_hook=lambda value: value.tolist()).encode


def pack(kind: str, fields: Mapping[str, Any], arrays: Mapping[str, Array] | None = None) -> bytes:
    """The header's length in four bytes, the header, and each array on a multiple of eight bytes."""
    parts, places, offset = [], {}, 0
    for name, array in (arrays or {}).items():
        places[name] = (array.dtype.name, offset, array.size)
        parts += [array.tobytes(), bytes(-array.nbytes % _ALIGNMENT)]
        offset += array.nbytes + len(parts[-1])
    header = _encode({"type": kind, **fields, "arrays": places})
    header += b" " * (-(len(header) + 4) % _ALIGNMENT)
    return b"".join([len(header).to_bytes(4, "little"), header, *parts])


def row_step(n_samples: int, most: int = MOST_ROWS) -> int:
    """How many samples share a row of the picture."""
    return -(-n_samples // most)


def peaks(values: Array, step: int) -> Array:
    """The sample of greatest size in each run of `step`, so that a thin reflector survives."""
    if step == 1:
        return values
    runs = np.pad(values, ((0, 0), (0, -values.shape[1] % step)), "edge").reshape(len(values), -1, step)
    high, low = runs.max(2), runs.min(2)
    return np.asarray(np.where(high.astype(np.float64) + low >= 0, high, low))


def quantised(name: str, values: Array) -> dict[str, Array]:
    """Traces as 16-bit numbers, and the scale of each. What is not finite becomes zero."""
    if values.dtype.kind == "i" and values.dtype.itemsize <= 2:
        return {
            f"{name}.values": values.astype("<i2", copy=False),
            f"{name}.scale": np.ones(len(values), "<f4"),
        }
    finite = np.where(np.isfinite(values), values, 0).clip(-1e30, 1e30).astype(np.float32)
    scale = np.maximum(np.abs(finite).max(1, initial=0) / _FULL_SCALE, np.float32(1e-36))
    return {
        f"{name}.values": np.rint(finite / scale[:, None]).astype("<i2"),
        f"{name}.scale": scale.astype("<f4"),
    }
