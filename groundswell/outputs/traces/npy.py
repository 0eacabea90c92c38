"""Traces as a NumPy array, written block by block."""

from collections.abc import Iterable
from typing import BinaryIO

from numpy.lib import format as npy_format

from groundswell.core.traces import LineInfo, TraceBlock


def write_npy(file: BinaryIO, info: LineInfo, blocks: Iterable[TraceBlock]) -> int:
    """Write an array shaped (traces, samples), and return the number of traces."""
    count = 0
    _write_header(file, info, count)
    for block in blocks:
        file.write(block.samples.astype(info.dtype, copy=False).tobytes())
        count += len(block)
    file.seek(0)
    _write_header(file, info, count)  # NumPy pads the header so that the first axis can grow in place
    return count


def _write_header(file: BinaryIO, info: LineInfo, count: int) -> None:
    header = {"descr": info.dtype.str, "fortran_order": False, "shape": (count, info.n_samples)}
    npy_format.write_array_header_1_0(file, header)
