"""Chooses the reader for a path."""

from pathlib import Path

import msgspec

from groundswell.core.errors import FileError
from groundswell.drivers.files import read_bytes, refuse_placeholder, sibling
from groundswell.drivers.formats.dt1 import Dt1File
from groundswell.drivers.formats.dzt import DztFile
from groundswell.drivers.formats.gprmax import GprMaxFile
from groundswell.drivers.formats.mala import IprbFile, MalaFile
from groundswell.drivers.formats.mat import MatFile
from groundswell.drivers.formats.npy import NpyFile
from groundswell.drivers.formats.picture import PictureFile
from groundswell.drivers.formats.plugged_in import PluginFile, PluginFormat, plugin_formats
from groundswell.drivers.formats.records import OurFile
from groundswell.drivers.formats.seg2 import Seg2File
from groundswell.drivers.formats.segd import SegdFile
from groundswell.drivers.formats.segy import SegyFile
from groundswell.drivers.formats.segy_layout import required_layout
from groundswell.drivers.formats.segy_shots import SegyShots
from groundswell.drivers.formats.unread import refuse_unread
from groundswell.drivers.formats.xtf import XtfFile
from groundswell.drivers.navigation.repositioning import reposition
from groundswell.drivers.reader import HEAD_BYTES, Reader
from groundswell.drivers.source import InputSettings

# The first that recognises a file reads it. Plug-ins are asked before these.
READERS: tuple[type[OurFile], ...] = (
    NpyFile,
    MatFile,
    GprMaxFile,
    PictureFile,
    DztFile,
    Dt1File,
    MalaFile,
    IprbFile,
    Seg2File,
    XtfFile,
    SegyFile,
    SegdFile,
)
_BY_SUFFIX = {suffix: reader for reader in READERS for suffix in reader.suffixes}
_BY_SHARED_SUFFIX = {suffix: reader for reader in READERS for suffix in reader.shared_suffixes}
_DATA_OF_SIDECAR = {
    ".dzg": (".dzt",),
    ".dzx": (".dzt",),
    ".hd": (".dt1",),
    ".gps": (".dt1", ".rad"),
    ".gp2": (".dt1",),
    ".rad": (".rd7", ".rd3"),
    ".cor": (".rd7", ".rd3", ".iprb"),
    ".mrk": (".rd7", ".rd3", ".iprb"),
    ".iprh": (".iprb",),
}


def known_suffixes() -> list[str]:
    return list(
        dict.fromkeys(
            [*_BY_SUFFIX, *_BY_SHARED_SUFFIX, *(end for kind in plugin_formats() for end in kind.suffixes)]
        )
    )


def is_data_file(path: Path) -> bool:
    """Whether a file that is found in a folder is meant as a line. Its ending may be a common one."""
    suffix = path.suffix.lower()
    if suffix in _BY_SUFFIX:
        return True
    try:
        if (reader := _BY_SHARED_SUFFIX.get(suffix)) and reader.recognises(
            path, read_bytes(path, 0, HEAD_BYTES)
        ):
            return _may_be_line(reader, path)
        return any(suffix in kind.suffixes for kind in plugin_formats()) and _plugin_for(path) is not None
    except FileError:
        return False


def _may_be_line(reader: type[OurFile], path: Path) -> bool:
    """One that cannot be looked into counts, so that opening it says why and it is not passed over."""
    try:
        return reader.is_line(path)
    except FileError:
        return True


def holds_shots(path: Path, settings: InputSettings) -> bool:
    """Whether a data file holds gathers. Raises FileError if too little of it is there to tell."""
    if kind := _plugin_for(path):
        return PluginFile(kind, path, settings, growing=True).info.kind == "shots"
    reader = Seg2File if _is_seg2(path) else _BY_SUFFIX.get(path.suffix.lower())
    return _read_as_shots(path, reader, settings)


def _is_seg2(path: Path) -> bool:
    return path.is_file() and Seg2File.recognises(path, read_bytes(path, 0, 32))


def _read_as_shots(path: Path, reader: type[Reader] | None, settings: InputSettings) -> bool:
    """Unless the settings say, SEG-D is, and so is SEG-Y that we wrote as shots."""
    if reader is Seg2File:
        return settings.kind == "shots"
    if reader not in (SegyFile, SegdFile) or settings.kind == "profile":
        return False
    if reader is SegdFile or settings.kind == "shots":
        return True
    stamp = required_layout(path).stamp
    return stamp is not None and stamp.shots


def data_file(path: Path) -> Path:
    """The data file that a header or GPS file lies beside, and otherwise `path` itself."""
    suffixes = _DATA_OF_SIDECAR.get(path.suffix.lower())
    if not suffixes or _is_seg2(path):  # US Radar's traces have the ending of MALA's header
        return path
    found = sibling(path, *suffixes)
    return found if found and (found.suffix.lower() != ".rad" or _is_seg2(found)) else path


def open_file(
    path: Path, settings: InputSettings | None = None, *, growing: bool = False, detect_shots: bool = False
) -> Reader:
    """Open a data file, or the data file that a header or GPS file belongs to.

    With `growing`, a partial last trace is waited for and not warned of. With `detect_shots`, a file that
    `holds_shots` is read as gathers with no setting.
    """
    if path.is_dir():
        raise FileError(f"{path} is a folder with no recording; give a file in it, or for them all use batch")
    if not path.is_file():
        meant = sibling(path, path.suffix.lower(), *known_suffixes())
        cure = f"did you mean {meant}?" if meant and meant.is_file() else "give the path of a data file"
        raise FileError(f"{path} is not there; {cure}")
    settings = settings or InputSettings()
    source = _opened(data_file(path), settings, growing=growing, detect_shots=detect_shots)
    reposition(source, settings)
    return source


def _opened(path: Path, settings: InputSettings, *, growing: bool, detect_shots: bool) -> Reader:
    if kind := _plugin_for(path):
        return PluginFile(kind, path, settings, growing=growing)
    if (suffixes := _DATA_OF_SIDECAR.get(path.suffix.lower())) and not _is_seg2(path):
        refuse_placeholder(path, read_bytes(path, 0, HEAD_BYTES))
        names = " or ".join(path.stem + suffix for suffix in suffixes)
        raise FileError(f"{path} holds no traces; copy {names} into the same folder")
    reader = _reader_of(path)
    if detect_shots and _read_as_shots(path, reader, settings):
        settings = msgspec.structs.replace(settings, kind="shots")
    if settings.transpose and reader not in (NpyFile, PictureFile):
        raise FileError(f"{path} says where its traces lie; --transpose is only for arrays and pictures")
    if reader is SegyFile and settings.kind == "shots":
        reader = SegyShots
    return reader(path, settings, growing=growing)


def _plugin_for(path: Path) -> PluginFormat | None:
    if not plugin_formats() or not (head := read_bytes(path, 0, HEAD_BYTES)):
        return None
    return next((kind for kind in plugin_formats() if kind.recognises(path, head)), None)


def _reader_of(path: Path) -> type[Reader]:
    head = read_bytes(path, 0, HEAD_BYTES)
    refuse_unread(path, head)
    for reader in READERS:
        if reader.recognises(path, head):
            return reader
    raise FileError(
        f"{path} is not in a supported format; Groundswell reads {', '.join(known_suffixes())} and pictures"
    )
