"""A recorded sweep, from a file of its own."""

import re
from pathlib import Path

import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.traces import Array
from groundswell.drivers.files import read_bytes
from groundswell.drivers.formats.detect import is_data_file, open_file
from groundswell.drivers.text import number, read_text


def read_sweep(path: Path) -> tuple[Array, float | None]:
    """The samples, and their interval if the file states it.

    The file is a NumPy array, a data file whose first trace is the sweep, or text with one sample a line,
    each optionally after its time in seconds.
    """
    if read_bytes(path, 0, 6) == b"\x93NUMPY":
        sweep, dt_s = _from_array(path), None
    elif is_data_file(path):
        source = open_file(path)
        sweep, dt_s = source.read(0, min(1, source.count())).samples.ravel(), source.info.dt_s
    else:
        sweep, dt_s = _from_text(path)
    if len(sweep) < 2 or not np.isfinite(sweep).all() or not sweep.any():
        raise FileError(f"{path} holds no usable sweep; give finite samples that are not all zero")
    return sweep.astype(np.float64), dt_s


def _from_array(path: Path) -> Array:
    try:
        sweep: Array = np.load(path, allow_pickle=False).squeeze()
    except (ValueError, EOFError) as error:
        raise FileError(f"{path} is not a readable array ({error}); save it again") from None
    if sweep.ndim != 1 or sweep.dtype.kind not in "fiu":
        raise FileError(
            f"{path} holds {sweep.dtype} of shape {sweep.shape}; save the sweep as one row of numbers"
        )
    return sweep


def _from_text(path: Path) -> tuple[Array, float | None]:
    lines = [line.strip(" \t;,") for line in read_text(path).split("\n")]
    lines = [line for line in lines if line and not line.startswith("#")]
    while lines and number(lines[0]) is None:
        del lines[0]
    # With no point anywhere, a comma is the decimal mark.
    between = r"[\s;,]+" if any("." in line for line in lines) else r"[\s;]+"
    rows = [[number(cell) for cell in re.split(between, line)] for line in lines]
    if {len(row) for row in rows} not in ({1}, {2}) or any(None in row for row in rows):
        raise FileError(f"{path} is not a sweep; write one sample a line, or a time and a sample")
    values = np.array(rows, float)
    timed = values.shape[1] == 2 and len(values) > 1
    return values[:, -1], float(values[-1, 0] - values[0, 0]) / (len(values) - 1) if timed else None
