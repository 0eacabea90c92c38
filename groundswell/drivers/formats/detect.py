"""Chooses the reader for a path."""

from pathlib import Path

import msgspec

from groundswell.core.errors import FileError
from groundswell.drivers.files import read_bytes, sibling
from groundswell.drivers.formats.dt1 import Dt1File
from groundswell.drivers.formats.dzt import DztFile
from groundswell.drivers.formats.mala import IprbFile, MalaFile
from groundswell.drivers.formats.npy import NpyFile
from groundswell.drivers.formats.records import RecordFile
from groundswell.drivers.formats.segd import SegdFile
from groundswell.drivers.formats.segd_layout import first_record
from groundswell.drivers.formats.segy import SegyFile
from groundswell.drivers.formats.segy_layout import find_layout, required_layout
from groundswell.drivers.formats.segy_shots import SegyShots
from groundswell.drivers.source import InputSettings

READERS: dict[str, type[RecordFile]] = {
    ".dzt": DztFile,
    ".dt1": Dt1File,
    ".rd7": MalaFile,
    ".rd3": MalaFile,
    ".iprb": IprbFile,
    ".npy": NpyFile,
    ".sgy": SegyFile,
    ".segy": SegyFile,
    ".seg": SegyFile,
    ".su": SegyFile,
    ".segd": SegdFile,
    ".sgd": SegdFile,
    ".fcnt": SegdFile,
}
_DATA_OF_SIDECAR = {
    ".dzg": (".dzt",),
    ".dzx": (".dzt",),
    ".hd": (".dt1",),
    ".gps": (".dt1",),
    ".gp2": (".dt1",),
    ".rad": (".rd7", ".rd3"),
    ".cor": (".rd7", ".rd3", ".iprb"),
    ".mrk": (".rd7", ".rd3", ".iprb"),
    ".iprh": (".iprb",),
}
_ARCHIVES = {b"PK\x03\x04": "zip", b"\x1f\x8b\x08": "gzip", b"7z\xbc\xaf\x27\x1c": "7z", b"Rar!\x1a": "rar"}


def holds_shots(path: Path, reader: type[RecordFile], settings: InputSettings) -> bool:
    """Unless the settings say, SEG-D does, and so does SEG-Y that we wrote as shots.

    Raises FileError if too little of a SEG-Y file is there to tell.
    """
    if reader not in (SegyFile, SegdFile) or settings.kind == "profile":
        return False
    if reader is SegdFile or settings.kind == "shots":
        return True
    stamp = required_layout(path).stamp
    return stamp is not None and stamp.shots


def data_file(path: Path) -> Path:
    """The data file that a header or GPS file lies beside, and otherwise `path` itself."""
    suffixes = _DATA_OF_SIDECAR.get(path.suffix.lower())
    return (sibling(path, *suffixes) if suffixes else None) or path


def open_file(
    path: Path, settings: InputSettings | None = None, *, growing: bool = False, detect_shots: bool = False
) -> RecordFile:
    """Open a data file, or the data file that a header or GPS file belongs to.

    With `growing`, a partial last trace is waited for and not warned of. With `detect_shots`, a file that
    `holds_shots` is read as gathers with no setting.
    """
    if path.is_dir():
        raise FileError(f"{path} is a folder with no recording; give a file in it, or for them all use batch")
    if not path.is_file():
        meant = sibling(path, path.suffix.lower(), *READERS)
        cure = f"did you mean {meant}?" if meant and meant.is_file() else "give the path of a data file"
        raise FileError(f"{path} is not there; {cure}")
    path = data_file(path)
    if suffixes := _DATA_OF_SIDECAR.get(path.suffix.lower()):
        names = " or ".join(path.stem + suffix for suffix in suffixes)
        raise FileError(f"{path} holds no traces; copy {names} into the same folder")
    reader, settings = _reader_of(path), settings or InputSettings()
    if detect_shots and holds_shots(path, reader, settings):
        settings = msgspec.structs.replace(settings, kind="shots")
    if reader is SegyFile and settings.kind == "shots":
        reader = SegyShots
    return reader(path, settings, growing=growing)


def _reader_of(path: Path) -> type[RecordFile]:
    head = read_bytes(path, 0, 8)
    if not head:
        raise FileError(f"{path} is empty; copy it from the instrument again")
    for signature, archive in _ARCHIVES.items():
        if head.startswith(signature):
            raise FileError(f"{path} is a {archive} archive; unpack it and give the data file inside")
    if head.startswith(b"\x93NUMPY"):
        return NpyFile
    reader, is_segd = READERS.get(path.suffix.lower()), first_record(path) is not None
    misnamed = reader is (SegyFile if is_segd else SegdFile)
    if reader is None or misnamed:
        reader = SegyFile if find_layout(path) else SegdFile if is_segd else reader
    if reader is None:
        raise FileError(f"{path} is not in a supported format; Groundswell reads {', '.join(READERS)}")
    return reader
