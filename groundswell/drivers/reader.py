"""The interface of a file format, ours or a plug-in's."""

from pathlib import Path
from typing import ClassVar

import numpy as np

from groundswell.core.traces import Array
from groundswell.drivers.files import file_size
from groundswell.drivers.source import InputSettings, TraceSource

HEAD_BYTES = 4096


class Reader(TraceSource):
    """One open data file. A subclass names its `format`, sets `info`, and gives `count` and `read`.

    Raise FileError for a file that cannot be read, or not yet. While `growing`, the instrument is still
    writing: `count` looks again each time, and leaves out a last trace that is not whole.

    `suffixes`, in lower case with their dot, are the endings that are looked for in a folder. A plug-in's
    call that outlasts `patience_s` is taken to hang.
    """

    suffixes: ClassVar[tuple[str, ...]] = ()
    patience_s: ClassVar[float] = 30.0

    def __init__(self, path: Path, settings: InputSettings, *, growing: bool = False) -> None:
        super().__init__(path)
        self.settings, self.growing = settings, growing

    @classmethod
    def recognises(cls, path: Path, head: bytes) -> bool:
        """Whether the file is of this format. `head` holds up to its first 4,096 bytes."""
        return path.suffix.lower() in cls.suffixes

    def finish(self) -> None:
        """Take the file as complete."""
        self.growing = False

    @property
    def framing(self) -> tuple[int, ...]:
        """What says where traces lie. If it changes as the file grows, the file was misread."""
        return ()

    def ends_in_file(self, seq: int, count: int) -> Array:
        """About how large the file was once each of these traces was whole, which tells when it came."""
        return file_size(self.path) * np.arange(seq + 1, seq + count + 1) / max(self.count(), seq + count)
