"""Trace headers as sent and stored. The first 120 bytes are fixed for good; `extras` follow apart."""

import numpy as np

from groundswell.core.traces import EXTRA_FIELDS, HEADER, VENDOR_BYTES, Array

EXTRA_BYTES = 8 * len(EXTRA_FIELDS)
FIRST_BYTES = HEADER.itemsize - EXTRA_BYTES
NO_EXTRAS = np.full(len(EXTRA_FIELDS), np.nan, "<f8").tobytes()

_PARTS = np.dtype([("first", f"V{FIRST_BYTES}"), ("extras", f"V{EXTRA_BYTES}")])

Buffer = bytes | bytearray | memoryview


def split_headers(whole: bytes) -> tuple[bytes, bytes]:
    """The first part of each HEADER record, and its extras. Those are left out if none is known."""
    if len(whole) <= HEADER.itemsize:
        first, extras = whole[:FIRST_BYTES], whole[FIRST_BYTES:]
    else:
        parts = np.frombuffer(whole, _PARTS)
        first, extras = parts["first"].tobytes(), parts["extras"].tobytes()
    return first, b"" if extras == NO_EXTRAS * (len(first) // FIRST_BYTES) else extras


def joined_headers(first: Buffer, extras: Buffer = b"") -> Array:
    """Writable HEADER records."""
    if len(first) == FIRST_BYTES:
        return np.frombuffer(bytearray().join((first, extras or NO_EXTRAS)), HEADER)
    parts = np.empty(len(first) // FIRST_BYTES, _PARTS)
    parts["first"] = np.frombuffer(first, _PARTS["first"], len(parts))
    parts["extras"] = np.frombuffer(extras or NO_EXTRAS, _PARTS["extras"])
    return parts.view(HEADER)


def vendor_rows(stored: Buffer) -> Array | None:
    return np.frombuffer(stored, np.uint8).reshape(-1, VENDOR_BYTES) if stored else None


def additions_fit(count: int, extras: Buffer, vendor: Buffer) -> bool:
    return len(extras) in (0, count * EXTRA_BYTES) and len(vendor) in (0, count * VENDOR_BYTES)
