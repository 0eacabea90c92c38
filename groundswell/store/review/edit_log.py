"""A line's edits.jsonl. Records are only ever added, and each is on disk before it counts."""

import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import msgspec

from groundswell.core.errors import FileError, GroundswellError
from groundswell.core.packing import UNREADABLE
from groundswell.store.claims import claimed
from groundswell.store.review.cache import CACHE
from groundswell.store.review.edits import More, Record, Redo, Step, Undo
from groundswell.store.syncing import sync_file, sync_path

EDITS = "edits.jsonl"
FORMAT_VERSION = 1
_PATIENCE_S = 30.0
_decode = msgspec.json.Decoder(Record).decode


class StaleEditError(GroundswellError):
    """The edit was made on a view of the line that someone else has changed since."""


class _Heading(msgspec.Struct):
    groundswell: str
    format: int


class EditLog:
    """`steps` are in force, and `undone` can be redone, last first. `revision` counts what people did."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / EDITS
        self._forget()
        self.refresh()

    def _forget(self) -> None:
        self.steps: list[Step] = []
        self.undone: list[Step] = []
        self.revision = self._offset = self._lines = 0
        self._last_line = b""

    @property
    def identity(self) -> tuple[int, bytes]:
        return self._offset, self._last_line

    def refresh(self) -> None:
        """Take in what others have added."""
        try:
            with self.path.open("rb") as file:
                file.seek(self._offset - len(self._last_line))
                if file.read(len(self._last_line)) != self._last_line:  # another copy was put in its place
                    self._forget()
                    file.seek(0)
                for line in file:
                    if not self._take(line):
                        break
        except FileNotFoundError:
            self._forget()
        except OSError as error:
            raise FileError(f"cannot read {self.path}: {error.strerror}") from None

    def _take(self, line: bytes) -> bool:
        """False for a last line that a kill or a power cut left unfinished."""
        try:
            if not self._offset:
                self._check(msgspec.json.decode(line.removeprefix(b"\xef\xbb\xbf"), type=_Heading))
            elif line.strip():
                self._apply(_decode(line))
        except FileError:
            raise
        except (*UNREADABLE, IndexError):
            if not line.endswith(b"\n"):
                return False
            raise FileError(
                f"{self.path} is damaged at line {self._lines + 1}; "
                "put back a copy, or delete from that line on to keep the edits before it"
            ) from None
        self._offset, self._last_line = self._offset + len(line), line[-256:]
        self._lines += line.endswith(b"\n")
        return True

    def _check(self, heading: _Heading) -> None:
        if heading.format > FORMAT_VERSION:
            raise FileError(
                f"{self.path} is in edits format {heading.format}; upgrade Groundswell to read it"
            )

    def _apply(self, record: Record) -> None:
        match record:
            case Step():
                self.steps.append(record)
                self.undone.clear()
            case More():
                last = self.steps[-1]
                self.steps[-1] = msgspec.structs.replace(last, patches=last.patches + record.patches)
            case Undo():
                self.undone.append(self.steps.pop())
            case Redo():
                self.steps.append(self.undone.pop())
        self.revision += not isinstance(record, More)

    def append(self, record: Record, revision: int) -> None:
        """`revision` is that of the line which the record was made for."""
        try:
            with one_writer(self.path.parent / CACHE):
                self.refresh()
                check_revision(self, revision)
                self._write(msgspec.json.encode(record) + b"\n")
        except OSError as error:
            raise FileError(
                f"the edit is not saved, as {self.path} cannot be written: {error.strerror}"
            ) from None
        self.refresh()

    def _write(self, line: bytes) -> None:
        if not self._offset:
            line = msgspec.json.encode(_Heading("edits", FORMAT_VERSION)) + b"\n" + line
        elif not self._last_line.endswith(b"\n"):
            line = b"\n" + line
        flags = os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0)
        with os.fdopen(os.open(self.path, flags, 0o666), "r+b", buffering=0) as file:
            try:
                file.truncate(self._offset)
                file.seek(self._offset)
                rest = memoryview(line)
                while rest:
                    rest = rest[file.write(rest) :]
                sync_file(file.fileno())
            except OSError:
                file.truncate(self._offset)
                raise
        if not self._offset:
            sync_path(self.path.parent)


def check_revision(log: EditLog, revision: int) -> None:
    if revision != log.revision:
        raise StaleEditError(
            "the line was changed elsewhere meanwhile; look at it again, then repeat the edit"
        )


@contextmanager
def one_writer(place: Path) -> Iterator[None]:
    """Wait for a turn among all the programs that name this folder."""
    place.mkdir(parents=True, exist_ok=True)
    deadline_s = time.monotonic() + _PATIENCE_S
    with ExitStack() as stack:
        while True:
            try:
                stack.enter_context(claimed(place))
                break
            except FileError:
                if time.monotonic() > deadline_s:
                    raise FileError(f"another program is writing in {place.parent}; try again") from None
                time.sleep(0.01)
        yield
