"""Finds the whole chunks of an MCAP file by their shape and checksum.

The mcap library's readers give up at the first damage, and a file that was cut has no index.
"""

import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from groundswell.core.errors import FileError
from groundswell.drivers.files import file_size

MAGIC = b"\x89MCAP0\r\n"

# An uncompressed chunk: opcode, length, two times, size, CRC, an empty compression name, the size again.
_CHUNK_SHAPE = re.compile(rb"\x06.{4}\0{4}.{16}(.{4})\0{4}.{4}\0{4}\1\0{4}", re.DOTALL)
_CHUNK_HEAD = struct.Struct("<25xQI12x")
_RECORD_HEAD = struct.Struct("<BQ")
_MESSAGE_OPCODE, _MESSAGE_HEAD_BYTES = 0x05, 22
_MAX_CHUNK_BYTES = 64 << 20
_WINDOW_BYTES = 1 << 14


def messages_in(path: Path, offset: int = 0) -> Iterator[tuple[int, memoryview]]:
    """The file offset and the data of each message in a whole chunk that begins at or after `offset`."""
    try:
        with path.open("rb") as file:
            for start, records in _chunks(file, offset, file_size(path)):
                place = 0
                while place + _RECORD_HEAD.size <= len(records):
                    opcode, length = _RECORD_HEAD.unpack_from(records, place)
                    data = place + _RECORD_HEAD.size + _MESSAGE_HEAD_BYTES
                    place += _RECORD_HEAD.size + length
                    if opcode == _MESSAGE_OPCODE:
                        yield start + data, records[data:place]
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}") from None


def _chunks(file: BinaryIO, offset: int, size: int) -> Iterator[tuple[int, memoryview]]:
    patience_bytes = 4 * size  # for failed checksums, so that no file takes more than linear time
    while offset + _CHUNK_HEAD.size <= size and patience_bytes > 0:
        file.seek(offset)
        found = _CHUNK_SHAPE.search(file.read(_WINDOW_BYTES))
        if found is None:
            offset += _WINDOW_BYTES - _CHUNK_HEAD.size
            continue
        length, crc = _CHUNK_HEAD.unpack(found[0])
        start = offset + found.end()
        offset += found.start() + 1
        if 0 < length <= min(_MAX_CHUNK_BYTES, size - start):
            file.seek(start)
            if zlib.crc32(records := file.read(length)) == crc:
                yield start, memoryview(records)
                offset = start + length
            else:
                patience_bytes -= length
