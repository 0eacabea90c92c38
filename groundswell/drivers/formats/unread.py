"""Files that are known by their first bytes and are not read, with what to do instead."""

import struct
from pathlib import Path

from groundswell.core.errors import FileError
from groundswell.drivers.files import file_size, read_bytes, refuse_placeholder

_ZIP = b"PK\x03\x04"
_ARCHIVES = {_ZIP: "zip", b"\x1f\x8b\x08": "gzip", b"7z\xbc\xaf\x27\x1c": "7z", b"Rar!\x1a": "rar"}
_JSF_MARKER, _JSF_HEADER_BYTES = b"\x01\x16", 16


def refuse_unread(path: Path, head: bytes) -> None:
    if not head:
        raise FileError(f"{path} is empty; copy it from the instrument again")
    refuse_placeholder(path, head)
    if cause := _what_it_is(path, head):
        raise FileError(f"{path} is {cause}")


def _what_it_is(path: Path, head: bytes) -> str:
    names_lines = any(ending in head[:512].lower() for ending in (b".dt1", b".hd", b"lineset"))
    if path.suffix.lower() == ".gpz" or (
        head.startswith(_ZIP) and names_lines and path.suffix.lower() != ".zip"
    ):
        return (
            "a Sensors & Software GPZ project, which is not read; export its lines as DT1 from EKKO_Project"
        )
    for signature, archive in _ARCHIVES.items():
        if head.startswith(signature):
            return f"a {archive} archive; unpack it and give the data file inside"
    if _is_ids(path, head):
        return "an IDS GeoRadar DT file, which is not read; export SEG-Y from the maker's software"
    if _is_jsf(path, head):
        return "an EdgeTech JSF file, which is not read; export SEG-Y or XTF from Discover"
    if head[4:8] in (b"CON0", b"XML0"):
        return "a Simrad raw echo-sounder file, which is not read; export the echogram as .npy or SEG-Y"
    if head.startswith((b"ogpr\n", b"ogpr\r")):
        return "an OpenGPR file, which is not read; export SEG-Y from the maker's software"
    return "a PDF; save the section in it as PNG or TIFF" if head.startswith(b"%PDF-") else ""


def _is_ids(path: Path, head: bytes) -> bool:
    """A V, a version and a record's length. Each later record begins with a code of capital letters."""
    if len(head) < 6 or head[:1] != b"V":
        return False
    length = struct.unpack_from("<H", head, 4)[0]
    codes = [read_bytes(path, n * length, 1) for n in (1, 2)]
    return path.suffix.lower() == ".dt" or (
        max(head[1:4]) < 32 and length > 64 and all(map(bytes.isupper, codes))
    )


def _is_jsf(path: Path, head: bytes) -> bool:
    """A message's stated size leads to the next message."""
    if len(head) < _JSF_HEADER_BYTES or not head.startswith(_JSF_MARKER):
        return False
    end = _JSF_HEADER_BYTES + struct.unpack_from("<I", head, 12)[0]
    return path.suffix.lower() == ".jsf" or end == file_size(path) or read_bytes(path, end, 2) == _JSF_MARKER
