"""One MCAP file of a recording. Its bytes stay in memory until an fsync has covered them."""

import time
from contextlib import suppress
from io import BytesIO, FileIO
from pathlib import Path
from typing import Any

from mcap.writer import CompressionType, Writer

from groundswell.core.packing import encode
from groundswell.store.recording.entries import SEGMENT_NAME, TOPICS, Entry, Opening
from groundswell.store.syncing import sync_file, sync_path
from groundswell.version import __version__

_CHUNK_BYTES = 1 << 16
_MOST_BYTES = 512 << 20
_MOST_ENTRIES = 4096  # the library keeps each chunk's index in memory until the file is finished


class _Unsynced(BytesIO):
    """The tail of a file, from offset `start` on. It stays in parts, as one growing buffer frays the heap."""

    def __init__(self) -> None:
        self.parts: list[bytes] = []
        self.start = self._end = 0

    def write(self, data: Any, /) -> int:
        self.parts.append(bytes(data))
        self._end += len(data)
        return len(data)

    def tell(self) -> int:
        return self._end


class Segment:
    def __init__(self, folder: Path, opening: Opening) -> None:
        self._folder, self._opening = folder, opening
        self._file: FileIO | None = None
        self._tail = _Unsynced()
        self._entries = 0
        # Log times must not follow a clock that is set back, or other tools would reorder the entries.
        self._epoch_ns = time.time_ns() - time.monotonic_ns()
        self._writer = Writer(self._tail, chunk_size=_CHUNK_BYTES, compression=CompressionType.NONE)
        self._writer.start(library=f"groundswell {__version__}")
        self._channels = {
            kind: self._writer.register_channel(topic, "msgpack", 0) for kind, topic in TOPICS.items()
        }
        self._describe()

    @property
    def full(self) -> bool:
        return self._tail.tell() >= _MOST_BYTES or self._entries >= _MOST_ENTRIES

    @property
    def synced_end(self) -> tuple[str, int]:
        """The file's name, and how much of it is on disk."""
        return Path(str(self._file.name)).name if self._file else "", self._tail.start

    def add(self, entry: Entry) -> None:
        self._put(entry)
        self._entries += 1
        if self._entries.bit_count() == 1:  # copies far apart, as no trace can be read without one
            self._describe()

    def finish(self) -> None:
        """Add the index that other tools want. Call `sync` next."""
        self._writer.finish()

    def write(self) -> FileIO:
        """Hand the tail to the system. After an OSError it is safe to try again."""
        if self._file is None:
            self._file = self._create()
        self._writer.flush()
        self._file.seek(self._tail.start)  # a failed fsync may drop pages, so all of them are written again
        for part in self._tail.parts:
            rest = memoryview(part)
            while rest:
                rest = rest[self._file.write(rest) :]
        return self._file

    def sync(self) -> None:
        file = self.write()
        sync_file(file.fileno())
        if not Path(str(file.name)).exists():  # the system takes writes to a deleted file without a word
            raise OSError(f"{self._folder} was moved or deleted; put it back, or restart the processor")
        if not self._tail.start:
            for folder in (self._folder, self._folder.parent):
                sync_path(folder)
        self._tail.start, self._tail.parts = self._tail.tell(), []

    def close(self) -> None:
        if self._file is not None:
            with suppress(OSError):
                self._file.close()

    def _create(self) -> FileIO:
        taken = [path.stem.rpartition("-")[2] for path in self._folder.glob("recording-*.mcap")]
        number = max((int(digits) + 1 for digits in taken if digits.isdecimal()), default=0)
        return FileIO(self._folder / SEGMENT_NAME.format(number), "xb")

    def _describe(self) -> None:
        self._put(self._opening)
        self._writer.flush()

    def _put(self, entry: Entry) -> None:
        now_ns = self._epoch_ns + time.monotonic_ns()
        self._writer.add_message(self._channels[type(entry)], now_ns, encode(entry), now_ns)
