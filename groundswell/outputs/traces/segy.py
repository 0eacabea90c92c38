"""Writes a line as SEG-Y or .npy, block by block."""

import itertools
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

import msgspec
import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.traces import Array, LineInfo, TraceBlock
from groundswell.drivers.files import read_bytes
from groundswell.drivers.formats import segy_extras as extras
from groundswell.drivers.formats.segy import SegyFile
from groundswell.drivers.formats.segy_layout import FILE_HEADER_BYTES, TEXT_BYTES, TRACE_HEADER_BYTES
from groundswell.drivers.source import TraceSource
from groundswell.outputs.traces import segy_headers as made
from groundswell.outputs.traces.npy import write_npy
from groundswell.store.whole_file import whole_file

SEGY_SUFFIXES = (".sgy", ".segy", ".seg")
LINE_SUFFIXES = (*SEGY_SUFFIXES, ".npy")
# The first bytes of the 32-bit fields; all others have 16 bits.
_LONG_TRACE_FIELDS = (*range(1, 29, 4), *range(37, 69, 4), *range(73, 89, 4), *range(181, 201, 4), 205, 225)
_LONG_BINARY_FIELDS = (1, 5, 9)
_COMMON_BINARY_BYTES = 60
_COMMON_SU_BYTES = 180


def write_line(
    path: Path, info: LineInfo, blocks: Iterable[TraceBlock], like: TraceSource | None = None
) -> int:
    """Write a new file, SEG-Y or .npy by its suffix, and return the number of traces.

    Samples that `info.sample_type` cannot hold are written as float32. If `like` is a SEG-Y or SU file, its
    headers are kept: each block's `seq` then says which of its traces these stand for.
    """
    if path.suffix.lower() not in LINE_SUFFIXES:
        raise FileError(f"cannot tell the format of {path}; end its name with .sgy or .npy")
    with whole_file(path) as file:
        filled = filter(len, blocks)
        first = list(itertools.islice(filled, 1))
        if first:
            info = _fitted(info, first[0].samples)
        if path.suffix.lower() == ".npy":
            return write_npy(file, info, itertools.chain(first, filled))
        original = like if isinstance(like, SegyFile) and info.n_samples <= made.LARGEST_SHORT else None
        return _write_segy(file, info, itertools.chain(first, filled), original)


def _fitted(info: LineInfo, samples: Array) -> LineInfo:
    sample_type = info.sample_type if np.can_cast(samples.dtype, info.dtype) else "float32"
    return msgspec.structs.replace(info, n_samples=samples.shape[1], sample_type=sample_type)


def _write_segy(file: BinaryIO, info: LineInfo, blocks: Iterable[TraceBlock], like: SegyFile | None) -> int:
    file.write(_kept_file_header(like, info) if like else made.file_header(info))
    count = 0
    for block in blocks:
        heads = _kept_headers(like, info, block) if like else made.trace_headers(info, block.headers, count)
        body = np.ascontiguousarray(block.samples, info.dtype.newbyteorder(">")).view(np.uint8)
        file.write(np.hstack([heads, body]).data)
        count += len(block)
    return count


def _kept_file_header(like: SegyFile, info: LineInfo) -> bytearray:
    """The original's text and binary headers, big-endian, and true of the new samples."""
    layout, dt_s = like.layout, info.dt_s or 0
    stamp = (layout.stamp or extras.Stamp())._replace(dt_s=dt_s)
    if layout.is_su:
        head = made.file_header(info)
        made.put_stamp(head, stamp)
        return head
    head = bytearray(read_bytes(like.path, 0, layout.data_start))
    if layout.order == "<":
        common = np.frombuffer(bytes(head), np.uint8, _COMMON_BINARY_BYTES, TEXT_BYTES)
        swapped = common[_swapping(_COMMON_BINARY_BYTES, _LONG_BINARY_FIELDS)].tobytes()
        head[TEXT_BYTES:FILE_HEADER_BYTES] = swapped.ljust(FILE_HEADER_BYTES - TEXT_BYTES, b"\0")
        made.put_binary(head, 3501, "BBH", layout.revision, 0, 1)
    made.put_sampling(head, info, layout.revision)
    made.put_binary(head, 3505, "h", (layout.data_start - FILE_HEADER_BYTES) // TEXT_BYTES)
    if layout.revision == 2:
        made.put_binary(head, 3507, "26x")  # extra trace headers, the trace count and trailers are not kept
    if like.settings.length_unit:
        made.put_binary(head, 3255, "H", 2 if like.settings.length_unit == "ft" else 1)
    if layout.stamp or like.settings.dt_s or made.needs_exact_interval(dt_s):
        made.put_stamp(head, stamp)
    return head


def _kept_headers(like: SegyFile, info: LineInfo, block: TraceBlock) -> Array:
    heads = like.trace_headers(block.seq, len(block))
    if like.layout.order == "<":
        heads = heads[:, _swapping(TRACE_HEADER_BYTES, _LONG_TRACE_FIELDS)]
    if like.layout.is_su:
        heads[:, _COMMON_SU_BYTES:] = 0
    made.put_trace_sampling(heads, info)
    return np.ascontiguousarray(heads)


def _swapping(size: int, long_fields: Iterable[int]) -> Array:
    """The order of bytes that turns a header from little-endian to big-endian."""
    order = np.arange(size) ^ 1
    for byte in long_fields:
        order[byte - 1 : byte + 3] = np.arange(byte + 2, byte - 2, -1)
    return order
