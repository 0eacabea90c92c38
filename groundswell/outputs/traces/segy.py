"""Writes a line as SEG-Y or .npy, block by block."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import msgspec
import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.traces import Array, LineInfo, TraceBlock, Vendor
from groundswell.drivers.formats.segy import SegyFile
from groundswell.drivers.source import TraceSource
from groundswell.outputs.traces import segy_headers as made
from groundswell.outputs.traces import segy_vendor as kept
from groundswell.outputs.traces.npy import write_npy
from groundswell.store.whole_file import whole_file

SEGY_SUFFIXES = (".sgy", ".segy", ".seg")
LINE_SUFFIXES = (*SEGY_SUFFIXES, ".npy")

Amend = Callable[[Array, TraceBlock], None]


def write_line(
    path: Path,
    info: LineInfo,
    blocks: Iterable[TraceBlock],
    like: TraceSource | None = None,
    amend: Amend | None = None,
) -> int:
    """Write a new file, SEG-Y or .npy by its suffix, and return the number of traces.

    Samples that `info.sample_type` cannot hold are written as float32. A SEG-Y or SU source's own
    headers are kept. Blocks that lack them take those of `like`, by their `seq`. `amend` may change them.
    """
    if path.suffix.lower() not in LINE_SUFFIXES:
        raise FileError(f"cannot tell the format of {path}; end its name with .sgy or .npy")
    with whole_file(path) as file:
        filled: Iterator[TraceBlock] = filter(len, blocks)
        first = list(itertools.islice(filled, 1))
        if first:
            info = _fitted(info, first[0].samples)
        if path.suffix.lower() == ".npy":
            return write_npy(file, info, itertools.chain(first, filled))
        if isinstance(like, SegyFile):
            filled = (_with_vendor(block, like) for block in filled)
            first = [_with_vendor(block, like) for block in first]
        keeps = kept.can_keep(info) and all(block.vendor is not None for block in first)
        return _write_segy(file, info, itertools.chain(first, filled), info.vendor if keeps else None, amend)


def _fitted(info: LineInfo, samples: Array) -> LineInfo:
    sample_type = info.sample_type if np.can_cast(samples.dtype, info.dtype) else "float32"
    return msgspec.structs.replace(info, n_samples=samples.shape[1], sample_type=sample_type)


def _with_vendor(block: TraceBlock, like: SegyFile) -> TraceBlock:
    vendor = like.read(block.seq, len(block)).vendor if block.vendor is None else block.vendor
    return TraceBlock(block.seq, block.samples, block.headers, vendor)


def _write_segy(
    file: BinaryIO, info: LineInfo, blocks: Iterable[TraceBlock], vendor: Vendor | None, amend: Amend | None
) -> int:
    file.write(kept.file_header(vendor, info) if vendor else made.file_header(info))
    count = 0
    for block in blocks:
        if vendor is None or block.vendor is None:
            heads = made.trace_headers(info, block.headers, count)
        else:
            heads = kept.trace_headers(vendor, info, block.vendor, block.headers)
            if amend:
                amend(heads, block)
        body = np.ascontiguousarray(block.samples, info.dtype.newbyteorder(">")).view(np.uint8)
        file.write(np.hstack([heads, body]).data)
        count += len(block)
    return count
