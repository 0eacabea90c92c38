"""A file that a job fills without ever waiting for the disk."""

import weakref
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import IO, Self


class GrowingFile:
    """One thread may `add` while another calls `flush`. Only `flush` touches the disk, even to open the file.

    `open_file` must give an unbuffered file.
    """

    def __init__(self, open_file: Callable[[], IO[bytes]]) -> None:
        self._open_file = open_file
        self._file: IO[bytes] | None = None
        self._waiting: deque[bytes] = deque()
        self._unwritten = bytearray()
        self._added_bytes = self._written_bytes = 0

    @classmethod
    def at(cls, path: Path) -> Self:
        """It replaces what `path` holds."""
        return cls(lambda: path.open("wb", buffering=0))

    @classmethod
    def after(cls, file: IO[bytes], size: int) -> Self:
        """It goes on from the first `size` bytes of an open file."""
        file.truncate(file.seek(size))
        (growing := cls(lambda: file)).flush()
        return growing

    @property
    def held_bytes(self) -> int:
        return self._added_bytes - self._written_bytes

    def add(self, data: bytes) -> None:
        self._added_bytes += len(data)
        self._waiting.append(data)

    def flush(self) -> IO[bytes]:
        """After an OSError the bytes are kept, and the next call tries again."""
        if self._file is None:
            self._file = self._open_file()
            weakref.finalize(self, self._file.close)  # a job that has failed is dropped unfinished
        for _ in range(len(self._waiting)):
            self._unwritten += self._waiting.popleft()
        while self._unwritten:
            count = self._file.write(self._unwritten)
            del self._unwritten[:count]
            self._written_bytes += count
        return self._file

    def close(self) -> None:
        try:
            self.flush()
        finally:
            if self._file is not None:
                self._file.close()
