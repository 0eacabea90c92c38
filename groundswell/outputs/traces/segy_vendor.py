"""A SEG-Y or SU source's own headers: big-endian, true of the new samples, and otherwise unchanged."""

import numpy as np

from groundswell.core.traces import Array, LineInfo, Vendor
from groundswell.core.units import FOOT_M
from groundswell.drivers.formats import segy_extras as extras
from groundswell.drivers.formats import segy_zond as zond
from groundswell.drivers.formats.segy_layout import (
    FILE_HEADER_BYTES,
    TEXT_BYTES,
    TRACE_HEADER_BYTES,
    revision_of,
)
from groundswell.drivers.source import POSITIONS_NOTE
from groundswell.outputs.traces import segy_headers as made

# The first bytes of the 32-bit fields; all others have 16 bits.
_LONG_TRACE_FIELDS = (*range(1, 29, 4), *range(37, 69, 4), *range(73, 89, 4), *range(181, 201, 4), 205, 225)
_LONG_BINARY_FIELDS = (1, 5, 9)
_COMMON_BINARY_BYTES = 60
_COMMON_SU_BYTES = 180
_NAME_START = 232


def can_keep(info: LineInfo) -> bool:
    """Our own headers are made afresh if they are of an older version, or no longer true of the line."""
    vendor = info.vendor
    if vendor is None or (vendor.dialect != "su" and len(vendor.file_header) < FILE_HEADER_BYTES):
        return False
    stamp = _stamp(vendor)
    if stamp is None or not stamp.own_trace_headers:
        return True
    is_same_line = (stamp.n_channels, stamp.dt_s) == (info.n_channels, info.dt_s or 0)
    return is_same_line and stamp.version == extras.VERSION and POSITIONS_NOTE not in info.notes


def is_ours(vendor: Vendor) -> bool:
    stamp = _stamp(vendor)
    return stamp is not None and stamp.own_trace_headers


def unit_m(vendor: Vendor) -> float:
    in_feet = vendor.file_header[3254:3256] == np.array(2, vendor.byte_order + "u2").tobytes()
    return FOOT_M if in_feet else 1.0


def _stamp(vendor: Vendor) -> extras.Stamp | None:
    return None if vendor.dialect == "su" else extras.find_stamp(vendor.file_header)


def file_header(vendor: Vendor, info: LineInfo) -> bytearray:
    dt_s, old_stamp = info.dt_s or 0, _stamp(vendor)
    stamp = (old_stamp or extras.Stamp())._replace(dt_s=dt_s)
    if vendor.dialect == "su":
        head = made.file_header(info)
        made.put_stamp(head, stamp)
        return head
    texts = (len(vendor.file_header) - FILE_HEADER_BYTES) // TEXT_BYTES
    head = bytearray(vendor.file_header[: FILE_HEADER_BYTES + texts * TEXT_BYTES])
    revision = revision_of(vendor.file_header, vendor.byte_order)
    if vendor.byte_order == "<":
        common = np.frombuffer(bytes(head), np.uint8, _COMMON_BINARY_BYTES, TEXT_BYTES)
        swapped = common[_swapping(_COMMON_BINARY_BYTES, dict.fromkeys(_LONG_BINARY_FIELDS, 4))].tobytes()
        head[TEXT_BYTES:FILE_HEADER_BYTES] = swapped.ljust(FILE_HEADER_BYTES - TEXT_BYTES, b"\0")
        made.put_binary(head, 3501, "BBH", revision, 0, 1)
    if revision < 2 and (info.n_samples > extras.LARGEST_SHORT or (dt_s and not extras.short_interval(dt_s))):
        revision = 2
        made.put_binary(head, 3261, "40x")
        made.put_binary(head, 3501, "BBH", revision, 0, 1)
    made.put_sampling(head, info, revision)
    made.put_binary(head, 3505, "h", texts)
    if revision == 2:
        made.put_binary(head, 3507, "26x")  # extra trace headers, the trace count and trailers are not kept
    is_free = not any(head[extras.STAMP_BYTE - 1 :][: len(stamp.packed())])
    if old_stamp or (is_free and made.needs_exact_interval(dt_s)):
        made.put_stamp(head, stamp)
    return head


def trace_headers(vendor: Vendor, info: LineInfo, stored: Array, headers: Array) -> Array:
    heads = stored.copy()
    if vendor.byte_order == "<":
        sizes = dict.fromkeys(_LONG_TRACE_FIELDS, 4)
        if vendor.dialect == "zond":
            sizes = {byte: 4 for byte in sizes if not 181 <= byte <= 200} | dict.fromkeys(
                zond.DOUBLE_BYTES, 8
            )
        heads = np.ascontiguousarray(heads[:, _swapping(TRACE_HEADER_BYTES, sizes)])
        named = (stored[:, _NAME_START : _NAME_START + 3] == list(b"SEG")).all(1)
        heads[named, _NAME_START:] = stored[named, _NAME_START:]
    if vendor.dialect == "su":
        heads[:, _COMMON_SU_BYTES:] = 0
    made.put_trace_sampling(heads, info, headers)
    if POSITIONS_NOTE in info.notes:
        if vendor.dialect == "zond":
            heads[:, 180:200] = 0
        midpoint = revision_of(vendor.file_header, vendor.byte_order) > 0
        made.put_coordinates(heads, headers, unit_m(vendor), midpoint=midpoint)
    return heads


def _swapping(size: int, long_fields: dict[int, int]) -> Array:
    """The order of bytes that makes a little-endian header big-endian, given its longer fields' sizes."""
    order = np.arange(size) ^ 1
    for byte, width in long_fields.items():
        order[byte - 1 : byte - 1 + width] = np.arange(byte - 1, byte - 1 + width)[::-1]
    return order
