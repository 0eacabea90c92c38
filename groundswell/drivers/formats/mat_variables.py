"""The real, numeric variables of a MATLAB file. SciPy's reader is not safe on a damaged one."""

import math
import struct
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.traces import Array
from groundswell.drivers.files import file_size, read_bytes
from groundswell.drivers.formats.hdf5 import SIGNATURE, hdf5_file, is_numbers

_HEADER_BYTES, _HDF5_START = 128, 512
_MATRIX, _COMPRESSED, _COMPLEX = 14, 15, 0x800
_NUMERIC_CLASSES = range(6, 16)
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_NAME_WITHIN_BYTES = 512


def read_variables(path: Path, wanted: Collection[str]) -> dict[str, Array]:
    """Each has MATLAB's own shape."""
    if read_bytes(path, _HDF5_START, len(SIGNATURE)) == SIGNATURE:
        with hdf5_file(path) as file:
            return {
                name: file[name][()].T for name in wanted if name in file and is_numbers(path, file[name])
            }
    order = {b"IM": "<", b"MI": ">"}.get(read_bytes(path, _HEADER_BYTES - 2, 2))
    if order is None:
        raise FileError(f"{path} is not a MATLAB file of version 5 to 7.3; save it again with -v7")
    try:
        return dict(_variables(path, order, wanted))
    except (struct.error, zlib.error, ValueError, LookupError) as error:
        if isinstance(error, FileError):
            raise
        raise FileError(f"{path} is a cut or damaged MATLAB file; copy it again") from None


def _variables(path: Path, order: str, wanted: Collection[str]) -> Iterator[tuple[str, Array]]:
    place, size = _HEADER_BYTES, file_size(path)
    while place + 8 <= size:
        kind, length = struct.unpack(order + "2I", read_bytes(path, place, 8))
        if kind not in (_MATRIX, _COMPRESSED) or place + 8 + length > size:
            raise ValueError("no whole variable")
        start, place = place, place + 8 + length
        head = read_bytes(path, start, min(8 + length, 4 * _NAME_WITHIN_BYTES))
        head = zlib.decompressobj().decompress(head[8:], _NAME_WITHIN_BYTES) if kind == _COMPRESSED else head
        parts = _elements(memoryview(head)[8:], order)
        flags = struct.unpack_from(order + "I", next(parts, (0, b""))[1])[0] if length else 0
        if flags & 0xFF not in _NUMERIC_CLASSES:
            continue
        (_, shape), (_, name) = next(parts, (0, b"")), next(parts, (0, b""))
        if (title := bytes(name).decode("latin-1")) not in wanted:
            continue
        if flags & _COMPLEX:
            raise FileError(f"{path} holds complex numbers in {title}; save abs({title}) in its place")
        whole = read_bytes(path, start, 8 + length)
        whole = zlib.decompress(memoryview(whole)[8:]) if kind == _COMPRESSED else whole
        code, data = list(_elements(memoryview(whole)[8:], order))[3]
        sizes = np.frombuffer(shape, order + "u4").tolist()
        values = np.frombuffer(data, order + _TYPES[code])
        if len(values) != math.prod(sizes):
            raise ValueError("the shape does not fit")
        yield title, values.reshape(sizes, order="F")


def _elements(raw: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The first four, which are the flags, the shape, the name and the values. A short one shares its tag."""
    for _ in range(4):
        kind, length = struct.unpack_from(order + "2I", raw)
        if kind >> 16:
            yield kind & 0xFFFF, raw[4 : 4 + (kind >> 16)]
            raw = raw[8:]
        else:
            yield kind, raw[8 : 8 + length]
            raw = raw[8 + -(-length // 8) * 8 :]
